"""Where each time stamp falls in a table of periods by phases."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._sample.kernels.clock import DAY, HOUR


@dataclass(frozen=True)
class Clock:
    """Wall-clock readings, free of any date type. Day 0 is a Monday."""

    day: np.ndarray
    millisecond: np.ndarray  # within the day

    @property
    def instant(self) -> np.ndarray:
        return self.day * DAY + self.millisecond


@dataclass(frozen=True)
class Dates:
    """The calendar fields of the same readings; months and days count from 0."""

    year: np.ndarray
    month: np.ndarray
    day_of_month: np.ndarray
    day_of_year: np.ndarray
    month_lengths: np.ndarray  # in a common year


@dataclass(frozen=True)
class Phases:
    """The columns of the table, and the column of each stamp (-1 if it has none)."""

    column: np.ndarray
    values: np.ndarray
    long_name: str
    units: str | None
    step: float  # in days


class IrregularError(ValueError):
    """The stamps share no step that fits the period."""

    def __init__(self, stamp: int) -> None:
        super().__init__(stamp)
        self.stamp = stamp


def _clock_step(clock: Clock) -> int:
    """The sampling step, in milliseconds, of a series with several readings a day."""
    instants, first = np.unique(clock.instant, return_index=True)
    gaps = np.diff(instants)
    step = int(np.gcd.reduce(gaps))
    if DAY % step or np.mean(gaps == step) < 0.1:
        sizes, counts = np.unique(gaps, return_counts=True)
        raise IrregularError(int(first[1 + np.argmax(gaps % sizes[counts.argmax()] > 0)]))
    return step


def _one_a_day(clock: Clock) -> bool:
    return np.unique(clock.day).size == clock.day.size


def _by_clock(clock: Clock, day: np.ndarray, days: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Columns, their times in milliseconds and the step in days, for a period of whole days."""
    if days > 1 and _one_a_day(clock):  # the hour that stamps a daily value is a mere convention
        return day, np.arange(days) * DAY, 1.0
    step = _clock_step(clock)
    times = np.arange(clock.millisecond[0] % step, days * DAY, step)
    return (day * DAY + clock.millisecond) // step, times, step / DAY


def day_phases(clock: Clock) -> Phases:
    column, times, step = _by_clock(clock, np.zeros_like(clock.day), 1)
    return Phases(column, times / HOUR, "time of day", "h", step)


def week_phases(clock: Clock) -> Phases:
    column, times, step = _by_clock(clock, clock.day % 7, 7)
    return Phases(column, times / DAY, "time since the start of the week", "d", step)


def year_phases(clock: Clock, dates: Dates) -> Phases:
    """Months, blocks of days, days or parts of days, whichever the stamps follow."""
    days = int(dates.month_lengths.sum())
    order = np.argsort(clock.instant)
    months = np.diff((12 * dates.year + dates.month)[order])
    if months.min() > 0 and np.median(np.diff(clock.day[order])) > 28:
        step = int(np.gcd.reduce(np.r_[months, 12]))
        values = np.arange(dates.month[0] % step, 12, step) + 1
        return Phases(dates.month // step, values, "month of year", None, step * days / 12)

    day = np.r_[0, np.cumsum(dates.month_lengths)][dates.month] + dates.day_of_month
    leap_day = dates.day_of_month >= dates.month_lengths[dates.month]
    if _one_a_day(clock):
        # Weekly values drift through the year and composites restart with it, some of them
        # skipping the leap day; all are regular within a year.
        same_year = np.diff(dates.year[order]) == 0
        for count in (dates.day_of_year, day):
            step = int(np.gcd.reduce(np.diff(count[order])[same_year]))
            if step > 1:
                size = round(days / step)
                column = np.where(count // step < size, count // step, -1)
                return Phases(column, np.arange(size) * step + 1.0, "day of year", "d", step)
    column, times, spacing = _by_clock(clock, day, days)
    return Phases(np.where(leap_day, -1, column), times / DAY + 1, "day of year", "d", spacing)
