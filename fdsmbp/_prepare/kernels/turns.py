"""Angles that are cut where one turn ends and the next begins."""

import numpy as np

from .resample import neighbours

N_SECTORS = 72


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
    """Whether rows within one turn leave it at one end and come back at the other."""
    low, high = np.fmin.reduce(rows, axis=None), np.fmax.reduce(rows, axis=None)
    if not any(
        _near(low / period, start) and _near(high / period, start + 1) for start in (0, -0.5)
    ):
        return False
    steps = np.abs(np.diff(rows)) / period
    # Noise over the whole range has few steps near a turn, and a switch has them of just one.
    return np.sum((steps > 0.8) & (steps < 0.999)) > np.sum((steps > 0.4) & (steps < 0.6))


def is_cut(rows: np.ndarray, period: float) -> bool:
    """Whether angles jump along the rows, or lie on both sides of the cut across them."""
    if np.any(np.abs(np.abs(np.diff(rows)) / period - 1) < 0.25):
        return True
    apart = rows - mean_directions(rows, period, axis=0)
    nearest = (apart + period / 2) % period - period / 2
    known = ~np.isnan(rows)
    level = np.nansum(rows, axis=0) / np.maximum(known.sum(axis=0), 1)
    within_a_turn = np.ptp(rows[known]) <= period * (1 + 1e-6)
    return within_a_turn and np.nansum(nearest**2) < np.nansum((rows - level) ** 2) / 2


def _near(turns: float, end: float) -> bool:
    return abs(turns - end) < 0.03 and abs(turns - (end - 0.5 if end > 0 else end + 0.5)) < 0.5001
