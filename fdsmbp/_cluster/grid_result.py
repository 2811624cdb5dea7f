"""A clustering on a grid as the variables of a result, and read back from them."""

import numpy as np
import xarray as xr

from .. import _blocks
from .._fpca.kernels.basis import Basis
from .._fpca.projection import Measured
from .._sample.results import Field
from .exemplars import Exemplars
from .kernels import evidence
from .kernels.cutting import Cut, Estimate
from .kernels.description import Description, Peaks
from .kernels.older import height_above_saddle
from .kernels.partition import Assignment, Partition
from .saved import LABEL_OUTPUTS, label_fields, read_density

_SPARE_CUTS = 2  # that are rated beyond the number that was found


class GridRepeats:
    """The cuts of a density, made again on parts of its curves at the same bandwidth."""

    def __init__(self, estimate: Estimate, mode_radius: int | None, seed: int) -> None:
        self.estimate, self.mode_radius = estimate, mode_radius
        self.repeats = estimate.repeats(seed, same_grid=mode_radius is not None)
        self.n_found = len(estimate.cut(None, mode_radius).modes)

    def labels(self, k: int | None) -> list[np.ndarray]:
        """For the number that was found, each repeat finds its own."""
        radius = self.mode_radius if (k or 0) <= self.n_found else None
        return [each.cut(k, radius).partition.anchor_label for each in self.repeats]

    def agreement(self, label: np.ndarray, k: int) -> evidence.Agreement:
        others = self.labels(None if k == self.n_found else k)
        return evidence.agreement(label, others, self.estimate.anchors.weight)

    def cuts(self) -> evidence.Cuts:
        """A split adds its information to the quality if it is real, and takes it away if not."""
        tree, weight = self.estimate.tree, self.estimate.anchors.weight
        splits = tree.ranking()[1 : self.n_found + _SPARE_CUTS]
        quality = np.cumsum([0, *tree.information(splits) * np.where(tree.real[splits], 1, -1)])
        stability = [1.0]
        for k in range(2, len(quality) + 1):
            cut = self.estimate.cut(k, self.mode_radius if k <= self.n_found else None)
            label = cut.partition.anchor_label
            stability.append(evidence.mean_rand_index(label, self.labels(k), weight))
        support = evidence.support([label.max() + 1 for label in self.labels(None)], len(quality))
        return evidence.Cuts(quality, np.array(stability), support)


def describe_grid(
    estimate: Estimate,
    cut: Cut,
    basis: Basis,
    exemplars: Exemplars | None,
    repeats: GridRepeats | None,
) -> Description:
    tree, ranked = estimate.tree, estimate.tree.ranking()
    location = estimate.grid.centres(estimate.landscape.peak_cell)
    number = np.full(len(tree.height) + 1, -1)
    number[ranked] = np.arange(len(ranked))
    peaks = Peaks(
        location[ranked],
        tree.height[ranked],
        number[tree.parent[ranked]],
        tree.level[ranked],
        tree.significance[ranked],
        tree.share[ranked],
        cut.partition.label(location[ranked])[0],
    )
    label, anchors, exemplar_label = cut.partition.anchor_label, estimate.anchors, None
    if exemplars:
        exemplar_label = cut.partition.label(exemplars.scores(basis.first(location.shape[1])))[0]
    if repeats:
        confidence, stability = repeats.agreement(label, len(cut.modes))
    else:
        log_density, stability = estimate.surface.log_density(anchors.score), None
        confidence = height_above_saddle(estimate.bandwidth, anchors, cut.level[label], log_density)
    return Description(
        peaks,
        number[cut.modes],
        basis.curves(location[cut.modes]),
        label,
        confidence,
        stability,
        exemplar_label,
        cut.partition.region,
        cut.level,
        estimate.separation(cut),
    )


def assignment_of(estimate: Estimate, cut: Cut, description: Description) -> Assignment:
    sure = None if description.stability is None else description.anchor_confidence
    return Assignment(cut.partition, estimate.surface, cut.level, sure)


def grid_labels(assignment: Assignment, found: Measured, dims: _blocks.Dims) -> dict[str, Field]:
    """The per-curve outputs, lazy if the scores are."""
    arrays = [found[name] for name in ("score", "known") if name in found]
    return label_fields(*_blocks.map_curves(assignment, arrays, dims, LABEL_OUTPUTS))


def read_grid_clustering(fitted: xr.Dataset) -> tuple[Estimate, Partition]:
    """Check a result or model and hand it to the kernels."""
    grid, anchors, values = read_density(fitted)
    parts = values["density"], values["bandwidth"], values["score_spread"]
    estimate = Estimate(grid, *parts, anchors, int(fitted.attrs["min_cluster_size"]))
    return estimate, Partition(grid, values["region"], int(fitted.attrs["n_clusters"]), anchors)
