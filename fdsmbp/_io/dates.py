"""Dates in a table's cells: their format, and their offset from UTC."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from .cells import Place, is_missing

_DATE = re.compile(r"\d{4}-\d\d|\d+([-/.])\d+\1\d+|(\d+\.?[ -])?[A-Za-z]{3,9}\.?[ -]\d+")
_ZONE = re.compile(r":\d\d(?:[.,]\d+)?\s*(?:[AP]M\s*)?(?:Z|UTC|GMT|([-+])(\d\d):?(\d\d)?)$")
_END_OF_DAY = re.compile(r"(?<=[ T])24(?=:00(:00)?(?![:.]?\d))")


def looks_dated(cell: str) -> bool:
    return bool(_DATE.match(cell)) and len(re.findall(r"\d", cell)) > 2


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
    return bool(date_format) and pd.notna(pd.to_datetime(cell, format=date_format, errors="coerce"))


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
    formats = [date_format] if fits(texts[first], date_format) else _date_formats(texts[first])
    readings, furthest = {}, first
    for form in formats:
        dates = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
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
