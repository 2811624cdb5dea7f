"""The directions that tell groups apart, from ridge regression, with held-out scores."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from .folds import deal_folds, has_one_subject, in_order_of_appearance

_MOST_DIRECTIONS = 64
_PENALTIES = 10.0 ** np.arange(-7, 2.1, 0.5)  # in units of a curve's mean squared size
_FOLD_PENALTIES = 6.0 ** np.arange(1, -5, -1)  # tried in pairs, until the fit stops improving

RunAll = Callable[[Sequence[Callable[[], Any]]], Sequence[Any]]  # may use threads


class Discriminant(NamedTuple):
    """Each curve's scores from a fit without its subject, and what gives other curves theirs.

    Those are their centred features times `features.T @ coefficient` if it was fitted to the Gram
    matrix, and otherwise times `coefficient`.
    """

    score: np.ndarray
    coefficient: np.ndarray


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


def discriminant(
    values: np.ndarray, vectors: np.ndarray, group: np.ndarray, subject: np.ndarray
) -> Discriminant | None:
    """From the eigenpairs of the centred features' Gram matrix; None if they tell nothing.

    Kernels centred on scores from fits without each subject have the spread of new curves, however
    many features there are, which keeps the posteriors honest.
    """
    n, target = len(group), _target(group)
    inner, subjects = vectors.T @ target, _Subjects(subject, vectors)
    best = np.inf, np.zeros(0), target
    for penalty in _PENALTIES[::-1] * values.sum() / n:
        kept = values / (values + penalty)
        miss = subjects.held_out(target - vectors @ (kept[:, None] * inner), kept)
        if miss is None:
            break
        if (loss := (miss**2).sum()) < best[0]:
            best = loss, kept, miss
    _, kept, miss = best
    # The mean of the other curves' targets betrays a curve's own group, so it is taken out.
    score = target - miss + subjects.share_of_others(target)
    if not len(kept):
        return None
    coefficient = vectors @ ((kept / values)[:, None] * inner)
    return _on_axes(score, coefficient, target, has_one_subject(group, subject)[group])


def discriminant_by_folds(
    features: np.ndarray, group: np.ndarray, subject: np.ndarray, run_all: RunAll
) -> Discriminant | None:
    """For more curves than features, which are centred and have a total variance of about 1.

    Each curve's scores are from a fit without its fold. The cost grows in proportion to the curves.
    """
    target, fold = _target(group), deal_folds(group, subject)
    folds = np.unique(fold).tolist()
    if not (held := [k for k in folds if k >= 0]):
        return None

    def products(k: int) -> tuple[np.ndarray, np.ndarray]:
        rows = features[fold == k].astype(float)
        return rows.T @ rows, rows.T @ target[fold == k]

    parts = dict(zip(folds, run_all([partial(products, k) for k in folds]), strict=True))
    square, inner = (reduce(np.add, each) for each in zip(*parts.values(), strict=True))

    def fit(penalty: float, without: int | None) -> np.ndarray:
        less = (0, 0) if without is None else parts[without]
        matrix = square - less[0]
        matrix[np.diag_indices_from(matrix)] += penalty
        return np.linalg.solve(matrix, inner - less[1])

    score, trial = np.zeros(target.shape), fold == held[0]
    tried: dict[float, np.ndarray] = {}
    for pair in _FOLD_PENALTIES.reshape(-1, 2):
        fits = run_all([partial(fit, penalty, held[0]) for penalty in pair])
        tried |= {penalty: features[trial] @ each for penalty, each in zip(pair, fits, strict=True)}
        loss = {penalty: ((each - target[trial]) ** 2).sum() for penalty, each in tried.items()}
        if loss[pair[1]] > 0.995 * loss[pair[0]]:
            break
    penalty = min(loss, key=loss.__getitem__)
    *fits, whole = run_all([partial(fit, penalty, k) for k in (*held[1:], None)])
    score[trial] = tried[penalty]
    for k, each in zip(held[1:], fits, strict=True):
        score[fold == k] = features[fold == k] @ each
    return _on_axes(score, whole, target, fold < 0)


def _target(group: np.ndarray) -> np.ndarray:
    size = np.bincount(group)
    return np.eye(len(size))[group] - size / len(group)


def _on_axes(
    score: np.ndarray, coefficient: np.ndarray, target: np.ndarray, alone: np.ndarray
) -> Discriminant | None:
    """From a score for each group to scores along the principal axes of those."""
    agreement = (score * target).sum() / (target**2).sum()
    if agreement <= 0:
        return None
    # A group of one subject is unknown to the fit without that, so it goes where others would.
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
    return Discriminant(score @ axes, coefficient @ axes)


class _Subjects:
    """What a ridge regression would have missed had it not seen each subject's curves."""

    def __init__(self, subject: np.ndarray, vectors: np.ndarray) -> None:
        code = in_order_of_appearance(subject)
        order, size = np.argsort(code, kind="stable"), np.bincount(code)
        # Subjects of equal size are solved in one call, as an array over (subject, curve).
        self.blocks = [order[size[code[order]] == k].reshape(-1, k) for k in np.unique(size)]
        self.vectors, self.n = [vectors[block] for block in self.blocks], len(subject)

    def held_out(self, residual: np.ndarray, kept: np.ndarray) -> np.ndarray | None:
        """None if the fit follows some curve so closely that rounding error would decide."""
        miss = np.empty_like(residual)
        for block, vectors in zip(self.blocks, self.vectors, strict=True):
            if block.shape[1] == 1:
                leverage = np.einsum("sck,sck,k->sc", vectors, vectors, kept)[..., None]
            else:
                leverage = (vectors * kept) @ vectors.mT
            freedom = np.eye(block.shape[1]) - 1 / self.n - leverage
            if np.diagonal(freedom, axis1=1, axis2=2).min() < 1e-4 or block.shape[1] == self.n:
                return None
            miss[block] = np.linalg.solve(freedom, residual[block])
        return miss

    def share_of_others(self, target: np.ndarray) -> np.ndarray:
        """Minus the mean target of the curves of other subjects, if all add up to 0."""
        share = np.empty_like(target)
        for block in self.blocks:
            share[block] = target[block].sum(axis=1, keepdims=True) / max(
                self.n - block.shape[1], 1
            )
        return share
