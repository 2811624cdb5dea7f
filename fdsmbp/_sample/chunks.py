"""Chunks in which to read a stored variable, curve by curve."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from .. import _blocks

CHUNK_BYTES = 2**25

_PROBED_BYTES = 2**24
_PROBED_FILES = 4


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


def probes(variables: Sequence[xr.Variable]) -> list[tuple[int, np.ndarray]]:
    """Values to judge by, each with its variable's number: all, unless many are yet to be read.

    Then they are a piece from the start, the middle and the end of a few of the variables.
    """
    pieces = list(enumerate(variables))
    if sum(one.nbytes for one in variables if one.chunks is not None) > _PROBED_BYTES:
        chosen = np.unique(np.linspace(0, len(variables) - 1, _PROBED_FILES).astype(int)).tolist()
        pieces = [(i, _piece(variables[i], share)) for i in chosen for share in (0, 0.5, 1)]
    values = _blocks.gather(*(piece.data for _, piece in pieces))
    return [(i, np.asarray(block)) for (i, _), block in zip(pieces, values, strict=True)]


def _piece(variable: xr.Variable, share: float) -> xr.Variable:
    sizes = chunk_sizes(variable, None, _PROBED_BYTES // _PROBED_FILES // 3)
    starts = {dim: int((variable.sizes[dim] - size) * share) for dim, size in sizes.items()}
    return variable.isel({dim: slice(start, start + sizes[dim]) for dim, start in starts.items()})
