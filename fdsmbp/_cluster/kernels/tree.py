"""A tree of nested clusterings, grown by cutting one cluster in two at a time."""

from typing import NamedTuple

import numpy as np

from ..._fpca.kernels.components import leading_directions


class Tree(NamedTuple):
    """Each point's branch, and each branch's parent (-1 for the first).

    Branches are numbered in the order in which they part from their parents, so k clusters are
    the first k branches, each with all that descends from it.
    """

    branch: np.ndarray
    parent: np.ndarray

    @classmethod
    def root(cls, n_points: int) -> "Tree":
        return cls(np.zeros(n_points, dtype=np.intp), np.array([-1]))

    @property
    def size(self) -> int:
        return len(self.parent)

    def heads(self, k: int) -> np.ndarray:
        """The first of each branch's ancestors, itself included, that is among the first k."""
        head = np.arange(self.size)
        for branch in range(k, self.size):
            head[branch] = head[self.parent[branch]]
        return head

    def cut(self, k: int) -> np.ndarray:
        return self.heads(k)[self.branch]

    def pruned(self, k: int) -> "Tree":
        return Tree(self.cut(k), self.parent[:k])

    def led_by(self, rank: np.ndarray) -> "Tree":
        """The same cuts, numbered so that a parent keeps its point of lowest rank in each."""
        branch, parent = np.zeros_like(self.branch), [-1]
        for k in range(1, self.size):
            side = self.cut(k + 1) == k
            parent.append(int(branch[side][0]))
            members = np.flatnonzero(branch == parent[-1])
            branch[members[side[members] != side[members[rank[members].argmin()]]]] = k
        return Tree(branch, np.array(parent))

    def with_branches(self, place: int, groups: list[np.ndarray]) -> "Tree":
        """The tree in which these groups of points part from their clusters after `place` cuts."""
        number = np.arange(self.size) + len(groups) * (np.arange(self.size) >= place)
        branch, label = number[self.branch], self.cut(place)
        for offset, members in enumerate(groups):
            branch[members] = place + offset
        hosts = [np.bincount(label[members]).argmax() for members in groups]
        return Tree(branch, np.insert(np.append(-1, number[self.parent[1:]]), place, hosts))

    def grown(self, size: int, points: np.ndarray, weight: np.ndarray, min_size: float) -> "Tree":
        """The tree with that many branches, or as many as there are distinct points.

        This is bisecting k-means (Steinbach, Karypis and Kumar, 2000). The cut that removes most
        variance comes first, and cuts that leave less than `min_size` come last.
        """
        branch, parent = self.branch.copy(), self.parent.tolist()
        weight = np.maximum(weight, 1e-9 * weight.mean())
        splits: dict[int, _Split] = {}
        while len(parent) < size:
            for number in set(range(len(parent))) - splits.keys():
                members = branch == number
                splits[number] = _halves(points[members], weight[members], min_size)
            number = max(sorted(splits), key=lambda number: splits[number][:2])
            split = splits.pop(number)
            if not split.gain:
                break
            branch[np.flatnonzero(branch == number)[split.lighter]] = len(parent)
            parent.append(number)
        return Tree(branch, np.array(parent))


class _Split(NamedTuple):
    is_large: bool
    gain: float
    lighter: np.ndarray  # marks the points of that side


def _halves(points: np.ndarray, weight: np.ndarray, min_size: float) -> _Split:
    """The cut by a plane that removes most variance, sought from the first principal axis."""
    side, total = np.zeros(len(points), dtype=bool), weight.sum()
    if len(points) < 2 or (points == points[0]).all():
        return _Split(False, 0.0, side)
    centred = points - weight @ points / total
    direction = leading_directions(centred * np.sqrt(weight)[:, None], 1)[:, 0]
    least, best = min(min_size, total / 2 if total >= 2 * min_size else total / 4), 0.0
    for _ in range(6):
        order = np.argsort(centred @ direction, kind="stable")
        below = np.cumsum(weight[order])[:-1]
        sums = np.cumsum(centred[order] * weight[order, None], axis=0)[:-1]
        gain = np.einsum("ij,ij->i", sums, sums) * total / (below * (total - below))
        smaller = np.minimum(below, total - below)
        place = int(np.where(smaller >= min(least - 1e-6, smaller.max()), gain, -1).argmax())
        if np.isclose(gain[place], best, rtol=1e-9, atol=0):
            break
        direction, best = -sums[place], gain[place]
    side[order[place + 1 :]] = True
    lighter = side if 2 * below[place] >= total * (1 - 1e-9) else ~side
    return _Split(bool(smaller[place] >= min_size - 1e-6), float(gain[place]), lighter)
