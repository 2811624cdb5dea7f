"""The small notations of the command line's --select and --regrid, which models record."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import warn
from .._io.columns import variable_name
from .._sample.dates import wall_clock

_MAX_GRID = 10**6


def known_name(data: xr.Dataset, name: str) -> str:
    """A name as the user typed it, or as it is spelt once a table has been read."""
    return name if name in data.variables or name in data.dims else variable_name(name)


def select(data: xr.Dataset, text: str, dim: str) -> xr.Dataset:
    """Keep NAME=LOW..HIGH (ends included, either optional) or NAME=A,B,... of a coordinate."""
    name, _, wanted = text.partition("=")
    if not wanted:
        raise ValueError(f"--select {text} must be like depth=0..500 or station=a,b.")
    coord = data[known_name(data, name)]
    if coord.ndim != 1:
        raise ValueError(
            f"--select needs a coordinate with one dimension; {name!r} has {coord.dims}."
        )
    values = coord.values
    if values.dtype.kind == "S":
        values = values.astype(str)
    is_text = not _holds_dates(coord) and values.dtype.kind not in "fium"
    parts = wanted.split(",")
    try:
        if is_text:
            names = np.char.strip(values.astype(str))
            found = [np.isin(names, [wanted, part.strip()]) for part in parts]
        else:
            spans = [part.split("..") if ".." in part else [part] * 2 for part in parts]
            found = [_between(coord, low, high) for low, high in spans]
    except (ValueError, TypeError, KeyError):
        found = []
    keep = np.any(found, axis=0)
    if not keep.any():
        raise ValueError(
            f"--select {text} matches nothing; {name!r} runs from {values[0]} to {values[-1]}. "
            "Give LOW..HIGH or A,B,..."
        )
    if unmatched := [part for part, hits in zip(parts, found, strict=True) if not hits.any()]:
        warn(f"--select lists {', '.join(map(repr, unmatched))}, which {name!r} does not have.")
    index = np.flatnonzero(keep)
    if coord.dims[0] not in data.coords:  # keep track of where each curve was in the input
        data = data.assign_coords({coord.dims[0]: np.arange(coord.size)})
    if index.size == 1 and coord.dims[0] != dim and data.sizes.keys() - {dim, coord.dims[0]}:
        return data.isel({coord.dims[0]: index[0]})  # one level of a field is still a map
    adjacent = index[-1] - index[0] < index.size
    return data.isel({coord.dims[0]: slice(index[0], index[-1] + 1) if adjacent else index})


def read_grid(text: str, positions: xr.DataArray) -> Any:
    """FIRST:LAST:STEP or A,B,... as points of the same kind as `positions`."""
    try:
        if _holds_dates(positions):
            first, last, step = text.split(":")
            calendar, cftime = positions.dt.calendar, positions.dtype == object
            return xr.date_range(first, last, freq=step, calendar=calendar, use_cftime=cftime)
        if positions.dtype.kind == "m":
            first, last, step = text.split(":")
            return pd.timedelta_range(first, last, freq=step)
        if ":" not in text:
            return np.array(text.split(","), dtype=float)
        start, stop, spacing = map(float, text.split(":"))
        steps = math.floor(abs((stop - start) / spacing) + 1e-9)
        if steps < _MAX_GRID:
            return start + math.copysign(spacing, stop - start) * np.arange(steps + 1)
    except (ValueError, ArithmeticError):
        pass
    example = {"M": "2024-01-01:2024-12-31:1D", "m": "0h:24h:30min"}.get(
        "M" if _holds_dates(positions) else positions.dtype.kind, "0:1000:10 or 0,5,20"
    )
    raise ValueError(f"--regrid {text} is not a grid like {example}, of under {_MAX_GRID} points.")


def _holds_dates(coord: xr.DataArray) -> bool:
    if coord.dtype == object and coord.size:
        return hasattr(coord[(0,) * coord.ndim].values.item(), "calendar")
    return coord.dtype.kind == "M"


def _between(coord: xr.DataArray, low: str, high: str) -> np.ndarray:
    values = coord.values
    if _holds_dates(coord):
        # An index knows that "2001" ends on 31 December, in any calendar.
        known = np.flatnonzero(pd.notna(values))
        order = known[np.argsort(values[known])]
        index = wall_clock(coord.variable[order])
        order, index = order[index.argsort()], index.sort_values()
        keep = np.zeros(values.size, dtype=bool)
        keep[order[index.slice_indexer(low or None, high or None)]] = True
        return keep
    ends: list[Any]
    if values.dtype.kind == "m":
        ends = [pd.Timedelta(end).to_numpy() if end else None for end in (low, high)]
    else:
        # In the coordinate's own precision, 0.1 equals 0.1.
        number = values.dtype.type if values.dtype.kind == "f" else float
        ends = [number(end) if end else None for end in (low, high)]
    if low and high:
        ends.sort()
    keep = np.ones(values.size, dtype=bool) if ends[0] is None else values >= ends[0]
    return keep if ends[1] is None else keep & (values <= ends[1])
