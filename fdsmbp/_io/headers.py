"""With a curve per row: the positions in the header, and the checks that they are such."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._checks import warn
from . import cells, dates, positions
from .columns import Column, listing
from .table import Table

OTHER_LAYOUTS = 'layout="columns" for a curve per column, or layout="long" for a value per row'
_NUMBERED = re.compile(r"(\D*?)((?:(?<!\w)-)?\d+(?:[.,]\d+)?)(\D*|\s*[^\d\s.,]+-1\W?)")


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
            if column.number not in found and (match := _NUMBERED.fullmatch(column.title)):
                families[match[1], match[3]][column.number] = match[2]
        series = _named_series(table)
        found = {k: title for k, title in found.items() if all(k not in one for one in series)}
        found, *smaller = sorted([found, *series, *families.values()], key=len, reverse=True)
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


def _named_series(table: Table) -> list[dict[int, str]]:
    """Months, weekdays and intervals, which are positions only in company."""
    titles = {
        c.number: c.title for c in table.columns if not dates.fits(c.title, table.date_format)
    }
    months, weekdays, intervals = (
        {number: title for number, title in titles.items() if read(title)}
        for read in (positions.month, positions.weekday, positions.is_interval)
    )
    series = [names for names in (months, weekdays) if len(names) > 2]
    return series + [intervals] * positions.are_intervals(list(intervals.values()))


def check_neighbours(points: list[Column], others: list[Column]) -> None:
    """A damaged header must not quietly turn a point of the curves into a coordinate."""
    first, last = points[0].number, points[-1].number
    for column in others:
        if not first - 1 <= column.number <= last + 1 or column.is_text:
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


def is_monotonic(values: np.ndarray) -> bool:
    index = pd.Index(values)
    return index.is_unique and (index.is_monotonic_increasing or index.is_monotonic_decreasing)


def check_header_is_not_data(
    line: int, header: np.ndarray, values: np.ndarray, coords: Iterable[Any]
) -> None:
    """Refuse to take the first curve of a table with no header for the argument."""
    if header.dtype.kind != "f" or any(coord[1].dtype != object for coord in coords):
        return  # a date above numbers, or a word above numbers, is surely a header
    if is_monotonic(header):
        steps = np.diff(header)
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        alike = np.abs(header - (low + high) / 2) <= 2 * (high - low)
        if np.allclose(steps, steps.mean(), rtol=0.02, atol=0) or alike.mean() < 0.7:
            return
    raise ValueError(
        f"line {line} looks more like a curve than like positions. Give header_line=0 if there is "
        f"no header, or header_line={line} if it is one."
    )


def check_not_transposed(
    column: Column, values: np.ndarray, header: np.ndarray, plain: bool
) -> None:
    """Headers such as s1, s2, ... beside an ordered first column may well name the curves."""
    if header.dtype.kind != "f" or values.dtype == object or not is_monotonic(values):
        return
    counting = header[0] in (0, 1) and (np.diff(header) == 1).all()
    row_numbers = values.dtype.kind == "i" and values[0] in (0, 1) and (np.diff(values) == 1).all()
    if counting and not (plain and row_numbers):
        raise ValueError(
            f"the header may number the points or the curves, since column {column.name!r} could "
            'be the argument too. Give layout="rows" for a curve per row, or layout="columns".'
        )
