"""A clustering by neighbours as the variables of a result, and read back from them."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .. import _blocks
from .._density.kernels.anchors import Anchors
from .._density.kernels.neighbours import Search
from .._features.kernels.shape import COARSE
from .._features.saved import read_shape, shape_fields
from .._fpca.kernels.basis import Basis
from .._fpca.projection import Measured
from .._sample.formats import has_repeats
from .._sample.results import SAMPLES, Field
from .._sample.saved import check_fitted
from .exemplars import Exemplars
from .kernels.cloud import Cloud, Witnesses
from .kernels.description import Description
from .kernels.hierarchy import Hierarchy
from .kernels.lookup import Lookup
from .kernels.picture import Picture
from .kernels.tree import Tree
from .kernels.views import Metric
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
_REPEAT_NEEDS = {
    "anchor_place": (*_ANCHOR, "place_axis"),
    "anchor_piece": _ANCHOR,
    "repeat_group": ("cut_repeat", *_ANCHOR),
    "repeat_parent": ("cut_repeat", "found_group"),
    "repeat_count": ("cut_repeat",),
}


def describe_cloud(
    cloud: Cloud, picture: Picture, k: int, basis: Basis, metric: Metric, exemplars: Exemplars
) -> Description:
    """The cut into k clusters."""
    tree = cloud.grown(cloud.found.tree, max(k, cloud.found.n_clusters) + _SPARE_PEAKS)
    if tree.size < k:
        raise ValueError(
            f"Cannot make n_clusters={k}: there are too few modes, since the clustering rests on "
            f"only {tree.size} distinct curves or landmarks. Ask for fewer clusters."
        )
    tree = tree.led_by(-cloud.log_density)
    mode_peak = np.argsort(-np.bincount(tree.cut(k), cloud.anchors.size).round(6), kind="stable")
    cluster = np.argsort(mode_peak)[tree.heads(k)]
    label, peaks, n = cluster[tree.branch], cloud.peaks(tree, cluster), len(cloud.points)
    curves = Witnesses(cloud.anchors.score, cloud.points, np.arange(n), np.ones(n))
    if cloud.anchors.pooled:
        score = exemplars.scores(basis)
        points = metric.points(basis.mean + exemplars.deviation, score)
        curves = Witnesses(score, points, exemplars.number, exemplars.weight)
        picture = replace(picture, anchors=Anchors(score, curves.weight, curves.weight, False))
    own, density = label[exemplars.number], cloud.log_density[exemplars.number]
    modal = [
        exemplars.typical(own == number, density, basis) if number in own else basis.curves(mode)
        for number, mode in enumerate(peaks.location[mode_peak])
    ]
    return Description(
        peaks,
        mode_peak,
        np.array(modal),
        label,
        *cloud.agreement(label),
        own,
        *picture.regions(label[curves.anchor], k),
        cloud.separation(label, curves),
    )


def lookup_of(cloud: Cloud, radius: np.ndarray, picture: Picture, cut: Description) -> Lookup:
    density = radius, cloud.log_density, cloud.dimension
    return Lookup(cut.anchor_label, cut.anchor_confidence, *density, picture.grid, cut.region)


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


def cloud_fields(
    cloud: Cloud, radius: np.ndarray, picture: Picture, metric: Metric, cell: np.ndarray
) -> dict[str, Field]:
    tree, count = cloud.found
    parts: dict[str, tuple[Any, str]] = {
        "anchor_point": (cloud.points, "place of the anchor in the metric"),
        "anchor_group": (tree.branch.astype(np.int32), "branch of the tree that holds the anchor"),
        "found_parent": (tree.parent, "branch that it joins (-1: none)"),
        "anchor_firmness": (cloud.agreement(tree.cut(count))[0], "confidence in the default cut"),
        "anchor_cell": (cell.astype(np.int32), "cell in which the anchor is looked for"),
        "anchor_radius": (radius, "radius of the anchor's small ball"),
        "anchor_log_density": (cloud.log_density, "log density at the anchor"),
        "anchor_place": (cloud.places, "place of the anchor for cutting"),
        "anchor_piece": (cloud.piece.astype(np.int32), "piece between gaps (-1: none)"),
        "repeat_group": (
            np.array([tree.branch for tree, _ in cloud.repeats], dtype=np.int16),
            "branch that holds the anchor in the repeat",
        ),
        "repeat_parent": (np.array([t.parent for t, _ in cloud.repeats]), "branch that it joins"),
        "repeat_count": (np.array([n for _, n in cloud.repeats]), "clusters that the repeat found"),
    }
    fields = density_fields(
        picture.grid, picture.density, picture.bandwidth, picture.spread, cloud.anchors
    )
    fields |= {name: Field((_NEEDS | _REPEAT_NEEDS)[name], *part) for name, part in parts.items()}
    return fields | shape_fields(metric.shape)


def cloud_attrs(cloud: Cloud, picture: Picture, metric: Metric) -> dict[str, Any]:
    return {
        "method": "knn",
        "metric": metric.name,
        "anchors": "landmarks" if cloud.anchors.pooled else "scores",
        "grid_components": len(picture.grid.shape),
        "n_found": cloud.found.n_clusters,
        "n_repeats": len(cloud.repeats),
        "n_neighbours": cloud.n_neighbours,
        "ball_dimension": cloud.dimension,
        "value_scale": float(metric.value_scale),
        "min_cluster_size": int(cloud.min_size),
        "effective_size": float(cloud.anchors.weight.sum()),
    }


def read_cloud(fitted: xr.Dataset) -> tuple[Cloud, Picture, Lookup, Search]:
    """Check a result or model and hand it to the kernels."""
    grid, anchors, values = read_density(
        fitted, _NEEDS | (_REPEAT_NEEDS if has_repeats(fitted) else {})
    )
    attrs = fitted.attrs
    names = ["n_found", "n_neighbours", "ball_dimension", "value_scale"]
    check_fitted(fitted, ["cluster"], attrs=names)
    tree = Tree(values["anchor_group"].astype(np.intp), values["found_parent"])
    repeats = zip(
        *(values.get(f"repeat_{k}", []) for k in ("group", "parent", "count")), strict=True
    )
    cloud = Cloud(
        anchors,
        values["anchor_point"],
        values.get("anchor_place"),
        values.get("anchor_piece", np.zeros_like(tree.branch)),
        Hierarchy(tree, int(attrs["n_found"])),
        [Hierarchy(Tree(group.astype(np.intp), parent), int(n)) for group, parent, n in repeats],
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
