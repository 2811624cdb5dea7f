"""Open netCDF files and Zarr stores lazily, in chunks that suit a read of all curves."""

import glob
import warnings
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

import xarray as xr

from .._checks import warn
from .._sample.chunks import CHUNK_BYTES, chunk_sizes
from . import classic
from .reading import in_chunks, in_memory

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
        return file.read(4) in (b"\x89HDF", *classic.MAGIC)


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
            if path.is_file():
                classic.check_complete(path)
            data = _open_dataset(path, options)
        except (OSError, ValueError, LookupError, RuntimeError) as error:
            kind = "a Zarr group written by xarray" if path.is_dir() else "netCDF"
            cause = getattr(error, "strerror", None) or error
            raise ValueError(
                f"Cannot read {path} as {kind} ({cause}); check that it is complete."
            ) from None
    for variable in data.variables.values():
        variable.encoding["source"] = str(path)
    return data


def _open_dataset(path: Path, options: dict[str, Any]) -> xr.Dataset:
    try:
        return xr.open_dataset(path, **options)
    except ValueError as error:
        if "decode time" not in str(error):
            raise
    warn(f"The dates in {path} have unusual units, and are read as plain numbers.")
    return xr.open_dataset(path, decode_times=False, **options)


def chunk_curves(data: xr.Dataset, dim: Hashable) -> xr.Dataset:
    """Chunk the data variables for dask, and read those coordinates that are small."""
    chunks = chunk_sizes(next(iter(data.data_vars.values())).variable, dim, CHUNK_BYTES)

    def read(name: Hashable, variable: xr.Variable) -> xr.Variable:
        # netCDF cannot write text lazily, but flags at every point do not reach a result.
        whole = variable.dtype == object and (dim not in variable.dims or variable.ndim == 1)
        if name in data.coords and (variable.nbytes <= CHUNK_BYTES or whole):
            return in_memory(variable, name)
        return in_chunks(variable, name, chunks)

    variables = {k: read(k, v) for k, v in data.variables.items() if k not in data.xindexes}
    coords = {name: variables.pop(name) for name in data.coords if name in variables}
    return data.assign_coords(coords).assign(variables)
