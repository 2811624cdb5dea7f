"""Read stored values so that a damaged input is named, whenever the damage is met."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .. import _blocks
from .._sample.chunks import is_on_disk


class StoredValues:
    """A variable of a file, for dask to slice."""

    def __init__(self, variable: xr.Variable, name: Hashable) -> None:
        self._variable, self._name = variable.to_base_variable(), name
        self.shape, self.dtype, self.ndim = variable.shape, variable.dtype, variable.ndim

    def __getitem__(self, key: Any) -> np.ndarray:
        try:
            return self._variable[key].values
        except MemoryError:
            raise
        except Exception as error:  # each codec has errors of its own
            source = self._variable.encoding.get("source", "the input")
            raise ValueError(
                f"Cannot read {self._name!r} from {source} ({error}); check that it is complete "
                "and undamaged."
            ) from None


def in_memory(variable: xr.Variable, name: Hashable) -> xr.Variable:
    if is_on_disk(variable):
        return variable.copy(deep=False, data=StoredValues(variable, name)[...])
    return (
        variable
        if variable.chunks is None
        else variable.copy(data=_blocks.gather(variable.data)[0])
    )


def in_chunks(variable: xr.Variable, name: Hashable, sizes: Mapping[Hashable, int]) -> xr.Variable:
    chunks = {dim: sizes.get(dim, size) for dim, size in variable.sizes.items()}
    if not is_on_disk(variable) or not variable.size:
        return variable.chunk(chunks)
    values = _blocks.lazy_array(StoredValues(variable, name), tuple(chunks.values()))
    return variable.copy(deep=False, data=values)
