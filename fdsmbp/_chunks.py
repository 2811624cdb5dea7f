"""The one place that builds dask graphs: map and reduce over blocks of curves.

Every function takes arrays (NumPy or dask) whose leading axes are the sample dimensions `dims`.
A kernel sees each block with those axes flattened into one, a curve per row. Arrays in memory
are cut into one view per core and run on dask's threads; a small one is a single block.
"""

import math
import os
import uuid
from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache, partial, reduce
from operator import getitem
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ._kernels.rows import RowError
from ._scratch import Scratch

Array = Any  # NumPy or dask, without importing dask
Dims = tuple[Hashable, ...]
Output = tuple[tuple[int, ...], DTypeLike]  # the shape and type of what one curve yields
T = TypeVar("T")

_BLOCK_BYTES = 2**26
_REGROUP_BYTES = 2**28
_THREAD_VALUES = 2**18
_THREAD_CURVES = 2**12
_MERGE_WIDTH = 4


def is_lazy(array: Array) -> bool:
    return hasattr(array, "dask")


def map_curves(
    kernel: Callable[..., Sequence[np.ndarray]],
    arrays: Sequence[Array],
    dims: Dims,
    outputs: Sequence[Output],
) -> tuple[Array, ...]:
    """Apply a kernel that returns one array per output, with a row per curve. Lazy on dask."""
    job = _Job(kernel, dims, tuple(outputs))
    if not any(map(is_lazy, arrays)):
        shape = arrays[0].shape[: len(dims)]
        parts = _parts(arrays[0], len(dims))
        if len(parts) == 1:
            return _run(job, [0] * len(dims), *arrays)
        results = tuple(np.empty(shape + extra, dtype) for extra, dtype in outputs)

        def fill(part: tuple[slice, ...]) -> None:
            for result, values in zip(results, _run_part(job, arrays, part), strict=True):
                result[part] = values

        _on_threads([partial(fill, part) for part in parts])
        return results

    layer, keys, sources = _block_tasks(job, arrays)
    lazy = []
    for slot, (extra, dtype) in enumerate(outputs):
        name = _name("output")
        picks = {(name, *key[1:], *[0] * len(extra)): (getitem, key, slot) for key in keys}
        chunks = sources[0].chunks[: len(dims)] + tuple((size,) for size in extra)
        lazy.append(_array(name, [(keys[0][0], layer), (name, picks)], sources, chunks, dtype))
    return tuple(lazy)


def reduce_curves(
    kernel: Callable[..., T], merge: Callable[[T, T], T], arrays: Sequence[Array], dims: Dims
) -> T:
    """Summarise each block and merge the summaries in a tree. This reads the arrays once."""
    job = _Job(kernel, dims, None)
    if not any(map(is_lazy, arrays)):
        parts = _parts(arrays[0], len(dims))
        return reduce(merge, _on_threads([partial(_run_part, job, arrays, p) for p in parts]))

    layer, keys, sources = _block_tasks(job, arrays)
    threads, name = _one_blas_thread() if len(keys) > 1 else nullcontext(), _name("merge")
    while len(keys) > 1:
        groups = [keys[i : i + _MERGE_WIDTH] for i in range(0, len(keys), _MERGE_WIDTH)]
        keys = [(f"{name}-{len(groups)}", i) for i in range(len(groups))]
        layer |= {key: (reduce, merge, group) for key, group in zip(keys, groups, strict=True)}
    layer[name, 0] = (_boxed, keys[0])
    with threads:
        return _array(name, [(name, layer)], sources, ((1,),), object).compute()[0]


def keep(*arrays: Array) -> tuple[Array, ...]:
    """Compute lazy arrays now, in one read, and hold their chunks where the scheduler put them."""
    if not any(map(is_lazy, arrays)):
        return arrays
    import dask

    with _one_blas_thread():
        return dask.persist(*arrays)


def gather(*arrays: Array) -> tuple[np.ndarray, ...]:
    """Bring small arrays into memory, in one read."""
    if not any(map(is_lazy, arrays)):
        return arrays
    import dask

    return dask.compute(*arrays)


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


def whole_curves(array: Array) -> Array:
    """Rechunk so that blocks hold whole curves (the last axis), are even and are not huge."""
    if not is_lazy(array):
        return array
    sizes = [max(chunks) for chunks in array.chunks[:-1]]
    curve_bytes = array.shape[-1] * array.itemsize
    regrouped = math.prod(sizes) * curve_bytes if array.numblocks[-1] > 1 else 0
    for axis, size in enumerate(sizes):
        pieces = math.ceil(math.prod(sizes) * curve_bytes / _BLOCK_BYTES) if regrouped else 1
        sizes[axis] = math.ceil(size / max(pieces, 1))
    if regrouped <= _REGROUP_BYTES or _on_cluster():
        return array.rechunk((*sizes, -1))
    return _through_disk(array, (*sizes, -1))


def even_chunks(array: Array) -> Array:
    """Zarr writes only chunks of one size, with a smaller last one."""
    return array.rechunk(array.chunksize) if is_lazy(array) and array.size else array


