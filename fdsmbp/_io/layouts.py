"""From a table's columns to curves, for each of the three layouts."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import warn
from . import cells
from .columns import Column, listing, pick, variable_name
from .sheets import LARGER_SAMPLES, MAX_CELLS

_OTHER_LAYOUTS = 'layout="columns" for a curve per column, or layout="long" for a value per row'
_NUMBERED = re.compile(r"(\D*?)((?:(?<!\w)-)?\d+(?:[.,]\d+)?)(\D*|\s*[^\d\s.,]+-1\W?)")


@dataclass(frozen=True)
class Table:
    """Columns of text, with what is known of how to read them."""

    columns: list[Column]
    header_line: int
    header_guessed: bool
    separator: str | None
    decimal: str | None
    date_format: str | None

    def decimal_of(self, *groups: Iterable[str]) -> str:
        """The decimal mark of these cells or, if they have none, of the other columns."""
        everything = chain.from_iterable(column.cells for column in self.columns)
        return (
            self.decimal
            or cells.find_decimal(chain(*groups), self.separator)
            or cells.find_decimal(everything, self.separator)
            or "."
        )


def from_rows(table: Table, dim: str, sample: str, *, layout_guessed: bool) -> xr.DataArray:
    """A curve per row: the header holds the argument, and other columns describe the curves."""
    titles = _header_positions(table)
    points = [column for column in table.columns if column.number in titles]
    others = [column for column in table.columns if column.number not in titles]
    if any(column.name == dim for column in others):
        raise ValueError(
            f"{dim!r} is a column, but with a curve per row the argument is in the header. "
            f"Give {_OTHER_LAYOUTS}."
        )
    _check_neighbours(points, others)
    header = list(titles.values())
    decimal = table.decimal_of(*(column.cells for column in points), _marked(header))
    values = _stack(points, decimal).T
    coords = _coordinates(table, others, sample, decimal)
    if table.header_line:

        def place(index: int) -> str:
            return f"line {table.header_line}, column {points[index].number},"

        # A program may write the header with points above values with commas.
        pointed = all(cells.to_number(cell, ".") is not None for cell in header)
        mixed = pointed and any(cells.to_number(cell, decimal) is None for cell in header)
        positions = cells.to_positions(header, "." if mixed else decimal, table.date_format, place)
        plain = header[0] == points[0].title
        if table.header_guessed and plain:
            _check_header_is_not_data(table.header_line, positions, values, coords.values())
        if layout_guessed and others and others[0].number < points[0].number:
            _check_not_transposed(others[0], next(iter(coords.values()))[1], positions, plain)
        _check_distinct(positions, header, place, "Give each column its own position.")
        coords[dim] = (dim, positions)
    return xr.DataArray(values, dims=(sample, dim), coords=coords)


def from_columns(table: Table, dim: str | None, sample: str) -> xr.DataArray:
    """A curve per column: one column holds the argument, and the header names the curves."""
    first = table.columns[0]
    if table.header_guessed and cells.is_position(first.title):
        raise ValueError(
            f"line {table.header_line} starts with {first.title!r}, so it looks like data. Give "
            f"header_line=0 if there is no header, or header_line={table.header_line} if it is one."
        )
    if not first.title and all(column.name != dim for column in table.columns):
        argument = first
    else:
        argument = pick(table.columns, dim, "dim", "the argument")
    name = variable_name(dim or "argument")
    rest = [column for column in table.columns if column is not argument]
    curves = [column for column in rest if not _is_text(column)]
    if not curves:
        raise ValueError(f"no column beside {argument.name!r} holds numbers.")
    decimal = table.decimal_of(*(column.cells for column in curves), _marked(argument.cells))
    positions = cells.to_positions(argument.cells, decimal, table.date_format, argument.place)
    advice = 'If the table has one value per row, give layout="long".'
    _check_distinct(positions, argument.cells, argument.place, advice)
    coords = _coordinates(table, [column for column in rest if _is_text(column)], name, decimal)
    coords[name] = (name, positions, {"long_name": argument.title or name})
    coords[sample] = (sample, np.array([column.name for column in curves], dtype=object))
    return xr.DataArray(_stack(curves, decimal), dims=(sample, name), coords=coords)


def from_long(table: Table, dim: str | None, sample: str | None, value: str | None) -> xr.DataArray:
    """A value per row, beside the name of its curve and its position."""
    argument = pick(table.columns, dim, "dim", "the argument")
    key = pick(table.columns, sample, "sample", "the curves' names")
    if "" in key.cells:
        raise ValueError(f"{key.place(key.cells.index(''))} names no curve. Fill it in.")
    curve, names = pd.factorize(np.array(key.cells, dtype=object))
    firsts = np.unique(curve, return_index=True)[1]
    rest = [column for column in table.columns if column is not argument and column is not key]
    constant = [
        c for c in rest if (np.array(c.cells, dtype=object)[firsts][curve] == c.cells).all()
    ]
    varying = [column for column in rest if column not in constant and not _is_text(column)]
    if value is None and len(varying) == 1:
        measured = varying[0]
    else:
        measured = pick(table.columns, value, "value", "the values")
    if len({argument.number, key.number, measured.number}) < 3:
        raise ValueError("the argument, the curves' names and the values need a column each.")

    decimal = table.decimal_of(measured.cells, _marked(argument.cells))
    positions = cells.to_positions(argument.cells, decimal, table.date_format, argument.place)
    grid, point = np.unique(positions, return_inverse=True)
    if names.size * grid.size > MAX_CELLS:
        raise ValueError(
            f"{names.size:,} curves at {grid.size:,} distinct positions are over the limit of "
            f"{MAX_CELLS:,} cells. Round the positions. {LARGER_SAMPLES}"
        )
    advice = f"Each {key.name!r} can have one value at each position."
    _check_distinct(curve * grid.size + point, argument.cells, argument.place, advice)
    values = np.full((names.size, grid.size), np.nan)
    values[curve, point] = cells.to_numbers(measured.cells, decimal, measured.place)

    dims = variable_name(sample or key.name), variable_name(dim or argument.name)
    _warn_of_misspelling(key.name, names, [c for c in rest if c not in constant and _is_text(c)])
    key = replace(key, title=sample or key.title)
    described = [_take(c, firsts.tolist()) for c in (key, *constant) if c is not measured]
    coords = _coordinates(table, described, dims[0], decimal)
    if not pd.Index(coords[dims[0]][1]).is_unique:  # "1.1" and "1.10" are two curves
        coords[dims[0]] = (dims[0], names.astype(str).astype(object))
    coords[dims[1]] = (dims[1], grid, {"long_name": argument.name})
    return xr.DataArray(
        values, dims=dims, coords=coords, name=variable_name(value or measured.name)
    )


def _warn_of_misspelling(key: str, names: Iterable[str], varying: list[Column]) -> None:
    """In long form a slip of the pen splits a curve in two, or loses a column of labels."""
    seen: dict[str, str] = {}
    for name in names:
        folded = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if seen.setdefault(folded, name) != name:
            warn(f"{seen[folded]!r} and {name!r} in the column {key!r} are read as two curves.")
            break
    if varying:
        warn(f"The text in {listing(varying)} changes within a curve, so it is left out.")


def _take(column: Column, rows: list[int]) -> Column:
    return replace(
        column, cells=tuple(column.cells[i] for i in rows), lines=[column.lines[i] for i in rows]
    )


def _marked(positions: Iterable[str]) -> Iterable[str]:
    """Positions that bear on the decimal mark; whole ones say nothing about the values."""
    return (cell for cell in positions if not cell.isdigit())


def _is_text(column: Column) -> bool:
    """Whether a column holds words or dates throughout; a stray word is an error instead."""
    filled = [cell for cell in column.cells if not cells.is_missing(cell)]
    return bool(filled) and not any(map(cells.is_number, filled))


def _stack(columns: list[Column], decimal: str) -> np.ndarray:
    return np.array([cells.to_numbers(column.cells, decimal, column.place) for column in columns])


def _coordinates(table: Table, columns: list[Column], dim: str, decimal: str) -> dict[str, Any]:
    coords = {}
    for column in columns:
        name = variable_name(column.name)
        if name in coords:
            raise ValueError(f"two columns are called {column.name!r}. Rename one.")
        values = cells.to_coordinate(column.cells, decimal, table.date_format, column.place)
        coords[name] = (dim, values, {"long_name": column.name})
    return coords


def _header_positions(table: Table) -> dict[int, str]:
    """The text of the position in each header that has one, by column number."""
    if not table.header_line:
        found = {column.number: "" for column in table.columns if not _is_text(column)}
    else:
        found = {
            column.number: column.title
            for column in table.columns
            if cells.is_position(column.title) or cells.fits(column.title, table.date_format)
        }
        # Names such as x850 or "850 nm": the same words around a number.
        families: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
        for column in table.columns:
            if column.number not in found and (match := _NUMBERED.fullmatch(column.title)):
                families[match[1], match[3]][column.number] = match[2]
        found, *smaller = sorted([found, *families.values()], key=len, reverse=True)
        if smaller and len(smaller[0]) > max(2, len(found) / 2):
            starts = [c for c in table.columns if c.number in (min(found), min(smaller[0]))]
            raise ValueError(
                f"the header has two series of positions, from {listing(starts)}. "
                'Keep one variable per table, or if each column is a curve, pass layout="columns".'
            )
    if len(found) < 2:
        raise ValueError(
            f"with a curve per row the header must hold the argument as numbers, dates or times, "
            f"but line {table.header_line or 1} has {listing(table.columns)}. "
            f"Give {_OTHER_LAYOUTS}, or header_line=... if the header is on another line."
        )
    return found


def _check_neighbours(points: list[Column], others: list[Column]) -> None:
    """A damaged header must not quietly turn a point of the curves into a coordinate."""
    first, last = points[0].number, points[-1].number
    for column in others:
        if not first - 1 <= column.number <= last + 1 or _is_text(column):
            continue
        blank = cells.is_missing(column.title) or re.fullmatch(
            r"#[A-Z].*|-?inf.{0,5}", column.title
        )
        if column.number == 1 and not column.title:  # row numbers from pandas or R
            continue
        if blank or first < column.number < last:
            raise ValueError(
                f"column {column.number} adjoins the curves, but its header {column.title!r} is "
                "not a position. Correct it, or give the column a name and move it to the front."
            )
        if re.search(r"(?<!\w)\d", column.title):
            warn(
                f"Column {column.title!r} of the table is kept as a coordinate, because its "
                "header is unlike the positions. If it belongs to the curves, correct the header."
            )


def _monotonic(values: np.ndarray) -> bool:
    index = pd.Index(values)
    return index.is_unique and (index.is_monotonic_increasing or index.is_monotonic_decreasing)


def _check_header_is_not_data(
    line: int, positions: np.ndarray, values: np.ndarray, coords: Iterable[Any]
) -> None:
    """Refuse to take the first curve of a table with no header for the argument."""
    if positions.dtype.kind != "f" or any(coord[1].dtype != object for coord in coords):
        return  # a date above numbers, or a word above numbers, is surely a header
    if _monotonic(positions):
        steps = np.diff(positions)
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        alike = np.abs(positions - (low + high) / 2) <= 2 * (high - low)
        if np.allclose(steps, steps.mean(), rtol=0.02, atol=0) or alike.mean() < 0.7:
            return
    raise ValueError(
        f"line {line} looks more like a curve than like positions. Give header_line=0 if there is "
        f"no header, or header_line={line} if it is one."
    )


def _check_not_transposed(
    column: Column, values: np.ndarray, positions: np.ndarray, plain: bool
) -> None:
    """Headers such as s1, s2, ... beside an ordered first column may well name the curves."""
    if positions.dtype.kind != "f" or values.dtype == object or not _monotonic(values):
        return
    counting = positions[0] in (0, 1) and (np.diff(positions) == 1).all()
    row_numbers = values.dtype.kind == "i" and values[0] in (0, 1) and (np.diff(values) == 1).all()
    if counting and not (plain and row_numbers):
        raise ValueError(
            f"the header may number the points or the curves, since column {column.name!r} could "
            'be the argument too. Give layout="rows" for a curve per row, or layout="columns".'
        )


def _check_distinct(keys: np.ndarray, text: Sequence[str], place: cells.Place, advice: str) -> None:
    if (repeats := np.flatnonzero(pd.Index(keys).duplicated())).size:
        index = int(repeats[0])
        raise ValueError(f"{place(index)} repeats the position {text[index]!r}. {advice}")
