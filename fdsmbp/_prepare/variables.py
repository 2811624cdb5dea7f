"""What the preparation verbs share: curves in, curves out, one variable at a time."""

from collections.abc import Callable, Hashable, Mapping
from datetime import timedelta
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import DTypeLike

from .. import _blocks
from .._blocks.kernels.rows import refuse_infinite
from .._sample.argument import Labelled, require_dim
from .._sample.curves import Curves, curve_variables, read_curves
from .._sample.grid_mapping import grid_mapping_attrs
from .._sample.packing import STORAGE_ATTRS
from .._sample.plain import Data as Data
from .._sample.plain import plain, plain_coords
from .._sample.results import free_name
from .cut_angles import warn_of_cut_angles

Distance = float | str | timedelta | np.timedelta64

# Attributes that describe the stored numbers or the old grid, and so no longer hold.
_STALE = STORAGE_ATTRS | {
    *("resolution", "actual_range", "ancillary_variables", "bounds", "coordinates")
}
# Kernels make several temporary copies, so they get this many values at a time.
_BATCH = 2**21


def variables(data: Labelled, dim: Hashable) -> dict[Hashable, xr.DataArray]:
    """The arrays that a verb applies to, by name."""
    require_dim(data, dim)
    arrays = curve_variables(data, dim) if isinstance(data, xr.Dataset) else {data.name: data}
    return {name: plain(array, dim) for name, array in arrays.items()}


def read_values(array: xr.DataArray, dim: Hashable, *, mixes: bool = True) -> Curves:
    """One variable laid out for the kernels; its argument is for the verb to read.

    A verb that `mixes` values blurs the jumps by which a fit would know cut angles, so it warns.
    """
    curves = read_curves(xr.DataArray(array.variable, name=array.name), dim)
    if mixes:
        warn_of_cut_angles(curves)
    return curves


def transform(
    array: xr.DataArray,
    curves: Curves,
    kernel: Callable[..., np.ndarray],
    sizes: Mapping[Hashable, int],
    attrs: Mapping[str, Any],
    *others: _blocks.Array,
    dtype: DTypeLike | None = None,
) -> xr.Variable:
    """Map a kernel over the curves of `array`; the dimensions `sizes` replace the argument."""
    dtype = dtype or (np.float32 if array.dtype == np.float32 else np.float64)
    output = (tuple(sizes.values()), dtype)
    job = partial(_in_batches, kernel, output)
    (values,) = _blocks.map_curves(job, [curves.values, *others], curves.sample_dims, [output])
    attrs = {**attrs, **grid_mapping_attrs(array.coords.variables, [array.attrs])}
    order = [new for old in array.dims for new in (sizes if old == curves.dim else [old])]
    return xr.Variable((*curves.sample_dims, *sizes), values, attrs).transpose(*order)


def _in_batches(
    kernel: Callable[..., np.ndarray], output: _blocks.Output, *blocks: np.ndarray
) -> tuple[np.ndarray]:
    n_rows, n_points = blocks[0].shape
    for block in blocks:
        refuse_infinite(block, n_points)
    out = np.empty((n_rows, int(np.prod(output[0]))), output[1])
    step = max(1, _BATCH // max(n_points, out.shape[1]))
    for start in range(0, n_rows, step):
        batch = slice(start, start + step)
        out[batch] = kernel(*(np.asarray(block[batch], dtype=float) for block in blocks))
    return (out,)


def long_name(array: xr.DataArray) -> str:
    fallback = "value" if array.name is None else array.name
    return str(array.attrs.get("long_name", array.attrs.get("standard_name", fallback)))


def kept_attrs(array: xr.DataArray) -> dict[str, Any]:
    """The attrs that still hold for the same quantity at other points."""
    attrs = {key: value for key, value in array.attrs.items() if key not in _STALE}
    return attrs | {"long_name": long_name(array)}


def rebuild(
    data: Data,
    dim: Hashable,
    results: Mapping[Hashable, xr.Variable],
    axes: Mapping[Hashable, xr.Variable] | None = None,
) -> Data:
    """Put results in the place of the curves; new `axes` replace all else that is along `dim`."""
    source = data if isinstance(data, xr.Dataset) else data.coords.to_dataset()
    others = {name: array.variable for name, array in source.data_vars.items()}
    labels = xr.Dataset(others, plain_coords(source), source.attrs).drop_encoding()
    for name, variable in source.variables.items():
        # Dates and their cell bounds, which are untouched, must be saved in the same units.
        if variable.attrs.get("bounds") in source.variables and "units" in variable.encoding:
            labels.variables[name].encoding = {"units": variable.encoding["units"]}
    if axes is not None:
        labels = labels.drop_dims([dim], errors="ignore").assign_coords(axes)
    if isinstance(data, xr.Dataset):
        return labels.assign(results)
    return xr.DataArray(results[data.name], coords=labels.coords, name=data.name)


def make_way(data: Data, dim: Hashable, *names: Hashable) -> Data:
    """Keep whatever of the caller's has a name that the result needs as `input_<name>`."""
    taken = {*data.dims, *(data.variables if isinstance(data, xr.Dataset) else data.coords)}
    for name in names:
        if name in taken and name != dim:
            data = data.rename({name: free_name(name, taken)})
    return data


def distance(name: str, value: Distance, in_days: bool) -> float:
    """A length along the argument as a number; along time it may be given as a duration."""
    number = np.nan
    if isinstance(value, str | timedelta | np.timedelta64):
        # pandas would take a bare "5" for nanoseconds.
        if in_days and (not isinstance(value, str) or any(map(str.isalpha, value))):
            try:
                number = pd.Timedelta(value) / pd.Timedelta(days=1)
            except ValueError:
                number = np.nan
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
    if not number >= 0:
        kinds = 'of days, or a duration such as "36h"' if in_days else "in the argument's units"
        raise ValueError(f"{name}={value!r} is not usable; give a number (0 or more) {kinds}.")
    return number
