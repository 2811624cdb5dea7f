"""Map and reduce over blocks of curves.

Every function takes arrays (NumPy or dask) whose leading axes are the sample dimensions `dims`.
A kernel sees each block with those axes flattened into one, a curve per row. Arrays in memory
are cut into one view per core and run on dask's threads; a small one is a single block.
"""

import math
import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial, reduce
from operator import getitem
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .arrays import BLOCK_BYTES, Array, Dims, is_lazy, lazy_array
from .kernels.rows import RowError
from .layers import array_of_layers, layer_name
from .schedulers import T, cluster_client, compute, on_threads, one_blas_thread

Output = tuple[tuple[int, ...], DTypeLike]  # the shape and type of what one curve yields

_THREAD_VALUES = 2**18
_THREAD_CURVES = 2**12
_MERGE_WIDTH = 4
_FETCHED_BYTES = 2**22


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
        # Each part's outputs are held twice for a moment, so large ones come in more parts.
        each = sum(math.prod(extra) * np.dtype(dtype).itemsize for extra, dtype in outputs)
        parts = _parts(arrays[0], len(dims), 4 * each * math.prod(shape) // BLOCK_BYTES)
        if len(parts) == 1:
            return _run(job, [0] * len(dims), *arrays)
        results = tuple(np.empty(shape + extra, dtype) for extra, dtype in outputs)

        def fill(part: tuple[slice, ...]) -> None:
            for result, values in zip(results, _run_part(job, arrays, part), strict=True):
                result[part] = values

        on_threads([partial(fill, part) for part in parts])
        return results

    layer, keys, sources = _block_tasks(job, arrays)
    lazy = []
    for slot, (extra, dtype) in enumerate(outputs):
        name = layer_name("output")
        picks = {(name, *key[1:], *[0] * len(extra)): (getitem, key, slot) for key in keys}
        chunks = sources[0].chunks[: len(dims)] + tuple((size,) for size in extra)
        lazy.append(
            array_of_layers(name, [(keys[0][0], layer), (name, picks)], sources, chunks, dtype)
        )
    return tuple(lazy)


def reduce_curves(
    kernel: Callable[..., T], merge: Callable[[T, T], T], arrays: Sequence[Array], dims: Dims
) -> T:
    """Summarise each block and merge the summaries in a tree. This reads the arrays once."""
    job = _Job(kernel, dims, None)
    if not any(map(is_lazy, arrays)):
        parts = _parts(arrays[0], len(dims))
        # Each thread merges as it goes, so it holds one summary however many parts it has.
        runs = np.array_split(np.arange(len(parts)), min(len(parts), os.cpu_count() or 1))
        calls = [partial(_run_parts, job, merge, arrays, [parts[i] for i in run]) for run in runs]
        return reduce(merge, on_threads(calls))

    layer, keys, sources = _block_tasks(job, arrays)
    threads, name = one_blas_thread() if len(keys) > 1 else nullcontext(), layer_name("merge")
    while len(keys) > 1:
        groups = [keys[i : i + _MERGE_WIDTH] for i in range(0, len(keys), _MERGE_WIDTH)]
        keys = [(f"{name}-{len(groups)}", i) for i in range(len(groups))]
        layer |= {key: (reduce, merge, group) for key, group in zip(keys, groups, strict=True)}
    layer[name, 0] = (_boxed, keys[0])
    with threads:
        return compute(array_of_layers(name, [(name, layer)], sources, ((1,),), object))[0][0]


def keep(*arrays: Array) -> tuple[Array, ...]:
    """Compute lazy arrays now, in one read, and hold their chunks where the scheduler put them.

    Small ones are fetched from a cluster, so that they outlive it.
    """
    if not any(map(is_lazy, arrays)):
        return arrays
    if cluster_client() is not None and sum(array.nbytes for array in arrays) <= _FETCHED_BYTES:
        fetched = zip(arrays, compute(*arrays), strict=True)
        return tuple(lazy_array(new, old.chunks) if is_lazy(old) else old for old, new in fetched)
    with one_blas_thread():
        return compute(*arrays, persist=True)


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


def _run_parts(
    job: _Job, merge: Callable[[T, T], T], arrays: Sequence[np.ndarray], parts: list[tuple]
) -> T:
    return reduce(merge, (_run_part(job, arrays, part) for part in parts))


def _parts(array: np.ndarray, n_dims: int, least: int = 1) -> list[tuple[slice, ...]]:
    whole = tuple(slice(0, size) for size in array.shape[:n_dims])
    if not n_dims or not array.size:
        return [whole]
    axis = int(np.argmax(array.shape[:n_dims]))
    worth = max(array.size // _THREAD_VALUES, math.prod(array.shape[:n_dims]) // _THREAD_CURVES)
    count = min(max(min(os.cpu_count() or 1, worth), least), array.shape[axis])
    if not array.flags.c_contiguous:
        # Flattening such a view may copy it, so keep each piece small.
        count = min(max(count, array.nbytes // BLOCK_BYTES), array.shape[axis])
    edges = np.linspace(0, array.shape[axis], max(count, 1) + 1).astype(int).tolist()
    return [(*whole[:axis], cut, *whole[axis + 1 :]) for cut in map(slice, edges, edges[1:])]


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
    job_key, name = layer_name("job"), layer_name("curves")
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


def _boxed(summary: Any) -> np.ndarray:
    box = np.empty(1, dtype=object)
    box[0] = summary
    return box
