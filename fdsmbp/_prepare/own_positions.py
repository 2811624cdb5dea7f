"""Positions that may differ from curve to curve: numbers, dates or durations."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import _blocks
from .._sample.argument import Labelled
from .._sample.dates import days_since
from .._sample.plain import plain


def own_positions(curves: Labelled, dim: Hashable, argument: str | xr.DataArray) -> xr.DataArray:
    if isinstance(argument, str):
        held = curves.variables if isinstance(curves, xr.Dataset) else curves.coords
        if argument not in held:
            along = [name for name in held if dim in held[name].dims]
            raise ValueError(
                f"argument={argument!r} is not among the variables and coordinates along {dim!r} "
                f"({along}); name one of them, or pass the positions as a DataArray."
            )
        argument = curves[argument]
    if not isinstance(argument, xr.DataArray):
        raise TypeError(
            f"argument must be a name or a DataArray, not {type(argument).__name__}; "
            "wrap the positions in a DataArray with the curves' dimensions."
        )
    argument = plain(argument)
    if dim not in argument.dims or any(curves.sizes.get(d) != n for d, n in argument.sizes.items()):
        raise ValueError(
            f"argument is over {dict(argument.sizes)}, but the curves are over "
            f"{dict(curves.sizes)}; give a position for each point along {dim!r}."
        )
    for name in set(argument.indexes) & set(curves.indexes):
        if not argument.indexes[name].equals(curves.indexes[name]):
            raise ValueError(
                f"argument and the curves have different values of {name!r}; make them the same, "
                f"or use .drop_vars({name!r}) on argument to match them by position."
            )
    return argument


def kind_of(values: pd.Index) -> str:
    """What an index holds, in words; only positions of one kind can be compared."""
    if isinstance(values, xr.CFTimeIndex):
        return f"cftime dates of the {values.calendar} calendar"
    if isinstance(values, pd.DatetimeIndex):
        return "dates" if values.tz is None else "dates with a time zone"
    if isinstance(values, pd.TimedeltaIndex):
        return "durations"
    numeric = pd.api.types.infer_dtype(values) in ("integer", "floating", "mixed-integer-float")
    return "numbers" if numeric else "text or other objects"


def source_kind(source: xr.DataArray) -> str:
    if source.ndim == 1 and source.chunks is None:
        return kind_of(source.variable.to_index())
    if source.dtype.kind in "fiuMm":
        return kind_of(pd.Index(np.zeros(1, source.dtype)))
    raise TypeError(
        f"The positions {source.name!r} are of type {source.dtype}; convert them to numbers, "
        "datetime64 or timedelta64."
    )


def as_numbers(values: pd.Index, origin: Any) -> np.ndarray:
    if kind_of(values) == "numbers":
        return np.asarray(values, dtype=float)
    return days_since(values, origin)


def as_numbers_beside(
    source: xr.DataArray, array: xr.DataArray, dims: _blocks.Dims, dim: Hashable, origin: Any
) -> _blocks.Array:
    """Each curve's positions as numbers, laid out as its values are."""
    if not set(source.dims) <= set(array.dims):
        raise ValueError(
            f"{array.name!r} is over {array.dims}, but the positions are over {source.dims}; "
            "leave that variable out."
        )
    variable = source.variable.to_base_variable()
    if source.ndim == 1 and source.chunks is None:
        variable = xr.Variable(source.dims, as_numbers(variable.to_index(), origin))
    elif source.dtype.kind in "Mm":
        variable = (variable - origin.to_numpy()) / np.timedelta64(1, "D")
    variable = variable.set_dims({name: array.sizes[name] for name in (*dims, dim)})
    return _blocks.whole_curves(variable.data)
