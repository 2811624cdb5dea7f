"""A long series cut into one curve per day, week or year."""

from __future__ import annotations

from collections.abc import Hashable
from datetime import timedelta
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import check_choice
from .._sample.argument import Labelled, require_dim
from .._sample.dates import has_zone, wall_clock
from .._sample.kernels.clock import DAY, unexplained_repeat
from .kernels import calendars
from .kernels.calendars import Clock, Dates, Phases
from .kernels.resample import resample
from .record import with_step
from .variables import (
    Data,
    Distance,
    distance,
    kept_attrs,
    make_way,
    read_values,
    rebuild,
    transform,
    variables,
)

_MONTH_LENGTHS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
# A table this many times larger than the series comes from a stray stamp, not from holes.
_SPARSEST = 1000


def split_periods(
    curves: Data,
    dim: Hashable,
    period: Literal["day", "week", "year"],
    *,
    max_gap: Distance | None = None,
) -> Data:
    """Cut a regularly sampled series into one curve per day, week or year.

    The phases depend only on the sampling step, so a model fitted to some periods applies to
    others. Phases without a value, in holes or in an incomplete first or last period, are NaN.
    29 February is left out of years. Stamps with a time zone are read on the local clock: the
    hour that a clock change skips is NaN and the one it repeats is averaged. Lazy on dask input.

    Parameters
    ----------
    curves : DataArray or Dataset
        In a Dataset, each variable that has `dim` is split.
    dim : hashable
        The time dimension: dates of any calendar in any order or, for days and weeks, durations.
    period : {"day", "week", "year"}
        Days start at midnight, weeks on Monday and years on 1 January.
    max_gap : float or duration, optional
        Bridge holes linearly where the values on either side are at most this far apart, in
        days or as a duration such as ``"2h"``. By default none is bridged.

    Returns
    -------
    DataArray or Dataset
        With the dimensions ``period`` (the start of each) and ``phase`` in the place of `dim`.
        The phase is the hour of the day, the days since Monday, or the day of the year from 1;
        for monthly values it is the month. Other coordinates along `dim` are kept if they are
        constant within each period.

    Notes
    -----
    The ``360_day`` and ``all_leap`` calendars keep all their days. Values every k days fall into
    blocks of k days, so a 53rd weekly value is left out. The hour of daily stamps is ignored, and
    finer ones are rounded to the millisecond. Stamps without a zone may repeat only as in a clock
    change: for at most an hour, between 22:00 and 04:00, and over 60 days from the last.

    Examples
    --------
    >>> import fdsmbp, numpy as np, xarray as xr
    >>> time = xr.date_range("2024-03-01T06", periods=7, freq="6h")
    >>> series = xr.DataArray(np.arange(7), coords={"time": time})
    >>> days = fdsmbp.split_periods(series, "time", "day")
    >>> days.phase.values
    array([ 0.,  6., 12., 18.])
    >>> days.values
    array([[nan,  0.,  1.,  2.],
           [ 3.,  4.,  5.,  6.]])
    """
    check_choice("period", period, ("day", "week", "year"))
    gap = None if max_gap is None else distance("max_gap", max_gap, in_days=True)
    require_dim(curves, dim)
    curves = make_way(curves, dim, "period", "phase")
    stamps = _stamps(curves, dim, period)
    local = wall_clock(curves[dim].variable) if has_zone(curves[dim].variable) else None
    row, starts, phases = _layout(stamps, local, dim, period)
    sizes: dict[Hashable, int] = {"period": len(starts), "phase": phases.values.size}
    cell = np.where(phases.column < 0, -1, row * phases.values.size + phases.column)
    kernel = partial(_place, cell, len(starts) * phases.values.size, phases.step, gap)

    step = {"step": "split_periods", "dim": dim, "period": period, "max_gap": gap}
    results = {}
    for name, array in variables(curves, dim).items():
        attrs = with_step(kept_attrs(array), array, step)
        results[name] = transform(
            array, read_values(array, dim, mixes=gap is not None), kernel, sizes, attrs
        )
    units = {"units": phases.units} if phases.units else {}
    axes: dict[Hashable, xr.Variable] = {
        "period": xr.Variable("period", starts, {"long_name": f"start of the {period}"}),
        "phase": xr.Variable("phase", phases.values, {"long_name": phases.long_name} | units),
    }
    return rebuild(curves, dim, results, axes | _period_labels(curves, dim, row, len(starts)))


def _stamps(curves: Labelled, dim: Hashable, period: str) -> pd.Index:
    """The time coordinate, checked."""
    stamps = curves[dim].variable.to_index()
    if isinstance(stamps, pd.PeriodIndex):
        stamps = stamps.to_timestamp()
    if isinstance(stamps, pd.TimedeltaIndex) and period == "year":
        raise TypeError(f"{dim!r} holds durations, which have no years; add the starting date.")
    if not isinstance(stamps, pd.DatetimeIndex | pd.TimedeltaIndex | xr.CFTimeIndex):
        raise TypeError(
            f"split_periods needs dates along {dim!r}, which starts with {list(stamps[:3])}; "
            "assign them, or decode the file's times with xr.decode_cf."
        )
    if stamps.hasnans:
        raise ValueError(
            f"The coordinate {dim!r} is missing at index {stamps.isna().argmax()}; drop that point."
        )
    if len(stamps) < 2:
        raise ValueError(f"{dim!r} has {len(stamps)} points; a series needs at least 2.")
    return stamps


