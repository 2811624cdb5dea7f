"""An array in a temporary file, which vanishes with the object or the process."""

import math
import os
import shutil
import tempfile
import weakref
from typing import Any

import numpy as np

_MAPPED_BYTES = 2**26


class Scratch:
    """Curves on disk, argument first, so that a time step is written in one piece.

    A `shared` file has a name, by which other processes on this machine reach it.
    """

    def __init__(
        self, shape: tuple[int, ...], dtype: np.dtype, folder: str | None, shared: bool = False
    ) -> None:
        self._shape, self._dtype = (shape[-1], *shape[:-1]), dtype
        size = math.prod(shape) * dtype.itemsize
        folder = folder or tempfile.gettempdir()
        os.makedirs(folder, exist_ok=True)
        if shutil.disk_usage(folder).free < size:
            raise OSError(
                f"Regrouping these chunks into whole curves needs {size / 1e9:.1f} GB of scratch "
                f"space, more than is free in {folder}; point TMPDIR at a larger disk."
            )
        create: Any = tempfile.NamedTemporaryFile if shared else tempfile.TemporaryFile
        file = create(dir=folder, prefix="fdsmbp-scratch-")
        weakref.finalize(self, file.close)
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):
            # A disk that fills up under a memory map kills the process instead of raising.
            os.posix_fallocate(file.fileno(), 0, size)
        self.file = file.name if shared else file

    def write(self, block: np.ndarray, place: tuple[slice, ...]) -> None:
        self._mapped()[place] = block

    def read(self, place: tuple[slice, ...]) -> np.ndarray:
        block = np.moveaxis(np.empty(np.roll(self._mapped()[place].shape, 1), self._dtype), 0, -1)
        # The system maps whole runs of pages around each piece, so take a few steps at a time.
        step = max(1, _MAPPED_BYTES // (block[..., 0].nbytes + 2**17))
        for start in range(0, block.shape[-1], step):
            steps = slice(start, start + step)
            block[..., steps] = self._mapped()[place][..., steps]
        return block

    def _mapped(self) -> np.ndarray:
        # A fresh map per call: its pages leave this process's memory when it is dropped.
        return np.moveaxis(np.memmap(self.file, self._dtype, "r+", shape=self._shape), 0, -1)

    def __reduce__(self) -> tuple[Any, ...]:
        """A nameless file arrives in another process as None: a cluster retries errors for ever."""
        if isinstance(self.file, str):
            return object.__new__, (Scratch,), self.__dict__
        return type(None), ()
