"""The variables of a clustering result: written from a cut, and read back from a Dataset."""

from functools import partial

import numpy as np
import xarray as xr

from .. import _blocks
from .._density.gridded import axis_names, density_field
from .._density.kernels.anchors import Anchors
from .._density.kernels.grid import Grid
from .._fpca.kernels.basis import Basis
from .._sample.results import POINTS, SAMPLES, Field
from .._sample.saved import check_fitted
from .kernels.cutting import Cut, Estimate
from .kernels.partition import Partition, Surface, assign

_LEADING = ("label", "n_curves", "modal_curve", "share", "valid")


def leading_first(fields: dict[str, Field]) -> dict[str, Field]:
    """A Dataset shows only its first and last variables, so those that people look for lead."""
    return {name: fields[name] for name in _LEADING} | fields


def estimate_fields(estimate: Estimate) -> dict[str, Field]:
    """The variables that do not depend on where the density is cut."""
    axis, anchors = ("component",), estimate.anchors
    return {
        "density": density_field(estimate.density),
        "bandwidth": Field(axis, estimate.bandwidth, "standard deviation of the kernel"),
        "grid_size": Field(axis, np.array(estimate.grid.shape), "nodes of the grid"),
        "score_spread": Field(axis, estimate.spread, "robust standard deviation of the score"),
        "anchor_score": Field(
            ("anchor", *axis), anchors.score, "score of a curve or occupied cell"
        ),
        "anchor_weight": Field(("anchor",), anchors.weight, "weight at the anchor"),
        "anchor_count": Field(("anchor",), anchors.count, "curves at the anchor"),
    }


def cut_fields(
    estimate: Estimate, cut: Cut, basis: Basis, units: str | None
) -> tuple[dict[str, Field], dict[str, Field]]:
    """The variables and coordinates over `cluster`, and those of the merge tree over `peak`."""
    tree, partition, anchors = estimate.tree, cut.partition, estimate.anchors
    location = estimate.grid.centres(estimate.landscape.peak_cell)
    prominence = tree.height - tree.level
    weight = partition.totals(anchors.weight)
    n_curves = partition.totals(anchors.count).astype(np.int64)
    modes, peaks = cut.modes, tree.ranking()
    number = np.full(len(tree.height) + 1, -1)
    number[peaks] = np.arange(len(peaks))
    each, of_peak = ("cluster",), ("peak",)
    fields = {
        "region": Field(
            axis_names(location.shape[1]), partition.region, "region of the cluster (-1: none)"
        ),
        "mode": Field((*each, "component"), location[modes], "scores at the mode"),
        "modal_curve": Field((*each, POINTS), basis.curves(location[modes]), "modal curve", units),
        "region_level": Field(each, cut.level, "density at the edge of the region"),
        "prominence": Field(each, prominence[modes], "height of the mode above its pass"),
        "significance": Field(each, tree.significance[modes], "prominence in standard errors", "1"),
        "n_curves": Field(each, n_curves, "number of curves"),
        "share": Field(each, weight / weight.sum(), "weighted fraction of the curves", "1"),
        "mode_peak": Field(each, number[modes], "peak that is the mode"),
        "peak_location": Field((*of_peak, "component"), location[peaks], "scores at the peak"),
        "peak_height": Field(of_peak, tree.height[peaks], "density at the peak"),
        "peak_parent": Field(of_peak, number[tree.parent[peaks]], "peak that it joins (-1: none)"),
        "peak_level": Field(of_peak, tree.level[peaks], "density at the pass to the parent"),
        "peak_prominence": Field(of_peak, prominence[peaks], "height above the pass"),
        "peak_significance": Field(
            of_peak, tree.significance[peaks], "prominence in standard errors", "1"
        ),
        "peak_share": Field(of_peak, tree.share[peaks], "fraction of the curves on its side", "1"),
        "peak_cluster": Field(of_peak, partition.label(location[peaks])[0], "cluster of the peak"),
    }
    coords = {
        "cluster": Field(each, np.arange(len(modes)), "cluster"),
        "peak": Field(of_peak, np.arange(len(peaks)), "peak, from the surest"),
    }
    return fields, coords


def label_fields(
    partition: Partition, surface: Surface, score: _blocks.Array, dims: _blocks.Dims
) -> dict[str, Field]:
    """The per-curve outputs, lazy if the scores are."""
    outputs: list[_blocks.Output] = [((), np.int32), ((), bool), ((), float)]
    label, is_prototype, log_density = _blocks.map_curves(
        partial(assign, partition, surface), [score], dims, outputs
    )
    return {
        "label": Field((SAMPLES,), label, "cluster (-1: not valid)"),
        "is_prototype": Field((SAMPLES,), is_prototype, "curve lies in its cluster's region"),
        "log_density": Field((SAMPLES,), log_density, "log density of the scores"),
    }


def read_clustering(fitted: xr.Dataset) -> tuple[Estimate, Partition]:
    """Check a clustering result or model and hand it to the kernels."""
    check_fitted(fitted, ["cluster"], attrs=["n_components", "n_clusters", "anchors"])
    axes, along = axis_names(int(fitted.attrs["n_components"])), ("component",)
    needs = dict.fromkeys(("bandwidth", "grid_size", "score_spread"), along) | {
        "density": axes,
        "region": axes,
        "anchor_score": ("anchor", *along),
        "anchor_weight": ("anchor",),
        "anchor_count": ("anchor",),
        **{name: (name,) for name in axes},
    }
    check_fitted(fitted, ["cluster"], needs, ["min_cluster_size", "effective_size"])
    values = {name: fitted[name].transpose(*dims).values for name, dims in needs.items()}
    shape = values["grid_size"]
    if (
        values["density"].shape != tuple(shape)
        or fitted["component"].values.tolist() != list(range(1, len(axes) + 1))
        or any(np.any(np.diff(values[name]) <= 0) for name in axes)
        or values["region"].dtype.kind != "i"
        or not np.isclose(values["anchor_weight"].sum(), fitted.attrs["effective_size"])
    ):
        raise ValueError(
            "The grid, components or anchors of this clustering are inconsistent with its attrs: "
            "it was cut, reordered or masked. Use it whole, as it was fitted."
        )
    low, high = (np.array([values[name][end] for name in axes]) for end in (0, -1))
    grid = Grid.spanning(low, high, shape)
    anchors = Anchors(
        values["anchor_score"],
        values["anchor_weight"],
        values["anchor_count"],
        pooled=fitted.attrs["anchors"] == "cells",
    )
    estimate = Estimate(
        grid,
        values["density"],
        values["bandwidth"],
        values["score_spread"],
        anchors,
        int(fitted.attrs["min_cluster_size"]),
    )
    return estimate, Partition(grid, values["region"], int(fitted.attrs["n_clusters"]), anchors)
