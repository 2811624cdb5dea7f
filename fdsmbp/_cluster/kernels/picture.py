"""The density of the three leading scores, as the picture of a clustering by neighbours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._density.kernels.anchors import Anchors
from ..._density.kernels.binning import Binning
from ..._density.kernels.grid import PADDING, Grid
from ..._density.kernels.marginals import Marginals

AXES = 3

_NODES = 40
_MOST_COUNTED = 2000  # in the bandwidth, since regions are drawn from no more curves
_CORE = 0.75  # of a cluster's curves, which its region would hold if nothing overlapped it


@dataclass(frozen=True)
class Picture:
    """`bandwidth` and `spread` have a value for every component, also for those off the grid."""

    anchors: Anchors
    grid: Grid
    bandwidth: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, anchors: Anchors, scale: float = 1) -> "Picture":
        score, n = anchors.score, len(anchors.score)
        weight = anchors.weight * (n / anchors.weight.sum())
        spread = Marginals.of_scores(score, weight, score.std(axis=0)).spread()
        bandwidth = scale * spread * min(n, _MOST_COUNTED) ** (-1 / 7)
        low, high = score[:, :AXES].min(axis=0), score[:, :AXES].max(axis=0)
        bandwidth[:AXES] = np.maximum(bandwidth[:AXES], (high - low) / (_NODES - 1 - 2 * PADDING))
        room = PADDING * bandwidth[:AXES]
        grid = Grid.spanning(low - room, high + room, np.full(len(low), _NODES))
        return cls(anchors, grid, bandwidth, spread)

    @cached_property
    def density(self) -> np.ndarray:
        return self._part(slice(None))

    def regions(self, label: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        """Each cluster's core, and the density of the cluster's own curves at its edge.

        Where cores overlap, a cell goes to the cluster that is nearest to its own top there.
        """
        region, best = np.full(self.grid.shape, -1, dtype=np.int32), np.zeros(self.grid.shape)
        level = np.zeros(k)
        for number in np.unique(label):
            own = self._part(label == number)
            falling = np.sort(own, axis=None)[::-1]
            level[number] = falling[np.searchsorted(np.cumsum(falling), _CORE * falling.sum())]
            height = np.where(own >= level[number], own / (falling[0] or 1), 0)
            region[height > best] = number
            np.maximum(best, height, out=best)
        return region, level

    def _part(self, members: np.ndarray | slice) -> np.ndarray:
        binning, d = Binning(self.grid, 1), len(self.grid.shape)
        counts = binning.counts(self.anchors.score[members], self.anchors.weight[members])
        return binning.gaussian(counts, self.bandwidth[:d], self.grid) / self.anchors.weight.sum()
