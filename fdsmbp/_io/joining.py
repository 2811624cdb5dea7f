"""Join the curves of several files."""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._sample.units import same_units


def combine(parts: Sequence[xr.Dataset], paths: Sequence[Path], dim: Hashable) -> xr.Dataset:
    """Join files along the dimensions in which they differ, without aligning or filling."""
    first = parts[0]
    if len(parts) == 1:
        return first
    for part, path in zip(parts, paths, strict=True):
        _check_alike(part, path, first, paths[0], dim)
    differing = [
        name
        for name, index in first.indexes.items()
        if not all(index.equals(part.indexes.get(name)) for part in parts)
    ]
    options: dict[str, Any] = {"coords": "different", "compat": "equals", "join": "exact"}
    options |= {"data_vars": "all", "combine_attrs": "override"}
    try:
        if len(differing) > 1:
            joined = xr.combine_by_coords(parts, **options)
            assert isinstance(joined, xr.Dataset)
            if any(joined[name].size != sum(p[name].size for p in parts) for name in joined):
                raise ValueError("they leave holes or overlap")
            return joined
        if differing == [dim] or (differing and dim is None and _is_ordered(first, differing[0])):
            return xr.concat(_in_sequence(parts, differing[0]), differing[0], **options)
        unlabelled = [name for name in first.dims if name not in first.indexes and name != dim]
        if along := differing or unlabelled:
            return xr.concat(parts, along[0], **options)
        files = xr.DataArray(np.array([str(path) for path in paths], dtype=object), dims="file")
        return xr.concat(parts, files, **options)
    except (ValueError, TypeError, KeyError) as error:
        along_what = "a dimension that dim=... names" if dim is None else repr(dim)
        raise ValueError(
            f"The files from {paths[0]} to {paths[-1]} do not fit together ({error}). They must "
            f"hold successive parts of {along_what}, different curves on one grid, or curves "
            "with their own positions, which argument=... names."
        ) from None


def _check_alike(
    part: xr.Dataset, path: Path, first: xr.Dataset, first_path: Path, dim: Hashable
) -> None:
    """Equal numbers in other units are not the same values, nor the same grid."""
    for name in (name for name in part.variables if name in first.variables):
        own, expected = part.variables[name], first.variables[name]
        units = own.attrs.get("units"), expected.attrs.get("units")
        calendars = own.attrs.get("calendar"), expected.attrs.get("calendar")
        if name in part.data_vars:
            alike = set(own.dims) == set(expected.dims) and same_units(*units)
        else:
            matters = dim is None or dim in own.dims or any(" since " in str(u) for u in units)
            alike = None in units or not matters or same_units(*units)
            alike &= (own.dtype.kind in "fiu") == (expected.dtype.kind in "fiu")
        if not alike or (None not in calendars and calendars[0] != calendars[1]):
            raise ValueError(
                f"{name!r} has the dimensions and units {_signature(own)} in {path} but "
                f"{_signature(expected)} in {first_path}; give only files that match."
            )


def _signature(variable: xr.Variable) -> tuple[object, ...]:
    units = variable.attrs.get("units", variable.encoding.get("units"))
    return (*variable.dims, units, *filter(None, [variable.attrs.get("calendar")]))


def _is_ordered(data: xr.Dataset, dim: Hashable) -> bool:
    return data[dim].dtype.kind in "fiumM" or isinstance(data.indexes[dim], xr.CFTimeIndex)


def _in_sequence(parts: Sequence[xr.Dataset], dim: Hashable) -> list[xr.Dataset]:
    ordered = sorted(parts, key=lambda part: part.indexes[dim].min())
    if any(a.indexes[dim].max() >= b.indexes[dim].min() for a, b in pairwise(ordered)):
        raise ValueError(f"their values of {dim!r} differ but overlap")
    return ordered
