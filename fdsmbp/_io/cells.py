"""What the text in a table's cells means: numbers, dates, clock times or names."""

import contextlib
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from .._checks import warn
from .sheets import StoredNumber

Place = Callable[[int], str]
"""Says where the cell at an index is, for a message."""

_MISSING = frozenset({"", "-", "--", ".", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"})
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d?\d?(?P<group>[{other} '\u2019])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_DATE = re.compile(r"\d{4}-\d\d|\d+([-/.])\d+\1\d+|(\d+\.?[ -])?[A-Za-z]{3,9}\.?[ -]\d+")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def to_number(cell: str, decimal: str) -> float | None:
    """The number a cell spells with this decimal mark, or None."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    if not cell.isascii():
        # Full-width digits and no-break spaces, but not superscripts: 10² is not 102.
        if any(letter.isnumeric() and not letter.isdecimal() for letter in cell):
            return None
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    if not (match := _NUMBER[decimal].fullmatch(cell)):
        return None
    if match["group"]:
        cell = cell.replace(match["group"], "")
    return float(cell.replace(decimal, "."))


def is_number(cell: str) -> bool:
    return any(to_number(cell, mark) is not None for mark in ".,")


def is_position(cell: str) -> bool:
    """Whether a cell could be a value of the argument."""
    if is_number(cell) or _CLOCK.fullmatch(cell):
        return True
    return bool(_DATE.match(cell) and _date_formats(cell))


def find_decimal(cells: Iterable[str], separator: str | None) -> str | None:
    """The decimal mark that the numbers show, or None if none has a point or a comma."""
    texts = [cell for cell in cells if not isinstance(cell, StoredNumber)]
    marked = (cell for cell in texts if ("." in cell or "," in cell) and is_number(cell))
    doubtful, reason = [], "no other number shows the decimal mark"
    for cell in marked:
        if _is_ambiguous(cell):
            doubtful.append(cell)
            continue
        decimal, other = ".," if to_number(cell, ".") is not None else ",."
        # A lone 2,617 among points may be a slip; 1,234.5 proves that thousands are grouped.
        doubtful = [c for c in texts if other in c and to_number(c, decimal) is not None]
        if not doubtful or not all(map(_is_ambiguous, doubtful)):
            return decimal
        reason = f"{cell!r} has the other mark"
        break
    else:
        if not doubtful:
            return None
        # Points group thousands only where commas are decimals, and so do not separate fields;
        # and grouped numbers below 1000 would show as whole ones.
        grouping = separator == ";" or (separator != "," and any(map(str.isdigit, texts)))
        if not grouping and not any("," in cell for cell in doubtful):
            return "."
    cell = doubtful[0]
    raise ValueError(
        f"{cell!r} could be {to_number(cell, '.'):g} or {to_number(cell, ','):g}, and {reason}. "
        'Give decimal="." or decimal=",".'
    )


def _is_ambiguous(cell: str) -> bool:
    return to_number(cell, ".") is not None and to_number(cell, ",") is not None


def to_numbers(cells: Sequence[str], decimal: str, place: Place) -> np.ndarray:
    """Finite numbers, with NaN for missing cells."""
    joined = "".join(cells)
    if "_" not in joined and (decimal == "." or "." not in joined):
        with contextlib.suppress(ValueError):  # the usual case, several times faster
            numbers = np.array([float(cell.replace(decimal, ".") or "nan") for cell in cells])
            if not np.isinf(numbers).any():
                return numbers
    numbers = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        number = to_number(cell, decimal)
        if number is not None and abs(number) < np.inf:
            numbers[index] = number
        elif number is None and is_number(cell):
            raise ValueError(
                f"{place(index)} holds {cell!r}, but the table's decimal mark is {decimal!r}. "
                "Use one mark throughout, or give decimal=..."
            )
        elif not is_missing(cell):
            raise ValueError(
                f"{place(index)} holds {cell!r}, which is not a plain finite number. Correct it, "
                "empty it if the value is missing, or delete the row if it holds no data."
            )
    return numbers


def to_positions(
    cells: Sequence[str], decimal: str, date_format: str | None, place: Place
) -> np.ndarray:
    """Values of the argument: numbers, clock times or dates, none missing."""
    for index, cell in enumerate(cells):
        if is_missing(cell):
            raise ValueError(f"{place(index)} gives no position. Fill it in or delete the row.")
    if all(_CLOCK.fullmatch(cell) for cell in cells):
        parts = [[*map(float, cell.split(":")), 0][:3] for cell in cells]
        return pd.to_timedelta(np.array(parts) @ [3600, 60, 1], unit="s").to_numpy()
    dated = _DATE.match(cells[0]) and len(re.findall(r"\d", cells[0])) > 2
    if fits(cells[0], date_format) or (dated and not is_number(cells[0])):
        return _to_dates(cells, date_format, place)
    if not is_number(cells[0]):
        raise ValueError(
            f"{place(0)} holds {cells[0]!r}, which is not a number, date or time. Delete the row "
            "if it holds no data, or give header_line=... or date_format=..."
        )
    return to_numbers(cells, decimal, place)


def to_coordinate(
    cells: Sequence[str], decimal: str, date_format: str | None, place: Place
) -> np.ndarray:
    """A descriptive column as numbers or dates where that loses nothing, and else as text."""
    filled = [cell for cell in cells if not is_missing(cell)]
    text = np.array([str(cell) for cell in cells], dtype=object)
    # Leading zeros, signed phone numbers and long digit strings are identifiers.
    if not filled or any(re.fullmatch(r"[0+]\d+|\d{16,}", cell) for cell in filled):
        return text
    for mark in (decimal, "," if decimal == "." else "."):
        with contextlib.suppress(ValueError):
            numbers = to_numbers(cells, mark, place)
            whole = all(re.fullmatch(r"-?\d{1,15}", cell) for cell in cells)
            return numbers.astype(np.int64) if whole else numbers
    if fits(filled[0], date_format) or (_DATE.match(filled[0]) and _date_formats(filled[0])):
        try:
            return _to_dates(cells, date_format, place)
        except ValueError as error:
            warn(f"A column of dates is kept as text: {error}")
    return text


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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks when only the other order fits
        guesses = {guess_datetime_format(cell, dayfirst=order) for order in day_first}
    return sorted(guess for guess in guesses if guess and "%Y" in guess)


def _to_dates(cells: Sequence[str], date_format: str | None, place: Place) -> np.ndarray:
    present = np.array([not is_missing(cell) for cell in cells])
    texts = [str(cell) if keep else "" for cell, keep in zip(cells, present, strict=True)]
    first = int(present.argmax())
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
    return dates.to_numpy()
