"""Curves moved to a common grid, from another one or from positions of their own."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import check_choice
from .._sample.argument import positions, require_dim
from .._sample.plain import plain
from .kernels.resample import bin_means, resample
from .own_positions import as_numbers, as_numbers_beside, kind_of, own_positions, source_kind
from .record import with_step
from .recorded_grid import grid_record
from .variables import (
    Data,
    Distance,
    distance,
    kept_attrs,
    make_way,
    read_values,
    rebuild,
    transform,
    variables,
)

RegridMethod = Literal["linear", "bin"]


def regrid(
    curves: Data,
    dim: Hashable,
    to: ArrayLike,
    *,
    argument: str | xr.DataArray | None = None,
    max_gap: Distance | None = None,
    method: RegridMethod = "linear",
) -> Data:
    """Move curves onto a common grid, by linear interpolation or by binning.

    Nothing is extrapolated: points of `to` outside a curve's range are NaN. So are points next
    to a missing value, unless `max_gap` allows a line across it. Lazy on dask input.

    Parameters
    ----------
    curves : DataArray or Dataset
        In a Dataset, each variable that has `dim` is regridded.
    dim : hashable
        The dimension that the curves run along.
    to : array-like
        The new grid, in any order: numbers, dates or durations, as the old positions are.
    argument : str or DataArray, optional
        Each curve's own positions, or the name of the variable or coordinate that holds them;
        by default the coordinate of `dim`. They may be unsorted and padded with missing values.
        Values at a repeated position are averaged. The new dimension takes this array's name.
    max_gap : float or duration, optional
        Draw lines between the valid values that are at most this far apart, and only those,
        whether or not missing values lie between them. In the argument's units (days, or a
        duration such as ``"36h"``, along time).
    method : {"linear", "bin"}
        "bin" averages the values that are nearest to each point of `to`, and leaves a point
        that gets none missing. Use it for a few visits at each subject's own times, and then
        fit with ``missing="model"``. Values over half a step beyond the grid are left out.

    Returns
    -------
    DataArray or Dataset
        The curves at `to`. Other coordinates along `dim` are dropped.

    Examples
    --------
    >>> import fdsmbp, numpy as np, xarray as xr
    >>> dims = ("profile", "level")
    >>> floats = xr.Dataset({
    ...     "temp": (dims, [[20.0, 18, 10], [22, 19, np.nan]]),
    ...     "pres": (dims, [[0.0, 20, 40], [5, 20, np.nan]]),
    ... })
    >>> fdsmbp.regrid(floats, "level", [10, 20, 30], argument="pres").temp.values
    array([[19., 18., 14.],
           [21., 19., nan]])
    """
    check_choice("method", method, get_args(RegridMethod))
    if method == "bin" and max_gap is not None:
        raise ValueError('max_gap is for method="linear"; binning bridges nothing.')
    require_dim(curves, dim)
    curves = plain(curves, dim)
    # Where detectors overlap, or files have their own grids, the coordinate is no common grid.
    shared = argument is None and curves[dim].ndim == 1 and curves[dim].to_index().is_unique
    if argument is None:
        if shared:
            positions(curves, dim)
        source, new_dim = curves[dim], dim
    else:
        source = own_positions(curves, dim, argument)
        new_dim = dim if source.name is None else source.name
        if new_dim != dim and new_dim in curves.dims:
            raise ValueError(
                f"The new dimension would be {new_dim!r}, which the curves have; rename `argument`."
            )
        held = curves.variables if isinstance(curves, xr.Dataset) else curves.coords
        if new_dim in held and dim in held[new_dim].dims:
            curves = curves.drop_vars([new_dim])
        curves = make_way(curves, dim, new_dim)

    grid = _grid(to, source)
    timed = kind_of(grid) != "numbers"
    origin = grid.min() if timed else 0
    target = as_numbers(grid, origin)
    gap = None if max_gap is None else distance("max_gap", max_gap, timed)
    slack = 1.2e-7 if np.float32 in (source.dtype, grid.dtype) else 1e-15
    kernel = partial(resample, to=target, max_gap=gap, slack=slack)
    if method == "bin":
        if len(target) < 2:
            raise ValueError('method="bin" needs at least 2 points in `to`, to tell their width.')
        kernel = partial(bin_means, to=target)
    if shared:
        old = as_numbers(source.to_index(), origin)
        margin = np.ptp(target) / len(target) if method == "bin" else slack * np.abs(old).max()
        if target.max() < old.min() - margin or target.min() > old.max() + margin:
            raise ValueError(
                f"`to` ({grid.min()} to {grid.max()}) lies outside {dim!r} "
                f"({source.to_index().min()} to {source.to_index().max()}), and nothing is "
                "extrapolated; check its units and sign, or pass `argument`."
            )
        kernel = partial(kernel, x=old)

    step = {"step": "regrid", "dim": dim, "to": grid_record(grid), "max_gap": gap}
    step["method"] = method if method != "linear" else None
    step["argument"] = None if argument is None else str(source.name or "")
    results = {}
    for name, array in variables(curves, dim).items():
        sample = read_values(array, dim)
        own = [] if shared else [as_numbers_beside(source, array, sample.sample_dims, dim, origin)]
        attrs = with_step(kept_attrs(array), array, step)
        results[name] = transform(array, sample, kernel, {new_dim: len(grid)}, attrs, *own)
    described = to if isinstance(to, xr.DataArray) and not source.attrs else source
    attrs = kept_attrs(described.rename(new_dim))
    return rebuild(curves, dim, results, {new_dim: xr.Variable((new_dim,), grid, attrs)})


def _grid(to: Any, source: xr.DataArray) -> pd.Index:
    """The new grid, checked against the old positions."""
    if np.ndim(to) != 1 or not len(to):
        raise ValueError(
            f"`to` must list the points of the new grid, but has the shape {np.shape(to)}; "
            "pass, for example, np.linspace(start, stop, n)."
        )
    kind = source_kind(source)
    grid = (to.variable if isinstance(to, xr.DataArray) else xr.Variable("to", to)).to_index()
    if kind == "dates" and pd.api.types.infer_dtype(grid) in ("string", "date"):
        grid = pd.to_datetime(grid, format="ISO8601")
    if kind_of(grid) != kind or kind == "text or other objects":
        raise TypeError(
            f"`to` holds {kind_of(grid)}, but {source.name!r} holds {kind}; both must be numbers, "
            "or dates or durations of one kind."
        )
    positions(xr.Dataset(coords={"to": grid.rename("to")}), "to")
    units = source.attrs.get("units"), getattr(to, "attrs", {}).get("units")
    if None not in units and units[0] != units[1]:
        raise ValueError(
            f"`to` is in {units[1]!r}, but {source.name!r} in {units[0]!r}; convert it, or pass "
            "its .values if the two mean the same."
        )
    return grid.rename(None)
