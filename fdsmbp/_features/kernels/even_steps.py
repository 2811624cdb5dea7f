"""Curves on even steps of their argument and free of units, as filters need them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ..._fpca.kernels.basis import Basis


@dataclass(frozen=True)
class EvenSteps:
    """Each variable's used points, by rising position, on at most `most` even steps."""

    position: np.ndarray
    used: np.ndarray
    most: int

    @cached_property
    def count(self) -> int:
        longest = self.used.reshape(-1, len(self.position)).sum(axis=1).max()
        return int(min(longest, self.most))

    @cached_property
    def _resamplers(self) -> list[tuple[np.ndarray | slice, Any]]:
        n = len(self.position)
        return [
            _resampler(self.position, kept, self.count, offset=variable * n)
            for variable, kept in enumerate(self.used.reshape(-1, n))
        ]

    def variables(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """For each variable, a row per curve and a column per step."""
        for columns, matrix in self._resamplers:
            yield rows[:, columns] if matrix is None else rows[:, columns] @ matrix


def variable_spread(basis: Basis, rows: np.ndarray) -> np.ndarray:
    """Each variable's usual standard deviation along a curve; infinite if it has none."""
    parts = rows.reshape(len(rows), len(basis.scale), -1).swapaxes(0, 1)
    used = basis.used.reshape(len(parts), -1)
    sizes = [part[:, kept].std(axis=1).mean() for part, kept in zip(parts, used, strict=True)]
    return np.where(np.isfinite(basis.scale) & (np.array(sizes) > 0), sizes, np.inf)


def _resampler(
    position: np.ndarray, kept: np.ndarray, m: int, offset: int
) -> tuple[np.ndarray | slice, Any]:
    """A variable's used columns by rising position, and the matrix from those to m even steps."""
    points = np.flatnonzero(kept)[np.argsort(position[kept])]
    x = position[points] - position[points[0]]
    x *= (m - 1) / x[-1]
    in_order = len(points) == len(position) and np.all(np.diff(points) == 1)
    columns = slice(offset, offset + len(points)) if in_order else offset + points
    if len(x) == m and np.allclose(x, np.arange(m), rtol=0, atol=1e-3):
        return columns, None
    # Interpolating onto a finer grid and averaging that serves both sparse and dense stretches.
    fine = np.linspace(0, m - 1, (m - 1) * -(-len(x) // m) + 1)
    gather = _interpolation(np.arange(m, dtype=float), fine)
    matrix = _interpolation(x, fine).T @ (gather / gather.sum(axis=0))
    return columns, scipy.sparse.csr_array(matrix)


def _interpolation(known: np.ndarray, wanted: np.ndarray) -> "scipy.sparse.csr_array":
    """The matrix, a row per wanted position, that interpolates linearly."""
    left = np.clip(np.searchsorted(known, wanted, side="right") - 1, 0, len(known) - 2)
    share = (wanted - known[left]) / (known[left + 1] - known[left])
    index = np.tile(np.arange(len(wanted)), 2), np.append(left, left + 1)
    return scipy.sparse.csr_array((np.append(1 - share, share), index), (len(wanted), len(known)))
