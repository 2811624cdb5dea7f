"""With a curve per row: the positions in the header, and the checks that they are such."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np

from .._checks import warn
from . import cells, dates, durations, evidence, positions
from .columns import Column, listing
from .table import Table

OTHER_LAYOUTS = 'layout="columns" for a curve per column, or layout="long" for a value per row'


def header_positions(table: Table) -> dict[int, str]:
    """The text of the position in each header that has one, by column number."""
    if not table.header_line:
        found = {column.number: "" for column in table.columns if not column.is_text}
    else:
        found = {
            column.number: column.title
            for column in table.columns
            if positions.is_position(column.title) or dates.fits(column.title, table.date_format)
        }
        # Names such as x850 or "850 nm": the same words around a number.
        families: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
        for column in table.columns:
            if column.number not in found and (match := positions.NUMBERED.fullmatch(column.title)):
                families[match[1], match[3]][column.number] = match[2]
        series = _named_series(table, found)
        taken = {number for one in series for number in one}
        left = [{k: one[k] for k in one if k not in taken} for one in (found, *families.values())]
        found, *smaller = sorted([left[0], *series, *left[1:]], key=len, reverse=True)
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
            f"Give {OTHER_LAYOUTS}, or header_line=... if the header is on another line."
        )
    return found


def _named_series(table: Table, plain: dict[int, str]) -> list[dict[int, str]]:
    """Titles that are positions only in company: months, intervals, amounts, dates among words."""
    titles = {
        c.number: c.title
        for c in table.columns
        if not cells.is_number(c.title) and not dates.fits(c.title, table.date_format)
    }
    months, weekdays, intervals = (
        {number: title for number, title in titles.items() if read(title)}
        for read in (dates.month, dates.weekday, positions.is_interval)
    )
    series = [names for names in (months, weekdays) if len(names) > 2]
    if intervals and positions.are_intervals(list(intervals.values())):
        return [*series, intervals]
    paired = {k: title for k, title in titles.items() if positions.has_two_numbers(title)}
    if positions.one_of_two(list(paired.values())):
        return [*series, paired]
    dated: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for number, title in titles.items():
        if (
            number not in plain
            and (parts := dates.date_in(title))
            and not cells.is_number(parts[1])
        ):
            dated[parts[0], parts[2]][number] = parts[1]
    if ("", "") in dated:  # some of them may be dates on their own
        whole = {number: title for number, title in plain.items() if dates.is_date(title)}
        dated["", ""] = dict(sorted((dated["", ""] | whole).items()))
    # dec1, dec2, ... are numbered by the same word, and so are no days of December.
    series += [one for one in dated.values() if len(one) > 1 and not _are_numbered(one.values())]
    return series + _amounts([column for column in table.columns if not column.is_text])


def _are_numbered(titles: Iterable[str]) -> bool:
    matches = [positions.NUMBERED.fullmatch(title) for title in titles]
    return all(matches) and len({(match[1], match[3]) for match in matches if match}) == 1


def _amounts(columns: list[Column]) -> list[dict[int, str]]:
    """Adjacent titles whose unit changes as they grow, as from 6 Mo to 1 Yr."""
    series = []
    for known, group in groupby(columns, lambda c: c.title == "0" or _has_unit(c.title)):
        titles = {column.number: column.title for column in group}
        texts = list(titles.values())
        if not known or len({re.sub(r"[\d.,]+", "", text) for text in texts}) < 2:
            continue
        found = durations.in_one_unit(texts)
        if found and evidence.is_monotonic(found[0]):
            series.append(titles)
    return series


def _has_unit(title: str) -> bool:
    _, parts = durations.amounts(title) or ("", [])
    return bool(parts) and all(durations.is_known_unit(unit) for _, unit in parts)


def without_codes(points: list[Column], *, titled: bool) -> list[Column]:
    """The points of the curves, without ids, classes or places at either end.

    Under a header these stay, since their titles are positions, but get a warning.
    """
    ends = []
    for columns in (points[:40], points[:-41:-1]):
        values = np.array([cells.loose_numbers(column.cells[:500]) for column in columns]).T
        codes = evidence.leading_codes(values)
        ends.append(0 if titled else codes)
        doubtful = codes if titled else evidence.leading_jump(values[:, codes:])
        if ends[-1]:
            warn(
                f"The table's {listing(columns[:codes])} is unlike the points of the curves, and "
                "is kept as a coordinate. If it is a point, give coords=[]."
            )
        if doubtful:
            warn(
                f"The table's {listing(columns[ends[-1] :][:doubtful])} is read as part of the "
                "curves, but is unlike the rest. If it describes them, name it with coords=..., "
                "and else give coords=[]."
            )
    return points[ends[0] : len(points) - ends[1]]


def check_neighbours(points: list[Column], others: list[Column]) -> None:
    """A damaged header must not quietly turn a point of the curves into a coordinate."""
    first, last = points[0].number, points[-1].number
    for column in others:
        if not first - 1 <= column.number <= last + 1 or column.is_text:
            continue
        if column.is_index or (column.number == 1 and not column.title):  # from pandas or R
            continue
        if not column.title and not first < column.number < last:
            nearest = [column, *(points[:3] if column.number < first else points[:-4:-1])]
            values = np.array([cells.loose_numbers(one.cells[:500]) for one in nearest]).T
            if not evidence.goes_on(values[:, 0], values[:, 1:]):
                continue
        if cells.is_damaged(column.title) or first < column.number < last:
            raise ValueError(
                f"column {column.number} adjoins the curves, but its header {column.title!r} is "
                "not a position. Correct it, or name the column with coords=... if it is no point."
            )
        words = re.escape(re.split(r"\d", points[0].title)[0])
        if re.search(rf"((?<!\w)|^{words})\d", column.title):
            warn(
                f"Column {column.title!r} of the table is kept as a coordinate, because its "
                "header is unlike the positions. If it belongs to the curves, correct the header."
            )


def is_counting(header: np.ndarray) -> bool:
    return header.dtype.kind == "f" and header[0] in (0, 1) and bool((np.diff(header) == 1).all())


def warn_of_second_header(values: np.ndarray, line: int) -> None:
    """Below numbered bands, a row of their wavelengths or widths would pass for a curve."""
    if len(values) < 4 or values.shape[1] < 4:
        return
    regular = evidence.is_monotonic(values[0]) or (np.ptp(values[0]) == 0 and values[0, 0] != 0)
    if regular and evidence.lies_apart(values[0], values[1:200]):
        warn(
            f"Line {line} of the table is read as a curve, but is unlike the others. If it holds "
            f"the positions, give header_line={line}; if it is no curve, delete it."
        )


def check_header_is_not_data(
    line: int, header: np.ndarray, values: np.ndarray, coords: Iterable[Any]
) -> None:
    """Refuse to take the first curve of a table with no header for the argument."""
    if header.dtype.kind != "f" or any(coord[1].dtype != object for coord in coords):
        return  # a date above numbers, or a word above numbers, is surely a header
    ordered = evidence.is_nearly_monotonic(header)
    # Any two numbers are evenly spaced.
    even = evidence.is_even(header) and (
        len(header) > 2 or len(values) < 8 or not (header % 1).any()
    )
    if ordered and (even or not evidence.lies_among(header, values)):
        return
    raise ValueError(
        f"line {line} looks more like a curve than like positions. Give header_line=0 if there is "
        f"no header, or header_line={line} if it is one."
    )
