"""A Gaussian model of curves, which tells what a curve's gaps hold given its other points.

A curve is the mean, plus a few factors times independent standard normal numbers, plus a
remainder. The remainder is correlated between nearby points, as in an Ornstein-Uhlenbeck process,
so it carries the last measured values some way into a gap.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._blocks.kernels.rows import batches

_LEADING = 3  # the factors by which it is judged how well a curve is known


@dataclass(frozen=True)
class GapModel:
    """Variables lie side by side, each over all of `position`. Unused points hold NaN."""

    position: np.ndarray
    mean: np.ndarray
    factors: np.ndarray
    remainder: np.ndarray  # its variance at each point
    reach: np.ndarray  # per variable, the distance over which its correlation falls to 1/e

    @cached_property
    def _points(self) -> np.ndarray:
        """The used points of one variable after another, each by rising position."""
        n = len(self.position)
        order = (np.argsort(self.position) + n * np.arange(len(self.reach))[:, None]).ravel()
        return order[~np.isnan(self.mean[order])]

    @cached_property
    def _sd(self) -> np.ndarray:
        return np.sqrt(self.remainder[self._points])

    @cached_property
    def _loading(self) -> np.ndarray:
        """The factors, a row per point, in units of the remainder."""
        return np.ascontiguousarray((self.factors[:, self._points] / self._sd).T)

    @cached_property
    def _clock(self) -> np.ndarray:
        """Positions in units of the reach, with the variables far apart, and then both ends."""
        variable, point = np.divmod(self._points, len(self.position))
        step = np.diff(self.position[point]) / self.reach[variable[1:]]
        clock = np.cumsum(np.append(0, np.where(np.diff(variable), 50, np.minimum(step, 50))))
        return np.append(clock, [clock[-1] + 50, -50])

    def fill(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A copy with each gap's expectation, and how well each curve is known, from 0 to 1."""
        filled, known = np.array(rows, dtype=float), np.ones(len(rows))
        filled[:, np.isnan(self.mean)] = np.nan
        q = len(self.factors)
        leading = np.eye(q)[:, :_LEADING]
        importance = (self._loading[:, :_LEADING] ** 2).sum(axis=0)
        for index, values, seen in self._with_gaps(filled):
            precision = _precisions(seen, self._loading)
            wanted = np.empty((len(index), q, 1 + leading.shape[1]))
            wanted[:, :, 0], wanted[:, :, 1:] = values @ self._loading, leading
            solved = np.linalg.solve(precision, wanted)
            doubt = np.einsum("nii->ni", solved[:, :_LEADING, 1:])
            known[index] = 1 - doubt @ importance / importance.sum()
            fitted = solved[:, :, 0] @ self._loading.T
            row, point, sides, pulls, _ = self._bridges(seen)
            rest = np.zeros((len(index), len(self._points) + 2))
            np.subtract(values, fitted, out=rest[:, :-2])
            guess = fitted[row, point] + (pulls * rest[row, sides]).sum(axis=0)
            column = self._points[point]
            filled[index[row], column] = self.mean[column] + guess * self._sd[point]
        return filled, known

    def standard_error(self, rows: np.ndarray) -> np.ndarray:
        """Of each value that `fill` supplies; 0 where a row has a value and NaN where none is."""
        error = np.where(np.isnan(rows), np.nan, 0.0)
        loading = np.vstack([self._loading, np.zeros((2, len(self.factors)))])
        for index, _, seen in self._with_gaps(rows):
            doubt = np.linalg.inv(_precisions(seen, self._loading))
            row, point, sides, pulls, variance = self._bridges(seen)
            for part in batches(len(row), len(self.factors) ** 2):
                # What the bridge makes up for is no longer an error of the factors.
                left = loading[point[part]] - (pulls[:, part, None] * loading[sides[:, part]]).sum(
                    0
                )
                variance[part] += np.einsum("ni,nij,nj->n", left, doubt[row[part]], left)
            error[index[row], self._points[point]] = np.sqrt(variance) * self._sd[point]
        return error

    def random_errors(self, gaps: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """What the truth in these gaps might differ by from its expectation; 0 elsewhere."""
        errors = np.zeros(gaps.shape)
        for index, _, seen in self._with_gaps(np.where(gaps, np.nan, 0)):
            root = np.linalg.cholesky(_precisions(seen, self._loading))
            numbers = np.linalg.solve(root.mT, rng.normal(size=(*root.shape[:2], 1)))[:, :, 0]
            errors[np.ix_(index, self._points)] = numbers @ self._loading.T * self._sd * ~seen
        return errors

    def unseen_spread(self, rows: np.ndarray) -> np.ndarray:
        """A factor F whose F'F is about the covariance that `fill` takes out of these rows."""
        q = len(self.factors)
        doubt = np.zeros((q, q))
        for _, _, seen in self._with_gaps(rows):
            lost = (1 - seen.mean(axis=1)) ** 2
            doubt += np.tensordot(lost, np.linalg.inv(_precisions(seen, self._loading)), 1)
        values, vectors = np.linalg.eigh(doubt / len(rows))
        return (vectors * np.sqrt(np.maximum(values, 0))).T @ np.nan_to_num(self.factors)

    def _with_gaps(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Batches of the rows that have both gaps and values: index, standardised values, mask."""
        size = max(rows.shape[1], len(self.factors) ** 2)
        for batch in batches(len(rows), size, at_least=64):
            values = (rows[batch][:, self._points] - self.mean[self._points]) / self._sd
            seen = ~np.isnan(values)
            index = np.flatnonzero(seen.any(axis=1) & ~seen.all(axis=1))
            if len(index):
                yield batch.start + index, np.where(seen, values, 0)[index], seen[index]

    def _bridges(self, seen: np.ndarray) -> tuple[np.ndarray, ...]:
        """Per missing value: its row and point, the nearest seen point on either side, the pull
        of the remainder at each of those, and the variance that is left."""
        n = seen.shape[1]
        number = np.arange(n, dtype=np.int32)
        before = np.maximum.accumulate(np.where(seen, number, -1), axis=1)
        after = np.minimum.accumulate(np.where(seen, number, n)[:, ::-1], axis=1)[:, ::-1]
        row, point = np.nonzero(~seen)
        sides = np.array([before[row, point], after[row, point]])
        near = np.exp(-np.minimum(np.abs(self._clock[sides] - self._clock[point]), 50))
        pulls = near * (1 - near[::-1] ** 2) / (1 - (near[0] * near[1]) ** 2)
        return row, point, sides, pulls, 1 - (pulls * near).sum(axis=0)


def _precisions(seen: np.ndarray, loading: np.ndarray) -> np.ndarray:
    """Per row, the inverse covariance of the factors' numbers given the points that it has."""
    q = loading.shape[1]
    total = np.tile(np.eye(q).ravel(), (len(seen), 1))
    for part in batches(len(loading), q * q // 4):
        pairs = loading[part, :, None] * loading[part, None, :]
        total += seen[:, part].astype(float) @ pairs.reshape(-1, q * q)
    return total.reshape(-1, q, q)
