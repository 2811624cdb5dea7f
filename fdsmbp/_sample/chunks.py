"""Chunks in which to read a stored variable, curve by curve."""

import math
from collections.abc import Hashable

import xarray as xr

CHUNK_BYTES = 2**25


def is_on_disk(variable: xr.Variable) -> bool:
    """Whether a variable was opened without dask and is not read yet."""
    return variable.chunks is None and not getattr(variable, "_in_memory", True)


def chunk_sizes(
    variable: xr.Variable, dim: Hashable, size: int = CHUNK_BYTES
) -> dict[Hashable, int]:
    """Whole stored chunks, grown first along the argument and then over the samples."""
    stored = variable.encoding.get("preferred_chunks", {})
    sizes = {name: max(1, min(stored.get(name, 1), n)) for name, n in variable.sizes.items()}
    for name in [dim] * (dim in sizes) + [name for name in variable.dims[::-1] if name != dim]:
        # A longer argument saves a later regrouping, so it may take more room.
        room = size * (2 if name == dim else 1) // variable.dtype.itemsize
        factor = max(1, room // math.prod(sizes.values()))
        sizes[name] = max(1, min(sizes[name] * factor, variable.sizes[name]))
    return sizes
