"""Views of the principal components: their variances and the curves' scores."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from .._sample.saved import sample_dims
from . import _canvas, _results
from ._canvas import GREY, INK, RED
from ._colours import Ramp
from ._hue import Hue, painted
from ._results import Components

_RATIOS = {
    "tail_ratio": ("later eigenvalues / this", "o", "-"),
    "step_ratio": ("next eigenvalue / this", "s", "--"),
    "hyper_ratio": ("hyper-exponential", "^", ":"),
}


def scree(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the share of the variance that each component explains, and their running total.

    Parameters
    ----------
    result
        A result or model from `fpca` or `cluster`.
    ax
        As in `curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _results.require(result, ("fpca", "cluster"), "eigenvalue", "fev")
    number, total = result["component"].values, result["fev"].values
    ax = _canvas.axes(ax)
    ax.bar(number, _results.variance_shares(result).values, 0.7, color="#b5b5b5")
    ax.plot(number, total, "o-" if len(number) < 30 else "-", color=INK, ms=4)
    ax.annotate(
        f"{_canvas.percent(total[-1])} in all",
        (number[-1], total[-1]),
        (0, 6),
        textcoords="offset points",
        ha="center" if len(number) < 4 else "right",
        fontsize="small",
    )
    ax.set(ylim=(0, 1.1), yticks=np.linspace(0, 1, 6), ylabel="explained variance")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    _number_components(ax, number)
    return ax


def decay(result: xr.Dataset, *, add_legend: bool = True, ax: Axes | None = None) -> Axes:
    """Draw the three ratios that tell how fast the eigenvalues decay, on a log scale.

    The factorisation of the small-ball probability rests on a fast decay: on `tail_ratio`
    staying bounded (exponential), or on `step_ratio` (super-exponential) or `hyper_ratio`
    (hyper-exponential) falling to zero.

    Parameters
    ----------
    result
        A result or model from `fpca` or `cluster`; fit many components to see the trend.
    add_legend, ax
        As in `curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _results.require(result, ("fpca", "cluster"), *_RATIOS)
    number, ax = result["component"].values, _canvas.axes(ax)
    lines = []
    for (name, (words, marker, style)), shade in zip(
        _RATIOS.items(), (INK, RED, "#4a5fa5"), strict=True
    ):
        ratio = result[name].where(result[name] > 0).values
        lines += ax.plot(number, ratio, marker=marker, ms=4, ls=style, color=shade, label=words)
    _canvas.log_scale(ax.yaxis, result[list(_RATIOS)].to_dataarray().values)
    ax.set_ylabel("decay ratio")
    _number_components(ax, number)
    if add_legend:
        _canvas.legend(ax, lines, inside=True)
    return ax


def scores(
    result: xr.Dataset,
    *,
    component: Components = None,
    hue: Hue = None,
    max_curves: int = 5000,
    seed: int = 0,
    add_legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the curves' scores: a point per curve for two components, a histogram for one.

    Outliers have a red ring. One so far out that it would squeeze the rest is put at the edge.

    Parameters
    ----------
    result
        A result from `fpca` or `cluster`.
    component
        One number or two, counted from 1; by default the first two.
    hue
        The name of a per-curve variable or coordinate, or else as in `curves`; by default the
        cluster.
    max_curves, seed, add_legend, ax
        As in `curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _results.require(result, ("fpca", "cluster"), "score", "valid", "eigenvalue")
    numbers = _results.chosen(component, result["component"].values.tolist(), (1, 2))
    dims, arrays = sample_dims(result), [result["score"].sel(component=numbers)]
    hue = result if hue is None and "label" in result.data_vars else hue
    drawn = painted(result, arrays, dims, hue, max_curves, seed)
    (score,), key, far = drawn.arrays, drawn.key, drawn.is_outlier
    low, high = np.quantile(score if far.all() else score[~far], [0, 1], axis=0)
    room = np.where(high > low, 1.5 * (high - low), np.inf)
    points = np.clip(score, low - room, high + room)
    pinned = int((points != score).any(axis=1).sum())

    ax = _canvas.axes(ax, 6, 4.6)
    ax.set_xlabel(_results.score_label(result, numbers[0]))
    _canvas.few_ticks(ax.xaxis)
    x, y, size = points[:, 0], points[:, -1], np.clip(400 / np.sqrt(len(score)), 5, 28)
    if len(numbers) == 2:
        ax.scatter(x, y, size, drawn.colours, alpha=0.75, lw=0)
        _canvas.few_ticks(ax.yaxis)
        ax.set_ylabel(_results.score_label(result, numbers[1]))
    elif isinstance(key, Ramp):
        ax.scatter(x, y := key.scale.position, size, drawn.colours, lw=0)
        key.scale.mark(ax.yaxis)
        key = None
    else:
        code, y = key.codes(drawn.hue) if key else np.zeros(len(x), dtype=int), np.zeros(len(x))
        histogram(ax, x, code, key.colours if key else drawn.colours)
    remark = ""
    if far.any():
        ax.scatter(x[far], y[far], 2 * size + 6, "none", edgecolors=RED, lw=0.7, clip_on=False)
        remark = f"ringed: {_canvas.count(far.sum(), 'outlier')}"
    _canvas.note(ax, drawn.note, remark, f"{pinned:,} off scale, at the edge" * bool(pinned))
    if key and add_legend:
        key.explain(ax)
    return ax


def histogram(ax: Axes, values: np.ndarray, code: np.ndarray, colours: np.ndarray) -> None:
    """Counts stacked by colour; the code -1 is grey."""
    finite = np.isfinite(values)
    edges = np.histogram_bin_edges(values[finite], int(np.clip(2 * finite.sum() ** 0.5, 8, 60)))
    below = np.zeros(len(edges) - 1)
    for number in np.unique(code[finite]):
        top = below + np.histogram(values[finite & (code == number)], edges)[0]
        shade = GREY if number < 0 else colours[number]
        ax.stairs(top, edges, baseline=below, fill=True, color=shade, lw=0)
        below = top
    ax.set(ylabel="number of curves", ylim=(0, 1.05 * max(below.max(), 1)))
    ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def _number_components(ax: Axes, number: np.ndarray) -> None:
    ax.set(xlabel="principal component", xlim=(number.min() - 0.7, number.max() + 0.7))
    ax.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
