"""A pseudo-random number for each curve that depends on its values and not on its place."""

import numpy as np

from .rows import batches

# Curves that differ by more than the inverse of this get unrelated numbers; rounding does not.
_GAIN = 2.0**20


def fingerprints(rows: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Numbers from 0 to 1, from the ratio of an even and an odd contrast of each curve.

    That ratio changes neither with the units of the values nor with the order or the direction
    of the argument. So curves that differ only in level and size share a number.
    """
    noise = np.random.default_rng(0).normal(size=len(position))
    even, odd = noise + noise[::-1], noise - noise[::-1]
    contrasts = np.column_stack([even - even.mean(), odd])[np.argsort(np.argsort(position))]
    total = np.empty(len(rows))
    for batch in batches(*rows.shape):
        values = rows[batch].reshape(-1, len(position))
        with np.errstate(divide="ignore", invalid="ignore"):
            size = values @ contrasts
            gappy = np.flatnonzero(np.isnan(size[:, 0]))
            seen = ~np.isnan(values[gappy])
            filled = np.where(seen, values[gappy], 0).astype(float)
            level = filled.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)
            size[gappy] = (filled - level) * seen @ contrasts
            ratio = np.log(np.abs(size[:, 0] / size[:, 1]))
        ratio[~np.isfinite(ratio)] = 0
        total[batch] = ratio.reshape(batch.stop - batch.start, -1).sum(axis=1)
    return total * _GAIN % 1
