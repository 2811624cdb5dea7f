"""Even grids over score space, and how to size one for a bandwidth."""

import math
from dataclasses import dataclass

import numpy as np

from .marginals import Marginals

MAX_CELLS = 2**24
PADDING = 3.5  # bandwidths of room around the scores
_FINEST = {1: 16.0, 2: 5.0, 3: 3.0, 4: 2.0}  # cells per bandwidth that are worth having
_USUAL_CELLS = 2**17
_STRETCHED_CELLS = 2**22


@dataclass(frozen=True)
class Grid:
    """The nodes start + i * step along each axis; a cell is the box around a node."""

    start: np.ndarray
    step: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def spanning(cls, low: np.ndarray, high: np.ndarray, shape: np.ndarray) -> "Grid":
        return cls(low, (high - low) / (shape - 1), tuple(int(size) for size in shape))

    @property
    def axes(self) -> list[np.ndarray]:
        rows = zip(self.start, self.step, self.shape, strict=True)
        return [start + step * np.arange(size) for start, step, size in rows]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def cell_volume(self) -> float:
        return float(self.step.prod())

    def widened(self, cells: int) -> "Grid":
        shape = tuple(size + 2 * cells for size in self.shape)
        return Grid(self.start - cells * self.step, self.step, shape)

    def locate(self, score: np.ndarray) -> np.ndarray:
        """Fractional node indices, one row per axis."""
        place = np.subtract(score.T[: len(self.shape)], self.start[:, None], order="C")
        place *= 1 / self.step[:, None]
        return place

    def nearest(self, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flat index of the nearest cell, and whether the score lies in it."""
        cell, inside = np.zeros(len(score)), np.ones(len(score), dtype=bool)
        for index, size in zip(np.rint(self.locate(score)), self.shape, strict=True):
            clipped = np.clip(index, 0, size - 1)
            inside &= clipped == index
            cell *= size
            cell += clipped
        return cell.astype(np.intp), inside

    def centres(self, cell: np.ndarray) -> np.ndarray:
        return self.start + self.step * np.column_stack(np.unravel_index(cell, self.shape))


def grid_for(
    marginals: Marginals,
    bandwidth: np.ndarray,
    shape: np.ndarray | None,
    padding: float,
    max_strays: float,
) -> Grid:
    """A grid over the scores whose cells are, if at all possible, no wider than the bandwidth.

    It reaches `padding` bandwidths beyond the scores. Where far curves would make it too large,
    it leaves out as few as will do, at most `max_strays` at each end of each axis. The extent
    does not depend on `shape`.
    """
    d = len(bandwidth)
    strays = 0.0
    while True:
        low, high = marginals.extent(strays)
        room = np.where(high - low > bandwidth, padding, max(padding, 1)) * bandwidth
        low, high = low - room, high + room
        widths = (high - low) / bandwidth
        if widths.prod() <= _STRETCHED_CELLS / 4 or strays >= max_strays:
            break
        strays = min(max(1.0, 2 * strays), max_strays)
    if shape is None:
        shape = node_counts(widths, _USUAL_CELLS, _FINEST[d], _STRETCHED_CELLS)
    return Grid.spanning(low, high, shape)


def node_counts(widths: np.ndarray, usual: int, finest: float, most: int) -> np.ndarray:
    """Nodes per axis for axes so many bandwidths wide.

    Aims at `usual` cells in all, with 1 to `finest` per bandwidth, and coarsens past `most`.
    """
    fineness = np.clip((usual / widths.prod()) ** (1 / len(widths)), 1, finest)
    return np.ceil(_capped(widths * fineness, most) - 1e-6) + 1


def _capped(cells: np.ndarray, budget: float) -> np.ndarray:
    """Cut down the longest axes until the number of cells is within the budget."""
    cells = np.minimum(cells, 4096)
    ascending = np.sort(cells)
    for i, size in enumerate(ascending):
        limit = (budget / ascending[:i].prod()) ** (1 / (len(cells) - i))
        if size > limit:
            return np.minimum(cells, limit)
    return cells
