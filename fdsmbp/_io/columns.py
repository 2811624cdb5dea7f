"""Find the table in a sheet: its header, its columns, and the rows that are not data."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, zip_longest

from .._checks import warn
from .cells import is_missing, is_number
from .positions import is_position
from .sheets import Sheet, tidy

_TOTAL = re.compile(
    r"((grand |sub)?totals?|totale|totaal|sum|summe|somme|suma|gesamt|mean|average"
    r"|итого|合计|合計):?",
    re.IGNORECASE,
)
# What pandas and R call a column that had no header.
_NO_TITLE = re.compile(r"Unnamed: \d+|\.\.\.\d+")
_DIMENSIONLESS = ("1", "1e-3", "0.001")
_MOST_FOOTER_LINES = 100


@dataclass(frozen=True, eq=False)
class Column:
    """One column's header and cells, and where they are in the file."""

    number: int
    title: str
    cells: tuple[str, ...]
    lines: list[int]
    units: str = ""

    @property
    def name(self) -> str:
        return str(self.title) or f"column_{self.number}"

    @cached_property
    def is_text(self) -> bool:
        """Whether it holds words or dates throughout; a stray word is an error instead."""
        filled = [cell for cell in self.cells if not is_missing(cell)]
        return bool(filled) and not any(map(is_number, filled))

    @cached_property
    def is_row_index(self) -> bool:
        """Whether it holds the numbers that pandas and R write before each row."""
        if not all(map(str.isdecimal, self.cells)) or self.number > 2 or self.lines[0] == 1:
            return False
        if not self.title:
            return self.number == 1
        counts = range(int(self.cells[0] != "0"), len(self.cells) + 1)
        counting = all(cell == str(n) for cell, n in zip(self.cells, counts, strict=False))
        return counting and self.title.lower() in ("index", "level_0", "row", "rownames", "#")

    def place(self, index: int) -> str:
        return f"line {self.lines[index]}, column {self.name!r},"


def find_columns(sheet: Sheet, header_line: int | None) -> tuple[int, list[Column]]:
    """Return the header's line (0 for none) and the columns that hold anything."""
    if not sheet.rows:
        raise ValueError("the file is empty.")
    if header_line is None:
        header_line = _find_header(sheet.rows)
    elif header_line and header_line not in sheet.rows:
        raise ValueError(f"header_line={header_line} is an empty line; lines count from 1.")
    body = {line: row for line, row in sheet.rows.items() if line > header_line}
    if header_line and body and set(body[min(body)]) <= {"", "-"}:
        del body[min(body)]  # a row for units, with none given
    if all(_extent(row) == 1 for row in body.values()) and len(body) > 1:
        remedy = "" if sheet.separator is None else ", or give separator=... if there are more"
        raise ValueError(
            f"the table has only one column, which starts with {body[min(body)][0][:40]!r}. Add "
            f"a column of positions{remedy}."
        )
    _drop_footer(body, text_file=sheet.separator is not None)
    if not body:
        raise ValueError(f"there are no rows of data below the header on line {header_line}.")
    header = sheet.rows.get(header_line, [])
    if sheet.separator is not None:
        _check_widths(body, header_line or min(body), header or body[min(body)], sheet.separator)
    lines = list(body)
    columns = [
        Column(number, "" if _NO_TITLE.fullmatch(cells[0]) else cells[0], cells[1:], lines)
        for number, cells in enumerate(zip_longest(header, *body.values(), fillvalue=""), 1)
        if any(cells)
    ]
    return header_line, _with_units(columns) if header_line else columns


def called(columns: list[Column], name: str | None) -> list[Column]:
    """The columns of this name, or else of this name in another letter case."""
    wanted = tidy(name or "")
    found = [column for column in columns if wanted in (column.name, variable_name(column.name))]
    return found or [column for column in columns if column.name.casefold() == wanted.casefold()]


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


