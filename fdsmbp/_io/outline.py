"""Where the table is in a sheet: its header and its rows, without what stands above and below.

Each cell is a number (dates and times count), a word or empty. The rows that hold most of the
numbers show the table's pattern, and empty lines part the rest into paragraphs that either go on
in that pattern or belong to something else.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise

import numpy as np

from .._checks import warn
from . import evidence
from .cells import is_missing, is_number, is_unit, loose_numbers
from .positions import is_position
from .sheets import Sheet

Row = list[str]

_NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|totale|totaal|sum|summe|somme|suma|gesamt|mean|average|median"
    r"|std?\.? ?dev\.?|итого|合计|合計|(?P<name>min|max|sd|std)):?",
    re.IGNORECASE,
)
# Orange writes a row of types and a row of roles below the header.
_TYPES = {"c", "d", "s", "t", "continuous", "discrete", "string", "time"}
_ROLES = re.compile(r"|[cmiw]|class|meta|ignore|weight|.*=.*")
_VOTERS = 200
_MOST_FOOTER_LINES = 100


@dataclass(frozen=True)
class Outline:
    header_line: int  # 0 for none
    header: Row
    body: dict[int, Row]
    above: Row  # the row over the header, which may name groups of columns


class _Pattern:
    """Which columns hold numbers and how wide the table is, by a vote of these rows."""

    def __init__(self, sheet: Sheet, voters: Sequence[int]) -> None:
        self._rows, self._padded = sheet.rows, sheet.separator is None
        longest = max(len(self._rows[line]) for line in voters)
        self._probes = sorted(
            {*range(min(12, longest)), *((longest - 1) * n // 19 for n in range(20))}
        )
        votes, extents, lengths = np.zeros(len(self._probes)), Counter[int](), Counter[int]()
        shapes = Counter(
            (self._kinds(line), extent(self._rows[line]), len(self._rows[line]))
            for line in voters[:: len(voters) // _VOTERS + 1]
        )
        for (kinds, size, length), count in shapes.items():
            weight = count * (100 * kinds.count("n") + 1)
            votes += [weight * ((kind == "n") - (kind == "w")) for kind in kinds]
            extents[size] += weight
            lengths[length] += weight
        self.width = max(extents, key=lambda size: (extents[size], size))
        self.length = max(lengths, key=lambda size: (lengths[size], size))
        self._uniform = extents[self.width] > 0.6 * extents.total()
        self._numeric = np.flatnonzero(votes > 0).tolist()

    def _kinds(self, line: int) -> str:
        row = self._rows[line]
        cells = (row[index] if index < len(row) else "" for index in self._probes)
        return "".join("n" if _NUMERIC.match(c) else "." if is_missing(c) else "w" for c in cells)

    def count(self, line: int) -> tuple[int, int]:
        """How many numbers and how many words a row has where numbers belong."""
        kinds = self._kinds(line)
        found = [kinds[index] for index in self._numeric]
        return found.count("n"), found.count("w")

    def is_data(self, line: int) -> bool:
        numbers, words = self.count(line)
        return numbers > words and self.has_width(line)

    def conforms(self, line: int) -> bool:
        return not self.count(line)[1] and self.has_width(line)

    def is_full(self, line: int) -> bool:
        """Unless curves end at many places, rows that all end early are those of another table."""
        return not self._uniform or extent(self._rows[line]) >= self.width

    def is_typical(self, line: int) -> bool:
        return self.is_data(line) and (
            not self._uniform or 2 * extent(self._rows[line]) > self.width
        )

    def has_width(self, line: int) -> bool:
        row = self._rows[line]
        return self._padded or (extent(row) <= self.length and len(row) >= self.width)

    def spans(self, line: int) -> bool:
        row = self._rows[line]
        return 2 * sum(map(bool, row)) > self.filled and not row[0].startswith("# ")

    @cached_property
    def filled(self) -> int:
        rows = islice(self._rows.values(), 0, None, len(self._rows) // 200 + 1)
        return min(self.width, len({i for row in rows for i, cell in enumerate(row) if cell}))


def find_outline(
    sheet: Sheet, header_line: int | None, dim: str | None, *, one_of_many: bool
) -> Outline:
    """Find the table. One of many files may hold just a row or a column of values."""
    rows = sheet.rows
    if not rows:
        raise ValueError("the file is empty.")
    if header_line and header_line not in rows:
        raise ValueError(f"header_line={header_line} is an empty line; lines count from 1.")
    lines = [line for line in rows if line >= (header_line or 0)]
    # Below a given header the pattern is that of the next rows, whatever follows them.
    ends = (i for i in range(5, len(lines)) if lines[i] - lines[i - 1] > 1)
    pattern = _Pattern(sheet, lines[: next(ends, None)] if header_line else lines)
    tables = list(_tables(lines, pattern, rows, first_is_header=bool(header_line)))
    table = tables[0] if header_line else _largest(tables, pattern, rows)
    line = _find_header(table, pattern, rows, dim) if header_line is None else header_line
    if header_line == 0:
        table = table[next((i for i, at in enumerate(table) if pattern.spans(at)), 0) :]
    header, body = rows.get(line, []), {at: rows[at] for at in table if at > line}
    if header_line is None and line and pattern.conforms(line) and _is_data(header, body):
        line, header, body = 0, [], {line: header} | body
    if header_line is None and one_of_many and not body and pattern.is_data(line):
        line, header, body = 0, [], {line: header}
    if header_line is None and not line:
        line, header = _commented_header(rows, min(body))
    if line:
        _drop_other_headers(header, body)
        header = _with_index_names(header, body, line - 1 in table and pattern.spans(line - 1))
    if all(extent(row) == 1 for row in body.values()) and len(body) > 1 and not one_of_many:
        remedy = "" if sheet.separator is None else ", or give separator=... if there are more"
        raise ValueError(
            f"the table has only one column, which starts with {body[min(body)][0][:40]!r}. Add "
            f"a column of positions{remedy}."
        )
    below = _below_title(body, pattern) + lines[lines.index(table[-1]) + 1 :]
    _drop_footer(body, below, sheet, pattern)
    if not body:
        raise ValueError(f"there are no rows of data below the header on line {line}.")
    if sheet.separator is not None:
        header = _aligned(header, body, sheet.separator) if line else header
        _check_widths(body, line or min(body), header or body[min(body)], sheet.separator)
    return Outline(line, header, body, rows.get(line - 1, []))


def extent(row: Row) -> int:
    """The number of fields up to the last filled one."""
    return next((end for end in range(len(row), 0, -1) if row[end - 1]), 0)


def _paragraphs(lines: list[int]) -> Iterator[list[int]]:
    starts = (np.flatnonzero(np.diff(lines) > 1) + 1).tolist()
    return (lines[start:stop] for start, stop in pairwise([0, *starts, len(lines)]))


def _tables(
    lines: list[int], pattern: _Pattern, rows: dict[int, Row], *, first_is_header: bool
) -> Iterator[list[int]]:
    """Join each paragraph to the one before, unless it has a header or a pattern of its own."""
    table: list[int] = []
    titles: list[int] = []
    openers: list[Row] = []  # the first row of numbers in each paragraph, which may be a header
    for paragraph in _paragraphs(lines):
        told = [line for line in paragraph[:20] if any(pattern.count(line))]
        told = [line for line in told if extent(rows[line]) > 1 or pattern.width == 1]
        if not told and len(paragraph) < 20:
            titles += paragraph
            continue
        first = (told or paragraph)[0]
        alike = 2 * sum(map(pattern.conforms, told)) >= len(told) and any(
            map(pattern.is_full, told or paragraph)
        )
        row, titled = rows[first], bool(titles) or first != paragraph[0]
        again = (one[1:] == row[1:] or (titled and one[0] == row[0]) for one in openers)
        if pattern.width > 2 and any(again):
            goes_on = not titled  # a header for each page
        elif openers:
            # A lone row may be a damaged one, which is refused later.
            lone = len(paragraph) == 1 and pattern.count(first)[0] and pattern.spans(first)
            goes_on = bool(lone) or (alike and pattern.count(first)[0] >= pattern.count(first)[1])
        else:
            is_header = 0 < len(table) < 4 and pattern.has_width(table[-1])
            goes_on = first_is_header or (is_header and not titles)
        if table and not goes_on:
            yield table
            table, openers = [], []
        table += titles + paragraph
        titles = []
        spread = paragraph[:: len(paragraph) // 20 + 1]
        if 2 * sum(map(pattern.is_typical, spread)) >= len(spread):
            openers = [*openers[:8], rows[next(filter(pattern.is_data, paragraph))]]
    yield table or titles


def _largest(tables: list[list[int]], pattern: _Pattern, rows: dict[int, Row]) -> list[int]:
    if len(tables) == 1:
        return tables[0]

    def size(table: list[int]) -> int:
        return sum(sum(map(bool, rows[line])) for line in table if pattern.is_data(line))

    sizes = [size(table) for table in tables]
    best = int(np.argmax(sizes))
    starts = [next(filter(pattern.spans, table), table[0]) for table in tables]
    large = [start for start, n in zip(starts, sizes, strict=True) if 2 * n > sizes[best]]
    if len(large) > 1:
        raise ValueError(
            f"there are {len(large)} tables, from the lines {', '.join(map(str, large[:8]))}. "
            "Choose one with header_line=..."
        )
    for table, n in zip(tables[:best], sizes, strict=False):
        if n > 2 * pattern.width and 2 * sum(map(pattern.conforms, table)) > len(table):
            warn(
                f"Lines {table[0]} to {table[-1]} are left out as a smaller table. To read that "
                "one, give header_line=..."
            )
    return tables[best]


def _find_header(table: list[int], pattern: _Pattern, rows: dict[int, Row], dim: str | None) -> int:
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
    if pattern.width <= 3:
        # In so narrow a table "name,value" settings span it too.
        def is_setting(line: int) -> bool:
            key, *values = rows[line]
            if not any(values):
                return len(rows[line]) < pattern.width or line > above[0]
            return not _NUMERIC.match(key) and bool(pattern.count(line)[0]) and line > above[0]

        settings = [at for at in table[: table.index(first)] if at > above[0] and is_setting(at)]
        if pattern.width == 2 and settings:
            above = [line for line in above if line > settings[-1]]
        words = [line for line in above if not pattern.count(line)[0]]
        if pattern.width == 2 and len(words) > 1:
            units = len(words) == 2 and any(map(is_unit, rows[words[1]]))
            above = [words[-2] if units or rows[words[-1]][0][:1] in "[(" else words[-1]]
    fitting = [line for line in above if pattern.has_width(line)]
    nearest = [line for line in above[-1:] if line == table[table.index(first) - 1]]
    above = fitting or nearest
    if not above:
        return first
    distinct = [line for line in above if _is_distinct(rows[line])]
    if distinct and distinct[0] != above[0] and not any(map(is_unit, rows[distinct[0]][1:])):
        return distinct[0]
    if not distinct and not _NUMERIC.match(rows[first][0]):
        numbers = loose_numbers(rows[first])
        if evidence.is_monotonic(numbers[~np.isnan(numbers)]) and pattern.width > 4:
            return first
    return above[0]


def _is_distinct(row: Row) -> bool:
    return 2 * len(set(filter(None, row))) > extent(row) + 1 or extent(row) < 3


def _is_data(header: Row, body: dict[int, Row]) -> bool:
    """Whether a first line is beyond doubt a row like the others."""
    rows = list(islice(body.values(), 100))
    rows = [row for row in rows if _NUMERIC.match(row[0]) or not _NUMERIC.match(header[0])]
    if extent(header) == 1:
        return is_number(header[0])
    if (
        not header[0]
        or not rows
        or sum(not is_number(c) and not is_missing(c) for c in header[1:]) > len(header) // 4
    ):
        return False
    pair = extent(header) == 2 and is_number(header[1])
    if (
        not is_number(header[0])
        and is_position(header[0])
        and is_number(header[extent(header) - 1])
    ):
        return is_position(rows[0][0])  # a date beside numbers
    width = min(extent(header), 300)
    values = np.array([loose_numbers((row + [""] * width)[:width]) for row in [header, *rows]])
    top = values[0][~np.isnan(values[0])]
    if len(rows) < 3 or (top.size > 2 and evidence.is_even(top)):
        return False
    alike = evidence.lies_among(values[0, 1:], values[1:, 1:])
    steps = np.abs(np.diff(values[:, 0]))
    if evidence.is_nearly_monotonic(values[:, 0]) and steps[0] <= 3 * steps[1:].max():
        return alike or (pair and header[:2] != ["0", "1"])  # which pandas writes as a header
    return alike and top.size >= evidence.ENOUGH and not evidence.is_nearly_monotonic(top[1:])


def _commented_header(rows: dict[int, Row], first: int) -> tuple[int, Row]:
    """NumPy and gnuplot write the header as a comment."""
    mark, *others = rows.get(first - 1, [""])
    header = [*filter(None, [mark.lstrip("# ")]), *others]
    named = mark.startswith("#") and extent(header) == extent(rows[first])
    return (first - 1, header) if named and not re.search("[:=]", mark) else (0, [])


def _drop_other_headers(header: Row, body: dict[int, Row]) -> None:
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


def _with_index_names(header: Row, body: dict[int, Row], below_another: bool) -> Row:
    """Below a header of several rows, pandas names the first column on a line of its own."""
    top = list(islice(body.items(), 5))
    for index, ((line, row), (_, following)) in enumerate(pairwise(top)):
        if extent(row) == 1 and not _NUMERIC.match(row[0]):
            over_positions = _NUMERIC.match(following[0]) and (index or below_another)
            if over_positions or (below_another and not index and row[0] != following[0]):
                return [body.pop(line)[0], *header[1:]]
        if _NUMERIC.match(row[-1]):
            break
    return header


def _below_title(body: dict[int, Row], pattern: _Pattern) -> list[int]:
    """Take from the body a block in another pattern that follows it under a title of its own."""
    last = list(islice(reversed(body), min(len(body) // 2, _MOST_FOOTER_LINES)))[::-1]
    for index, line in enumerate(last if pattern.width > 2 else []):
        if extent(body[line]) == 1 and not _NUMERIC.match(body[line][0]):
            rest = [at for at in last[index + 1 :] if extent(body[at]) > 1]
            if len(rest) > 1 and not any(
                pattern.conforms(at) and pattern.is_full(at) for at in rest
            ):
                return [at for at in last[index:] if body.pop(at)]
    return []


def _drop_footer(body: dict[int, Row], below: list[int], sheet: Sheet, pattern: _Pattern) -> None:
    """Remove notes and totals below the data, and say so."""
    dropped: list[tuple[int, str, str]] = []
    for line in islice(reversed(body), min(max(len(body) - 1, 0), _MOST_FOOTER_LINES)):
        row = body[line]
        first = next(cell for cell in row if cell)
        set_apart = line - 1 not in body and sum(map(bool, row)) == 1
        short = sheet.separator is not None and (
            len(row) == 1 or 2 * len(row) < min(pattern.width, 7)
        )
        is_note = (set_apart or short) and not (pattern.width == 1 and is_number(first))
        if not is_note and not _SUMMARY.fullmatch(first):
            break
        # Where other rows start with the same word, it names a curve or a group.
        end = row.index(first) + 1
        if sum(first in other[:end] for other in body.values()) > 1:
            break
        dropped.append((line, first[:40], "note" if is_note else "summary"))
    summaries = [_SUMMARY.fullmatch(first) for _, first, kind in dropped if kind == "summary"]
    if len(summaries) == 1 and summaries[0] and summaries[0]["name"]:  # Max may be somebody
        dropped = dropped[: [kind for *_, kind in dropped].index("summary")]
    for line, *_ in dropped:
        del body[line]
    for line in [*below[-1:], *below[:1]]:
        dropped.insert(
            line == below[0] != below[-1], (line, " ".join(sheet.rows[line]).strip()[:40], "note")
        )
    if dropped:
        line, first, kind = min(dropped)
        others = f", and so is all below it to line {max(dropped)[0]}" * (max(dropped)[0] > line)
        warn(
            f"Line {line} of the table ({first!r}) is left out as a {kind}{others}. If it is "
            "data, rename or complete it."
        )


def _aligned(header: Row, body: dict[int, Row], separator: str) -> Row:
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


def _check_widths(body: dict[int, Row], first: int, header: Row, mark: str) -> None:
    """A row with a field too many or too few has its values under the wrong headers."""
    least = extent(header)
    for line, row in body.items():
        if len(row) < least or (len(row) > len(header) and extent(row) > len(header)):
            raise ValueError(
                f"line {line} has {len(row)} fields separated by {mark!r}, but line {first} has "
                f"{len(header)}. Correct the line, or give separator=... or header_line=..."
            )
