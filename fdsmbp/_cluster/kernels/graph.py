"""Graphs of small balls, and the distances that a random walk on them defines."""

from typing import TypeAlias

import numpy as np
import scipy.sparse

from ..._density.kernels.neighbours import nearest_neighbours

Links: TypeAlias = scipy.sparse.csr_array

_BALL = 0.7  # neighbours, in square roots of the number of curves
_EIGENVECTORS = 30
_DIFFUSION_TIME = 16


def ball_size(n_curves: int, scale: float = 1, least: int = 4) -> int:
    return max(least, round(scale * _BALL * n_curves**0.5))


def neighbour_links(
    points: np.ndarray, k: int, weight: np.ndarray | None = None, *, for_gaps: bool = False
) -> Links:
    """Links to the k nearest, strong between points that are close for the size of their balls.

    This is the local scaling of Zelnik-Manor and Perona (2004). The links are symmetric and add up
    to 1. A point that stands for many equal curves has their links among themselves as a loop.
    Chance leaves wide spaces between points along a line, so there links `for_gaps` reach further.
    """
    neighbours = nearest_neighbours(points, k)
    (n, k), radius, others = neighbours.others.shape, neighbours.radius, neighbours.others
    weight = np.ones(n) if weight is None else weight
    sharpness = min(2, neighbours.dimension() ** 2 / 3) if for_gaps else 2
    strength = np.exp(-sharpness * neighbours.distance**2 / (radius[:, None] * radius[others]))
    strength = np.maximum(strength, 1e-12) * np.minimum(weight[:, None], weight[others])
    loops = is_heavy(weight) * weight * np.median(strength.sum(axis=1) / weight)
    links = Links((strength.ravel(), others.ravel(), np.arange(n + 1) * k), shape=(n, n))
    return normalised(links + links.T + scipy.sparse.diags_array(2 * loops))


def is_heavy(weight: np.ndarray) -> np.ndarray:
    """The points that stand for more equal curves than a small ball holds."""
    return weight >= np.median(weight) * ball_size(len(weight), least=10)


def normalised(links: Links) -> Links:
    return Links(links / links.sum())


def within(links: Links, label: np.ndarray) -> Links:
    """The links inside the groups. A point that would be left with none keeps a faint loop."""
    kept = links.copy()
    kept.data *= np.repeat(label, np.diff(links.indptr)) == label[links.indices]
    return normalised(kept + 1e-15 * scipy.sparse.eye_array(len(label)))


def between(links: Links, label: np.ndarray, k: int) -> np.ndarray:
    """The links that run between each pair of k groups, or within one."""
    pair = np.repeat(label * k, np.diff(links.indptr)) + label[links.indices]
    return np.bincount(pair, links.data, k * k).reshape(k, k)


def slow_modes(links: Links, start: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The leading eigenvalues and eigenvectors of the random walk, less the constant one.

    Subspace iteration finds the equal eigenvalues of separate pieces, which Lanczos methods miss.
    From the eigenvectors of a similar graph as a `start` it needs fewer steps.
    """
    n, rounds = links.shape[0], 4 if start is None else 1
    root = np.sqrt(links.sum(axis=1))[:, None]
    walk = Links(links / root / root.T)
    if start is None:
        start = np.random.default_rng(0).normal(size=(n, _EIGENVECTORS))
    basis = root * start[:, : n - 1]
    for _ in range(rounds):
        for _ in range(8):
            basis = walk @ basis
        basis = np.linalg.qr(np.hstack([root, basis]))[0][:, 1:]
    values, rotation = np.linalg.eigh(basis.T @ (walk @ basis))
    return values[::-1], (basis / root) @ rotation[:, ::-1]


def diffusion_map(links: Links, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Places that are near if walks from them soon mingle (Coifman and Lafon, 2006).

    `links` has a row per point and a column per row of `vectors`. The places are scaled to unit
    length, as in Ng, Jordan and Weiss (2002).
    """
    fading = np.maximum(values / max(values[0], 1e-3), 0.01) ** _DIFFUSION_TIME
    places = links @ (vectors * fading)
    return places / np.maximum(np.linalg.norm(places, axis=1, keepdims=True), 1e-300)
