"""Clock times, elapsed times, and numbers in changing units such as 6 Mo and 1 Yr."""

import re
from collections.abc import Sequence

import numpy as np

_CLOCK = re.compile(
    r"(?:(?P<days>\d+)(?: ?(?:days?|d),? ?|[.:](?=\d\d:\d\d:\d\d)))?"
    r"(?P<first>\d+)(?:[:h](?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?P<fraction>[.,]\d+)?"
    r"|(?=\s*[ap]))\s*(?:(?P<half>[ap])\.?\s?m\.?)?",
    re.IGNORECASE,
)
_DAY = 86_400
_TIME_UNITS = {
    "femtoseconds": (1e-15, "fs"),
    "picoseconds": (1e-12, "ps"),
    "nanoseconds": (1e-9, "ns"),
    "microseconds": (1e-6, "us µs μs"),
    "milliseconds": (1e-3, "ms msec"),
    "seconds": (1, "s sec secs"),
    "minutes": (60, "min mins mn"),
    "hours": (3600, "h hr hrs std"),
    "days": (_DAY, "d tag tage jour jours día días"),
    "weeks": (7 * _DAY, "w wk wks woche wochen semaine semaines semana semanas"),
    "months": (365.25 * _DAY / 12, "mo mos mon mth mths monat monate mois mes meses"),
    "years": (365.25 * _DAY, "y yr yrs jahr jahre an ans año años"),
}
_TIME_WORDS = {
    word: name
    for name, (_, short) in _TIME_UNITS.items()
    for word in (name, name[:-1], *short.split())
}
_PREFIXES = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "c": -2, "": 0}
_PREFIXES |= {"h": 2, "k": 3, "K": 3, "M": 6, "G": 9, "T": 12}
_PREFIXED = re.compile(rf"([{''.join(_PREFIXES)}]?)(m|Hz|g|[lL]|M|V|eV|Pa|A|W|bar)")
_AMOUNT = r"(\d+(?:[.,]\d+)?)[ _.-]?([^\W\d_]+)\.?"
_AMOUNTS = re.compile(rf"(?P<words>\D*?)(?P<amounts>(?:{_AMOUNT}[ _]?)+)")
_UNIT_FIRST = re.compile(r"(\D*?)([^\W\d_]{3,})[ _.]?(\d+(?:[.,]\d+)?)")


def seconds(cell: str, *, minutes_first: bool = False) -> float | None:
    """A time on the clock. Two fields are hours and minutes, unless the last has a fraction."""
    if not (match := _CLOCK.fullmatch(cell)):
        return None
    days, first, second, third = (
        float(match[k] or 0) for k in ("days", "first", "second", "third")
    )
    fraction = float((match["fraction"] or "0").replace(",", "."))
    if match["half"]:
        if first > 12:
            return None
        first = first % 12 + 12 * (match["half"].lower() == "p")
    elif not match["third"] and not match["days"] and (minutes_first or match["fraction"]):
        return 60 * first + second + fraction
    return _DAY * days + 3600 * first + 60 * second + third + fraction


def clock_seconds(cells: Sequence[str]) -> np.ndarray:
    """Times in the order of their first appearance; NaN for other cells.

    55:00 is minutes and seconds if only that puts it before 1:00:00.
    """
    by_hours, by_minutes = (
        np.array([seconds(cell, minutes_first=first) for cell in cells], dtype=float)
        for first in (False, True)
    )
    short = np.array([bool(re.fullmatch(r"\d+:\d\d", cell)) for cell in cells])
    if short.all() or not short.any() or np.isnan(by_hours).any():
        return by_hours
    if any(re.fullmatch(r"\d+:\d\d[.,]\d+", cell) for cell in cells):
        return by_minutes
    if by_minutes[short].max() > by_minutes[~short].min() or by_hours[short].max() < 3600:
        return by_hours
    # A spreadsheet writes 24:00:00 after 23:00, and 23:00 may run on to 1:00:00.
    steps = np.diff(by_hours) % _DAY
    runs_on = by_hours[short].max() <= _DAY and 0 < steps.max() <= 2 * np.median(steps)
    return by_hours if runs_on or by_hours[short].max() < by_hours[~short].min() else by_minutes


def amounts(cell: str) -> tuple[str, list[tuple[float, str]]] | None:
    """The words before the amounts, and those with their units: "1 h 30 min", "Week 2"."""
    if (match := _UNIT_FIRST.fullmatch(cell)) and match[2].lower() in _TIME_WORDS:
        return match[1], [(float(match[3].replace(",", ".")), match[2])]
    if len(cell) > 40:
        return None
    if re.fullmatch(r"P(\d+D)?T\w+", cell):  # ISO 8601, where M after T is minutes
        cell = cell.replace("T", "").replace("M", "min")
    if not (match := _AMOUNTS.fullmatch(cell)):
        return None
    found = re.findall(_AMOUNT, match["amounts"])
    return match["words"], [(float(number.replace(",", ".")), unit) for number, unit in found]


def in_one_unit(cells: Sequence[str]) -> tuple[np.ndarray, str] | None:
    """Amounts of one quantity in the smallest of their units; 0 needs none."""
    parsed = [("", []) if cell == "0" else amounts(cell) for cell in cells]
    found = [one for one in parsed if one is not None]
    units = {unit for _, parts in found for _, unit in parts}
    if len(found) < len(cells) or len({words for words, parts in found if parts}) != 1:
        return None
    if (sizes := _time_sizes(units) or _metric_sizes(units)) is None:
        return None
    least, name = min(sizes.values())
    values = [
        sum(number * (sizes[unit][0] / least) for number, unit in parts) for _, parts in found
    ]
    return np.array([float(f"{value:.14g}") for value in values]), name


def is_known_unit(unit: str) -> bool:
    return unit.lower() in _TIME_WORDS or bool(_PREFIXED.fullmatch(unit))


def _time_sizes(units: set[str]) -> dict[str, tuple[float, str]] | None:
    names = {unit: _TIME_WORDS.get(unit.lower()) for unit in units if unit.lower() != "m"}
    if not names or None in names.values():
        return None
    # Beside hours or seconds "m" is minutes, and else months.
    letter = "minutes" if {"hours", "seconds"} & {*names.values()} else "months"
    return {unit: (_TIME_UNITS[name := names.get(unit) or letter][0], name) for unit in units}


def _metric_sizes(units: set[str]) -> dict[str, tuple[float, str]] | None:
    matches = [match for unit in units if (match := _PREFIXED.fullmatch(unit))]
    if len(matches) < len(units) or len({match[2] for match in matches}) > 1:
        return None
    return {match[0]: (10.0 ** _PREFIXES[match[1]], match[0]) for match in matches}
