"""From a table with a curve per row, or per column, to curves."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, pairwise
from typing import Any

import numpy as np
import xarray as xr

from .._checks import warn
from . import cells, evidence, headers
from .channels import find_channels, is_argument
from .columns import Column, called, data_rows, listing, pick, variable_name, with_dates
from .positions import Positions, check_distinct, is_position, to_positions
from .stacking import stacked
from .table import Table, marked, stack, units_attrs


def from_rows(table: Table, dim: str, sample: str) -> xr.DataArray:
    """A curve per row: the header holds the argument, and other columns describe the curves."""
    named = table.named(table.columns)
    titles = headers.header_positions(table.without(named))
    points = [column for column in table.columns if column.number in titles]
    if table.guess_coords:
        points = headers.without_codes(points, titled=bool(table.header_line))
    others = [column for column in table.columns if column not in set(points)]
    if any(column.name == dim for column in others):
        raise ValueError(
            f"{dim!r} is a column, but with a curve per row the argument is in the header. "
            f"Give {headers.OTHER_LAYOUTS}."
        )
    if table.header_line:
        headers.check_neighbours(points, [column for column in others if column not in named])
    header = [titles[column.number] for column in points]
    decimal = table.decimal_of(*(column.cells for column in points), marked(header))
    values = stack(points, decimal).T
    names = list(others[0].cells) if others and others[0].is_text else []
    beside = _beside(table, names, values, dim)
    along: dict[str, Any] = {variable_name(names[i]): (dim, values[i]) for i in beside}
    if dim in along:  # a row that the caller names as the argument
        made = ~np.isnan(along[dim][1])
        values, points = values[:, made], list(compress(points, made))
        along = {name: (dim, row[made]) for name, (_, row) in along.items()}
        header = list(compress(header, made))
    if beside:
        kept = np.delete(np.arange(len(values)), beside)
        values, others = values[kept], [column.take(kept) for column in others]
    elif table.header_guessed:
        headers.warn_of_second_header(values, points[0].lines[0])
    coords = table.coordinates(others, sample, decimal)
    if table.header_line:

        def place(index: int) -> str:
            return f"line {table.header_line}, column {points[index].number},"

        # A program may write the header with points above values with commas.
        pointed = all(cells.to_number(cell, ".") is not None for cell in header)
        mixed = pointed and any(cells.to_number(cell, decimal) is None for cell in header)
        positions = to_positions(header, "." if mixed else decimal, table.date_format, place)
        if table.header_guessed and cells.is_number(header[0]) and header[0] == points[0].title:
            headers.check_header_is_not_data(
                table.header_line, positions.values, values, coords.values()
            )
        check_distinct(positions, header, place, "Give each column its own position.")
        along.setdefault(dim, (dim, *positions))
    if points[0].heads:
        warn(f"The table's further rows of header ({points[0].heads[0]!r}, ...) are left out.")
    curves = xr.DataArray(values, coords | along, (sample, dim), attrs=units_attrs(points))
    return _along_times(curves, [name for name in along if name != dim])


def _along_times(curves: xr.DataArray, channels: list[str]) -> xr.DataArray:
    """Where the header only counts the readings, a row below it may hold their times."""
    dim = curves.dims[1]
    if not channels or not headers.is_counting(curves[dim].values):
        return curves
    made = curves.notnull().any(curves.dims[:1]).values  # a run may stop before its last cycle
    for name in channels:
        times = curves[name].values[made]
        if is_argument(name) and not np.isnan(times).any() and evidence.is_monotonic(times):
            return (
                curves[:, made]
                .drop_vars(name)
                .assign_coords({dim: (dim, times, {"long_name": name})})
            )
    return curves


def _beside(table: Table, names: list[str], values: np.ndarray, dim: str) -> list[int]:
    """Which of the rows or columns of these names are no curves."""
    wanted = {*map(variable_name, table.coords), dim}
    first = [*range(min(len(names), 50)), *range(max(50, len(names) - 50), len(names))]
    given = [i for i in first if variable_name(names[i]) in wanted and names.count(names[i]) == 1]
    if not table.guess_coords:
        return given
    rest = [index for index in range(len(names)) if index not in given]
    found = find_channels([names[i] for i in rest], values[rest] if given else values)
    return sorted([*given, *(rest[index] for index in found)])


def from_columns(
    table: Table, dim: str | None, sample: str, values: Sequence[str], argument: Column
) -> list[xr.DataArray]:
    """A curve per column: one column holds the argument, and the header names the curves.

    If `values` are names of columns, each of those is a variable with a single curve.
    """
    first = table.columns[0]
    if table.header_guessed and _is_reading([column.title for column in table.columns]):
        raise ValueError(
            f"line {table.header_line} starts with {first.title!r}, so it looks like data. Give "
            f"header_line=0 if there is no header, or header_line={table.header_line} if it is one."
        )
    name = variable_name(dim or argument.title or "argument")
    if argument.title and len(again := called(table.columns, argument.title)) > 1:
        return [_from_pairs(table, name, sample, values, again)]
    table, argument = _rows_of_data(table, argument)
    argument, rest = with_dates(argument, table.columns)
    rest = [column for column in rest if not column.is_row_index]
    named = table.named(rest)
    curves = [column for column in rest if not column.is_text and column not in named]
    if not curves:
        raise ValueError(f"no column beside {argument.name!r} holds numbers.")
    # The default name, which a model records, never picks one column out of several.
    chosen = len(values) > 1 or any(v != "value" and called(curves, v) for v in values)
    if chosen:
        curves = [pick(rest, value, "value", "the values") for value in values]
    decimal = table.decimal_of(*(column.cells for column in curves), marked(argument.cells))
    positions = to_positions(argument.cells, decimal, table.date_format, argument.place)
    advice = 'If the table has one value per row, give layout="long" and sample=...'
    check_distinct(positions, argument.cells, argument.place, advice)
    numbers = stack(curves, decimal)
    if not chosen and (beside := _beside(table, [c.name for c in curves], numbers, "")):
        numbers = np.delete(numbers, beside, axis=0)
        curves = [column for index, column in enumerate(curves) if index not in beside]
    coords = table.coordinates(
        [column for column in rest if column not in set(curves)], name, decimal
    )
    coords[name] = argument_coordinate(name, positions, argument)
    if len(values) < 2:
        coords |= table.coordinates(_heads(argument, curves), sample, decimal)
        coords[sample] = (sample, np.array([column.name for column in curves], dtype=object))
    groups = [slice(i, i + 1) for i in range(len(curves))] if chosen else [slice(None)]
    return [
        xr.DataArray(numbers[group], coords, (sample, name), attrs=units_attrs(curves[group]))
        for group in groups
    ]


def _is_reading(header: list[str]) -> bool:
    """Whether a header could be a position, if a damaged one, beside its values."""
    if is_position(header[0]):
        return header[0] != "0"  # as pandas numbers its columns
    measured = all(cells.is_number(title) and not title.isdigit() for title in header[1:])
    lost = cells.is_damaged(header[0]) or any(map(str.isdigit, header[0][-1]))
    return len(header) == 2 and measured and lost


def _rows_of_data(table: Table, argument: Column) -> tuple[Table, Column]:
    """Rows that start with a word for a position describe the curves, or sum them up at the end."""
    rows = data_rows(argument)
    if rows.stop < len(argument.cells):
        warn(
            f"Line {argument.lines[rows.stop]} of the table ({argument.cells[rows.stop]!r}) has no "
            "position, so it is left out with all below it."
        )
    # A run that was stopped leaves rows with the time of the start and no values.
    while (
        rows.stop > rows.start + 1 and argument.cells[rows.stop - 1] == argument.cells[rows.start]
    ):
        if any(column.cells[rows.stop - 1] for column in table.columns if column is not argument):
            break
        rows = slice(rows.start, rows.stop - 1)
    wanted = set(map(variable_name, table.coords))
    for row in range(rows.start):
        if table.guess_coords and variable_name(argument.cells[row]) not in wanted:
            warn(
                f"Line {argument.lines[row]} of the table ({argument.cells[row]!r}) has no "
                "position, so it is kept as a coordinate of the curves."
            )
    if rows == slice(0, len(argument.cells)):
        return table, argument
    columns = [
        replace(column.take(rows), heads=(*column.heads, *column.cells[: rows.start]))
        for column in table.columns
    ]
    return replace(table, columns=columns), columns[table.columns.index(argument)]


def _heads(argument: Column, curves: list[Column]) -> list[Column]:
    """Each further row of the header, as a column that describes the curves."""
    lines = [column.number for column in curves]
    return [
        Column(row + 2, title or f"header_{row + 2}", [c.heads[row] for c in curves], lines)
        for row, title in enumerate(argument.heads)
    ]


def _from_pairs(
    table: Table, dim: str, sample: str, values: Sequence[str], arguments: list[Column]
) -> xr.DataArray:
    """Each curve has a column of positions of its own, and its name in the row above."""
    starts = [table.columns.index(column) for column in arguments]
    if len(values) > 1 or any(b - a < 2 for a, b in pairwise([*starts, len(table.columns)])):
        raise ValueError(
            f"several columns are called {listing(arguments[:1])}. Rename all but one."
        )
    parts = []
    for start, stop in pairwise([*starts, len(table.columns)]):
        group = table.columns[start:stop]
        filled = np.flatnonzero([not cells.is_missing(cell) for cell in group[0].cells])
        group = [column.take(slice(0, filled.max(initial=0) + 1)) for column in group]
        above = [*filter(None, table.above[group[0].number - 1 : group[-1].number])]
        (part,) = from_columns(replace(table, columns=group), dim, sample, values, group[0])
        one = above and part.sizes[sample] == 1
        parts.append(part.assign_coords({sample: np.array(above[:1], object)}) if one else part)
    return stacked(parts)


def argument_coordinate(dim: str, positions: Positions, column: Column) -> tuple[Any, ...]:
    units = units_attrs([column]) if positions.values.dtype.kind == "f" else {}
    return dim, positions.values, {"long_name": column.title or dim} | units | positions.attrs
