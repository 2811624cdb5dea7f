"""Views that compare clusters: their merge tree, number and sizes, and a covariate in each."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from matplotlib.ticker import MaxNLocator, PercentFormatter

from .._cluster.certainty import Certainty
from . import _canvas, _results, _sample
from ._canvas import GREY, INK, RED
from ._colours import Key, colour, is_continuous, key_for
from ._density import mark_modes
from ._scales import Scale

_MOST_LESSER_PEAKS = 12
_MOST_CATEGORIES = 40
_MOST_WRITTEN = 30  # bars that still have room for their numbers
_STABLE = 0.75
_EVIDENCE = ("cut_quality", "cut_stability", "cut_support")
_TREE = ("peak_height", "peak_level", "peak_parent", "peak_cluster", "mode_peak")


def merge_tree(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw how the peaks of the density join as the level falls.

    Each peak is a stem from its height down to the saddle where it joins another, so the length
    of a stem is its prominence. Modes carry their cluster's number. Other peaks, which `recut`
    can promote, are thin and in the colour of the cluster that they lie in; the 12 surest are
    drawn.

    Parameters
    ----------
    result
        A result or model from `cluster`.
    ax
        As in `curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = _results.with_cluster_dim(result)
    _results.require(result, ["cluster"], *_TREE)
    height, level, parent, cluster, modes = (result[name].values for name in _TREE)
    words = "density of the scores"
    if "ball_dimension" in result.attrs:
        # In many dimensions densities span many orders of magnitude, and radii do not.
        height, level = ((x / height.max()) ** (1 / result.ball_dimension) for x in (height, level))
        words = "closeness of neighbours"
    parent = _stems_at_joins(parent, level)
    order = _leaf_order(parent, level, {*modes, *range(len(modes) + _MOST_LESSER_PEAKS)})
    x = np.zeros(len(height))
    room = np.where(np.isin(order, modes), 1, 0.4)
    x[order] = room.cumsum() - room / 2

    ax = _canvas.axes(ax)
    for peak in order:
        shade, is_mode = colour(cluster[peak]), peak in modes
        if parent[peak] >= 0:
            ax.plot(x[[peak, parent[peak]]], level[[peak, peak]], color=GREY, lw=1, zorder=1)
        stem = [level[peak], height[peak]]
        ax.plot(x[[peak, peak]], stem, color=shade, lw=3 if is_mode else 1.2, solid_capstyle="butt")
        if not is_mode:
            ax.plot(x[peak], height[peak], "o", ms=4.5, mec=shade, mfc="white")
    mark_modes(ax, x[modes], height[modes], _results.cluster_key(result))
    ax.set(xlim=(-0.3, room.sum() + 0.3), xticks=[])
    ax.set(xlabel="peaks (tagged: modes of clusters)", ylabel=words)
    _canvas.few_ticks(ax.yaxis)
    top = height.max()
    if height[modes].min() > top / 5:
        ax.set_ylim(-0.03 * top, 1.08 * top)
    else:
        # One tall peak would flatten all the others.
        ax.set_yscale("function", functions=(_signed_power(0.5), _signed_power(2)))
        ticks = [float(f"{share**2 * top:.1g}") for share in np.linspace(0, 0.9, 4)]
        ax.set_yticks(ticks, map(_canvas.number, ticks))
        ax.set(ylim=(-0.001 * top, 1.15 * top), ylabel=f"{words.split()[0]} (square-root scale)")
    return ax


def cuts(result: xr.Dataset, *, add_legend: bool = True, ax: Axes | None = None) -> Axes:
    """Draw the evidence for each number of clusters.

    Bars show the share of the repeats on four fifths of the curves that chose the number. One line
    is the quality of the cut, as a part of the best, and the other how well the repeats agree
    with that cut (adjusted Rand index). The result's own number is shaded, and a note says
    how sure it is.

    Parameters
    ----------
    result
        A result or model from `cluster`.
    add_legend, ax
        As in `curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _results.require(result, ["cluster"])
    if "cut" not in result.dims:
        raise ValueError(
            "This clustering holds no evidence on its number of clusters, because an earlier "
            "release made it or 'cut' was selected; cluster the curves again, or use it whole."
        )
    _results.require(result, ["cluster"], *_EVIDENCE)
    number, quality, stability, support = (result[name].values for name in ("cut", *_EVIDENCE))
    quality = quality / (quality.max() if quality.max() > 0 else np.abs(quality).max() or 1)
    ax, k = _canvas.axes(ax), result.attrs["n_clusters"]
    ax.axvspan(k - 0.5, k + 0.5, color="#f1f1f1", zorder=0)
    # One cluster agrees with itself whatever the curves are.
    stability = np.where(number > 1, stability, np.nan)
    handles: list = [
        ax.bar(number, support, 0.6, color="#bbbbbb", label="repeats choosing it"),
        *ax.plot(number, quality, "o-", ms=4, color=INK, label="quality"),
        *ax.plot(number, stability, "s--", ms=4, color=RED, label="agreement"),
    ]
    ax.set(
        xlabel="number of clusters", ylabel="evidence (higher is better)", yticks=[-0.5, 0, 0.5, 1]
    )
    ax.set_xlim(number.min() - 0.6, number.max() + 0.6)
    low = np.clip(quality.min(), -1, 0) - 0.03
    ax.set_ylim(low, 1.06 + 0.3 * (1 - low) * add_legend)
    ax.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    found, sure = result.attrs.get("n_found", k), Certainty.of(result).words
    _canvas.note(ax, f"{k} is {sure}" if k == found else f"{found} is favoured")
    if add_legend:
        ax.legend(
            handles=handles[::-1],
            loc="upper right",
            ncols=2,
            fontsize="small",
            frameon=False,
            borderaxespad=0,
            columnspacing=1,
        )
    return ax


def covariate(
    result: xr.Dataset,
    covariate: Hashable | xr.DataArray,
    *,
    max_curves: int = 100_000,
    seed: int = 0,
    add_legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw how something known about each curve differs between the clusters.

    Numbers and dates give a box per cluster. Categories, and up to 12 distinct whole numbers,
    give a bar each, divided among the clusters.

    Parameters
    ----------
    result
        A result from `cluster` or `predict`.
    covariate
        The name of a per-curve coordinate or variable, or a DataArray.
    max_curves, seed, add_legend, ax
        As in `curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    labels = _results.read_labels(result)
    dims = labels["label"].dims
    arrays = [*labels.values(), _sample.per_curve(result, dims, covariate, "covariate")]
    (label, _, values), whole = _sample.draw(arrays, dims, max_curves, seed, _sample.is_valid)
    key = _results.label_key(result, label)
    code = key.codes(label.values)
    if is_continuous(values):
        scale = Scale.of(values)
        ax = _canvas.axes(ax)
        boxes(ax, [scale.position[code == i] for i in range(len(key.values))], key.colours)
        _canvas.name_ticks(ax.xaxis, key.names)
        ax.set_xlabel(key.title)
        scale.mark(ax.yaxis)
    else:
        ax = _shares(ax, key_for(values), values.values, key, code)
        if add_legend:
            key.explain(ax)
    if not whole:
        _canvas.note(ax, f"a sample of {len(code):,} curves")
    return ax


