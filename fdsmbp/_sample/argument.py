"""The argument of the curves: its coordinate as checked numbers, and whether two grids agree."""

from collections.abc import Hashable
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import warn

Labelled = xr.DataArray | xr.Dataset
_DAY = timedelta(days=1)


def require_dim(curves: Labelled, dim: Hashable) -> None:
    """Refuse anything but an xarray object that has the dimension."""
    if not isinstance(curves, xr.DataArray | xr.Dataset):
        raise TypeError(
            f"Curves must be an xarray DataArray or Dataset, not {type(curves).__name__}; "
            'wrap an array as xr.DataArray(values, dims=("sample", "t")).'
        )
    if dim not in curves.dims:
        raise ValueError(
            f"The curves have no dimension {dim!r}; their dimensions are "
            f"{', '.join(map(repr, curves.dims)) or 'none'}. Name or rename the one they run along."
        )


def positions(curves: Labelled, dim: Hashable) -> np.ndarray:
    """The coordinate as distinct finite floats, in the caller's order.

    Dates count in days since the earliest and durations in days; no coordinate means 0, 1, ...
    """
    require_dim(curves, dim)
    index = _index(curves, dim)
    if _holds_dates(index):
        position = np.asarray((index - index.min()) / _DAY, dtype=float)
    elif isinstance(index, pd.TimedeltaIndex):
        position = np.asarray(index / _DAY, dtype=float)
    elif pd.api.types.infer_dtype(index) in ("integer", "floating", "mixed-integer-float"):
        position = np.asarray(index, dtype=float)
    else:
        raise TypeError(
            f"The coordinate {dim!r} must hold numbers, dates or durations, but starts with "
            f"{list(index[:3])}; assign numbers to it, or use .drop_vars({dim!r}) for unit spacing."
        )
    if not np.isfinite(position).all():
        place = int(np.isfinite(position).argmin())
        raise ValueError(
            f"The coordinate {dim!r} is {index[place]} (missing or infinite) at index {place}; "
            "drop that point or give it a value."
        )
    if index.has_duplicates:
        place = int(index.duplicated().argmax())
        raise ValueError(
            f"The coordinate {dim!r} has the duplicate value {index[place]} at index {place}; "
            f"use .drop_duplicates({dim!r}) or average the repeated points."
        )
    return position


def argument_units(curves: Labelled, dim: Hashable) -> str | None:
    """The units of `positions`, if known."""
    if isinstance(index := _index(curves, dim), pd.TimedeltaIndex) or _holds_dates(index):
        return "days"
    return curves[dim].attrs.get("units")


def fitted_order(
    fitted: Labelled, fitted_dim: Hashable, curves: Labelled, dim: Hashable
) -> np.ndarray:
    """The indices that put new curves' points in the fitted order; an error on another grid."""
    old, new = positions(fitted, fitted_dim), positions(curves, dim)
    old_index, new_index = _index(fitted, fitted_dim), _index(curves, dim)
    old_order, new_order = np.argsort(old), np.argsort(new)
    if len(old) != len(new) or _holds_dates(old_index) != _holds_dates(new_index):
        same = False
    else:
        tolerance = 1e-4 * np.diff(old[old_order]).min()
        if np.float32 in (old_index.dtype, new_index.dtype):
            tolerance += np.finfo(np.float32).eps * np.abs(old).max()
        same = bool(np.all(np.abs(old[old_order] - new[new_order]) <= tolerance))
        if _holds_dates(old_index):
            same = _same_phase(old_index[old_order], new_index[new_order], same)
    if not same:
        raise ValueError(
            f"The curves are on another grid along {dim!r} ({_describe(new_index)}) than the fit "
            f"({_describe(old_index)}). Use .smbp.regrid({dim!r}, fitted[{fitted_dim!r}]) first, "
            "or .assign_coords if the points do correspond."
        )
    units = argument_units(fitted, fitted_dim), argument_units(curves, dim)
    if None not in units and units[0] != units[1]:
        warn(f"{dim!r} is in {units[1]!r}, but was in {units[0]!r} in the fit.")
    return new_order[np.argsort(old_order)]


def _same_phase(old: pd.Index, new: pd.Index, same_steps: bool) -> bool:
    """Dates agree if they are the same moments of another year or, if short, week or day."""

    def stamp(date: Any) -> tuple[int, ...]:
        return date.month, date.day, date.hour, date.minute, date.second

    if not same_steps:
        # A leap day changes the steps, and the middle and end of February in monthly data.
        monthly = len({(date.year, date.month) for date in old}) == len(old)
        return all(
            a.year - old[0].year == b.year - new[0].year
            and (
                stamp(a) == stamp(b)
                or (monthly and a.month == b.month == 2 and abs(a.day - b.day) <= 1)
            )
            for a, b in zip(old, new, strict=True)
        )
    span, same_time = old[-1] - old[0], stamp(old[0])[2:] == stamp(new[0])[2:]
    same_weekday = (old[0].toordinal() - new[0].toordinal()) % 7 == 0
    short = span <= _DAY or (span <= 7 * _DAY and same_weekday)
    return stamp(old[0]) == stamp(new[0]) or (same_time and short)


def _index(curves: Labelled, dim: Hashable) -> pd.Index:
    if dim not in curves.coords:
        return pd.RangeIndex(curves.sizes[dim])
    return curves.indexes[dim] if dim in curves.indexes else curves[dim].variable.to_index()


def _holds_dates(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex)


def _describe(index: pd.Index) -> str:
    return f"{len(index)} points from {index.min()} to {index.max()}"
