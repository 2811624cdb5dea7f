"""How often and how strongly short patterns occur in a curve, wherever that is.

A pattern is a kernel of nine taps, six of -1 and three of 2, at some dilation. Its features are the
shares of the curve where the response passes some thresholds, as in MiniRocket (Dempster, Schmidt
and Webb, 2021), and the peak of the response, as in ROCKET. Half of the patterns are sought in the
curve's differences, as in MultiRocket. Unlike there, each tap averages the steps up to the next
tap, so that wide patterns are not noisy and need to be tried at few places.

Saved models rely on the exact features, so a change here needs a new format.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._fpca.kernels.basis import Basis
from ..._fpca.kernels.sample import evenly
from .even_steps import EvenSteps, variable_spread

MOST_STEPS = 2048
_TAPS = 9
# A family deals the taps into three triples, and has a kernel for each choice of one from each.
_FAMILY = 27
_LEVELS = 4  # thresholds of a kernel
_EXAMPLES = 8  # curves that give a family its thresholds
_PLACES = (24, 255)  # the fewest that a stride may leave, and the most that a byte can count
_SURVEYED = 256  # curves that the bank is fitted to
_BATCH = 512  # curves at a time
# Thresholds lie this part of the spread above a response, so that rounding cannot split its ties.
_MARGIN = 2e-5
_GOLDEN = (3 - 5**0.5) / 2


@dataclass(frozen=True)
class PatternBank:
    """Families of patterns for curves on one grid.

    A family's input is the sum of the variables times its row of `mixing`, over their `spread`.
    Every other family is padded with zeros; the rest look only where all taps lie on the curve.
    """

    steps: EvenSteps
    direction: int  # -1 if the steps are read backwards
    spread: np.ndarray  # (variable,), negative for one that is read upside down
    mixing: np.ndarray  # (family, variable)
    dilation: np.ndarray  # (family,)
    tap: np.ndarray  # (family, tap), in the order of the triples
    threshold: np.ndarray  # (family, level, kernel); the last level is the usual peak

    @classmethod
    def fitted(cls, basis: Basis, rows: np.ndarray, n_features: int) -> "PatternBank":
        """A bank of about `n_features`, with thresholds from some of these complete curves."""
        steps = EvenSteps(basis.position, basis.used, MOST_STEPS)
        rows = rows[evenly(len(rows), _SURVEYED)]
        spread, rng = variable_spread(basis, rows), np.random.default_rng(0)
        n_families = max(1, round(n_features / _FAMILY / (_LEVELS + 1)))
        widest = max(1, (steps.count - 1) / (_TAPS - 1))
        dilation = (widest ** np.linspace(0, 1, n_families) + 1e-9).astype(int)
        tap = rng.permuted(np.tile(np.arange(_TAPS), (n_families, 1)), axis=1)
        values = _standardized(steps, spread, rows)
        # A variable and its negative give the same features, since the skew decides which is up.
        cubes = values * values * values
        sign = np.where(cubes.sum(axis=(1, 2)) < -1e-9 * np.abs(cubes).sum(axis=(1, 2)), -1, 1)
        spread, values = spread * sign, values * sign[:, None, None]
        direction, mixing = _direction(values), _mixing(values, n_families, rng)
        bank = cls(steps, direction, spread, mixing, dilation, tap, np.empty(0))
        # Multiples of the golden ratio spread evenly over 0 to 1, however many are taken.
        start = np.arange(1, n_families * _FAMILY + 1).reshape(-1, 1, _FAMILY) * _GOLDEN % 1
        quantile = (start + np.arange(_LEVELS)[:, None]) / _LEVELS
        threshold = np.empty((n_families, _LEVELS + 1, _FAMILY))
        for family, taps in enumerate(bank._taps(values)):
            response = _responses(taps[:, :, rng.permutation(len(rows))[:_EXAMPLES]])
            ranked = np.sort(response.reshape(_FAMILY, -1))
            rank = (quantile[family] * ranked.shape[1]).astype(int)
            threshold[family, :-1] = ranked[np.arange(_FAMILY), rank] + _MARGIN
            threshold[family, -1] = np.abs(response).max(axis=1).mean(axis=1) + 100 * _MARGIN
        return replace(bank, threshold=threshold)

    @property
    def n_features(self) -> int:
        return self.threshold.size

    def features(self, rows: np.ndarray) -> np.ndarray:
        """Numbers from 0 to 1 over (curve, feature), in float32."""
        out = np.empty((*self.threshold.shape, len(rows)), dtype=np.float32)
        threshold = self.threshold.astype(np.float32)[..., None]
        for start in range(0, len(rows), _BATCH):
            values = _standardized(self.steps, self.spread, rows[start : start + _BATCH])
            n = values.shape[2]
            values = np.pad(values, [(0, 0), (0, 0), (0, -n % 8)])
            count = np.empty((len(out), _LEVELS, _FAMILY, values.shape[2] // 8), dtype=np.uint64)
            peak = np.empty((len(out), _FAMILY, values.shape[2]), dtype=np.float32)
            for family, taps in enumerate(self._taps(values)):
                response = _responses(taps)
                passed = response > threshold[family, :-1, :, None]
                # One addition of words counts for eight curves.
                np.einsum("lkpc->lkc", passed.view(np.uint64), out=count[family])
                response.max(axis=1, initial=0, out=peak[family])
            part, peak = out[..., start : start + n], peak[..., :n]
            np.divide(count.view(np.uint8)[..., :n], self._n_places, out=part[:, :-1])
            np.divide(peak, peak + threshold[:, -1], out=part[:, -1])
        return out.reshape(self.n_features, len(rows)).T

    @cached_property
    def _n_places(self) -> np.ndarray:
        return np.array([i.shape[1] for _, i in self._layout], np.float32).reshape(-1, 1, 1, 1)

    @cached_property
    def _layout(self) -> list[tuple[bool, np.ndarray]]:
        """Per family, whether its input is differenced, and the step under each tap at each place.

        The step -1 stands for the padding.
        """
        layout = []
        for family, dilation in enumerate(self.dilation.tolist()):
            differenced = family % 4 >= 2
            length, reach = self.steps.count - dilation * differenced, _TAPS // 2 * dilation
            edge = 0 if family % 2 == 0 or length < (_TAPS + 1) * dilation else reach
            n = length - 2 * edge
            # An odd stride is less likely to fall in step with a period of the curve.
            stride = max(min(dilation, n // _PLACES[0]), -(-n // _PLACES[1]) | 1)
            step = np.arange(edge, edge + n, stride) + self.tap[family, :, None] * dilation - reach
            layout.append((differenced, np.where((step >= 0) & (step < length), step, -1)))
        return layout

    def _taps(self, values: np.ndarray) -> Iterator[np.ndarray]:
        """For each family, its input over (tap, place, curve)."""
        m, margin = values.shape[1], int(self.dilation.max())
        running = np.pad(values[:, :: self.direction], [(0, 0), (margin, margin), (0, 0)], "edge")
        np.cumsum(running, axis=1, out=running)
        lines, made_for = np.zeros((2, m + 1, values.shape[2]), dtype=np.float32), None
        families = zip(self.dilation.tolist(), self.mixing.tolist(), self._layout, strict=True)
        for width, mixing, (differenced, step) in families:
            if made_for != (width, mixing):
                made_for, first = (width, mixing), margin - 1 - width // 2
                sums = running[:, first + width :][:, :m], running[:, first:][:, :m]
                lines[0, :m] = sum(
                    (sums[0][v] - sums[1][v]) * (sign / width)
                    for v, sign in enumerate(mixing)
                    if sign
                )
                np.subtract(lines[0, width:m], lines[0, : m - width], out=lines[1, : m - width])
            yield lines[int(differenced)].take(step, axis=0)


def _responses(taps: np.ndarray) -> np.ndarray:
    """A third of each kernel's response, over (kernel, place, curve). The taps are used up."""
    taps[:3] -= taps.sum(axis=0) / np.float32(3)
    pairs = taps[:3, None] + taps[3:6]
    return (pairs[:, :, None] + taps[6:]).reshape(_FAMILY, *taps.shape[1:])


