"""Cells as values of the argument: numbers, dates, clock times, months, weekdays or intervals."""

import re
from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import warn
from .._sample.dates import offsets_attrs
from .._sample.kernels.clock import unexplained_repeat
from . import dates, durations
from .cells import Place, StoredCells, factorized, is_missing, is_number, to_number, to_numbers
from .dates import month, weekday
from .durations import seconds as _seconds

NUMBERED = re.compile(r"(\D*?)((?:(?<!\w)-)?\d+(?:[.,]\d+)?)(\D*|\s*[^\d\s.,]+-1\W?)")
_DAY = 86_400
_TO = r"\s*(?:[-\u2013\u2014]|\.\.|\bto\b)\s*"
_END = r"(-?\d+(?:[.,]\d+)?)"
_NUMBER_RANGE = re.compile(rf"(\D*[\s_])??{_END}{_TO}{_END}(\D*)")
_TWO_NUMBERS = (
    re.compile(r"\D+\d+\W+(\d+(?:\.\d+)?) ?(?:[nuµμ]m|cm-1|k?Hz)\W?()"),
    re.compile(r"(\d{4})(?:[-/](?=\d\d$)|/|\W+[A-Z]+)(\d\d|\d{4})\W?"),
)
_BRACKETS = re.compile(rf"()[\[(]{_END}[,;]\s*{_END}[\])]()")


class Positions(NamedTuple):
    values: np.ndarray
    attrs: dict[str, str]


def is_position(cell: str) -> bool:
    """Whether a cell could be a value of the argument, whatever stands beside it."""
    return is_number(cell) or _seconds(cell) is not None or dates.is_date(cell)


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
    *,
    many_days: bool = True,
) -> Positions:
    """Values of the argument, none missing. In long form `curve` numbers each cell's curve.

    With `many_days`, a clock may come round more than once.
    """
    kind = cells.values.dtype.kind if isinstance(cells, StoredCells) else "O"
    if isinstance(cells, StoredCells) and kind in "Mm" and cells.values.notna().all():
        return _stored_times(cells.values)
    code, distinct = factorized(cells)

    def first_place(index: int) -> str:
        return place(int((code == index).argmax()))

    for cell in filter(is_missing, distinct):
        raise ValueError(
            f"{first_place(distinct.index(cell))} gives no position. Fill it in or delete the row."
        )
    curve = np.zeros(len(cells), int) if curve is None else curve
    if not dates.fits(distinct[0], date_format):
        distinct = one_of_two(distinct) or distinct
        if is_interval(distinct[0]) and are_intervals(distinct):
            if ranges := list(filter(None, map(_range, distinct))):
                return Positions(np.array([(low + high) / 2 for low, high, _ in ranges])[code], {})
            distinct = [str(_start_of_time(cell)) for cell in distinct]
        if cyclic := _cyclic(distinct, first_place):
            numbers, clock = cyclic[0][code], cyclic[1] == _DAY
            elapsed = _over_days(numbers, curve) if clock and many_days else None
            numbers = _unwrapped(numbers, cyclic[1], curve, cells) if elapsed is None else elapsed
            return Positions(
                pd.to_timedelta(numbers, unit="s").to_numpy() if clock else numbers, {}
            )
        if not is_number(distinct[-1]) and (amounts := durations.in_one_unit(distinct)):
            return Positions(amounts[0][code], {"units": amounts[1]})
        distinct = _without_words(distinct)
    first = distinct[0]
    if dates.fits(first, date_format) or (dates.looks_dated(first) and not is_number(first)):
        return _dated(np.array(distinct, dtype=object)[code].tolist(), date_format, place)
    if not is_number(first):
        raise ValueError(
            f"{place(0)} holds {first!r}, which is not a number, date or time. Delete the row "
            "if it holds no data, or give header_line=... or date_format=..."
        )
    numbers = to_numbers(distinct, decimal, first_place)
    times = None if date_format == dates.AS_NUMBERS else dates.unpacked(numbers)
    if times is None and not date_format and dates.jumps_like_dates(numbers):
        warn(
            f"The positions {first}, ... {distinct[-1]} jump as dates would, but are read as "
            'numbers. Give date_format="%m%d" or the like, or date_format="numbers".'
        )
    return Positions((numbers if times is None else times)[code], {})


