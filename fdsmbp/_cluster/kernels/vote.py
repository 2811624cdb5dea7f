"""Groups on which several clusterings by neighbours agree.

One graph of neighbours changes with a few curves, and one metric misses what another sees. So
each metric is clustered with three sizes of ball, and the clusterings vote on every pair of curves.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..._density.kernels.neighbours import Neighbours, nearest_neighbours
from ..._fpca.kernels.distances import pair_factors
from ..._fpca.kernels.sample import evenly
from . import graph
from .metric import evened
from .valleys import valley_between

# Calls some functions, perhaps side by side, and gives their results.
Runner = Callable[[Sequence[Callable[[], Any]]], Sequence[Any]]

_BALLS = (0.35, 0.7, 1.4)  # neighbours, in square roots of the number of curves
_MOST_GROUPS = 32
# Modularity with this weight on chance links prefers a few large groups to many small ones.
_RESOLUTION = 0.25
# A graph that is this much clearer than another has e times its say.
_CLEARER_GRAPH = 0.5
# A graph shares its say among its best few cuts, so that a near tie cannot tip the result.
_CUTS, _CLEARER_CUT = 5, 0.02
# In more dimensions than this, a graph readily cuts through the middle of a single hill. In fewer
# the curves lie on a thin, bent sheet, where a straight line between two groups tells little.
_THIN = 5


class Groups(NamedTuple):
    """A group for each curve, and by how much the voters prefer it to the next, from 0 to 1."""

    label: np.ndarray
    firmness: np.ndarray
    affinity: np.ndarray  # between the groups: their links, over those expected by chance


def ball_size(n_curves: int, scale: float) -> int:
    return max(4, round(scale * n_curves**0.5))


def vote(
    spaces: Sequence[np.ndarray],
    weight: np.ndarray,
    min_size: float,
    ball_scale: float,
    dimension: float,
    run: Runner,
) -> Groups:
    """Cluster points that are given in several spaces, into groups of at least `min_size`.

    `dimension` is that in which their small balls grow.
    """
    heavy = is_heavy(weight, min_size)
    sizes = [ball_size(len(weight), ball_scale * ball) for ball in _BALLS]
    calls = [partial(_voters, s, weight, heavy, sizes) for s in (*spaces, evened(spaces[-1]))]
    graphs, cuts, scores = zip(*itertools.chain(*run(calls)), strict=True)
    labels = list(itertools.chain(*cuts))
    say = scipy.special.softmax(np.array([each.max() for each in scores]) / _CLEARER_GRAPH)
    shares = (scipy.special.softmax(each / _CLEARER_CUT) for each in scores)
    votes = np.concatenate([s * share for s, share in zip(say, shares, strict=True)])
    counted = votes > 0.01 * votes.max()
    labels, votes = np.array(labels)[counted], votes[counted] / votes[counted].sum()
    # The product of two rows is the share of the votes for putting those curves together.
    ballots = np.hstack(
        [np.eye(v.max() + 1)[v] * np.sqrt(s) for v, s in zip(labels, votes, strict=True)]
    )
    label = _majority(ballots, labels, weight, min_size)
    label = _without_slopes(label, spaces) if dimension > _THIN else label
    support = _support(ballots, label, weight)
    own = support[np.arange(len(label)), label]
    support[np.arange(len(label)), label] = 0
    linked = sum(s * graph.between(g, label) for s, g in zip(say, graphs, strict=True))
    degree = np.sum(linked, axis=1)
    return Groups(
        label, np.clip(own - support.max(axis=1), 0, 1), linked / np.outer(degree, degree)
    )


def is_heavy(weight: np.ndarray, min_size: float) -> np.ndarray:
    """The points that stand for so many equal curves that they are a group by themselves."""
    return (weight >= min_size) & (weight >= 10 * np.median(weight))


class _Silhouette:
    """How much nearer points are to their own group than to the next, on average.

    The longest quarter of all distances count alike, or one far group would outweigh everything.
    """

    def __init__(self, points: np.ndarray, weight: np.ndarray) -> None:
        self.judged, self.weight = evenly(len(points), 200), weight
        self.points = centred = points - np.median(points, axis=0)
        distance = np.sqrt(np.abs(2 * np.matmul(*pair_factors(centred, centred[self.judged]))))
        cap = np.quantile(distance[self.judged], 0.75)
        self.distance = np.minimum(distance, cap, out=distance) * weight[:, None]

    def of(self, label: np.ndarray) -> float:
        return self.of_sums(graph.indicator(label).T @ self.distance, label)

    def of_sums(self, sums: np.ndarray, label: np.ndarray) -> float:
        """From the summed distances of each group to each judged point."""
        size, own = (
            np.bincount(label, self.weight),
            (label[self.judged], np.arange(len(self.judged))),
        )
        others = size[own[0]] - self.weight[self.judged]
        within, mean = sums[own] / np.maximum(others, 1e-9 * size.sum()), sums / size[:, None]
        mean[own] = np.inf
        beside = mean.min(axis=0)
        return float(np.mean((beside - within) / (np.maximum(beside, within) + 1e-300)))


def _voters(
    points: np.ndarray, weight: np.ndarray, heavy: np.ndarray, sizes: list[int]
) -> list[tuple["scipy.sparse.csr_array", list[np.ndarray], np.ndarray]]:
    """For each size of ball, the graph, its clearest cuts and their scores."""
    neighbours, judge = nearest_neighbours(points, sizes[-1]), _Silhouette(points, weight)
    balls = [neighbours.first(size) for size in sizes]
    graphs = [graph.link(ball, weight, heavy) for ball in balls]
    return [(g, *_clearest_cuts(b, g, heavy, judge)) for b, g in zip(balls, graphs, strict=True)]


def _clearest_cuts(
    neighbours: Neighbours, links: "scipy.sparse.csr_array", heavy: np.ndarray, judge: _Silhouette
) -> tuple[list[np.ndarray], np.ndarray]:
    """Of the cuts of the basins' merge tree, those with the highest silhouette plus modularity."""
    basin = graph.basins(neighbours, heavy)
    shares = graph.between(links, basin)
    degree = shares.sum(axis=1)
    affinity = shares / np.outer(degree, degree) + graph.nearness(judge.points, basin)
    tree = graph.merges(affinity, degree)
    groups = list(graph.cuts(tree, _MOST_GROUPS))
    if not groups:
        return [basin], np.zeros(1)
    finest = groups[0][basin]
    shares, sums = graph.between(links, finest), graph.indicator(finest).T @ judge.distance
    first, rough = np.unique(groups[0], return_index=True)[1], []
    for group in groups:
        member = np.eye(group.max() + 1)[group[first]]
        silhouette = judge.of_sums(member.T @ sums, group[basin])
        rough.append(_modularity(member.T @ shares @ member) + silhouette)
    # Settling the points is too slow to be done for every cut.
    cuts = [graph.settled(links, groups[i][basin]) for i in np.argsort(rough)[::-1][:_CUTS]]
    cuts = [label for label in cuts if label.max()]
    if not cuts:
        return [np.zeros(len(basin), dtype=np.intp)], np.zeros(1)
    return cuts, np.array([_modularity(graph.between(links, c)) + judge.of(c) for c in cuts])


