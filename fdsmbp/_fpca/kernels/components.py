"""Principal components from the moments of a sample."""

from dataclasses import dataclass, replace

import numpy as np

from ..._blocks.kernels.rows import batches
from .basis import Basis
from .moments import Moments
from .quadrature import per_variable

_RANK_TOLERANCE = 1e-13
_ROUNDING = 64 * np.finfo(float).eps


@dataclass(frozen=True)
class Spectrum:
    """Components by falling eigenvalue, and the variance of the curves at each point."""

    basis: Basis
    eigenvalue: np.ndarray
    point_variance: np.ndarray

    @property
    def total_variance(self) -> float:
        """That of all components, also of any that were not sought."""
        return max(float(self.point_variance @ self.basis.metric), float(self.eigenvalue.sum()))

    @property
    def fev(self) -> np.ndarray:
        return np.cumsum(self.eigenvalue) / self.total_variance

    def decay_ratios(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The three ratios by which the paper tells how fast eigenvalues decay, for each d."""
        eigenvalue, total = self.eigenvalue, self.total_variance
        following = np.append(eigenvalue[1:], 0)
        beyond = total - eigenvalue.sum()
        tail = np.cumsum(following[::-1])[::-1] + (beyond if beyond > 1e-11 * total else 0)
        d = np.arange(1, len(eigenvalue) + 1)
        return tail / eigenvalue, following / eigenvalue, d * tail * np.cumsum(1 / eigenvalue)


def equal_variance_scale(moments: Moments, quadrature: np.ndarray, n_variables: int) -> np.ndarray:
    """Each variable's root total variance; infinite for a constant one, which then adds nothing."""
    variance, level = (
        per_variable(values * quadrature, n_variables)
        for values in (moments.point_variance(), moments.mean**2)
    )
    return np.where(variance > _ROUNDING**2 * level, np.sqrt(variance), np.inf)


def principal_components(moments: Moments, frame: Basis) -> Spectrum:
    """All components that stand above rounding error. `frame` is a basis without functions."""
    counted = frame.metric > 0
    root = np.sqrt(frame.metric[counted])
    if moments.wide:
        factor = moments.spread if counted.all() else moments.spread[:, counted]
        scatter, vectors = np.linalg.eigh((factor * root**2) @ factor.T)
        real = above_rounding(scatter, moments, frame)
        vectors = (vectors[:, real] / np.sqrt(scatter[real])).T @ factor
        vectors *= root
    else:
        weighted = moments.spread[np.ix_(counted, counted)]
        weighted *= root
        weighted *= root[:, None]
        scatter, vectors = np.linalg.eigh(weighted)
        real = above_rounding(scatter, moments, frame)
        vectors = vectors[:, real].T
    return spectrum_of(scatter[real], vectors, moments, frame)


def above_rounding(scatter: np.ndarray, moments: Moments, frame: Basis) -> np.ndarray:
    """The indices of the rising eigenvalues that are more than rounding error, from the largest."""
    noise = _ROUNDING**2 * moments.weight * (moments.mean**2 @ frame.metric)
    return np.flatnonzero(scatter > max(noise, _RANK_TOLERANCE * scatter.max(initial=0)))[::-1]


def spectrum_of(
    scatter: np.ndarray, vectors: np.ndarray, moments: Moments, frame: Basis
) -> Spectrum:
    """From unit eigenvectors over the points that count, which are used up, to functions."""
    counted = frame.metric > 0
    vectors /= np.sqrt(frame.metric[counted])
    functions = vectors
    if not counted.all():
        functions = np.tile(np.where(frame.used, 0.0, np.nan), (len(vectors), 1))
        functions[:, counted] = vectors
    functions *= fixed_signs(functions, frame)[:, None]
    basis = replace(frame, functions=functions)
    return Spectrum(basis, scatter * moments.per_degree_of_freedom, moments.point_variance())


def fixed_signs(functions: np.ndarray, frame: Basis) -> np.ndarray:
    """The signs that make each function's largest value positive, after scaling its variables.

    Of equally large values the one nearest to argument 0 decides, so that neither the order
    nor the sign of the argument matters.
    """
    position = frame.position
    remoteness = np.tile(np.abs(position) - 1e-9 * position, len(frame.scale))
    point_scale = np.repeat(frame.scale, len(position))
    signs = np.empty(len(functions))
    for batch in batches(*functions.shape):
        size = np.nan_to_num(np.abs(functions[batch]) / point_scale, copy=False)
        largest = size >= (1 - 1e-5) * size.max(axis=1, keepdims=True)
        deciding = np.where(largest, remoteness, np.inf).argmin(axis=1)
        signs[batch] = np.sign(functions[batch][np.arange(len(size)), deciding])
    return signs


def leading_directions(centred: np.ndarray, most: int) -> np.ndarray:
    """As columns, the directions in which some centred rows vary most, beyond rounding error."""
    wide = centred.shape[1] > len(centred)
    values, vectors = np.linalg.eigh(centred @ centred.T if wide else centred.T @ centred)
    kept = np.flatnonzero(values > 1e-10 * values[-1])[::-1][:most]
    directions = (
        centred.T @ (vectors[:, kept] / np.sqrt(values[kept])) if wide else vectors[:, kept]
    )
    # The skew of the scores fixes each sign, whatever the order of the rows and columns.
    score = centred @ directions
    return directions * np.where(np.einsum("ij,ij,ij->j", score, score, score) < 0, -1, 1)
