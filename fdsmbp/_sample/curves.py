"""The one place where a DataArray or Dataset becomes a checked sample of curves."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import _blocks
from .argument import Labelled, positions, require_dim
from .plain import plain
from .series import in_order_of_curves

PerCurve = str | xr.DataArray | ArrayLike


@dataclass(frozen=True, eq=False)
class Curves:
    """A sample of curves.

    `values` has the sample dimensions first and then one axis of points, along which the
    variables of a Dataset lie side by side. On dask each block holds whole curves.
    """

    values: _blocks.Array
    dim: Hashable
    position: np.ndarray
    sample_dims: _blocks.Dims
    coords: Mapping[Hashable, xr.Variable]
    variables: Mapping[Hashable, Mapping[str, Any]]  # each one's attrs, by name
    joint: bool
    given: xr.Coordinates  # as the caller has them, with the attributes of their storage

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape[:-1]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def per_curve(self, values: PerCurve, name: str) -> _blocks.Array:
        """One value per curve, from a coordinate's name, a DataArray or a plain array."""
        values = in_order_of_curves(values, self.coords, self.sample_dims, name)
        if isinstance(values, xr.Variable) and set(values.dims) <= set(self.sample_dims):
            values = xr.Dataset({name: values})[name]
        if isinstance(values, str):
            if values not in self.coords:
                known = [key for key, c in self.coords.items() if c.dims and self.dim not in c.dims]
                raise ValueError(f"{name}={values!r} is not a coordinate; the curves have {known}.")
            variable = self.coords[values]
            if variable.dtype.kind in "fiu":
                variable = plain(self.given[values]).variable
        elif isinstance(values, xr.DataArray):
            array = values.rename(name) if values.name is None else values
            variable = self._in_sample_order(plain(array), name)
        elif np.shape(values) == self.shape:
            variable = xr.Variable(self.sample_dims, _unmasked(values))
        else:
            raise ValueError(
                f"{name} has the shape {np.shape(values)}, but the curves are sampled over "
                f"{self.shape}; pass a DataArray or a coordinate's name."
            )
        sizes = dict(zip(self.sample_dims, self.shape, strict=True))
        if any(sizes.get(dim) != size for dim, size in variable.sizes.items()):
            raise ValueError(
                f"{name} is over {dict(variable.sizes)}, but the curves are sampled over {sizes}; "
                "give one value per curve."
            )
        data = variable.set_dims(self.sample_dims).data
        data = data if _blocks.is_lazy(data) else np.asarray(data)
        return _blocks.spread_like(data, self.values, self.sample_dims)

    def _in_sample_order(self, values: xr.DataArray, name: str) -> xr.Variable:
        for dim in set(values.indexes) & set(self.coords) & set(self.sample_dims):
            own, theirs = self.coords[dim].to_index(), values.indexes[dim]
            if len(own) != len(theirs) or own.equals(theirs):
                continue
            order = theirs.get_indexer(own) if theirs.is_unique else np.array([-1])
            if order.min() < 0:
                raise ValueError(
                    f"{name} and the curves have different values of {dim!r}; make them the "
                    f"same, or use .drop_vars({dim!r}) on {name} to match them by position."
                )
            values = values.isel({dim: order})
        return values.variable


def _unmasked(values: ArrayLike) -> np.ndarray:
    """netCDF4 hands out masked arrays, whose hidden entries are fill values."""
    if not np.ma.is_masked(values):
        return np.asarray(values)
    array: np.ndarray = np.ma.asarray(values)
    return np.ma.filled(array.astype(float if array.dtype.kind in "fiub" else object), np.nan)


def read_curves(data: Labelled, dim: Hashable) -> Curves:
    """Check curves and lay them out for the kernels. Lazy ones are at most probed, by `plain`."""
    position = positions(data, dim)
    if len(position) < 2:
        raise ValueError(
            f"A curve needs at least 2 points, but {dim!r} has {len(position)}; "
            "name the dimension that the curves run along."
        )
    given: xr.Coordinates
    if isinstance(data, xr.Dataset):
        arrays = curve_variables(data, dim)
        data = data.set_coords([name for name in data.data_vars if name not in arrays])
        given, data = data.coords, plain(data, dim, probing=True)
        arrays = {name: data[name] for name in arrays}
    else:
        given, data = data.coords, plain(data, dim, probing=True)
        arrays = {data.name: data}
    first = next(iter(arrays.values()))
    sample_dims = tuple(name for name in first.dims if name != dim)
    if not first.size:
        raise ValueError(f"There are no curves: the sizes are {dict(first.sizes)}.")
    blocks = []
    for name, array in arrays.items():
        check_numeric(array)
        if set(array.dims) != set(first.dims):
            raise ValueError(
                f"{name!r} is over {array.dims} but {first.name!r} over {first.dims}; select "
                f"variables with the same dimensions, as in ds[[{first.name!r}]]."
            )
        block = array.variable.transpose(*sample_dims, dim).data
        blocks.append(_blocks.whole_curves(block) if _blocks.is_lazy(block) else np.asarray(block))
    values = blocks[0] if len(blocks) == 1 else _blocks.whole_curves(np.concatenate(blocks, -1))
    coords = {
        name: coord.variable
        for name, coord in data.coords.items()
        if coord.dims == (dim,) or set(coord.dims) <= set(sample_dims)
    }
    attrs = {name: array.attrs for name, array in arrays.items()}
    joint = isinstance(data, xr.Dataset)
    return Curves(values, dim, position, sample_dims, coords, attrs, joint, given)


def curve_variables(data: xr.Dataset, dim: Hashable) -> dict[Hashable, xr.DataArray]:
    """The variables of a Dataset that run along `dim`, cell bounds aside."""
    require_dim(data, dim)
    bounds = {v.attrs.get("bounds", v.encoding.get("bounds")) for v in data.variables.values()}
    arrays = {k: v for k, v in data.data_vars.items() if dim in v.dims and k not in bounds}
    if not arrays:
        raise ValueError(f"No data variable runs along {dim!r}; select the curves to analyse.")
    return arrays


def check_numeric(array: xr.DataArray) -> None:
    if not isinstance(array.dtype, np.dtype) or array.dtype.kind not in "fiub":
        kind = {"c": "complex numbers", "M": "dates", "m": "durations"}.get(
            array.dtype.kind, "text or other objects"
        )
        raise TypeError(
            f"{'The array' if array.name is None else repr(array.name)} holds {kind} "
            f"({array.dtype}), but curves must be real numbers; convert it or leave it out."
        )
