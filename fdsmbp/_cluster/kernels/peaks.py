"""The merge tree of a clustering by neighbours, which gives any number of clusters.

Peaks are numbered in the order in which they part from their parents, so k clusters are the first
k peaks with all that descends from them. The groups that the vote found come first. Further peaks
come from cutting a group in two, which works in a continuum as well.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._density.kernels.anchors import Anchors
from ..._density.kernels.neighbours import Neighbours, nearest_neighbours
from ..._fpca.kernels.components import leading_directions
from . import graph
from .metric import evened
from .valleys import valley_between


class Tree(NamedTuple):
    """Each anchor's peak, and each peak's parent (-1 for the first)."""

    peak: np.ndarray
    parent: np.ndarray

    def cut(self, k: int) -> np.ndarray:
        """The first of each peak's ancestors, itself included, that is among the first k."""
        head = np.arange(len(self.parent))
        for peak in range(k, len(head)):
            head[peak] = head[self.parent[peak]]
        return head

    def first(self, k: int) -> "Tree":
        return Tree(self.cut(k)[self.peak], self.parent[:k])


@dataclass(frozen=True)
class Cloud:
    """The anchors in the space of the metric, with the groups that were found among them."""

    anchors: Anchors
    points: np.ndarray
    found: Tree
    firmness: np.ndarray
    n_neighbours: int
    min_size: float
    given_neighbours: Neighbours | None = None

    @cached_property
    def neighbours(self) -> Neighbours:
        return self.given_neighbours or nearest_neighbours(self.points, self.n_neighbours)

    @cached_property
    def radius(self) -> np.ndarray:
        return self.neighbours.radius

    @cached_property
    def dimension(self) -> float:
        return self.neighbours.dimension()

    @cached_property
    def log_density(self) -> np.ndarray:
        """The share of the curves in an anchor's small ball, over the ball's radius^dimension."""
        share = self.neighbours.others.shape[1] / len(self.points)
        return np.log(share) - self.dimension * np.log(self.radius)

    @cached_property
    def _sharpened(self) -> np.ndarray:
        """The points in which groups are cut further.

        In a sample with groups, finer ones show best with the axes evened out and each point
        drawn towards its neighbours. A continuum is simply cut where it varies most.
        """
        if len(self.found.parent) == 1:
            return self.points
        n, near = len(self.points), self.neighbours.first(max(4, self.n_neighbours // 2))
        links = graph.link(near, np.ones(n), np.zeros(n, dtype=bool))
        points = evened(self.points)
        smooth = points
        for _ in range(3):
            smooth = links @ smooth / links.sum(axis=1)[:, None]
        return 0.9 * smooth + 0.1 * points  # which keeps distinct points distinct

    def grown(self, n_peaks: int) -> Tree:
        """The tree with that many peaks, or as many as there are distinct anchors."""
        peak, parent = self.found.peak.copy(), self.found.parent.tolist()
        weight = np.maximum(self.anchors.weight, 1e-9 * self.anchors.weight.mean())
        splits: dict[int, tuple[tuple[bool, float], np.ndarray]] = {}
        while len(parent) < n_peaks:
            for number in set(range(len(parent))) - splits.keys():
                members = peak == number
                splits[number] = _halves(self._sharpened[members], weight[members], self.min_size)
            number = max(sorted(splits), key=lambda number: splits[number][0])
            (_, gain), side = splits.pop(number)
            if not gain:
                break
            members = np.flatnonzero(peak == number)
            peak[members[side != side[self.radius[members].argmin()]]] = len(parent)
            parent.append(number)
        return Tree(peak, np.array(parent))

    def modes(self, tree: Tree) -> np.ndarray:
        """The densest anchor of each peak."""
        order = np.lexsort((self.radius, tree.peak))
        return order[np.searchsorted(tree.peak[order], np.arange(len(tree.parent)))]

    def log_pass(self, tree: Tree, peak: int) -> float:
        """The highest log density at which a peak's side touches its parent's."""
        side = tree.cut(peak + 1)[tree.peak]
        near = self.neighbours.others[:, :5]
        own, other = side == peak, side == tree.parent[peak]
        touching = (own[:, None] & other[near]) | (other[:, None] & own[near])
        level = np.minimum(self.log_density[:, None], self.log_density[near])
        return float(level[touching].max(initial=-np.inf))

    def confidence(self, label: np.ndarray) -> np.ndarray:
        """The share of an anchor's near neighbours that have its label, times its firmness."""
        if not label.max():
            return np.ones(len(label))
        index, distance = self.neighbours
        # A cluster of few curves cannot fill a ball.
        counted = np.arange(index.shape[1]) < np.bincount(label)[label, None] - 1
        closeness = np.exp(-((distance / self.radius[:, None]) ** 2)) * counted
        alike = 1 + (closeness * (label[index] == label[:, None])).sum(axis=1)
        return self.firmness * alike / (1 + closeness.sum(axis=1))

    def separation(self, label: np.ndarray) -> list[str]:
        """What parts each cluster from the one that it touches most."""
        k, near = label.max() + 1, self.neighbours.others[:, :5]
        if k == 1:
            return ["none"]
        # Links that a cluster has only for want of members of its own say nothing.
        counted = np.arange(near.shape[1]) < np.bincount(label)[label, None] - 1
        pair = (label[:, None] * k + label[near])[counted]
        links = np.bincount(pair, minlength=k * k).reshape(k, k)
        links = (links + links.T) / np.maximum(links.sum(axis=1, keepdims=True), 1)
        np.fill_diagonal(links, 0)
        group = np.zeros(k, dtype=int)
        group[label] = self.found.peak
        return [self._parting(label, a, links[a], group) for a in range(k)]

    def _parting(self, label: np.ndarray, a: int, links: np.ndarray, group: np.ndarray) -> str:
        if not links.any():
            return "gap" if np.sum(group == group[a]) == 1 or np.sum(label == a) > 5 else "none"
        b = int(links.argmax())
        # The roots in the shape metric can thin out the middle of a single group.
        spaces = [self.anchors.score] + [self.points] * int(group[a] != group[b])
        valleys = [valley_between(space, label == a, label == b) for space in spaces]
        if max(valley.significance for valley in valleys) < 2:
            return "none"
        return "gap" if links.sum() < 0.02 and min(v.ratio for v in valleys) < 0.25 else "dip"


def tree_of_groups(
    label: np.ndarray, affinity: np.ndarray, points: np.ndarray, radius: np.ndarray
) -> Tree:
    """Merge groups by their affinity and then, if they have none, by their distance."""
    k, size = label.max() + 1, np.bincount(label)
    densest = [radius[label == group].min() for group in range(k)]
    head, ended = list(range(k)), []
    for merge in graph.merges(affinity + graph.nearness(points, label), size):
        pair = sorted((head[merge.keeps], head[merge.ends]), key=lambda group: densest[group])
        head[merge.keeps] = pair[0]
        ended.append(pair)
    number, parent = np.zeros(k, dtype=np.intp), [-1]
    for survivor, group in reversed(ended):
        number[group] = len(parent)
        parent.append(int(number[survivor]))
    return Tree(number[label], np.array(parent))


def _halves(
    points: np.ndarray, weight: np.ndarray, min_size: float
) -> tuple[tuple[bool, float], np.ndarray]:
    """The cut by a plane that removes most variance: (both sides are large, the gain), sides."""
    total = weight.sum()
    centred = points - weight @ points / total
    side = np.zeros(len(points), dtype=bool)
    if len(points) < 2 or not np.ptp(points, axis=0).any():
        return (False, 0.0), side
    direction = leading_directions(centred * np.sqrt(weight)[:, None], 1)[:, 0]
    least = min(min_size, total / 2 if total >= 2 * min_size else total / 4)
    for _ in range(6):
        order = np.argsort(centred @ direction, kind="stable")
        below = np.cumsum(weight[order])[:-1]
        sums = np.cumsum((centred * weight[:, None])[order], axis=0)[:-1]
        gain = (sums**2).sum(axis=1) * total / (below * (total - below))
        smaller = np.minimum(below, total - below)
        allowed = smaller >= min(least - 1e-6, smaller.max())
        place = int(np.where(allowed, gain, -1).argmax())
        direction = -sums[place]
    side[order[place + 1 :]] = True
    return (bool(smaller[place] >= min_size - 1e-6), float(gain[place])), side
