"""Arrays, and lists of curves of any lengths, as curves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .cells import StoredCells
from .positions import to_positions
from .stacking import on_one_axis


def from_array(data: Any, dim: str, sample: str, positions: Any) -> xr.DataArray:
    """The last axis is the argument. A dask array stays lazy."""
    if np.ma.isMaskedArray(data):
        data = np.ma.filled(data.astype(np.result_type(data.dtype, np.float32)), np.nan)
    if data.dtype.kind not in "fiub" or not data.ndim:
        raise TypeError(
            f"Curves must be real numbers along an axis, not {data.dtype} {data.shape}."
        )
    data = data[None] if data.ndim == 1 else data
    dims = [sample] if data.ndim == 2 else [f"{sample}_{axis}" for axis in range(data.ndim - 1)]
    curves = xr.DataArray(data, dims=(*dims, dim))
    if positions is None:
        return curves
    if np.shape(positions) not in (data.shape, data.shape[-1:]):
        raise ValueError(
            f"positions has the shape {np.shape(positions)}, but the curves have {data.shape[-1]} "
            f"points in the last axis of {data.shape}; give one for each, or transpose the data."
        )
    if np.ndim(positions) > 1:
        return curves.assign_coords({dim: (curves.dims, np.asarray(positions))})
    return curves.assign_coords({dim: _positions(positions, dim)})


def from_list(data: Any, dim: str, sample: str, positions: Any) -> xr.DataArray:
    """Each item is a curve: its values, a Series of them, or a pair of positions and values."""
    names = None
    if isinstance(data, Mapping | pd.Series):
        names, data = pd.Index(list(data.keys()), tupleize_cols=False), [v for _, v in data.items()]
    items = list(data)
    if not items:
        raise ValueError("There are no curves in the list.")
    if all(np.isscalar(item) or item is None for item in items):
        return from_array(_numbers(items, 0), dim, sample, positions if names is None else names)
    if positions is not None and len(positions):
        each = [positions] * len(items) if np.ndim(next(iter(positions))) == 0 else list(positions)
        if len(each) != len(items):
            raise ValueError(f"There are {len(items)} curves, but positions for {len(each)}.")
        items = list(zip(each, items, strict=True))
    pairs = [_pair(item, number, dim) for number, item in enumerate(items)]
    placed = {grid is not None for grid, _ in pairs}
    if len(placed) > 1:
        raise ValueError("Only some of the curves have positions; give them for all or for none.")
    grids = [np.arange(len(values)) if grid is None else grid[1] for grid, values in pairs]
    grid, values = on_one_axis(grids, [values[None] for _, values in pairs])
    coords: dict[str, Any] = {} if names is None else {sample: names}
    if (first := pairs[0][0]) is not None:
        coords[dim] = ((sample, dim)[-grid.ndim :], grid, first[2])
    return xr.DataArray(values, coords, (sample, dim))


def _pair(item: Any, number: int, dim: str) -> tuple[tuple[Any, ...] | None, np.ndarray]:
    grid = None
    if isinstance(item, xr.DataArray) and item.ndim == 1:
        item = item.to_series()
    if isinstance(item, pd.DataFrame) and item.shape[1] == 2:
        item = item.set_index(dim if dim in item else item.columns[0]).iloc[:, 0].rename_axis(dim)
    if isinstance(item, pd.Series):
        # The rows of a table that a group came from are no positions.
        rows = item.index.name is None and item.index.dtype.kind in "iu"
        grid = None if rows else item.index
    elif isinstance(item, tuple | list) and len(item) == 2 and np.ndim(item[0]) == 1:
        grid, item = item
    values = _numbers([] if item is None else item, number)
    if grid is None:
        return None, values
    if len(grid) != len(values):
        raise ValueError(f"Curve {number} has {len(values)} values, but {len(grid)} positions.")
    return _positions(grid, dim), values


def _numbers(item: Any, number: int) -> np.ndarray:
    try:
        if np.ndim(item) == 1 and not np.iscomplexobj(item):
            values = item.astype(float) if isinstance(item, pd.Series) else item
            return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    except (TypeError, ValueError):
        pass
    raise TypeError(
        f"Curve {number} is not a row of real numbers. Give its values, a Series, or a pair "
        "(positions, values)."
    )


def _positions(given: Sequence[Any], dim: str) -> tuple[Any, ...]:
    """Numbers and dates stay as they are; text is read as a table's header is."""
    values = np.asarray(given)
    if values.dtype.kind in "fiuMm" or not len(values) or hasattr(values[0], "calendar"):
        return dim, values, dict(getattr(given, "attrs", {}))
    cells = StoredCells(pd.Series(list(given)))
    return dim, *to_positions(cells, ".", None, lambda index: f"Position {index}")
