"""Curves that each come with positions of their own, as one array."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._sample.matching import differ_by_rounding


def on_one_axis(grids: Sequence[np.ndarray], rows: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
    """The positions and the values of all curves; `rows[i]` holds those on `grids[i]`.

    Grids that differ only by order or rounding are one, and parts of one grid are padded with NaN.
    Otherwise the positions have a row for each curve, as `regrid` takes them.
    """
    if len({"f" if grid.dtype.kind in "iu" else grid.dtype.kind for grid in grids}) > 1:
        raise ValueError("Some positions are numbers, and some dates or times. Write them alike.")
    first = max(grids, key=len)
    grids = [grid if np.array_equal(grid, first) else _snapped(grid, first) for grid in grids]
    if all(np.array_equal(grid, first) for grid in grids):
        return first, np.concatenate(rows)
    union, longest = np.unique(np.concatenate(grids)), max(map(len, grids))
    shared = len(union) <= 1.5 * longest and all(pd.Index(grid).is_unique for grid in grids)
    ends = np.cumsum([len(row) for row in rows])
    values = np.full((ends[-1], len(union) if shared else longest), np.nan)
    own = np.full_like(values, np.nan).astype(float if first.dtype.kind in "fiu" else union.dtype)
    for grid, row, end in zip(grids, rows, ends, strict=True):
        place = slice(end - len(row), end), union.searchsorted(grid) if shared else slice(len(grid))
        values[place], own[place] = row, grid
    return union if shared else own, values


def _snapped(grid: np.ndarray, model: np.ndarray) -> np.ndarray:
    """The model's own points in place of a grid's, if they differ only by rounding."""
    if grid.dtype.kind not in "fiu":
        return grid
    points = np.unique(model).astype(float)
    nearest = points[np.searchsorted(points[:-1] / 2 + points[1:] / 2, grid)]
    return nearest if differ_by_rounding(np.sort(nearest), np.sort(grid).astype(float)) else grid


def stacked(parts: Sequence[xr.DataArray]) -> xr.DataArray:
    """Arrays over (sample, argument), one below the other, under the names of the first."""
    first = parts[0]
    sample, dim = first.dims
    grids = [part[part.dims[1]].values for part in parts]
    if any(grid.ndim > 1 for grid in grids):
        raise ValueError("The curves of one file have several grids; read that file on its own.")
    grid, values = on_one_axis(grids, [part.values for part in parts])
    coords: dict[Any, Any] = {}
    if any(part.dims[1] in part.coords for part in parts):
        coords[dim] = (first.dims[-grid.ndim :], grid, first[dim].attrs)
    described = [
        {name: c.variable for name, c in part.coords.items() if c.dims == part.dims[:1]}
        for part in parts
    ]
    for name, variable in {k: v for one in described[::-1] for k, v in one.items()}.items():
        pieces = [
            pd.Series(one[name].values if name in one else [np.nan] * len(part))
            for one, part in zip(described, parts, strict=True)
        ]
        kinds = {piece.dtype.kind for piece in pieces if piece.notna().any()}
        if "O" in kinds:  # an id may be a number in one file and a word in another
            pieces = [
                piece.astype(object).map(str, na_action="ignore").fillna("") for piece in pieces
            ]
        joined = pd.concat(pieces).to_numpy(object if "O" in kinds else None)
        coords[name] = (sample, joined, variable.attrs)
    return xr.DataArray(values, coords, first.dims, first.name, first.attrs)
