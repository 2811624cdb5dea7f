"""An array in a nameless temporary file, which vanishes with the object or the process."""

import math
import os
import shutil
import tempfile
import threading
import weakref
from itertools import product

import numpy as np

Block = tuple[int, ...]


class Scratch:
    """Blocks of whole curves on disk, written a few points at a time.

    Each block lies in one stretch of the file, argument first, so that both a read of it and a
    write of some of its points are sequential.
    """

    def __init__(self, chunks: tuple[tuple[int, ...], ...], dtype: np.dtype, folder: str | None):
        *self._chunks, (self._n_points,) = chunks
        self._dtype = dtype
        self._edges = [np.cumsum((0, *sizes)) for sizes in self._chunks]
        self._offsets: dict[Block, int] = {}
        size = 0
        for block in np.ndindex(*map(len, self._chunks)):
            self._offsets[block] = size
            size += math.prod(self._shape(block)) * dtype.itemsize
        folder = folder or tempfile.gettempdir()
        os.makedirs(folder, exist_ok=True)
        if shutil.disk_usage(folder).free < size:
            raise OSError(
                f"Regrouping these chunks into whole curves needs {size / 1e9:.1f} GB of scratch "
                f"space, more than is free in {folder}; point TMPDIR at a larger disk."
            )
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def write(self, values: np.ndarray, place: tuple[slice, ...]) -> None:
        """Store some points of the curves of one or more whole blocks."""
        *samples, points = place
        covered = [
            range(*np.searchsorted(edges, [cut.start, cut.stop]))
            for edges, cut in zip(self._edges, samples, strict=True)
        ]
        for block in product(*covered):
            within = tuple(
                slice(edges[i] - cut.start, edges[i + 1] - cut.start)
                for edges, cut, i in zip(self._edges, samples, block, strict=True)
            )
            piece = np.ascontiguousarray(np.moveaxis(values[within], -1, 0), self._dtype)
            with self._lock:
                self._file.seek(self._offsets[block] + points.start * piece[:1].nbytes)
                self._file.write(piece.view(np.uint8).data)

    def read(self, block: Block) -> np.ndarray:
        values = np.empty(self._shape(block), self._dtype)
        with self._lock:
            self._file.seek(self._offsets[block])
            self._file.readinto(values.view(np.uint8).data)
        return np.moveaxis(values, 0, -1)

    def _shape(self, block: Block) -> tuple[int, ...]:
        return self._n_points, *(sizes[i] for sizes, i in zip(self._chunks, block, strict=True))
