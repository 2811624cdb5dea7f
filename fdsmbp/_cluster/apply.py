"""Using a fitted clustering: labels of new curves, and another number of clusters."""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr

from .. import _blocks
from .._checks import check_count
from .._density.gridded import score_axes
from .._density.kernels.anchors import Anchors
from .._density.kernels.neighbours import Search
from .._density.scores import anchor_counts
from .._fpca.new_curves import read_new_curves
from .._fpca.outlier_marks import (
    outlier_field,
    outlier_measure,
    read_fence,
    warn_if_most_are_outliers,
)
from .._fpca.projection import Measured, measure_new, valid_field
from .._fpca.saved import read_basis
from .._sample.argument import Labelled
from .._sample.formats import has_repeats
from .._sample.missing import Missing
from .._sample.results import Field, as_variables, assemble
from .._sample.saved import check_fitted, refitted, sample_dims
from .bands import cluster_numbers
from .by_neighbours import nearest_measure
from .exemplars import Exemplars, read_exemplars
from .grid_result import (
    GridRepeats,
    assignment_of,
    describe_grid,
    grid_labels,
    read_grid_clustering,
)
from .kernels import graph, older
from .kernels.cloud import Cloud
from .kernels.hierarchy import Network, divide
from .kernels.partition import Assignment, Partition
from .kernels.picture import AXES, Picture
from .kernels.structure import Verdict
from .kernels.views import Metric
from .neighbour_result import (
    cloud_attrs,
    cloud_fields,
    describe_cloud,
    lookup_of,
    nearest_fields,
    neighbour_labels,
    read_cloud,
    read_metric,
)
from .on_grid import too_few_modes
from .saved import by_neighbours, cut_fields, evidence_fields, leading_first


def predict_clusters(fitted: xr.Dataset, curves: Labelled, missing: Missing | None) -> xr.Dataset:
    """Label curves as the fitted ones were labelled."""
    basis = read_basis(fitted)
    sample, d = read_new_curves(fitted, curves), len(basis.functions)
    marks, rule = (
        outlier_measure(read_fence(fitted, basis), own=True),
        missing or fitted.attrs["missing"],
    )
    if by_neighbours(fitted):
        _, _, lookup, search = read_cloud(fitted)
        nearest = nearest_measure(read_metric(fitted, basis), search, d)
        found = measure_new(sample, basis, rule, [marks, nearest], n_scores=0)
        fields = neighbour_labels(lookup, found, sample.sample_dims)
    else:
        estimate, partition = read_grid_clustering(fitted)
        needs = {"anchor_confidence": ("anchor",)} if has_repeats(fitted) else {}
        check_fitted(fitted, ["cluster"], needs | {"region_level": ("cluster",)})
        sure = fitted["anchor_confidence"].values if needs else None
        level = fitted["region_level"].values[np.argsort(cluster_numbers(fitted))]
        if len(level) != partition.n_clusters:
            raise ValueError("Some clusters were dropped from this result; use it whole.")
        found = measure_new(sample, basis, rule, [marks])
        assignment = Assignment(partition, estimate.surface, level, sure)
        fields = grid_labels(assignment, found, sample.sample_dims)
    warn_if_most_are_outliers(found)
    fields |= {
        "is_outlier": outlier_field(found["is_outlier"]),
        "valid": valid_field(found["valid"]),
    }
    return assemble(sample, fields)


