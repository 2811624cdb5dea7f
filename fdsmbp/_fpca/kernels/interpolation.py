"""Linear interpolation across the gaps of curves."""

import numpy as np

from ..._prepare.kernels.resample import bridged, neighbours


def interpolate_gaps(rows: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Return a float64 copy with interior gaps bridged; missing ends stay missing.

    A row may hold several variables side by side, each over all of `position`. Every read passes
    through here, so only the missing values are worked on.
    """
    filled = np.array(rows, dtype=float, order="C").reshape(-1, len(position))
    holes = np.isnan(filled)
    gappy, order = np.flatnonzero(holes.any(axis=1) & ~holes.all(axis=1)), np.argsort(position)
    x, values = position[order], filled[gappy][:, order]
    known = ~np.isnan(values)
    before, after = neighbours(known)
    row, column = np.nonzero(~known & (before >= 0) & (after < len(x)))
    left, right = before[row, column], after[row, column]
    share = (x[column] - x[left]) / (x[right] - x[left])
    filled[gappy[row], order[column]] = (1 - share) * values[row, left] + share * values[row, right]
    return filled.reshape(rows.shape)


def with_level_ends(rows: np.ndarray, position: np.ndarray) -> np.ndarray:
    """The same, but missing ends repeat the nearest value, and a variable with none is 0."""
    order = np.argsort(position)
    values = bridged(rows.reshape(-1, len(position))[:, order], position[order])
    return np.nan_to_num(values[:, np.argsort(order)]).reshape(rows.shape)
