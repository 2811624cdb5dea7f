"""`cluster`: choose between the grid and neighbours, and put the result together."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .. import _blocks
from .._checks import warn
from .._density.gridded import Bandwidth, GridSize, score_axes
from .._fpca.decompose import Decomposition, check_fittable, decompose
from .._fpca.long_curves import Need
from .._fpca.options import FitOptions, MetricName, VariableScale
from .._fpca.outlier_marks import (
    count_marked,
    fence_attrs,
    fence_fields,
    fence_of,
    outlier_field,
    outlier_measure,
)
from .._fpca.projection import Measure, Measured, score_field, valid_field
from .._fpca.saved import basis_fields, component_fields
from .._sample.argument import Labelled
from .._sample.curves import PerCurve, read_curves
from .._sample.missing import Missing
from .._sample.results import SAMPLES, Field, assemble, component_axis, curve_units
from .bandwidth_search import SizeLimits, check_room
from .by_neighbours import FEWEST_CURVES, N_COMPONENTS, cluster_by_neighbours, usual_min_size
from .exemplars import Exemplars
from .grid_result import describe_grid, grid_labels
from .kernels.picture import Picture
from .kernels.structure import separate_pieces
from .neighbour_result import (
    cloud_attrs,
    cloud_fields,
    describe_cloud,
    lookup_fields,
    lookup_of,
    nearest_fields,
    neighbour_labels,
)
from .on_grid import GridClustering, cluster_on_grid, too_few_modes
from .options import DEFAULT_SEED, ClusterOptions, Method, read_options
from .saved import cut_fields, density_fields, leading_first

_MANY_REPEATS = 100
# With this much of the variance in three components, a grid misses nothing.
_GRID_SEES = 0.97
# Beside a far minority, the grid would not look for groups within the rest.
_DOMINANT = 0.75


class _Parts(NamedTuple):
    """What a method adds to a result."""

    found: Measured
    fields: dict[str, Field]
    coords: dict[str, Field]
    attrs: dict[str, Any]


def cluster(
    curves: Labelled,
    dim: Hashable,
    *,
    n_clusters: int | None = None,
    method: Method = "auto",
    metric: MetricName = "auto",
    n_components: int | None = None,
    bandwidth: Bandwidth = "auto",
    bandwidth_scale: float = 1,
    mode_radius: int | None = None,
    grid_size: GridSize = None,
    min_cluster_size: int | None = None,
    missing: Missing = "drop",
    sample_weight: PerCurve | None = None,
    variable_scale: VariableScale = None,
    robust: bool | None = None,
    seed: int = DEFAULT_SEED,
) -> xr.Dataset:
    """Find groups of curves around the modes of their density.

    Whatever is not given is chosen from the data and recorded; `summary` says what was chosen
    and how sure the result is. Dask input is read as in `fpca`, and the per-curve outputs stay
    lazy.

    Parameters
    ----------
    curves
        A DataArray, or a Dataset whose variables along `dim` are analysed jointly.
    dim
        The dimension that the curves run along. Every other dimension indexes samples.
    n_clusters
        Make this many clusters, even in a continuum. By default as many as the curves show,
        which for a sample with no groups is one.
    method
        "knn" takes the density from each curve's nearest neighbours, in many components.
        "grid" is the paper's kernel density on a grid, in up to four. "auto" uses the grid if
        three components hold nearly all the variance and gaps part the groups, or if
        `bandwidth`, `grid_size`, `mode_radius` or up to four `n_components` are given.
    metric
        What makes curves alike: their "values", their "shape" (local slope and curvature, which
        tolerates differences in timing and ignores level), or "both". The grid uses values.
        "auto" uses both with neighbours, or values alone if gaps are modelled.
    n_components
        The number of principal components: up to 4 on the grid, and by default 16 with
        neighbours.
    bandwidth
        On the grid, the kernel's standard deviation: "auto" searches for the one that shows the
        clearest clusters; else "silverman", a number, or one per component. An earlier result's
        `bandwidth` repeats that result's method, whichever it was.
    bandwidth_scale
        Multiplies the bandwidth (the paper's delta), or the number of neighbours.
    mode_radius
        The paper's r: keep the maxima that nothing exceeds within r cells, significant or not.
        The grid then spans just the scores, as in the paper.
    grid_size
        Nodes per axis, as one number or one per axis. By default it follows the bandwidth.
    min_cluster_size
        The fewest curves in a cluster. By default about half the square root of their number,
        and at least 5 if the sample allows; with neighbours, also at least 1.1% of them.
    missing, sample_weight, variable_scale
        As in `fpca`.
    robust
        Keep wild curves from shaping the components and the density. They still get a label.
        On by default, unless the paper's `mode_radius` or ``bandwidth="silverman"`` is given.
    seed
        Seeds the draw of the 2,000 curves that stand for a larger sample, and the test of
        whether there are groups at all.

    Returns
    -------
    xarray.Dataset
        Per curve: `label` (by falling size of the cluster, -1 if not valid), `confidence`,
        `is_outlier`, `is_prototype` and `log_density`. Per cluster: `n_curves`, `share`,
        `modal_curve`, `curve_quantile`, `separation`, `mode`, `prominence` and `significance`.
        Also the variables of `fpca`, `density` and `region` over the leading scores, and the
        merge tree in `peak_*`.

    Examples
    --------
    >>> import fdsmbp
    >>> result = fdsmbp.cluster(fdsmbp.datasets.horseshoes((300, 200)), "t")
    >>> result.n_curves.values.tolist()
    [300, 200]
    """
    options = read_options(
        method,
        metric,
        n_clusters,
        n_components,
        bandwidth,
        bandwidth_scale,
        mode_radius,
        grid_size,
        min_cluster_size,
        robust,
        seed,
    )
    shared = FitOptions(
        missing, sample_weight, variable_scale, options.robust, options.seed, min_cluster_size
    )
    sample, d = read_curves(curves, dim), (options.density or options).n_components
    check_fittable(sample, Need(d))
    fit = decompose(sample, shared, Need.leading(max(d or 0, N_COMPONENTS)))
    if not options.repeated:
        check_room(fit.size, min_cluster_size, n_clusters)
    if fit.size > _MANY_REPEATS * fit.n_valid:
        warn(
            f"sample_weight is whole numbers, so {fit.n_valid} curves count as {fit.size:.0f}. "
            "If the weights are not counts, divide them by their mean."
        )
    fence = fence_of(fit)
    parts = _by_best_method(fit, options, outlier_measure(fence, fit.screen))

    found, d = parts.found, parts.found["score"].shape[-1]
    fields = parts.fields | {
        "is_outlier": outlier_field(found["is_outlier"]),
        "score": score_field(found["score"]),
        "valid": valid_field(found["valid"]),
    }
    if "known" in found:
        title = "share of the scores' variance that the curve's own points decide"
        fields["known_share"] = Field((SAMPLES,), found["known"], title, "1")
    fields = component_fields(fit.spectrum, d) | basis_fields(sample, fit.basis) | fields
    result = assemble(
        sample, leading_first(fields | fence_fields(fence)), component_axis(d) | parts.coords
    )
    record = options.record(
        parts.attrs["method"], parts.attrs["metric"], result["bandwidth"].values
    )
    result["bandwidth"].attrs.update(record)
    attrs = {
        "n_clusters": result.sizes["cluster"],
        "n_components": d,
        "n_outliers": count_marked(found["is_outlier"], sample),
        "method_choice": options.method,
        "bandwidth_rule": options.density.rule if options.density else "auto",
        "bandwidth_scale": options.scale,
        "mode_radius": mode_radius,
    }
    return result.assign_attrs(fit.attrs("cluster", **attrs | parts.attrs | fence_attrs(fence)))


def _by_best_method(fit: Decomposition, options: ClusterOptions, marks: Measure) -> _Parts:
    k, reason = options.n_clusters, options.reason
    if options.method == "grid":
        _warn_of_copies(fit)
        found = _on_grid(fit, options, marks)
        if len(found.cut.modes) < (k or 1):
            assert options.density is not None
            count, remedy = f"found {len(found.cut.modes)}", "a smaller bandwidth"
            if options.density.rule == "auto":
                count, remedy = "at any bandwidth tried", "fewer clusters"
            raise too_few_modes(k, count, found.estimate.min_size, remedy)
        return _grid_parts(fit, found, reason)
    if options.method == "auto":
        pieces, reason = _case_for_grid(fit, options)
        if pieces is not None:
            found = _on_grid(fit, options, marks)
            if len(found.cut.modes) >= (k or 0) and _tells_apart(fit, found, pieces, k):
                return _grid_parts(fit, found, reason)
            reason = "the grid does not show the groups cleanly"
    return _neighbour_parts(fit, options, marks, reason)


def _case_for_grid(fit: Decomposition, options: ClusterOptions) -> tuple[list | None, str]:
    """The sets of drawn curves that the grid must tell apart (None: it gets no try), and why."""
    if options.n_components:
        return [], f"n_components={options.n_components} was given"
    sample = fit.well_known_sample
    if len(sample) < FEWEST_CURVES:
        return [], "there are too few distinct curves for neighbours"
    fev = fit.spectrum.fev[:3][-1]
    if fev < _GRID_SEES:
        return None, f"three components hold only {int(100 * fev)}% of the variance"
    score = fit.basis.first(3).scores(sample.rows)
    min_size = options.min_cluster_size or usual_min_size(sample)
    pieces, surely_apart = separate_pieces(score, sample.weight, min_size)
    size = pieces @ sample.weight
    if len(size) < max(2, options.n_clusters or 0) or size.max() > _DOMINANT * fit.size:
        return None, "three components do not show gaps between all the groups"
    reason = f"three components hold {fev:.0%} of the variance and show clean gaps"
    return list(surely_apart), reason


def _tells_apart(fit: Decomposition, found: GridClustering, pieces: list, k: int | None) -> bool:
    """Whether dips part the grid's clusters, and none dominates or has taken in two pieces."""
    if not pieces:
        return True
    if len(found.cut.modes) == 1 or "none" in found.estimate.separation(found.cut):
        return k == 1
    score = fit.basis.first(len(found.estimate.bandwidth)).scores(fit.well_known_sample.rows)
    label = found.cut.partition.label(score)[0]
    if not k and np.bincount(label, fit.well_known_sample.weight).max() > _DOMINANT * fit.size:
        return False
    owners = {np.bincount(label[piece]).argmax() for piece in pieces}
    return len(owners) >= min(len(pieces), k or len(pieces))


def _on_grid(fit: Decomposition, options: ClusterOptions, marks: Measure) -> GridClustering:
    assert options.density is not None
    limits = SizeLimits.of(fit.size, options.min_cluster_size, options.n_clusters)
    k, radius = options.n_clusters, options.mode_radius
    return cluster_on_grid(fit, options.density, limits, k, radius, marks)


def _grid_parts(fit: Decomposition, clustering: GridClustering, reason: str) -> _Parts:
    estimate, cut, sample = clustering.estimate, clustering.cut, fit.well_known_sample
    basis = fit.basis.first(len(estimate.bandwidth))
    score = clustering.scores.score[..., : len(estimate.bandwidth)]
    score = score if _blocks.is_lazy(score) else np.ascontiguousarray(score)
    found = clustering.scores.found | {"score": score}
    exemplars = Exemplars.of(sample, cut.partition.label(basis.scores(sample.rows))[0], basis)
    description = describe_grid(estimate, cut, basis, exemplars)
    anchors, dims = estimate.anchors, fit.curves.sample_dims
    fields, coords = cut_fields(description, anchors, exemplars, basis, curve_units(fit.curves))
    fields |= grid_labels(cut.partition, estimate.surface, cut.level, found, dims)
    fields |= density_fields(
        estimate.grid, estimate.density, estimate.bandwidth, estimate.spread, anchors
    )
    attrs = {
        "method": "grid",
        "metric": "values",
        "method_reason": reason,
        "min_cluster_size": estimate.min_size,
        "anchors": "cells" if anchors.pooled else "scores",
        "effective_size": float(anchors.weight.sum()),
    }
    return _Parts(found, fields | exemplars.fields(), coords | score_axes(estimate.grid), attrs)


def _neighbour_parts(
    fit: Decomposition, options: ClusterOptions, marks: Measure, reason: str
) -> _Parts:
    clustering = cluster_by_neighbours(fit, options, marks)
    cloud, found, metric = clustering.cloud, clustering.found, clustering.metric
    basis, picture = fit.basis.first(cloud.anchors.score.shape[1]), Picture.of(cloud.anchors)
    exemplars = Exemplars.of(fit.well_known_sample, cloud.found.peak, basis)
    k = options.n_clusters or len(cloud.found.parent)
    description = describe_cloud(cloud, picture, k, basis, exemplars)
    lookup, units = lookup_of(cloud, picture, description), curve_units(fit.curves)
    fields, coords = cut_fields(description, cloud.anchors, exemplars, basis, units)
    fields |= neighbour_labels(lookup, found, fit.curves.sample_dims) | nearest_fields(found)
    fields |= cloud_fields(cloud, picture, metric, clustering.cell) | lookup_fields(lookup)
    attrs = cloud_attrs(cloud, picture, metric)
    attrs |= {"metric": clustering.metric_name, "method_reason": reason}
    return _Parts(found, fields | exemplars.fields(), coords | score_axes(picture.grid), attrs)


def _warn_of_copies(fit: Decomposition) -> None:
    """The grid takes every copy of a curve for further evidence."""
    if len(fit.sample) >= FEWEST_CURVES and np.median(fit.sample.copies) > 3:
        warn(
            "Most curves are exact copies of others, as in an upsampled raster, so small dips "
            'look significant on the grid. Use method="knn", which counts each curve once.'
        )
