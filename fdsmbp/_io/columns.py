"""A table's columns, with their headers and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile, zip_longest

import numpy as np

from .._checks import warn
from .cells import StoredCells, is_damaged, is_missing, is_number, is_unit, stored_numbers
from .dates import looks_dated
from .durations import seconds
from .outline import Outline
from .positions import is_position
from .sheets import tidy

# What pandas and R call a column that had no header.
_NO_TITLE = re.compile(r"Unnamed: \d+|\.\.\.\d+")
_DIMENSIONLESS = ("1", "1e-3", "0.001")
MOST_HEADER_ROWS = 12


@dataclass(frozen=True, eq=False)
class Column:
    """One column's header and cells, and where they are in the file."""

    number: int
    title: str
    cells: Sequence[str]
    lines: Sequence[int]
    units: str = ""
    heads: tuple[str, ...] = ()  # its cells in further rows of the header
    has_header: bool = True
    is_index: bool = False  # of a DataFrame

    @property
    def name(self) -> str:
        return str(self.title) or f"column_{self.number}"

    @cached_property
    def is_text(self) -> bool:
        """Whether it holds words or dates throughout; a stray word is an error instead."""
        if stored_numbers(self.cells) is not None:
            return False
        if isinstance(self.cells, StoredCells) and self.cells.values.dtype.kind in "Mm":
            return True
        with_digits_first = (cell for cell in self.cells if not cell[:1].isalpha())
        return not any(map(is_number, with_digits_first)) and not all(map(is_missing, self.cells))

    @cached_property
    def is_row_index(self) -> bool:
        """Whether it holds the numbers that pandas and R write before each row."""
        if self.number > 2 or not self.has_header:
            return False
        if self.title.lower() not in ("", "index", "level_0", "row", "rownames", "#"):
            return False
        if not all(map(str.isdecimal, self.cells)):
            return False
        if not self.title:
            return self.number == 1
        counts = range(int(self.cells[0] != "0"), len(self.cells) + 1)
        return all(cell == str(n) for cell, n in zip(self.cells, counts, strict=False))

    def place(self, index: int) -> str:
        row = "row" if isinstance(self.cells, StoredCells) else "line"
        return f"{row} {self.lines[index]}, column {self.name!r},"

    def take(self, rows: slice | np.ndarray) -> "Column":
        if isinstance(rows, slice):
            return replace(self, cells=self.cells[rows], lines=self.lines[rows])
        stored = isinstance(self.cells, StoredCells)
        cells = self.cells[rows] if stored else [self.cells[i] for i in rows]  # type: ignore[call-overload]
        return replace(self, cells=cells, lines=[self.lines[i] for i in rows])


def find_columns(outline: Outline) -> list[Column]:
    """The columns that hold anything."""
    lines = list(outline.body)
    by_column = zip_longest(outline.header, *outline.body.values(), fillvalue="")
    columns = [
        Column(number, as_title(cells[0]), cells[1:], lines, has_header=bool(outline.header_line))
        for number, cells in enumerate(by_column, 1)
        if any(cells)
    ]
    if not outline.header_line:
        return columns
    columns, above = _below_header(columns), outline.above
    groups = [above[c.number - 1] for c in columns if c.number <= len(above)]
    if (
        len(groups) < len(columns)
        or not all(groups[1:])
        or not 1 < len({*groups[1:]}) < len(groups) - 1
    ):
        return columns
    return [replace(c, heads=(group, *c.heads)) for c, group in zip(columns, groups, strict=True)]


def as_title(cell: str) -> str:
    return "" if _NO_TITLE.fullmatch(cell) else cell


def called(columns: list[Column], name: str | None) -> list[Column]:
    """The columns of this name, or else in another letter case, or untitled and of this number."""
    wanted = tidy(name or "")
    found = [column for column in columns if wanted in (column.name, variable_name(column.name))]
    names = wanted.casefold(), f"column_{wanted}"
    return found or [column for column in columns if column.name.casefold() in names]


def pick(columns: list[Column], name: str | None, option: str, role: str) -> Column:
    """The column that an option names, in any letter case if that is unambiguous."""
    found = called(columns, name)
    if len(found) == 1:
        return found[0]
    if found:
        raise ValueError(f"{len(found)} columns are called {name!r}. Rename all but one.")
    problem = "" if not name else f"there is no column {name!r}; "
    raise ValueError(
        f"{problem}name the column of {role} with {option}=... The header has {listing(columns)}."
    )


