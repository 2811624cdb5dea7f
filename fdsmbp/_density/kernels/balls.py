"""Small-ball probabilities: counts of near curves, and the volume terms of their factorisation."""

import math

import numpy as np

from ..._blocks.kernels.rows import batches
from ..._fpca.kernels.distances import pair_factors


def ball_volume(radius: np.ndarray, d: int) -> np.ndarray:
    """The volume of a ball in d dimensions."""
    return np.exp(d * np.log(math.sqrt(math.pi) * radius) - math.lgamma(d / 2 + 1))


def leading_volume(radius: np.ndarray, d: int) -> np.ndarray:
    """(2 pi e radius^2 / d)^(d/2), the volume term without its correction of lower order."""
    return np.exp(d * np.log(math.sqrt(2 * math.pi * math.e / d) * radius))


def neighbourhoods(
    score: np.ndarray,
    remainder: np.ndarray,
    own: np.ndarray,
    sample: np.ndarray,
    radius: np.ndarray,
    bandwidth: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The share of `sample` within each radius of each row, and the density of leading scores.

    `remainder` is a row's squared length outside the span of the sample. `own` is its index in
    the sample, which is then left out, or -1.
    """
    d = len(bandwidth)
    whole = pair_factors(score, sample)
    leading = pair_factors(score[:, :d] / bandwidth, sample[:, :d] / bandwidth)
    count, total = np.empty((len(score), len(radius))), np.empty(len(score))
    for batch in batches(len(score), len(sample), at_least=8):
        rows = np.flatnonzero(own[batch] >= 0)
        itself = rows, own[batch][rows]
        closeness = whole[0][batch] @ whole[1]
        closeness[itself] = -np.inf
        for i, limit in enumerate((remainder[batch] - radius[:, None] ** 2) / 2):
            count[batch, i] = np.count_nonzero(closeness > limit[:, None], axis=1)
        # exp is many times slower where its result is subnormal.
        kernel = np.exp(np.maximum(leading[0][batch] @ leading[1], -700))
        kernel[itself] = 0
        total[batch] = kernel.sum(axis=1)
    n = len(sample) - (own >= 0)
    return count / n[:, None], total / n / np.prod(math.sqrt(2 * math.pi) * bandwidth)
