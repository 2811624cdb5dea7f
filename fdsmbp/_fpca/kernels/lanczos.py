"""The leading eigenvectors of a scatter matrix that is known only by its products with blocks."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._blocks.kernels.rows import batches
from .basis import Basis
from .wild import Screen


class Approximation(NamedTuple):
    """Rising eigenvalues, their vectors as rows, and an estimate of each relative error."""

    values: np.ndarray
    vectors: np.ndarray
    error: np.ndarray


def approximations(
    product: Callable[[np.ndarray], np.ndarray], start: np.ndarray, n_refined: int
) -> Iterator[Approximation]:
    """Ever better leading pairs, as many as `start` has rows, for one product each.

    This is block Lanczos with thick restarts (Golub and Underwood, 1977; Wu and Simon, 2000).
    Each step adds the residuals of the leading `n_refined` pairs to the space that is searched.
    """
    width = len(start)
    most_rows = int(np.clip(2**24 // start.shape[1], 3 * width, 12 * width))
    space, images = np.empty((0, start.shape[1])), np.empty((0, start.shape[1]))
    block, projected = _orthonormal(start, space), np.empty((0, 0))
    while len(block):
        space, images = np.vstack([space, block]), np.vstack([images, product(block)])
        projected = np.pad(projected, (0, len(block)))
        projected[-len(block) :] = images[-len(block) :] @ space.T
        values, mixing = np.linalg.eigh(projected, UPLO="L")
        best, leading = mixing[:, -width:].T, values[-width:]
        vectors = best @ space
        residual = best @ images - leading[:, None] * vectors
        size = np.linalg.norm(residual, axis=1)
        # An eigenvalue is off by about its squared residual over its lead on those not sought.
        tiny = 1e-13 * values[-1] + np.finfo(float).tiny
        lead = np.maximum(leading - leading[-n_refined:][0], size)
        error = size**2 / (lead + tiny) / (leading + tiny)
        yield Approximation(leading, vectors, error)
        if len(space) + width > most_rows:
            kept = mixing[:, -max(most_rows // 2, width) :].T
            space, images, projected = kept @ space, kept @ images, np.diag(values[-len(kept) :])
        block = _orthonormal(residual[-n_refined:][size[-n_refined:] > tiny], space)


def scatter_product(
    basis: Basis,
    missing: str,
    screen: Screen | None,
    rows: np.ndarray,
    weight: np.ndarray | None = None,
) -> np.ndarray:
    """The sum over a block's valid, tame curves of each score times the centred curve."""
    total, scores = np.zeros(basis.functions.shape[::-1]), np.zeros(len(basis.functions))
    for batch in batches(len(rows), len(total), at_least=2 * min(len(scores), 128)):
        part, score, kept, *_ = basis.read(rows[batch], missing)
        if screen:
            kept[kept] = ~screen.is_wild(part[kept])
        if weight is not None:
            score *= weight[batch, None]
        if not kept.all():
            part, score = part[kept], score[kept]
        total += part.T @ score
        scores += score.sum(axis=0)
    return total.T - np.outer(scores, basis.mean)


def _orthonormal(block: np.ndarray, space: np.ndarray) -> np.ndarray:
    """Orthonormal rows for what the block adds to the space; twice, to remove rounding error."""
    block = block / np.linalg.norm(block, axis=1, keepdims=True)
    for _ in range(2):
        block = block - block @ space.T @ space
        values, vectors = np.linalg.eigh(block @ block.T)
        new = values > 1e-12
        block = (vectors[:, new] / np.sqrt(values[new])).T @ block
    return block
