"""Many curves moved onto one grid, without extrapolation."""

from __future__ import annotations

import numpy as np


def resample(
    y: np.ndarray, x: np.ndarray, to: np.ndarray, max_gap: float | None, slack: float
) -> np.ndarray:
    """Interpolate the rows of `y` at `to`.

    `x` is one row of positions or a row per curve, in any order; NaN there marks padding, and
    values at a repeated position are averaged. Without `max_gap` nothing is drawn across a
    missing value. With it, lines join the valid values that are at most so far apart. A target
    within the relative distance `slack` of a position counts as lying on it.
    """
    if not y.size:
        return np.full((len(y), to.size), np.nan)
    x = np.atleast_2d(x)
    if max_gap is not None and np.isnan(y).any():
        x = np.where(np.isnan(y), np.nan, x)
    y, x = _sorted(y, x)
    if (x[:, 1:] == x[:, :-1]).any():
        y, x = _sorted(*_average_repeats(y, np.broadcast_to(x, y.shape)))

    above = _count_up_to(x, to)
    sides = np.maximum(above - 1, 0), np.minimum(above, x.shape[1] - 1)
    x0, x1 = (_take(x, side) for side in sides)
    y0, y1 = (_take(y, side) for side in sides)
    between = (x0 <= to) & (to < x1)
    if max_gap is not None:
        between &= x1 - x0 <= max_gap + slack * (np.abs(x0) + np.abs(x1))
    share = np.divide(to - x0, x1 - x0, out=np.full(x0.shape, np.nan), where=between)
    out = y0 + share * (y1 - y0)

    # Only where no line is drawn: far from the origin the slack can exceed the spacing.
    d0, d1 = np.abs(to - x0), np.abs(x1 - to)
    on = np.fmin(d0, d1) <= slack * np.abs(to) + 1e-13 * np.ptp(to)
    nearest = np.where(d1 < d0, y1, y0)
    return np.where(on & np.isnan(out), nearest, out)


def bin_means(y: np.ndarray, x: np.ndarray, to: np.ndarray) -> np.ndarray:
    """The mean of each row's values in the cell around each point of `to`; NaN if it has none.

    Cells meet halfway between points and include their lower edge. The outer two are as wide
    outwards as inwards.
    """
    order = np.argsort(to)
    middles = (to[order][1:] + to[order][:-1]) / 2
    edges = np.concatenate([[2 * to.min() - middles[0]], middles, [2 * to.max() - middles[-1]]])
    x = np.broadcast_to(x, y.shape)
    row, column = np.nonzero(~np.isnan(y) & (x >= edges[0]) & (x <= edges[-1]))
    cell = row * to.size + order[np.searchsorted(middles, x[row, column], side="right")]
    count = np.bincount(cell, minlength=len(y) * to.size)
    total = np.bincount(cell, y[row, column], len(count))
    return (total / np.where(count, count, np.nan)).reshape(len(y), to.size)


def _take(rows: np.ndarray, index: np.ndarray) -> np.ndarray:
    return rows[:, index[0]] if len(index) == 1 else np.take_along_axis(rows, index, axis=1)


def _sorted(y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row by rising position, with the padding last."""
    if (x[:, 1:] > x[:, :-1]).all():
        return y, x
    order = np.argsort(x, axis=1, kind="stable")
    return _take(y, order), _take(x, order)


def _average_repeats(y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Put the mean of the valid values at the first of equal positions, and pad the others."""
    first = np.ones(x.shape, dtype=bool)
    first[:, 1:] = x[:, 1:] != x[:, :-1]
    starts = np.flatnonzero(first)
    seen = ~np.isnan(y)
    total = np.add.reduceat(np.where(seen, y, 0).ravel(), starts)
    count = np.add.reduceat(seen.ravel(), starts, dtype=np.intp)
    mean = np.full(x.shape, np.nan)
    mean[first] = total / np.where(count > 0, count, np.nan)
    return mean, np.where(first, x, np.nan)


def _count_up_to(x: np.ndarray, to: np.ndarray) -> np.ndarray:
    """How many positions of each row are at or below each target: a row-wise search."""
    order = np.argsort(to)
    width = to.size + 1
    cell = np.searchsorted(to[order], x) + width * np.arange(len(x))[:, None]
    counts = np.bincount(cell.ravel(), minlength=len(x) * width).reshape(len(x), width)
    return counts.cumsum(axis=1)[:, np.argsort(order)]


def bridged(rows: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Rows at rising `x` with lines across their gaps and level ends, for working copies."""
    if not np.isnan(rows).any():
        return rows
    before, after = neighbours(~np.isnan(rows))
    before, after = np.where(before < 0, after, before), np.where(after == len(x), before, after)
    before, after = np.clip(before, 0, len(x) - 1), np.clip(after, 0, len(x) - 1)
    y0, y1 = np.take_along_axis(rows, before, axis=-1), np.take_along_axis(rows, after, axis=-1)
    span = x[after] - x[before]
    return y0 + (y1 - y0) * np.divide(x - x[before], span, out=np.zeros(span.shape), where=span > 0)


def neighbours(known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest known column at or before each one (or -1), and at or after it (or the width)."""
    column = np.arange(known.shape[-1])
    after = np.minimum.accumulate(np.where(known, column, len(column))[..., ::-1], axis=-1)
    return np.maximum.accumulate(np.where(known, column, -1), axis=-1), after[..., ::-1]
