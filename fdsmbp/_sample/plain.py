"""An xarray object as every verb reads it: real values, plain arrays and ordinary indexes."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

import xarray as xr
from xarray.indexes import PandasIndex

from .chunks import chunk_sizes, is_on_disk
from .stale import decoded, decoded_coordinate, has_grown, warn_of_argument
from .units import without_quantity

Data = TypeVar("Data", xr.DataArray, xr.Dataset)

_LOADED_BYTES = 2**28


def plain(
    data: Data,
    dim: Hashable = None,
    units: Mapping[Hashable, Any] | None = None,
    *,
    probing: bool = False,
) -> Data:
    """Decode values as far as is safe, turn quantities into numbers and drop custom indexes.

    A large file that was opened without dask gets chunks that suit curves along `dim`.
    Quantities are converted to the `units` that are listed under their name. With
    `probing`, as in a fit, a few lazy values may be read to see whether their valid range holds.
    """
    units = units or {}
    grown = {name for name in data.dims if name in data.coords and has_grown(data[name].variable)}

    def values(name: Hashable, variable: xr.Variable) -> xr.Variable:
        variable = without_quantity(variable, units.get(name))
        if is_on_disk(variable) and variable.nbytes > _LOADED_BYTES and variable.dtype != object:
            variable = variable.chunk(chunk_sizes(variable, dim))
        return decoded(name, variable, joined=not grown.isdisjoint(variable.dims), probing=probing)

    if dim in data.coords:
        warn_of_argument(dim, without_quantity(data.coords.variables[dim]))
    coords = plain_coords(data, units)
    if isinstance(data, xr.DataArray):
        return xr.DataArray(values(data.name, data.variable), coords, name=data.name)
    arrays = {name: values(name, array.variable) for name, array in data.data_vars.items()}
    return xr.Dataset(arrays, coords, data.attrs)


def plain_coords(
    data: xr.DataArray | xr.Dataset, units: Mapping[Hashable, Any] | None = None
) -> xr.Coordinates:
    """The coordinates alone. Their valid range is ignored: longitudes often break theirs."""
    variables: dict[Hashable, xr.Variable] = {}
    indexes: dict[Hashable, xr.Index] = {}
    for name, coord in data.coords.variables.items():
        variable = decoded_coordinate(without_quantity(coord, (units or {}).get(name)))
        index = data.xindexes.get(name)
        if variable is coord and isinstance(index, PandasIndex):
            variables[name], indexes[name] = coord, index
        elif variable.dims == (name,) and (index is not None or variable is not coord):
            rebuilt = xr.Coordinates({name: (variable.dims, variable.values, variable.attrs)})
            variables[name], indexes[name] = rebuilt.variables[name], rebuilt.xindexes[name]
        elif index is not None:
            variables[name] = xr.Variable(variable.dims, variable.values, variable.attrs)
        else:
            variables[name] = variable
    return xr.Coordinates(variables, indexes)
