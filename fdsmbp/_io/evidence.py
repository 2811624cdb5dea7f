"""What the numbers in a table say of their own roles. NaN stands for a word or an empty cell."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

ENOUGH = 8  # rows or columns, for their order to say anything
_MOST_CODES = 4  # columns before or after a curve


def is_monotonic(values: np.ndarray) -> bool:
    index = pd.Index(values)
    return index.is_unique and (index.is_monotonic_increasing or index.is_monotonic_decreasing)


def is_nearly_monotonic(values: np.ndarray) -> bool:
    """Positions may step back now and then, as where one detector takes over from another."""
    steps = np.diff(values)
    return not np.isnan(steps).any() and max((steps > 0).sum(), (steps < 0).sum()) > 0.9 * len(
        steps
    )


def is_even(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(steps.all()) and np.allclose(steps, steps.mean(), rtol=0.02, atol=0)


def lies_among(row: np.ndarray, others: np.ndarray) -> bool:
    """Whether most of a row is of the size of the other rows' values in the same columns."""
    low, high = np.fmin.reduce(others), np.fmax.reduce(others)
    compared = ~np.isnan(row + low)
    near = np.abs(row - (low + high) / 2) <= 2 * (high - low)
    return bool(compared.any() and near[compared].mean() >= 0.7)


def roughness(values: np.ndarray) -> float:
    """Von Neumann's ratio along the rows: near 0 along curves, and 1 if the order is arbitrary."""
    if values.shape[1] < 4:
        return 1.0
    with _quiet():
        ratios = np.nanmean(np.diff(values) ** 2, axis=1) / (2 * np.nanvar(values, axis=1, ddof=1))
        return float(np.nan_to_num(np.nanmedian(ratios), nan=1))


def changes_gradually(values: np.ndarray) -> bool:
    """Whether rows change by degrees, and not in a few steps as sorted groups of samples do."""
    lag = max(2, values.shape[1] // 8)
    with _quiet():
        near, far = (np.nanquantile(np.abs(values[:, n:] - values[:, :-n]), 0.7) for n in (1, lag))
    return bool(far > 1.4 * near)


def is_coded(column: np.ndarray) -> bool:
    """Whether a column could hold names, classes or places on a lattice."""
    distinct, whole, even = _traits(column[:, None])[:, 0]
    return bool(whole or even or 2 * distinct <= max(2, np.count_nonzero(~np.isnan(column))))


def leading_codes(values: np.ndarray) -> int:
    """How many of the first columns hold ids, classes or places, and no points of the curves.

    Their values are whole, few or evenly spaced where those of the curves are not, and the curves
    do not go on from them.
    """
    if values.shape[1] < 5 or len(values) < 3:
        return 0
    distinct, whole, even = _traits(values)
    inner = slice(min(_MOST_CODES, len(distinct) // 2), None)
    few = (2 * distinct <= len(values)) & (2 * distinct <= np.quantile(distinct[inner], 0.2))
    rare = [(trait > 0) & (trait[inner].mean() < 0.2) for trait in (whole, even)]
    coded = (few | rare[0] | rare[1]) & (distinct > 1)
    run = int(np.argmin([*(coded | (distinct == 1))[:_MOST_CODES], False]))
    steps = _steps(values)
    for count in range(min(run, len(steps) - 2), 0, -1):
        last = count - 1
        counted = (whole[last] and few[last]) or (rare[1][last] and distinct[last] == len(values))
        unrelated = counted and steps[last] > np.nanstd(values[:, last]) / 2
        if coded[:count].any() and (unrelated or steps[last] > 2 * steps[count : count + 2].max()):
            return count
    return 0


def leading_jump(values: np.ndarray) -> int:
    """How many of the first columns lie before a step far larger than any along the curves."""
    steps = _steps(values[:2000])
    if len(steps) < ENOUGH:
        return 0
    large = np.flatnonzero(
        steps[:_MOST_CODES] > 5 * steps[_MOST_CODES : -_MOST_CODES or None].max(initial=0)
    )
    jumps = [
        int(i) + 1 for i in large if steps[i] > 5 * steps[i + 1] and len(steps) > 2 * _MOST_CODES
    ]
    return max(jumps, default=0)


def goes_on(column: np.ndarray, curves: np.ndarray) -> bool:
    """Whether a column could be the point before the first of these curves."""
    steps = _steps(np.c_[column, curves[:, :3]])
    if is_coded(column) and not is_coded(curves[:, 0]):
        return False
    return not steps[0] > 3 * steps[1:].max()


def lies_apart(curve: np.ndarray, others: np.ndarray) -> bool:
    """Whether a curve is mostly outside the band of the others, by more than its width."""
    with _quiet():
        low, high = np.nanmin(others, axis=0), np.nanmax(others, axis=0)
        return bool(np.mean(np.fmax(low - curve, curve - high) > high - low) > 0.8)


def _traits(values: np.ndarray) -> np.ndarray:
    """Of each column: how many distinct values it has, and if they are whole, and evenly spaced."""
    steps = np.diff(np.sort(values, axis=0), axis=0)
    steps[steps == 0] = np.nan
    distinct = np.count_nonzero(steps > 0, axis=0) + ~np.isnan(values).all(axis=0)
    whole = ~(values % 1 > 0).any(axis=0)
    least, most = (end.reduce(steps, initial=np.nan) for end in (np.fmin, np.fmax))
    return np.array([distinct, whole & (distinct > 1), (most < 1.04 * least) & (distinct > 3)])


def _steps(values: np.ndarray) -> np.ndarray:
    with _quiet():
        return np.nan_to_num(np.nanmean(np.abs(np.diff(values)), axis=0))


@contextmanager
def _quiet() -> Iterator[None]:
    """Empty and constant rows give NaN, which counts as no evidence."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        yield