def recut(fitted: xr.Dataset, n_clusters: int) -> xr.Dataset:
    """Another number of clusters from the same fit, without reading the curves.

    The cuts are nested: fewer clusters merge the fitted ones, and more split them.

    Parameters
    ----------
    fitted
        A result or model from `cluster`.
    n_clusters
        How many clusters to make. A clustering by neighbours gives any number up to that of
        its anchors: its distinct curves or, beyond 2,000, its 500 landmarks. One on a grid keeps
        its surest peaks, under its `mode_radius` while that leaves enough; if the grid was chosen
        automatically and has too few, its clusters
        are cut further by neighbours.

    Returns
    -------
    xarray.Dataset
        As `cluster` gives with the recorded settings and this `n_clusters`.

    Examples
    --------
    >>> import fdsmbp
    >>> result = fdsmbp.cluster(fdsmbp.datasets.horseshoes(), "t")
    >>> fdsmbp.recut(result, 1).n_curves.values.tolist()
    [600]
    """
    check_count("n_clusters", 0 if n_clusters is None else n_clusters)
    check_fitted(fitted, ["cluster"])
    fitted = fitted.copy()
    for name in ("adjusted_rand_index", "n_scored", "known_groups"):  # of the former labels
        fitted.attrs.pop(name, None)
    found = _per_curve(fitted)
    if by_neighbours(fitted):
        return _recut_cloud(fitted, n_clusters, found)
    estimate, partition = read_grid_clustering(fitted)
    radius, exemplars = fitted.attrs.get("mode_radius"), read_exemplars(fitted)
    cut = estimate.cut(n_clusters, radius)
    if radius and len(cut.modes) < n_clusters:
        del fitted.attrs["mode_radius"]
        cut = estimate.cut(n_clusters, None)
    if len(cut.modes) < n_clusters:
        if exemplars and fitted.attrs["method_choice"] == "auto":
            return _recut_beyond_grid(fitted, partition, exemplars, n_clusters, found)
        count = f"found {len(cut.modes)}"
        raise too_few_modes(n_clusters, count, estimate.min_size, "cluster(n_clusters=...)")
    basis, units = read_basis(fitted), fitted["mean_curve"].attrs.get("units")
    radius, seed = fitted.attrs.get("mode_radius"), fitted.attrs.get("seed", 0)
    repeats = GridRepeats(estimate, radius, seed) if has_repeats(fitted) else None
    description = describe_grid(estimate, cut, basis, exemplars, repeats)
    fields, coords = cut_fields(description, estimate.anchors, exemplars, basis, units)
    if found:
        fields |= grid_labels(assignment_of(estimate, cut, description), found, sample_dims(fitted))
    return _with_fields(fitted, fields, coords)


def _per_curve(fitted: xr.Dataset) -> Measured:
    """What the fit measured of each curve; nothing in a model."""
    if "label" not in fitted and "score" not in fitted:
        return {}
    names = (
        {"score": "score", "known": "known_share"}
        if "known_share" in fitted
        else {"score": "score"}
    )
    if by_neighbours(fitted):
        names |= {"anchor": "nearest_anchor", "anchor_distance": "anchor_distance"}
    if lacking := [name for name in (*names.values(), "valid") if name not in fitted]:
        raise ValueError(f"The cluster result lacks {lacking}; use it whole, or its model().")
    dims = sample_dims(fitted)
    found = {key: fitted[name].variable.transpose(*dims, ...).data for key, name in names.items()}
    found["score"] = _blocks.whole_curves(found["score"])
    return found | {"leading": found["score"][..., :AXES].astype(np.float32)}


def _recut_cloud(fitted: xr.Dataset, k: int, found: Measured) -> xr.Dataset:
    cloud, picture, lookup, _ = read_cloud(fitted)
    basis, exemplars = read_basis(fitted), read_exemplars(fitted)
    assert exemplars is not None
    description = describe_cloud(cloud, picture, k, basis, read_metric(fitted, basis), exemplars)
    units = fitted["mean_curve"].attrs.get("units")
    fields, coords = cut_fields(description, cloud.anchors, exemplars, basis, units)
    lookup = lookup_of(cloud, lookup.radius, picture, description)
    fields |= neighbour_labels(lookup, found, sample_dims(fitted)) if found else {}
    return _with_fields(fitted, fields, coords)


