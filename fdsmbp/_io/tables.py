"""Read curves from tables in files."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, overload

import pandas as pd
import xarray as xr

from . import archives, folders, frames, rasters
from .columns import find_columns
from .interpret import Layout, Request, finished, interpret
from .metadata import with_metadata
from .outline import find_outline
from .sheets import read_sheet
from .table import Table

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


@overload
def read_table(
    path: Paths,
    *,
    layout: Layout | None = ...,
    dim: str | None = ...,
    sample: str | Sequence[str] | None = ...,
    value: str | None = ...,
    coords: str | Sequence[str] | None = ...,
    metadata: Any = ...,
    header_line: int | None = ...,
    separator: str | None = ...,
    decimal: str | None = ...,
    date_format: str | None = ...,
    encoding: str | None = ...,
    sheet: str | None = ...,
) -> xr.DataArray: ...


@overload
def read_table(
    path: Paths,
    *,
    layout: Layout | None = ...,
    dim: str | None = ...,
    sample: str | Sequence[str] | None = ...,
    value: list[str] | tuple[str, ...],
    coords: str | Sequence[str] | None = ...,
    metadata: Any = ...,
    header_line: int | None = ...,
    separator: str | None = ...,
    decimal: str | None = ...,
    date_format: str | None = ...,
    encoding: str | None = ...,
    sheet: str | None = ...,
) -> xr.Dataset: ...


def read_table(
    path: Paths,
    *,
    layout: Layout | None = None,
    dim: str | None = None,
    sample: str | Sequence[str] | None = None,
    value: str | Sequence[str] | None = None,
    coords: str | Sequence[str] | None = None,
    metadata: Any = None,
    header_line: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.DataArray | xr.Dataset:
    r"""Read curves from CSV, TSV, xlsx or Parquet files.

    The encoding, separator, decimal mark, header line and layout are found from the file. Where it
    can be read in two ways, an error or a warning names the option that settles it. A text table
    may be compressed, and may have up to 256 MiB and 20 million cells.

    Parameters
    ----------
    path : path-like, or several
        A file, a folder or a glob. Where each file holds one curve, its name becomes the sample's,
        and its folder's name the coordinate ``folder``.
    layout : {"rows", "columns", "long"}, optional
        ``"rows"``: a curve per row, with the argument in the header; other columns become
        coordinates. ``"columns"``: a curve per column. ``"long"``: a value per row. By default
        it follows from the columns that `dim` and `sample` name, or else from the table.
    dim : str, optional
        The column that holds the argument. With a curve per row, the name to give the argument,
        by default ``"argument"``.
    sample : str or list of str, optional
        In long form, the column that names the curves, or several that do so together.
        Otherwise the name to give their dimension, by default ``"sample"``.
    value : str or list of str, optional
        The column of values, needed in long form if several would fit. A list gives a Dataset
        with a variable for each. A name that no column has is given to the result, which is
        by default ``"value"``.
    coords : str or list of str, optional
        Columns or rows that hold no curves, such as a class or a temperature, by name or, if they
        have none, by number from 1. By default they are found, with a warning; ``[]`` is none.
    metadata : path-like or DataFrame, optional
        A table with a row per curve, such as its label. One column holds the names of the curves
        or of their files, and the others become coordinates.
    header_line : int, optional
        The header's line in the file, counted from 1, or 0 if there is no header.
    separator : str, optional
        The character between fields.
    decimal : {".", ","}, optional
        The decimal mark.
    date_format : str, optional
        The format of dates, such as ``"%d/%m/%Y"``. With ``"numbers"``, 20240131 is no date.
    encoding : str, optional
        The text encoding, such as ``"cp1251"``.
    sheet : str, optional
        The name of the workbook's sheet, needed if several hold tables.

    Returns
    -------
    DataArray or Dataset
        Curves over (sample, argument), with NaN for empty cells. Spaces and slashes in names
        become underscores, so that results can be saved; ``long_name`` keeps the header.

    Notes
    -----
    A descriptive column becomes numbers or dates only where that loses nothing, so ``007``, ``1E5``
    and ``20240131`` stay as they are. Month names may be English, German, French or Spanish. A
    column of days beside one of times is read as one argument. A workbook's formulas give the
    values last saved with it. In long form the limit on cells also holds for curves times distinct
    positions.

    Examples
    --------
    >>> import fdsmbp
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "growth.csv")
    ...     _ = path.write_text("child;1;2;4\nAda;76,2;87,5;103\nBen;81,3;90;106,5\n")
    ...     height = fdsmbp.read_table(path, dim="age")
    >>> height.sel(age=2).values, height.child.values
    (array([87.5, 90. ]), array(['Ada', 'Ben'], dtype=object))
    """
    request = Request.of(layout, dim, sample, value, coords, decimal, date_format)
    patterns = [path] if isinstance(path, str | os.PathLike) else list(path)
    paths = archives.expand(str(Path(pattern)) for pattern in patterns)
    how = {"header_line": header_line, "separator": separator, "encoding": encoding, "sheet": sheet}
    curves, _ = read_tables(paths, request, metadata, **how)
    return curves[next(iter(curves))] if value is None or isinstance(value, str) else curves


def read_tables(
    paths: Sequence[Path], request: Request, metadata: Any, **how: Any
) -> tuple[xr.Dataset, str]:
    """The curves of files or folders, and a sentence on how they were read."""
    files = folders.files_of(paths, metadata)
    if not files:
        raise ValueError("path lists no file; give at least one.")
    if others := [f for f in files if archives.is_archive(f) or rasters.is_raster(f)]:
        raise ValueError(
            f"{others[0]} is netCDF, Zarr or GeoTIFF, and no table. Give only files of one kind; "
            "fdsmbp.open_curves reads those."
        )
    if several := len(files) > 1 or files[0] not in paths:
        read = partial(_read_file, request=request, one_of_many=True, **how)
        by_file = folders.read_each(files, read)
        join = partial(folders.joined, layout=request.layout, sample=[*request.samples, None][0])
        arrays = [join(parts, files) for parts in zip(*by_file, strict=True)]
    else:
        by_file = [arrays := _read_file(files[0], request, one_of_many=False, **how)]
    curves = finished(arrays, request)
    if metadata is not None:
        curves = with_metadata(curves, metadata, arrays[0].dims[1])
    source = f"{len(files):,} files, the first" if several else files[0].name
    return curves, _in_words(source, by_file[0][0], curves[next(iter(curves))])


def _read_file(
    path: Path, request: Request, *, one_of_many: bool, header_line: int | None, **how: Any
) -> list[xr.DataArray]:
    try:
        if frames.is_parquet(path):
            return interpret(frames.read_parquet(path), request)
        content = read_sheet(path, **how)
        outline = find_outline(content, header_line, request.dim, one_of_many=one_of_many)
        guessed = header_line is None and bool(outline.header_line)
        table = Table(find_columns(outline), outline.header_line, guessed, content.separator)
        arrays = interpret(replace(table, above=outline.above), request)
    except ValueError as error:
        advice = " If it is a table of labels, give it as metadata=..." * (
            one_of_many and "must hold the argument" in str(error)
        )
        raise ValueError(f"{path.name}: {error}{advice}") from None
    arrays[0].encoding["header_line"] = outline.header_line
    return arrays


def extent_in_words(argument: xr.DataArray) -> str:
    def spelt(end: Any) -> str:
        if isinstance(end, pd.Timedelta):
            minutes, seconds = divmod(end.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:02g}"
        return f"{end:.10g}" if isinstance(end, float) else str(end).removesuffix(" 00:00:00")

    low, high = map(spelt, pd.Series(argument.values.ravel()).agg(["min", "max"]))
    return f"{argument.name} runs from {low} to {high} {argument.attrs.get('units', '')}".strip()


def _in_words(source: str, first: xr.DataArray, curves: xr.DataArray) -> str:
    layouts = {"rows": "a curve per row", "columns": "a curve per column", "long": "long form"}
    words = [f"Read {source} as {layouts[first.encoding['layout']]}"]
    if (line := first.encoding.get("header_line")) is not None:
        words[0] += f", with the header on line {line}" if line else ", with no header"
    if curves.dims[1] in curves.coords:
        words.append(extent_in_words(curves[curves.dims[1]]))
    if beside := [str(name) for name in curves.coords if name not in curves.dims]:
        words.append(f"beside the curves: {', '.join(beside[:8])}{', ...' * (len(beside) > 8)}")
    return "; ".join(words) + "."