def boxes(ax: Axes, samples: Sequence[np.ndarray], colours: Sequence | np.ndarray) -> None:
    """A box plot of each sample at 0, 1, ..."""
    parts = ax.boxplot(
        [sample[np.isfinite(sample)] for sample in samples],
        positions=range(len(samples)),
        widths=0.55,
        patch_artist=True,
        medianprops={"color": INK, "lw": 1.6},
        flierprops={"marker": ".", "ms": 4, "mfc": GREY, "mew": 0},
    )
    for box, shade in zip(parts["boxes"], colours, strict=True):
        box.set_facecolor((shade, 0.8))
    ax.set_xlim(-0.75, len(samples) - 0.25)


def sizes(ax: Axes, key: Key, count: np.ndarray, total: int | None = None) -> None:
    """The number of curves with each label, as bars, with their shares of the total."""
    texts = [f"{n:,} ({_canvas.percent(n / max(total or count.sum(), 1))})" for n in count]
    _bars(ax, key, count, texts)
    ax.set(
        xlim=(0, (1.1 + 0.05 * max(map(len, texts))) * max(count.max(), 1)),
        xlabel="number of curves",
    )
    ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10], integer=True))
    ax.xaxis.set_major_formatter("{x:,.0f}")


def stabilities(ax: Axes, result: xr.Dataset) -> None:
    """Each cluster's stability against the least to build on, and what parts it from the next."""
    stability, parted = result["stability"].values, result["separation"].values
    texts = [
        f"{s:.2f}, {p.replace('none', 'no dip')}" for s, p in zip(stability, parted, strict=True)
    ]
    weak = stability.round(2) < _STABLE
    for place, text in enumerate(_bars(ax, _results.cluster_key(result), stability, texts)):
        text.xy = (1, place)
        text.set_color(RED if weak[place] else INK)
    ax.axvline(_STABLE, color=INK, lw=0.8, ls="--")
    ax.set(xlim=(0, 1.55), xlabel="overlap with its match in repeats")
    ax.set_xticks([0, _STABLE, 1], ["0", str(_STABLE), "1"])
    if max(len(tick.get_text()) for tick in ax.get_yticklabels()) > 6:
        ax.set_yticks([])  # the sizes beside it have the same rows
    _canvas.note(ax, f"{weak.sum()} of {len(weak)} unstable" if weak.any() else "")


