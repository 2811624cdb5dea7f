"""Dates as numbers of days, and on the clock of their own time zone.

Files cannot hold a time zone, so dates that had one are kept in UTC with an attribute that lists
their offsets: "+01:00, +02:00 from 2023-03-26T01:00:00".
"""

import re
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

UTC_OFFSETS = "utc_offsets"

_DAY = timedelta(days=1)
_OFFSET = re.compile(r"([-+])(\d\d):(\d\d)(?: from (\S+))?")


def holds_dates(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex)


def days_since(dates: Any, origin: Any) -> np.ndarray:
    """An index of dates or durations as days after `origin`, however many centuries it spans."""
    if isinstance(dates, xr.CFTimeIndex):
        return np.asarray((dates.values - origin) / _DAY, dtype=float)
    per_day = np.timedelta64(1, "D") // np.timedelta64(1, dates.unit)
    # The difference of two counts of nanoseconds overflows at 292 years; their days do not.
    days, rest = np.divmod(dates.asi8, per_day)
    first_day, first_rest = divmod(pd.Index([origin]).as_unit(dates.unit).asi8[0], per_day)
    return np.where(dates.isna(), np.nan, days - first_day + (rest - first_rest) / per_day)


def has_zone(coord: xr.Variable) -> bool:
    listed = UTC_OFFSETS in coord.attrs and coord.dtype.kind == "M" and coord.ndim == 1
    return listed or isinstance(coord.dtype, pd.DatetimeTZDtype)


def wall_clock(coord: xr.Variable) -> pd.Index:
    """A coordinate as an index, in which dates with a time zone read as their local clock did."""
    index: Any = coord.to_index()
    if not has_zone(coord):
        return index
    if index.tz is not None:
        return index.tz_localize(None)
    entries = [_OFFSET.fullmatch(part) for part in str(coord.attrs[UTC_OFFSETS]).split(", ")]
    found = [entry for entry in entries if entry]
    if len(found) < len(entries):
        raise ValueError(
            f"The attribute {UTC_OFFSETS!r} of the dates cannot be read; restore it, or delete it "
            "to read them as UTC."
        )
    minutes = np.array([int(f"{e[1]}1") * (60 * int(e[2]) + int(e[3])) for e in found], "m8[m]")
    changes = np.array([entry[4] for entry in found[1:]], "M8[s]")
    return pd.Index(index.values + minutes[np.searchsorted(changes, index.values, side="right")])


def offsets_attrs(utc: np.ndarray, offset: np.ndarray) -> dict[str, str] | None:
    """The attribute for dates with these offsets, or None if they follow no single clock."""
    order = np.argsort(utc)[: np.count_nonzero(~np.isnat(utc))]
    utc, minutes = utc[order].astype("M8[s]"), offset[order] // np.timedelta64(1, "m")
    if not minutes.any():
        return {}
    changes = np.flatnonzero(np.diff(minutes)) + 1
    if (np.diff(utc[changes]) < np.timedelta64(7, "D")).any() or any(
        utc[changes] == utc[changes - 1]
    ):
        return None
    entries = [
        f"{'-' if minutes[i] < 0 else '+'}{abs(minutes[i]) // 60:02d}:{abs(minutes[i]) % 60:02d}"
        + (f" from {utc[i]}" if i else "")
        for i in (0, *changes)
    ]
    return {UTC_OFFSETS: ", ".join(entries)}
