"""Thousands of small positive definite systems, solved side by side.

The systems lie along the last axis, so each step of the Cholesky method is one array operation
on them all (Golub and Van Loan, Matrix Computations, section 4.2). A symmetric matrix is
*packed* as the rows of its upper triangle.
"""

import math

import numpy as np


def pack(matrices: np.ndarray) -> np.ndarray:
    return np.concatenate([row[j:] for j, row in enumerate(matrices)])


def unpack(packed: np.ndarray) -> np.ndarray:
    q = math.isqrt(2 * len(packed))
    place = np.zeros((q, q), dtype=int)
    place[np.triu_indices(q)] = np.arange(len(packed))
    return packed[np.maximum(place, place.T)]


def outer(vectors: np.ndarray) -> np.ndarray:
    """Each column times its own transpose, packed."""
    return np.concatenate([row * vectors[j:] for j, row in enumerate(vectors)])


def factor(packed: np.ndarray, ridge: np.ndarray | float = 1.0) -> np.ndarray:
    """R with R'R = the matrix plus a diagonal `ridge`. Only its upper triangle is set."""
    q = math.isqrt(2 * len(packed))
    root, start = np.empty((q, q, packed.shape[1])), 0
    for j, added in enumerate(np.broadcast_to(ridge, q)):
        row = packed[start : start + q - j] - np.einsum("kin,kn->in", root[:j, j:], root[:j, j])
        # No pivot is truly below the ridge, but rounding could take it there.
        row[0] = np.maximum(row[0], 0) + added
        np.multiply(row, 1 / np.sqrt(row[0]), out=root[j, j:])
        start += q - j
    return root


def back_substitute(root: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The solutions of R x = b."""
    x = np.empty(b.shape)
    for j in reversed(range(len(b))):
        x[j] = (b[j] - np.einsum("kn,kn->n", root[j, j + 1 :], x[j + 1 :])) / root[j, j]
    return x


def solve(root: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The solutions of R'R x = b."""
    return back_substitute(root, back_substitute(root.swapaxes(0, 1)[::-1, ::-1], b[::-1])[::-1])


def inverse(root: np.ndarray) -> np.ndarray:
    """The inverses of R'R, row by row from the last."""
    result = np.empty(root.shape)
    for j in reversed(range(len(root))):
        later = slice(j + 1, None)
        slope = root[j, later] / -root[j, j]
        result[j, later] = result[later, j] = np.einsum("kin,kn->in", result[later, later], slope)
        result[j, j] = 1 / root[j, j] ** 2 + np.einsum("kn,kn->n", result[j, later], slope)
    return result
