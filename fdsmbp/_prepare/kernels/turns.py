"""Angles that are cut where one turn ends and the next begins."""

import numpy as np

from .resample import neighbours

N_SECTORS = 72
_ALIKE = 0.2  # a spread of directions, in turns; that of random ones is 0.29


def mean_directions(rows: np.ndarray, period: float, axis: int = 1) -> np.ndarray:
    """The circular mean of the values that are not missing."""
    phase = np.nansum(np.exp(2j * np.pi / period * rows.astype(float)), axis=axis)
    return np.angle(phase) * period / (2 * np.pi)


def count_directions(period: float, rows: np.ndarray) -> np.ndarray:
    """How many curves have their mean direction in each sector."""
    rows = np.where(np.isfinite(rows), rows, np.nan)
    turns = mean_directions(rows[~np.isnan(rows).all(axis=1)], period) / period
    return np.bincount(np.rint(turns * N_SECTORS).astype(int) % N_SECTORS, minlength=N_SECTORS)


def best_center(counts: np.ndarray, period: float) -> float:
    """The direction opposite the emptiest one, so that the cut between curves parts no group."""
    sector = np.arange(N_SECTORS)
    nearness = np.exp(20 * np.cos(2 * np.pi * (sector[:, None] - sector) / N_SECTORS))
    emptiest = (nearness @ counts).argmin() / N_SECTORS
    return float(((emptiest + 0.75) % 1 - 0.25) * period)


def unwrapped(rising: np.ndarray, period: float, center: float, rows: np.ndarray) -> np.ndarray:
    """Each row without jumps of over half a turn, and with its mean within half of `center`."""
    rows = rows[:, rising]
    known = ~np.isnan(rows)
    held = np.take_along_axis(rows, np.maximum(neighbours(known)[0], 0), axis=1)
    turns = np.nan_to_num(np.rint(np.diff(held, prepend=held[:, :1]) / period)).cumsum(axis=1)
    rows = rows - period * turns
    mean = np.nansum(rows, axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    return (rows - period * np.rint((mean - center) / period))[:, np.argsort(rising)]


def jumps_a_turn(rows: np.ndarray, period: float) -> bool:
    """Whether values that may be anything fill one turn, and leave it at one end for the other."""
    low, high = (pick.reduce(rows, axis=None) / period for pick in (np.fmin, np.fmax))
    if not any(
        -1e-6 < low - start < 0.03 and 0.97 < high - start < 1 + 1e-6 for start in (0, -0.5)
    ):
        return False
    steps = np.abs(np.diff(rows)) / period
    # Noise over the whole range has few steps near a turn, and a switch has them of just one.
    return bool(np.sum((steps > 0.8) & (steps < 0.999)) > np.sum((steps > 0.4) & (steps < 0.6)))


def is_cut(rows: np.ndarray, period: float) -> bool:
    """Whether angles jump by a turn along the rows, or are alike but for turns across them."""
    if np.any(np.abs(np.abs(np.diff(rows)) / period - 1) < 0.25):
        return True
    count = np.sum(~np.isnan(rows), axis=0)
    apart = (rows - mean_directions(rows, period, axis=0)) / period
    on_circle = np.nansum((apart - np.rint(apart)) ** 2)
    on_line = np.nansum((rows - np.nansum(rows, axis=0) / np.maximum(count, 1)) ** 2) / period**2
    return bool(on_circle < min(on_line / 2, _ALIKE**2 * count.sum()) - 1e-9)
