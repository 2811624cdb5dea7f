"""Each curve, from its first to its last measured point, on one grid from 0 to 1."""

import numpy as np

from .resample import neighbours, resample

_GAP_STEPS = 1.5  # a hole is a gap if it is wider than this many of the curve's usual steps


def stretched(
    y: np.ndarray, x: np.ndarray, n_points: int, max_gap: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Curves (curve, variable, point) at positions `x`, one row or a row each; and lengths."""
    n_curves, n_variables, width = y.shape
    x = np.broadcast_to(x, (n_curves, width))
    if not (x[:, 1:] > x[:, :-1]).all():
        order = np.argsort(x, axis=1, kind="stable")
        x, y = np.take_along_axis(x, order, axis=1), np.take_along_axis(y, order[:, None], axis=2)
    measured = np.where(np.isnan(y).all(axis=1), np.nan, x)
    start = np.fmin.reduce(measured, axis=1, keepdims=True)
    length = np.fmax.reduce(measured, axis=1, keepdims=True) - start
    x = x - start

    rows, x = y.reshape(-1, width), x.repeat(n_variables, axis=0)
    known = ~np.isnan(rows) & ~np.isnan(x)
    places = np.where(known | _in_gaps(known, x, max_gap), x, np.nan)
    places /= np.where(length > 0, length, np.nan).repeat(n_variables, axis=0)
    result = resample(rows, places, np.linspace(0, 1, n_points), max_gap=None, slack=1e-12)
    return result.reshape(n_curves, n_variables, n_points), length[:, 0]


def _in_gaps(known: np.ndarray, x: np.ndarray, max_gap: float | None) -> np.ndarray:
    """The missing values across which no line may be drawn.

    A table with each curve's own times has a column for every time of any curve. There most of a
    curve's values have no neighbour, and the holes between them are no gaps.
    """
    before, after = neighbours(known)
    holes = ~known & (before >= 0) & (after < known.shape[1])
    if not holes.any():
        return holes
    ends = (np.take_along_axis(x, np.clip(i, 0, x.shape[1] - 1), axis=1) for i in (before, after))
    width = np.abs(np.subtract(*ends))
    if max_gap is not None:
        return holes & (width > max_gap * (1 + 1e-9))
    adjacent = known[:, 1:] & known[:, :-1]
    n_adjacent = adjacent.sum(axis=1, keepdims=True)
    steps = np.sort(np.where(adjacent, np.diff(x), np.inf), axis=1)
    usual = np.take_along_axis(steps, n_adjacent // 2, axis=1)
    on_shared_grid = 2 * n_adjacent >= known.sum(axis=1, keepdims=True) - 1
    return holes & on_shared_grid & (width > _GAP_STEPS * usual)
