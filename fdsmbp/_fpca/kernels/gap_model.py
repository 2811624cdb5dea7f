"""A Gaussian model of curves, which tells what a curve's gaps hold given its other points.

A curve is the mean, plus a few factors times standard normal scores, plus a remainder. Scores are
found by conditional expectation, as in PACE (Yao, Müller and Wang, 2005). The remainder is an
Ornstein-Uhlenbeck process, so it carries the last measured values some way into a gap.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._blocks.kernels.rows import batches
from . import cholesky

_LEADING = 3  # the factors by which it is judged how well a curve is known
_FAR = 50  # reaches, over which no correlation is left


class _Gappy(NamedTuple):
    """Curves with both gaps and values, over the used points and a measured 0 at either end."""

    row: np.ndarray
    values: np.ndarray  # in units of the remainder, and 0 in the gaps
    missing: np.ndarray
    holes: np.ndarray  # the flat indices of the gaps
    root: np.ndarray  # the Cholesky factor of the scores' precision, given each curve's points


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
        """The factors laid out as curves are. The leading come last, where they invert alone."""
        return np.pad(self.factors[::-1, self._points] / self._sd, [(0, 0), (1, 1)])

    @cached_property
    def _clock(self) -> np.ndarray:
        """Positions in reaches, with the variables and both ends far apart."""
        variable, point = np.divmod(self._points, len(self.position))
        step = np.minimum(np.diff(self.position[point]) / self.reach[variable[1:]], _FAR)
        return np.cumsum([-_FAR, _FAR, *np.where(np.diff(variable), _FAR, step), _FAR])

    def fill(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A copy with each gap's expectation, and how well each curve is known, from 0 to 1."""
        filled, known = np.array(rows, dtype=float, order="C"), np.ones(len(rows))
        filled[:, np.isnan(self.mean)] = np.nan
        importance = (self._loading[-_LEADING:] ** 2).sum(axis=1)
        for index, values, _, holes, root in self._with_gaps(filled):
            unknown = np.einsum("iin->ni", cholesky.inverse(root[-_LEADING:, -_LEADING:]))
            known[index] = 1 - unknown @ importance / importance.sum()
            fitted = cholesky.solve(root, self._loading @ values.T).T @ self._loading
            row, point, sides, pulls, _ = self._bridges(holes)
            guess = fitted.take(holes) + np.einsum("sn,sn->n", pulls, (values - fitted).take(sides))
            column = self._points[point]
            guess = self.mean[column] + guess * self._sd[point]
            filled.ravel()[index[row] * filled.shape[1] + column] = guess
        return filled, known

    def standard_error(self, rows: np.ndarray) -> np.ndarray:
        """Of each value that `fill` supplies; 0 where a row has a value and NaN where none is."""
        error, loading = np.where(np.isnan(rows), np.nan, 0.0), self._loading.T.copy()
        for index, _, _, holes, root in self._with_gaps(rows, loading.size):
            row, point, sides, pulls, near = self._bridges(holes)
            spread = loading @ np.ascontiguousarray(cholesky.inverse(root).T)
            # What the bridge makes up for is no longer an error of the factors.
            places, weights = np.vstack([holes, sides]), np.vstack([np.ones(len(holes)), -pulls])
            left = np.einsum("sn,snq->nq", weights, loading[places % len(loading)])
            right = np.einsum("sn,snq->nq", weights, spread.reshape(-1, len(root))[places])
            variance = 1 - (pulls * near).sum(axis=0) + np.einsum("nq,nq->n", left, right)
            error[index[row], self._points[point]] = np.sqrt(variance) * self._sd[point]
        return error

    def random_errors(self, gaps: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """What the truth in these gaps might differ by from its expectation; 0 elsewhere."""
        errors = np.zeros(gaps.shape)
        for index, _, missing, _, root in self._with_gaps(np.where(gaps, np.nan, 0)):
            score = cholesky.back_substitute(root, rng.normal(size=root.shape[1:]))
            error = score.T @ self._loading * missing
            errors[np.ix_(index, self._points)] = error[:, 1:-1] * self._sd
        return errors

    def unseen_spread(self, rows: np.ndarray) -> np.ndarray:
        """A factor F whose F'F is about the covariance that `fill` takes out of these rows."""
        covariance = np.zeros((len(self.factors),) * 2)
        for _, _, missing, _, root in self._with_gaps(rows):
            covariance += cholesky.inverse(root) @ missing[:, 1:-1].mean(axis=1) ** 2
        values, vectors = np.linalg.eigh(covariance / len(rows))
        return (vectors * np.sqrt(np.maximum(values, 0))).T @ np.nan_to_num(self.factors[::-1])

    def _with_gaps(self, rows: np.ndarray, per_curve: int = 0) -> Iterator[_Gappy]:
        """Batches that suit the cache, if the caller holds `per_curve` more values for each."""
        m = len(self._points)
        points = slice(m) if np.array_equal(self._points, np.arange(m)) else self._points
        for batch in batches(len(rows), m + per_curve // 4, at_least=8 if per_curve else 64):
            values = np.zeros((batch.stop - batch.start, m + 2))
            np.divide(rows[batch, points] - self.mean[points], self._sd, out=values[:, 1:-1])
            missing = np.isnan(values)
            index = np.flatnonzero(missing.any(axis=1) & ~missing[:, 1:-1].all(axis=1))
            if len(index) < len(values):
                values, missing = values[index], missing[index]
            if len(index):
                holes = np.flatnonzero(missing)
                values.ravel()[holes] = 0
                yield _Gappy(batch.start + index, values, missing, holes, self._roots(missing))

    def _roots(self, missing: np.ndarray) -> np.ndarray:
        seen, q = (~missing).astype(float), len(self.factors)
        # Neighbouring pixels lie under the same clouds, and curves with equal holes share a root.
        key = seen @ np.sin(np.arange(seen.shape[1]) ** 2.0)
        _, first, same = np.unique(key, return_index=True, return_inverse=True)
        if 2 * len(first) < len(seen):
            return self._roots(missing[first]).take(same, axis=2)
        parts = batches(seen.shape[1], q * q // 4)
        terms = (cholesky.outer(self._loading[:, part]) @ seen[:, part].T for part in parts)
        return cholesky.factor(sum(terms, next(terms)))

    def _bridges(self, holes: np.ndarray) -> tuple[np.ndarray, ...]:
        """Per missing value: its row and point, and for the nearest value on either side the flat
        index, the pull of its remainder and the correlation."""
        row = holes // len(self._clock)
        start = row * len(self._clock)
        begins = np.append(True, np.diff(holes) > 1)
        first = np.flatnonzero(begins)
        ends = np.array([holes[first] - 1, holes[np.append(first[1:], 0) - 1] + 1])
        sides = ends.take(np.cumsum(begins) - 1, axis=1)
        near = self._clock.take(sides - start) - self._clock.take(holes - start)
        near = np.exp(-np.minimum(np.abs(near), _FAR))
        across = near[0] * near[1]
        pulls = (near - across * near[::-1]) / (1 - across**2)
        return row, holes - start - 1, sides, pulls, near
