"""DataFrames and Parquet files as tables, whose columns keep their types."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .cells import StoredCells
from .columns import Column, as_title
from .extras import require
from .positions import to_positions
from .sheets import as_cell
from .table import Table


def is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1" or path.suffix.lower() in (".parquet", ".pq")


def read_parquet(path: Path) -> pd.DataFrame:
    require("pyarrow", "Reading Parquet", "parquet")
    try:
        return pd.read_parquet(path)
    except (OSError, ValueError) as error:
        raise ValueError(f"this is not a readable Parquet file ({error}).") from None


def is_frame(data: object) -> bool:
    return hasattr(type(data), "columns")


def as_frame(data: Any) -> pd.DataFrame:
    """A table of pandas, polars, pyarrow or dask as one of pandas."""
    if isinstance(data, pd.DataFrame):
        return data
    for finish in ("collect", "compute"):
        if hasattr(type(data), finish):
            return as_frame(getattr(data, finish)())
    try:
        return data.to_pandas()
    except ImportError:  # polars needs pyarrow for that
        return pd.DataFrame({name: data[name].to_list() for name in data.columns})


def as_table(frame: pd.DataFrame) -> Table:
    """The index, unless it only counts the rows, and then the columns."""
    if not frame.size:
        raise ValueError("the table is empty.")
    rows, columns = range(len(frame)), []
    index = frame.index
    if any(name is not None for name in index.names) or not index.equals(pd.RangeIndex(len(frame))):
        for level, name in enumerate(index.names):
            values = StoredCells(_plain(pd.Series(index.get_level_values(level))))
            title = "" if name is None else as_cell(name)
            columns.append(Column(level + 1, title, values, rows, is_index=True))
    # Of several levels the most varied one is the header, as after `pivot`.
    levels = [frame.columns.get_level_values(i) for i in range(frame.columns.nlevels)]
    main = max(reversed(levels), key=lambda level: level.nunique())
    heads = [level for level in levels if level is not main and level.nunique() > 1]
    names = tuple(str(level.name or "") for level in heads)
    columns = [replace(column, heads=names) for column in columns]
    for number, (_, values) in enumerate(frame.items()):
        above = tuple(as_cell(level[number]) for level in heads)
        title = as_title(as_cell(main[number])) or next(filter(None, above), "")
        cells = StoredCells(_plain(values))
        columns.append(Column(len(columns) + 1, title, cells, rows, heads=above))
    return Table(columns, 1, False, None)


def header_positions(names: list[Any]) -> np.ndarray | None:
    """The positions in a DataFrame's header, if all of it is a series of distinct ones."""
    if not names:
        return None
    titles = list(map(as_cell, names))
    try:
        values = to_positions(titles, ".", None, str).values
    except ValueError:
        return None
    return values if pd.Index(values).is_unique else None


def _plain(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return pd.Series(np.asarray(values))
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.dt.to_timestamp()
    return values.infer_objects() if values.dtype == object else values
