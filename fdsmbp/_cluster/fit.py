"""`cluster`: choose between the grid and neighbours, and put the result together."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .. import _blocks
from .._checks import warn
from .._density.gridded import Bandwidth, GridSize, score_axes
from .._fpca.decompose import check_fittable, decompose
from .._fpca.decomposition import Decomposition
from .._fpca.kernels.fence import Fence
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
from .._fpca.projection import Measured, score_field, valid_field
from .._fpca.saved import basis_fields, component_fields
from .._sample.argument import Labelled
from .._sample.curves import PerCurve, read_curves
from .._sample.missing import Missing
from .._sample.results import SAMPLES, Field, assemble, component_axis, curve_units
from .bandwidth_search import SizeLimits, check_room
from .by_neighbours import POOL_CURVES, cluster_by_neighbours
from .exemplars import Exemplars
from .grid_result import GridRepeats, assignment_of, describe_grid, grid_labels
from .kernels.search import FEWEST_CURVES
from .kernels.views import N_SCORES
from .neighbour_result import (
    cloud_attrs,
    cloud_fields,
    describe_cloud,
    lookup_of,
    nearest_fields,
    neighbour_labels,
)
from .on_grid import GridClustering, cluster_on_grid, too_few_modes
from .options import DEFAULT_SEED, ClusterOptions, Method, read_options
from .saved import cut_fields, density_fields, evidence_fields, leading_first

_MANY_COPIES = 100


class _Parts(NamedTuple):
    """What a method adds to a result."""

    found: Measured
    fence: Fence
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
        "knn" links each curve to its nearest neighbours, in many components. "grid" is the
        paper's kernel density on a grid, in up to four. "auto" uses neighbours, unless
        `bandwidth`, `grid_size`, `mode_radius` or up to four `n_components` are given.
    metric
        What makes curves alike: their "values", their "shape" (local slopes, bends and patterns,
        which tolerate differences in timing and ignore level), or "both". The grid uses values.
        "auto" uses both, or values alone if shape shows no groups or gaps are modelled.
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
        and at least 5 if the sample allows; with neighbours, half of that in a large sample.
    missing, sample_weight, variable_scale
        As in `fpca`.
    robust
        Keep wild curves from shaping the components and the density. They still get a label.
        On by default, unless the paper's `mode_radius` or ``bandwidth="silverman"`` is given.
    seed
        Seeds the repeats behind `confidence` and `stability`, and the draw that places the
        landmarks of more than 32,768 curves.

    Returns
    -------
    xarray.Dataset
        Per curve: `label` (by falling size of the cluster, -1 if not valid), `is_outlier`,
        `is_prototype`, `log_density` and `confidence`, which is the probability that the curve
        keeps its cluster in a fit to a random four fifths of the curves. Per cluster: `n_curves`,
        `share`, `modal_curve`, `curve_quantile`, `stability`, `separation`, `mode`, `prominence`
        and `significance`. Per number of clusters: `cut_quality`, `cut_stability` and
        `cut_support`. Also the variables of `fpca`, `density` and `region` over the leading
        scores, and the merge tree in `peak_*`.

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
    need = Need.leading(max(d or 0, N_SCORES))
    fit = decompose(sample, shared, need, n_pooled=0 if options.method == "grid" else POOL_CURVES)
    if not options.repeated:
        check_room(fit.size, min_cluster_size, n_clusters)
    if fit.size > _MANY_COPIES * fit.n_valid:
        warn(
            f"sample_weight is whole numbers, so {fit.n_valid} curves count as {fit.size:.0f}. "
            "If the weights are not counts, divide them by their mean."
        )
    parts = _by_either_method(fit, options, fence_of(fit))

    found, fence, d = parts.found, parts.fence, parts.found["score"].shape[-1]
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
    result["bandwidth"].attrs.update(options.record(parts.attrs["method"], result.bandwidth.values))
    attrs = {
        "n_clusters": result.sizes["cluster"],
        "n_components": d,
        "n_outliers": count_marked(found["is_outlier"], sample),
        "method_choice": "auto" if options.may_leave else options.method,
        "bandwidth_rule": options.density.rule if options.density else "auto",
        "bandwidth_scale": options.scale,
        "mode_radius": mode_radius,
    }
    return result.assign_attrs(fit.attrs("cluster", **attrs | parts.attrs | fence_attrs(fence)))


def _by_either_method(fit: Decomposition, options: ClusterOptions, fence: Fence) -> _Parts:
    k, reason = options.n_clusters, options.reason
    if options.method == "auto" and len(fit.well_known_sample) < FEWEST_CURVES:
        reason = "there are too few distinct curves for neighbours"
    elif options.method != "grid":
        return _neighbour_parts(fit, options, fence, reason)
    assert options.density is not None
    _warn_of_copies(fit)
    limits = SizeLimits.of(fit.size, options.min_cluster_size, k)
    marks = outlier_measure(fence, fit.screen)
    found = cluster_on_grid(fit, options.density, limits, k, options.mode_radius, marks)
    if len(found.cut.modes) >= (k or 1):
        return _grid_parts(fit, found, options, fence, reason)
    if options.method == "auto" or options.may_leave:
        return _neighbour_parts(fit, options, fence, "the grid has too few modes")
    count, remedy = f"found {len(found.cut.modes)}", "a smaller bandwidth"
    if options.density.rule == "auto":
        count, remedy = "at any bandwidth tried", "fewer clusters"
    raise too_few_modes(k, count, found.estimate.min_size, remedy)


def _grid_parts(
    fit: Decomposition, grid: GridClustering, options: ClusterOptions, fence: Fence, reason: str
) -> _Parts:
    estimate, cut, sample = grid.estimate, grid.cut, fit.well_known_sample
    basis, anchors = fit.basis.first(len(estimate.bandwidth)), estimate.anchors
    score = grid.scores.score[..., : len(estimate.bandwidth)]
    score = score if _blocks.is_lazy(score) else np.ascontiguousarray(score)
    found = grid.scores.found | {"score": score}
    exemplars = Exemplars.of(sample, cut.partition.label(basis.scores(sample.rows))[0], basis)
    repeats = GridRepeats(estimate, options.mode_radius, options.seed)
    description = describe_grid(estimate, cut, basis, exemplars, repeats)
    fields, coords = cut_fields(description, anchors, exemplars, basis, curve_units(fit.curves))
    fields |= grid_labels(assignment_of(estimate, cut, description), found, fit.curves.sample_dims)
    fields |= density_fields(
        estimate.grid, estimate.density, estimate.bandwidth, estimate.spread, anchors
    )
    attrs = {
        "method": "grid",
        "metric": "values",
        "method_reason": reason,
        "n_found": repeats.n_found,
        "n_repeats": len(repeats.repeats),
        "min_cluster_size": estimate.min_size,
        "anchors": "cells" if anchors.pooled else "scores",
        "effective_size": float(anchors.weight.sum()),
    }
    evidence, cuts = evidence_fields(repeats.cuts())
    fields |= evidence | exemplars.fields()
    return _Parts(found, fence, fields, coords | cuts | score_axes(estimate.grid), attrs)


def _neighbour_parts(
    fit: Decomposition, options: ClusterOptions, fence: Fence, reason: str
) -> _Parts:
    model = cluster_by_neighbours(fit, options, fence)
    cloud, picture, metric, found = model.cloud, model.picture, model.metric, model.found
    basis, units = fit.basis.first(cloud.anchors.score.shape[1]), curve_units(fit.curves)
    k = options.n_clusters or cloud.found.n_clusters
    description = describe_cloud(cloud, picture, k, basis, metric, model.exemplars)
    fields, coords = cut_fields(description, cloud.anchors, model.exemplars, basis, units)
    lookup = lookup_of(cloud, model.radius, picture, description)
    fields |= neighbour_labels(lookup, found, fit.curves.sample_dims) | nearest_fields(found)
    evidence, cuts = evidence_fields(model.cuts)
    fields |= evidence | cloud_fields(cloud, model.radius, picture, metric, model.search.cell)
    attrs = cloud_attrs(cloud, picture, metric) | {"method_reason": reason}
    coords |= cuts | score_axes(picture.grid)
    return _Parts(found, model.fence, fields | model.exemplars.fields(), coords, attrs)


def _warn_of_copies(fit: Decomposition) -> None:
    """The grid takes every copy of a curve for further evidence."""
    if len(fit.sample) >= FEWEST_CURVES and np.median(fit.sample.copies) > 3:
        warn(
            "Most curves are exact copies of others, as in an upsampled raster, so small dips "
            'look significant on the grid. Use method="knn", which counts each curve once.'
        )
