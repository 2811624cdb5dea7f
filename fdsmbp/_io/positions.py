"""Cells as values of the argument: numbers, dates, clock times, months, weekdays or intervals."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import warn
from .._sample.dates import offsets_attrs
from .._sample.kernels.clock import unexplained_repeat
from . import dates
from .cells import Place, is_missing, is_number, to_number, to_numbers

_CLOCK = re.compile(
    r"(\d+)(?::([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?|(?=\s*[ap]))\s*(?:([ap])\.?\s?m\.?)?",
    re.IGNORECASE,
)
_TO = r"\s*(?:[-\u2013\u2014]|\.\.|\bto\b)\s*"
_END = r"(-?\d+(?:[.,]\d+)?)"
_NUMBER_RANGE = re.compile(rf"(\D*[\s_])??{_END}{_TO}{_END}(\D*)")
_BRACKETS = re.compile(rf"()[\[(]{_END}[,;]\s*{_END}[\])]()")
_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_WEEKDAYS = ("monday tuesday wednesday thursday friday saturday sunday",)


class Positions(NamedTuple):
    values: np.ndarray
    attrs: dict[str, str]


def is_position(cell: str) -> bool:
    """Whether a cell could be a value of the argument, whatever stands beside it."""
    return is_number(cell) or _seconds(cell) is not None or dates.is_date(cell)


def month(cell: str) -> int | None:
    return _number_of_name(cell, _MONTHS)


def weekday(cell: str) -> int | None:
    return _number_of_name(cell, _WEEKDAYS)


def is_interval(cell: str) -> bool:
    return _start_of_time(cell) is not None or _range(cell) is not None


def are_intervals(cells: Sequence[str]) -> bool:
    """Ranges of numbers do not overlap, which tells them from months and days such as 01-15."""
    distinct = list(dict.fromkeys(cells))
    if all(_start_of_time(cell) is not None for cell in distinct):
        return True
    ranges = sorted(filter(None, map(_range, distinct)))
    apart = all(a[1] <= b[0] and a[2] == b[2] for a, b in pairwise(ranges))
    return len(ranges) == len(distinct) > 1 and apart


def to_positions(
    cells: Sequence[str],
    decimal: str,
    date_format: str | None,
    place: Place,
    curve: np.ndarray | None = None,
) -> Positions:
    """Values of the argument, none missing. In long form `curve` numbers each cell's curve."""
    for index, cell in enumerate(cells):
        if is_missing(cell):
            raise ValueError(f"{place(index)} gives no position. Fill it in or delete the row.")
    curve = np.zeros(len(cells), int) if curve is None else curve
    code, distinct = pd.factorize(np.array(cells, dtype=object))
    if is_interval(cells[0]) and not dates.fits(cells[0], date_format) and are_intervals(distinct):
        if ranges := list(filter(None, map(_range, distinct))):
            return Positions(np.array([(low + high) / 2 for low, high, _ in ranges])[code], {})
        distinct = np.array([_start_of_time(cell) for cell in distinct], dtype=object)
        cells = distinct[code].tolist()
    for read, period in ((_seconds, 86_400), (month, 12), (weekday, 7)):
        if read(cells[0]) is None or dates.fits(cells[0], date_format):
            continue
        numbers = np.array([read(cell) for cell in distinct], dtype=float)[code]
        if (odd := np.flatnonzero(~(numbers < 9e9))).size:
            raise ValueError(
                f"{place(int(odd[0]))} holds {cells[odd[0]]!r}, which is not a position like "
                f"{cells[0]!r}. Correct it, or delete it if it holds no data."
            )
        numbers = _unwrapped(numbers, period, curve, cells)
        clock = read is _seconds
        return Positions(pd.to_timedelta(numbers, unit="s").to_numpy() if clock else numbers, {})
    if dates.fits(cells[0], date_format) or (
        dates.looks_dated(cells[0]) and not is_number(cells[0])
    ):
        return _dated(cells, date_format, place)
    if not is_number(cells[0]):
        raise ValueError(
            f"{place(0)} holds {cells[0]!r}, which is not a number, date or time. Delete the row "
            "if it holds no data, or give header_line=... or date_format=..."
        )
    return Positions(to_numbers(cells, decimal, place), {})


