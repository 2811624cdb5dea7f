"""Coordinates, values and attrs in types that netCDF and Zarr can both store."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import _blocks
from .dates import offsets_attrs, wall_clock

_STALE_ATTRS = {"bounds", "coordinates", "_FillValue", "missing_value", "_Unsigned"}


def storable(name: Hashable, coord: xr.Variable, dims: Iterable[Hashable]) -> xr.Variable:
    """A caller's coordinate without its encoding, in a type that both formats can store."""
    attrs = {"long_name": str(coord.attrs.get("standard_name", name))} | {
        key: _storable_attr(value) for key, value in coord.attrs.items() if key not in _STALE_ATTRS
    }
    if coord.chunks is not None:
        data = coord.data.astype(np.dtypes.StringDType()) if coord.dtype.kind == "U" else coord.data
        return xr.Variable(tuple(dims), _blocks.even_chunks(data), attrs)
    if isinstance(coord.dtype, pd.DatetimeTZDtype):
        utc = pd.DatetimeIndex(coord.data).tz_convert(None).values
        attrs |= {"time_zone": "UTC"} | (offsets_attrs(utc, wall_clock(coord).values - utc) or {})
        return xr.Variable(tuple(dims), utc, attrs)
    return xr.Variable(tuple(dims), storable_values(np.asarray(coord.values)), attrs)


def storable_values(values: np.ndarray) -> np.ndarray:
    """Text as variable-length strings (Zarr 3 has no stable fixed-width type), gaps as ""."""
    if values.dtype.kind in "UT":
        return values.astype(object)
    if values.dtype.kind not in "OS" or not values.size:
        return values
    flat = values.ravel()
    kind = pd.api.types.infer_dtype(flat)
    if hasattr(flat[0], "calendar") or (kind == "string" and not pd.isna(flat).any()):
        return values
    if kind in ("integer", "floating", "mixed-integer-float", "boolean"):
        return np.asarray(pd.to_numeric(flat)).reshape(values.shape)
    if kind in ("date", "datetime"):
        return pd.to_datetime(flat, utc=True).tz_convert(None).values.reshape(values.shape)
    return np.array([_text(value) for value in flat], dtype=object).reshape(values.shape)


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if pd.isna(value) is True else str(value)


def _storable_attr(value: Any) -> Any:
    if isinstance(value, str):
        return value
    array = np.asarray(value, dtype=object if isinstance(value, Mapping) else None)
    return array.squeeze().tolist() if array.dtype.kind in "fiu" and array.ndim < 2 else str(value)
