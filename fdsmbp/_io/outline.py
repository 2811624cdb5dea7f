"""A sheet's table as a header and rows of data, without what stands above and below it."""

import re
from dataclasses import dataclass
from itertools import islice

from .._checks import warn
from .cells import is_number
from .header_rows import (
    aligned,
    commented_header,
    drop_other_headers,
    find_header,
    is_like_data,
    with_index_names,
)
from .pattern import NUMERIC, Pattern, Row, extent, largest_table, split_tables
from .sheets import Sheet

_SUMMARY = re.compile(
    r"((grand |sub)?totals?|totale|totaal|sum|summe|somme|suma|gesamt|mean|average|median"
    r"|std?\.? ?dev\.?|итого|合计|合計|(?P<name>min|max|sd|std)):?",
    re.IGNORECASE,
)
_MOST_FOOTER_LINES = 100


@dataclass(frozen=True)
class Outline:
    header_line: int  # 0 for none
    header: Row
    body: dict[int, Row]
    above: Row  # the row over the header, which may name groups of columns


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
    pattern = Pattern(sheet, lines[: next(ends, None)] if header_line else lines)
    tables = list(split_tables(lines, pattern, rows, first_is_header=bool(header_line)))
    table = tables[0] if header_line else largest_table(tables, pattern, rows)
    line = find_header(table, pattern, rows, dim) if header_line is None else header_line
    header, body = rows.get(line, []), {at: rows[at] for at in table if at > line}
    alone = one_of_many and not body and pattern.is_data(line)
    if header_line is None and (alone or (pattern.conforms(line) and is_like_data(header, body))):
        body = _from_first_row(table, line, pattern, rows)
        line, header = commented_header(rows, min(body))
    elif header_line == 0:
        start = next((at for at in table if pattern.spans(at) and pattern.count(at)[0]), table[0])
        body = _from_first_row(table, start, pattern, rows)
    if line:
        drop_other_headers(header, body)
        header = with_index_names(header, body, line - 1 in table and pattern.spans(line - 1))
    if all(extent(row) == 1 for row in body.values()) and len(body) > 1 and not one_of_many:
        remedy = "" if sheet.separator is None else ", or give separator=... if there are more"
        raise ValueError(
            f"the table has only one column, which starts with {body[min(body)][0][:40]!r}. Add "
            f"a column of positions{remedy}."
        )
    below = _below_title(body, pattern) + lines[lines.index(table[-1]) + 1 :]
    _drop_footer(body, below, sheet, pattern)
    if not body:
        remedy = " If that line is a curve, give header_line=0." * pattern.is_data(line)
        raise ValueError(f"there are no rows of data below the header on line {line}.{remedy}")
    if sheet.separator is not None:
        header = aligned(header, body, sheet.separator) if line else header
        _check_widths(body, line or min(body), header or body[min(body)], sheet.separator)
    return Outline(line, header, body, rows.get(line - 1, []))


def _from_first_row(
    table: list[int], line: int, pattern: Pattern, rows: dict[int, Row]
) -> dict[int, Row]:
    """The rows of a table with no header: from this one, and any shorter curves right above it."""
    start = table.index(line)
    while start and pattern.conforms(table[start - 1]) and len(rows[table[start - 1]]) > 1:
        start -= 1
    return {at: rows[at] for at in table[start:]}


def _below_title(body: dict[int, Row], pattern: Pattern) -> list[int]:
    """Take from the body a block in another pattern that follows it under a title of its own."""
    last = list(islice(reversed(body), min(len(body) // 2, _MOST_FOOTER_LINES)))[::-1]
    for index, line in enumerate(last if pattern.width > 2 else []):
        if extent(body[line]) == 1 and not NUMERIC.match(body[line][0]):
            rest = [at for at in last[index + 1 :] if extent(body[at]) > 1]
            if len(rest) > 1 and not any(
                pattern.conforms(at) and pattern.is_full(at) for at in rest
            ):
                return [at for at in last[index:] if body.pop(at)]
    return []


def _drop_footer(body: dict[int, Row], below: list[int], sheet: Sheet, pattern: Pattern) -> None:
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


def _check_widths(body: dict[int, Row], first: int, header: Row, mark: str) -> None:
    """A row with a field too many or too few has its values under the wrong headers."""
    least = extent(header)
    for line, row in body.items():
        if len(row) < least or (len(row) > len(header) and extent(row) > len(header)):
            raise ValueError(
                f"line {line} has {len(row)} fields separated by {mark!r}, but line {first} has "
                f"{len(header)}. Correct the line, or give separator=... or header_line=..."
            )
