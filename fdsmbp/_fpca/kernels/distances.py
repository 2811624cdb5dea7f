"""Squared distances between all pairs of rows, as one matrix product."""

import numpy as np


def pair_factors(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two matrices whose product holds -|a_i - b_j|^2 / 2."""
    left, right = np.ones((len(a), a.shape[1] + 2)), np.ones((b.shape[1] + 2, len(b)))
    left[:, :-2], left[:, -2] = a, -0.5 * np.einsum("ij,ij->i", a, a)
    right[:-2], right[-1] = b.T, -0.5 * np.einsum("ij,ij->i", b, b)
    return left, right
