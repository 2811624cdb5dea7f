"""Tests of a sample as a whole: whether it has groups at all, and whether gaps part them."""

from collections.abc import Callable

import numpy as np
import scipy

from ..._density.kernels.neighbours import nearest_neighbours
from ..._fpca.kernels.components import leading_directions
from ..._fpca.kernels.sample import evenly
from . import graph
from .valleys import deepest_valley
from .vote import ball_size

Spaces = Callable[[np.ndarray], list[np.ndarray]]

# Each bar is cleared by at most about 3% of Gaussian, skewed or heavy-tailed samples with one mode.
_SURE_VALLEY = 2.8
_SURE_SHUFFLE = 1.5, 2.9  # for scores with Gaussian tails, and for skewed or heavy ones
_TESTED_CURVES = 300
_SHUFFLES = 10
_EIGENVALUES = np.array([1, 3, 6])  # how many are averaged, for two groups, a few, and several


def has_valley(score: np.ndarray) -> bool:
    """Whether the density of one of the leading scores surely has two modes."""
    return any(deepest_valley(column) > _SURE_VALLEY for column in score.T[:3])


def beats_shuffles(rows: np.ndarray, spaces_of: Spaces, seed: int) -> bool:
    """Whether the curves' graph comes apart more easily than after shuffling each score.

    Shuffling keeps every score's own skew and tails, and destroys groups that show in several
    scores at once. `spaces_of` gives the coordinates of some rows in each metric.
    """
    rows = rows[evenly(len(rows), _TESTED_CURVES)]
    rng, mean = np.random.default_rng(seed), rows.mean(axis=0)
    directions = leading_directions(rows - mean, len(rows))
    score = (rows - mean) @ directions
    observed, shuffled = np.array(list(map(_looseness, spaces_of(rows)))), []
    # Shuffles of Gaussian curves vary about this much; those of skewed ones vary more.
    usual = np.array([0.3, 0.2, 0.1]) / len(rows)
    # Principal components mix skewed scores, which shuffling then seems to pull apart.
    standard = score[:, :3] / score[:, :3].std(axis=0)
    skew, tails = (standard**3).mean(axis=0), (standard**4).mean(axis=0) - 3
    bar = np.interp(max(np.abs(skew).mean(), tails.mean() / 2), (0.3, 0.9), _SURE_SHUFFLE)
    for count in range(1, _SHUFFLES + 1):
        rebuilt = mean + rng.permuted(score, axis=0) @ directions.T
        shuffled.append(list(map(_looseness, spaces_of(rebuilt))))
        if count > 1:
            error = np.sqrt(usual + np.var(shuffled, axis=0, ddof=1))
            lead = ((observed - np.mean(shuffled, axis=0)) / error).mean(axis=1)
            # One metric alone must be twice as sure, and an early end needs a clear case.
            bars = max(lead.mean(), lead.max() / 2) / bar
            if bars > 2.5 or (count > 3 and bars < 0.3):
                break
    return bool(bars > 1)


def separate_pieces(score: np.ndarray, weight: np.ndarray, min_size: float) -> list[np.ndarray]:
    """The large sets of points that near neighbours do not join, as (set, point) masks.

    First for a few mutual neighbours, which a stray point cannot bridge; then for more and any
    neighbours, which a thin stretch does not break.
    """
    n = len(score)
    distance, index = scipy.spatial.KDTree(score).query(score, min(21, n))
    # A small far group must not be joined to others just because it runs out of neighbours.
    index = np.where(distance <= 5 * distance[:, :9][:, -1:], index, index[:, :1])
    few, more = (
        scipy.sparse.csr_array((np.ones(i.size), i.ravel(), np.arange(n + 1) * i.shape[1]), (n, n))
        for i in (index[:, :9], index)
    )
    pieces = (scipy.sparse.csgraph.connected_components(g)[1] for g in (few * few.T, more))
    return [p == np.flatnonzero(np.bincount(p, weight) >= min_size)[:, None] for p in pieces]


def _looseness(points: np.ndarray) -> np.ndarray:
    """How weakly a graph holds together, from the lowest eigenvalues of its Laplacian."""
    n = len(points)
    neighbours = nearest_neighbours(points, max(6, ball_size(n, 1)))
    links = graph.link(neighbours, np.ones(n), np.zeros(n, dtype=bool)).toarray()
    scale = links.sum(axis=1) ** -0.5
    walk = (links * scale * scale[:, None]).astype(np.float32)
    lowest = 1 - np.linalg.eigvalsh(walk)[-2::-1].astype(float)
    return -np.log(0.01 + np.cumsum(lowest)[_EIGENVALUES - 1] / _EIGENVALUES)
