"""Views of how well something does: tuning, cross-validation and small-ball estimates."""

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator, PercentFormatter

from .._checks import check_choice
from .._sample.saved import sample_dims
from . import _canvas, _results, _sample
from ._canvas import GREY, INK, RED
from ._clusters import boxes
from ._colours import ink_on
from ._scales import describe

_MOST_WRITTEN = 16  # cells along an axis that still have room for a number
_ESTIMATES = {
    "empirical": ("counted", INK, "o-"),
    "approximation": ("factorised", RED, "s--"),
}


def tuning(
    result: xr.Dataset, *, metric: str = "calinski_harabasz", ax: Axes | None = None
) -> Axes:
    """Draw a rating over the paper's delta and r as a heat map.

    Each cell shows its number of clusters. The best rating is framed; of equal ones, that with
    the fewest clusters.

    Parameters
    ----------
    result
        A result from `tune_clusters`.
    metric
        "calinski_harabasz", "n_clusters" or, if the truth was given, "purity".
    ax
        As in `curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _results.require(result, ["tuning"], "n_clusters")
    check_choice("metric", metric, [str(name) for name in result.data_vars])
    dims = ["bandwidth_scale", "mode_radius"]
    table = result.expand_dims([d for d in dims if d not in result.dims]).sortby(dims)
    table = table.transpose(*dims)
    values = np.ma.masked_invalid(table[metric].values.astype(float))
    ax = _canvas.axes(ax, 6.4, 4.6)
    texts = table["n_clusters"].values.astype(str)
    bar = _heat_map(ax, table[metric], values, texts, "viridis", Normalize())
    bar.set_label(describe(metric, table[metric].attrs))
    if metric == "n_clusters":
        bar.locator = MaxNLocator(integer=True, min_n_ticks=1)
    elif values.count():
        best = np.lexsort((table["n_clusters"].values.ravel(), -values.filled(-np.inf).ravel()))[0]
        row, column = divmod(int(best), values.shape[1])
        corner = (column - 0.5, row - 0.5)
        ax.add_patch(Rectangle(corner, 1, 1, fill=False, ec=RED, lw=2, clip_on=False, zorder=3))
        if max(values.shape) <= _MOST_WRITTEN:
            _canvas.note(ax, "in cells: clusters")
    return ax


def errors(result: xr.Dataset, *, metric: str = "error", ax: Axes | None = None) -> Axes:
    """Draw the error over the random splits, as a box per number of components.

    A diamond marks each mean.

    Parameters
    ----------
    result
        A result from `cross_validate`.
    metric
        "error" or "brier".
    ax
        As in `curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_choice("metric", metric, ("error", "brier"))
    _results.require(result, ["cross_validation"], metric)
    values = np.atleast_2d(result[metric].transpose(..., "repeat").values)
    names = result.coords.get("n_components", result.attrs.get("n_components", "automatic"))
    ax = _canvas.axes(ax, min(3.2 + 0.6 * len(values), 9))
    boxes(ax, list(values), [_canvas.PALE] * len(values))
    ax.plot(values.mean(axis=1), "D", color=RED, ms=5, zorder=3)
    _canvas.name_ticks(ax.xaxis, np.ravel(names))
    ax.set(xlabel="number of components", ylabel=describe(metric, result[metric].attrs))
    top = values.max() or 0.01
    ax.set(
        ylim=(-0.03 * top, 1.06 * top),
        xlim=(-0.5, len(values) - 0.5) + np.array([-1, 1]) / len(values),
    )
    if metric == "error":
        ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    _canvas.note(ax, f"{values.shape[1]} splits")
    return ax


def confusion(
    result: xr.Dataset, *, n_components: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw where the held-out curves of each group went, as shares of that group.

    Parameters
    ----------
    result
        A result from `cross_validate`, or a classifier, whose errors are those in its own search.
    n_components
        Which of several that were compared; by default the one with the least mean error.
    ax
        As in `curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(result, xr.Dataset) or "confusion" not in result:
        _results.require(result, ["cross_validation", "classifier"], "confusion")
    compared = result["n_components"].values.tolist() if "n_components" in result.dims else []
    if n_components is not None and n_components not in compared:
        raise ValueError(
            f"n_components={n_components} is not among those compared, {compared}; choose one "
            "of them or leave it out."
        )
    if compared:
        n_components = n_components or int(result["error"].mean("repeat").idxmin("n_components"))
        result = result.sel(n_components=n_components)
    count = result["confusion"].transpose("group", "predicted_group")
    share = np.ma.masked_invalid((count / count.sum("predicted_group")).values)
    form = "{:.1f}%" if len(share) <= 4 else "{:.0f}"
    texts = np.array(
        [[form.format(100 * value) if value else "" for value in row] for row in share.filled(0)]
    )

    ax = _canvas.axes(ax, 5.8, 4.6)
    bar = _heat_map(ax, count, share, texts, "Blues", Normalize(0, 1))
    bar.set_label("share of the true group [%]")
    bar.formatter = PercentFormatter(1, symbol="")

    ax.set(ylabel="true group", ylim=(len(share) - 0.5, -0.5))
    if compared:
        _canvas.note(ax, f"{n_components} component{'s' * (n_components != 1)}")
    return ax


