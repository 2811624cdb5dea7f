"""An array in a nameless temporary file, which vanishes with the object or the process."""

import math
import os
import shutil
import tempfile
import weakref

import numpy as np


class Scratch:
    """Curves on disk, argument first, so that a time step is written in one piece."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, folder: str | None) -> None:
        self._shape, self._dtype = (shape[-1], *shape[:-1]), dtype
        size = math.prod(shape) * dtype.itemsize
        folder = folder or tempfile.gettempdir()
        os.makedirs(folder, exist_ok=True)
        if shutil.disk_usage(folder).free < size:
            raise OSError(
                f"Regrouping these chunks into whole curves needs {size / 1e9:.1f} GB of scratch "
                f"space, more than is free in {folder}; point TMPDIR at a larger disk."
            )
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._file.truncate(size)
        if hasattr(os, "posix_fallocate"):
            # A disk that fills up under a memory map kills the process instead of raising.
            os.posix_fallocate(self._file.fileno(), 0, size)

    def write(self, block: np.ndarray, place: tuple[slice, ...]) -> None:
        self._mapped()[place] = block

    def read(self, place: tuple[slice, ...]) -> np.ndarray:
        return np.array(self._mapped()[place], order="K")

    def _mapped(self) -> np.ndarray:
        # A fresh map per call: its pages leave this process's memory when it is dropped.
        return np.moveaxis(np.memmap(self._file, self._dtype, "r+", shape=self._shape), 0, -1)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Arrive in another process as None. A cluster retries a failed transfer for ever."""
        return type(None), ()