def _modularity(shares: np.ndarray) -> float:
    return float(np.trace(shares) - _RESOLUTION * (shares.sum(axis=1) ** 2).sum())


def _majority(
    ballots: np.ndarray, labels: np.ndarray, weight: np.ndarray, min_size: float
) -> np.ndarray:
    """Join curves while most votes are for it; parts that stay too small go to their best group."""
    kinds = np.ascontiguousarray(labels.T, dtype=np.int8).view(np.dtype((np.void, len(labels))))
    _, first, part = np.unique(kinds.ravel(), return_index=True, return_inverse=True)
    owner, mass = np.arange(len(first)), np.bincount(part, weight)
    for merge in graph.merges(ballots[first] @ ballots[first].T, mass):
        if merge.affinity >= 0.5:
            owner[owner == merge.ends] = merge.keeps
    label = graph.renumbered(owner[part])
    for _ in range(2):
        size = np.bincount(label, weight)
        large = size >= min(min_size - 1e-6, size.max())
        label = graph.renumbered(_support(ballots, label, weight)[:, large].argmax(axis=1))
    while (size := np.bincount(label, weight)).min() < min_size - 1e-6 and len(size) > 1:
        support = _support(ballots, label, weight)
        support[:, size.argmin()] = -1
        label = graph.renumbered(np.where(label == size.argmin(), support.argmax(axis=1), label))
    return label


def _support(ballots: np.ndarray, label: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Per curve and group, the mean share of the votes for putting the curve with its members."""
    totals = graph.indicator(label).T @ (ballots * weight[:, None])
    return ballots @ (totals / np.bincount(label, weight)[:, None]).T


def _without_slopes(label: np.ndarray, spaces: Sequence[np.ndarray]) -> np.ndarray:
    """Merge groups that in every space are surely parts of one hill of the density."""
    while label.max() > 1:
        sureness, a, b = max(
            (_one_hill(spaces, label == a, label == b), a, b)
            for a, b in itertools.combinations(range(label.max() + 1), 2)
        )
        if sureness < 2:
            break
        label = graph.renumbered(np.where(label == b, a, label))
    return label


def _one_hill(spaces: Sequence[np.ndarray], a: np.ndarray, b: np.ndarray) -> float:
    sureness = np.inf
    for points in spaces:
        sureness = min(sureness, valley_between(points, a, b).one_hill())
        if sureness < 2:
            break
    return sureness
