"""The variables that every clustering has, whichever method made it."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from .. import _blocks
from .._density.gridded import axis_names, density_field
from .._density.kernels.anchors import Anchors
from .._density.kernels.grid import Grid
from .._fpca.kernels.basis import Basis
from .._sample.results import POINTS, SAMPLES, Field
from .._sample.saved import QUANTILES, check_fitted
from .exemplars import Exemplars
from .kernels.description import Description
from .kernels.evidence import Cuts

LABEL_OUTPUTS: list[_blocks.Output] = [((), np.int32), ((), bool), ((), float), ((), np.float32)]

# A Dataset shows only its first and last variables, so those that people look for lead.
_LEADING = (
    *("label", "n_curves", "modal_curve", "separation", "stability", "confidence", "is_outlier"),
    *("share", "curve_quantile", "score", "valid"),
)


def leading_first(variables: dict) -> dict:
    return {name: variables[name] for name in _LEADING if name in variables} | variables


def label_fields(*outputs: _blocks.Array) -> dict[str, Field]:
    """From per-curve arrays laid out as `LABEL_OUTPUTS`."""
    label, is_prototype, log_density, confidence = outputs
    return {
        "label": Field((SAMPLES,), label, "cluster (-1: not valid)"),
        "confidence": Field((SAMPLES,), confidence, "chance that a repeat keeps the cluster", "1"),
        "is_prototype": Field((SAMPLES,), is_prototype, "curve lies in its cluster's region"),
        "log_density": Field((SAMPLES,), log_density, "log density of the scores"),
    }


def density_fields(
    grid: Grid, density: np.ndarray, bandwidth: np.ndarray, spread: np.ndarray, anchors: Anchors
) -> dict[str, Field]:
    """The variables that do not depend on the cut. A component off the grid has one node."""
    axis = ("component",)
    shape = np.append(grid.shape, np.ones(len(bandwidth) - len(grid.shape), dtype=int))
    return {
        "density": density_field(density),
        "bandwidth": Field(axis, bandwidth, "standard deviation of the kernel"),
        "grid_size": Field(axis, shape, "nodes of the grid"),
        "score_spread": Field(axis, spread, "robust standard deviation of the score"),
        "anchor_score": Field(
            ("anchor", *axis), anchors.score, "score of a curve, landmark or cell"
        ),
        "anchor_weight": Field(("anchor",), anchors.weight, "weight at the anchor"),
        "anchor_count": Field(("anchor",), anchors.count, "curves at the anchor"),
    }


def cut_fields(
    cut: Description, anchors: Anchors, exemplars: Exemplars | None, basis: Basis, units: str | None
) -> tuple[dict[str, Field], dict[str, Field]]:
    """The variables and coordinates over `cluster`, and those of the merge tree over `peak`."""
    peaks, modes, k = cut.peaks, cut.mode_peak, len(cut.mode_peak)
    prominence = peaks.height - peaks.level
    size = np.bincount(cut.anchor_label, anchors.size, k)
    n_curves = np.bincount(cut.anchor_label, anchors.count, k).astype(np.int64)
    sure = np.bincount(cut.anchor_label, anchors.size * cut.anchor_confidence, k)
    each, of_peak, errors = ("cluster",), ("peak",), "prominence in standard errors"
    fields = {
        "n_curves": Field(each, n_curves, "number of curves"),
        "share": Field(each, size / size.sum(), "weighted fraction of the curves", "1"),
        "mean_confidence": Field(each, sure / np.maximum(size, 1e-300), "mean confidence", "1"),
        "modal_curve": Field((*each, POINTS), cut.modal_curve, "modal curve", units),
        "separation": Field(
            each, np.array(cut.separation, dtype=object), "what parts it from its nearest cluster"
        ),
        "region": Field(
            axis_names(cut.region.ndim), cut.region, "region of the cluster (-1: none)"
        ),
        "mode": Field((*each, "component"), peaks.location[modes], "scores at the mode"),
        "region_level": Field(each, cut.region_level, "density at the edge of the region"),
        "prominence": Field(each, prominence[modes], "height of the mode above its saddle"),
        "significance": Field(each, peaks.significance[modes], errors, "1"),
        "mode_peak": Field(each, modes, "peak that is the mode"),
        "peak_location": Field((*of_peak, "component"), peaks.location, "scores at the peak"),
        "peak_height": Field(of_peak, peaks.height, "density at the peak"),
        "peak_parent": Field(of_peak, peaks.parent, "peak that it joins (-1: none)"),
        "peak_level": Field(of_peak, peaks.level, "density at the saddle to the parent"),
        "peak_prominence": Field(of_peak, prominence, "height above the saddle"),
        "peak_significance": Field(of_peak, peaks.significance, errors, "1"),
        "peak_share": Field(of_peak, peaks.share, "fraction of the curves on its side", "1"),
        "peak_cluster": Field(of_peak, peaks.cluster, "cluster of the peak"),
        "anchor_label": Field(("anchor",), cut.anchor_label.astype(np.int32), "cluster of anchor"),
        "anchor_confidence": Field(("anchor",), cut.anchor_confidence, "confidence of anchor", "1"),
    }
    if cut.stability is not None:
        fields["stability"] = Field(each, cut.stability, "mean overlap with its match", "1")
    coords = {
        "cluster": Field(each, np.arange(k), "cluster"),
        "peak": Field(of_peak, np.arange(len(peaks.height)), "peak, from the surest"),
    }
    if exemplars and cut.exemplar_label is not None:
        bands = [
            exemplars.quantiles(cut.exemplar_label == number, basis, curve)
            for number, curve in enumerate(cut.modal_curve)
        ]
        dims = (*each, "quantile", POINTS)
        fields["curve_quantile"] = Field(dims, np.array(bands), "quantile of the curves", units)
        coords["quantile"] = Field(("quantile",), np.array(QUANTILES), "quantile", "1")
    return fields, coords


def evidence_fields(cuts: Cuts) -> tuple[dict[str, Field], dict[str, Field]]:
    """The variables and the coordinate over `cut`."""
    titles = "quality of the cut", "agreement of repeats on the cut", "share of repeats choosing it"
    parts = zip(Cuts._fields, cuts, titles, strict=True)
    numbers = Field(("cut",), np.arange(1, len(cuts.quality) + 1), "number of clusters")
    return {f"cut_{name}": Field(("cut",), x, title, "1") for name, x, title in parts}, {
        "cut": numbers
    }


def by_neighbours(fitted: xr.Dataset) -> bool:
    return fitted.attrs.get("method") == "knn"


def read_density(
    fitted: xr.Dataset, more: Mapping[str, tuple[str, ...]] | None = None
) -> tuple[Grid, Anchors, dict[str, np.ndarray]]:
    """Check a clustering; return its grid, its anchors and the values of its other variables."""
    check_fitted(fitted, ["cluster"], attrs=["n_components", "n_clusters", "anchors"])
    d, along = int(fitted.attrs["n_components"]), ("component",)
    axes = axis_names(int(fitted.attrs.get("grid_components", d)))
    needs = dict.fromkeys(("bandwidth", "grid_size", "score_spread"), along) | {
        "density": axes,
        "region": axes,
        "anchor_score": ("anchor", *along),
        "anchor_weight": ("anchor",),
        "anchor_count": ("anchor",),
        **{name: (name,) for name in axes},
        **(more or {}),
    }
    check_fitted(fitted, ["cluster"], needs, ["min_cluster_size", "effective_size"])
    values = {name: fitted[name].transpose(*dims).values for name, dims in needs.items()}
    shape = values["grid_size"][: len(axes)]
    if (
        values["density"].shape != tuple(shape)
        or fitted["component"].values.tolist() != list(range(1, d + 1))
        or any(np.any(np.diff(values[name]) <= 0) for name in axes)
        or values["region"].dtype.kind != "i"
        or not np.isclose(values["anchor_weight"].sum(), fitted.attrs["effective_size"])
    ):
        raise ValueError(
            "The grid, components or anchors of this clustering are inconsistent with its attrs: "
            "it was cut, reordered or masked. Use it whole, as it was fitted."
        )
    low, high = (np.array([values[name][end] for name in axes]) for end in (0, -1))
    score, weight, count = (values[f"anchor_{name}"] for name in ("score", "weight", "count"))
    anchors = Anchors(score, weight, count, pooled=fitted.attrs["anchors"] != "scores")
    return Grid.spanning(low, high, shape), anchors, values
