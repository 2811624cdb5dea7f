"""Choose the number of components and the bandwidth by the clusters that they reveal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._density.kernels.binning import Binning, kernel_peak
from ..._density.kernels.grid import Grid, node_counts
from ..._density.kernels.levelsets import survey
from ..._density.kernels.marginals import Marginals
from .merge_tree import EMPTY, MergeTree, merge_tree, standard_error

_WIDEST = 0.7  # of the spread of the scores
_PADDING = 2.5
_CELLS = {1: 2**10, 2: 2**14, 3: 2**17, 4: 2**19}
_FEW_CELLS = 2**13
_LEAST_SIGNAL = 5.0  # standard errors from zero to the highest peak
_SURE = 6.0  # standard errors past which a split is no surer


@dataclass(frozen=True)
class Ladder:
    """Ever narrower bandwidths of one shape, all smoothed from the same bins."""

    marginals: Marginals
    low: np.ndarray
    high: np.ndarray
    bandwidths: Sequence[np.ndarray]
    exhaustive: bool = False  # go on into noise, and to larger grids

    def grid(self, bandwidth: np.ndarray) -> Grid:
        """As coarse as still shows every pass."""
        widths = (self.high - self.low) / bandwidth + 2 * _PADDING
        shape = node_counts(widths, _FEW_CELLS, 3, _budget(len(widths), self.exhaustive))
        return Grid.spanning(
            self.low - _PADDING * bandwidth, self.high + _PADDING * bandwidth, shape
        )

    @property
    def binning(self) -> Binning:
        size = self.marginals.size
        # The more curves share a cell, the less it matters where in the cell each one lies.
        return Binning(self.grid(self.bandwidths[-1]), 3 if size < 3e3 else 1 if size < 1e5 else 0)

    def trees(self, counts: np.ndarray, min_size: float) -> Iterator[tuple[np.ndarray, MergeTree]]:
        """A merge tree per bandwidth; unless `exhaustive`, only until noise takes over."""
        size, spread, binning = self.marginals.size, self.marginals.spread(), self.binning
        for bandwidth in self.bandwidths:
            density = binning.gaussian(counts, bandwidth, self.grid(bandwidth)) / size
            signal = np.sqrt(density.max()) / standard_error(size, bandwidth, spread)
            if signal < _LEAST_SIGNAL and not self.exhaustive and len(self.bandwidths) > 1:
                return
            density[density < EMPTY * min(kernel_peak(bandwidth) / size, density.max())] = 0
            yield bandwidth, merge_tree(survey(density), size, min_size, bandwidth, spread)


def ladders(marginals: Marginals, max_strays: float, exhaustive: bool) -> list[Ladder]:
    """Round kernels, as the balls of the method are, and kernels shaped like the scores."""
    low, high = marginals.extent(max_strays)
    # Where most curves crowd together, the quartiles say nothing of the others.
    scale = np.maximum(marginals.spread(), (high - low) / 12)
    shapes = [np.full_like(scale, scale.max())] + [scale] * (len(scale) > 1)
    found = []
    for shape in shapes:
        bandwidths = [_WIDEST * shape * 2 ** (-step / 2) for step in range(14)]
        cells = [((high - low) / h + 2 * _PADDING).prod() for h in bandwidths]
        affordable = max(1, int(np.searchsorted(cells, _budget(len(scale), exhaustive))))
        found.append(Ladder(marginals, low, high, bandwidths[:affordable], exhaustive))
    return found


def _budget(d: int, exhaustive: bool) -> int:
    return min(16 * _CELLS[d], 2**21) if exhaustive else _CELLS[d]


def merit(tree: MergeTree, n_clusters: int | None) -> float:
    """The information in a tree's splits, weighted by how sure each is; 0 if too few."""
    if n_clusters is None:
        splits = np.flatnonzero(tree.real)
        return float(tree.information(splits) @ np.minimum(tree.margin[splits], _SURE))
    splits = tree.ranking()[1:n_clusters]
    if len(splits) < n_clusters - 1:
        return 0.0
    # Splits that were asked for need not be significant, so their weight only fades towards 0.
    weight = np.logaddexp(0, np.minimum(tree.first_margin[splits], _SURE) + _SURE / 2)
    return float(tree.information(splits) @ weight)
