"""Linear interpolation across the gaps of curves."""

import numpy as np

from ..._prepare.kernels.resample import bridged


def interpolate_gaps(
    rows: np.ndarray, position: np.ndarray, level_ends: bool = False
) -> np.ndarray:
    """A float64 copy with interior gaps bridged. A row may hold several variables side by side.

    Missing ends stay missing or, with `level_ends`, repeat the nearest value (0 if there is none).
    """
    filled = np.array(rows, dtype=float, order="C").reshape(-1, len(position))
    gappy = np.ix_(np.isnan(filled).any(axis=1), np.argsort(position))
    values = bridged(filled[gappy], np.sort(position))
    if not level_ends:
        seen = ~np.isnan(filled[gappy])
        values[~(seen.cumsum(axis=1) * seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)] = np.nan
    filled[gappy] = np.nan_to_num(values, copy=False) if level_ends else values
    return filled.reshape(rows.shape)
