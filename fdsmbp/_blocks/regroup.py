"""Rechunk an array so that every block holds whole curves."""

import math

from .arrays import BLOCK_BYTES, Array, is_lazy
from .schedulers import cluster_client, in_other_processes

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
    if regrouped > _REGROUP_BYTES and cluster_client() is not None:
        return array.rechunk((*sizes, -1), method="p2p")  # on the workers' disks
    if regrouped <= _REGROUP_BYTES or in_other_processes():
        return array.rechunk((*sizes, -1))
    from .regrouping import regrouped_lazily

    return regrouped_lazily(array, sizes)


def regrouped_once(array: Array) -> Array:
    """The same array, for several reads on threads that do not each repeat a large regrouping."""
    if not is_lazy(array) or in_other_processes():
        return array
    from .regrouping import regrouped_now

    return regrouped_now(array)
