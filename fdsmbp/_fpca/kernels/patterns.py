"""How often short patterns occur in a curve, wherever that is.

A pattern is a kernel of nine taps, six of -1 and three of 2, at some dilation. Its feature is the
share of the curve where the response passes a threshold. This is MiniRocket (Dempster, Schmidt
and Webb, 2021), arranged so that NumPy does it in a few large calls.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ..._blocks.kernels.rows import batches
from .basis import Basis
from .even_steps import EvenSteps, variable_spread
from .sample import evenly

MOST_STEPS = 2048
_TAPS = 9
_KERNELS = np.array(
    [[2 if tap in high else -1 for tap in range(_TAPS)] for high in combinations(range(_TAPS), 3)]
)
_FAMILY = 12  # kernels that share a dilation, and so their input
_LEVELS = 4  # thresholds of a kernel
_EXAMPLES = 4  # curves that give a family its thresholds
# Values are rounded to this part of their spread. Sums of whole numbers are exact, so the side of a
# threshold that a response falls on depends neither on the units nor on the batch.
_RESOLUTION = 2.0**-16
_GOLDEN = (3 - 5**0.5) / 2


@dataclass(frozen=True)
class PatternBank:
    """Families of patterns for curves on one grid.

    A family's input is the sum of the variables times its row of `mixing`. One that is not `padded`
    looks only where all its taps lie on the curve.
    """

    steps: EvenSteps
    spread: np.ndarray  # (variable,)
    mixing: np.ndarray  # (family, variable)
    dilation: np.ndarray  # (family,)
    padded: np.ndarray  # (family,)
    kernel: np.ndarray  # (family, kernel, tap)
    threshold: np.ndarray  # (family, level, kernel)

    @classmethod
    def fitted(cls, basis: Basis, rows: np.ndarray, n_features: int) -> "PatternBank":
        """A bank of about `n_features`, with thresholds from some of these complete curves."""
        steps = EvenSteps(basis.position, basis.used, MOST_STEPS)
        rows = rows[evenly(len(rows), 256)]
        spread, rng = variable_spread(basis, rows), np.random.default_rng(0)
        n_families = max(1, round(n_features / _FAMILY / _LEVELS))
        widest = max(1, (steps.count - 1) / (_TAPS - 1))
        dilation = (widest ** np.linspace(0, 1, n_families) + 1e-9).astype(int)
        padded = (np.arange(n_families) % 2 == 0) | (steps.count < (_TAPS + 1) * dilation)
        order = np.resize(rng.permutation(len(_KERNELS)), (n_families, _FAMILY))
        values = _whole_numbers(steps, spread, rows)
        kernel = _KERNELS[order][:, :, :: _direction(values)]
        mixing = _mixing(values, n_families, rng)
        bank = cls(steps, spread, mixing, dilation, padded, kernel, np.empty(0))
        # Multiples of the golden ratio spread evenly over 0 to 1, however many are taken.
        start = np.arange(1, order.size + 1).reshape(n_families, 1, _FAMILY) * _GOLDEN % 1
        quantile = (start + np.arange(_LEVELS)[:, None]) / _LEVELS
        threshold = np.empty(quantile.shape)
        for family in range(n_families):
            examples = values[:, :, rng.permutation(len(rows))[:_EXAMPLES]]
            (response,) = bank._responses(examples, [family])
            ranked = np.sort(response.reshape(_FAMILY, -1))
            rank = (quantile[family] * ranked.shape[1]).astype(int)
            # Far enough above the response that rounding cannot split those that equal it.
            threshold[family] = ranked[np.arange(_FAMILY), rank] + 8.5
        return replace(bank, threshold=threshold)

    @property
    def n_features(self) -> int:
        return self.threshold.size

    def features(self, rows: np.ndarray) -> np.ndarray:
        """Shares from 0 to 1 over (curve, feature), in float32."""
        out = np.empty((*self.threshold.shape, len(rows)), dtype=np.float32)
        threshold = self.threshold.astype(np.float32)[..., None, None]
        for batch in batches(len(rows), _FAMILY * self.steps.count, at_least=32):
            values = _whole_numbers(self.steps, self.spread, rows[batch])
            for family, response in enumerate(self._responses(values)):
                count = _count(response > threshold[family])
                np.divide(count, np.float32(response.shape[1]), out=out[family, :, :, batch])
        return out.reshape(self.n_features, len(rows)).T

    @cached_property
    def _weights(self) -> np.ndarray:
        return self.kernel.astype(np.float32)

    def _responses(
        self, values: np.ndarray, families: list[int] | None = None
    ) -> Iterator[np.ndarray]:
        """For each family, its responses over (kernel, place, curve)."""
        _, m, n = values.shape
        margin = _TAPS // 2 * int(self.dilation.max())
        line = np.zeros((m + 2 * margin, n), dtype=np.float32)
        mixed = None
        for family in families or range(len(self.dilation)):
            mixing, dilation = self.mixing[family], int(self.dilation[family])
            if mixed is None or not np.array_equal(mixing, mixed):
                line[margin:-margin] = sum(mixing[v] * values[v] for v in np.flatnonzero(mixing))
                mixed = mixing
            reach = _TAPS // 2 * dilation
            first, places = (margin - reach, m) if self.padded[family] else (margin, m - 2 * reach)
            taps = np.lib.stride_tricks.as_strided(
                line[first:], (_TAPS, places * n), (dilation * line.strides[0], line.itemsize)
            )
            yield (self._weights[family] @ np.ascontiguousarray(taps)).reshape(-1, places, n)


def _whole_numbers(steps: EvenSteps, spread: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The curves less their levels, over (variable, step, curve)."""
    values = np.empty((len(spread), steps.count, len(rows)), dtype=np.float32)
    for out, even, size in zip(values, steps.variables(rows), spread, strict=True):
        even = even - even.mean(axis=1, keepdims=True, dtype=float)
        even *= 1 / (size * _RESOLUTION)
        out[:] = np.rint(np.clip(even, -1e30, 1e30, out=even), out=even).T
    return values


def _direction(values: np.ndarray) -> int:
    """1 or -1, whichever turns with the argument: depth and height then give the same features."""
    size = np.abs(values).sum(axis=(0, 2), dtype=float)
    return -1 if size @ (np.arange(len(size)) - (len(size) - 1) / 2) < 0 else 1


def _mixing(values: np.ndarray, n_families: int, rng: np.random.Generator) -> np.ndarray:
    """Weights of -1, 0 and 1 that give each family a few of the variables that vary."""
    roughness = np.abs(np.diff(values, axis=1)).sum(axis=(1, 2), dtype=float)
    # Ranked by a trait of their own, so that the order in which they were given does not count.
    ranked = np.argsort(-roughness, kind="stable")[: max(1, np.count_nonzero(roughness))]
    mixing = np.zeros((n_families, len(values)), dtype=np.int8)
    for row in mixing:
        count = int((min(len(ranked), _TAPS) + 1) ** rng.random())
        row[rng.permutation(ranked)[:count]] = [1, *rng.choice([-1, 1], count - 1)]
    return mixing


def _count(passed: np.ndarray) -> np.ndarray:
    """Sum over the last axis but one, in bytes while they suffice: that is many times faster."""
    ones = passed.view(np.uint8)
    parts = [
        np.add.reduce(ones[..., start : start + 255, :], axis=-2, dtype=np.uint8)
        for start in range(0, ones.shape[-2], 255)
    ]
    return parts[0] if len(parts) == 1 else np.sum(parts, axis=0, dtype=np.uint16)
