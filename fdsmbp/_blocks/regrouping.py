"""Rechunk a large array by way of a scratch file.

When every new block needs a piece of every old one, dask's local schedulers hold the whole array
in memory. A cluster has its own shuffle on disk, but would repeat it for every read.
"""

import socket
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
from .schedulers import cluster_client, compute, in_other_processes, workers_without
from .scratch import Scratch


class _Regrouping(MaterializedLayer):
    """A layer of a graph that remembers what it regroups, and into which chunks."""

    source: Array
    chunks: tuple

    def __reduce__(self) -> tuple[Any, ...]:
        return MaterializedLayer, (dict(self),)


def regrouped_lazily(array: Array, chunks: tuple[int, ...]) -> Array:
    """The array in new chunks; each computation regroups it anew."""
    new_chunks, name = normalize_chunks(chunks, array.shape), layer_name("regroup")
    tasks: dict[Any, Any]
    if in_other_processes():
        base = array.rechunk(new_chunks)
        tasks = {(name, *at): (np.asarray, (base.name, *at)) for at in np.ndindex(base.numblocks)}
    else:
        base, scratch, written = array, layer_name("scratch"), layer_name("spilled")
        writes = _writes(array, scratch)
        tasks = writes | _reads(name, new_chunks, written)
        tasks[scratch] = (partial(Scratch, array.shape, array.dtype, _folder()),)
        tasks[written] = (getitem, [scratch, *writes], 0)
    layer: Any = _Regrouping(tasks)
    layer.source, layer.chunks = array, new_chunks
    return array_of_layers(name, [(name, layer)], [base], new_chunks, array.dtype)


def regrouped_now(array: Array) -> Array:
    """Do the regroupings in an array's graph, and let it read their scratch files from then on."""
    layers, needs = dict(array.dask.layers), dict(array.dask.dependencies)
    for name, layer in array.dask.layers.items():
        if isinstance(layer, _Regrouping) and (scratch := _scratch_in_reach(layer.source)):
            key, done = layer_name("scratch"), layer_name("spilled")
            writes = _writes(layer.source, key)
            tasks = writes | {key: scratch, (done, 0): (_ones, list(writes))}
            compute(array_of_layers(done, [(done, tasks)], [layer.source], ((1,),), float))
            layers[name], needs[name] = _reads(name, layer.chunks, key) | {key: scratch}, set()
    return dask.array.Array(HighLevelGraph(layers, needs), array.name, array.chunks, meta=array)


def _scratch_in_reach(source: Array) -> Scratch | None:
    """None for workers on other machines, between which a mapped file is not safe to share."""
    client = cluster_client()
    if client is None:
        return None if in_other_processes() else Scratch(source.shape, source.dtype, _folder())
    if set(client.run(socket.gethostname).values()) != {socket.gethostname()}:
        return None
    scratch = Scratch(source.shape, source.dtype, _folder(), shared=True)
    return None if workers_without(scratch.file) else scratch


def _folder() -> str | None:
    return dask.config.get("temporary-directory", None)


def _writes(array: Array, scratch: str) -> dict[Any, Any]:
    name = layer_name("spill")
    places = zip(np.ndindex(array.numblocks), slices_from_chunks(array.chunks), strict=True)
    return {
        (name, *block): (partial(_write, place=place), scratch, (array.name, *block))
        for block, place in places
    }


def _reads(name: str, chunks: tuple, scratch: str) -> dict[Any, Any]:
    places = zip(np.ndindex(*map(len, chunks)), slices_from_chunks(chunks), strict=True)
    return {(name, *block): (partial(_read, place=place), scratch) for block, place in places}


def _ones(_: list) -> np.ndarray:
    return np.ones(1)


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
