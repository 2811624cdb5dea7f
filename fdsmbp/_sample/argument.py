"""The argument of the curves: its coordinate as checked numbers."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from .dates import days_since, holds_dates
from .stale import decoded_coordinate
from .units import without_quantity

Labelled = xr.DataArray | xr.Dataset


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
    index = argument_index(curves, dim)
    if holds_dates(index):
        position = (
            days_since(index, index.min()) if index.notna().any() else np.full(len(index), np.nan)
        )
    elif isinstance(index, pd.TimedeltaIndex):
        position = days_since(index, pd.Timedelta(0))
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
    if isinstance(index := argument_index(curves, dim), pd.TimedeltaIndex) or holds_dates(index):
        return "days"
    return without_quantity(curves[dim].variable).attrs.get("units")


def argument_index(curves: Labelled, dim: Hashable) -> pd.Index:
    if dim not in curves.coords:
        return pd.RangeIndex(curves.sizes[dim])
    coord = decoded_coordinate(without_quantity(curves.coords[dim].variable))
    if coord.ndim != 1:
        raise ValueError(
            f"The coordinate {dim!r} is over {coord.dims}, so each curve has its own positions; "
            f"use regrid with argument={dim!r} first."
        )
    index = coord.to_index()
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