def listing(columns: list[Column]) -> str:
    return ", ".join(repr(column.name) for column in columns[:8]) + ", ..." * (len(columns) > 8)


def variable_name(title: str) -> str:
    """A header as a name that netCDF and Zarr accept for a coordinate."""
    return re.sub(r"^\W|[\s/\\\x00-\x1f\x7f]+", "_", title)


def _extent(row: list[str]) -> int:
    """The number of fields up to the last filled one."""
    return next((end for end in range(len(row), 0, -1) if row[end - 1]), 0)


def _find_header(rows: dict[int, list[str]]) -> int:
    """The first row that is filled over most of the table's width."""
    top = dict(islice(rows.items(), 200))
    width = len({index for row in top.values() for index, cell in enumerate(row) if cell})
    extents = Counter(_extent(row) for row in top.values())
    usual = max(extents, key=lambda extent: (extents[extent], extent))
    start = min(top)
    # Narrow rows that an empty line sets apart are a preamble, however well filled.
    for line, row in top.items():
        if _extent(row) >= usual:
            break
        if line + 1 not in top:
            start = line + 1
    for line, row in top.items():
        filled = sum(map(bool, row))
        if line >= start and filled > min(width, usual) / 2 and not row[0].startswith("# "):
            return line
    return min(top)


def _with_units(columns: list[Column]) -> list[Column]:
    """Take the first row for units if it has words, and no data, above the columns of numbers."""
    if any(is_position(c.cells[0]) and c.cells[0] not in _DIMENSIONLESS for c in columns):
        return columns
    lines = columns[0].lines[1:]
    below = [
        replace(c, cells=c.cells[1:], lines=lines, units=_units_in(c.cells[0])) for c in columns
    ]
    numeric = [c for c in below if not c.is_text and not all(map(is_missing, c.cells))]
    if is_number(columns[0].cells[0]) or all(c.units in ("", *_DIMENSIONLESS) for c in numeric):
        return columns
    names = [c.units for c in below if c.is_text and not any(map(is_position, c.cells[:1]))]
    if any(name and not name.lower().startswith("unit") for name in names):
        if any(is_number(column.cells[0]) for column in columns):
            return columns
        warn(f"Line {columns[0].lines[0]} of the table has no numbers, and is read as units.")
    return below


def _units_in(cell: str) -> str:
    bare = cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell
    return "" if is_missing(bare) else str(bare)


def _drop_footer(body: dict[int, list[str]], *, text_file: bool) -> None:
    """Remove notes and totals below the data, and say so."""
    dropped: list[tuple[int, str, str]] = []
    while len(body) > 1 and len(dropped) < _MOST_FOOTER_LINES:
        line = next(reversed(body))
        row = body[line]
        first = next(cell for cell in row if cell)
        set_apart = line - 1 not in body and sum(map(bool, row)) == 1
        is_note = set_apart or (text_file and len(row) == 1)
        if not is_note and not _TOTAL.fullmatch(first):
            break
        # Where other rows start with the same word, it names a curve or a group.
        end = row.index(first) + 1
        if sum(first in other[:end] for other in body.values()) > 1:
            break
        del body[line]
        dropped.append((line, first[:40], "note" if is_note else "summary"))
    if dropped:
        line, first, kind = dropped[-1]
        others = f", and so is all below it to line {dropped[0][0]}" * (len(dropped) > 1)
        warn(
            f"Line {line} of the table ({first!r}) is left out as a {kind}{others}. If it is "
            "data, rename or complete it."
        )


def _check_widths(body: dict[int, list[str]], first: int, header: list[str], mark: str) -> None:
    """A row with a field too many or too few has its values under the wrong headers."""
    for line, row in body.items():
        if _extent(row) > len(header) or len(row) < _extent(header):
            raise ValueError(
                f"line {line} has {len(row)} fields separated by {mark!r}, but line {first} has "
                f"{len(header)}. Correct the line, or give separator=... or header_line=..."
            )
