"""A clustering by neighbours as the variables of a result, and read back from them."""

from typing import Any

import numpy as np
import xarray as xr

from .. import _blocks
from .._density.kernels.neighbours import Search
from .._fpca.kernels.basis import Basis
from .._fpca.kernels.shape import COARSE
from .._fpca.projection import Measured
from .._fpca.saved_shape import read_shape, shape_fields
from .._sample.results import SAMPLES, Field
from .._sample.saved import check_fitted
from .exemplars import Exemplars
from .kernels.description import Description, Peaks
from .kernels.lookup import Lookup
from .kernels.metric import Metric
from .kernels.peaks import Cloud, Tree
from .kernels.picture import Picture
from .saved import LABEL_OUTPUTS, density_fields, label_fields, read_density

_SPARE_PEAKS = 3  # in the merge tree, to show what a few more clusters would be

_ANCHOR = ("anchor",)
_NEEDS = {
    "anchor_point": (*_ANCHOR, "metric_axis"),
    "found_parent": ("found_group",),
    **{
        f"anchor_{name}": _ANCHOR
        for name in ("group", "firmness", "cell", "radius", "log_density", "label", "confidence")
    },
}


def describe_cloud(
    cloud: Cloud, picture: Picture, k: int, basis: Basis, exemplars: Exemplars
) -> Description:
    """The cut into k clusters."""
    tree = cloud.grown(max(k, len(cloud.found.parent)) + _SPARE_PEAKS)
    if len(tree.parent) < k:
        raise ValueError(
            f"Cannot make n_clusters={k}: there are too few modes, since the clustering rests on "
            f"only {len(tree.parent)} distinct curves. Ask for fewer clusters."
        )
    head, size = tree.cut(k), cloud.anchors.size
    mode_peak = np.argsort(-np.bincount(head[tree.peak], size).round(6), kind="stable")
    cluster = np.argsort(mode_peak)[head]
    label, modes, numbers = cluster[tree.peak], cloud.modes(tree), range(1, len(head))
    top = cloud.log_density[modes]
    saddle = np.minimum([-np.inf, *(cloud.log_pass(tree, peak) for peak in numbers)], top)
    peaks = Peaks(
        cloud.anchors.score[modes],
        np.exp(top),
        tree.parent,
        np.exp(saddle),
        # The root of a density from k neighbours has a relative error of 1 / (2 sqrt(k)).
        2 * np.sqrt(cloud.neighbours.others.shape[1]) * (1 - np.exp((saddle - top) / 2)),
        np.array([1, *(size[tree.cut(p + 1)[tree.peak] == p].sum() / size.sum() for p in numbers)]),
        cluster,
    )
    exemplar_label = label[exemplars.number]
    curves = [
        _modal_curve(cloud, exemplars, exemplar_label == number, mode, basis)
        for number, mode in enumerate(modes[mode_peak])
    ]
    return Description(
        peaks,
        mode_peak,
        np.array(curves),
        label,
        cloud.confidence(label),
        exemplar_label,
        *picture.regions(label),
        cloud.separation(label),
    )


def lookup_of(cloud: Cloud, picture: Picture, cut: Description) -> Lookup:
    label, density = cut.anchor_label, (cloud.radius, cloud.log_density, cloud.dimension)
    return Lookup(label, cut.anchor_confidence, *density, picture.grid, cut.region)


def neighbour_labels(lookup: Lookup, found: Measured, dims: _blocks.Dims) -> dict[str, Field]:
    """The per-curve outputs, lazy if what was measured is."""
    arrays = [found[k] for k in ("anchor", "anchor_distance", "leading", "known") if k in found]
    return label_fields(*_blocks.map_curves(lookup, arrays, dims, LABEL_OUTPUTS))


def nearest_fields(found: Measured) -> dict[str, Field]:
    """What a result keeps of each curve, so that `recut` need not read it."""
    return {
        "nearest_anchor": Field((SAMPLES,), found["anchor"], "nearest anchor (-1: not valid)"),
        "anchor_distance": Field((SAMPLES,), found["anchor_distance"], "distance to that anchor"),
    }


