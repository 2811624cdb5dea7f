"""Small operations that work alike on NumPy and dask arrays."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from .schedulers import compute

Array = Any  # NumPy or dask, without importing dask
Dims = tuple[Hashable, ...]
BLOCK_BYTES = 2**26

# How dask and xarray name the layers that read, pick or move values without changing them.
_SELECTING = (
    *("original-", "open_", "xarray-", "getitem", "vindex", "shuffle", "take"),
    *("transpose", "reshape", "rechunk", "concatenate"),
)


def is_lazy(array: Array) -> bool:
    return hasattr(array, "dask")


def is_selection(array: Array) -> bool:
    """Whether a dask array only picks and rearranges the values of one source."""
    needs = getattr(array.dask, "dependencies", {})
    one_source = sum(not layers for layers in needs.values()) == 1
    return one_source and all(str(name).startswith(_SELECTING) for name in needs)


def gather(*arrays: Array) -> tuple[np.ndarray, ...]:
    """Bring small arrays into memory, in one read."""
    return compute(*arrays) if any(map(is_lazy, arrays)) else arrays


def lazy_array(source: Any, chunks: Any) -> Array:
    """A dask array over anything that has a shape and a dtype, and can be sliced."""
    import dask.array

    meta = np.empty((0,) * len(source.shape), source.dtype)
    return dask.array.from_array(source, chunks, name=False, fancy=False, meta=meta)


def count_to(size: int, chunks: int | tuple[int, ...] | None) -> Array:
    """0, 1, ..., size - 1; lazy if `chunks` is given."""
    if chunks is None:
        return np.arange(size)
    import dask.array

    return dask.array.arange(size, chunks=(chunks,))


def curve_numbers(like: Array, dims: Dims) -> Array:
    """Each curve's place in C order, shaped and chunked as the samples of `like`."""
    shape = like.shape[: len(dims)]
    if not is_lazy(like) or not dims:
        return np.arange(math.prod(shape)).reshape(shape)
    number = count_to(shape[0], like.chunks[0])
    for size, chunks in zip(shape[1:], like.chunks[1:], strict=False):
        number = number[..., None] * size + count_to(size, chunks)
    return number


def spread_like(array: Array, like: Array, dims: Dims) -> Array:
    """Broadcast per-curve values over the samples of `like`, lazily if that is lazy."""
    shape = like.shape[: len(dims)]
    if not is_lazy(like):
        return np.broadcast_to(gather(array)[0], shape)
    import dask.array

    chunks = like.chunks[: len(dims)]
    own = tuple(c if size > 1 else (1,) for c, size in zip(chunks, array.shape, strict=True))
    array = array.rechunk(own) if is_lazy(array) else dask.array.from_array(array, own, name=False)
    return dask.array.broadcast_to(array, shape, chunks)


def even_chunks(array: Array) -> Array:
    """Zarr writes only chunks of one size, with a smaller last one."""
    return array.rechunk(array.chunksize) if is_lazy(array) and array.size else array
