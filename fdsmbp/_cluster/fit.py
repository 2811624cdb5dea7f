"""Clustering by the modes and level sets of the density of the scores."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from .. import _blocks
from .._checks import check_count, warn
from .._density.gridded import Bandwidth, DensityOptions, GridSize, score_axes
from .._density.scores import Scores
from .._fpca.decompose import Decomposition, VariableScale, decompose
from .._fpca.new_curves import read_new_curves
from .._fpca.projection import project, valid_field
from .._fpca.saved import read_basis
from .._sample.argument import Labelled
from .._sample.curves import PerCurve
from .._sample.missing import Missing
from .._sample.results import as_variables, assemble, component_axis, curve_units
from .._sample.saved import refitted, sample_dims
from .bandwidth_search import Choice, SizeLimits, candidates, dimensions_to_try
from .kernels.cutting import Cut, Estimate
from .saved import cut_fields, estimate_fields, label_fields, leading_first, read_clustering

# A search grid is coarser than the final one, so its best choice can fall short there.
_ATTEMPTS = 5
_MANY_REPEATS = 100


def cluster(
    curves: Labelled,
    dim: Hashable,
    *,
    n_clusters: int | None = None,
    n_components: int | None = None,
    bandwidth: Bandwidth = "auto",
    bandwidth_scale: float = 1,
    mode_radius: int | None = None,
    grid_size: GridSize = None,
    min_cluster_size: int | None = None,
    missing: Missing = "drop",
    sample_weight: PerCurve | None = None,
    variable_scale: VariableScale = None,
) -> xr.Dataset:
    """Find groups of curves around the modes of the density of their scores.

    The curves in a mode's region are its prototypes; every other curve takes the label of the
    nearest prototype. Whatever is not given is chosen from the data and recorded. Dask input is
    read twice, and the per-curve outputs stay lazy.

    Parameters
    ----------
    curves
        A DataArray, or a Dataset whose variables along `dim` are analysed jointly.
    dim
        The dimension that the curves run along. Every other dimension indexes samples.
    n_clusters
        Keep this many modes, the most prominent relative to noise. By default those that are
        significant, which for a unimodal sample is one.
    n_components
        From 1 to 4.
    bandwidth
        The kernel's standard deviation: "auto" searches for the one that shows the clearest
        clusters; else "silverman", a number, or one per component.
    bandwidth_scale
        Multiplies the bandwidth (the paper's delta).
    mode_radius
        The paper's r: keep the maxima that nothing exceeds within r cells, significant or not.
        The grid then spans just the scores, as in the paper.
    grid_size
        Nodes per axis, as one number or one per axis. By default it follows the bandwidth.
    min_cluster_size
        The fewest curves in a cluster. By default half the square root of their number, and
        at least 5 if the sample allows.
    missing, sample_weight, variable_scale
        As in `fpca`.

    Returns
    -------
    xarray.Dataset
        The variables of `fpca`; per curve `label` (by falling size of the cluster, -1 if not
        valid), `is_prototype` and `log_density`; `density` and `region` on the grid; per
        cluster `mode`, `modal_curve`, `region_level`, `prominence`, `significance`, `n_curves`
        and `share`; the merge tree in `peak_*`; and the chosen `bandwidth` and `grid_size`.

    Examples
    --------
    >>> import fdsmbp
    >>> result = fdsmbp.cluster(fdsmbp.datasets.horseshoes((300, 200)), "t")
    >>> result.n_curves.values.tolist()
    [300, 200]
    """
    check_count("n_clusters", n_clusters)
    check_count("mode_radius", mode_radius)
    check_count("min_cluster_size", min_cluster_size)
    options = DensityOptions.checked(n_components, bandwidth, bandwidth_scale, grid_size)
    fit = decompose(curves, dim, options.n_components, missing, sample_weight, variable_scale)
    if fit.size > _MANY_REPEATS * fit.n_valid:
        warn(
            f"sample_weight is whole numbers, so {fit.n_valid} curves count as {fit.size:.0f} and "
            "small dips look significant. If the weights are not counts, divide them by their mean."
        )
    limits = SizeLimits.of(fit.size, min_cluster_size, n_clusters)
    scores, estimate, cut = _search_and_cut(fit, options, limits, n_clusters, mode_radius)

    d = len(estimate.bandwidth)
    score = scores.score[..., :d]
    score = score if _blocks.is_lazy(score) else np.ascontiguousarray(score)
    units = curve_units(fit.curves)
    fields, coords = cut_fields(estimate, cut, fit.basis, units)
    labels = label_fields(cut.partition, estimate.surface, score, fit.curves.sample_dims)
    result = assemble(
        fit.curves,
        leading_first(
            labels | fit.fields(score, scores.valid) | fields | estimate_fields(estimate)
        ),
        component_axis(d) | score_axes(estimate.grid) | coords,
    )
    attrs = fit.attrs(
        "cluster",
        n_clusters=len(cut.modes),
        n_components=d,
        bandwidth_rule=options.rule,
        bandwidth_scale=options.scale,
        mode_radius=mode_radius,
        min_cluster_size=limits.min_size,
        anchors="cells" if estimate.anchors.pooled else "scores",
    )
    return result.assign_attrs(attrs)


def recut(fitted: xr.Dataset, n_clusters: int) -> xr.Dataset:
    """Another number of clusters from the same density, without reading the curves.

    Parameters
    ----------
    fitted
        A result or model from `cluster`.
    n_clusters
        How many of its peaks to keep, from the surest; at most the size of `peak`. A fit's
        `mode_radius` still applies, unless it leaves fewer modes than that.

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
    estimate, _ = read_clustering(fitted)
    radius = fitted.attrs.get("mode_radius")
    cut = estimate.cut(n_clusters, radius)
    if radius and len(cut.modes) < n_clusters:
        fitted = fitted.copy()
        del fitted.attrs["mode_radius"]
        cut = estimate.cut(n_clusters, None)
    if len(cut.modes) < n_clusters:
        raise _too_few_modes(
            n_clusters, f"found {len(cut.modes)}", estimate.min_size, "cluster(n_clusters=...)"
        )
    return _with_cut(fitted, estimate, cut)


def predict_clusters(fitted: xr.Dataset, curves: Labelled, missing: Missing | None) -> xr.Dataset:
    """Label curves as the fitted ones were labelled."""
    estimate, partition = read_clustering(fitted)
    basis = read_basis(fitted)
    sample = read_new_curves(fitted, curves)
    score, valid = project(sample, basis, missing or fitted.attrs["missing"])
    fields = label_fields(partition, estimate.surface, score, sample.sample_dims)
    return assemble(sample, fields | {"valid": valid_field(valid)})


def estimate_density(
    scores: Scores, bandwidth: np.ndarray, options: DensityOptions, limits: SizeLimits
) -> Estimate:
    marginals = scores.marginals.first(len(bandwidth))
    grid = options.grid(marginals, bandwidth, limits.max_strays)
    density, anchors = scores.density(grid, bandwidth), scores.anchors(grid)
    return Estimate(grid, density, bandwidth, marginals.spread(), anchors, limits.min_size)


def _search_and_cut(
    fit: Decomposition,
    options: DensityOptions,
    limits: SizeLimits,
    n_clusters: int | None,
    mode_radius: int | None,
) -> tuple[Scores, Estimate, Cut]:
    usual = options.by_variance(fit)
    fixed = options.rule != "auto" and (options.n_components or mode_radius)
    dimensions = [] if fixed or n_clusters == 1 else dimensions_to_try(fit, options)
    scores = Scores(fit, max([usual, *dimensions]))
    choices = candidates(scores, dimensions, options, limits, n_clusters)[:_ATTEMPTS]
    if not choices:
        plain = options.bandwidth(scores.marginals.first(usual)) * options.scale
        choices = [Choice(plain, n_clusters or (1 if dimensions else None))]
    # The count that the search saw stands, unless the bandwidth is scaled afterwards.
    recount = options.scale != 1
    options = options if mode_radius is None else options.for_mode_radius()
    most = 0
    for choice in choices:
        estimate = estimate_density(scores, choice.bandwidth, options, limits)
        cut = estimate.cut(n_clusters, mode_radius, None if recount else choice.n_clusters)
        most = max(most, len(cut.modes))
        if most >= (n_clusters or (1 if recount or mode_radius else 2)):
            break
    if most < (n_clusters or 1):
        if options.rule == "auto":
            raise _too_few_modes(
                n_clusters, "at any bandwidth tried", limits.min_size, "more curves"
            )
        raise _too_few_modes(n_clusters, f"found {most}", limits.min_size, "a smaller bandwidth")
    return scores, estimate, cut


def _with_cut(fitted: xr.Dataset, estimate: Estimate, cut: Cut) -> xr.Dataset:
    units = fitted["mean_curve"].attrs.get("units")
    fields, coords = cut_fields(estimate, cut, read_basis(fitted), units)
    dims = sample_dims(fitted)
    if "score" in fitted:
        score = _blocks.whole_curves(fitted["score"].variable.transpose(*dims, "component").data)
        fields |= label_fields(cut.partition, estimate.surface, score, dims)
    elif "label" in fitted:
        raise ValueError("The cluster result lacks ['score']; use it whole, or its model().")
    result = fitted.drop_dims(["cluster", "peak"], errors="ignore").assign(
        {name: refitted(fitted, field) for name, field in fields.items()}
    )
    result = result.assign_coords(as_variables(coords))
    ordered = {name: result[name].variable for name in fitted.data_vars if name in result}
    ordered |= {name: array.variable for name, array in result.data_vars.items()}
    return xr.Dataset(ordered, result.coords, result.attrs | {"n_clusters": len(cut.modes)})


def _too_few_modes(n_clusters: int | None, found: str, min_size: int, remedy: str) -> ValueError:
    return ValueError(
        f"Cannot make n_clusters={n_clusters}: the density has too few modes with {min_size} or "
        f"more curves each ({found}). Ask for fewer clusters, or try {remedy} or a smaller "
        "min_cluster_size."
    )
