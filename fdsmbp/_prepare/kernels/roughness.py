"""Curves so much rougher than the rest that they alone would choose the amount of smoothing."""

from collections import Counter

import numpy as np

from ..._blocks.kernels.rows import batches

# A curve is wild beyond this many times the roughness that nine curves in ten stay within.
_REACH = 10
_FEWEST_CURVES = 3
_STEPS_AN_OCTAVE = 16
_ROUNDING = 1e-12


def roughness(y: np.ndarray, q: int) -> np.ndarray:
    """The root mean square of the q-th differences of each row's values, passing over gaps.

    It is 0 for a row that is too short, or smooth to the last digits.
    """
    out = np.zeros(len(y))
    for batch in batches(*y.shape):
        rows = y[batch]
        missing = np.isnan(rows)
        if missing.any():
            rows = np.take_along_axis(rows, np.argsort(missing, axis=1, kind="stable"), axis=1)
        steps = np.diff(rows, q)
        steps[np.isnan(steps)] = 0
        size = np.sqrt(np.vecdot(steps, steps) / np.maximum((~missing).sum(axis=1) - q, 1))
        out[batch] = np.where(size > _ROUNDING * np.abs(rows[:, 0]), size, 0)
    return out


def tally(size: np.ndarray) -> Counter[int]:
    """A fine histogram of roughness on a log scale, which adds up over blocks."""
    step = np.ceil(_STEPS_AN_OCTAVE * np.log2(np.clip(size[size > 0], None, 1e300))).astype(int)
    steps, counts = np.unique(step, return_counts=True)
    return Counter(dict(zip(steps.tolist(), counts.tolist(), strict=True)))


def wild_limit(counts: Counter[int]) -> float | None:
    """The roughness beyond which a curve is wild; None if no curve is."""
    if counts.total() < _FEWEST_CURVES:
        return None
    steps = sorted(counts)
    within = np.cumsum([counts[step] for step in steps])
    usual = steps[np.searchsorted(within, int(0.9 * within[-1]))]
    limit = _REACH * 2 ** (usual / _STEPS_AN_OCTAVE)
    return limit if 2 ** (steps[-1] / _STEPS_AN_OCTAVE) > limit else None
