"""Labels and other facts about the curves, from a second table."""

import os
import re
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import warn
from .._sample.storable import storable_values
from . import frames
from .columns import Column, as_title, listing, variable_name
from .sheets import as_cell, read_sheet
from .table import Table

Data = TypeVar("Data", xr.DataArray, xr.Dataset)


def with_metadata(curves: Data, source: Any, dim: Hashable) -> Data:
    """The curves with the columns of a table as coordinates, matched by the names of the curves.

    `dim` is the argument. The key is the column that names most of the curves. Curves that have
    no names are matched by their order.
    """
    known = {
        name: [_key(value) for value in coord.to_index()]
        for name, coord in curves.coords.items()
        if coord.ndim == 1 and dim not in coord.dims
    }
    label = Path(source).name if isinstance(source, str | os.PathLike) else "metadata"
    try:
        sizes = {name: size for name, size in curves.sizes.items() if name != dim}
        count = next(iter(sizes.values())) if len(sizes) == 1 and not known else None
        table = _table(source, {key for keys in known.values() for key in keys}, count)
        if count is None:
            name, key_column, rows = _matched(known, table.columns)
        elif len(table.columns[0].cells) == count:
            name, key_column, rows = next(iter(sizes)), None, np.arange(count)
        else:
            raise ValueError(
                f"it has {len(table.columns[0].cells)} rows for {count} curves that have no names. "
                "Give one row for each, in their order."
            )
        (along,) = curves[name].dims
        rest = [c for c in table.columns if c is not key_column and not c.is_row_index]
        found = table.coordinates(rest, str(along), table.decimal or ".")
    except ValueError as error:
        raise ValueError(f"{label}: {error}") from None
    if (rows < 0).any():
        warn(
            f"{label} has no row for {(rows < 0).sum()} of the {len(rows)} curves, such as "
            f"{known[name][int(rows.argmin())]!r}; their entries are left empty."
        )
    coords = {}
    for key, (_, values, attrs) in found.items():
        taken = storable_values(np.asarray(pd.api.extensions.take(values, rows, allow_fill=True)))
        if key in curves.coords and np.array_equal(curves[key].values, taken):
            continue
        while key in curves.coords or key in curves.dims:
            key += "_"
        coords[key] = (along, taken, attrs)
    return curves.assign_coords(coords)


def _key(value: object) -> str:
    return str(as_cell(value)).replace("\\", "/").removesuffix(" 00:00:00")


def _table(source: Any, names: set[str], count: int | None) -> Table:
    if not isinstance(source, str | os.PathLike):
        return frames.as_table(frames.as_frame(source.to_frame() if source.ndim == 1 else source))
    path = Path(source).expanduser()
    if frames.is_parquet(path):
        return frames.as_table(frames.read_parquet(path))
    sheet = read_sheet(path, encoding=None, separator=None, sheet=None)
    if sheet.separator == " " and count and len({len(row) for row in sheet.rows.values()}) > 1:
        sheet = read_sheet(
            path, encoding=None, separator=",", sheet=None
        )  # labels of several words
    width = max(map(len, sheet.rows.values()), default=0)
    rows = {
        k: row + [""] * (width - len(row)) for k, row in sheet.rows.items() if any(row[width > 1 :])
    }
    if len(rows) < 2:
        raise ValueError("it needs a row for each curve.")
    line, top = next(iter(rows.items()))
    titled = len(rows) != count and not any(_spellings(cell) & names for cell in top)
    header = rows.pop(line) if titled else [""] * width
    columns = [
        Column(number, as_title(cells[0]), cells[1:], list(rows))
        for number, cells in enumerate(zip(header, *rows.values(), strict=True), 1)
        if any(cells[1:])
    ]
    decimal = "," if sheet.separator == ";" else "."
    return Table(columns, line * titled, False, sheet.separator, decimal)


def _spellings(cell: str) -> set[str]:
    """A file may be named with its suffix, and with any of its folders."""
    whole = _key(cell)
    parts = re.sub(r"(\.[A-Za-z]\w{0,6})?(\.gz)?$", "", whole).split("/")
    return {whole, *("/".join(parts[start:]) for start in range(len(parts)))} - {""}


def _matched(
    known: dict[Hashable, list[str]], columns: Sequence[Column]
) -> tuple[Hashable, Column, np.ndarray]:
    """The coordinate and the column that agree best, and the row of each curve or -1."""
    best: list[tuple[tuple[Any, ...], Hashable, Column, np.ndarray, list[str]]] = []
    for column in columns:
        places: dict[str, list[int]] = {}
        for row, cell in enumerate(column.cells):
            for spelling in _spellings(cell):
                places.setdefault(spelling, []).append(row)
        for name, keys in known.items():
            exact = sum(key in places for key in keys)
            # A spreadsheet drops the zeros of 007.
            keys = [k if k in places or not k.isdigit() else k.lstrip("0") or "0" for k in keys]
            rows = np.array([places.get(key, [-1])[0] for key in keys])
            twice = [key for key in keys if len(places.get(key, [])) > 1]
            same_name = variable_name(column.name).casefold() == str(name).casefold()
            score: tuple[int, ...] = (
                same_name and not twice and rows.max() >= 0,
                len(set(rows[rows >= 0])),
            )
            score += (exact, not column.is_row_index)
            best.append((score, name, column, rows, twice))
    best.sort(key=lambda one: one[0], reverse=True)
    if not best or not best[0][0][1]:
        examples = ", ".join(repr(keys[0]) for keys in list(known.values())[:3]) or "none"
        raise ValueError(
            f"none of its columns ({listing(list(columns))}) holds the names of the curves, which "
            f"are like {examples}. Add a column with those names."
        )
    score, name, column, rows, twice = best[0]
    if twice:
        raise ValueError(f"column {column.name!r} has {twice[0]!r} more than once. Keep one row.")
    for other in best[1:]:
        if other[0] == score and not np.array_equal(other[3], rows):
            raise ValueError(
                f"both {listing([column, other[2]])} could name the curves. Call the one that does "
                f"{name!r}."
            )
    return name, column, rows
