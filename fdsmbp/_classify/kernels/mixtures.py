"""Gaussian kernel density estimates, summed directly and in logs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..._blocks.kernels.rows import batches

_SMALL_CELL = 0.5  # root mean square radius, in bandwidths, that a kernel hardly resolves


@dataclass(frozen=True)
class Mixture:
    """Gaussian kernels that share a covariance matrix, with weights that add up to 1."""

    centre: np.ndarray
    weight: np.ndarray
    covariance: np.ndarray

    def marginal(self, d: int) -> "Mixture":
        return Mixture(self.centre[:, :d], self.weight, self.covariance[:d, :d])

    @cached_property
    def _sphered(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """An origin, the sphering matrix, the factor of the centres, and the log peak."""
        sphering, log_peak = sphere(self.covariance)
        origin = self.weight @ self.centre
        centres = (self.centre - origin) @ sphering
        factor = np.column_stack([centres, -0.5 * np.einsum("ij,ij->i", centres, centres)])
        return origin, sphering, factor, log_peak

    @cached_property
    def _weight(self) -> np.ndarray:
        """Merged kernels are an approximation already, and exp is three times faster in float32."""
        return self.weight.astype(np.float32 if np.ptp(self.weight) else float)

    def log_density(self, score: np.ndarray) -> np.ndarray:
        """The log density at each row, finite however far that lies from the kernels."""
        origin, sphering, centres, log_peak = self._sphered
        points = np.ones((len(origin) + 1, len(score)))
        np.matmul(sphering.T, (score - origin).T, out=points[:-1])
        weight, log_sum = self._weight, np.empty(len(score))
        least = np.log(np.finfo(weight.dtype).tiny) / 2
        for batch in batches(len(score), 2 * len(weight), at_least=64):
            exponent = centres @ points[:, batch]
            largest, kernel = exponent.max(axis=0), np.empty(exponent.shape, weight.dtype)
            with np.errstate(over="ignore"):
                np.subtract(exponent, largest, out=kernel, casting="same_kind")
            # exp is many times slower where its result is subnormal.
            np.exp(kernel.clip(least, 0, out=kernel), out=kernel)
            log_sum[batch] = np.log(weight @ kernel, dtype=float) + largest
        return log_sum - 0.5 * np.einsum("ij,ij->j", points[:-1], points[:-1]) + log_peak


@dataclass(frozen=True)
class Member:
    """One Bayes rule: per group, a density of the scores that start at a given column.

    `weight` is its part of the committee.
    """

    densities: Sequence[Mixture]
    first_column: Sequence[int]
    weight: float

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
        posterior += joint * (member.weight / total)
        log_density += member.weight * (largest + np.log(total))
    return posterior.T, log_density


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
