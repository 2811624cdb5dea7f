"""How the groups' curves differ along the argument, to show why they can be told apart."""

import numpy as np
import scipy

from ..._fpca.kernels.basis import Basis


def group_quantiles(rows: np.ndarray, group: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """Pointwise quantiles over (group, share, point), of rows that are sorted by group."""
    parts = np.split(rows, np.flatnonzero(np.diff(group)) + 1)
    return np.array([np.quantile(part, shares, axis=0) for part in parts])


def between_groups(
    rows: np.ndarray, group: np.ndarray, weight: np.ndarray | None = None
) -> np.ndarray:
    """At each point, the share of the variance that lies between the groups' means."""
    weight = np.ones(len(rows)) if weight is None else weight
    centred = rows - weight @ rows / weight.sum()
    member = (group == np.unique(group[weight > 0])[:, None]) * weight
    between = 1 / member.sum(axis=1) @ (member @ centred) ** 2
    total = weight @ centred**2
    return between / np.where(total > 0, total, np.inf)


def steepness(rows: np.ndarray, basis: Basis) -> np.ndarray:
    """The root of the size of each curve's steps, averaged over a tenth of the range."""
    n, found = len(basis.position), np.zeros(rows.shape)
    for variable, used in enumerate(basis.used.reshape(-1, n)):
        points = variable * n + np.flatnonzero(used)[np.argsort(basis.position[used])]
        steps = np.sqrt(np.abs(np.gradient(rows[:, points], axis=1)))
        found[:, points] = scipy.ndimage.uniform_filter1d(steps, len(points) // 20 * 2 + 1)
    return found
