"""What every fit starts from: the components of the curves, and a seeded draw of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _blocks
from .._blocks.kernels.sampling import Draw
from .._sample.curves import Curves
from .kernels.basis import Basis
from .kernels.components import Spectrum
from .kernels.gap_fit import model_of_components
from .kernels.moments import Moments
from .kernels.sample import Sample
from .kernels.wild import Screen
from .long_curves import Need
from .options import FitOptions
from .projection import Measure, Measured, measure
from .saved import fitted_attrs

KEPT_BYTES = 2**28  # the most that a fit holds of scores on dask, or of filled curves


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The components of a sample, and no scores yet."""

    curves: Curves  # for reads during the fit: perhaps filled, or in a scratch file
    source: Curves  # for outputs that stay lazy
    weight: _blocks.Array | None
    known: _blocks.Array | None  # as in a Reading, if `curves` are filled
    options: FitOptions
    n_valid: int
    n_wild: int
    spectrum: Spectrum
    moments: Moments
    drawn: Sample  # wild curves included
    pool: Draw  # the whole draw as it was read
    screen: Screen | None  # if it left wild curves out
    dominant: Screen | None  # if wild curves dominate instead

    @property
    def eigenvalue(self) -> np.ndarray:
        return self.spectrum.eigenvalue

    @property
    def size(self) -> float:
        """The number of curves that the weights stand for, without the wild ones."""
        return self.moments.size

    @cached_property
    def basis(self) -> Basis:
        """With a model of gaps in any case, since new curves may have some."""
        basis, count = self.spectrum.basis, self.moments.count
        gaps = basis.gaps or model_of_components(self.spectrum, self._tame.rows, count)
        return replace(basis, gaps=gaps)

    @cached_property
    def sample(self) -> Sample:
        """The distinct drawn curves that are not wild."""
        return self._tame.distinct(self.spectrum.basis, self.size)

    @cached_property
    def least_known(self) -> float:
        """Curves that are known less well lie too near the mean to show where groups are."""
        return min(0.8, float(np.median(self.sample.known))) - 1e-6

    @cached_property
    def well_known_sample(self) -> Sample:
        return self.sample.take(self.sample.known >= self.least_known)

    @cached_property
    def _tame(self) -> Sample:
        return self.drawn.take(~self.screen.is_wild(self.drawn.rows)) if self.screen else self.drawn

    def count_components(self, n_components: int | None, fev: float) -> int:
        """The number asked for, or else the fewest that explain `fev` of the variance."""
        rank = len(self.eigenvalue)
        if n_components is None:
            return min(Need(None, fev).count(self.eigenvalue, self.spectrum.total_variance), rank)
        if n_components > rank:
            raise ValueError(
                f"n_components={n_components} exceeds the rank of the curves, which vary in only "
                f"{rank} independent directions; use {rank} or fewer."
            )
        return int(n_components)

    def can_hold(self, n_scores: int) -> bool:
        in_memory = not _blocks.is_lazy(self.curves.values)
        return in_memory or 8 * n_scores * self.curves.size <= KEPT_BYTES

    def measure(self, n_scores: int, measures: Sequence[Measure] = ()) -> Measured:
        """Read the curves now, for so many scores and the outputs of the measures."""
        basis = self.basis.first(max([1, n_scores, *(each.n_scores for each in measures)]))
        found = measure(self.curves, basis, self.options.missing, measures, n_scores)
        found |= {} if self.known is None else {"known": found["known"] * self.known}
        names = [name for name in found if name != "gappy" and found[name].size]
        return found | dict(zip(names, _blocks.keep(*(found[name] for name in names)), strict=True))

    def attrs(self, kind: str, **settings: str | float | None) -> dict[str, Any]:
        common: dict[str, Any] = {
            "missing": self.options.missing,
            "robust": int(self.options.robust),
            "seed": self.options.seed,
            "n_valid": self.n_valid,
            "n_wild": self.n_wild if self.options.robust else None,
            "effective_size": self.size,
            "total_variance": self.spectrum.total_variance,
        }
        return fitted_attrs(kind, self.curves, **(common | settings))
