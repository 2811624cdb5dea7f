"""Open netCDF files and Zarr stores lazily, in chunks that suit a pass over curves."""

import glob
import math
import warnings
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._checks import warn

CHUNK_BYTES = 2**25

_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf", ".h5", ".hdf5")
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")


def expand(patterns: Iterable[str]) -> list[Path]:
    """The paths that names or globs stand for, each once."""
    paths: dict[Path, Path] = {}
    for pattern in patterns:
        name = Path(pattern).expanduser()
        found = [name] if name.exists() else sorted(map(Path, glob.glob(str(name), recursive=True)))
        if not found:
            raise FileNotFoundError(f"No file matches {pattern!r}; check the path.")
        for path in found:
            paths.setdefault(path.resolve(), path)
    return list(paths.values())


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / marker).is_file() for marker in _ZARR_MARKERS)


def is_archive(path: Path) -> bool:
    """Whether a path is meant as netCDF or Zarr, and so not as a table."""
    if path.is_dir() or path.suffix.lower() in _NETCDF_SUFFIXES:
        return True
    with path.open("rb") as file:
        return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def open_archive(path: Path, **options: Any) -> xr.Dataset:
    """Open a file or store without reading its variables."""
    if path.is_dir() and not is_zarr(path):
        raise ValueError(
            f"{path} is a folder but not a Zarr store; for the files in it give '{path}/*.nc'."
        )
    options |= {"engine": "zarr" if path.is_dir() else "netcdf4", "cache": False}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*consolidated metadata")
        warnings.filterwarnings("ignore", ".*non-conforming '_FillValue'")
        try:
            try:
                return xr.open_dataset(path, **options)
            except ValueError as error:
                if "decode time" not in str(error):
                    raise
                warn(f"The dates in {path} have unusual units, and are read as plain numbers.")
                return xr.open_dataset(path, decode_times=False, **options)
        except (OSError, ValueError, KeyError) as error:
            kind = "a Zarr group written by xarray" if path.is_dir() else "netCDF"
            cause = getattr(error, "strerror", None) or error
            raise ValueError(
                f"Cannot read {path} as {kind} ({cause}); check that it is complete."
            ) from None


def chunk_curves(data: xr.Dataset, dim: Hashable) -> xr.Dataset:
    """Chunk the data variables for dask, and read those coordinates that are small."""
    chunks = _chunk_sizes(next(iter(data.data_vars.values())).variable, dim)
    coords = {
        name: coord.variable.compute()
        for name, coord in data.coords.items()
        if name not in data.indexes and (coord.nbytes <= CHUNK_BYTES or coord.dtype == object)
    }
    return data.drop_vars(coords).chunk(chunks).assign_coords(coords)


def _chunk_sizes(variable: xr.Variable, dim: Hashable) -> dict[Hashable, int]:
    """Whole stored chunks, grown first along the argument and then over the samples."""
    stored = variable.encoding.get("preferred_chunks", {})
    sizes = {name: max(1, min(stored.get(name, 1), size)) for name, size in variable.sizes.items()}
    for name in [dim, *(name for name in reversed(variable.dims) if name != dim)]:
        # A longer argument saves a later regrouping, so it may take more room.
        room = CHUNK_BYTES * (2 if name == dim else 1) // variable.dtype.itemsize
        factor = max(1, room // math.prod(sizes.values()))
        sizes[name] = max(1, min(sizes[name] * factor, variable.sizes[name]))
    return sizes


def combine(parts: Sequence[xr.Dataset], paths: Sequence[Path], dim: Hashable) -> xr.Dataset:
    """Join files along the dimensions in which they differ, without aligning or filling."""
    first = parts[0]
    if len(parts) == 1:
        return first
    for part, path in zip(parts, paths, strict=True):
        for name, array in part.data_vars.items():
            own, expected = ((set(a.dims), a.attrs.get("units")) for a in (array, first[name]))
            if own != expected:
                raise ValueError(
                    f"{name!r} has the dimensions and units {own} in {path} but {expected} in "
                    f"{paths[0]}; give only files that match."
                )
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
        if differing == [dim]:
            return xr.concat(_in_sequence(parts, dim), dim, **options)
        unlabelled = [name for name in first.dims if name not in first.indexes and name != dim]
        if along := differing or unlabelled:
            return xr.concat(parts, along[0], **options)
        files = xr.DataArray(np.array([str(path) for path in paths], dtype=object), dims="file")
        return xr.concat(parts, files, **options)
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(
            f"The files from {paths[0]} to {paths[-1]} do not fit together ({error}). They must "
            f"hold successive stretches of {dim!r}, or different curves on one grid."
        ) from None


def _in_sequence(parts: Sequence[xr.Dataset], dim: Hashable) -> list[xr.Dataset]:
    ordered = sorted(parts, key=lambda part: part.indexes[dim].min())
    if any(a.indexes[dim].max() >= b.indexes[dim].min() for a, b in pairwise(ordered)):
        raise ValueError(f"their values of {dim!r} differ but overlap")
    return ordered
