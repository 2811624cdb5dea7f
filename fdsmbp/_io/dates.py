"""Dates in a table's cells: their format, and their offset from UTC."""

import re
import warnings
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from .._sample.matching import FULL_DATES, PACKED_DATES, PACKED_TIMES
from .cells import Place, is_missing
from .durations import seconds

_DATE = re.compile(r"\d{4}-\d\d|\d+([-/.])\d+\1\d+|(\d+\.?[ -])?[A-Za-z]{3,9}\.?[ -]\d+")
_ZONE = re.compile(r":\d\d(?:[.,]\d+)?\s*(?:[AP]M\s*)?(?:Z|UTC|GMT|([-+])(\d\d):?(\d\d)?)$")
_END_OF_DAY = re.compile(r"(?<=[ T])24(?=:00(:00)?(?![:.]?\d))")
_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_WEEKDAYS = ("monday tuesday wednesday thursday friday saturday sunday",)
_TIME_OF_DAY = re.compile(r"(?:[ T_]|, )(\d\d?:\d\d.*)$")
# Spellings that pandas does not guess, by the number of digits in each field; b is a month.
_SPELLINGS = {
    "4 [12] [12]": ["%Y %m %d"],
    "4 [12] [12] [12] 2": ["%Y %m %d %H %M"],
    "4 [12] [12] [12] 2 2": ["%Y %m %d %H %M %S"],
    "[12] [12] 4": ["%d %m %Y", "%m %d %Y"],
    "[12] [12] 2": ["%d %m %y", "%m %d %y", "%y %m %d"],
    "8": ["%Y%m%d"],
    "8 4": ["%Y%m%d %H%M"],
    "8 6": ["%Y%m%d %H%M%S"],
    "4 3": ["%Y %j"],
    "4 [12]": ["%Y %m"],
    "[12] 4": ["%m %Y"],
    "b 4": ["b%m %Y"],
    "4 b": ["%Y b%m"],
    "[12] b 4": ["%d b%m %Y"],
    "b [12] 4": ["b%m %d %Y"],
    "4 b [12]": ["%Y b%m %d"],
    "[12] b 2": ["%d b%m %y"],
    "b [12] 2": ["b%m %d %y"],
    "4 w 1": ["%G w%V %u"],
    "b 2": ["b%m %y"],
}
_YEARLESS = {"b [12]": ["b%m %d"], "[12] b": ["%d b%m"], "[12] [12]": ["%m %d", "%d %m"]}
_AMONG_WORDS = re.compile(r"(\D*?)(\d[\d\W_TMQW]*\d)(\D*)")
AS_NUMBERS = "numbers"  # the `date_format` that leaves 20240131 a number


def month(cell: str) -> int | None:
    return _number_of_name(cell, _MONTHS)


def weekday(cell: str) -> int | None:
    return _number_of_name(cell, _WEEKDAYS)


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


def _fields(cell: str) -> list[str]:
    """A date's fields, with b and a number for a named month or a quarter, and w for a week."""
    cell = re.sub(r"(?i)(?<![a-z])q([1-4])(?!\d)", lambda m: f" b{3 * int(m[1]) - 2} ", cell)
    cell = re.sub(r"(?<=\d{4})[- ]?W(\d\d?)$", r" w\1 1", cell)
    cell = re.sub(r"(?<=\d)(?:[MT](?=\d)|st\b|nd\b|rd\b|th\b)", " ", cell)
    fields = re.findall(r"(?<= )[bw]\d+|\d+|[^\W\d_]+", cell)
    return [f"b{month(field)}" if month(field) else field for field in fields]


def _formats(cell: str, spellings: dict[str, list[str]]) -> list[str]:
    if ":" in (cell := _TIME_OF_DAY.sub("", cell)) or len(cell) > 30:
        return []
    shape = " ".join(
        str(len(field)) if field.isdigit() else field[0] if field[1:].isdigit() else "?"
        for field in _fields(cell)
    )
    forms = next((forms for key, forms in spellings.items() if re.fullmatch(key, shape)), [])
    if re.match(r"\d+\.\d+\.", cell):
        forms = [form for form in forms if not form.startswith("%m")]
    return [form for form in forms if not form.startswith("%y") or "-" in cell]


def date_in(title: str) -> tuple[str, str, str] | None:
    """The words before what may be a date, such as X2024.01.31 or Jan-24, it, and those after."""
    if _formats(title, _SPELLINGS | _YEARLESS):
        return "", title, ""
    match = _AMONG_WORDS.fullmatch(title)
    return (match[1], match[2], match[3]) if match and _formats(match[2], _SPELLINGS) else None


