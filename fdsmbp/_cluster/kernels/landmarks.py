"""Landmarks that stand for a large sample, and the links that its curves make between them.

This is the anchor graph of Liu, He and Chang (2010), on centres from k-means.
"""

import numpy as np
import scipy

from ..._density.kernels.neighbours import Search, search_cells
from ..._fpca.kernels.sample import evenly
from . import graph

N_LANDMARKS = 500
N_LINKED = 8  # the nearest landmarks that a curve links

_FOR_FAR_CURVES = 32


def place_landmarks(points: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Each point's landmark, by a few steps of k-means from an even start.

    Further landmarks start at the points that are served worst, so that a rare group gets one.
    """
    centres = points[evenly(len(points), N_LANDMARKS - _FOR_FAR_CURVES)]
    loss = weight * Search(centres, search_cells(centres)).nearest(points)[1] ** 2
    worst = np.argsort(-loss, kind="stable")[: 32 * _FOR_FAR_CURVES]
    far, far_weight, loss = points[worst], weight[worst], loss[worst]
    for _ in range(_FOR_FAR_CURVES):
        centres = np.vstack([centres, far[loss.argmax()]])
        loss = np.minimum(loss, far_weight * ((far - centres[-1]) ** 2).sum(axis=1))
    for _ in range(4):
        nearest = Search(centres, search_cells(centres)).ranked(points, 1)[:, 0]
        owner = (np.cumsum(np.bincount(nearest) > 0) - 1)[nearest]
        centres = group_means(points, weight, owner)
    return owner


def group_means(values: np.ndarray, weight: np.ndarray, label: np.ndarray) -> np.ndarray:
    member = scipy.sparse.csr_array((weight, (label, np.arange(len(label)))))
    return member @ values / np.maximum(member.sum(axis=1), 1e-300)[:, None]


def link_counts(size: int, near: np.ndarray, weight: np.ndarray | None) -> np.ndarray:
    """How many of the curves nearest to the row's landmark have the column's among their `near`."""
    pair = near[:, :1].astype(np.intp) * size + near
    weight = None if weight is None else np.repeat(weight, near.shape[1])
    return np.bincount(pair.ravel(), weight, size**2).reshape(size, size).astype(float)


def landmark_links(counts: np.ndarray) -> graph.Links:
    links = counts + counts.T
    np.fill_diagonal(links, 0)
    return graph.normalised(graph.Links(links))


def sealed_pieces(near: np.ndarray, side: np.ndarray) -> np.ndarray:
    """The pieces of the landmarks, or -1 for strays; no piece spans two sides.

    The curves of a small far group link distant landmarks for want of nearer ones, but no other
    curves link theirs. So only links that run both ways join a piece.
    """
    counts = link_counts(len(side), near, None) * (side == side[:, None])
    mutual = np.minimum(counts, counts.T) > 0
    piece = scipy.sparse.csgraph.connected_components(mutual)[1]
    incoming = np.bincount(piece, (counts * (piece != piece[:, None])).sum(axis=0))
    return np.where((2 * incoming < np.bincount(piece, counts.diagonal()))[piece], piece, -1)
