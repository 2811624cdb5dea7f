"""The leading components of long curves, from a few reads and no points-by-points matrix."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._checks import warn
from .kernels.basis import Basis
from .kernels.components import Spectrum, above_rounding, leading_directions, spectrum_of
from .kernels.lanczos import approximations
from .kernels.moments import Moments

MAX_COMPONENTS = 256


@dataclass(frozen=True)
class Need:
    """The components that a fit needs: a number of them, or those that explain `fev`.

    Of long curves, the first `n_exact` eigenvalues (by default all that are needed) are refined
    to `tolerance`, in at most `max_reads` reads.
    """

    n_components: int | None = None
    fev: float = 0.95
    n_exact: int | None = None
    tolerance: float = 2e-5
    max_reads: int = 60

    @classmethod
    def leading(cls, n_components: int) -> "Need":
        """Up to so many components, for a use to which only their span matters much."""
        return cls(n_components, n_exact=3, tolerance=1e-3, max_reads=3)

    def count(self, eigenvalue: np.ndarray, total: float) -> int:
        """One more than there are eigenvalues if they do not reach `fev`."""
        reached = np.searchsorted(np.cumsum(eigenvalue), (self.fev - 1e-12) * total)
        return self.n_components or int(reached) + 1


def leading_components(
    product: Callable[[Basis], np.ndarray],
    moments: Moments,
    frame: Basis,
    rows: np.ndarray,
    need: Need,
    seed: int,
) -> Spectrum:
    """Refine the components of some complete `rows`. `product` reads all the curves once."""
    counted = frame.metric > 0
    root = np.sqrt(frame.metric[counted])
    total = moments.point_variance() @ frame.metric / moments.per_degree_of_freedom
    if not total:
        return Spectrum(frame.first(0), np.empty(0), moments.point_variance())

    def in_unit_vectors(block: np.ndarray) -> np.ndarray:
        functions = np.zeros((len(block), len(counted)))
        functions[:, counted] = block / root
        return product(replace(frame, functions=functions))[:, counted] * root

    centred = (rows[:400] - frame.mean)[:, counted] * root
    start = leading_directions(centred, _width(need.n_components or MAX_COMPONENTS)).T
    wanted = need.count(((centred @ start.T) ** 2).sum(axis=0), (centred**2).sum())
    while True:
        width = min(_width(wanted), len(root))
        # Random rows make up for what the drawn curves lack.
        noise = np.random.default_rng(seed).normal(size=(max(width - len(start), 0), len(root)))
        start = np.vstack([start[:width], noise])
        # A few components that are refined to the end need only a narrow block after the first.
        n_refined = (wanted * 3 // 8 + 2) * 4 if need.n_components and not need.n_exact else width
        steps = approximations(in_unit_vectors, start, n_refined)
        for read, found in enumerate(steps, 1):
            real = above_rounding(found.values, moments, frame)
            wanted = need.count(found.values[real], total)
            error = found.error[real[: need.n_exact or wanted]].max(initial=0)
            full = read > 1 and min(wanted, MAX_COMPONENTS) + 4 > len(real) == width < len(root)
            if error <= need.tolerance or read == need.max_reads or full:
                break
        if not full:
            break
        start, wanted = found.vectors[::-1], 2 * width
    if error > 5 * need.tolerance and need.n_exact is None:
        warn(
            f"After {read} reads the eigenvalues may still be off by {error:.1e} of their size, "
            "since they are almost equal, as those of noise are; ask for fewer components."
        )
    return spectrum_of(found.values[real], found.vectors[real], moments, frame)


def _width(wanted: int) -> int:
    """A block with room beyond the wanted components, since the gap to the rest sets the pace."""
    return max(32, min(wanted, MAX_COMPONENTS) * 3 // 2 + 8)
