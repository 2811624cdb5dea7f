"""The CF grid mapping, by which a GIS places a map of per-curve results."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import xarray as xr

_MARKS = {"grid_mapping_name", "crs_wkt", "spatial_ref"}


def is_grid_mapping(variable: xr.Variable) -> bool:
    return not variable.dims and not _MARKS.isdisjoint(variable.attrs)


def mapping_names(attribute: object) -> list[str]:
    """The variables that a `grid_mapping` attribute names, as "crs" or as "crs: x y"."""
    return re.findall(r"(\S+):", str(attribute or "")) or str(attribute or "").split()


def grid_mapping_attrs(
    coords: Mapping[Hashable, xr.Variable], curve_attrs: Iterable[Mapping[str, Any]] = ()
) -> dict[str, str]:
    """The attribute for a per-curve variable: that of the curves, or else the only mapping."""
    for attrs in curve_attrs:
        names = mapping_names(attrs.get("grid_mapping"))
        if names and all(name in coords for name in names):
            return {"grid_mapping": attrs["grid_mapping"]}
    found = [name for name, coord in coords.items() if is_grid_mapping(coord)]
    return {"grid_mapping": str(found[0])} if len(found) == 1 else {}
