"""Arrays become a result: a Dataset with the caller's coordinates that can be saved as it is."""

from collections.abc import Container, Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .curves import Curves
from .grid_mapping import grid_mapping_attrs
from .storable import storable

# Stand-ins in a Field's dims: the caller's sample dimensions, and the points of a curve
# (the argument, after `variable` in a joint analysis).
SAMPLES = "<samples>"
POINTS = "<points>"


class Field(NamedTuple):
    """One variable of a result."""

    dims: tuple[str, ...]
    data: Any
    long_name: str
    units: str | None = None

    def variable(self, dims: Iterable[Hashable] | None = None) -> xr.Variable:
        attrs = {"long_name": self.long_name} | ({"units": self.units} if self.units else {})
        return xr.Variable(tuple(self.dims if dims is None else dims), self.data, attrs)


def as_variables(fields: Mapping[str, Field]) -> dict[str, xr.Variable]:
    """Fields that use neither of the stand-in dimensions."""
    return {name: field.variable() for name, field in fields.items()}


def component_axis(n_components: int) -> dict[str, Field]:
    numbers = np.arange(1, n_components + 1)
    return {"component": Field(("component",), numbers, "principal component")}


def curve_units(curves: Curves) -> str | None:
    """The units of the values; a joint analysis keeps them in `variable_units`."""
    return None if curves.joint else next(iter(curves.variables.values())).get("units")


def assemble(
    curves: Curves, fields: Mapping[str, Field], coords: Mapping[str, Field] | None = None
) -> xr.Dataset:
    """Build a Dataset with the caller's coordinates that netCDF and Zarr can store as it is."""
    coords = dict(coords or {})
    placeholders = {dim for field in fields.values() for dim in field.dims}
    if curves.joint and POINTS in placeholders:
        coords |= _variable_coords(curves)
    needed = {*fields, *coords, *placeholders}
    theirs = {*curves.coords, *curves.sample_dims, curves.dim}
    renamed = {name: free_name(name, needed | (theirs - {name})) for name in theirs}
    stand_ins = {
        SAMPLES: [renamed[dim] for dim in curves.sample_dims],
        POINTS: ["variable"] * curves.joint + [renamed[curves.dim]],
    }

    def expand(field: Field) -> xr.Variable:
        if curves.joint and POINTS in field.dims:
            shape = (*field.data.shape[:-1], len(curves.variables), len(curves.position))
            field = field._replace(data=field.data.reshape(shape))
        return field.variable(d for dim in field.dims for d in stand_ins.get(dim, [dim]))

    variables = {name: expand(field) for name, field in fields.items()}
    mapping = grid_mapping_attrs(curves.coords, curves.variables.values())
    for key, field in fields.items():
        if SAMPLES in field.dims:
            variables[key].attrs.update(mapping)
    all_coords: dict[Hashable, xr.Variable] = {name: expand(f) for name, f in coords.items()}
    dims = {dim for variable in variables.values() for dim in variable.dims}
    for name, coord in curves.coords.items():
        coord_dims = [renamed[dim] for dim in coord.dims]
        if dims.issuperset(coord_dims) and not _is_stacked(name, coord):
            # Whatever a model keeps is small, and must not need the source file later.
            coord = coord if set(coord.dims) & set(curves.sample_dims) else coord.compute()
            all_coords[renamed[name]] = storable(name, coord, coord_dims)
    return xr.Dataset(variables, all_coords)


def _variable_coords(curves: Curves) -> dict[str, Field]:
    def field(texts: Iterable[Any], long_name: str) -> Field:
        return Field(("variable",), np.array([str(t) for t in texts], dtype=object), long_name)

    attrs = curves.variables
    return {
        "variable": field(attrs, "variable"),
        "variable_units": field((a.get("units", "") for a in attrs.values()), "units of variable"),
        "variable_long_name": field(
            (a.get("long_name", name) for name, a in attrs.items()), "long name of variable"
        ),
    }


def free_name(name: Hashable, taken: Container[Hashable]) -> Hashable:
    """The name, behind as many `input_` as make it one that is not taken."""
    while name in taken:
        name = f"input_{name}"
    return name


def _is_stacked(name: Hashable, coord: xr.Variable) -> bool:
    """A MultiIndex cannot be stored; its levels are coordinates of their own and stay."""
    return coord.dims == (name,) and isinstance(coord.to_index(), pd.MultiIndex)