def _bars(ax: Axes, key: Key, values: np.ndarray, texts: list[str]) -> list[Annotation]:
    bars = ax.barh(np.arange(len(values)), values, 0.72, color=key.colours)
    _canvas.name_ticks(ax.yaxis, key.names, most=_MOST_WRITTEN)
    spare = max(0, 4 - len(values)) / 2 + 0.6
    ax.set(ylim=(len(values) - 1 + spare, -spare), ylabel=key.title)
    written = len(values) <= _MOST_WRITTEN
    return ax.bar_label(bars, texts, padding=3, fontsize="small") if written else []


def _shares(ax: Axes | None, kinds: Key, values: np.ndarray, key: Key, code: np.ndarray) -> Axes:
    if not 0 < len(kinds.values) <= _MOST_CATEGORIES:
        raise ValueError(
            f"The covariate has {len(kinds.values)} categories; group them into 1 to "
            f"{_MOST_CATEGORIES}."
        )
    kind, table = kinds.codes(values), np.zeros((len(kinds.values), len(key.values)))
    known = (kind >= 0) & (code >= 0)
    np.add.at(table, (kind[known], code[known]), 1)
    total = table.sum(axis=1)
    share = table / np.maximum(total, 1)[:, None]
    ax = _canvas.axes(ax, 6.4, max(1.6 + 0.24 * len(table), 1 + 0.2 * min(len(key.values), 14), 3))
    for width, end, shade in zip(share.T, share.cumsum(axis=1).T, key.colours, strict=True):
        ax.barh(np.arange(len(table)), width, 0.75, left=end - width, color=shade)
    names = [f"{_canvas.text(v)} ({n:,.0f})" for v, n in zip(kinds.values, total, strict=True)]
    _canvas.name_ticks(ax.yaxis, names, most=_MOST_CATEGORIES)
    ax.set(xlim=(0, 1), ylim=(len(table) - 0.4, -0.6))
    ax.set(xlabel="share of the curves", ylabel=f"{kinds.title} (curves)")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return ax


def _signed_power(power: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda values: np.sign(values) * np.abs(values) ** power


def _stems_at_joins(parent: np.ndarray, level: np.ndarray) -> np.ndarray:
    """For each peak, the nearest ancestor whose stem reaches down to the level of its join."""
    joined = parent.copy()
    while (ended := (joined >= 0) & (parent[joined] >= 0) & (level[joined] > level)).any():
        joined[ended] = parent[joined[ended]]
    return joined


def _leaf_order(parent: np.ndarray, level: np.ndarray, wanted: set[int]) -> list[int]:
    """Peaks and their ancestors from left to right, such that no join crosses a stem."""
    children: dict[int, list[int]] = {}
    for peak in wanted & set(range(len(parent))):
        while peak >= 0 and peak not in children.setdefault(parent[peak], []):
            children[parent[peak]].append(peak)
            peak = parent[peak]
    order, pending = [], [-1]
    while pending:
        order.append(pending.pop())
        pending += sorted(children.get(order[-1], []), key=lambda peak: (level[peak], -peak))
    return order[1:]
