"""Rechunk a large array on threads, by way of a scratch file.

When every new block needs a piece of every old one, dask's local schedulers hold the whole array
in memory. A cluster does not need this: its workers rechunk on their own disks.
"""

import math
from functools import partial
from operator import getitem
from typing import Any

import dask
import dask.array
import numpy as np
from dask.array.core import normalize_chunks, slices_from_chunks
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from .arrays import Array
from .layers import array_of_layers, layer_name
from .schedulers import compute
from .scratch import Scratch


class _Regrouping(MaterializedLayer):
    """A layer of a graph that remembers what it regroups, and into which chunks."""

    name: str
    source: Array
    chunks: tuple

    def __reduce__(self) -> tuple[Any, ...]:
        """Other processes cannot share the file, so what is sent to them is dask's rechunking."""
        rechunked = self.source.rechunk(self.chunks, method="tasks")
        tasks = {(self.name, *at): (rechunked.name, *at) for at in np.ndindex(rechunked.numblocks)}
        for name in rechunked.dask.layers.keys() - self.source.dask.layers.keys():
            tasks |= rechunked.dask.layers[name]
        return MaterializedLayer, (tasks,)


def regrouped_lazily(array: Array, sizes: list[int]) -> Array:
    """Whole curves in blocks of these sizes; each computation regroups them anew."""
    chunks, name = normalize_chunks((*sizes, -1), array.shape), layer_name("regroup")
    # Each chunk that is written must cover whole blocks.
    covering = [
        size * math.ceil(max(old) / size) for size, old in zip(sizes, array.chunks, strict=False)
    ]
    array = array.rechunk((*covering, array.chunks[-1]))
    scratch, written = layer_name("scratch"), layer_name("spilled")
    writes = _writes(array, scratch)
    tasks = writes | _reads(name, chunks, written)
    tasks[scratch] = (partial(_new_scratch, chunks, array.dtype),)
    tasks[written] = (getitem, [scratch, *writes], 0)
    layer: Any = _Regrouping(tasks)
    layer.name, layer.source, layer.chunks = name, array, chunks
    return array_of_layers(name, [(name, layer)], [array], chunks, array.dtype)


def regrouped_now(array: Array) -> Array:
    """Do the regroupings in an array's graph, and let it read their scratch files from then on."""
    layers, needs = dict(array.dask.layers), dict(array.dask.dependencies)
    for name, layer in array.dask.layers.items():
        if isinstance(layer, _Regrouping):
            key, done = layer_name("scratch"), layer_name("spilled")
            scratch = {key: _new_scratch(layer.chunks, layer.source.dtype)}
            writes = _writes(layer.source, key)
            tasks = writes | scratch | {(done, 0): (_ones, list(writes))}
            compute(array_of_layers(done, [(done, tasks)], [layer.source], ((1,),), float))
            layers[name], needs[name] = _reads(name, layer.chunks, key) | scratch, set()
    return dask.array.Array(HighLevelGraph(layers, needs), array.name, array.chunks, meta=array)


def _new_scratch(chunks: tuple, dtype: np.dtype) -> Scratch:
    return Scratch(chunks, dtype, dask.config.get("temporary-directory", None))


def _writes(array: Array, scratch: str) -> dict[Any, Any]:
    name = layer_name("spill")
    places = zip(np.ndindex(array.numblocks), slices_from_chunks(array.chunks), strict=True)
    return {
        (name, *block): (partial(Scratch.write, place=place), scratch, (array.name, *block))
        for block, place in places
    }


def _reads(name: str, chunks: tuple, scratch: str) -> dict[Any, Any]:
    blocks = np.ndindex(*map(len, chunks[:-1]))
    return {(name, *block, 0): (partial(Scratch.read, block=block), scratch) for block in blocks}


def _ones(_: list) -> np.ndarray:
    return np.ones(1)
