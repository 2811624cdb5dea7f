"""Nearest neighbours: the small ball around each point, and a quick search for new points."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._blocks.kernels.rows import batches
from ..._fpca.kernels.distances import pair_factors
from ..._fpca.kernels.sample import evenly

_POINTS_PER_CELL = 64


class Neighbours(NamedTuple):
    """A row per point: the others that are nearest to it, by rising distance."""

    others: np.ndarray
    distance: np.ndarray

    def first(self, k: int) -> "Neighbours":
        return Neighbours(self.others[:, :k], self.distance[:, :k])

    @property
    def radius(self) -> np.ndarray:
        """The size of each point's small ball: the mean distance to its neighbours."""
        return self.distance.mean(axis=1)

    def dimension(self) -> float:
        """In how many dimensions the balls grow, by Levina and Bickel's estimate."""
        if self.others.shape[1] < 2:
            return 1.0
        growth = np.log(self.distance[:, -1:] / self.distance[:, :-1]).mean()
        return float(1 / np.clip(growth, 1 / 20, 1))


def nearest_neighbours(points: np.ndarray, k: int) -> Neighbours:
    """The k nearest of two or more points, or all the others if there are fewer."""
    n, k = len(points), min(k, len(points) - 1)
    centred = points - np.median(points, axis=0)
    left, right = pair_factors(centred, centred)
    index, squared = np.empty((n, k), dtype=np.intp), np.empty((n, k))
    left *= -2
    for batch in batches(n, 2 * n):
        apart = left[batch] @ right
        rows = np.arange(len(apart))[:, None]
        apart[rows, rows + batch.start] = np.inf
        index[batch] = _smallest(apart, k)
        squared[batch] = apart[rows, index[batch]]
    floor = 1e-14 * (centred**2).sum(axis=1).mean() + np.finfo(float).tiny
    return Neighbours(index, np.sqrt(np.maximum(squared, floor)))


def _smallest(values: np.ndarray, k: int) -> np.ndarray:
    """The columns of each row's k smallest values, in rising order.

    Every eighth column gives a bound below which there are nearly always k values and seldom
    many more, so only those need sorting.
    """
    n_rows, n = values.shape
    rank = k // 8 + int(k**0.5) + 1
    if n < 32 * rank:
        return np.argsort(values, axis=1)[:, :k]
    bound = np.partition(values[:, ::8], rank, axis=1)[:, rank, None]
    row, column = np.divmod(np.flatnonzero(values <= bound), n)
    count = np.bincount(row, minlength=n_rows)
    place = np.arange(len(row)) - (np.cumsum(count) - count)[row]
    few = np.full((n_rows, max(k, count.max())), np.inf)
    columns = np.zeros(few.shape, dtype=np.intp)
    few[row, place], columns[row, place] = values[row, column], column
    found = np.take_along_axis(columns, np.argsort(few, axis=1)[:, :k], axis=1)
    found[count < k] = np.argsort(values[count < k], axis=1)[:, :k]
    return found


def search_cells(points: np.ndarray) -> np.ndarray:
    """Compact cells of points for a `Search`, from a few steps of k-means."""
    centres = points[evenly(len(points), max(1, len(points) // _POINTS_PER_CELL))]
    for _ in range(4):
        cell = np.unique(np.matmul(*pair_factors(points, centres)).argmax(1), return_inverse=True)[
            1
        ]
        centres = _centres(points, cell)
    return cell


@dataclass(frozen=True)
class Search:
    """Finds the nearest of some points: exactly if they share one cell, otherwise nearly always.

    A query goes to the cell with the nearest centre, and there meets the points to which that
    centre is one of the three nearest. So a query that is one of the points finds itself.
    """

    points: np.ndarray
    cell: np.ndarray

    @classmethod
    def exact(cls, points: np.ndarray) -> "Search":
        return cls(points, np.zeros(len(points), dtype=int))

    @cached_property
    def _tables(self) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
        centres = _centres(self.points, self.cell)
        ranked = np.argsort(-np.matmul(*pair_factors(self.points, centres)), axis=1)[:, :3]
        members = [
            np.flatnonzero((ranked == cell).any(axis=1) | (self.cell == cell))
            for cell in range(len(centres))
        ]
        kind = np.float32 if len(centres) > 1 else float
        # Relative to their centre, the points of a far group keep their digits in float32.
        return centres, [
            (index, _closeness(self.points[index] - centre).astype(kind))
            for index, centre in zip(members, centres, strict=True)
        ]

    def nearest(self, queries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The index of the nearest point, and the distance to it."""
        found = self.ranked(queries, 1)[:, 0]
        return found, self.distance(queries, found)

    def distance(self, queries: np.ndarray, index: np.ndarray) -> np.ndarray:
        apart = queries - self.points[index]
        return np.sqrt(np.einsum("ij,ij->i", apart, apart))

    def ranked(self, queries: np.ndarray, count: int) -> np.ndarray:
        """The indices of each query's nearest points, from the very nearest."""
        centres, tables = self._tables
        cell = _best(queries, _closeness(centres), 1)[:, 0].astype(np.int16)
        order = np.argsort(cell, kind="stable")
        ends = np.cumsum(np.bincount(cell, minlength=len(centres)))
        found = np.empty((len(queries), count), dtype=np.intp)
        for rows, centre, (index, table) in zip(
            np.split(order, ends), centres, tables, strict=False
        ):
            if len(rows):
                found[rows] = index[_best(queries[rows] - centre, table, count)]
        return found


def _centres(points: np.ndarray, cell: np.ndarray) -> np.ndarray:
    member = cell == np.arange(cell.max() + 1)[:, None]
    return member @ points / member.sum(axis=1, keepdims=True)


def _closeness(points: np.ndarray) -> np.ndarray:
    """The matrix whose product with (query, 1) is largest for the nearest point."""
    return np.vstack([points.T, -0.5 * np.einsum("ij,ij->i", points, points)])


def _best(queries: np.ndarray, table: np.ndarray, count: int) -> np.ndarray:
    padded = np.ones((len(queries), len(table)), dtype=table.dtype)
    np.clip(queries, -1e15, 1e15, out=padded[:, :-1], casting="same_kind")
    best = np.empty((len(queries), count), dtype=np.intp)
    for batch in batches(len(queries), 2 * table.shape[1]):
        closeness = padded[batch] @ table
        starts = np.arange(0, closeness.size, table.shape[1])
        # For a few ranks this is several times faster than a partition.
        for rank in range(count):
            best[batch, rank] = column = closeness.argmax(axis=1)
            closeness.ravel()[starts + column] = -np.inf
    return best
