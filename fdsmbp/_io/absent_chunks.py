"""Chunks that a Zarr store lacks, which it reads as its fill value without a word.

That is 0 for integers, whatever `_FillValue` says. Zarr also leaves out a chunk that holds only
this value, so the chunks that are there must tell whether the others are lost.
"""

import math
from collections.abc import Hashable
from pathlib import Path
from statistics import median_low
from typing import Any

import numpy as np
import xarray as xr

from .. import _blocks
from .._checks import warn
from .._sample.packing import FLAGS

_PROBED_CHUNKS = 4
_COMMON_SHARE = 0.1
_NO_CHUNK = 2**64 - 1  # in the index of a shard


def without_absent_chunks(
    name: Hashable, stored: xr.Variable, values: xr.Variable, is_curves: bool
) -> xr.Variable:
    """The decoded `values` of a `stored` variable, missing where its chunks are lost."""
    store = Path(stored.encoding.get("source", ""))
    if "chunks" not in stored.encoding or not stored.ndim or stored.dtype.kind not in "fiu":
        return values
    import zarr

    array = zarr.open_array(store / str(name), mode="r")
    fill, described = array.fill_value or 0, {**stored.encoding, **stored.attrs}
    flagged = any(np.isin(fill, described[key]) for key in FLAGS if key in described)
    if not array.ndim or np.isnan(fill) or flagged:
        return values
    absent = _absent(array, store / str(name))
    if not absent.any():
        return values

    common = _share_of(fill, array, absent) >= _COMMON_SHARE
    # Labels and quality flags are often 0 throughout a chunk.
    lost = not common and bool(is_curves or fill or described.get("add_offset"))
    problem = f"{store} lacks {absent.sum()} of the {absent.size} chunks of {name!r}"
    remedy = "check that the store is complete"
    if not lost:
        if is_curves or not (common or absent.all()):
            warn(
                f"{problem}. They are read as the stored number {fill}, which Zarr omits; {remedy}."
            )
        return values
    dims = tuple(stored.encoding.get("preferred_chunks", ()))
    if tuple(values.sizes.get(dim) for dim in dims) != array.shape:
        raise ValueError(f"{problem}; {remedy}.")
    warn(
        f"{problem}, whose values are treated as missing; {remedy}. If they all are the stored "
        f"number {fill}, write it with write_empty_chunks=True."
    )
    present = _Present(absent, array.chunks, array.shape)
    if values.chunks is None:
        return values.where(xr.Variable(dims, present[(slice(None),) * len(dims)]))
    chunks = tuple(values.chunksizes[dim] for dim in dims)
    return values.where(xr.Variable(dims, _blocks.lazy_array(present, chunks)))


class _Present:
    """For each value, whether its chunk is there; for dask to slice."""

    def __init__(self, absent: np.ndarray, chunks: tuple[int, ...], shape: tuple[int, ...]) -> None:
        self._absent, self._chunks = absent, chunks
        self.shape, self.ndim, self.dtype = shape, len(shape), np.dtype(bool)

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        present = ~self._absent
        for axis in reversed(range(self.ndim)):
            places = np.asarray(range(self.shape[axis])[key[axis]], int)
            present = present.take(places // self._chunks[axis], axis)
        return present


def _absent(array: Any, folder: Path) -> np.ndarray:
    """For each chunk, whether it is absent. A file holds one chunk, or a shard of several."""
    per_file = np.array(array.shards or array.chunks) // array.chunks
    n_chunks = -(-np.array(array.shape) // array.chunks)
    n_files = -(-n_chunks // per_file)
    absent = np.ones(n_files * per_file, bool)
    for place in np.ndindex(*n_files):
        if (file := folder / array.metadata.encode_chunk_key(place)).is_file():
            within = tuple(slice(i * n, (i + 1) * n) for i, n in zip(place, per_file, strict=True))
            absent[within] = _absent_in_shard(array, file, per_file) if array.shards else False
    return absent[tuple(map(slice, n_chunks))]


def _absent_in_shard(array: Any, file: Path, counts: np.ndarray) -> np.ndarray:
    """A shard's index has an offset and a length for each chunk, and may end in a checksum."""
    codec, size = array.metadata.codecs[0], 16 * math.prod(counts.tolist())
    with file.open("rb") as shard:
        if codec.index_location.value == "end":
            shard.seek(max(0, file.stat().st_size - size - 4 * (len(codec.index_codecs) - 1)))
        index = shard.read(size)
    if len(index) < size:
        raise ValueError(f"The shard {file} is cut off; check that the store is complete.")
    return np.frombuffer(index, "<u8")[::2].reshape(counts) == _NO_CHUNK


def _share_of(fill: float, array: Any, absent: np.ndarray) -> float:
    """The usual share that the fill value has of a chunk, among a few that are there."""
    written = np.argwhere(~absent)
    shares = []
    for place in written[:: max(1, len(written) // _PROBED_CHUNKS)]:
        chunk = tuple(slice(i * n, (i + 1) * n) for i, n in zip(place, array.chunks, strict=True))
        try:
            shares.append(float(np.mean(array[chunk] == fill)))
        except Exception:  # a damaged chunk is named when it is read
            continue
    return median_low(shares or [0.0])
