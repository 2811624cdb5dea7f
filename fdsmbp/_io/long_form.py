"""Curves from a table with a value per row, beside the name of its curve and its position."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import warn
from .._sample.results import free_name
from . import cells
from .columns import Column, called, listing, pick, variable_name, with_dates
from .layouts import argument_coordinate
from .positions import check_distinct, to_positions
from .sheets import LARGER_SAMPLES, MAX_CELLS
from .table import Table, marked, units_attrs


def from_long(
    table: Table, dim: str | None, samples: Sequence[str], values: Sequence[str]
) -> list[xr.DataArray]:
    """An array for each column of values. A curve is a combination of the `samples` columns."""
    argument = pick(table.columns, dim, "dim", "the argument")
    if len(samples) == 1 and not called(table.columns, samples[0]):
        samples = samples[0].split(",")
    keys = [pick(table.columns, name, "sample", "the curves' names") for name in samples or [""]]
    for key in keys:
        _check_named(key)
    names = pd.DataFrame({i: cells.codes(key.cells) for i, key in enumerate(keys)})
    curve = names.groupby(list(names), sort=False).ngroup().to_numpy()
    firsts = np.unique(curve, return_index=True)[1]
    rest = [c for c in table.columns if c not in (argument, *keys) and not c.is_row_index]
    constant = [c for c in rest if _is_constant(c, firsts[curve])]
    argument, unjoined = with_dates(argument, [c for c in rest if c not in constant])
    rest = [column for column in rest if column in constant or column in unjoined]
    varying = [column for column in rest if column not in constant and not column.is_text]
    measured = varying
    if values or len(varying) != 1:
        measured = [pick(table.columns, name, "value", "the values") for name in values or [""]]
    used = [column.number for column in (argument, *keys, *measured)]
    if len(set(used)) < len(used):
        raise ValueError("the argument, the curves' names and the values need a column each.")

    decimal = table.decimal_of(*(column.cells for column in measured), marked(argument.cells))
    # Another column that changes may be what tells the days, or two curves, apart.
    alone = all(c in measured or cells.codes(c.cells).max() > 30 for c in unjoined)
    positions = to_positions(
        argument.cells, decimal, table.date_format, argument.place, curve, many_days=alone
    )
    advice = (
        f"A curve can have one value at each position; if {listing(keys)} alone does not tell "
        "the curves apart, name several columns with sample=..."
    )
    again = check_distinct(positions, argument.cells, argument.place, advice, curve)
    distinct, point = np.unique(positions.values, return_inverse=True)
    # The hour that a clock change repeats gets a second point.
    slots, point = np.unique(2 * point + again, return_inverse=True)
    grid = distinct[slots // 2]
    if firsts.size * grid.size > MAX_CELLS:
        raise ValueError(
            f"{firsts.size:,} curves at {grid.size:,} distinct positions are over the limit of "
            f"{MAX_CELLS:,} cells. Round the positions. {LARGER_SAMPLES}"
        )

    changing = [column for column in rest if column not in constant and column.is_text]
    if changing:
        warn(f"The text in {listing(changing)} changes within a curve, so it is left out.")
    for key in keys:
        _warn_of_misspelling(key.name, cells.factorized(key.cells)[1])
    keys = [replace(key, title=key.title and name) for key, name in zip(keys, samples, strict=True)]
    described = [c.take(firsts) for c in (*keys, *constant) if c not in measured]
    sample = keys[0].name if len(keys) == 1 else free_name("sample", [c.name for c in described])
    dims = variable_name(str(sample)), variable_name(str(dim) if argument.title else argument.name)
    coords = table.coordinates(described, dims[0], decimal)
    if len(keys) == 1 and not pd.Index(coords[dims[0]][1]).is_unique:  # two spellings of a date
        coords[dims[0]] = (dims[0], np.array(described[0].cells, dtype=str).astype(object))
    coords[dims[1]] = argument_coordinate(dims[1], positions._replace(values=grid), argument)
    arrays = []
    for column, name in zip(measured, values or [measured[0].name], strict=True):
        numbers = np.full((firsts.size, grid.size), np.nan)
        numbers[curve, point] = cells.to_numbers(column.cells, decimal, column.place)
        arrays.append(
            xr.DataArray(
                numbers,
                coords,
                dims,
                variable_name(name if column.title else column.name),
                units_attrs([column]),
            )
        )
    return arrays


def _is_constant(column: Column, firsts: np.ndarray) -> bool:
    codes = cells.codes(column.cells)
    return bool((codes[firsts] == codes).all())


def _check_named(key: Column) -> None:
    """Among numbers, NaN or a spreadsheet's error is no name; among words, NA may be one."""
    names = cells.factorized(key.cells)[1]
    words = [name for name in names if not cells.is_number(name)]
    blank = [word for word in words if cells.is_missing(word) or re.fullmatch(r"#[A-Z].*", word)]
    if "" in names or (blank and blank == words and len(words) < len(names)):
        index = key.cells.index("" if "" in names else blank[0])
        raise ValueError(f"{key.place(index)} names no curve. Fill it in.")


def _warn_of_misspelling(key: str, names: Iterable[str]) -> None:
    """In long form a slip of the pen splits a curve in two."""
    seen: dict[str, str] = {}
    for name in names:
        folded = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if seen.setdefault(folded, name) != name:
            warn(f"{seen[folded]!r} and {name!r} in the column {key!r} are read as two curves.")
            break