def data_rows(argument: Column) -> slice:
    """The rows of a column of numbers, dates or times, without words at its start and its end."""
    cells, size = argument.cells, len(argument.cells)
    if (
        isinstance(cells, StoredCells)
        or size < 4
        or not cells[size // 2].lstrip("+-")[:1].isdigit()
    ):
        return slice(0, size)

    def words(rows: range, unless: str) -> int:
        texts = (cells[row] for row in rows)
        return len(list(takewhile(lambda c: _is_word(c) and not re.search(unless, c), texts)))

    start = words(range(min(MOST_HEADER_ROWS, size // 2)), r"\d")
    return slice(start, size - words(range(size - 1, size // 2, -1), r"^\D{1,8} \d[\d.,]*$"))


def _is_word(cell: str) -> bool:
    return cell.lstrip("#[")[:1].isalpha() and not is_damaged(cell) and not is_position(cell)


def trimmed(argument: Column) -> Column:
    rows = data_rows(argument)
    return argument if rows == slice(0, len(argument.cells)) else argument.take(rows)


def with_dates(argument: Column, columns: list[Column]) -> tuple[Column, list[Column]]:
    """The argument and the other columns. A day beside a time of day is joined to it."""
    others = [column for column in columns if column is not argument]
    for other in others:
        if abs(other.number - argument.number) == 1 and other.is_text and argument.is_text:
            day, clock = sorted((argument, other), key=lambda column: ":" in column.cells[0][:3])
            if looks_dated(day.cells[0]) and seconds(clock.cells[0]) is not None:
                days = [cell.removesuffix(" 00:00:00") for cell in day.cells]
                if 1 < len(set(days)) < len(days) and ":" not in days[0]:
                    cells = [f"{a} {b}" for a, b in zip(days, clock.cells, strict=True)]
                    return replace(argument, cells=cells), [c for c in others if c is not other]
    return argument, others


def listing(columns: list[Column]) -> str:
    return ", ".join(repr(column.name) for column in columns[:8]) + ", ..." * (len(columns) > 8)


def variable_name(title: str) -> str:
    """A header as a name that netCDF and Zarr accept for a coordinate."""
    return re.sub(r"^\W|[\s/\\\x00-\x1f\x7f]+", "_", title)


def _below_header(columns: list[Column]) -> list[Column]:
    """Rows of words above the numbers belong to the header: units, or names of groups."""
    rows = 0
    while rows < min(MOST_HEADER_ROWS, len(columns[0].cells) - 1) and _is_of_words(columns, rows):
        rows += 1
    if not rows:
        return columns
    below = [column.take(slice(rows, None)) for column in columns]
    numeric = [not c.is_text and not all(map(is_missing, c.cells)) for c in below]
    heads = [[column.cells[row] for column in columns] for row in range(rows)]
    over = [[_units_in(c) for c, kept in zip(head, numeric, strict=True) if kept] for head in heads]
    # A curve with a name and no values is no part of the header.
    wordy = [any(cell not in ("", *_DIMENSIONLESS) for cell in cells) for cells in over]
    if not (rows := [*wordy, False].index(False)):
        return columns
    below, heads = [column.take(slice(rows, None)) for column in columns], heads[:rows]
    row = next((i for i in range(rows) if _are_units(heads[i][0], over[i])), None)
    units = [""] * len(columns) if row is None else list(map(_units_in, heads.pop(row)))
    names = [
        u for c, u in zip(below, units, strict=True) if c.is_text and not is_position(c.cells[0])
    ]
    if row is not None and any(name and not name.lower().startswith("unit") for name in names):
        if any(is_number(column.cells[row]) for column in columns):
            return columns
        warn(f"Line {columns[0].lines[row]} of the table has no numbers, and is read as units.")
    return [
        replace(column, units=units[i], heads=tuple(head[i] for head in heads))
        for i, column in enumerate(below)
    ]


def _is_of_words(columns: list[Column], row: int) -> bool:
    cells = (column.cells[row] for column in columns)
    return not is_number(columns[0].cells[row]) and not any(
        is_position(cell) and cell not in _DIMENSIONLESS for cell in cells
    )


def _are_units(first: str, cells: list[str]) -> bool:
    """Words that differ from column to column, and look like no unit, name groups of curves."""
    distinct = set(filter(None, cells[1:]))
    units = [cell for cell in distinct if cell in _DIMENSIONLESS or (cell[1:] and is_unit(cell))]
    plainly = is_unit(first) or 3 * len(units) >= len(distinct)
    return plainly or len(distinct) < 2 or len(cells) < 5 or not all(cells[1:])


def _units_in(cell: str) -> str:
    bare = cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell
    return "" if is_missing(bare) else str(bare)
