"""A result as a table with a row per curve: a DataFrame, CSV, TSV or Parquet."""

import csv
import math
import re
from collections.abc import Hashable, Iterator
from datetime import timezone
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._sample.dates import has_zone, wall_clock
from .._sample.grid_mapping import is_grid_mapping
from .._sample.results import free_name
from .._sample.storable import storable_values
from .extras import require
from .table import FROM_INDEX

TABLE_SUFFIXES = (".csv", ".tsv", ".parquet")

_FOR_RECUT = ("nearest_anchor", "anchor_distance")
_SLAB_CURVES = 2**18
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def table(result: xr.Dataset) -> pd.DataFrame:
    """A result as a pandas DataFrame with a row per curve. This computes lazy variables.

    Parameters
    ----------
    result
        A result of `fpca`, `cluster` or `outliers`, or what `predict` returned.

    Returns
    -------
    pandas.DataFrame
        The columns are the coordinates of the curves, then the label, the confidence and the
        marks, and a column for each score or posterior. The rows are in the order of the curves,
        and have the index of the DataFrame that `as_curves` was given, or else the curves' names.

    Examples
    --------
    >>> import fdsmbp
    >>> result = fdsmbp.fpca(fdsmbp.datasets.tecator(), "wavelength", n_components=2)
    >>> fdsmbp.table(result)[["fat", "valid", "score_1", "score_2"]].shape
    (215, 4)
    """
    if not isinstance(result, xr.Dataset) or "valid" not in result.data_vars:
        raise ValueError(
            "This holds nothing per curve, as a model or a classifier does not. Use the result of "
            "fpca, cluster or outliers, or that of predict."
        )
    curves = _per_curve(result).compute()
    frame = _frame(curves, 0, as_text=False)
    if curves["valid"].ndim != 1:
        return frame
    coords = curves["valid"].coords
    levels = [coord.values for coord in coords.values() if FROM_INDEX in coord.attrs]
    levels = levels or [coord.values for name, coord in coords.items() if name in coord.dims]
    # The index has no name, which would make that of its column ambiguous.
    return frame.set_axis(
        pd.MultiIndex.from_arrays(levels) if levels[1:] else [*levels, frame.index][0]
    )


def slabs(curves: xr.Dataset) -> Iterator[xr.Dataset]:
    """Per-curve variables in memory, a few hundred thousand curves at a time."""
    if not (dims := curves["valid"].dims):
        yield curves.compute()
        return
    step = max(1, _SLAB_CURVES // math.prod(curves["valid"].shape[1:]))
    for start in range(0, curves.sizes[dims[0]], step):
        yield curves.isel({dims[0]: slice(start, start + step)}).compute()


def write_table(result: xr.Dataset, path: Path) -> None:
    suffix = path.suffix.lower()
    frames = _frames(_per_curve(result), as_text=suffix != ".parquet")
    if suffix == ".parquet":
        _write_parquet(frames, path)
        return
    # The byte-order mark tells a spreadsheet that this is UTF-8.
    with path.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
        for number, frame in enumerate(frames):
            frame.to_csv(
                file,
                sep="\t" if suffix == ".tsv" else ",",
                header=not number,
                index=False,
                quoting=csv.QUOTE_NONNUMERIC,
            )


def require_pyarrow() -> Any:
    return require("pyarrow.parquet", "Writing Parquet", "parquet")


def _write_parquet(frames: Iterator[pd.DataFrame], path: Path) -> None:
    parquet = require_pyarrow()
    from pyarrow import Table

    first = Table.from_pandas(next(frames), preserve_index=False)
    with path.open("wb") as file, parquet.ParquetWriter(file, first.schema) as writer:
        writer.write_table(first)
        for frame in frames:
            writer.write_table(Table.from_pandas(frame, first.schema, preserve_index=False))


def _per_curve(result: xr.Dataset) -> xr.Dataset:
    dims = set(result["valid"].dims)
    names = [
        name
        for name, array in result.data_vars.items()
        if dims <= set(array.dims) <= dims | {"component", "group"} and name not in _FOR_RECUT
    ]
    names.sort(key=lambda name: (name != "label", result[name].ndim))
    names.sort(key=lambda name: name == "typicality")  # so that released columns keep their places
    return result[names]


def _frames(curves: xr.Dataset, *, as_text: bool) -> Iterator[pd.DataFrame]:
    start = 0
    for slab in slabs(curves):
        yield _frame(slab, start, as_text=as_text)
        start += (*slab["valid"].shape, 1)[0]


def _frame(slab: xr.Dataset, start: int, *, as_text: bool) -> pd.DataFrame:
    """With `as_text`, the cells are as a spreadsheet should show them."""
    sizes = dict(slab["valid"].sizes)
    columns: list[tuple[Hashable, xr.Variable]] = [
        (dim, slab[dim].variable + start if axis == 0 and dim not in slab else slab[dim].variable)
        for axis, dim in enumerate(sizes)
    ]
    columns += [(k, c.variable) for k, c in slab["valid"].coords.items() if k not in sizes]
    columns = [(name, v) for name, v in columns if not is_grid_mapping(v)]
    columns = [(name, _dates_as_read(v) if as_text else v) for name, v in columns]
    for name, array in slab.data_vars.items():
        for extra in (extras := set(array.dims) - set(sizes)):
            for index, key in enumerate(slab[extra].values):
                columns.append((f"{name}_{key}", array.variable.isel({extra: index})))
        if not extras:
            columns.append((name, array.variable))
    frame: dict[Hashable, Any] = {}
    for name, variable in columns[::-1]:  # the result's own columns keep their names
        values = variable.set_dims(sizes).values.ravel()
        key = free_name(_as_text(name) if as_text else name, frame)
        frame[key] = _cells(values) if as_text else _typed(values, variable)
    return pd.DataFrame(dict(reversed(frame.items())))


def _typed(values: np.ndarray, variable: xr.Variable) -> Any:
    if values.dtype.kind == "M" and has_zone(variable):
        return pd.DatetimeIndex(values).tz_localize("UTC")
    if values.dtype == object and values.size and hasattr(values[0], "calendar"):
        return values.astype(str).astype(object)  # pandas has one calendar only
    return storable_values(values)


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
