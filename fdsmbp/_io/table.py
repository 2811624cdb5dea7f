"""A table's columns of text, and how they become numbers and coordinates."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from .._checks import warn
from .._sample.storable import storable
from . import cells, dates
from .columns import Column, called, variable_name

# Leading zeros, signed phone numbers, long digit strings and names such as 1E5.
_IDENTIFIER = re.compile(r"[0+]\d+|\d{16,}|\d+E\d+")
FROM_INDEX = "pandas_index"  # the attribute of a coordinate that was a DataFrame's index


@dataclass(frozen=True)
class Table:
    """Columns of text, with what is known of how to read them."""

    columns: list[Column]
    header_line: int
    header_guessed: bool
    separator: str | None
    decimal: str | None = None
    date_format: str | None = None
    above: Sequence[str] = ()  # the row over the header
    coords: Sequence[str] = ()  # names of what is no curve
    guess_coords: bool = True

    def named(self, columns: list[Column]) -> list[Column]:
        """Those of the columns that the caller names as coordinates."""
        return [column for name in self.coords for column in called(columns, name)]

    def without(self, columns: list[Column]) -> "Table":
        return replace(self, columns=[column for column in self.columns if column not in columns])

    def decimal_of(self, *groups: Iterable[str]) -> str:
        """The decimal mark of these cells or, if they have none, of the other columns."""
        return (
            self.decimal
            or cells.find_decimal(_written(groups), self.separator)
            or cells.find_decimal(_written(c.cells for c in self.columns), self.separator)
            or "."
        )

    def coordinates(self, columns: Iterable[Column], dim: str, decimal: str) -> dict[str, Any]:
        coords: dict[str, Any] = {}
        for column in columns:
            name = variable_name(column.name)
            if (
                column.is_index
                and not column.title
                and all(c.name != dim for c in self.columns)
                and dim not in coords
            ):
                name = dim
            if name in coords:
                raise ValueError(f"two columns are called {column.name!r}. Rename one.")
            if isinstance(column.cells, cells.StoredCells):
                coords[name] = _as_stored(column, column.cells, name, dim)
                continue
            values = self._described(column, decimal)
            units = units_attrs([column]) if values.dtype.kind in "fi" else {}
            coords[name] = (dim, values, {"long_name": column.name} | units)
        return coords

    def _described(self, column: Column, decimal: str) -> np.ndarray:
        """A descriptive column as numbers or dates where that loses nothing, and else as text."""
        filled = [cell for cell in column.cells if not cells.is_missing(cell)]
        text = np.array([str(cell) for cell in column.cells], dtype=object)
        if not filled or any(map(_IDENTIFIER.fullmatch, filled)):
            return text
        for mark in (
            ()
            if dates.fits(filled[0], self.date_format)
            else (decimal, "," if decimal == "." else ".")
        ):
            with contextlib.suppress(ValueError):
                numbers = cells.to_numbers(column.cells, mark, column.place)
                if np.unique(numbers[~np.isnan(numbers)]).size < len(set(filled)):
                    return text  # 1.1 and 1.10 are two names
                whole = all(re.fullmatch(r"-?\d{1,15}", cell) for cell in column.cells)
                return numbers.astype(np.int64) if whole else numbers
        if dates.fits(filled[0], self.date_format) or dates.is_date(filled[0]):
            try:
                return dates.to_dates(column.cells, self.date_format, column.place)
            except ValueError as error:
                warn(f"A column of dates is kept as text: {error}")
        return text


def _as_stored(column: Column, stored: cells.StoredCells, name: str, dim: str) -> tuple[Any, ...]:
    values = stored.values
    plain = values if hasattr(values.dtype, "tz") else values.to_numpy()
    variable = storable(name, xr.Variable(dim, plain), [dim])
    return (
        dim,
        variable.values,
        variable.attrs
        | {"long_name": column.title or name}
        | ({FROM_INDEX: 1} if column.is_index else {}),
    )


def _written(groups: Iterable[Iterable[str]]) -> Iterable[str]:
    """The cells that somebody wrote as text."""
    stored = cells.StoredCells
    return chain.from_iterable(
        g for g in groups if not isinstance(g, stored) or g.values.dtype.kind not in "fiubMm"
    )


def marked(positions: Iterable[str]) -> Iterable[str]:
    """Positions that bear on the decimal mark; whole ones say nothing about the values."""
    positions = _written([positions])
    return (cell for cell in positions if not cell.isdigit())


def stack(columns: list[Column], decimal: str) -> np.ndarray:
    return np.array([cells.to_numbers(column.cells, decimal, column.place) for column in columns])


def units_attrs(columns: list[Column]) -> dict[str, str]:
    """The units that these columns share."""
    units = list(dict.fromkeys(column.units for column in columns if column.units))
    if len(units) > 1:
        warn(
            f"The table's values have different units ({', '.join(units[:4])}), but are read as "
            "one variable. If columns are variables of their own, name them with value=..."
        )
    return {"units": units[0]} if len(units) == 1 else {}
