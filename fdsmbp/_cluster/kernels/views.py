"""Three views of curves: their values, their shape, and the patterns that occur in them."""

from dataclasses import dataclass, replace

import numpy as np

from ..._features.kernels.shape import COARSE, FilterBank, ShapeMap, shape_components
from ..._fpca.kernels.basis import Basis

N_SCORES = 16  # of each view
_SHAPE_ALONE = 6  # whoever asks for shape alone wants timing to count this many times less


@dataclass(frozen=True)
class Metric:
    """The space in which a curve finds its nearest anchor.

    Coordinates are the scores times `value_scale`, unless that is 0, and then those of shape.
    """

    value_scale: float
    shape: ShapeMap | None

    @property
    def name(self) -> str:
        if not self.shape:
            return "values"
        return "both" if self.value_scale else "shape"

    def points(self, rows: np.ndarray, score: np.ndarray) -> np.ndarray:
        values = [score * self.value_scale] if self.value_scale else []
        return np.hstack(values + ([self.shape.scores(rows)] if self.shape else []), dtype=float)


def shape_map(
    basis: Basis, rows: np.ndarray, weight: np.ndarray, n_scores: int, alone: bool
) -> ShapeMap | None:
    """Evened scores of shape with a total variance of 1; None if the shape does not vary."""
    bank = FilterBank.fitted(basis, rows, COARSE)
    shape = shape_components(bank, rows, weight, n_scores, _SHAPE_ALONE if alone else 1)
    return shape and replace(shape, loading=shape.loading * evening(shape.scores(rows)))


def pattern_scores(features: np.ndarray) -> np.ndarray:
    """Evened principal scores of the standardised features."""
    centred = features - features.mean(axis=0)
    centred /= centred.std(axis=0) + 1e-3
    return evened(leading_scores(centred))


def leading_scores(centred: np.ndarray) -> np.ndarray:
    """Principal scores by randomized subspace iteration (Halko, Martinsson and Tropp, 2011)."""
    span = np.random.default_rng(0).normal(size=(len(centred), 2 * N_SCORES)).astype(centred.dtype)
    for _ in range(3):
        span = np.linalg.qr(centred @ (span.T @ centred).T)[0]
    small = (span.T @ centred).astype(float)
    variance, rotation = np.linalg.eigh(small @ small.T)
    kept = np.flatnonzero(variance >= 1e-10 * variance[-1])[::-1][:N_SCORES]
    return span @ rotation[:, kept] * np.sqrt(variance[kept])


def evening(score: np.ndarray) -> np.ndarray:
    """Factors that let later components count, and make the total variance 1.

    Each score is divided by the root of its standard deviation.
    """
    spread = score.std(axis=0) + 1e-150
    return 1 / np.sqrt(spread * spread.sum())


def evened(score: np.ndarray) -> np.ndarray:
    return score * evening(score)
