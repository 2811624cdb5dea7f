"""Dask arrays from hand-written layers of tasks."""

import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .arrays import Array


def array_of_layers(
    name: str,
    layers: Sequence[tuple[str, dict]],
    sources: Sequence[Array],
    chunks: tuple,
    dtype: DTypeLike,
) -> Array:
    """A dask array made of `layers`, each of which builds on the one before."""
    import dask.array
    from dask.highlevelgraph import HighLevelGraph

    graph = HighLevelGraph.merge(*(source.dask for source in sources))
    all_layers: dict[str, Any] = dict(graph.layers)
    needs = dict(graph.dependencies)
    previous = {layer for source in sources for layer in source.__dask_layers__()}
    for title, layer in layers:
        all_layers[title], needs[title], previous = layer, previous, {title}
    meta = np.empty((0,) * len(chunks), dtype)
    return dask.array.Array(HighLevelGraph(all_layers, needs), name, chunks, meta=meta)


def layer_name(step: str) -> str:
    return f"smbp-{step}-{uuid.uuid4().hex}"
