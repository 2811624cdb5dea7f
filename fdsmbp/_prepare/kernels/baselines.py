"""The baselines of spectra, by pybaselines, on any grid and with gaps."""

import numpy as np
from pybaselines import Baseline
from scipy.spatial import QhullError

_MOST_POINTS_A_PERIOD = 500  # beyond which the smoother's equations lose digits
# arPLS takes its scale from the noise below the baseline, and sinks away if there is none.
_LEAST_NOISE = 0.003  # of the range of all but the tallest peaks


def less_baselines(
    x: np.ndarray, method: str, smoothing: float, degree: int, rows: np.ndarray
) -> np.ndarray:
    """Each row at positions `x` less its baseline; missing if it has too few values for one."""
    rising = np.argsort(x)
    x, out = x[rising], np.full(rows.shape, np.nan)
    for row, result in zip(rows[:, rising], out, strict=True):
        known = ~np.isnan(row)
        if known.sum() < (degree + 2 if method == "polynomial" else 4):
            continue
        # From 0 to 1 both ways, so that no tolerance depends on the units.
        t, y = x[known] - x[known][0], row[known] - row[known].min()
        scale = y.max() or 1
        if not y.any():
            baseline = y
        elif method == "arpls":
            baseline = _arpls(t / t[-1], y / scale, smoothing / t[-1])
        elif method == "polynomial":
            baseline = Baseline(t / t[-1]).imodpoly(y / scale, poly_order=degree)[0]
        else:
            baseline = _rubberband(t / t[-1], y / scale)
        result[rising[known]] = y - scale * baseline
    return out


def _arpls(t: np.ndarray, y: np.ndarray, period: float) -> np.ndarray:
    """The smoother needs even steps, so it works on a copy."""
    width = int(np.ceil(len(t) * min(period, 1) / _MOST_POINTS_A_PERIOD))
    fine = np.linspace(0, 1, len(t) // width * width)
    grid, even = (part.reshape(-1, width).mean(axis=1) for part in (fine, np.interp(fine, t, y)))
    dither = (
        _LEAST_NOISE
        * max(np.quantile(even, 0.9), 0.01)
        * np.random.default_rng(0).normal(size=len(grid))
    )
    stiffness = min((period / (grid[1] - grid[0]) / (2 * np.pi)) ** 4, 1e11)
    return np.interp(t, grid, Baseline().arpls(even + dither, lam=stiffness)[0])


def _rubberband(t: np.ndarray, y: np.ndarray) -> np.ndarray:
    try:
        return Baseline(t).rubberband(y)[0]
    except QhullError:  # a straight line has no hull
        return y
