"""The paper's tuning of a clustering over delta and r."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import _blocks, metrics
from .._checks import check_count, check_positive
from .._density.gridded import Bandwidth, DensityOptions, GridSize
from .._density.scores import Scores
from .._fpca.options import FitOptions, VariableScale
from .._sample.argument import Labelled
from .._sample.curves import PerCurve, read_curves
from .._sample.missing import Missing
from .._sample.results import Field, as_variables
from .bandwidth_search import SizeLimits, candidates, dimensions_to_try
from .on_grid import estimate_density


def tune_clusters(
    curves: Labelled,
    dim: Hashable,
    *,
    bandwidth_scale: ArrayLike,
    mode_radius: ArrayLike,
    truth: PerCurve | None = None,
    n_components: int | None = None,
    bandwidth: Bandwidth = "silverman",
    grid_size: GridSize = None,
    min_cluster_size: int | None = None,
    missing: Missing = "drop",
    variable_scale: VariableScale = None,
    robust: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Rate the clusterings for every pair of the paper's delta and r.

    Each entry describes what `cluster` gives with the same settings. It takes one FPCA in all
    and one density per delta. The scores, though not the curves, are brought into memory.

    Parameters
    ----------
    curves
        A DataArray, or a Dataset whose variables along `dim` are analysed jointly.
    dim
        The dimension that the curves run along. Every other dimension indexes samples.
    bandwidth_scale, mode_radius
        The values of delta and of r to try.
    truth
        Known groups, as a coordinate's name or a DataArray.
    n_components, bandwidth, grid_size, min_cluster_size, missing, variable_scale
        As in `cluster`, but with the paper's bandwidth by default. As r counts cells, pass
        `grid_size=30` for it to mean what it does in the paper.
    robust, seed
        As in `fpca`.

    Returns
    -------
    xarray.Dataset
        Over `bandwidth_scale` and `mode_radius`: `n_clusters`, `calinski_harabasz` of the
        scores and, with `truth`, `purity`.

    Examples
    --------
    >>> import fdsmbp
    >>> tuning = fdsmbp.tune_clusters(
    ...     fdsmbp.datasets.horseshoes(), "t", bandwidth_scale=[1, 1.4], mode_radius=[1, 5, 10]
    ... )
    >>> tuning.n_clusters.shape
    (2, 3)
    """
    scales, radii = _values("bandwidth_scale", bandwidth_scale), _values("mode_radius", mode_radius)
    for scale in scales:
        check_positive("bandwidth_scale", scale)
    for radius in radii:
        check_count("mode_radius", radius)
    check_count("min_cluster_size", min_cluster_size)
    options = DensityOptions.checked(n_components, bandwidth, 1, grid_size).for_mode_radius()
    sample = read_curves(curves, dim)
    known = [] if truth is None else [sample.per_curve(truth, "truth")]
    fit = options.decompose(sample, FitOptions(missing, None, variable_scale, robust, seed))
    limits = SizeLimits.of(fit.size, min_cluster_size, None)
    usual = options.by_variance(fit)
    dimensions = dimensions_to_try(fit, options) if options.rule == "auto" else []
    scores = Scores(fit, max([usual, *dimensions]), least_known=fit.least_known)
    choices = candidates(scores, dimensions, options, limits, None)
    base = choices[0].bandwidth if choices else options.bandwidth(scores.marginals.first(usual))
    score, valid, *known = _blocks.gather(scores.score, scores.valid, *known)
    score = score[valid][:, : len(base)]

    table = np.zeros((3, len(scales), len(radii)))
    for i, scale in enumerate(scales):
        estimate = estimate_density(scores, base * scale, options, limits)
        for j, radius in enumerate(radii):
            partition = estimate.cut(None, radius).partition
            label = partition.label(score)[0]
            purity = metrics.purity(label, known[0][valid]) if known else np.nan
            table[:, i, j] = partition.n_clusters, metrics.calinski_harabasz(score, label), purity

    dims = ("bandwidth_scale", "mode_radius")
    fields = {
        "n_clusters": Field(dims, table[0].astype(np.int64), "number of clusters"),
        "calinski_harabasz": Field(dims, table[1], "Calinski-Harabasz index", "1"),
    } | ({"purity": Field(dims, table[2], "purity", "1")} if known else {})
    coords = {
        dims[0]: Field(dims[:1], np.array(scales, float), "bandwidth scale (delta)"),
        dims[1]: Field(dims[1:], np.array(radii), "mode radius (r)"),
    }
    attrs = fit.attrs(
        "tuning",
        n_components=len(base),
        bandwidth_rule=options.rule,
        min_cluster_size=limits.min_size,
    )
    return xr.Dataset(as_variables(fields), as_variables(coords), attrs)


def _values(name: str, values: ArrayLike) -> list:
    found = np.ravel(values).tolist()
    if not found or len(set(found)) < len(found):
        raise ValueError(f"{name} is {found}; give one or more different values to try.")
    return found
