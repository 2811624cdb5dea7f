"""The tables in a sheet, told from what stands around them by the pattern of their rows.

Each cell is a number (dates and times count), a word or empty. The rows that hold most of the
numbers show the table's pattern, and empty lines part the rest into paragraphs that either go on
in that pattern or belong to something else.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice, pairwise

import numpy as np

from .._checks import warn
from .cells import is_missing
from .sheets import Sheet

Row = list[str]

NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d")
_VOTERS = 200


class Pattern:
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
        return "".join("n" if NUMERIC.match(c) else "." if is_missing(c) else "w" for c in cells)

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


def extent(row: Row) -> int:
    """The number of fields up to the last filled one."""
    return next((end for end in range(len(row), 0, -1) if row[end - 1]), 0)


def split_tables(
    lines: list[int], pattern: Pattern, rows: dict[int, Row], *, first_is_header: bool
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


def _paragraphs(lines: list[int]) -> Iterator[list[int]]:
    starts = (np.flatnonzero(np.diff(lines) > 1) + 1).tolist()
    return (lines[start:stop] for start, stop in pairwise([0, *starts, len(lines)]))


def largest_table(tables: list[list[int]], pattern: Pattern, rows: dict[int, Row]) -> list[int]:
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
