"""From a graph to the tree of its clusters, their number, and repeats on parts of the graph."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from . import graph
from .evidence import KEPT, N_REPEATS
from .gaps import hosts, is_major
from .landmarks import group_means
from .structure import Verdict
from .tree import Tree
from .valleys import valley_between

_MOST_SPLITS = 24  # that are tried beyond those at gaps
_SPARE_SPLITS = 5  # that are kept and repeated beyond the best cut
# Modularity with this weight on chance links prefers a few large groups to many small ones.
_RESOLUTION = 0.3
# Deep in the tree a walk no longer tells curves apart, and their own coordinates must.
_OWN_PLACE = 0.3


class Hierarchy(NamedTuple):
    """A tree, and the number of its branches that are clusters by default."""

    tree: Tree
    n_clusters: int


class Division(NamedTuple):
    """`places` are the coordinates in which the tree is grown; `quality` starts at one cluster."""

    found: Hierarchy
    places: np.ndarray
    quality: np.ndarray
    repeats: list[Hierarchy]


@dataclass(frozen=True)
class Network:
    """Anchors with their weights, their links, and the pieces that gaps part (-1: a stray)."""

    points: np.ndarray
    score: np.ndarray
    weight: np.ndarray
    links: graph.Links
    piece: np.ndarray
    min_size: float


def divide(network: Network, verdict: Verdict, seed: int) -> Division:
    """Cut at the gaps and, if the verdict is for groups, where that raises the modularity most.

    Small pieces are set aside meanwhile. Those of at least `min_size` then part as the last
    clusters, and the others stay with their nearest anchors.
    """
    points, weight, piece = network.points, network.weight, network.piece + 1
    counted = weight * (piece > 0)
    major = is_major(piece, counted, network.min_size)
    host, size = hosts(points, major), np.bincount(piece, counted)
    rare = np.setdiff1d(np.flatnonzero(size >= network.min_size - 1e-6), piece[major])
    rare = rare[np.argsort(-size[rare], kind="stable")]
    own = np.unique(piece[major], return_inverse=True)[1]
    links = graph.within(network.links[major][:, major], own)
    core = Network(points[major], network.score[major], weight[major], links, own, network.min_size)
    modes = graph.slow_modes(links) if verdict.has_groups else None
    places = _places(core.points, links, modes)
    n_pieces = own.max() + 1
    tree, gain = _tree(core, places, verdict, n_pieces + (_MOST_SPLITS if modes else _SPARE_SPLITS))
    count = _best_count(gain, n_pieces)
    tree = tree.pruned(min(tree.size, count + _SPARE_SPLITS))

    def with_rare(tree: Tree, count: int) -> Hierarchy:
        whole = Tree(tree.branch[host], tree.parent)
        return Hierarchy(whole.with_branches(count, [piece == r for r in rare]), count + len(rare))

    rng, repeats = np.random.default_rng(seed), []
    for repeat in range(N_REPEATS):
        kept = (rng.permutation(len(own)) < KEPT * len(own)) | graph.is_heavy(core.weight)
        part = replace(
            core,
            weight=core.weight * kept,
            links=graph.within(links, np.where(kept, 0, 1 + np.arange(len(own)))),
            min_size=KEPT * core.min_size,
        )
        again = modes and graph.slow_modes(links[kept][:, kept], modes[1][kept])
        luck = scipy.special.ndtri((repeat + 0.5) / N_REPEATS)
        moved = _places(core.points, links[:, kept], again)
        other, other_gain = _tree(part, moved, Verdict(*np.add(verdict, luck)), tree.size)
        repeats.append(with_rare(other, _best_count(other_gain, n_pieces)))
    share = size[rare] / weight.sum()
    gain = np.insert(gain[: tree.size], count, 2 * _RESOLUTION * share * (1 - share))
    everywhere = points if modes is None else _places(points, links[host], modes)
    return Division(with_rare(tree, count), everywhere, np.cumsum(gain), repeats)


def _best_count(gain: np.ndarray, least: int) -> int:
    return max(int(least), int(np.cumsum(gain).argmax()) + 1)


def _places(
    points: np.ndarray, links: graph.Links, modes: tuple[np.ndarray, np.ndarray] | None
) -> np.ndarray:
    """A continuum is simply cut where it varies most."""
    if modes is None:
        return points
    return np.hstack([graph.diffusion_map(links, *modes), _OWN_PLACE * points])


def _tree(
    network: Network, places: np.ndarray, verdict: Verdict, n_branches: int
) -> tuple[Tree, np.ndarray]:
    """The tree, and what each of its branches adds to the quality.

    A split gains the links that chance would lay across it and loses those that do cross it, which
    is modularity (Reichardt and Bornholdt, 2006). It must win by two standard errors, or by less
    the deeper the valley that it lies in. A split that the tests vouch for loses nothing, and one
    that they rule out gains nothing. If they found only a valley, a split must lie in one.
    """
    piece, weight = network.piece, network.weight + 1e-9 * network.weight.mean()
    size, centres = np.bincount(piece, weight), group_means(places, weight, piece)
    top = Tree.root(len(size)).grown(len(size), centres, size, 0)
    start = Tree(top.branch[piece], top.parent)
    tree = start.grown(n_branches, places, weight, network.min_size)
    shared, size = (
        graph.between(network.links, tree.branch, tree.size),
        np.bincount(tree.branch, weight),
    )
    gain = np.zeros(tree.size)
    for child in range(tree.size - 1, 0, -1):
        parent = tree.parent[child]
        chance = 2 * _RESOLUTION * shared[child].sum() * shared[parent].sum()
        label, cut = tree.cut(child + 1), 2 * shared[child, parent]
        valley = valley_between(network.score, label == child, label == parent, weight)
        allowed = verdict.shuffle > 0 or (verdict.valley > 0 and valley.significance > 1)
        allowed &= min(size[child], size[parent]) >= network.min_size - 1e-6
        if child < top.size or (allowed and child == 1):
            gain[child] = chance
        else:
            margin = 2 * np.sqrt(cut / np.count_nonzero(network.weight)) * min(valley.ratio, 1)
            gain[child] = allowed * chance - cut - margin
        shared[parent] += shared[child]
        shared[:, parent] += shared[:, child]
        shared[child] = shared[:, child] = 0
        size[parent] += size[child]
    return tree, gain
