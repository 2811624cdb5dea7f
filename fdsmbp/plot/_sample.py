"""A seeded sample of the curves, read from few chunks however many there are."""

import math
from collections.abc import Callable, Hashable, Sequence

import numpy as np
import xarray as xr

from .. import _blocks
from .._checks import check_count
from .._sample.chunks import is_on_disk
from .._sample.plain import plain, plain_coords

_BLOCK_CURVES = 2**17
_BLOCK_BYTES = 2**27
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 32
_MOST_DRAWN_BYTES = 2**27


def per_curve(
    source: xr.DataArray | xr.Dataset,
    dims: _blocks.Dims,
    values: Hashable | xr.DataArray,
    name: str,
) -> xr.DataArray:
    """A variable of `source`, or a DataArray put in its order, over some of the sample dims."""
    if not isinstance(values, xr.DataArray):
        held = source.variables if isinstance(source, xr.Dataset) else source.coords
        known = [key for key in held if source[key].dims and set(source[key].dims) <= set(dims)]
        if not isinstance(values, Hashable) or values not in [*known, *dims]:
            given = repr(values) if isinstance(values, Hashable) else type(values).__name__
            raise ValueError(
                f"{name} is {given}; give a DataArray with a value per curve, or one of {known}."
            )
        return source[values]
    sizes = {dim: source.sizes[dim] for dim in dims}
    if any(sizes.get(dim) != size for dim, size in values.sizes.items()):
        raise ValueError(
            f"{name} is over {dict(values.sizes)}, but the curves are sampled over {sizes}; "
            "give one value per curve."
        )
    try:
        values, indexes = plain(values), plain_coords(source).indexes
        own = {d: indexes[d] for d in values.dims if d in indexes}
        moved = {d: i for d, i in own.items() if not i.equals(values.indexes.get(d, i))}
        return values.sel({dim: index.values for dim, index in moved.items()})
    except (KeyError, ValueError):
        raise ValueError(
            f"{name} and the curves have different coordinates; make them the same, or drop "
            f"those of {name} to match them by position."
        ) from None


def draw(
    arrays: Sequence[xr.DataArray],
    dims: _blocks.Dims,
    max_curves: int,
    seed: int,
    usable: Callable[..., np.ndarray],
) -> tuple[list[xr.DataArray], bool]:
    """At most `max_curves` curves of each array, along a first dimension and in random order.

    `usable` takes the drawn values and marks the curves to keep, so that land does not use up
    the sample. Also returns whether no usable curve was left out.
    """
    check_count("max_curves", 0 if max_curves is None else max_curves)
    check_count("seed", -1 if seed is None else seed, least=0)
    variables = [_chunked_if_on_disk(array.variable) for array in arrays]
    first = variables[0]
    total = math.prod(first.sizes[dim] for dim in dims)
    most = max(max_curves, _MOST_DRAWN_BYTES * total // max(first.nbytes, 1))
    for effort in (1, 8, 64):
        size = min(2 * max_curves * effort, most)
        places = _places(first, dims, size, effort, np.random.default_rng(seed))
        values = _blocks.gather(*(_pick(variable, dims, places) for variable in variables))
        kept = np.flatnonzero(usable(*values))
        if len(kept) >= max_curves or places.shape[1] == total:
            break
    drawn = [
        xr.DataArray(rows[kept[:max_curves]], name=array.name, attrs=array.attrs)
        for array, rows in zip(arrays, values, strict=True)
    ]
    return drawn, places.shape[1] == total and len(kept) <= max_curves


def has_values(rows: np.ndarray, *_: np.ndarray) -> np.ndarray:
    return np.isfinite(rows).any(axis=-1)


def is_valid(_: np.ndarray, valid: np.ndarray, *__: np.ndarray) -> np.ndarray:
    return valid == 1


def _chunked_if_on_disk(variable: xr.Variable) -> xr.Variable:
    """A file opened without dask reads scattered rows slowly, and `.data` would load it all."""
    if not is_on_disk(variable) or variable.nbytes < _BLOCK_BYTES // 4:
        return variable
    rows = max(1, variable.shape[0] * _BLOCK_BYTES // (_MOST_BLOCKS * variable.nbytes))
    return variable.chunk({variable.dims[0]: rows})


def _places(
    like: xr.Variable, dims: _blocks.Dims, size: int, effort: int, rng: np.random.Generator
) -> np.ndarray:
    """Indices, a row per dimension, of random curves in blocks spread over the whole array."""
    if not dims:
        return np.zeros((0, 1), dtype=int)
    chunks = [np.array(like.chunksizes.get(dim, [like.sizes[dim]])) for dim in dims]
    counts = tuple(map(len, chunks))
    n_blocks, total = math.prod(counts), math.prod(like.sizes[dim] for dim in dims)
    share = min(_BLOCK_CURVES / total, _BLOCK_BYTES / like.nbytes)
    wanted = np.clip(share * n_blocks, _FEWEST_BLOCKS, _MOST_BLOCKS) * effort
    n_read = min(n_blocks, math.ceil(max(wanted, size * n_blocks / total)))
    edges = np.arange(n_read + 1) * n_blocks // n_read
    block = np.unravel_index(rng.integers(edges[:-1], edges[1:]), counts)
    shape = np.array([sizes[at] for sizes, at in zip(chunks, block, strict=True)])
    origin = np.array([(s.cumsum() - s)[at] for s, at in zip(chunks, block, strict=True)])
    held = shape.prod(axis=0)
    number = rng.choice(held.sum(), min(size, held.sum()), replace=False)
    which = np.searchsorted(held.cumsum(), number, side="right")
    number -= (held.cumsum() - held)[which]
    places = origin[:, which]
    for axis in reversed(range(len(dims))):
        number, offset = np.divmod(number, shape[axis, which])
        places[axis] += offset
    return places


def _pick(variable: xr.Variable, dims: _blocks.Dims, places: np.ndarray) -> _blocks.Array:
    index = {dim: at for dim, at in zip(dims, places, strict=True) if dim in variable.dims}
    data = variable.transpose(*index, ...).data
    if not index:
        return np.broadcast_to(data, (places.shape[1], *data.shape))
    rows = data.vindex if _blocks.is_lazy(data) else np.asarray(data)
    return rows[tuple(index.values())]