def check_distinct(
    positions: Positions,
    cells: Sequence[str],
    place: Place,
    advice: str,
    curve: np.ndarray | None = None,
) -> np.ndarray:
    """Refuse a position that a curve repeats, unless clocks went back; mark those repeats."""
    values = positions.values
    curve = np.zeros(len(values), int) if curve is None else curve
    again = pd.DataFrame({"curve": curve, "position": values}).duplicated().to_numpy()
    for number in pd.unique(curve[again]):
        own = np.flatnonzero(curve == number)
        index = int(own[again[own]][0])
        if values.dtype.kind == "M" and not positions.attrs:
            odd = unexplained_repeat(values[own].astype("M8[ms]").astype(np.int64))
            if odd is None:
                continue
            index = int(own[values[own] == values[own[odd]]][-1])
        raise ValueError(f"{place(index)} repeats the position {cells[index]!r}. {advice}")
    return again


def _dated(cells: Sequence[str], date_format: str | None, place: Place) -> Positions:
    utc = dates.to_dates(cells, date_format, place)
    if (offset := dates.utc_offsets(cells, place)) is None:
        return Positions(utc, {})
    if (attrs := offsets_attrs(utc, offset)) is None:
        warn(
            "The dates of the table are in several time zones, so days are those of UTC. To keep "
            "each local clock, remove the offsets from the dates."
        )
    return Positions(utc, {"time_zone": "UTC"} | (attrs or {}))


def _unwrapped(
    numbers: np.ndarray, period: int, curve: np.ndarray, cells: Sequence[str]
) -> np.ndarray:
    """Times that run on through midnight, or months through New Year, keep their order."""
    order = np.argsort(curve, kind="stable")
    ordered, within = numbers[order], np.diff(curve[order]) == 0
    steps = np.diff(ordered)
    falls = np.flatnonzero(within & (steps < 0))
    once = len(falls) == len(np.unique(curve[order][falls]))
    if not falls.size or not once or not (within & (steps > 0)).any() or numbers.max() > period:
        return numbers
    firsts = ordered[np.r_[True, ~within]][np.unique(curve[order][falls])]
    start = firsts.min()
    has_fallen = pd.Series(np.isin(np.arange(len(order)), falls + 1)).groupby(curve[order]).cummax()
    late = (ordered < start) | (has_fallen.to_numpy() & (ordered == start))
    moved = ordered + period * late
    new_steps = np.diff(moved)
    if (new_steps[within] <= 0).any():
        return numbers
    # A list that was sorted as text also falls once, but would have a long hole at that place.
    usual = max(steps[within].max(), start - ordered[late].max())
    if ordered[late].any() and new_steps[falls].min() > usual:
        warn(
            f"The positions of the table fall from {cells[order[falls[0]]]!r} to "
            f"{cells[order[falls[0] + 1]]!r}, which is read as earlier. If it is later, write "
            "them as increasing numbers or times."
        )
        return numbers
    return moved[np.argsort(order)]


def _seconds(cell: str) -> float | None:
    if not (match := _CLOCK.fullmatch(cell)):
        return None
    hour, minute, second = (float(part or 0) for part in match.groups()[:3])
    if match[4]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    return 3600 * hour + 60 * minute + second


def _number_of_name(cell: str, languages: Sequence[str]) -> int | None:
    """The place, from 1, of the name that a word spells or abbreviates."""
    word = cell.casefold().removesuffix(".")
    if len(word) < 3 or not word.isalpha():
        return None
    found = {
        number
        for names in languages
        for number, name in enumerate(names.split(), 1)
        if name.startswith(word)
    }
    return found.pop() if len(found) == 1 else None


def _start_of_time(cell: str) -> str | None:
    """The first end of an interval of clock times or of dates."""
    ends = re.split(_TO, cell)
    if len(ends) == 2 and all(_seconds(end) is not None for end in ends):
        return ends[0]
    ends = re.split(r"\s+(?:[-\u2013\u2014]|to)\s+", cell)
    return ends[0] if len(ends) == 2 and all(map(dates.is_date, ends)) else None


def _range(cell: str) -> tuple[float, float, tuple[str, str]] | None:
    """The ends of an interval of numbers, and the words around them."""
    if not (match := _BRACKETS.fullmatch(cell) or _NUMBER_RANGE.fullmatch(cell)):
        return None
    low, high = (to_number(end.replace(",", "."), ".") for end in (match[2], match[3]))
    # 1,000-2,000 may be either thousands or ones.
    if (
        low is None
        or high is None
        or low >= high
        or re.search(r"\d,\d{3}\b", match[2] + " " + match[3])
    ):
        return None
    return low, high, (match[1] or "", match[4])
