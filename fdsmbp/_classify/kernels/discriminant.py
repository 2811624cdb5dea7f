"""The directions that tell groups apart, from ridge regression with exact leave-one-out scores."""

from typing import NamedTuple

import numpy as np

_MOST_DIRECTIONS = 64
_PENALTIES = 10.0 ** np.arange(-7, 2.1, 0.5)  # in units of a curve's mean squared size


class Discriminant(NamedTuple):
    """Each curve's scores from a fit without it, and what gives the scores of any other curve.

    Those are its centred features times `features.T @ dual`.
    """

    score: np.ndarray
    dual: np.ndarray


def eigen_of_gram(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = np.linalg.eigh(gram)
    real = values > 1e-7 * values.mean()
    return values[real], vectors[:, real]


def eigen_of_features(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `eigen_of_gram`, by way of the smaller of the two products."""
    if features.shape[1] >= len(features):
        return eigen_of_gram(features @ features.T)
    values, vectors = eigen_of_gram(features.T @ features)
    return values, features @ (vectors / np.sqrt(values))


def discriminant(values: np.ndarray, vectors: np.ndarray, group: np.ndarray) -> Discriminant | None:
    """From the eigenpairs of the centred features' Gram matrix; None if they tell nothing.

    Kernels centred on scores from fits without each curve have the spread of new curves, however
    many features there are, which keeps the posteriors honest.
    """
    n, size = len(group), np.bincount(group)
    member = np.eye(len(size))[group]
    target = member - size / n
    inner, squares = vectors.T @ target, vectors**2
    best = np.inf, np.zeros(0), target
    for penalty in _PENALTIES[::-1] * values.sum() / n:
        kept = values / (values + penalty)
        freedom = 1 - 1 / n - squares @ kept
        if freedom.min() < 1e-4:
            break
        miss = (target - vectors @ (kept[:, None] * inner)) / freedom[:, None]
        if (loss := (miss**2).sum()) < best[0]:
            best = loss, kept, miss
    _, kept, miss = best
    # The mean of the other curves' targets betrays a curve's own group, so it is taken out.
    score = target - miss + target / (n - 1)
    agreement = (score * target).sum() / (target**2).sum()
    if not len(kept) or agreement <= 0:
        return None
    # A group of one is unknown to the fit without it, so its curve goes where others would.
    alone = size[group] == 1
    score[alone] = agreement * target[alone]
    # With more groups than telling features, leaving a curve out pushes it away from its own group
    # in directions in which new curves do not vary. That too would betray the group.
    gains, axes = np.linalg.eigh(score.T @ target + target.T @ score)
    axes = axes[:, gains > 1e-8 * gains[-1]]
    axes = (
        axes @ np.linalg.eigh((score @ axes).T @ (score @ axes))[1][:, ::-1][:, :_MOST_DIRECTIONS]
    )
    axes = axes * np.where(
        axes[np.abs(axes).round(6).argmax(axis=0), range(axes.shape[1])] < 0, -1, 1
    )
    return Discriminant(score @ axes, vectors @ ((kept / values)[:, None] * inner) @ axes)
