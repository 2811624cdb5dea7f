"""How well a clustering holds when it is repeated on parts of its curves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ..._density.kernels.neighbours import Neighbours

N_REPEATS = 16
KEPT = 0.8


class Agreement(NamedTuple):
    """Per anchor, the chance that it keeps its cluster; per cluster, its mean overlap."""

    confidence: np.ndarray
    stability: np.ndarray


class Cuts(NamedTuple):
    """The evidence for 1, 2, ... clusters."""

    quality: np.ndarray
    stability: np.ndarray
    support: np.ndarray  # the share of the repeats that chose the number


def agreement(label: np.ndarray, repeats: Sequence[np.ndarray], weight: np.ndarray) -> Agreement:
    """Clusters are matched one to one for the confidence. The overlap is Hennig's (2007)."""
    stays, overlap = np.zeros(len(label)), np.zeros(label.max() + 1)
    for other in repeats:
        table = _contingency(label, other, weight)
        match = np.full(len(table), -1)
        rows, columns = scipy.optimize.linear_sum_assignment(table, maximize=True)
        match[rows] = columns
        stays += match[label] == other
        union = table.sum(axis=1, keepdims=True) + table.sum(axis=0) - table
        overlap += (table / np.maximum(union, 1e-300)).max(axis=1)
    return Agreement(stays / len(repeats), overlap / len(repeats))


def share_of_neighbours(neighbours: Neighbours, label: np.ndarray) -> np.ndarray:
    """The share of each anchor's near neighbours that have its label."""
    index, distance = neighbours
    # A cluster of few curves cannot fill a ball.
    counted = np.arange(index.shape[1]) < np.bincount(label)[label, None] - 1
    closeness = np.exp(-((distance / neighbours.radius[:, None]) ** 2)) * counted
    alike = 1 + (closeness * (label[index] == label[:, None])).sum(axis=1)
    return alike / (1 + closeness.sum(axis=1))


def mean_rand_index(label: np.ndarray, repeats: Sequence[np.ndarray], weight: np.ndarray) -> float:
    """The adjusted Rand index in its form for large samples, which weights allow."""
    index = []
    for other in repeats:
        table = _contingency(label, other, weight) / weight.sum()
        both, own, others = (np.sum(part**2) for part in (table, table.sum(1), table.sum(0)))
        room = (own + others) / 2 - own * others
        index.append((both - own * others) / room if room > 1e-12 else 1.0)
    return float(np.mean(index))


def support(counts: Sequence[int], size: int) -> np.ndarray:
    return np.bincount(counts, minlength=size + 1)[1 : size + 1] / len(counts)


def _contingency(a: np.ndarray, b: np.ndarray, weight: np.ndarray) -> np.ndarray:
    width = int(b.max()) + 1
    return np.bincount(a * width + b, weight, (a.max() + 1) * width).reshape(-1, width)
