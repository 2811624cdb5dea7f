"""Views of typical curves within bands: of clusters, of groups, and the functional box plot."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from .._classify.kernels.contrast import between_groups, steepness
from .._cluster.bands import central_bands, cluster_numbers, labelled_exemplars
from .._sample.results import POINTS, Field
from .._sample.saved import is_joint, refitted
from . import _canvas, _results
from ._canvas import GREY, INK, RED
from ._colours import Key, colour
from ._scales import Scale


def modal_curves(
    result: xr.Dataset,
    *,
    variable: Hashable | None = None,
    spread: float = 0.8,
    add_legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw each cluster's modal curve within a band for the spread of its curves.

    The band holds a share of the measured curves at each point, as `curve_quantile` does. No
    curve is read.

    Parameters
    ----------
    result
        A result or model from `cluster`.
    variable
        Which variable of a joint fit; by default the first.
    spread
        The central share of a cluster's curves that its band holds at each point; 0 for none.
    add_legend, ax
        As in `curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = _results.with_cluster_dim(result)
    _results.require(result, ["cluster"], "modal_curve", "mean_curve", "eigenfunction")
    if not 0 <= spread <= 1:
        raise ValueError(f"spread={spread} is not a share; give a number from 0 to 1.")
    bands = central_bands(result, spread) if spread else None
    key = _results.cluster_key(result)
    ax = _typical_curves(result, result["modal_curve"], bands, key, variable, ax)
    if spread:
        rebuilt = "of the rebuilt curves" * ("curve_quantile" not in result)
        _canvas.note(ax, f"bands: central {spread:.0%}", rebuilt)
    if add_legend:
        key.explain(ax)
    return ax


def group_curves(
    model: xr.Dataset,
    *,
    variable: Hashable | None = None,
    add_legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw each group's median curve within a band that holds 80% of its training curves.

    Parameters
    ----------
    model
        A model from `fit_classifier`.
    variable, add_legend, ax
        As in `modal_curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _results.require(model, ["classifier"], "curve_quantile")
    bands, key = model["curve_quantile"], Key("group", model["group"].values)
    ax = _typical_curves(model, bands.sel(quantile=0.5, drop=True), bands, key, variable, ax)
    _canvas.note(ax, "medians, in the central 80%")
    if add_legend:
        key.explain(ax)
    return ax


def contrast(
    model: xr.Dataset,
    *,
    variable: Hashable | None = None,
    add_legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw where along the curves the clusters or groups differ, in value and in local steepness.

    Each line is the share of the variance at a point that lies between their means. No curve is
    read: a clustering is rated on the up to 2,000 that it keeps.

    Parameters
    ----------
    model
        A result or model from `cluster` or `fit_classifier`. To compare some clusters only,
        select them, as in ``result.sel(cluster=[0, 2])``.
    variable, add_legend, ax
        As in `modal_curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _results.require(model, ["cluster", "classifier"])
    if clustered := model.attrs["smbp_kind"] == "cluster":
        model = _with_contrasts(model)
    _results.require(model, ["cluster", "classifier"], "value_contrast", "shape_contrast")
    ordered, scale = _results.argument(model)
    part, ax = _results.one_variable(ordered, variable)[0], _axes(ax, scale)
    lines = [
        _line(ax, scale, 100 * part[name].values, color=shade, ls=style, label=words)
        for name, shade, style, words in (
            ("value_contrast", INK, "-", "value"),
            ("shape_contrast", GREY, "--", "steepness"),
        )
    ]
    scale.frame(ax, f"variance between {'clusters' if clustered else 'groups'} [%]")
    if is_joint(model):
        _canvas.note(ax, _canvas.text(part["variable"].item()))
    (ax.set_xlim if scale.vertical else ax.set_ylim)(0, 100)
    if add_legend:
        _canvas.legend(ax, lines, inside=True)
    return ax


def box_plot(
    result: xr.Dataset,
    *,
    variable: Hashable | None = None,
    add_legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw a functional box plot from the highest regions of the curves' density.

    The dark band holds the densest half of the curves and the pale one all that are not outliers.
    Up to twelve of the strangest curves are drawn in red; of more than 2,000 curves, those among
    a sample.

    Parameters
    ----------
    result
        A result from `outliers`.
    variable, add_legend, ax
        As in `modal_curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _results.require(result, ["outliers"], "modal_curve", "central_band", "outer_band")
    ordered, scale = _results.argument(result)
    (part, value_label), ax = _results.one_variable(ordered, variable), _axes(ax, scale)
    shown = [
        band(
            ax,
            scale,
            part[name].isel(edge=0).values,
            part[name].isel(edge=1).values,
            shade,
            opacity,
            words,
        )
        for name, shade, opacity, words in (
            ("outer_band", GREY, 0.25, "all but outliers"),
            ("central_band", colour(0), 0.45, "densest half"),
        )
    ]
    modal = scale.oriented(scale.position, part["modal_curve"].values)
    shown += ax.plot(*modal, color=INK, lw=1.8, label="modal curve")
    strange = [
        ax.plot(*scale.oriented(scale.position, values), color=RED, lw=1, label="outliers")[0]
        for values in part["outlier_curve"].transpose("strangest", ...).values
    ]
    scale.frame(ax, value_label)
    if scale.close_in(ax, part["outer_band"].values):
        _canvas.note(ax, "outliers run off the scale")
    if add_legend:
        _canvas.legend(ax, shown + strange[:1])
    return ax


def band(
    ax: Axes,
    scale: Scale,
    low: np.ndarray,
    high: np.ndarray,
    shade: object,
    opacity: float,
    label: str | None = None,
) -> Artist:
    fill = ax.fill_betweenx if scale.vertical else ax.fill_between
    return fill(scale.position, low, high, facecolor=shade, alpha=opacity, lw=0, label=label)


def _axes(ax: Axes | None, scale: Scale) -> Axes:
    return _canvas.axes(ax, *((5.4, 5) if scale.vertical else ()))


def _with_contrasts(result: xr.Dataset) -> xr.Dataset:
    """A clustering with the two variables that a classifier is saved with."""
    _results.require(result, ["cluster"], "cluster")
    if result["cluster"].size < 2:
        raise ValueError("One cluster has none to differ from; select or recut two or more.")
    basis, exemplars, label = labelled_exemplars(result)
    chosen = np.isin(label, cluster_numbers(result))
    rows, groups = (
        basis.mean + exemplars.deviation[chosen],
        (label[chosen], exemplars.weight[chosen]),
    )
    unused = np.where(basis.used, 0, np.nan)
    return result.assign(
        {
            name: refitted(result, Field((POINTS,), between_groups(x, *groups) + unused, name))
            for name, x in (("value_contrast", rows), ("shape_contrast", steepness(rows, basis)))
        }
    )


def _line(ax: Axes, scale: Scale, values: np.ndarray, **style: Any) -> Artist:
    (line,) = ax.plot(*scale.oriented(scale.position, values), **style)
    if not (known := np.isfinite(values)).all():
        # Without this, a clear date between two cloudy ones would not show at all.
        points = scale.oriented(scale.position[known], values[known])
        ax.plot(*points, ":", color=line.get_color(), lw=0.9)
        if not known[known.argmax() : len(known) - known[::-1].argmax()].all():
            _canvas.note(ax, "dotted: no data")
    return line


def _typical_curves(
    result: xr.Dataset,
    typical: xr.DataArray,
    bands: xr.DataArray | None,
    key: Key,
    variable: Hashable | None,
    ax: Axes | None,
) -> Axes:
    """A line for each value of the key, between the first and last quantile of `bands`."""
    drawn = {"typical": typical.variable} | ({} if bands is None else {"bands": bands.variable})
    ordered, scale = _results.argument(result.drop_dims("quantile", errors="ignore").assign(drawn))
    (part, value_label), ax = _results.one_variable(ordered, variable), _axes(ax, scale)
    opacity = 0.22 if len(key.values) < 6 else 0.13
    for place, (name, shade) in enumerate(zip(key.values, key.colours, strict=True)):
        if bands is not None:
            edges = part["bands"].isel({key.title: place}).transpose("quantile", ...).values
            band(ax, scale, edges[0], edges[-1], shade, opacity)
        values = part["typical"].isel({key.title: place}).values
        _line(ax, scale, values, color=shade, lw=1.8, label=str(name))
    scale.frame(ax, value_label)
    return ax
