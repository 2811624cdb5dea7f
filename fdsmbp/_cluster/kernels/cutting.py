"""Cut a density into clusters: choose modes, take their regions, and drop those too small."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._density.kernels.anchors import Anchors
from ..._density.kernels.binning import Binning, kernel_peak
from ..._density.kernels.grid import Grid, node_counts
from ..._density.kernels.levelsets import Landscape, survey
from .evidence import KEPT, N_REPEATS
from .merge_tree import EMPTY, MergeTree, merge_tree
from .partition import Partition, Surface

_FEW_CELLS, _MOST_CELLS = 2**13, 2**16  # of a repeat


@dataclass(frozen=True)
class Cut:
    """The modes of a clustering, as peaks of the landscape, by falling size of their clusters."""

    modes: np.ndarray
    level: np.ndarray
    partition: Partition


@dataclass(frozen=True)
class Estimate:
    """A gridded density with all that is needed to cut it, and no curves."""

    grid: Grid
    density: np.ndarray
    bandwidth: np.ndarray
    spread: np.ndarray
    anchors: Anchors
    min_size: int

    @cached_property
    def landscape(self) -> Landscape:
        return survey(self.density)

    @cached_property
    def tree(self) -> MergeTree:
        size = float(self.anchors.weight.sum())
        return merge_tree(self.landscape, size, self.min_size, self.bandwidth, self.spread)

    @property
    def surface(self) -> Surface:
        return Surface(self.grid, self.density, self.bandwidth, self.anchors)

    def cut(
        self, n_clusters: int | None, mode_radius: int | None, n_real: int | None = None
    ) -> Cut:
        """Cut at the real modes, or at those of the paper's rule, or at the surest `n_clusters`.

        There are fewer clusters than asked for if too few modes have enough curves. `n_real`
        is the number of real modes, if a search has counted them already.
        """
        ranked = self.tree.ranking()
        if mode_radius is not None:
            allowed = ranked[np.isin(ranked, self.landscape.within_radius(mode_radius))]
            ranked = allowed if len(allowed) else ranked[:1]
        elif n_clusters is None:
            ranked = ranked[: n_real or 1 + self.tree.real.sum()]
        while True:
            modes = ranked[:n_clusters]
            region, level = self.landscape.regions(modes)
            partition = Partition(self.grid, region, len(modes), self.anchors)
            size = partition.prototype_weights()
            if size.all():
                size = partition.totals(self.anchors.weight)
            if len(modes) == 1 or size.min() >= self.min_size - 1e-6:
                break
            ranked = np.delete(ranked, len(size) - 1 - size[::-1].argmin())
        size = partition.totals(self.anchors.size)
        order = np.lexsort((modes, -size.round(6)))
        return Cut(modes[order], np.maximum(level[order], 0), partition.renumbered(order))

    def repeats(self, seed: int, *, same_grid: bool) -> list["Estimate"]:
        """The density of random four fifths of the curves, by default on a coarser grid."""
        grid, anchors, rng = self.grid, self.anchors, np.random.default_rng(seed)
        span = grid.step * (np.array(grid.shape) - 1)
        shape = node_counts(span / self.bandwidth, _FEW_CELLS, 3, _MOST_CELLS)
        if not same_grid:
            grid = Grid.spanning(grid.start, grid.start + span, np.minimum(shape, grid.shape))
        binning, count = Binning(grid, 1), np.maximum(anchors.count, 1)
        repeats: list[Estimate] = []
        while len(repeats) < N_REPEATS:
            weight = anchors.weight * rng.binomial(count, KEPT) / count
            density = binning.gaussian(binning.counts(anchors.score, weight), self.bandwidth, grid)
            if density.any():
                density[density < EMPTY * min(kernel_peak(self.bandwidth), density.max())] = 0
                density /= density.sum() * grid.cell_volume
                kept, min_size = replace(anchors, weight=weight), round(KEPT * self.min_size)
                repeats.append(Estimate(grid, density, self.bandwidth, self.spread, kept, min_size))
        return repeats

    def separation(self, cut: Cut) -> list[str]:
        """What parts each cluster from its nearest: how low and how sure its highest saddle is."""
        if len(cut.modes) == 1:
            return ["none"]
        drop = np.sqrt(self.landscape.height[cut.modes]) - np.sqrt(cut.level)
        dip = np.where(drop > 2 * self.tree.standard_error, "dip", "none")
        # One curve's kernel, or a twentieth of the mode, is as good as empty.
        one_curve = kernel_peak(self.bandwidth) / self.tree.size
        gap = cut.level < np.maximum(one_curve, self.landscape.height[cut.modes] / 20)
        return np.where(gap & (dip == "dip"), "gap", dip).tolist()