def _recut_beyond_grid(
    fitted: xr.Dataset, partition: Partition, exemplars: Exemplars, k: int, found: Measured
) -> xr.Dataset:
    """Turn the grid's clusters into the pieces of a clustering by neighbours, and cut those."""
    basis = read_basis(fitted)
    score = exemplars.scores(basis)
    metric = Metric(fitted.attrs["total_variance"] ** -0.5, None)
    search = Search.exact(score * metric.value_scale)
    # The curves that the grid's anchors stand for go to the nearest of the new anchors.
    old = partition.anchors
    nearest = search.nearest(old.score * metric.value_scale)[0]
    weight, count = (np.bincount(nearest, part, len(score)) for part in (old.weight, old.count))
    if found:
        kernel, dims = partial(_nearest_to_score, search, metric), sample_dims(fitted)
        outputs: list[_blocks.Output] = [((), np.int32), ((), float)]
        found["anchor"], found["anchor_distance"] = _blocks.map_curves(
            kernel, [found["score"]], dims, outputs
        )
        if old.pooled and old.count.sum() == fitted.attrs["n_valid"]:
            count = anchor_counts(found["anchor"], dims, len(score))
    anchors = Anchors(score, weight, count.astype(np.int64), pooled=False)
    label = np.unique(partition.label(score)[0], return_inverse=True)[1]
    size, min_size = max(4, round(len(score) ** 0.5)), fitted.attrs["min_cluster_size"]
    links = graph.neighbour_links(search.points, size)
    places = older.sharpened(search.points, size) if label.max() else search.points
    network = Network(places, score, weight, links, label, min_size)
    division = divide(network, Verdict(), fitted.attrs["seed"])
    # The grid's clusters need not be parted by gaps, so they are not saved as pieces.
    parts = division.places, np.zeros_like(label), division.found, division.repeats
    cloud = Cloud(anchors, search.points, *parts, np.ones(len(score)), size, min_size)
    picture = Picture.of(anchors)
    exemplars = Exemplars(exemplars.deviation, exemplars.weight, np.arange(len(score)))
    description = describe_cloud(cloud, picture, k, basis, metric, exemplars)
    radius, units = cloud.neighbours.radius, fitted["mean_curve"].attrs.get("units")
    fields, coords = cut_fields(description, anchors, exemplars, basis, units)
    evidence, cuts = evidence_fields(cloud.cuts(division.quality))
    fields |= evidence | cloud_fields(cloud, radius, picture, metric, search.cell)
    if found:
        lookup = lookup_of(cloud, radius, picture, description)
        fields |= nearest_fields(found) | neighbour_labels(lookup, found, sample_dims(fitted))
    fitted = fitted.drop_dims(["anchor", "cut", *fitted["density"].dims], errors="ignore")
    fitted = fitted.assign_attrs(
        cloud_attrs(cloud, picture, metric), method_reason="the grid has too few modes"
    )
    coords |= cuts | score_axes(picture.grid)
    return _with_fields(fitted, fields | exemplars.fields(), coords)


def _nearest_to_score(search: Search, metric: Metric, score: np.ndarray) -> tuple[np.ndarray, ...]:
    anchor, distance = search.nearest(np.nan_to_num(score) * metric.value_scale)
    lacking = np.isnan(score[:, 0])
    return np.where(lacking, -1, anchor), np.where(lacking, np.nan, distance)


def _with_fields(
    fitted: xr.Dataset, fields: dict[str, Field], coords: dict[str, Field]
) -> xr.Dataset:
    """The result with these variables in place of its own, which keep their order."""
    variables: dict = {name: refitted(fitted, field) for name, field in fields.items()}
    rest = fitted.drop_dims([dim for dim in ("cluster", "peak") if dim in coords], errors="ignore")
    variables = {name: array.variable for name, array in rest.data_vars.items()} | variables
    ordered = {name: variables[name] for name in fitted.data_vars if name in variables} | variables
    result = xr.Dataset(leading_first(ordered), rest.coords, fitted.attrs)
    result = result.assign_coords(as_variables(coords))
    return result.assign_attrs(n_clusters=result.sizes["cluster"])
