"""Write a result as netCDF, as Zarr, as a table with a row per curve, or as a map."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from .. import _blocks
from . import maps, rasters
from .archives import open_archive
from .rows import TABLE_SUFFIXES, write_table
from .staging import WriteError, signals_held

ARCHIVE_SUFFIXES = (".nc", ".nc4", ".zarr")
PER_CURVE_SUFFIXES = TABLE_SUFFIXES + rasters.SUFFIXES

_SHARE = "choose a disk that all workers share under the same path"


def write_result(result: xr.Dataset, path: Path) -> None:
    """Write in the format of the suffix, computing lazy variables together and once."""
    if path.suffix.lower() in TABLE_SUFFIXES:
        write_table(result, path)
        return
    if path.suffix.lower() in rasters.SUFFIXES:
        maps.write_map(result, path)
        return
    try:
        _write_archive(result, path)
    except BaseException:
        if path.suffix.lower() == ".zarr":
            _wait_for_zarr()
        raise


def _wait_for_zarr() -> None:
    """When one chunk fails, zarr goes on writing the others, and would undo the clean-up."""
    import asyncio

    async def settle() -> None:
        while tasks := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.gather(*tasks, return_exceptions=True)

    with suppress(ImportError):  # zarr does not promise this module
        from zarr.core.sync import sync

        sync(settle())


def _write_archive(result: xr.Dataset, path: Path) -> None:
    lazy = any(variable.chunks for variable in result.variables.values())
    as_store = path.suffix.lower() == ".zarr"
    if lazy and (blind := _blocks.workers_without(path.parent)):
        raise WriteError(f"the worker {blind[0]} cannot see its folder; {_SHARE}")
    # Empty chunks are written too, so that one which never arrived can be told.
    write: Any = partial(result.to_zarr, write_empty_chunks=True) if as_store else result.to_netcdf
    # An interrupt inside these libraries can leave a lock held or a write in flight.
    with signals_held(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        warnings.filterwarnings("ignore", ".*dask array with dtype=object")
        pending = write(path, compute=not lazy)
    if lazy:
        _blocks.compute(pending)
        if as_store:
            _check_all_chunks(path)


def _check_all_chunks(path: Path) -> None:
    """A worker with a disk of its own writes there without an error."""
    import zarr

    for name, array in zarr.open_group(path, mode="r", use_consolidated=False).arrays():
        if array.ndim and (lost := array.nchunks - array.nchunks_initialized):
            raise WriteError(f"{lost} chunks of {name!r} did not arrive from the workers; {_SHARE}")


@contextmanager
def read_back(result: xr.Dataset, path: Path) -> Iterator[xr.Dataset]:
    """The result with its lazy variables taken from the copy that was written to `path`."""
    with open_archive(path, drop_variables=list(result.coords)) as stored:
        yield result.assign(
            {
                name: array.variable.copy(data=stored[name].variable.chunk(array.chunksizes).data)
                for name, array in result.data_vars.items()
                if array.chunks
            }
        )
