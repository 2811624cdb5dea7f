"""Which row of a table is its header, and which rows near it are no data either."""

import re
from itertools import islice, pairwise

import numpy as np

from .._checks import warn
from . import evidence
from .cells import is_missing, is_number, is_unit, loose_numbers
from .pattern import NUMERIC, Pattern, Row, extent
from .positions import is_position

# Orange writes a row of types and a row of roles below the header.
_TYPES = {"c", "d", "s", "t", "continuous", "discrete", "string", "time"}
_ROLES = re.compile(r"|[cmiw]|class|meta|ignore|weight|.*=.*")


def find_header(table: list[int], pattern: Pattern, rows: dict[int, Row], dim: str | None) -> int:
    """The first row that spans the table, not counting settings and names of groups."""
    start = table[0]
    # Narrow rows that an empty line sets apart are a preamble, however well filled.
    for line in table:
        if extent(rows[line]) >= pattern.width:
            break
        if line + 1 not in rows:
            start = line + 1
    found: list[int] = []
    for line in table:
        if line >= start and pattern.spans(line):
            found.append(line)
            if pattern.is_data(line) or len(found) > 1000:
                break
    if len(found) < 2:
        return (found or table)[0]
    *above, first = found
    # Below a row of names, "nm" is a unit and no name.
    for line in above:
        if dim in rows[line] and pattern.has_width(line) and not all(map(is_unit, rows[line][1:])):
            return line
    if pattern.width == 2:
        above = _without_settings(above, table[: table.index(first)], pattern, rows)
    fitting = [line for line in above if pattern.has_width(line)]
    nearest = [line for line in above[-1:] if line == table[table.index(first) - 1]]
    above = fitting or nearest
    if not above:
        return first
    distinct = [line for line in above if _is_distinct(rows[line])]
    if distinct and distinct[0] != above[0] and not any(map(is_unit, rows[distinct[0]][1:])):
        return distinct[0]
    if not distinct and not NUMERIC.match(rows[first][0]):
        numbers = loose_numbers(rows[first])
        if evidence.is_monotonic(numbers[~np.isnan(numbers)]) and pattern.width > 4:
            return first
    return above[0]


def _without_settings(
    above: list[int], preamble: list[int], pattern: Pattern, rows: dict[int, Row]
) -> list[int]:
    """Above two columns, "name,value" settings span the table as its header does."""
    for line in preamble:
        key, *values = rows[line]
        is_setting = not NUMERIC.match(key) and pattern.count(line)[0]
        if line > preamble[0] and (is_setting or not any(values)):
            above = [at for at in above if at > line]
    words = [line for line in above if not pattern.count(line)[0]]
    if len(words) < 2:
        return above
    last = rows[words[-1]]
    are_units = last[0][:1] in "[(" or (len(words) == 2 and any(map(is_unit, last)))
    return [words[-2] if are_units else words[-1]]


def _is_distinct(row: Row) -> bool:
    return 2 * len(set(filter(None, row))) > extent(row) + 1 or extent(row) < 3


def is_like_data(header: Row, body: dict[int, Row]) -> bool:
    """Whether a first line is beyond doubt a row like the others."""
    rows = list(islice(body.values(), 100))
    rows = [row for row in rows if NUMERIC.match(row[0]) or not NUMERIC.match(header[0])]
    if extent(header) == 1:
        return is_number(header[0])
    words = sum(not is_number(cell) and not is_missing(cell) for cell in header[1:])
    if not header[0] or not rows or words > len(header) // 4:
        return False
    pair = extent(header) == 2 and is_number(header[1])
    width = min(extent(header), 300)
    values = np.array([loose_numbers((row + [""] * width)[:width]) for row in [header, *rows]])
    top = values[0][~np.isnan(values[0])]
    if top.size > 2 and evidence.is_even(np.sort(top)):
        return False
    if top.size and not is_number(header[0]) and is_position(header[0]):
        return is_position(rows[0][0])  # a date beside numbers
    if len(rows) < 3:
        return False
    alike = evidence.lies_among(values[0, 1:], values[1:, 1:])
    steps = np.abs(np.diff(values[:, 0]))
    if evidence.is_nearly_monotonic(values[:, 0]) and steps[0] <= 3 * steps[1:].max():
        return alike or (pair and header[:2] != ["0", "1"])  # which pandas writes as a header
    return alike and top.size >= evidence.ENOUGH and not evidence.is_nearly_monotonic(top[1:])


def commented_header(rows: dict[int, Row], first: int) -> tuple[int, Row]:
    """NumPy and gnuplot write the header as a comment."""
    mark, *others = rows.get(first - 1, [""])
    header = [*filter(None, [mark.lstrip("# ")]), *others]
    named = mark.startswith("#") and extent(header) == extent(rows[first])
    return (first - 1, header) if named and not re.search("[:=]", mark) else (0, [])


def drop_other_headers(header: Row, body: dict[int, Row]) -> None:
    top = list(islice(body, 2))
    if top and set(body[top[0]]) <= {"", "-"}:
        del body[top[0]]  # a row for units, with none given
    elif len(top) == 2 and {"c", "continuous"} & {*body[top[0]]}:
        types = [cell for cell in body[top[0]] if cell and " " not in cell]
        if _TYPES.issuperset(types) and all(map(_ROLES.fullmatch, body[top[1]])):
            del body[top[0]], body[top[1]]
        elif _TYPES.issuperset(types) and len(types) > 3:  # its roles were an empty line
            del body[top[0]]
    if again := [line for line, row in body.items() if row == header and not is_number(row[0])]:
        warn(f"Line {again[0]} of the table repeats the header, and is left out.")
    for line in again:
        del body[line]


def with_index_names(header: Row, body: dict[int, Row], below_another: bool) -> Row:
    """Below a header of several rows, pandas names the first column on a line of its own."""
    top = list(islice(body.items(), 5))
    for index, ((line, row), (_, following)) in enumerate(pairwise(top)):
        if extent(row) == 1 and not NUMERIC.match(row[0]):
            over_positions = NUMERIC.match(following[0]) and (index or below_another)
            if over_positions or (below_another and not index and row[0] != following[0]):
                return [body.pop(line)[0], *header[1:]]
        if NUMERIC.match(row[-1]):
            break
    return header


def aligned(header: Row, body: dict[int, Row], separator: str) -> Row:
    """A header with a cell over each column, where all rows agree on another number of them."""
    rows = list(islice(body.values(), 300))
    lengths = {len(row) for row in rows}
    width = max(map(extent, rows))
    if len(lengths) > 1 or (width <= len(header) and extent(header) <= min(lengths)):
        return header
    if separator == " ":  # "Time (s)" is one name
        header = re.split(r"\t(?![\[(])", "\t".join(header).removeprefix("#\t"))
        header = [name.replace("\t", " ") for name in header]
    if sum(map(bool, header)) == width:
        return list(filter(None, header))
    header = header[: extent(header)]
    lacking = width - len(header)
    if not 0 < lacking <= 3 or len(rows) < 2 or (len(header) < 3 and separator == ","):
        return header
    columns = list(zip(*rows, strict=True))[:width]
    coded = [evidence.is_coded(loose_numbers(column)) for column in columns]
    numbered = [bool(re.search(r"\d", title)) for title in (header[0], header[-1])]
    row_names = len(set(columns[0])) == len(rows) and coded[0] and numbered[0]
    if all(coded[-lacking:]) and not coded[-lacking - 1] and numbered[1] and not row_names:
        return header + [""] * lacking
    return [""] * lacking + header if all(coded[:lacking]) else header
