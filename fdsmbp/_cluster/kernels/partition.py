"""From modes to labels: prototypes inside the regions, the nearest prototype for the rest."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from ..._blocks.kernels.rows import batches
from ..._density.kernels.anchors import Anchors
from ..._density.kernels.binning import kernel_peak
from ..._density.kernels.grid import Grid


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


def assign(
    partition: Partition,
    surface: Surface,
    level: np.ndarray,
    score: np.ndarray,
    known: np.ndarray | float = 1.0,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Label, is_prototype, log density and confidence; -1, False and NaN for a missing score."""
    label = np.full(len(score), -1, dtype=np.int32)
    is_prototype, log_density = np.zeros(len(score), dtype=bool), np.full(len(score), np.nan)
    for batch in batches(*score.shape):
        valid = ~np.isnan(score[batch, 0])
        rows = batch if valid.all() else batch.start + np.flatnonzero(valid)
        label[rows], is_prototype[rows] = partition.label(score[rows])
        log_density[rows] = surface.log_density(score[rows])
    return label, is_prototype, log_density, confidence(surface, level, label, log_density) * known


def confidence(
    surface: Surface, level: np.ndarray, label: np.ndarray, log_density: np.ndarray
) -> np.ndarray:
    """1/2 where the density equals the `level` of the cluster's highest saddle; 1 far above it.

    Where a gap parts the clusters, a twentieth of one curve's kernel stands in for the saddle.
    """
    faint = kernel_peak(surface.bandwidth) / surface.anchors.weight.sum() / 20
    return scipy.special.expit(log_density - np.log(np.maximum(level, faint))[label])


def _search_tree(points: np.ndarray) -> "scipy.spatial.KDTree":
    return scipy.spatial.KDTree(points, leafsize=16, balanced_tree=False)
