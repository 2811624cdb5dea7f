"""Variational Bayesian factor analysis of curves with gaps (Ilin and Raiko, 2010).

It allows for the uncertainty of each point's loadings, and shrinks unneeded factors away, so a
few dozen curves are not overfitted.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ..._blocks.kernels.rows import batches
from . import cholesky
from .components import leading_directions
from .interpolation import with_level_ends

MAX_FACTORS = 32


@dataclass(frozen=True)
class Factors:
    """A fit to values that are divided by their variable's `unit`."""

    n_variables: int
    smoother: "scipy.sparse.csr_array"
    unit: np.ndarray
    mean: np.ndarray
    loading: np.ndarray  # a row per factor
    moment: np.ndarray  # the expected outer product of each point's loadings, packed
    uncertainty: np.ndarray  # per factor, the mean variance of its loadings
    remainder: np.ndarray

    @classmethod
    def first_guess(cls, rows: np.ndarray, position: np.ndarray) -> "Factors":
        """The principal components of linearly filled curves."""
        seen, p, n_variables = ~np.isnan(rows), rows.shape[1], rows.shape[1] // len(position)
        smoother = _smoother(seen, position)
        mean = smoother @ np.nansum(rows, axis=0) / np.maximum(smoother @ seen.sum(axis=0), 1e-9)
        squares = np.where(seen.any(axis=0), column_means((rows - mean) ** 2), np.nan)
        variance = _variable_means(squares, n_variables)
        unit = np.sqrt(np.where(variance > 0, variance, 1))
        centred = with_level_ends((rows - mean) / unit, position)
        most = min(MAX_FACTORS, len(rows) // 2, int(np.quantile(seen.sum(axis=1), 0.9)) - 1)
        directions = leading_directions(centred, max(most, 1))
        directions = directions if directions.size else np.ones((p, 1))
        spread = np.sqrt(((centred @ directions) ** 2).mean(axis=0))
        left = np.full(p, max((centred**2).mean() - (spread**2).sum() / p, 1e-3))
        loading = directions.T * spread[:, None]
        moment = cholesky.outer(loading)
        return cls(n_variables, smoother, unit, mean / unit, loading, moment, 0 * spread, left)

    def posterior(self, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        """The mask, the centred values, and the mean and packed covariance of the scores."""
        centred = rows / self.unit - self.mean
        seen = 1.0 - np.isnan(centred)
        centred.put(np.flatnonzero(seen == 0), 0)
        score = self.loading / self.remainder @ centred.T
        covariance = np.empty((len(self.moment), len(rows)))
        for part in batches(len(rows), len(self.moment)):
            root = cholesky.factor(self.moment @ (seen[part] / self.remainder).T)
            score[:, part] = cholesky.solve(root, score[:, part])
            covariance[:, part] = cholesky.pack(cholesky.inverse(root))
        return seen, centred, score, covariance

    def improved(self, rows: np.ndarray) -> "Factors":
        """One step of expectation and maximisation."""
        seen, centred, score, second = self.posterior(rows)
        (q, p), smoother = self.loading.shape, self.smoother
        # Making the scores standard and the factors orthogonal speeds convergence greatly.
        shift = score.mean(axis=1) @ self.loading
        score, centred = score - score.mean(axis=1, keepdims=True), centred - seen * shift
        second += cholesky.outer(score)
        spread = np.linalg.cholesky(cholesky.unpack(second.mean(axis=1)))
        sizes, turn = np.linalg.eigh(spread.T @ self.loading @ self.loading.T @ spread)
        change = np.linalg.solve(spread.T, turn[:, ::-1]).T
        prior = np.maximum(sizes[::-1], 0) / p + self.uncertainty + 1e-12
        score = change @ score

        def gram(mask: np.ndarray) -> np.ndarray:
            return change @ np.tensordot(change, cholesky.unpack(second @ mask), 1)

        cross, pooled = score @ centred, seen @ smoother.T
        evidence, squares = cross @ smoother.T / self.remainder, (centred**2).sum(axis=0)
        loading, moment, uncertainty = np.empty((q, p)), np.empty_like(self.moment), np.zeros(q)
        for part in batches(p, q * q):
            own = gram(seen[:, part])
            shared = gram(pooled[:, part]) if smoother.nnz > p else own
            root = cholesky.factor(cholesky.pack(shared) / self.remainder[part], 1 / prior)
            loading[:, part] = cholesky.solve(root, evidence[:, part])
            covariance = cholesky.inverse(root)
            uncertainty += np.einsum("iip->i", covariance) / p
            moment[:, part] = cholesky.pack(covariance) + cholesky.outer(loading[:, part])
            squares[part] += np.einsum("ijp,ijp->p", cholesky.unpack(moment[:, part]), own)

        count = np.maximum(pooled.sum(axis=0), 1e-9)
        left = smoother @ (squares - 2 * (cross * loading).sum(axis=0)) / count
        left = shrunk(np.where(seen.any(axis=0), left, np.nan), np.ones(p), self.n_variables)
        shift += smoother @ (centred.sum(axis=0) - (score @ seen * loading).sum(axis=0)) / count
        fit = replace(self, mean=self.mean + shift, loading=loading, moment=moment)
        return replace(fit, uncertainty=uncertainty, remainder=np.nan_to_num(left, nan=1))


def shrunk(left: np.ndarray, variance: np.ndarray, n_variables: int) -> np.ndarray:
    """Each point's unexplained variance, drawn halfway to its variable's and kept above 0."""
    floor = 1e-7 * _variable_means(variance, n_variables)  # for curves without noise
    return (left + _variable_means(left, n_variables)) / 2 + np.where(floor > 0, floor, 1)


def column_means(rows: np.ndarray) -> np.ndarray:
    return np.nansum(rows, axis=0) / np.maximum((~np.isnan(rows)).sum(axis=0), 1)


def _variable_means(values: np.ndarray, n_variables: int) -> np.ndarray:
    """At every point, the mean over the points of its variable that have a value."""
    return np.repeat(column_means(values.reshape(n_variables, -1).T), len(values) // n_variables)


def _smoother(seen: np.ndarray, position: np.ndarray) -> "scipy.sparse.csr_array":
    """The identity or, where three values in four are missing, weights that pool about 150."""
    blocks = []
    for part in seen.reshape(len(seen), -1, len(position)).swapaxes(0, 1):
        count, block = part.sum(axis=0), scipy.sparse.eye_array(len(position))
        if count.any() and part[:, count > 0].mean() < 0.25:
            span = np.ptp(position[count > 0])
            radius = min(span / 4, 1.5 * span * 150 / count.sum()) or 1.0
            tree = scipy.spatial.KDTree(position[:, None] / radius)
            block = tree.sparse_distance_matrix(tree, 1, output_type="coo_matrix")
            block.data = 1 - block.data
        blocks.append(block)
    return scipy.sparse.csr_array(scipy.sparse.block_diag(blocks))