def _spelled(texts: Sequence[str], first: str) -> dict[str, pd.DatetimeIndex]:
    """The dates by each format that the first one's fields allow, named as `date_format` is."""
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    clock = [seconds(m[1]) if (m := _TIME_OF_DAY.search(text)) else 0 for text in distinct]
    days = [" ".join(_fields(_TIME_OF_DAY.sub("", text))) for text in distinct]
    mark = (re.findall("[-/.]", first) or [" "])[0]
    readings = {}
    for form in _formats(first, _SPELLINGS):
        dates = pd.to_datetime(days, format=form, errors="coerce")
        dates = dates.where((dates.year > 1677) & (dates.year < 2262))
        readings[form.replace(" ", mark)] = (dates + pd.to_timedelta(clock, unit="s"))[codes]
    whole = [form for form, dates in readings.items() if dates.notna().all()]
    if whole[1:] and whole[-1].startswith("%y"):  # days change faster than years
        whole.sort(key=lambda form: readings[form].max() - readings[form].min())
        for form in whole[1:] if whole[0].startswith("%y") else [f for f in whole if f[:2] == "%y"]:
            del readings[form]
    return readings


def days_of_year(cells: Sequence[str]) -> np.ndarray | None:
    """The numbers of distinct days that have no year. Jan-24 before Feb-24 has no day instead."""
    fields = [_fields(cell) for cell in cells]
    monthly = all(a[0] != b[0] for a, b in pairwise(filter(None, fields)))
    if monthly and re.fullmatch(r"\D+[-'/\u2019]\d\d", cells[0]):
        return None
    readings = []
    for form in _formats(cells[0], _YEARLESS):
        for year in (2001, 2000):  # the second has a 29 February
            texts = [" ".join([str(year), *parts]) for parts in fields]
            dates = pd.to_datetime(texts, format=f"%Y {form}", errors="coerce")
            if dates.notna().all():
                readings.append(dates.day_of_year.to_numpy(float))
                break
    if len(readings) != 1:
        return None
    twice = monthly and len(cells) > 12 and len({parts[-1] for parts in fields}) > 1
    return None if twice and cells[0][0].isalpha() else readings[0]


def unpacked(numbers: np.ndarray) -> np.ndarray | None:
    """Distinct numbers as the dates or times that their digits spell, if that is beyond doubt.

    20240131 and 202401 speak for themselves. Shorter forms, such as 0130 for half past one, must
    jump as numbers, and not as times.
    """
    if len(numbers) < 2 or numbers.min() < 0 or numbers.max() > 3e13:
        return None
    jumps = np.abs(np.diff(numbers))
    for form in (*PACKED_DATES, *PACKED_TIMES):
        width = len(pd.Timestamp(2000, 1, 1).strftime(form))
        places = len(form.partition(".")[2].replace("%Y", "YYYY"))
        if (numbers.round(places) != numbers).any() or numbers.max() >= 10 ** (width - places):
            continue
        if form not in FULL_DATES and (len(numbers) < 6 or jumps.max() < 1.3 * jumps.min()):
            continue
        if form in PACKED_DATES and numbers.min() < 10 ** (width - places - 3):
            continue
        texts = [f"{number:0{width}.{places}f}" for number in numbers.tolist()]
        if (times := _by_digits(texts, form)) is None:
            continue
        if form in FULL_DATES:
            return times
        steps = np.diff(times).astype(float) * (-1 if times[0] > times[-1] else 1)
        if form in PACKED_TIMES:
            if (steps == steps[0]).all() and (jumps > 1.3 * jumps.min()).sum() > 1:
                return times
        elif (steps > 0).all() and 4 * steps.max() / steps.min() < jumps.max() / jumps.min():
            return times
    return None