def lookup_fields(lookup: Lookup) -> dict[str, Field]:
    """What changes with the cut."""
    return {
        "anchor_label": Field(_ANCHOR, lookup.label.astype(np.int32), "cluster of the anchor"),
        "anchor_confidence": Field(_ANCHOR, lookup.confidence, "confidence of the anchor", "1"),
    }


def cloud_fields(
    cloud: Cloud, picture: Picture, metric: Metric, cell: np.ndarray
) -> dict[str, Field]:
    parts: dict[str, tuple[np.ndarray, str]] = {
        "anchor_point": (cloud.points, "place of the anchor in the metric"),
        "anchor_group": (cloud.found.peak.astype(np.int32), "group that the anchor was found in"),
        "found_parent": (cloud.found.parent, "group that it joins (-1: none)"),
        "anchor_firmness": (cloud.firmness, "lead of the anchor's group in the vote"),
        "anchor_cell": (cell.astype(np.int32), "cell in which the anchor is looked for"),
        "anchor_radius": (cloud.radius, "radius of the anchor's small ball"),
        "anchor_log_density": (cloud.log_density, "log density at the anchor"),
    }
    fields = density_fields(
        picture.grid, picture.density, picture.bandwidth, picture.spread, cloud.anchors
    )
    fields |= {name: Field(_NEEDS[name], *part) for name, part in parts.items()}
    return fields | shape_fields(metric.shape)


def cloud_attrs(cloud: Cloud, picture: Picture, metric: Metric) -> dict[str, Any]:
    return {
        "method": "knn",
        "anchors": "scores",
        "grid_components": len(picture.grid.shape),
        "n_found": len(cloud.found.parent),
        "n_neighbours": cloud.n_neighbours,
        "ball_dimension": cloud.dimension,
        "value_scale": float(metric.value_scale),
        "min_cluster_size": int(cloud.min_size),
        "effective_size": float(cloud.anchors.weight.sum()),
    }


def read_cloud(fitted: xr.Dataset) -> tuple[Cloud, Picture, Lookup, Search]:
    """Check a result or model and hand it to the kernels."""
    grid, anchors, values = read_density(fitted, _NEEDS)
    attrs = fitted.attrs
    check_fitted(fitted, ["cluster"], attrs=["n_neighbours", "ball_dimension", "value_scale"])
    cloud = Cloud(
        anchors,
        values["anchor_point"],
        Tree(values["anchor_group"].astype(np.intp), values["found_parent"]),
        values["anchor_firmness"],
        int(attrs["n_neighbours"]),
        int(attrs["min_cluster_size"]),
    )
    per_anchor = [values[f"anchor_{k}"] for k in ("label", "confidence", "radius", "log_density")]
    label, confidence, radius, log_density = per_anchor
    lookup = Lookup(
        label, confidence, radius, log_density, attrs["ball_dimension"], grid, values["region"]
    )
    picture = Picture(anchors, grid, values["bandwidth"], values["score_spread"])
    return cloud, picture, lookup, Search(cloud.points, values["anchor_cell"])


def read_metric(fitted: xr.Dataset, basis: Basis) -> Metric:
    return Metric(fitted.attrs["value_scale"], read_shape(fitted, basis, COARSE))


def _modal_curve(
    cloud: Cloud, exemplars: Exemplars, members: np.ndarray, mode: int, basis: Basis
) -> np.ndarray:
    """The mean of the cluster's measured curves that are nearest to its densest one.

    Nearness is that of the values, so the mean does not blur curves that differ in timing.
    """
    score = cloud.anchors.score
    if not members.any():
        return basis.curves(score[mode])
    index = np.flatnonzero(members)
    apart = ((score[exemplars.number[index]] - score[mode]) ** 2).sum(axis=1)
    nearest = index[np.argsort(apart, kind="stable")[: round(len(index) ** 0.5)]]
    return basis.mean + exemplars.deviation[nearest].mean(axis=0, dtype=float)
