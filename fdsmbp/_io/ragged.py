"""CF ragged arrays, contiguous or indexed, as padded arrays with a row per curve."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .. import _blocks
from .._checks import warn
from .._sample.chunks import CHUNK_BYTES
from .._sample.results import free_name
from .reading import StoredValues, in_memory

_READ_VALUES = 2**22
_PADDING = {"f": np.nan, "O": np.nan, "M": "NaT", "m": "NaT"}


@dataclass(frozen=True, eq=False)
class _Rows:
    """How one dimension of observations divides into curves."""

    source: Hashable  # the variable that says so
    along: Hashable
    across: Hashable
    counts: np.ndarray
    order: np.ndarray | None = None  # if indexed, the observations sorted by their curve


def unpack(data: xr.Dataset, dim: Hashable | None) -> tuple[xr.Dataset, Hashable | None]:
    """The Dataset with its ragged variables padded lazily, and the dimension along their rows.

    Dimensions of observations whose rows agree become one, which is `dim` if that is among them.
    """
    layouts = list(_contiguous(data))
    unpacked = data.drop_vars([rows.source for rows in layouts])
    for name, parent, index in _indexed(data):
        (along,) = data.variables[name].dims
        if any(rows.across == along for rows in layouts):
            # Profiles of stations: the curves are the profiles, each with its station's details.
            if index.min(initial=0) < 0:
                raise ValueError(f"{name!r} gives some {along!r} no {parent!r}; correct the file.")
            unpacked = unpacked.isel({parent: xr.Variable((along,), index)}, missing_dims="ignore")
        else:
            order = np.argsort(index, kind="stable")[np.count_nonzero(index < 0) :]
            counts = np.bincount(index[order], minlength=data.sizes[parent])
            layouts.append(_Rows(name, along, parent, counts, order))
            unpacked = unpacked.drop_vars([name])
    if not layouts:
        return data, None

    layouts.sort(key=lambda rows: -rows.counts.sum())
    variables, new_dims = dict(unpacked.variables), []
    while layouts:
        # In the World Ocean Database a cast has a variable at all of its depths or at none.
        fullest = layouts[0]
        group = [rows for rows in layouts if _fits_into(rows, fullest)]
        layouts = [rows for rows in layouts if rows not in group]
        along = dim if any(rows.along == dim for rows in group) else fullest.along
        new_dims.append(free_name("obs", {*variables, *data.dims}) if along in variables else along)
        width = int(fullest.counts.max(initial=0))
        for rows in group:
            for name, variable in unpacked.variables.items():
                if rows.along in variable.dims:
                    variables[name] = _padded(variable, name, rows, new_dims[-1], width)
    coords = {name: variables.pop(name) for name in unpacked.coords}
    result = xr.Dataset(variables, coords, data.attrs)
    result.set_close(data.close)
    return result, dim if dim in new_dims else new_dims[0]


def _contiguous(data: xr.Dataset) -> Iterator[_Rows]:
    for name, along, counts in _marked(data, "sample_dimension", missing=0):
        total, size = int(counts.sum()), data.sizes[along]
        if counts.min(initial=0) < 0 or total > size:
            raise ValueError(
                f"The row sizes in {name!r} add up to {total:,}, but {along!r} has {size:,} "
                "values; unpack the whole file before taking a part of it."
            )
        if total < size:
            warn(f"The row sizes in {name!r} leave the last {size - total:,} of {along!r} unused.")
        yield _Rows(name, along, data.variables[name].dims[0], counts)


def _indexed(data: xr.Dataset) -> Iterator[tuple[Hashable, str, np.ndarray]]:
    for name, parent, index in _marked(data, "instance_dimension", missing=-1):
        if index.max(initial=-1) >= data.sizes[parent]:
            raise ValueError(
                f"{name!r} holds the index {index.max()}, but {parent!r} has only "
                f"{data.sizes[parent]} entries, which count from 0; correct the file."
            )
        yield name, parent, index


def _marked(
    data: xr.Dataset, attribute: str, missing: int
) -> Iterator[tuple[Hashable, str, np.ndarray]]:
    """The variables of whole numbers in which an attribute names a dimension."""
    for name, variable in data.variables.items():
        named = str(variable.attrs.get(attribute, "")).strip()
        if named in data.dims and variable.ndim == 1 and variable.dims != (named,):
            numbers = np.nan_to_num(in_memory(variable, name).values, nan=missing)
            yield name, named, numbers.astype(np.int64)


def _fits_into(rows: _Rows, fullest: _Rows) -> bool:
    return rows.across == fullest.across and bool(
        np.all((rows.counts == fullest.counts) | (rows.counts == 0))
    )


def _padded(
    variable: xr.Variable, name: Hashable, rows: _Rows, along: Hashable, width: int
) -> xr.Variable:
    variable = variable.to_base_variable().transpose(rows.along, ...)
    source = _PaddedValues(StoredValues(variable, name), rows, width)
    row_bytes = math.prod(source.shape[1:]) * 8
    chunks = (max(1, CHUNK_BYTES // max(row_bytes, 1)), *(max(n, 1) for n in source.shape[1:]))
    encoding = {"dtype": variable.dtype} | variable.encoding
    encoding.pop("preferred_chunks", None)
    dims = (rows.across, along, *variable.dims[1:])
    return xr.Variable(dims, _blocks.lazy_array(source, chunks), variable.attrs, encoding)


class _PaddedValues:
    """The padded array, of which any slice is read from the file on demand."""

    def __init__(self, stored: StoredValues, rows: _Rows, width: int) -> None:
        self._stored, self._rows = stored, rows
        self._starts = rows.counts.cumsum() - rows.counts
        whole_numbers = stored.dtype.kind in "iub"
        self.dtype = np.result_type(stored.dtype, np.float32) if whole_numbers else stored.dtype
        self.shape = (len(rows.counts), width, *stored.shape[1:])
        self.ndim = len(self.shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        first, *others = key if isinstance(key, tuple) else (key,)
        starts, counts = self._starts[first, None], self._rows.counts[first, None]
        step = np.arange(self.shape[1])
        present = step < counts
        places = (starts + step)[present]
        padding = _PADDING.get(self.dtype.kind, "")
        out = np.full(present.shape + self.shape[2:], padding, self.dtype)
        out[present] = self._read(places if self._rows.order is None else self._rows.order[places])
        return out[(*[slice(None)] * (present.ndim - 1), *others)]

    def _read(self, places: np.ndarray) -> np.ndarray:
        """Read stretches, since the libraries take scattered values one by one."""
        values = np.empty(places.shape + self.shape[2:], self.dtype)
        stretch = places // _READ_VALUES
        for number in np.unique(stretch):
            wanted = places[stretch == number]
            low, high = int(wanted.min()), int(wanted.max())
            values[stretch == number] = self._stored[low : high + 1][wanted - low]
        return values
