"""Linear interpolation across the interior gaps of curves."""

import numpy as np


def interpolate_gaps(rows: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Return a float64 copy with interior gaps bridged; missing ends stay missing.

    A row may hold several variables side by side, each over all of `position`.
    """
    n_points = len(position)
    filled = np.array(rows, dtype=float, order="C").reshape(-1, n_points)
    holes = np.isnan(filled)
    gappy = np.flatnonzero(holes.any(axis=1) & ~holes.all(axis=1))
    order = np.argsort(position)
    x, values = position[order], filled[gappy][:, order]
    known = ~np.isnan(values)
    index = np.arange(n_points)
    before = np.maximum.accumulate(np.where(known, index, -1), axis=1)
    after = np.minimum.accumulate(np.where(known, index, n_points)[:, ::-1], axis=1)[:, ::-1]
    row, column = np.nonzero(~known & (before >= 0) & (after < n_points))
    left, right = before[row, column], after[row, column]
    share = (x[column] - x[left]) / (x[right] - x[left])
    filled[gappy[row], order[column]] = (1 - share) * values[row, left] + share * values[row, right]
    return filled.reshape(rows.shape)
