"""The curves that stand for a whole sample in the steps that need them in memory."""

from dataclasses import dataclass

import numpy as np

from ..._blocks.kernels.sampling import Draw
from .basis import Basis


@dataclass(frozen=True)
class Sample:
    """Complete curves. Once `distinct`, nothing about them depends on the input's order."""

    rows: np.ndarray
    weight: np.ndarray  # in numbers of curves of the whole sample
    copies: np.ndarray  # how often each was drawn
    known: np.ndarray  # as in a Reading
    gaps: np.ndarray  # marks the values that were modelled

    @classmethod
    def of(cls, draw: Draw, basis: Basis, missing: str) -> "Sample":
        """The drawn curves as they come, completed, with 0 at the points that are left out."""
        rows, *_, known = basis.first(1).read(draw.rows, missing)
        rows = rows if basis.used.all() else np.where(basis.used, rows, 0)
        gaps = np.isnan(draw.rows) & basis.used & (missing == "model")
        return cls(rows, draw.weight, np.ones(len(rows), dtype=int), known, gaps)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, index: np.ndarray | slice) -> "Sample":
        """Some of the curves, which then stand for all."""
        weight = self.weight[index] * (self.weight.sum() / self.weight[index].sum())
        parts = self.copies[index], self.known[index], self.gaps[index]
        return Sample(self.rows[index], weight, *parts)

    def distinct(self, basis: Basis, size: float) -> "Sample":
        """Merge exact copies, sort by distance from the mean, and scale the weights to `size`."""
        columns = np.ascontiguousarray(self.rows[:, basis.columns])
        as_bytes = columns.view(np.dtype((np.void, columns.shape[1] * columns.itemsize))).ravel()
        _, first, same = np.unique(as_bytes, return_index=True, return_inverse=True)
        centred = columns - basis.mean[basis.columns]
        squared = (np.square(centred, out=centred) @ basis.metric[basis.columns])[first]
        # Rounding must not decide between curves that mirror each other.
        level = np.round(squared / (squared.mean() or 1), 9)
        order = np.lexsort((basis.first(1).scores(self.rows)[first, 0], level))
        weight, kept = np.bincount(same, self.weight)[order], first[order]
        parts = np.bincount(same)[order], self.known[kept], self.gaps[kept]
        return Sample(self.rows[kept], weight * (size / weight.sum()), *parts)


def evenly(n: int, most: int) -> np.ndarray:
    """At most `most` indices, spread evenly over n."""
    count = min(n, most)
    return (2 * np.arange(count) + 1) * n // (2 * count)
