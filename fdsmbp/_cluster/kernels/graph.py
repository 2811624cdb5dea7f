"""The graph of nearest neighbours: its basins, the order in which they merge, and its cuts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._density.kernels.neighbours import Neighbours
from ..._fpca.kernels.distances import pair_factors


class Merge(NamedTuple):
    """Part `ends` joins part `keeps`."""

    keeps: int
    ends: int
    affinity: float


def link(neighbours: Neighbours, weight: np.ndarray, heavy: np.ndarray) -> "scipy.sparse.csr_array":
    """Symmetric links, strong between points that are close for the size of their small balls.

    A `heavy` point stands for many equal curves, whose links among themselves are its own loop.
    """
    (n, k), radius = neighbours.others.shape, neighbours.radius
    strength = np.exp(-2 * neighbours.distance**2 / (radius[:, None] * radius[neighbours.others]))
    strength = np.maximum(strength, 1e-30) * np.minimum(weight[:, None], weight[neighbours.others])
    parts = strength.ravel(), neighbours.others.ravel(), np.arange(n + 1) * k
    links = scipy.sparse.csr_array(parts, shape=(n, n))
    if heavy.any():
        links = links + scipy.sparse.diags_array(
            heavy * weight * np.median(strength.sum(1) / weight)
        )
    return scipy.sparse.csr_array(links + links.T)


def basins(neighbours: Neighbours, heavy: np.ndarray) -> np.ndarray:
    """Each point climbs to the densest of itself and its two nearest, until it is at a mode."""
    every = np.arange(len(heavy))
    choices = np.column_stack([every, neighbours.others[:, :2]])
    radius = np.where(heavy, 0, neighbours.radius)
    uphill = choices[every, radius[choices].argmin(axis=1)]
    while not np.array_equal(further := uphill[uphill], uphill):
        uphill = further
    return renumbered(uphill)


def renumbered(label: np.ndarray) -> np.ndarray:
    """The same groups as 0, 1, ... with none left out."""
    return (np.cumsum(np.bincount(label) > 0) - 1)[label]


def indicator(label: np.ndarray) -> "scipy.sparse.csr_array":
    """A row per point, with 1 in the column of its group."""
    n = len(label)
    return scipy.sparse.csr_array((np.ones(n), label, np.arange(n + 1)), (n, label.max() + 1))


def between(links: "scipy.sparse.csr_array", label: np.ndarray) -> np.ndarray:
    """The share of all links that runs between each pair of groups, or within one."""
    k = label.max() + 1
    pair = np.repeat(label * k, np.diff(links.indptr)) + label[links.indices]
    return np.bincount(pair, links.data, k * k).reshape(k, k) / links.data.sum()


def nearness(points: np.ndarray, label: np.ndarray) -> np.ndarray:
    """A small addition to affinities, by which groups that have no links merge nearest first."""
    centres = indicator(label).T @ points / np.bincount(label)[:, None]
    apart = np.sqrt(np.abs(np.matmul(*pair_factors(centres, centres))))
    return -0.01 * apart / (apart.max() or 1)


def merges(affinity: np.ndarray, mass: np.ndarray) -> list[Merge]:
    """Join the two parts with the highest mean affinity, again and again (average linkage)."""
    affinity, mass, found = affinity.astype(float), mass.astype(float), []
    np.fill_diagonal(affinity, -np.inf)
    partner, best = affinity.argmax(axis=1), affinity.max(axis=1)
    for _ in range(len(mass) - 1):
        a = int(best.argmax())
        a, b = sorted((a, int(partner[a])))
        found.append(Merge(a, b, affinity[a, b]))
        affinity[a] = affinity[:, a] = (mass[a] * affinity[a] + mass[b] * affinity[b]) / (
            mass[a] + mass[b]
        )
        affinity[b] = affinity[:, b] = -np.inf
        mass[a] += mass[b]
        # A mean never exceeds its terms, so only those whose partner changed need a new one.
        stale = np.flatnonzero((partner == a) | (partner == b))
        partner[stale] = affinity[stale].argmax(axis=1)
        best[stale] = affinity[stale, partner[stale]]
        partner[b], best[b] = -1, -np.inf
    return found


def cuts(tree: list[Merge], most: int) -> Iterator[np.ndarray]:
    """The group of each part when `most` groups are left, then one fewer, down to two."""
    owner = np.arange(len(tree) + 1)
    for done, merge in enumerate(tree):
        if len(owner) - done <= most:
            yield renumbered(owner)
        owner[owner == merge.ends] = merge.keeps


def settled(links: "scipy.sparse.csr_array", label: np.ndarray) -> np.ndarray:
    """Let each point move, a few times over, to the group that pulls it most."""
    for _ in range(3):
        label = renumbered((links @ np.eye(label.max() + 1)[label]).argmax(axis=1))
    return label
