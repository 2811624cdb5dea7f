"""Kernel density Bayes rules: their bases and bandwidth matrices, from labelled scores."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._density.kernels.marginals import Marginals
from .mixtures import sphere

BASES = ("global", "pooled", "group")

# Bandwidth matrices that follow the spread within groups: the power of the covariance matrix,
# and how much of that matrix is the group's own, not the pooled one.
SHAPES = {
    "round": (0.0, 0.0),
    "pooled root": (0.5, 0.0),
    "pooled": (1.0, 0.0),
    "own root": (0.5, 0.9),
    "own": (1.0, 0.9),
}
_RIDGE = 1e-6  # of each score's total variance; keeps matrices of tied scores invertible
_RANK_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Rule:
    """How to estimate each group's density.

    `shape` is a key of SHAPES, "silverman", or the bandwidths themselves, and `factor`
    multiplies the bandwidths. `shrinkage` draws each kernel that part of the way to its group's
    mean, which makes up for the variance that a wide kernel adds. `view` is the number of the
    view whose scores the rule is on.
    """

    basis: str
    n_components: int
    shape: str | tuple[float, ...]
    shrinkage: float = 0.0
    factor: float = 1.0
    view: int = 0

    @property
    def shares_kernel(self) -> bool:
        """Whether all groups have the same scores and the same bandwidth matrix."""
        return self.basis == "global" and self.shape in SHAPES and not SHAPES[str(self.shape)][1]


class Groups:
    """Scores that are sorted by group, and the moments that rules share.

    `share` is each group's part of all the curves, of which `score` may be a subsample.
    """

    def __init__(self, score: np.ndarray, group: np.ndarray, share: np.ndarray) -> None:
        self.score, self.group, self.share = score, group, share
        self.size = np.bincount(group)
        self.starts = np.cumsum(self.size) - self.size
        self.mean = np.add.reduceat(score, self.starts) / self.size[:, None]
        centred = score - self.mean[group]
        self.pooled = (centred * (share / np.maximum(self.size - 1, 1))[group, None]).T @ centred
        self.variance = np.diag(self.pooled) + share @ (self.mean - share @ self.mean) ** 2
        self._frames: dict[str, np.ndarray] = {}

    @cached_property
    def scores(self) -> list[np.ndarray]:
        return np.split(self.score, self.starts[1:])

    @cached_property
    def covariance(self) -> np.ndarray:
        centred = (score - mean for score, mean in zip(self.scores, self.mean, strict=True))
        return np.array([c.T @ c / max(len(c) - 1, 1) for c in centred])

    def frame(self, basis: str) -> np.ndarray:
        """Per group, the components of a basis as columns; as many as every group has."""
        if basis not in self._frames:
            vectors = np.eye(len(self.pooled))[None]
            if basis != "global":
                matrices = self.covariance if basis == "group" else self.pooled[None]
                values, vectors = np.linalg.eigh(matrices)
                rank = (values > _RANK_TOLERANCE * self.variance.max()).sum(axis=1).min()
                vectors = vectors[:, :, ::-1][:, :, :rank]
            self._frames[basis] = np.broadcast_to(vectors, (len(self.size), *vectors.shape[1:]))
        return self._frames[basis]

    def orient(self, basis: str, signs: np.ndarray) -> None:
        """Multiply each group's components by their signs."""
        self._frames[basis] = self.frame(basis)[:, :, : signs.shape[1]] * signs[:, None]

    def rank(self, basis: str) -> int:
        return len(self.pooled) if basis == "global" else self.frame(basis).shape[2]

    def project(self, rule: Rule, group: int, score: np.ndarray) -> np.ndarray:
        """From global scores to those on the basis that a rule gives a group."""
        if rule.basis == "global":
            return score[:, : rule.n_components]
        return score @ self.frame(rule.basis)[group, :, : rule.n_components]

    def centres(self, rule: Rule, group: int) -> np.ndarray:
        points = self.project(rule, group, self.scores[group])
        return points + rule.shrinkage * (points.mean(axis=0) - points)

    def kernel_covariances(self, rule: Rule) -> np.ndarray:
        """Each group's bandwidth matrix."""
        n_groups, d = len(self.size), rule.n_components
        if not isinstance(rule.shape, str):
            return np.tile(np.eye(d) * (rule.factor * np.array(rule.shape)) ** 2, (n_groups, 1, 1))
        floor = _RIDGE * np.maximum(self.variance, _RANK_TOLERANCE * self.variance.max())
        if rule.shares_kernel:
            pooled = self.pooled[:d, :d] + np.diag(floor[:d])
            matrix = _power(pooled[None], SHAPES[rule.shape][0])[0]
            size = np.trace(np.linalg.solve(matrix, pooled)) / d
            return np.broadcast_to(matrix * (size * rule.factor**2), (n_groups, d, d))
        frame = self.frame(rule.basis)[:, :, :d]
        own = frame.mT @ self.covariance @ frame
        ridge = (frame.mT * floor) @ frame
        pooled = np.tensordot(self.share, own + ridge, 1)
        if rule.shape == "silverman":
            widths = [self._silverman(rule, g, np.diag(pooled)) for g in range(n_groups)]
            return np.eye(d) * (rule.factor * np.array(widths)[:, None]) ** 2
        power, part = SHAPES[rule.shape]
        # A group of one curve has no spread of its own.
        parts = np.array([part * (len(score) > 1) for score in self.scores])[:, None, None]
        matrices = _power(parts * own + (1 - parts) * pooled if part else pooled[None], power)
        # With a factor of 1, a kernel is on average as wide as its group.
        sphering = sphere(matrices)[0]
        size = self.share @ (((own + ridge) @ sphering) * sphering).sum(axis=(1, 2)) / d
        return np.broadcast_to(matrices * (size * rule.factor**2), own.shape)

    def _silverman(self, rule: Rule, group: int, pooled_variance: np.ndarray) -> np.ndarray:
        """Silverman's bandwidths; a score that is constant in a group borrows the pooled spread."""
        score = self.project(rule, group, self.scores[group])
        borrowed = 0.9 * np.sqrt(pooled_variance) * len(score) ** -0.2
        if len(score) < 2:
            return borrowed
        own = Marginals.of_scores(score, np.ones(len(score)), score.std(axis=0, ddof=1)).silverman()
        return np.where(own > 1e-6 * borrowed, own, borrowed)


def _power(matrices: np.ndarray, power: float) -> np.ndarray:
    if power == 1:
        return matrices
    if power == 0:
        return np.eye(matrices.shape[1])[None]
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, np.finfo(float).eps * values[:, -1:])
    return (vectors * values[:, None] ** power) @ vectors.mT
