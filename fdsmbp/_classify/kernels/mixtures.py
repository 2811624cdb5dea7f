"""Gaussian kernel density estimates, summed directly and in logs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ..._blocks.kernels.rows import batches
from ..._fpca.kernels.distances import pair_factors

# exp is many times slower where its result is subnormal.
_LEAST_EXPONENT = -600.0
_TRUSTED_SUM = 1e-240
_SMALL_CELL = 0.5  # root mean square radius, in bandwidths, that a kernel hardly resolves


@dataclass(frozen=True)
class Mixture:
    """Gaussian kernels that share a covariance matrix, with weights that add up to 1."""

    centre: np.ndarray
    weight: np.ndarray
    covariance: np.ndarray

    def marginal(self, d: int) -> "Mixture":
        return Mixture(self.centre[:, :d], self.weight, self.covariance[:d, :d])

    def log_density(self, score: np.ndarray) -> np.ndarray:
        """The log density at each row, finite however far that lies from the kernels."""
        sphering, log_peak = sphere(self.covariance)
        origin = self.weight @ self.centre
        points, centres = pair_factors(
            (score - origin) @ sphering, (self.centre - origin) @ sphering
        )
        total, shift = np.empty(len(score)), np.zeros(len(score))
        for batch in batches(len(score), 2 * len(self.weight), at_least=8):
            exponent = points[batch] @ centres
            np.maximum(exponent, _LEAST_EXPONENT, out=exponent)
            total[batch] = np.exp(exponent, out=exponent) @ self.weight
        # Few rows underflow, so only they pay for a shift by their largest exponent.
        far = np.flatnonzero(total < _TRUSTED_SUM)
        for batch in batches(len(far), len(self.weight)):
            rows = far[batch]
            exponent = points[rows] @ centres
            shift[rows] = exponent.max(axis=1)
            exponent = np.maximum(exponent - shift[rows, None], _LEAST_EXPONENT)
            total[rows] = np.exp(exponent) @ self.weight
        return np.log(total) + shift + log_peak


@dataclass(frozen=True)
class Member:
    """One Bayes rule: per group, a density of the scores that start at a given column."""

    densities: Sequence[Mixture]
    first_column: Sequence[int]

    @property
    def n_components(self) -> int:
        return self.densities[0].centre.shape[1]

    def log_densities(self, score: np.ndarray) -> np.ndarray:
        pairs = zip(self.densities, self.first_column, strict=True)
        d = self.n_components
        return np.array([f.log_density(score[:, start : start + d]) for f, start in pairs])


def posteriors(
    members: Sequence[Member], prior: np.ndarray, score: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The members' mean posterior, a row per curve, and their mean log density over all groups."""
    posterior, log_density = np.zeros((len(prior), len(score))), np.zeros(len(score))
    for member in members:
        joint = member.log_densities(score) + np.log(prior)[:, None]
        largest = joint.max(axis=0)
        joint = np.exp(joint - largest)
        total = joint.sum(axis=0)
        posterior += joint / total
        log_density += largest + np.log(total)
    return posterior.T / len(members), log_density / len(members)


def sphere(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrix that gives rows of this covariance the identity, and the Gaussian's log peak."""
    factor = np.linalg.cholesky(covariance)
    sd = np.diagonal(factor, axis1=-2, axis2=-1)
    # Inverting with a unit diagonal keeps axes of very different scales accurate.
    inverse = np.linalg.inv(factor / sd[..., None]) / sd[..., None, :]
    return inverse.mT, -np.log(np.sqrt(2 * np.pi) * sd).sum(axis=-1)


def condense(mixture: Mixture, n_kernels: int) -> Mixture:
    """Merge equally weighted kernels into at most `n_kernels`, each at the mean of its cell.

    Starting from one cell, those with the largest scatter are cut at their mean, across their
    widest axis, until there are enough or all are small. Lengths count in bandwidths.
    """
    n = len(mixture.weight)
    if n <= n_kernels:
        return mixture
    points = (mixture.centre - mixture.centre.mean(axis=0)) @ sphere(mixture.covariance)[0]
    squares, rows = points**2, np.arange(n + 1)
    cell, n_cells = np.zeros(n, dtype=np.intp), 1
    while True:
        adder = scipy.sparse.csc_array((np.ones(n), cell, rows), shape=(n_cells, n))
        size = np.bincount(cell)[:, None]
        mean, raw = adder @ points / size, adder @ squares
        scatter = raw - size * mean**2
        total = scatter.sum(axis=1)
        rounding = 1e-9 * raw.sum(axis=1)
        divisible = np.flatnonzero(total > _SMALL_CELL**2 * size[:, 0] + rounding)
        n_cuts = min(n_kernels - n_cells, (len(divisible) + 1) // 2)
        if not n_cuts:
            return Mixture(adder @ mixture.centre / size, size[:, 0] / n, mixture.covariance)
        new_cell = np.zeros(n_cells, dtype=np.intp)
        new_cell[divisible[np.argsort(-total[divisible])[:n_cuts]]] = n_cells + np.arange(n_cuts)
        moving = np.flatnonzero(new_cell[cell])
        axis = scatter.argmax(axis=1)[cell[moving]]
        moving = moving[points[moving, axis] > mean[cell[moving], axis]]
        cell[moving] = new_cell[cell[moving]]
        n_cells += n_cuts