def _layout(
    stamps: pd.Index, local: pd.Index | None, dim: Hashable, period: str
) -> tuple[np.ndarray, Any, Phases]:
    """The period of each stamp, the start of each period, and the phases."""
    zoned = local is not None
    clock, monday = _clock(local if zoned else stamps)
    if zoned or isinstance(stamps, pd.TimedeltaIndex):
        repeat = int(stamps.duplicated().argmax()) if stamps.has_duplicates else None
    else:
        repeat = unexplained_repeat(clock.instant)
    if repeat is not None:
        raise ValueError(
            f"The coordinate {dim!r} has the duplicate value {stamps[repeat]} at index {repeat}, "
            f"which no clock change explains; use .drop_duplicates({dim!r}) or average the repeats."
        )

    dates = _dates(clock, monday) if period == "year" else None
    number = dates.year if dates else clock.day // (7 if period == "week" else 1)
    row = number - number.min()
    if np.unique(row).size == row.size:
        raise ValueError(
            f"{dim!r} has at most one point per {period}, which makes no curve; "
            "choose a longer period or a finer series."
        )
    try:
        if dates:
            phases = calendars.year_phases(clock, dates)
        else:
            phases = (calendars.day_phases if period == "day" else calendars.week_phases)(clock)
    except calendars.IrregularError as error:
        raise ValueError(
            f"The stamps of {dim!r} follow no regular step that divides a day (see "
            f"{stamps[error.stamp]} at index {error.stamp}); use regrid or .resample first"
            + (", or convert them to UTC if they are regular there." if zoned else ".")
        ) from None
    if (row.max() + 1) * phases.values.size > max(_SPARSEST * row.size, 10**6):
        raise ValueError(
            f"The {row.size} stamps of {dim!r}, from {stamps.min()} to {stamps.max()}, would leave "
            f"{row.max() + 1} periods of {phases.values.size} phases almost empty; drop stray "
            "stamps, or choose a shorter period."
        )
    numbers = np.arange(number.min(), number.max() + 1)
    return row, _starts(numbers, monday, period), phases


def _clock(stamps: Any) -> tuple[Clock, Any]:
    """Readings to the millisecond (decoded times are often a little off), and their day 0."""
    if isinstance(stamps, xr.CFTimeIndex):
        first = stamps.min()
        midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
        monday = midnight - timedelta(days=first.dayofwk)
        elapsed = (stamps.values - monday).astype("m8[us]")
    else:
        dated = isinstance(stamps, pd.DatetimeIndex)
        monday = np.datetime64("1970-01-05") if dated else np.timedelta64(0, "D")
        elapsed = stamps.as_unit("us").values - monday
    return Clock(*np.divmod((elapsed.astype(np.int64) + 500) // 1000, DAY)), monday


def _dates(clock: Clock, monday: Any) -> Dates:
    if isinstance(monday, np.datetime64):
        index = pd.DatetimeIndex(monday + clock.day)
        year, month, day, ordinal = (
            np.asarray(field, np.int64)
            for field in (index.year, index.month, index.day, index.day_of_year)
        )
        return Dates(year, month - 1, day - 1, ordinal - 1, _MONTH_LENGTHS)
    days, which = np.unique(clock.day, return_inverse=True)
    dates = [monday + timedelta(days=day) for day in days.tolist()]
    fields = np.array([(d.year, d.month - 1, d.day - 1, d.dayofyr - 1) for d in dates])[which]
    lengths = np.full(12, 30) if monday.calendar == "360_day" else _MONTH_LENGTHS.copy()
    lengths[1] += monday.calendar == "all_leap"
    return Dates(fields[:, 0], fields[:, 1], fields[:, 2], fields[:, 3], lengths)


def _starts(numbers: np.ndarray, monday: Any, period: str) -> Any:
    days = numbers * (7 if period == "week" else 1)
    if isinstance(monday, np.generic):
        starts = (numbers - 1970).astype("M8[Y]") if period == "year" else monday + days
        return starts.astype(f"{starts.dtype.kind}8[s]")
    if period == "year":
        return [monday.replace(year=year, month=1, day=1) for year in numbers.tolist()]
    return [monday + timedelta(days=day) for day in days.tolist()]


def _place(
    cell: np.ndarray, size: int, step: float, max_gap: float | None, rows: np.ndarray
) -> np.ndarray:
    """Each series on its regular axis of `size` cells."""
    out = np.full((len(rows), size), np.nan)
    cells, first = np.unique(cell, return_index=True)
    out[:, cells[cells >= 0]] = rows[:, first[cells >= 0]]
    again = np.setdiff1d(np.flatnonzero(cell >= 0), first, assume_unique=True)
    one, other = out[:, cell[again]], rows[:, again]
    # Each is the other's stand-in where it is missing.
    out[:, cell[again]] = (np.fmin(one, other) + np.fmax(one, other)) / 2
    if max_gap is None:
        return out
    axis = np.arange(size, dtype=float)
    return resample(out, axis, axis, max_gap / step * (1 + 1e-9), slack=0)


def _period_labels(
    curves: Labelled, dim: Hashable, row: np.ndarray, n_periods: int
) -> dict[Hashable, xr.Variable]:
    """The coordinates along `dim` that have one value per period, such as a holiday flag."""
    present, first, which = np.unique(row, return_index=True, return_inverse=True)
    labels = {}
    for name, coord in curves.coords.items():
        if name == dim or coord.dims != (dim,) or coord.chunks is not None:
            continue
        values = pd.Series(coord.values)
        codes = pd.factorize(values)[0]
        if np.array_equal(codes, codes[first][which]):
            per_period = values.iloc[first].set_axis(present).reindex(range(n_periods))
            labels[name] = xr.Variable("period", per_period.to_numpy(), kept_attrs(coord))
    return labels
