"""Write a result as netCDF, as Zarr, or as a table with a row per curve."""

import csv
import math
import re
import warnings
from collections.abc import Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .archives import open_archive
from .staging import signals_held

ARCHIVE_SUFFIXES = (".nc", ".nc4", ".zarr")
TABLE_SUFFIXES = (".csv", ".tsv")

_SLAB_CURVES = 2**18
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def write_result(result: xr.Dataset, path: Path) -> None:
    """Write in the format of the suffix, computing lazy variables together and once."""
    if path.suffix.lower() in TABLE_SUFFIXES:
        _write_table(result, path)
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
    write: Any = result.to_zarr if path.suffix.lower() == ".zarr" else result.to_netcdf
    # An interrupt inside these libraries can leave a lock held or a write in flight.
    with signals_held(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        warnings.filterwarnings("ignore", ".*dask array with dtype=object")
        pending = write(path, compute=not lazy)
    if lazy:
        import dask
        from dask.system import CPU_COUNT

        # With a pool of our own, no task is still writing when a failure is cleaned up.
        workers = dask.config.get("num_workers", None) or CPU_COUNT
        with ThreadPoolExecutor(workers) as pool, dask.config.set(pool=pool):
            pending.compute()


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


def slabs(curves: xr.Dataset) -> Iterator[xr.Dataset]:
    """Per-curve variables in memory, a few hundred thousand curves at a time."""
    if not (dims := curves["valid"].dims):
        yield curves.compute()
        return
    step = max(1, _SLAB_CURVES // math.prod(curves["valid"].shape[1:]))
    for start in range(0, curves.sizes[dims[0]], step):
        yield curves.isel({dims[0]: slice(start, start + step)}).compute()


def _write_table(result: xr.Dataset, path: Path) -> None:
    dims = set(result["valid"].dims)
    names = [
        name
        for name, array in result.data_vars.items()
        if dims <= set(array.dims) <= dims | {"component", "group"}
    ]
    names.sort(key=lambda name: (name != "label", result[name].ndim))
    start = 0
    # The byte-order mark tells a spreadsheet that this is UTF-8.
    with path.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
        for slab in slabs(result[names]):
            _frame(slab, start).to_csv(
                file,
                sep="\t" if path.suffix.lower() == ".tsv" else ",",
                header=not start,
                index=False,
                quoting=csv.QUOTE_NONNUMERIC,
            )
            start += (*slab["valid"].shape, 1)[0]


def _frame(slab: xr.Dataset, start: int) -> pd.DataFrame:
    sizes = dict(slab["valid"].sizes)
    columns: list[tuple[Hashable, xr.Variable]] = [
        (dim, slab[dim].variable + start if axis == 0 and dim not in slab else slab[dim].variable)
        for axis, dim in enumerate(sizes)
    ]
    columns += [(k, c.variable) for k, c in slab["valid"].coords.items() if k not in sizes]
    for name, array in slab.data_vars.items():
        for extra in (extras := set(array.dims) - set(sizes)):
            for index, key in enumerate(slab[extra].values):
                columns.append((f"{name}_{key}", array.variable.isel({extra: index})))
        if not extras:
            columns.append((name, array.variable))
    values = (_cells(variable.set_dims(sizes).values.ravel()) for _, variable in columns)
    frame = pd.DataFrame(dict(enumerate(values)))
    return frame.set_axis([_as_text(name) for name, _ in columns], axis="columns")


def _cells(values: np.ndarray) -> np.ndarray:
    if values.dtype == np.float32:  # 0.1, not 0.10000000149011612
        return values.astype(str).astype(float)
    if values.dtype.kind in "OSUT":
        return np.array([_as_text(value) for value in values], dtype=object)
    return values


def _as_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value