def _standardized(steps: EvenSteps, spread: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The curves less their levels and free of units, over (variable, step, curve)."""
    values = np.empty((len(spread), steps.count, len(rows)))
    for out, even, size in zip(values, steps.variables(rows), spread, strict=True):
        np.subtract(even.T, even.mean(axis=1, dtype=float), out=out)
        out *= 1 / size
    return np.clip(values, -1e30, 1e30, out=values)


def _direction(values: np.ndarray) -> int:
    """1 or -1, whichever turns with the argument: depth and height then give the same features."""
    size = np.abs(values).sum(axis=(0, 2))
    lean = size @ np.linspace(-1, 1, len(size))
    return -1 if lean < -1e-9 * size.sum() else 1


def _mixing(values: np.ndarray, n_families: int, rng: np.random.Generator) -> np.ndarray:
    """Weights of -1, 0 and 1 that give each family a few of the variables that vary."""
    roughness = np.abs(np.diff(values, axis=1)).sum(axis=(1, 2))
    # Ranked by a trait of their own, so that the order in which they were given does not count.
    level = np.round(roughness / (roughness.max() or 1), 9)
    ranked = np.argsort(-level, kind="stable")[: max(1, np.count_nonzero(roughness))]
    mixing = np.zeros((n_families, len(values)), dtype=np.int8)
    for row in mixing:
        count = int((min(len(ranked), _TAPS) + 1) ** rng.random())
        row[rng.permutation(ranked)[:count]] = [1, *rng.choice([-1, 1], count - 1)]
    return mixing
