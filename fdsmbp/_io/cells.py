"""What the text in a table's cells means as a number, or as a missing one."""

import contextlib
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .durations import is_known_unit
from .sheets import StoredNumber, as_cell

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


_UNIT = re.compile(
    r"[\[(].*[\])]|.*(?:[/%°^]|-1\b|⁻).*|(?i:units?|utc|deg\w*|k?wh?|a\.?u\.?|ppm|abs)"
)


class StoredCells(Sequence[str]):
    """A DataFrame's column. Its values become text only where something reads them as such."""

    def __init__(self, values: pd.Series) -> None:
        self.values = values
        self.numeric = values.dtype.kind in "fiu"

    @cached_property
    def texts(self) -> np.ndarray:
        codes, distinct = pd.factorize(self.values)
        return np.array([*map(as_cell, distinct.to_numpy(self._kept)), ""], dtype=object)[codes]

    @property
    def is_nested(self) -> bool:
        known = self.values.dropna() if self.values.dtype.kind == "O" else []
        return bool(len(known)) and isinstance(
            next(iter(known)), list | tuple | np.ndarray | pd.Series
        )

    @property
    def _kept(self) -> Any:
        return None if self.numeric else object  # float32 prints its own digits only

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[str]:
        return iter(self.texts)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, int | np.integer):
            return "" if pd.isna(value := self.values.iloc[key]) else as_cell(value)
        return StoredCells(self.values.iloc[key])


def stored_numbers(cells: Iterable[str]) -> np.ndarray | None:
    if isinstance(cells, StoredCells) and cells.numeric:
        return cells.values.to_numpy(float, na_value=np.nan)
    return None


def codes(cells: Sequence[str]) -> np.ndarray:
    """Equal cells get equal numbers, in the order of their first appearance."""
    values = cells.values if isinstance(cells, StoredCells) else np.array(cells, dtype=object)
    return pd.factorize(values, use_na_sentinel=False)[0]


def factorized(cells: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """The `codes`, and the cells that they stand for."""
    found = codes(cells)
    firsts = pd.Series(found).drop_duplicates().index
    return found, list(cells[firsts]) if isinstance(cells, StoredCells) else [
        cells[i] for i in firsts
    ]


def is_unit(cell: str) -> bool:
    """Whether a word is plainly a unit. Single capitals are more often names."""
    return bool(_UNIT.fullmatch(cell)) or (is_known_unit(cell) and not re.fullmatch("[A-Z]", cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_damaged(cell: str) -> bool:
    """Whether a cell is what is left of a number: a gap, an infinity or a spreadsheet's error."""
    return is_missing(cell) or bool(re.fullmatch(r"#[A-Z/0]+[!?]?|-?[Ii]nf(inity)?", cell))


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


def loose_numbers(cells: Sequence[str]) -> np.ndarray:
    """Numbers with either decimal mark, and NaN for all else: good for a guess, not for values."""
    if (numbers := stored_numbers(cells)) is None:
        try:
            numbers = np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
        except ValueError:
            found = (to_number(c, "," if to_number(c, ".") is None else ".") for c in cells)
            numbers = np.array(list(found), dtype=float)
    return np.where(np.abs(numbers) < 1e100, numbers, np.nan)


def find_decimal(cells: Iterable[str], separator: str | None) -> str | None:
    """The decimal mark that the numbers show, or None if none has a point or a comma."""
    texts = list(cells) if separator else [c for c in cells if not isinstance(c, StoredNumber)]
    marked = (cell for cell in texts if ("." in cell or "," in cell) and is_number(cell))
    doubtful, reason = [], "no other number shows the decimal mark"
    for cell in marked:
        if _is_ambiguous(cell):
            doubtful.append(cell)
            continue
        decimal, other = ".," if to_number(cell, ".") is not None else ",."
        if other not in "".join(texts):
            return decimal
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
    if (stored := stored_numbers(cells)) is not None and not np.isinf(stored).any():
        return stored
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
