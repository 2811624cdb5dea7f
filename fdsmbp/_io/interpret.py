"""From a table, whether of a file or of a DataFrame, to curves; and `as_curves`."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, get_args

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import warn
from .._sample.matching import UNNAMED, UNNAMED_VALUES
from . import cells, frames, orientation
from .arrays import from_array, from_list
from .columns import called, listing, pick, variable_name
from .layouts import from_columns, from_rows
from .long_form import from_long
from .metadata import with_metadata
from .table import Table, stack

Layout = Literal["rows", "columns", "long"]
LAYOUTS = get_args(Layout)


@dataclass(frozen=True)
class Request:
    """What the caller says about a table."""

    layout: str | None
    dim: str | None
    samples: list[str]
    values: list[str]
    coords: list[str]
    guess_coords: bool
    decimal: str | None
    date_format: str | None
    described: Sequence[str] = ()  # further coordinates, if the table has them

    @classmethod
    def of(
        cls,
        layout: str | None,
        dim: str | None,
        sample: str | Sequence[str] | None,
        value: str | Sequence[str] | None,
        coords: str | Sequence[str] | None,
        decimal: str | None,
        date_format: str | None,
    ) -> Self:
        if layout is not None and layout not in LAYOUTS:
            raise ValueError(f"layout={layout!r} must be one of {LAYOUTS}.")
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal={decimal!r} must be '.' or ','.")
        if layout not in (None, "long") and len(_names(sample)) > 1:
            raise ValueError(
                'Only in long form do several columns name the curves; give layout="long".'
            )
        names = _names(sample), _names(value), _names(coords)
        return cls(
            layout, None if dim is None else str(dim), *names, coords is None, decimal, date_format
        )

    @property
    def sample_dim(self) -> str:
        return variable_name([*self.samples, "sample"][0])


def _names(given: Any) -> list[str]:
    names = [given] if np.isscalar(given) else [] if given is None else given
    return list(dict.fromkeys(filter(None, map(str, names))))


def as_curves(
    data: Any,
    dim: str | None = None,
    *,
    positions: Any = None,
    layout: Layout | None = None,
    sample: str | Sequence[str] | None = None,
    value: str | Sequence[str] | None = None,
    coords: str | Sequence[str] | None = None,
    metadata: Any = None,
    decimal: str | None = None,
    date_format: str | None = None,
) -> Any:
    """Make curves of a DataFrame, an array or a list.

    A DataFrame is read as `read_table` reads a file, but its columns keep their types.

    Parameters
    ----------
    data : DataFrame, array, list or dict
        A wide or long table of pandas, polars or pyarrow; one of its columns may also hold a whole
        curve in each cell. Or a NumPy or dask array, whose last axis is the argument. Or curves of
        any lengths in a list, or in a dict by name: each is its values, a Series, or positions and
        values as a pair or as two columns of a DataFrame. Short curves are padded with NaN.
    dim : str, optional
        The column that holds the argument, or else the name to give it, by default ``"argument"``.
    positions : array-like, optional
        The argument's values, if the data do not hold them: one row for all curves, or one for
        each. In a DataFrame all columns of numbers are then points, but for those in `coords`.
    layout, sample, value, coords, metadata, decimal, date_format
        As in `read_table`. A long table needs only `dim` and `sample`.

    Returns
    -------
    DataArray or Dataset
        Curves over (sample, argument); a Dataset if `value` is a list. Where the curves share no
        grid, the coordinate has a row for each, and `regrid` puts them on one.

    Examples
    --------
    >>> import fdsmbp, pandas as pd
    >>> visits = pd.DataFrame({"child": list("aabb"), "age": [1, 2] * 2, "cm": [76, 87, 81, 90]})
    >>> fdsmbp.as_curves(visits, dim="age", sample="child").values
    array([[76., 87.],
           [81., 90.]])
    >>> fdsmbp.as_curves([[1, 2, 3], [4, 5]], dim="step").values
    array([[ 1.,  2.,  3.],
           [ 4.,  5., nan]])
    """
    if isinstance(data, xr.DataArray | xr.Dataset):
        return data
    if isinstance(data, str | bytes | os.PathLike):
        raise TypeError("as_curves takes data in memory; for a file use fdsmbp.read_table.")
    request = Request.of(layout, dim, sample, value, coords, decimal, date_format)
    names = request.dim or UNNAMED, request.sample_dim
    if isinstance(data, pd.Series) and data.index.nlevels > 1 and data.dtype.kind != "O":
        data = data.to_frame(UNNAMED_VALUES if data.name is None else data.name)
    if frames.is_frame(data):
        try:
            arrays = interpret(frames.as_frame(data), request, positions)
        except ValueError as error:
            advice = " Or give the positions of its columns with positions=..." * (
                "must hold the" in str(error)
            )
            text = re.sub(r", or header_line=[^.]*\.\.\..*?\.", ".", str(error))
            raise ValueError(
                f"The DataFrame: {text.replace('line 1', 'the header')}{advice}"
            ) from None
    elif hasattr(data, "ndim") and not isinstance(data, pd.Series) and data.dtype != object:
        arrays = [from_array(data, *names, positions)]
    elif isinstance(data, Iterable):
        if (
            isinstance(data, pd.Series)
            and not dim
            and data.index.name
            and np.isscalar(data.iloc[0])
        ):
            names = str(data.index.name), names[1]
        arrays = [from_list(data, *names, positions)]
    else:
        raise TypeError(
            f"Give a DataFrame, an array or a list of curves, not {type(data).__name__}."
        )
    curves = finished(arrays, request)
    if metadata is not None:
        curves = with_metadata(curves, metadata, arrays[0].dims[-1])
    return curves[next(iter(curves))] if value is None or isinstance(value, str) else curves


def interpret(
    source: Table | pd.DataFrame, request: Request, positions: Any = None
) -> list[xr.DataArray]:
    """An array for each variable of a table. Its `encoding` notes the layout."""
    table = source if isinstance(source, Table) else frames.as_table(source)
    table = replace(table, decimal=request.decimal, date_format=request.date_format)
    coords = [*request.coords, *request.described]
    table = replace(table, coords=coords, guess_coords=request.guess_coords)
    layout, arrays = _by_layout(table, request, positions)
    for array in arrays:
        array.encoding["layout"] = layout
    _warn_of_total(arrays[0].values)
    _warn_of_serial_dates(arrays[0])
    for name in request.coords:
        if not called(table.columns, name) and variable_name(name) not in arrays[0].coords:
            raise ValueError(
                f"coords={name!r} is no column or row; there are {listing(table.columns)}."
            )
    return arrays


def _by_layout(table: Table, request: Request, positions: Any) -> tuple[str, list[xr.DataArray]]:
    layout, dim, samples, values = request.layout, request.dim, request.samples, request.values
    if (nested := _from_cells(table, request, positions)) is not None:
        return "rows", nested
    if positions is not None:
        return "rows", [_at_positions(table, request, positions)]
    keyed = any(called(table.columns, name.split(",")[0]) for name in samples)
    if layout == "long" or (not layout and (samples[1:] or (keyed and called(table.columns, dim)))):
        return "long", from_long(table, dim, samples, values)
    if len(table.columns) == 1 and not table.columns[0].is_text:
        numbers = stack(table.columns, table.decimal_of(table.columns[0].cells))
        names = {request.sample_dim: np.array([table.columns[0].name], dtype=object)}
        return "columns", [xr.DataArray(numbers, names, (*names, variable_name(dim or UNNAMED)))]
    argument = None
    if layout == "columns":
        argument = orientation.given_argument(table, dim)
    elif layout is None:
        argument = orientation.argument_column(table, dim)
    if argument is not None and not layout and (key := orientation.naming_column(table, argument)):
        return "long", from_long(table, dim or argument.name, [key.name], values)
    if argument is not None:
        return "columns", from_columns(table, dim, request.sample_dim, values, argument)
    if len(values) > 1:
        raise ValueError(
            'a curve per row holds one variable; give layout="long" or layout="columns".'
        )
    return "rows", [from_rows(table, variable_name(dim or UNNAMED), request.sample_dim)]


def _at_positions(table: Table, request: Request, positions: Any) -> xr.DataArray:
    """A curve per row in all columns of numbers, whatever they are called."""
    named = table.named(table.columns)
    points = [c for c in table.columns if cells.stored_numbers(c.cells) is not None]
    points = [column for column in points if not column.is_index and column not in named]
    others = [column for column in table.columns if column not in set(points)]
    values = stack(points, table.decimal_of(*(column.cells for column in points))).T
    curves = from_array(values, request.dim or UNNAMED, request.sample_dim, positions)
    return curves.assign_coords(table.coordinates(others, request.sample_dim, "."))


def _from_cells(table: Table, request: Request, positions: Any) -> list[xr.DataArray] | None:
    """A table in which a cell holds a whole curve, and perhaps another one its positions."""
    nested = {
        column: column.cells.values.tolist()
        for column in table.columns
        if isinstance(column.cells, cells.StoredCells) and column.cells.is_nested
    }
    if not nested:
        return None
    others = [column for column in table.columns if column not in nested]
    for column in called(list(nested), request.dim):
        positions = nested.pop(column)
    names = request.values if len(nested) != 1 or request.values[1:] else [next(iter(nested)).name]
    described = table.coordinates(others, request.sample_dim, ".")
    arrays = []
    for name in names or [""]:
        column = pick(list(nested), name, "value", "the curves")
        curves = from_list(nested[column], request.dim or UNNAMED, request.sample_dim, positions)
        arrays.append(curves.assign_coords(described).rename(variable_name(column.name)))
    return arrays


def finished(arrays: list[xr.DataArray], request: Request) -> xr.Dataset:
    """The arrays under their names."""
    named = {}
    for curves, given in zip(arrays, request.values or [UNNAMED_VALUES], strict=True):
        # A variable cannot be saved beside a coordinate of its own name.
        name = str(curves.name or variable_name(given))
        named[f"{name}_" if name in curves.coords else name] = curves.drop_encoding()
    return xr.Dataset(named)


def _warn_of_total(values: np.ndarray) -> None:
    if len(values) > 3 and values[-1].any():
        total = np.nansum(values[:-1], axis=0)
        if np.allclose(values[-1], total, rtol=1e-4, atol=0):
            warn("The table's last curve is the sum of the others. If it is a total, delete it.")


def _warn_of_serial_dates(curves: xr.DataArray) -> None:
    for name, coord in curves.coords.items():
        dated = re.search("date|datum|fecha|time|day", str(name), re.IGNORECASE)
        # Spreadsheets count days from 1900; this range is 1968 to 2064.
        if dated and coord.dtype.kind in "if" and ((coord > 25_000) & (coord < 60_000)).all():
            warn(
                f"Column {name!r} of the table is read as numbers ({coord.values[0]:g}, ...). If "
                "they are a spreadsheet's serial dates, format them as dates and save again."
            )
