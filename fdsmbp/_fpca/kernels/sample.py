"""The curves that stand for a whole sample in the steps that need them in memory."""

from dataclasses import dataclass

import numpy as np

from .basis import Basis


@dataclass(frozen=True)
class Sample:
    """Distinct, complete curves, from the nearest to the mean to the furthest.

    That order does not depend on the input's, so neither does anything that is made from it.
    """

    rows: np.ndarray
    weight: np.ndarray  # in numbers of curves of the whole sample
    copies: np.ndarray  # how often each was drawn
    known: np.ndarray  # as in a Reading
    gaps: np.ndarray  # marks the values that were modelled

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, index: np.ndarray | slice) -> "Sample":
        """Some of the curves, which then stand for all."""
        weight = self.weight[index] * (self.weight.sum() / self.weight[index].sum())
        parts = self.copies[index], self.known[index], self.gaps[index]
        return Sample(self.rows[index], weight, *parts)

    def distinct(self, basis: Basis, size: float) -> "Sample":
        """Merge exact copies, order the curves, and scale the weights to add up to `size`."""
        columns = np.ascontiguousarray(self.rows[:, basis.columns])
        as_bytes = columns.view(np.dtype((np.void, columns.shape[1] * columns.itemsize))).ravel()
        _, first, same = np.unique(as_bytes, return_index=True, return_inverse=True)
        centred = columns - basis.mean[basis.columns]
        squared = (np.square(centred, out=centred) @ basis.metric[basis.columns])[first]
        # Rounding must not decide between curves that mirror each other.
        level = np.round(squared / (squared.mean() or 1), 9)
        order = np.lexsort((basis.first(1).scores(self.rows)[first, 0], level))
        weight, kept = np.bincount(same, self.weight)[order], first[order]
        rows = self.rows[kept]
        rows[:, ~basis.used] = 0
        parts = np.bincount(same)[order], self.known[kept], self.gaps[kept]
        return Sample(rows, weight * (size / weight.sum()), *parts)


def evenly(n: int, most: int) -> np.ndarray:
    """At most `most` indices, spread evenly over n."""
    count = min(n, most)
    return (2 * np.arange(count) + 1) * n // (2 * count)
