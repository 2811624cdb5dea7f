"""Curves of unequal lengths brought to one length."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import _blocks
from .._blocks.kernels.rows import batches, refuse_infinite
from .._checks import check_count, warn
from .._sample.argument import Labelled, argument_units, positions, require_dim
from .._sample.curves import read_curves
from .._sample.grid_mapping import grid_mapping_attrs
from .._sample.plain import plain
from .cut_angles import warn_of_cut_angles
from .kernels.stretching import stretched
from .own_positions import as_numbers_beside, own_positions, source_kind
from .record import Step, with_step
from .variables import Data, Distance, distance, kept_attrs, make_way, rebuild, variables

N_POINTS = 101


def stretch(
    curves: Data,
    dim: Hashable,
    n_points: int = N_POINTS,
    *,
    argument: str | xr.DataArray | None = None,
    max_gap: Distance | None = None,
) -> Data:
    """Put each curve, from its first to its last measured point, on a grid from 0 to 1.

    This is the time normalisation of gait cycles and gestures. Missing values before and after a
    curve are padding, and those within it stay missing. Values are interpolated linearly, so
    smooth noisy curves first if they have many more points. Lazy on dask input.

    Parameters
    ----------
    curves : DataArray or Dataset
        Padded with NaN, as from `open_curves`, `read_table` or `as_curves`. The variables of a
        Dataset share a curve's start and end, which are those of all of them together.
    dim : hashable
        The dimension that the curves run along.
    n_points : int, default 101
        The size of the new grid.
    argument : str or DataArray, optional
        Each curve's own positions, or their name. By default they are the coordinate of `dim`,
        or else the curves' only coordinate of times, as in a ragged array of trajectories.
    max_gap : float or duration, optional
        Bridge the holes whose sides are at most this far apart, in the argument's units. By
        default holes are bridged only in a curve that lacks most of its neighbouring points, as
        in a long table in which each curve has its own times.

    Returns
    -------
    DataArray or Dataset
        The curves along `dim` from 0 to 1. The coordinate ``duration`` holds each one's length in
        the argument's units, or in days along dates. A curve with a single value is missing.

    Examples
    --------
    >>> import fdsmbp, numpy as np, xarray as xr
    >>> steps = xr.DataArray([[0, 4, 0, np.nan, np.nan], [0, 1, 2, 1, 0]], dims=("step", "t"))
    >>> cycles = fdsmbp.stretch(steps, "t", 5)
    >>> cycles.values, cycles.duration.values
    (array([[0., 2., 4., 2., 0.], [0., 1., 2., 1., 0.]]), array([2., 4.]))
    """
    check_count("n_points", 0 if n_points is None else n_points, least=2)
    require_dim(curves, dim)
    curves = make_way(plain(curves, dim), dim, "duration")
    argument = _own_times(curves, dim) if argument is None else argument
    source = None if argument is None else own_positions(curves, dim, argument)
    if source is not None and isinstance(curves, xr.Dataset) and source.name in curves.data_vars:
        curves = curves.drop_vars([source.name])
    arrays = variables(curves, dim)
    first = next(iter(arrays.values()))
    bare = xr.Dataset({f"{name}": array.variable for name, array in arrays.items()})
    sample = read_curves(bare, dim)
    warn_of_cut_angles(sample)
    dims: _blocks.Dims = sample.sample_dims

    own: list[_blocks.Array]
    if source is None:
        units = argument_units(curves, dim)
        shared, own = positions(curves, dim), []
    else:
        origin = _origin(source)
        units = source.attrs.get("units") if source_kind(source) == "numbers" else "days"
        shared, own = None, [as_numbers_beside(source, first, dims, dim, origin)]
    gap = None if max_gap is None else distance("max_gap", max_gap, units == "days")
    dtype = np.float32 if sample.values.dtype == np.float32 else np.float64
    kernel = partial(_stretch_rows, shared, len(arrays), int(n_points), gap, dtype)
    outputs: list[_blocks.Output] = [((len(arrays), int(n_points)), dtype), ((), float)]
    values, duration = _blocks.map_curves(kernel, [sample.values, *own], dims, outputs)

    step: Step = {"step": "stretch", "dim": dim, "n_points": int(n_points), "max_gap": gap}
    step["argument"] = None if source is None else str(source.name or "")
    step["together"] = list(bare) if len(arrays) > 1 else None
    results = {}
    for i, (name, array) in enumerate(arrays.items()):
        attrs = with_step(kept_attrs(array), array, step)
        attrs |= grid_mapping_attrs(array.coords.variables, [array.attrs])
        results[name] = xr.Variable((*dims, dim), values[..., i, :], attrs).transpose(*array.dims)
    share = {"long_name": "share of the curve's duration", "units": "1"}
    length = {"long_name": "length of the curve"} | ({"units": units} if units else {})
    axes: dict[Hashable, xr.Variable] = {
        dim: xr.Variable((dim,), np.linspace(0, 1, n_points), share),
        "duration": xr.Variable(dims, duration, length),
    }
    return rebuild(curves, dim, results, axes)


def _own_times(curves: Labelled, dim: Hashable) -> str | None:
    """The coordinate that places the points of each curve, where `dim` has none that all share."""
    if dim in curves.coords:
        return str(dim) if curves[dim].ndim > 1 else None
    own = {str(name): coord for name, coord in curves.coords.items() if dim in coord.dims}
    times = [
        name
        for name, coord in own.items()
        if coord.dtype.kind in "Mm"
        or coord.attrs.get("axis") == "T"
        or "time" in (name.lower(), coord.attrs.get("standard_name"))
    ]
    if len(times) != 1 and own:
        warn(
            f"{dim!r} has no coordinate, so its points are taken as evenly spaced. If one of "
            f"{list(own)} places them, name it, as in argument={next(iter(own))!r}."
        )
    return times[0] if len(times) == 1 else None


def _origin(source: xr.DataArray) -> Any:
    """Any position of the right kind, since only differences count."""
    if source_kind(source) == "text or other objects":
        raise TypeError(f"The positions {source.name!r} must be numbers, dates or durations.")
    if source.ndim == 1 and source.chunks is None:
        return source.variable.to_index().min()
    return pd.Timedelta(0) if source.dtype.kind == "m" else pd.Timestamp("2020-01-01")


def _stretch_rows(
    shared: np.ndarray | None,
    n_variables: int,
    n_points: int,
    max_gap: float | None,
    dtype: type,
    rows: np.ndarray,
    own: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    width = rows.shape[1] // n_variables
    refuse_infinite(rows, width)
    if own is not None:
        refuse_infinite(own, width)
    values: np.ndarray = np.empty((len(rows), n_variables, n_points), dtype)
    length = np.empty(len(rows))
    for batch in batches(len(rows), max(rows.shape[1], n_variables * n_points)):
        y = rows[batch].astype(float).reshape(-1, n_variables, width)
        x = np.asarray(shared if own is None else own[batch], dtype=float)
        values[batch], length[batch] = stretched(y, x, n_points, max_gap)
    return values, length
