"""The grid of a `regrid` step as JSON, and that grid again for new curves."""

from datetime import timedelta
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from .._sample.matching import differ_by_rounding

_YEAR = timedelta(days=365.25)


def grid_record(grid: pd.Index) -> dict[str, Any]:
    """Dates and durations count microseconds, and even grids are kept by their ends."""
    record: dict[str, Any]
    if isinstance(grid, xr.CFTimeIndex):
        record = {"kind": "dates", "calendar": grid.calendar}
        points = np.asarray(grid.asi8)
    elif isinstance(grid, pd.DatetimeIndex):
        record = {"kind": "dates"} | ({"time_zone": str(grid.tz)} if grid.tz else {})
        points = grid.as_unit("us").asi8
    elif isinstance(grid, pd.TimedeltaIndex):
        record, points = {"kind": "durations"}, grid.as_unit("us").asi8
    else:
        points = np.asarray(grid)
        record = {"kind": points.dtype.name}
    first, last = points[[0, -1]].tolist()
    if len(points) > 2 and np.array_equal(points, _even(first, last, len(points))):
        return record | {"first": first, "last": last, "count": len(points)}
    return record | {"points": points.tolist()}


def recorded_grid(record: dict[str, Any], positions: xr.DataArray, *, extend: bool) -> Any:
    """The grid for curves at these positions.

    Dates move to meet the curves as far as `predict` allows: by whole years, or by whole weeks or
    days if they span no more than one. With `extend`, which suits a series that is cut into
    periods next, an even grid of dates is continued over all of the curves instead.
    """
    even = "points" not in record
    points = _even(record["first"], record["last"], record["count"]) if even else record["points"]
    points = np.asarray(points)
    if record["kind"] == "durations":
        return points.astype("m8[us]")
    if record["kind"] != "dates":
        return _unless_rounded(points.astype(record["kind"]), positions)
    grid = _dates(points, record)
    extremes = [positions.min().values[()], positions.max().values[()]]
    zoned = isinstance(positions.dtype, pd.DatetimeTZDtype)
    ends = pd.DatetimeIndex(extremes) if zoned else xr.Variable("ends", extremes).to_index()
    if type(ends) is not type(grid):
        return grid  # regrid names the mismatch
    low, high = _ticks(ends)
    if extend and even:
        step = abs(points[1] - points[0])
        return _dates(np.arange(low + (points[0] - low) % step, high + 1, step), record)
    middle = (points.min() + points.max()) // 2
    if low <= middle <= high:
        return grid
    apart = timedelta(microseconds=int((low + high) // 2 - middle))
    moved = [_in_year(date, date.year + round(apart / _YEAR)) for date in grid]
    choices = [type(grid)([date for date in moved if date is not None])]
    for days in (7, 1):
        if grid.max() - grid.min() <= timedelta(days):
            choices += _days_later(grid, days * round(apart / timedelta(days)))
    return max(choices, key=lambda dates: _count_within(dates, low, high))


def _days_later(grid: Any, days: int) -> list[pd.Index]:
    """With a time zone, first the grid that starts at the same hour of the local clock."""
    later = grid + timedelta(days)
    if getattr(grid, "tz", None) is None:
        return [later]
    return [later + (grid.min().utcoffset() - later.min().utcoffset()), later]


def _count_within(dates: pd.Index, low: int, high: int) -> int:
    return (
        int(np.count_nonzero((_ticks(dates) >= low) & (_ticks(dates) <= high))) if len(dates) else 0
    )


def _unless_rounded(grid: np.ndarray, positions: xr.DataArray) -> np.ndarray:
    """Curves on the grid but for rounding stay there, since regridding could lose an end."""
    if positions.shape != grid.shape or positions.dtype.kind not in "fiu":
        return grid
    own = np.sort(positions.values)
    if not differ_by_rounding(np.sort(grid).astype(float), own.astype(float)):
        return grid
    return grid if own[0] <= grid.min() and grid.max() <= own[-1] else own[grid.argsort().argsort()]


def _even(first: Any, last: Any, count: int) -> np.ndarray:
    if isinstance(first, int):
        return first + (last - first) // (count - 1) * np.arange(count)
    return np.linspace(first, last, count)


def _ticks(dates: Any) -> np.ndarray:
    return np.asarray((dates if isinstance(dates, xr.CFTimeIndex) else dates.as_unit("us")).asi8)


def _dates(ticks: np.ndarray, record: dict[str, Any]) -> pd.Index:
    if "calendar" in record:
        units = "microseconds since 1970-01-01"
        return xr.CFTimeIndex(cftime.num2date(ticks, units, record["calendar"]))
    dates = pd.DatetimeIndex(ticks.astype("M8[us]"))
    if "time_zone" in record:
        return dates.tz_localize("UTC").tz_convert(record["time_zone"])
    return dates


def _in_year(date: Any, year: int) -> Any:
    try:
        return date.replace(year=year)
    except ValueError:  # 29 February
        return None
