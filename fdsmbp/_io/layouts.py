"""From a table with a curve per row, or per column, to curves."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from . import cells, headers
from .columns import Column, called, pick, variable_name
from .positions import Positions, check_distinct, is_position, month, to_positions, weekday
from .table import Table, marked, stack, units_attrs


def from_rows(table: Table, dim: str, sample: str, *, layout_guessed: bool) -> xr.DataArray:
    """A curve per row: the header holds the argument, and other columns describe the curves."""
    titles = headers.header_positions(table)
    points = [column for column in table.columns if column.number in titles]
    others = [column for column in table.columns if column.number not in titles]
    if any(column.name == dim for column in others):
        raise ValueError(
            f"{dim!r} is a column, but with a curve per row the argument is in the header. "
            f"Give {headers.OTHER_LAYOUTS}."
        )
    headers.check_neighbours(points, others)
    header = list(titles.values())
    decimal = table.decimal_of(*(column.cells for column in points), marked(header))
    values = stack(points, decimal).T
    coords = table.coordinates(others, sample, decimal)
    if table.header_line:

        def place(index: int) -> str:
            return f"line {table.header_line}, column {points[index].number},"

        # A program may write the header with points above values with commas.
        pointed = all(cells.to_number(cell, ".") is not None for cell in header)
        mixed = pointed and any(cells.to_number(cell, decimal) is None for cell in header)
        positions = to_positions(header, "." if mixed else decimal, table.date_format, place)
        numbered = cells.is_number(header[0])
        plain = header[0] == points[0].title
        if table.header_guessed and numbered and plain:
            headers.check_header_is_not_data(
                table.header_line, positions.values, values, coords.values()
            )
        if layout_guessed and numbered and others and others[0].number < points[0].number:
            first = next(iter(coords.values()))[1]
            headers.check_not_transposed(others[0], first, positions.values, plain)
        check_distinct(positions, header, place, "Give each column its own position.")
        coords[dim] = (dim, *positions)
    return xr.DataArray(values, coords, (sample, dim), attrs=units_attrs(points))


def series_argument(table: Table) -> Column | None:
    """The column of positions, if the table is nothing but positions beside their values."""
    columns = [column for column in table.columns if not column.is_row_index]
    if len(columns) != 2 or any(is_position(column.title) for column in columns):
        return None
    if len({re.sub(r"\d+", "", column.title) for column in columns}) == 1 and table.header_line:
        return None  # x1 and x2
    argument, measured = columns[::-1] if columns[1].is_text else columns
    first = argument.cells[0]
    if measured.is_text or not (is_position(first) or month(first) or weekday(first)):
        return None
    if argument.is_text:
        return argument
    numbers = [
        cells.to_number(cell, ".") or cells.to_number(cell, ",") or 0 for cell in argument.cells
    ]
    return argument if table.header_line and headers.is_monotonic(np.array(numbers)) else None


def from_columns(
    table: Table, dim: str | None, sample: str, values: Sequence[str], argument: Column | None
) -> list[xr.DataArray]:
    """A curve per column: one column holds the argument, and the header names the curves.

    If `values` are names of columns, each of those is a variable with a single curve.
    """
    first = table.columns[0]
    if table.header_guessed and is_position(first.title):
        raise ValueError(
            f"line {table.header_line} starts with {first.title!r}, so it looks like data. Give "
            f"header_line=0 if there is no header, or header_line={table.header_line} if it is one."
        )
    if argument is None or called(table.columns, dim):
        unnamed = not first.title and not called(table.columns, dim)
        argument = first if unnamed else pick(table.columns, dim, "dim", "the argument")
    name = variable_name(dim or argument.title or "argument")
    rest = [c for c in table.columns if c is not argument and not c.is_row_index]
    curves = [column for column in rest if not column.is_text]
    if not curves:
        raise ValueError(f"no column beside {argument.name!r} holds numbers.")
    # The default name, which a model records, never picks one column out of several.
    chosen = len(values) > 1 or any(v != "value" and called(curves, v) for v in values)
    if chosen:
        curves = [pick(rest, value, "value", "the values") for value in values]
    decimal = table.decimal_of(*(column.cells for column in curves), marked(argument.cells))
    positions = to_positions(argument.cells, decimal, table.date_format, argument.place)
    advice = 'If the table has one value per row, give layout="long".'
    check_distinct(positions, argument.cells, argument.place, advice)
    coords = table.coordinates([column for column in rest if column not in curves], name, decimal)
    coords[name] = argument_coordinate(name, positions, argument)
    if len(values) < 2:
        coords[sample] = (sample, np.array([column.name for column in curves], dtype=object))
    groups = [[column] for column in curves] if chosen else [curves]
    return [
        xr.DataArray(stack(group, decimal), coords, (sample, name), attrs=units_attrs(group))
        for group in groups
    ]


def argument_coordinate(dim: str, positions: Positions, column: Column) -> tuple[Any, ...]:
    units = units_attrs([column]) if positions.values.dtype.kind == "f" else {}
    return dim, positions.values, {"long_name": column.title or dim} | units | positions.attrs
