"""A clustering by neighbours: its anchors and its tree, which gives any number of clusters."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._density.kernels.anchors import Anchors
from ..._density.kernels.neighbours import Neighbours, nearest_neighbours
from . import evidence, older
from .description import Peaks
from .hierarchy import Hierarchy
from .tree import Tree
from .valleys import valley_between

# The repeats share one graph, so an anchor's neighbours tell more of how near a border it lies.
_NEIGHBOURS_WEIGHT = 0.25
_TOUCHING = 5  # the nearest neighbours by which two clusters touch


class Witnesses(NamedTuple):
    """Single curves, which show valleys that landmarks would hide: scores, points, anchors."""

    score: np.ndarray
    points: np.ndarray
    anchor: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class Cloud:
    """The anchors at their `points` in the metric, and at the `places` in which they are cut.

    Older results have no places and no repeats.
    """

    anchors: Anchors
    points: np.ndarray
    places: np.ndarray | None
    piece: np.ndarray
    found: Hierarchy
    repeats: list[Hierarchy]
    firmness: np.ndarray
    n_neighbours: int
    min_size: float

    @cached_property
    def neighbours(self) -> Neighbours:
        return nearest_neighbours(self.points, self.n_neighbours)

    @cached_property
    def dimension(self) -> float:
        return self.neighbours.dimension()

    @cached_property
    def log_density(self) -> np.ndarray:
        """The share of the curves in an anchor's small ball, over the ball's radius^dimension."""
        weight = self._weight + 1e-9 * self._weight.mean()
        share = weight[self.neighbours.others].sum(axis=1) / weight.sum()
        return np.log(share) - self.dimension * np.log(self.neighbours.radius)

    @property
    def _weight(self) -> np.ndarray:
        """Copies of a curve are no further evidence, but the curves of a landmark are."""
        return self.anchors.weight if self.anchors.pooled else np.ones(len(self.points))

    def grown(self, tree: Tree, size: int) -> Tree:
        """The tree with that many branches, or as many as there are distinct anchors."""
        if size <= tree.size:
            return tree.pruned(size)
        places = self.points if self.places is None else self.places
        if self.places is None and tree.size > 1:
            places = older.sharpened(self.points, self.n_neighbours)
        return tree.grown(size, places, self.anchors.weight, self.min_size)

    def agreement(self, label: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Confidence and stability. For the number that was found, each repeat finds its own."""
        k, share = label.max() + 1, evidence.share_of_neighbours(self.neighbours, label)
        if not self.repeats:
            return (self.firmness * share if k > 1 else share), None
        sizes = [count if k == self.found.n_clusters else k for _, count in self.repeats]
        others = [self.grown(r.tree, n).branch for r, n in zip(self.repeats, sizes, strict=True)]
        stays, stability = evidence.agreement(label, others, self.anchors.weight)
        return stays + _NEIGHBOURS_WEIGHT * (share - stays), stability

    def cuts(self, quality: np.ndarray) -> evidence.Cuts:
        stability = [
            evidence.mean_rand_index(
                self.found.tree.cut(k), [tree.cut(k) for tree, _ in self.repeats], self._weight
            )
            for k in range(1, len(quality) + 1)
        ]
        support = evidence.support([count for _, count in self.repeats], len(quality))
        return evidence.Cuts(quality, np.array(stability), support)

    def modes(self, tree: Tree) -> np.ndarray:
        """The densest anchor of each branch."""
        order = np.lexsort((-self.log_density, tree.branch))
        return order[np.searchsorted(tree.branch[order], np.arange(tree.size))]

    def peaks(self, tree: Tree, cluster: np.ndarray) -> Peaks:
        """Each branch as a peak, with the highest density at which it touches its parent."""
        modes, near, size = self.modes(tree), self.neighbours.others, self.anchors.size
        top, saddle, share = self.log_density[modes], [-np.inf], [1.0]
        level = np.minimum(self.log_density[:, None], self.log_density[near[:, :_TOUCHING]])
        for branch in range(1, tree.size):
            side = tree.cut(branch + 1)
            own, other = side == branch, side == tree.parent[branch]
            touching = (own[:, None] & other[near]) | (other[:, None] & own[near])
            saddle.append(min(level[touching[:, :_TOUCHING]].max(initial=-np.inf), top[branch]))
            share.append(size[own].sum() / size.sum())
        # The root of a density from k curves has a relative error of 1 / (2 sqrt(k)).
        in_ball = near.shape[1] * self._weight.mean()
        significance = 2 * np.sqrt(in_ball) * (1 - np.exp((saddle - top) / 2))
        heights = np.exp(top), tree.parent, np.exp(saddle)
        return Peaks(self.anchors.score[modes], *heights, significance, np.array(share), cluster)

    def separation(self, label: np.ndarray, curves: Witnesses) -> list[str]:
        """What parts each cluster from the one that it touches most."""
        k, near = label.max() + 1, self.neighbours.others[:, :_TOUCHING]
        if k == 1:
            return ["none"]
        # Links that a cluster has only for want of members of its own say nothing.
        size = np.bincount(label)
        counted = np.arange(near.shape[1]) < size[label, None] - 1
        links = np.bincount((label[:, None] * k + label[near])[counted], minlength=k * k)
        links = links.reshape(k, k)
        links = (links + links.T) / np.maximum(links.sum(axis=1, keepdims=True), 1)
        np.fill_diagonal(links, 0)
        group, own = np.zeros(k, dtype=int), label[curves.anchor]
        group[label] = self.found.tree.cut(self.found.n_clusters)
        words = []
        for a in range(k):
            b, pieces = int(links[a].argmax()), self.piece[(label == a) & (self.piece >= 0)]
            if len(pieces) and not np.isin(self.piece[label != a], pieces).any():
                words.append("gap")
            elif not links[a].any() or not {a, b} <= set(own):
                words.append("gap" if size[a] > _TOUCHING and not links[a].any() else "none")
            else:
                # The roots in the features of shape can thin out the middle of a single group.
                spaces = [curves.score] + [curves.points] * int(group[a] != group[b])
                valleys = [valley_between(s, own == a, own == b, curves.weight) for s in spaces]
                is_gap = links[a].sum() < 0.02 and min(v.ratio for v in valleys) < 0.25
                is_sure = max(v.significance for v in valleys) >= 2
                words.append(("gap" if is_gap else "dip") if is_sure else "none")
        return words