def _through_disk(array: Array, chunks: tuple[int, ...]) -> Array:
    """Rechunk by way of a scratch file.

    When every new block needs a piece of every old one, dask's local schedulers hold the whole
    array in memory. (A cluster has its own shuffle on disk.)
    """
    import dask
    from dask.array.core import normalize_chunks, slices_from_chunks

    new_chunks = normalize_chunks(chunks, array.shape)
    folder = dask.config.get("temporary-directory", None)
    scratch, write, written, name = map(_name, ("scratch", "spill", "spilled", "regroup"))
    layer: dict[Any, Any] = {scratch: (partial(Scratch, array.shape, array.dtype, folder),)}
    places = zip(np.ndindex(array.numblocks), slices_from_chunks(array.chunks), strict=True)
    writes = {
        (write, *block): (partial(Scratch.write, place=place), scratch, (array.name, *block))
        for block, place in places
    }
    layer |= writes | {written: (getitem, [scratch, *writes], 0)}
    blocks = np.ndindex(*map(len, new_chunks))
    for block, place in zip(blocks, slices_from_chunks(new_chunks), strict=True):
        layer[(name, *block)] = (partial(Scratch.read, place=place), written)
    return _array(name, [(name, layer)], [array], new_chunks, array.dtype)


@dataclass(frozen=True, eq=False)
class _Job:
    """A kernel with its settings, which stands in a graph once however many blocks use it."""

    kernel: Callable[..., Any]
    dims: Dims
    outputs: tuple[Output, ...] | None


def _run(job: _Job, origin: list[int], *blocks: np.ndarray) -> Any:
    n_dims = len(job.dims)
    shape = np.shape(blocks[0])[:n_dims]
    rows = [np.reshape(block, (math.prod(shape), *np.shape(block)[n_dims:])) for block in blocks]
    try:
        result = job.kernel(*rows)
    except RowError as error:
        index = np.add(origin, np.unravel_index(error.row, shape)) if shape else []
        place = ", ".join(f"{dim}={i}" for dim, i in zip(job.dims, index, strict=True))
        raise ValueError(f"The curve at index ({place}) {error.problem}.") from None
    if job.outputs is None:
        return result
    return tuple(
        np.asarray(values, dtype).reshape(shape + extra)
        for values, (extra, dtype) in zip(result, job.outputs, strict=True)
    )


def _run_part(job: _Job, arrays: Sequence[np.ndarray], part: tuple[slice, ...]) -> Any:
    return _run(job, [cut.start for cut in part], *(array[part] for array in arrays))


def _parts(array: np.ndarray, n_dims: int) -> list[tuple[slice, ...]]:
    whole = tuple(slice(0, size) for size in array.shape[:n_dims])
    if not n_dims or not array.size:
        return [whole]
    axis = int(np.argmax(array.shape[:n_dims]))
    worth = max(array.size // _THREAD_VALUES, math.prod(array.shape[:n_dims]) // _THREAD_CURVES)
    count = min(os.cpu_count() or 1, worth, array.shape[axis])
    if not array.flags.c_contiguous:
        # Flattening such a view may copy it, so keep each piece small.
        count = min(max(count, array.nbytes // _BLOCK_BYTES), array.shape[axis])
    edges = np.linspace(0, array.shape[axis], max(count, 1) + 1).astype(int).tolist()
    return [(*whole[:axis], cut, *whole[axis + 1 :]) for cut in map(slice, edges, edges[1:])]


def _on_threads(calls: Sequence[Callable[[], T]]) -> Sequence[T]:
    """Data in this process stays in it, whichever scheduler is the default."""
    if len(calls) == 1:
        return [calls[0]()]
    import dask.threaded

    graph: dict[Any, Any] = {("part", i): (call,) for i, call in enumerate(calls)}
    with _one_blas_thread():
        return dask.threaded.get(graph, list(graph))


def _block_tasks(job: _Job, arrays: Sequence[Array]) -> tuple[dict, list[tuple], list[Array]]:
    """One task per block, their keys, and the arrays as chunked for them."""
    import dask.array

    n_dims = len(job.dims)
    chunks = next(filter(is_lazy, arrays)).chunks[:n_dims]
    sources = [
        array.rechunk(chunks + array.shape[n_dims:])
        if is_lazy(array)
        else dask.array.from_array(array, chunks + array.shape[n_dims:], name=False)
        for array in arrays
    ]
    starts = [np.cumsum((0, *sizes)).tolist() for sizes in chunks]
    job_key, name = _name("job"), _name("curves")
    tasks = {
        (name, *block): (
            _run,
            job_key,
            [start[i] for start, i in zip(starts, block, strict=True)],
            *[(source.name, *block, *[0] * (source.ndim - n_dims)) for source in sources],
        )
        for block in np.ndindex(*map(len, chunks))
    }
    return {job_key: job, **tasks}, list(tasks), sources


def _array(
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
    for layer_name, layer in layers:
        all_layers[layer_name], needs[layer_name], previous = layer, previous, {layer_name}
    meta = np.empty((0,) * len(chunks), dtype)
    return dask.array.Array(HighLevelGraph(all_layers, needs), name, chunks, meta=meta)


def _boxed(summary: Any) -> np.ndarray:
    box = np.empty(1, dtype=object)
    box[0] = summary
    return box


def _name(step: str) -> str:
    return f"smbp-{step}-{uuid.uuid4().hex}"


def _on_cluster() -> bool:
    from dask.base import get_scheduler

    owner = getattr(get_scheduler(), "__self__", None)
    return type(owner).__module__.startswith("distributed")


@cache
def _thread_pools() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


def _one_blas_thread() -> AbstractContextManager:
    """While dask keeps every core busy, BLAS's own threads only get in the way."""
    return _thread_pools().limit(limits=1, user_api="blas")
