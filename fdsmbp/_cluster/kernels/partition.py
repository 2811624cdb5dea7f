"""From modes to labels: prototypes inside the regions, the nearest prototype for the rest."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from ..._blocks.kernels.rows import batches
from ..._density.kernels.anchors import Anchors
from ..._density.kernels.binning import kernel_peak
from ..._density.kernels.grid import Grid
from .older import height_above_saddle


@dataclass(frozen=True)
class Partition:
    """A labelling of all of score space."""

    grid: Grid
    region: np.ndarray
    n_clusters: int
    anchors: Anchors

    @cached_property
    def _anchor_region(self) -> np.ndarray:
        return self._region_of(*self.grid.nearest(self.anchors.score))

    @cached_property
    def _prototypes(self) -> tuple["scipy.spatial.KDTree", np.ndarray]:
        chosen = (self._anchor_region >= 0) & (self.anchors.weight > 0)
        return _search_tree(self.anchors.score[chosen]), self._anchor_region[chosen]

    @cached_property
    def anchor_label(self) -> np.ndarray:
        return self._completed(self._anchor_region.copy(), self.anchors.score)

    @cached_property
    def _cell_label(self) -> np.ndarray:
        label = self.region.ravel().copy()
        label[self.grid.nearest(self.anchors.score)[0]] = self.anchor_label
        return label

    @cached_property
    def _anchor_search(self) -> "scipy.spatial.KDTree":
        return _search_tree(self.anchors.score)

    def nearest_anchor(self, score: np.ndarray) -> np.ndarray:
        """Pooled anchors are cells, so a score needs a search only if its own is not among them."""
        anchor = np.full(self.grid.size, -1, dtype=np.int32)
        if self.anchors.pooled:
            anchor[self.grid.nearest(self.anchors.score)[0]] = np.arange(len(self.anchors.score))
        found = anchor[self.grid.nearest(score)[0]]
        found[found < 0] = self._anchor_search.query(score[found < 0])[1]
        return found

    def renumbered(self, order: np.ndarray) -> "Partition":
        """The same clusters, with cluster `order[i]` as number i."""
        number = np.append(np.argsort(order), -1).astype(self.region.dtype)
        return replace(self, region=number[self.region])

    def prototype_weights(self) -> np.ndarray:
        return np.bincount(self._anchor_region + 1, self.anchors.weight, self.n_clusters + 1)[1:]

    def totals(self, per_anchor: np.ndarray) -> np.ndarray:
        return np.bincount(self.anchor_label, per_anchor, self.n_clusters)

    def label(self, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cluster of each finite score, and whether it lies in that cluster's region."""
        cell, inside = self.grid.nearest(score)
        label = self._region_of(cell, inside)
        is_prototype = label >= 0
        if not self.anchors.pooled:
            return self._completed(label, score), is_prototype
        label = self._cell_label[cell]
        unseen = np.flatnonzero(label < 0)
        label[unseen] = self._completed(label[unseen], self.grid.centres(cell[unseen]))
        return label, is_prototype

    def _region_of(self, cell: np.ndarray, inside: np.ndarray) -> np.ndarray:
        # A lone mode's region has no end.
        return np.where(inside | (self.n_clusters == 1), self.region.ravel()[cell], -1)

    def _completed(self, label: np.ndarray, score: np.ndarray) -> np.ndarray:
        rest = np.flatnonzero(label < 0)
        if len(rest):
            tree, prototype_label = self._prototypes
            label[rest] = prototype_label[tree.query(score[rest])[1]]
        return label


@dataclass(frozen=True)
class Surface:
    """The density at any score, on the grid or far from it."""

    grid: Grid
    density: np.ndarray
    bandwidth: np.ndarray
    anchors: Anchors

    @cached_property
    def _curves(self) -> tuple["scipy.spatial.KDTree", np.ndarray]:
        counted = self.anchors.weight > 0
        share = self.anchors.weight[counted] / self.anchors.weight.sum()
        return _search_tree(self.anchors.score[counted] / self.bandwidth), np.log(share)

    def log_density(self, score: np.ndarray) -> np.ndarray:
        """Interpolated on the grid; where that fades out, the kernel of the nearest anchor."""
        place = self.grid.locate(score)
        density = scipy.ndimage.map_coordinates(self.density, place, order=1, mode="nearest")
        density[((place < -0.5) | (place > np.array(self.grid.shape)[:, None] - 0.5)).any(0)] = 0
        with np.errstate(divide="ignore"):
            log_density = np.log(density)
        peak = kernel_peak(self.bandwidth)
        faint = np.flatnonzero(density < 0.01 * peak / self.anchors.weight.sum())
        if len(faint):
            tree, log_share = self._curves
            distance, nearest = tree.query(score[faint] / self.bandwidth)
            tail = np.log(peak) + log_share[nearest] - distance**2 / 2
            log_density[faint] = np.maximum(log_density[faint], tail)
        return log_density


@dataclass(frozen=True)
class Assignment:
    """Labels by the grid. Older results have no `confidence` of their anchors, only the `level`."""

    partition: Partition
    surface: Surface
    level: np.ndarray
    confidence: np.ndarray | None

    def __call__(
        self, score: np.ndarray, known: np.ndarray | float = 1.0
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Label, is_prototype, log density and confidence; -1, False and NaN without a score."""
        label, is_prototype = np.full(len(score), -1, dtype=np.int32), np.zeros(len(score), bool)
        log_density, sure = np.full((2, len(score)), np.nan)
        for batch in batches(*score.shape):
            valid = ~np.isnan(score[batch, 0])
            rows = batch if valid.all() else batch.start + np.flatnonzero(valid)
            label[rows], is_prototype[rows] = self.partition.label(score[rows])
            log_density[rows] = self.surface.log_density(score[rows])
            if self.confidence is not None:
                sure[rows] = self.confidence[self.partition.nearest_anchor(score[rows])]
        if self.confidence is None:
            sure = height_above_saddle(
                self.surface.bandwidth, self.surface.anchors, self.level[label], log_density
            )
        return label, is_prototype, log_density, sure * known


def _search_tree(points: np.ndarray) -> "scipy.spatial.KDTree":
    return scipy.spatial.KDTree(points, leafsize=16, balanced_tree=False)