def _stored_times(values: pd.Series) -> Positions:
    if not isinstance(values.dtype, pd.DatetimeTZDtype):
        return Positions(values.to_numpy(), {})
    utc = values.dt.tz_convert(None).to_numpy()
    return _in_zone(utc, values.dt.tz_localize(None).to_numpy() - utc)


def _cyclic(cells: list[str], place: Place) -> tuple[np.ndarray, int] | None:
    """Distinct times of day, months, weekdays or days of the year, and their period."""
    if _seconds(cells[0]) is not None:
        numbers, period = durations.clock_seconds(cells), _DAY
    elif month(cells[0]) or weekday(cells[0]):
        read, period = (month, 12) if month(cells[0]) else (weekday, 7)
        numbers = np.array([read(cell) for cell in cells], dtype=float)
    elif is_number(cells[0]) or (days := dates.days_of_year(cells)) is None:
        return None
    else:
        return days, max(365, int(days.max()))
    if (odd := np.flatnonzero(~(numbers < 9e9))).size:
        raise ValueError(
            f"{place(int(odd[0]))} holds {cells[odd[0]]!r}, which is not a position like "
            f"{cells[0]!r}. Correct it, or delete it if it holds no data."
        )
    return numbers, period


def one_of_two(cells: Sequence[str]) -> list[str] | None:
    """Positions that stand beside another number: Band 1 (450 nm), 2001 [YR2001], 2001/02."""
    for form in _TWO_NUMBERS:
        pairs = [(m[1], m[2]) for m in takewhile(bool, map(form.fullmatch, cells)) if m]
        agree = all(not end or (int(end) - int(start)) % 100 < 2 for start, end in pairs)
        if agree and len(dict(pairs)) == len(cells) > 1:
            return [start for start, _ in pairs]
    return None


def has_two_numbers(cell: str) -> bool:
    return any(form.fullmatch(cell) for form in _TWO_NUMBERS)


def _without_words(cells: list[str]) -> list[str]:
    """The numbers or dates that stand among the same words, as in x850 or ndvi_2024-01-31."""
    if is_position(cells[0]) or dates.looks_dated(cells[0]):
        return cells
    for split in (lambda cell: (m := NUMBERED.fullmatch(cell)) and m.groups(), dates.date_in):
        parts = [part for part in map(split, cells) if part]
        if len(parts) == len(cells) and len({(part[0], part[2]) for part in parts}) == 1:
            return [part[1] for part in parts]
    return cells


def check_distinct(
    positions: Positions,
    cells: Sequence[str],
    place: Place,
    advice: str,
    curve: np.ndarray | None = None,
) -> np.ndarray:
    """Mark repeated positions. Refuse them, unless clocks went back or detectors overlap."""
    values, wide = positions.values, curve is None
    curve = np.zeros(len(values), int) if curve is None else curve
    again = pd.DataFrame({"curve": curve, "position": values}).duplicated().to_numpy()
    if wide and values.dtype.kind == "f" and 0 < again.mean() <= 0.1:
        index = int(again.argmax())
        warn(
            f"The table repeats {again.sum()} of its positions: {place(index)} has "
            f"{cells[index]!r} again. All are kept; use regrid to average them before a fit."
        )
        return again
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
    offset = dates.utc_offsets(cells, place)
    return Positions(utc, {}) if offset is None else _in_zone(utc, offset)


def _in_zone(utc: np.ndarray, offset: np.ndarray) -> Positions:
    if (attrs := offsets_attrs(utc, offset)) is None:
        warn(
            "The dates of the table are in several time zones, so days are those of UTC. To keep "
            "each local clock, remove the offsets from the dates."
        )
    return Positions(utc, {"time_zone": "UTC"} | (attrs or {}))


def _over_days(seconds: np.ndarray, curve: np.ndarray) -> np.ndarray | None:
    """The elapsed times of a run of more than a day, whose clock comes round at its usual pace."""
    by_curve = pd.Series(seconds).groupby(curve)
    steps = by_curve.diff()
    elapsed = seconds + _DAY * (steps < 0).groupby(curve).cumsum().to_numpy()
    longer = (elapsed - by_curve.transform("first")).max() > _DAY
    usual = (steps[steps < 0] + _DAY).max() <= 1.5 * steps.max()
    return elapsed if longer and usual and seconds.max() <= _DAY else None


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
