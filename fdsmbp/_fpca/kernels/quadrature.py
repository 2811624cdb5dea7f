"""The weight of each point in an integral over the argument."""

import numpy as np

# A step is a hole in the argument if it is this many times as long as the median step and as
# each of the nearest ones. Random and graded grids stay well below that.
_HOLE = 10
_NEAREST = 3


def quadrature_weights(position: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Trapezoid weights over the used points of each variable, which lie side by side.

    Nothing is integrated across a hole, such as a masked band or the far side of the globe, or
    the two points beside it would count for all of its width.
    """
    used = used.reshape(-1, len(position))
    weight = np.zeros(used.shape)
    order = np.argsort(position)
    for row, kept in zip(weight, used, strict=True):
        rank = np.flatnonzero(kept[order])
        points = order[rank]
        step = np.diff(position[points])
        hole = _is_hole(step) | (np.diff(rank) > _NEAREST)
        # A hole counts as one step like those beside it.
        plain = np.flatnonzero(~hole | hole.all())
        beside = np.interp(np.arange(len(step)), plain, step[plain])
        half = np.where(hole, np.minimum(step, beside), step) / 2
        row[points] = np.append(half, 0) + np.insert(half, 0, 0)
    return weight.ravel()


def per_variable(values: np.ndarray, n_variables: int) -> np.ndarray:
    """Sums over the points of each variable, along the last axis."""
    return values.reshape(*values.shape[:-1], n_variables, -1).sum(axis=-1)


def _is_hole(step: np.ndarray) -> np.ndarray:
    hole = np.zeros(len(step), dtype=bool)
    if len(step) > 2 * _NEAREST:
        windows = np.lib.stride_tricks.sliding_window_view(step, 2 * _NEAREST + 1)
        around = np.delete(windows, _NEAREST, axis=1).max(axis=1)
        inner = slice(_NEAREST, -_NEAREST)
        hole[inner] = step[inner] > _HOLE * np.maximum(around, np.median(step))
    return hole
