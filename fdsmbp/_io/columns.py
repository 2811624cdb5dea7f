"""Find the table in a sheet: its header, its columns, and the rows that are not data."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice, zip_longest

from .._checks import warn
from .sheets import Sheet, tidy

_TOTAL = re.compile(
    r"((grand |sub)?totals?|totale|totaal|sum|summe|somme|suma|gesamt|mean|average"
    r"|итого|合计|合計):?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Column:
    """One column's header and cells, and where they are in the file."""

    number: int
    title: str
    cells: tuple[str, ...]
    lines: list[int]

    @property
    def name(self) -> str:
        return str(self.title) or f"column_{self.number}"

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
    _drop_footer(body, text_file=sheet.separator is not None)
    if not body:
        raise ValueError(f"there are no rows of data below the header on line {header_line}.")
    header = sheet.rows.get(header_line, [])
    if sheet.separator is not None:
        _check_widths(body, header_line or min(body), header or body[min(body)], sheet.separator)
    lines = list(body)
    return header_line, [
        Column(number, cells[0], cells[1:], lines)
        for number, cells in enumerate(zip_longest(header, *body.values(), fillvalue=""), 1)
        if any(cells)
    ]


def pick(columns: list[Column], name: str | None, option: str, role: str) -> Column:
    """The column that an option names, in any letter case if that is unambiguous."""
    wanted = tidy(name or "")
    found = [column for column in columns if wanted in (column.name, variable_name(column.name))]
    found = found or [column for column in columns if column.name.casefold() == wanted.casefold()]
    if len(found) == 1:
        return found[0]
    if found:
        raise ValueError(f"{len(found)} columns are called {name!r}. Rename all but one.")
    problem = "" if name is None else f"there is no column {name!r}; "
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


def _drop_footer(body: dict[int, list[str]], *, text_file: bool) -> None:
    """Remove notes and totals below the data, and say so."""
    while len(body) > 1:
        line = next(reversed(body))
        row = body[line]
        first = next(cell for cell in row if cell)
        set_apart = line - 1 not in body and sum(map(bool, row)) == 1
        is_note = set_apart or (text_file and len(row) == 1)
        if not is_note and not _TOTAL.fullmatch(first):
            return
        # Where other rows start with the same word, it names a curve or a group.
        if sum(first in other[: row.index(first) + 1] for other in body.values()) > 1:
            return
        del body[line]
        warn(
            f"Line {line} of the table ({first[:40]!r}) is left out as a "
            f"{'note' if is_note else 'summary'}. If it is data, rename or complete it."
        )


def _check_widths(body: dict[int, list[str]], first: int, header: list[str], mark: str) -> None:
    """A row with a field too many or too few has its values under the wrong headers."""
    for line, row in body.items():
        if _extent(row) > len(header) or len(row) < _extent(header):
            raise ValueError(
                f"line {line} has {len(row)} fields separated by {mark!r}, but line {first} has "
                f"{len(header)}. Correct the line, or give separator=... or header_line=..."
            )
