"""Conventions shared by kernels that take a block of curves, one curve per row."""

from collections.abc import Iterator

import numpy as np

_CACHED_VALUES = 2**18


class RowError(ValueError):
    """A fault in one row of a block; the caller turns the row into a place in the sample."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(row, problem)
        self.row = row
        self.problem = problem


def batches(n_rows: int, n_columns: int, at_least: int = 1) -> Iterator[slice]:
    """Cut rows into runs that stay in the processor's cache."""
    step = max(at_least, _CACHED_VALUES // max(n_columns, 1))
    return (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))


def refuse_infinite(rows: np.ndarray, n_points: int, start: int = 0) -> None:
    """Raise for the first infinite value of rows from `start` on, of variables of `n_points`."""
    infinite = np.isinf(rows)
    if infinite.any():
        row, column = np.argwhere(infinite)[0]
        raise RowError(
            start + int(row),
            f"has an infinite value at index {column % n_points} of its argument; "
            "mark such values as missing with .where(np.isfinite(curves))",
        )


def trapezoid_weights(position: np.ndarray) -> np.ndarray:
    """Quadrature weights for distinct positions in any order."""
    order = np.argsort(position)
    half_steps = np.diff(position[order]) / 2
    weight = np.empty(len(position))
    weight[order] = np.append(half_steps, 0) + np.insert(half_steps, 0, 0)
    return weight
