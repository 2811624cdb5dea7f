"""What the text in a table's cells means as a number, or as a missing one."""

import contextlib
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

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
