"""Read curves from a CSV, TSV or xlsx table."""

import os
import re
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

from .._checks import warn
from .columns import find_columns, variable_name
from .layouts import Table, from_columns, from_long, from_rows
from .sheets import read_sheet

LAYOUTS = ("rows", "columns", "long")


def read_table(
    path: str | os.PathLike[str],
    *,
    layout: Literal["rows", "columns", "long"] | None = None,
    dim: str | None = None,
    sample: str | None = None,
    value: str | None = None,
    header_line: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.DataArray:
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
    dim : str, optional
        The column that holds the argument. With a curve per row, the name to give the argument,
        by default ``"argument"``.
    sample : str, optional
        In long form, the column that names the curves. Otherwise the name to give their
        dimension, by default ``"sample"``.
    value : str, optional
        In long form, the column of values, needed if several would fit. Otherwise the name to
        give the result, by default ``"value"``.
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
    DataArray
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
    try:
        content = read_sheet(file, encoding=encoding, separator=separator, sheet=sheet)
        line, columns = find_columns(content, header_line)
        table = Table(columns, line, header_line is None, content.separator, decimal, date_format)
        sample_dim = variable_name(sample or "sample")
        if layout == "long":
            curves = from_long(table, dim, sample, value)
        elif layout == "columns":
            curves = from_columns(table, dim, sample_dim)
        else:
            dim = variable_name(dim or "argument")
            curves = from_rows(table, dim, sample_dim, layout_guessed=layout is None)
    except ValueError as error:
        raise ValueError(f"{file.name}: {error}") from None
    _warn_of_total(curves.values)
    _warn_of_serial_dates(curves)
    # A variable cannot be saved beside a coordinate of its own name.
    name = str(curves.name or variable_name(value or "value"))
    return curves.rename(f"{name}_" if name in curves.coords else name)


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