def small_ball(
    result: xr.Dataset,
    *,
    max_curves: int = 2000,
    seed: int = 0,
    add_legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw both estimates of the small-ball probability against the radius, on log scales.

    Lines are medians over the centres and bars span their quartiles. Zeros are not drawn.
    Nor is a factorisation above 1, which means that the ball is too large for it.

    Parameters
    ----------
    result
        A result from `small_ball`.
    max_curves, seed, add_legend, ax
        As in `curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    radius, estimates = _balls(result, max_curves, seed)
    ax, lines = _canvas.axes(ax), []
    for values, (words, shade, style) in zip(estimates, _ESTIMATES.values(), strict=True):
        quartiles = np.quantile(values, [0.25, 0.5, 0.75], axis=0)
        if (failed := quartiles[1] > 1).any():
            _canvas.note(ax, f"from radius {radius[failed][0]:g}, too large to factorise")
        low, middle, high = np.where((quartiles > 0) & ~failed, np.minimum(quartiles, 1), np.nan)
        lines += ax.plot(radius, middle, style, color=shade, ms=4, label=words)
        ax.vlines(radius, np.fmin(low, middle), high, color=shade, alpha=0.25, lw=5)
    ax.set(xlabel="radius of the ball", ylabel="probability of the ball")
    _canvas.log_scale(ax.xaxis, radius)
    _canvas.log_scale(ax.yaxis, np.array([line.get_ydata() for line in lines]))
    ax.set_ylim(top=min(ax.get_ylim()[1], 1.1))
    if add_legend:
        _canvas.legend(ax, lines, inside=True)
    return ax


def agreement(ax: Axes, result: xr.Dataset, seed: int) -> None:
    """One small-ball estimate against the other, a point per centre and radius."""
    radius, (counted, factorised) = _balls(result, 500, seed)
    seen = (counted > 0) & (factorised > 0) & (factorised <= 1)
    if (share := float(np.mean(factorised > 1))) > 0:
        _canvas.note(ax, f"{_canvas.percent(share)} of the balls are too large to factorise")
    ax.set(xlabel="counted probability", ylabel="factorised probability")
    if not seen.any():
        ax.text(0.5, 0.5, "every ball is empty or too large", ha="center", transform=ax.transAxes)
        return
    shade = np.broadcast_to(radius, seen.shape)[seen]
    norm = "log" if len(radius) > 1 else None
    points = ax.scatter(counted[seen], factorised[seen], 9, shade, norm=norm, alpha=0.7, lw=0)
    ends = [counted[seen].min(), counted[seen].max()]
    ax.plot(ends, ends, color=GREY, lw=1, zorder=0)
    _canvas.log_scale(ax.xaxis, counted)
    _canvas.log_scale(ax.yaxis, factorised)
    if len(radius) > 1:
        ticks = radius[:: -(-len(radius) // 8)]
        bar = ax.figure.colorbar(points, ax=ax, label="radius of the ball", aspect=30)
        bar.set_ticks(ticks.tolist(), labels=[f"{tick:.2g}" for tick in ticks])
        bar.minorticks_off()


def _balls(result: xr.Dataset, max_curves: int, seed: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Rising radii, and each estimate for a sample of the centres."""
    _results.require(result, ["small_ball"], *_ESTIMATES, "valid")
    result = result if "radius" in result.dims else result.expand_dims("radius")
    arrays = [result[name].sortby("radius") for name in _ESTIMATES]
    dims = tuple(dim for dim in sample_dims(result) if dim != "radius")
    drawn, _ = _sample.draw(arrays, dims, max_curves, seed, _sample.has_values)
    if not drawn[0].size:
        raise ValueError("No centre is valid, so there is nothing to draw; check the curves.")
    return arrays[0]["radius"].values, [array.values for array in drawn]


def _heat_map(
    ax: Axes,
    table: xr.DataArray,
    values: np.ma.MaskedArray,
    texts: np.ndarray,
    shades: str,
    norm: Normalize,
) -> mpl.colorbar.Colorbar:
    """Equal cells over the two dimensions of `table`, with a text in each if there is room."""
    cmap = mpl.colormaps[shades].with_extremes(bad=_canvas.PALE)
    image = ax.imshow(values, cmap, norm, aspect="auto", origin="lower", interpolation="nearest")
    bar = ax.figure.colorbar(image, ax=ax, aspect=30)
    for axis, dim in zip((ax.yaxis, ax.xaxis), table.dims, strict=True):
        _canvas.name_ticks(axis, table[dim].values, most=_MOST_WRITTEN, room=24)
        axis.set_label_text(describe(dim, table[dim].attrs))
    if max(values.shape) <= _MOST_WRITTEN:
        colours = image.to_rgba(values)
        for (row, column), words in np.ndenumerate(texts):
            ink = ink_on(colours[row, column])
            ax.text(column, row, words, ha="center", va="center", color=ink, fontsize="small")
    ax.spines[:].set_visible(False)
    return bar
