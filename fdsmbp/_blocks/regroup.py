"""Rechunk an array so that every block holds whole curves."""

import math
from functools import partial
from operator import getitem
from typing import Any

import numpy as np

from .arrays import BLOCK_BYTES, Array, is_lazy
from .layers import array_of_layers, layer_name
from .schedulers import in_other_processes
from .scratch import Scratch

_REGROUP_BYTES = 2**28


def whole_curves(array: Array) -> Array:
    """Rechunk so that blocks hold whole curves (the last axis), are even and are not huge."""
    if not is_lazy(array):
        return array
    sizes = [max(chunks) for chunks in array.chunks[:-1]]
    curve_bytes = array.shape[-1] * array.itemsize
    regrouped = math.prod(sizes) * curve_bytes if array.numblocks[-1] > 1 else 0
    for axis, size in enumerate(sizes):
        pieces = math.ceil(math.prod(sizes) * curve_bytes / BLOCK_BYTES) if regrouped else 1
        sizes[axis] = math.ceil(size / max(pieces, 1))
    if regrouped <= _REGROUP_BYTES or in_other_processes():
        return array.rechunk((*sizes, -1))
    return _through_disk(array, (*sizes, -1))


def _through_disk(array: Array, chunks: tuple[int, ...]) -> Array:
    """Rechunk by way of a scratch file.

    When every new block needs a piece of every old one, dask's local schedulers hold the whole
    array in memory. (A cluster has its own shuffle on disk.)
    """
    import dask
    from dask.array.core import normalize_chunks, slices_from_chunks

    new_chunks = normalize_chunks(chunks, array.shape)
    folder = dask.config.get("temporary-directory", None)
    scratch, write, written, name = map(layer_name, ("scratch", "spill", "spilled", "regroup"))
    layer: dict[Any, Any] = {scratch: (partial(Scratch, array.shape, array.dtype, folder),)}
    places = zip(np.ndindex(array.numblocks), slices_from_chunks(array.chunks), strict=True)
    writes = {
        (write, *block): (partial(_write, place=place), scratch, (array.name, *block))
        for block, place in places
    }
    layer |= writes | {written: (getitem, [scratch, *writes], 0)}
    blocks = np.ndindex(*map(len, new_chunks))
    for block, place in zip(blocks, slices_from_chunks(new_chunks), strict=True):
        layer[(name, *block)] = (partial(_read, place=place), written)
    return array_of_layers(name, [(name, layer)], [array], new_chunks, array.dtype)


def _write(scratch: Scratch | None, block: np.ndarray, place: tuple[slice, ...]) -> None:
    _in_reach(scratch).write(block, place)


def _read(scratch: Scratch | None, place: tuple[slice, ...]) -> np.ndarray:
    return _in_reach(scratch).read(place)


def _in_reach(scratch: Scratch | None) -> Scratch:
    if scratch is None:
        raise RuntimeError(
            "These curves are regrouped through a scratch file that only one process can see; "
            "start the dask Client before calling fdsmbp, or use the threaded scheduler."
        )
    return scratch
