"""Write a result as netCDF, as Zarr, or as a table with a row per curve."""

import csv
import math
import re
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from datetime import timezone
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import _blocks
from .._sample.dates import has_zone, wall_clock
from .._sample.grid_mapping import is_grid_mapping
from .archives import open_archive
from .staging import WriteError, signals_held

ARCHIVE_SUFFIXES = (".nc", ".nc4", ".zarr")
TABLE_SUFFIXES = (".csv", ".tsv")

_FOR_RECUT = ("nearest_anchor", "anchor_distance")
_SLAB_CURVES = 2**18
_SHARE = "choose a disk that all workers share under the same path"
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
        if dims <= set(array.dims) <= dims | {"component", "group"} and name not in _FOR_RECUT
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
    columns = [(name, _dates_as_read(v)) for name, v in columns if not is_grid_mapping(v)]
    for name, array in slab.data_vars.items():
        for extra in (extras := set(array.dims) - set(sizes)):
            for index, key in enumerate(slab[extra].values):
                columns.append((f"{name}_{key}", array.variable.isel({extra: index})))
        if not extras:
            columns.append((name, array.variable))
    values = (_cells(variable.set_dims(sizes).values.ravel()) for _, variable in columns)
    frame = pd.DataFrame(dict(enumerate(values)))
    return frame.set_axis([_as_text(name) for name, _ in columns], axis="columns")


def _dates_as_read(variable: xr.Variable) -> xr.Variable:
    """Dates without the noise of decoding, and with their UTC offset if they had one."""
    if variable.dtype.kind not in "Mm" and not all(
        hasattr(v, "calendar") for v in variable.values.flat
    ):
        return variable
    values = _without_noise(variable.values.ravel())
    if has_zone(variable):
        offset = wall_clock(variable).values - variable.values
        stamps = [
            "" if pd.isna(utc) else str(utc.tz_localize("UTC").tz_convert(timezone(shift)))
            for utc, shift in zip(pd.Index(values), pd.Index(offset), strict=True)
        ]
        values = np.array(stamps, dtype=object)
    return xr.Variable(variable.dims, values.reshape(variable.shape))


def _without_noise(values: np.ndarray) -> np.ndarray:
    """Round to seconds or milliseconds, if every value is within a hair of one."""
    if values.dtype == object:
        whole = np.array([date.replace(microsecond=0) for date in values])
        rest = pd.to_timedelta([date.microsecond for date in values], unit="us")
    else:
        whole = values.astype(f"{values.dtype.kind}8[s]")
        rest = pd.to_timedelta(values - whole)
    for unit, noise in (("s", "500us"), ("ms", "2us"), ("us", "1us")):
        if not (abs(rest.round(unit) - rest) >= pd.Timedelta(noise)).any():
            break
    rest = rest.round(unit).as_unit("us")
    return whole + (rest.to_pytimedelta() if values.dtype == object else rest.values)


def _cells(values: np.ndarray) -> np.ndarray:
    if values.dtype == np.float32:  # 0.1, not 0.10000000149011612
        return values.astype(str).astype(float)
    if values.dtype.kind in "OSUT":
        return np.array([_as_text(value) for value in values], dtype=object)
    return values


def _as_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value
