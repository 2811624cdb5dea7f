"""Principal components from moments, and the projection of curves on them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._blocks.kernels.rows import RowError, batches, refuse_infinite, trapezoid_weights
from .interpolation import interpolate_gaps
from .moments import Moments

_RANK_TOLERANCE = 1e-13
_ROUNDING = 64 * np.finfo(float).eps


@dataclass(frozen=True)
class Basis:
    """A mean and orthonormal functions over the points of one or more variables.

    Variables lie side by side along the last axis, each over all of `position`, and count in
    inner products after division by their `scale`. Points that are left out hold NaN.
    """

    position: np.ndarray
    scale: np.ndarray
    mean: np.ndarray
    functions: np.ndarray

    @cached_property
    def used(self) -> np.ndarray:
        return ~np.isnan(self.mean)

    @cached_property
    def metric(self) -> np.ndarray:
        """The weight of each point in an inner product."""
        return point_weights(self.position, self.used, self.scale)

    def first(self, n_components: int) -> "Basis":
        return replace(self, functions=self.functions[:n_components])

    def curves(self, score: np.ndarray) -> np.ndarray:
        """The curves that have these scores on the leading components."""
        return self.mean + score @ self.functions[: score.shape[-1]]

    def project(self, rows: np.ndarray, missing: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Scores (NaN unless valid), which rows are valid, and which are dropped for gaps."""
        columns = slice(None) if self.used.all() else self.used
        loading = np.ascontiguousarray((self.functions * self.metric)[:, columns].T)
        score = np.empty((len(rows), loading.shape[1]))
        with np.errstate(invalid="ignore"):
            for batch in batches(*rows.shape):
                np.matmul(rows[batch, columns].astype(float, copy=False), loading, out=score[batch])
        valid = np.isfinite(score[:, 0])
        gappy = np.zeros(len(rows), dtype=bool)
        faulty = np.flatnonzero(~valid)
        for batch in batches(len(faulty), rows.shape[1]):
            index = faulty[batch]
            part = rows[index]
            try:
                refuse_infinite(part, len(self.position))
            except RowError as error:
                raise RowError(int(index[error.row]), error.problem) from None
            if missing == "interpolate":
                part = interpolate_gaps(part, self.position)
                score[index] = part[:, columns] @ loading
                valid[index] = np.isfinite(score[index, 0])
            gappy[index] = ~valid[index] & ~np.isnan(part).all(axis=1)
        if missing == "raise" and gappy.any():
            raise RowError(int(gappy.argmax()), 'has gaps; pass missing="drop" or "interpolate"')
        score -= self.mean[columns] @ loading
        return score, valid, gappy


def point_weights(position: np.ndarray, used: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Trapezoid weights over the used points of each variable, divided by its squared scale."""
    used = used.reshape(-1, len(position))
    weight = np.zeros(used.shape)
    for variable, kept in enumerate(used):
        weight[variable, kept] = trapezoid_weights(position[kept])
    return (weight / scale[:, None] ** 2).ravel()


def equal_variance_scale(moments: Moments, position: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Each variable's root total variance; infinite for a constant one, which then adds nothing."""
    scatter = (moments.spread**2).sum(axis=0) if moments.wide else np.diag(moments.spread)
    weight = point_weights(position, used, np.ones(len(used) // len(position)))
    variance, level = (
        (values * weight).reshape(-1, len(position)).sum(axis=1)
        for values in (scatter * _per_degree_of_freedom(moments), moments.mean**2)
    )
    return np.where(variance > _ROUNDING**2 * level, np.sqrt(variance), np.inf)


def principal_components(
    moments: Moments, position: np.ndarray, used: np.ndarray, scale: np.ndarray
) -> tuple[Basis, np.ndarray]:
    """All components that stand above rounding error, and their falling eigenvalues."""
    metric = point_weights(position, used, scale)
    counted = metric > 0
    root = np.sqrt(metric[counted])
    if moments.wide:
        factor = moments.spread[:, counted] * root
        scatter, vectors = np.linalg.eigh(factor @ factor.T)
    else:
        weighted = moments.spread[np.ix_(counted, counted)] * np.outer(root, root)
        scatter, vectors = np.linalg.eigh(weighted)
    noise = _ROUNDING**2 * moments.weight * (moments.mean**2 @ metric)
    real = np.flatnonzero(scatter > max(noise, _RANK_TOLERANCE * scatter.max(initial=0)))[::-1]
    scatter, vectors = scatter[real], vectors[:, real].T
    if moments.wide:
        vectors = vectors @ factor / np.sqrt(scatter)[:, None]
    functions = np.tile(np.where(used, 0.0, np.nan), (len(real), 1))
    functions[:, counted] = vectors / root
    functions *= fixed_signs(functions / np.repeat(scale, len(position)), position)[:, None]
    basis = Basis(position, scale, np.where(used, moments.mean, np.nan), functions)
    return basis, scatter * _per_degree_of_freedom(moments)


def decay_ratios(eigenvalue: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The three ratios by which the paper tells how fast eigenvalues decay, for each d."""
    following = np.append(eigenvalue[1:], 0)
    tail = np.cumsum(following[::-1])[::-1]
    d = np.arange(1, len(eigenvalue) + 1)
    return tail / eigenvalue, following / eigenvalue, d * tail * np.cumsum(1 / eigenvalue)


def _per_degree_of_freedom(moments: Moments) -> float:
    return moments.weight_scale / (moments.size - 1)


def fixed_signs(functions: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Make each function's largest value positive.

    Of equally large values the one nearest to argument 0 decides, so that neither the order
    nor the sign of the argument matters.
    """
    size = np.nan_to_num(np.abs(functions))
    largest = size >= (1 - 1e-5) * size.max(axis=1, keepdims=True)
    remoteness = np.tile(np.abs(position) - 1e-9 * position, functions.shape[1] // len(position))
    deciding = np.where(largest, remoteness, np.inf).argmin(axis=1)
    return np.sign(functions[np.arange(len(functions)), deciding])
