"""The pieces of a sample that gaps part from each other."""

import numpy as np
import scipy

from ..._density.kernels.neighbours import Search
from . import graph
from .tree import Tree

_WIDE_BALL = 1.5, 15  # its scale and least size; chance breaks a line of smaller balls
_PART_SIZE, _MOST_PARTS = 10, 64
_FEW_LINKS = 0.01  # of the smaller part's, below which two parts do not touch
_MINOR = 0.1  # of the largest piece


def separate_pieces(points: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """A number for each point, shared by those that no gap parts.

    The graph is cut into small parts where it is weakest, and those that touch are joined again.
    Unlike its connected components, the pieces survive a stray point between them.
    """
    n = len(points)
    links = graph.neighbour_links(points, graph.ball_size(n, *_WIDE_BALL), weight, for_gaps=True)
    places = graph.diffusion_map(links, *graph.slow_modes(links))
    tree = Tree.root(n).grown(np.clip(n // _PART_SIZE, 4, _MOST_PARTS), places, np.ones(n), 1)
    shared = graph.between(links, tree.branch, tree.size)
    volume = shared.sum(axis=1)
    touching = shared > _FEW_LINKS * np.minimum.outer(volume, volume)
    # A stray, with fewer links than a usual point, joins its closest part and bridges nothing.
    np.fill_diagonal(shared, 0)
    closest = shared == shared.max(axis=1, keepdims=True)
    stray = volume < np.median(links.sum(axis=1))
    touching &= np.where(stray[:, None], closest, ~stray)
    return scipy.sparse.csgraph.connected_components(touching)[1][tree.branch]


def is_major(piece: np.ndarray, weight: np.ndarray, min_size: float) -> np.ndarray:
    """Marks the points of the pieces that are large enough to be searched for groups."""
    size = np.bincount(piece, weight)
    return (size >= np.clip(min_size - 1e-6, _MINOR * size.max(), size.max()))[piece]


def hosts(points: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """For each point, the place among the marked ones of itself or of the nearest."""
    host = np.cumsum(marked) - 1
    host[~marked] = Search.exact(points[marked]).nearest(points[~marked])[0]
    return host
