"""Read curves from a CSV, TSV or xlsx table."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args, overload

import numpy as np
import xarray as xr

from .._checks import warn
from .cells import is_number
from .columns import find_columns, variable_name
from .layouts import from_columns, from_rows, series_argument
from .long_form import from_long
from .positions import is_position
from .sheets import Sheet, read_sheet
from .table import Table

Layout = Literal["rows", "columns", "long"]
LAYOUTS = get_args(Layout)


@overload
def read_table(
    path: str | os.PathLike[str],
    *,
    layout: Layout | None = ...,
    dim: str | None = ...,
    sample: str | Sequence[str] | None = ...,
    value: str | None = ...,
    header_line: int | None = ...,
    separator: str | None = ...,
    decimal: str | None = ...,
    date_format: str | None = ...,
    encoding: str | None = ...,
    sheet: str | None = ...,
) -> xr.DataArray: ...


@overload
def read_table(
    path: str | os.PathLike[str],
    *,
    layout: Layout | None = ...,
    dim: str | None = ...,
    sample: str | Sequence[str] | None = ...,
    value: list[str] | tuple[str, ...],
    header_line: int | None = ...,
    separator: str | None = ...,
    decimal: str | None = ...,
    date_format: str | None = ...,
    encoding: str | None = ...,
    sheet: str | None = ...,
) -> xr.Dataset: ...


def read_table(
    path: str | os.PathLike[str],
    *,
    layout: Layout | None = None,
    dim: str | None = None,
    sample: str | Sequence[str] | None = None,
    value: str | Sequence[str] | None = None,
    header_line: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.DataArray | xr.Dataset:
    r"""Read curves from a CSV, TSV or xlsx file.

    The encoding, separator, decimal mark and header line are found from the file. Where it can
    be read in two ways, an error names the cause and the option that settles it. A table may
    have up to 256 MiB and 20 million cells.

    Parameters
    ----------
    path : path-like
        The file. Reading xlsx needs openpyxl.
    layout : {"rows", "columns", "long"}, optional
        ``"rows"``: a curve per row, with the argument in the header; other columns become
        coordinates. ``"columns"``: a curve per column. ``"long"``: a value per row. The default
        is ``"rows"``, but refuses a table that might as well have a curve per column.
        Two columns, of positions and of values, are one curve and need no option.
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
    header_line : int, optional
        The header's line in the file, counted from 1, or 0 if there is no header.
    separator : str, optional
        The character between fields.
    decimal : {".", ","}, optional
        The decimal mark.
    date_format : str, optional
        The format of dates, such as ``"%d/%m/%Y"``.
    encoding : str, optional
        The text encoding, such as ``"cp1251"``.
    sheet : str, optional
        The name of the workbook's sheet, needed if several hold tables.

    Returns
    -------
    DataArray or Dataset
        Curves over (sample, argument), with NaN for empty cells. Spaces and slashes in names
        become underscores, so that results can be saved; ``long_name`` keeps the header.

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
    if layout is not None and layout not in LAYOUTS:
        raise ValueError(f"layout={layout!r} must be one of {LAYOUTS}.")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal={decimal!r} must be '.' or ','.")
    file = Path(path).expanduser()
    samples, values = _names(sample), _names(value)
    if layout != "long" and len(samples) > 1:
        raise ValueError(
            'Only in long form do several columns name the curves; give layout="long".'
        )
    try:
        content = read_sheet(file, encoding=encoding, separator=separator, sheet=sheet)
        line, columns = find_columns(content, header_line)
        table = Table(columns, line, header_line is None, content.separator, decimal, date_format)
        if layout == "long":
            arrays = from_long(table, dim, samples, values)
        else:
            table = table if layout else _with_first_reading(table, content)
            arrays = _from_wide(table, layout, dim, variable_name([*samples, "sample"][0]), values)
    except ValueError as error:
        raise ValueError(f"{file.name}: {error}") from None
    _warn_of_total(arrays[0].values)
    _warn_of_serial_dates(arrays[0])
    named = {}
    for curves, given in zip(arrays, values or ["value"], strict=True):
        # A variable cannot be saved beside a coordinate of its own name.
        name = str(curves.name or variable_name(given))
        named[f"{name}_" if name in curves.coords else name] = curves
    if value is None or isinstance(value, str):
        return arrays[0].rename(*named)
    return xr.Dataset(named)


def _names(given: str | Sequence[str] | None) -> list[str]:
    return list(dict.fromkeys(filter(None, [given] if isinstance(given, str) else given or [])))


def _with_first_reading(table: Table, content: Sheet) -> Table:
    """A date beside a number is the first reading of a series, and no header."""
    titles = [column.title for column in table.columns]
    if not table.header_guessed or len(titles) != 2 or is_number(titles[0]):
        return table
    if not (is_position(titles[0]) and is_number(titles[1])):
        return table
    rows = {line: row for line, row in content.rows.items() if line >= table.header_line}
    return replace(table, columns=find_columns(replace(content, rows=rows), 0)[1], header_line=0)


def _from_wide(
    table: Table, layout: str | None, dim: str | None, sample: str, values: list[str]
) -> list[xr.DataArray]:
    argument = None if layout == "rows" else series_argument(table)
    if layout == "columns" and argument is not None and not argument.is_text:
        argument = None if table.columns[0].is_row_index else argument  # the index may be meant
    if layout == "columns" or argument is not None:
        return from_columns(table, dim, sample, values, argument)
    if len(values) > 1:
        raise ValueError(
            'a curve per row holds one variable; give layout="long" or layout="columns".'
        )
    dim = variable_name(dim or "argument")
    return [from_rows(table, dim, sample, layout_guessed=layout is None)]


def _warn_of_total(values: np.ndarray) -> None:
    if len(values) > 3 and values[-1].any():
        total = np.nansum(values[:-1], axis=0)
        if np.allclose(values[-1], total, rtol=1e-4, atol=0):
            warn("The table's last curve is the sum of the others. If it is a total, delete it.")


def _warn_of_serial_dates(curves: xr.DataArray) -> None:
    for name, coord in curves.coords.items():
        dated = re.search("date|datum|fecha|time", str(name), re.IGNORECASE)
        # Spreadsheets count days from 1900; this range is 1968 to 2064.
        if dated and coord.dtype.kind in "if" and ((coord > 25_000) & (coord < 60_000)).all():
            warn(
                f"Column {name!r} of the table is read as numbers ({coord.values[0]:g}, ...). If "
                "they are a spreadsheet's serial dates, format them as dates and save again."
            )