def jumps_like_dates(numbers: np.ndarray) -> bool:
    """Whether whole numbers go in small steps, but leap to the start of each next hundred."""
    if len(numbers) < 6 or numbers.min() < 100 or (numbers % 1).any():
        return False
    steps, carries = np.diff(numbers), np.diff(numbers // 100) != 0
    restarts = np.isin(numbers[1:][carries] % 100, range(1, 8)) & (steps[carries] > 40)
    small = np.isin(steps[~carries], range(1, 8))
    return 0 < carries.mean() < 0.3 and bool(restarts.all() and small.all())


def _by_digits(texts: list[str], form: str) -> np.ndarray | None:
    timed = form in PACKED_TIMES
    ends = np.array([timed and text == "24".ljust(len(text), "0") for text in texts])
    texts = ["0" * len(text) if end else text for text, end in zip(texts, ends, strict=True)]
    day, code = ("1", "%u") if "%V" in form else ("", "")  # a week stands for its Monday
    if pd.isna(pd.to_datetime(texts[-1] + day, format=form + code, errors="coerce")):
        return None
    dates = pd.to_datetime([text + day for text in texts], format=form + code, errors="coerce")
    if not ((dates.year >= 1850) & (dates.year <= 2100)).all() or any(
        dates.strftime(form) != texts
    ):
        return None
    return (
        (dates - dates.normalize() + ends.astype("m8[D]")).to_numpy() if timed else dates.to_numpy()
    )


def looks_dated(cell: str) -> bool:
    usual = _DATE.match(cell) and len(re.findall(r"\d", cell)) > 2
    return bool(usual or _formats(cell, _SPELLINGS))


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell) and _date_formats(_END_OF_DAY.sub("00", cell)))


def utc_offsets(cells: Sequence[str], place: Place) -> np.ndarray | None:
    """The offset that each date is written with; None if they have none."""
    zones = [_ZONE.search(cell) for cell in cells]
    if not any(zones):
        return None
    if None in zones:
        index = zones.index(None)
        raise ValueError(
            f"{place(index)} holds {cells[index]!r}, which has no offset from UTC, unlike other "
            "dates. Give all of them one, or none."
        )
    parts = (zone.groups("0") for zone in zones if zone)
    minutes = [(-1 if sign == "-" else 1) * (60 * int(h) + int(m)) for sign, h, m in parts]
    return np.array(minutes, "m8[m]")


def fits(cell: str, date_format: str | None) -> bool:
    if not date_format or date_format == AS_NUMBERS:
        return False
    return pd.notna(pd.to_datetime(cell, format=date_format, errors="coerce"))


def _date_formats(cell: str) -> list[str]:
    """Every format in which this cell is a full date."""
    if re.match(r"\d{4}-\d\d(-\d\d([T ]\d|$)|$)", cell):
        return ["ISO8601"]
    if re.match(r"\d{4}", cell):
        day_first = [False]
    else:
        day_first = [True] if re.match(r"\d+\.\d+\.", cell) else [True, False]
    # pandas finds the half of the day only beside an hour that is the same on both clocks.
    cell = re.sub(r"\d\d?((?::\d\d)*\s*)[AP]M\b", r"11\1AM", cell, flags=re.IGNORECASE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks when only the other order fits
        guesses = {guess_datetime_format(cell, dayfirst=order) for order in day_first}
    return sorted(guess for guess in guesses if guess and "%Y" in guess)


def to_dates(cells: Sequence[str], date_format: str | None, place: Place) -> np.ndarray:
    present = np.array([not is_missing(cell) for cell in cells])
    texts = [str(cell) if keep else "" for cell, keep in zip(cells, present, strict=True)]
    plain = [_END_OF_DAY.sub("00", text) if "24:00" in text else text for text in texts]
    next_day = np.array([a != b for a, b in zip(plain, texts, strict=True)]).astype("m8[D]")
    texts, first = plain, int(present.argmax())
    given = fits(texts[first], date_format)
    formats = [str(date_format)] if given else _date_formats(texts[first])
    readings, furthest = {}, first
    tried = {
        form: pd.to_datetime(texts, format=form, errors="coerce", utc=True) for form in formats
    }
    if not given and all((dates.isna() & present).any() for dates in tried.values()):
        tried |= _spelled(texts, texts[first])
    for form, dates in tried.items():
        if (failed := np.flatnonzero(dates.isna() & present)).size:
            furthest = max(furthest, int(failed[0]))
        else:
            readings[form] = dates.tz_localize(None)
    if not readings:
        raise ValueError(
            f"{place(furthest)} holds {cells[furthest]!r}, which is not a date in a known or "
            'consistent format. Correct it, or give a format such as date_format="%d/%m/%y".'
        )
    dates, *others = readings.values()
    if others and (differ := np.flatnonzero((dates != others[0]) & present)).size:
        choices = " or ".join(f'date_format="{form}"' for form in readings)
        raise ValueError(
            f"{place(int(differ[0]))} holds {cells[differ[0]]!r}, in which the day or the month "
            f"could come first. Give {choices}."
        )
    return dates.to_numpy() + next_day
