"""A clustering on a grid as the variables of a result, and read back from them."""

from functools import partial

import numpy as np
import xarray as xr

from .. import _blocks
from .._fpca.kernels.basis import Basis
from .._fpca.projection import Measured
from .._sample.results import Field
from .exemplars import Exemplars
from .kernels.cutting import Cut, Estimate
from .kernels.description import Description, Peaks
from .kernels.partition import Partition, Surface, assign, confidence
from .saved import LABEL_OUTPUTS, label_fields, read_density


def describe_grid(
    estimate: Estimate, cut: Cut, basis: Basis, exemplars: Exemplars | None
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
    label, anchors, exemplar_label = cut.partition.anchor_label, estimate.anchors.score, None
    if exemplars:
        score = basis.first(location.shape[1]).scores(basis.mean + exemplars.deviation)
        exemplar_label = cut.partition.label(score)[0]
    return Description(
        peaks,
        number[cut.modes],
        basis.curves(location[cut.modes]),
        cut.partition.anchor_label,
        confidence(estimate.surface, cut.level, label, estimate.surface.log_density(anchors)),
        exemplar_label,
        cut.partition.region,
        cut.level,
        estimate.separation(cut),
    )


def grid_labels(
    partition: Partition, surface: Surface, level: np.ndarray, found: Measured, dims: _blocks.Dims
) -> dict[str, Field]:
    """The per-curve outputs, lazy if the scores are."""
    arrays = [found[name] for name in ("score", "known") if name in found]
    kernel = partial(assign, partition, surface, level)
    return label_fields(*_blocks.map_curves(kernel, arrays, dims, LABEL_OUTPUTS))


def read_grid_clustering(fitted: xr.Dataset) -> tuple[Estimate, Partition]:
    """Check a result or model and hand it to the kernels."""
    grid, anchors, values = read_density(fitted)
    parts = values["density"], values["bandwidth"], values["score_spread"]
    estimate = Estimate(grid, *parts, anchors, int(fitted.attrs["min_cluster_size"]))
    return estimate, Partition(grid, values["region"], int(fitted.attrs["n_clusters"]), anchors)
