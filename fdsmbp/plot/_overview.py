"""One page for a result of any kind."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._classify.group_density import group_density as density_of_groups
from .._prepare.align import is_alignment
from .._sample.saved import check_fitted, curve_attrs, is_joint
from . import _canvas, _results, _sample
from ._alignment import alignment
from ._bands import box_plot, contrast, group_curves, modal_curves
from ._calendar import calendar, calendar_height, calendar_shape, date_names
from ._clusters import merge_tree, sizes
from ._colours import Key
from ._curves import components
from ._density import density, group_density
from ._label_map import geographic, label_map, map_shape, spanned
from ._ratings import agreement, confusion, errors, small_ball, tuning
from ._scales import plain_values
from ._scores import decay, histogram, scores, scree

_WIDTH, _ROW_HEIGHT = 12.0, 3.4
_NARROW = ("Sizes", "Training curves", "Error")
_MOST_VARIABLES = 3
_MOST_PREDICTED = 100_000

Panel = tuple[str, Callable[..., object]]  # a title, and a view that takes `ax`


@dataclass
class _Page:
    title: str
    rows: list[tuple[float, list[Panel]]] = field(default_factory=list)

    def add(self, panels: list[Panel], height: float = _ROW_HEIGHT) -> "_Page":
        """Put panels in as few rows of up to three as will hold them, evenly."""
        for row in np.array_split(np.arange(len(panels)), -(-len(panels) // 3)):
            self.rows.append((height, [panels[i] for i in row]))
        return self

    def draw(self) -> Figure:
        heights = [height for height, _ in self.rows]
        figure = _canvas.new_figure(_WIDTH, sum(heights) + 0.5)
        figure.suptitle(_canvas.wrap(self.title, 110), x=0.01, ha="left", fontweight="bold")
        # Rows with different numbers of panels are laid out apart, or their margins would add up.
        strips = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)
        for strip, (_, panels) in zip(strips.flat, self.rows, strict=True):
            widths = [0.5 if title in _NARROW and len(panels) == 2 else 1 for title, _ in panels]
            grid = strip.add_gridspec(1, len(panels), width_ratios=widths)
            for place, (title, view) in enumerate(panels):
                ax = _canvas.add_axes(strip, grid[place])
                view(ax=ax)
                if title:
                    ax.set_title(title, loc="left", fontsize="medium")
        return figure


def overview(result: xr.Dataset, *, seed: int = 0) -> Figure:
    """Draw a page that sums up a result.

    A clustering shows its modal curves, scores, density, merge tree and sizes, and a map or a
    calendar if its curves have places or dates. Of a joint fit the first three variables are
    drawn. Lazy per-curve variables are sampled, except for a map or a calendar.

    Parameters
    ----------
    result
        A result or model from `fpca`, `cluster`, `tune_clusters`, `fit_classifier`,
        `cross_validate`, `outliers`, `small_ball`, `align` or `predict`.
    seed
        Seeds the sample, where there are too many curves to draw.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import fdsmbp
    >>> figure = fdsmbp.plot.overview(fdsmbp.cluster(fdsmbp.datasets.horseshoes(), "t"))
    >>> figure.axes[0].get_title("left")
    'Modal curves'
    """
    if is_alignment(result):
        return alignment(result, seed=seed)[0].figure
    fitted = not isinstance(result, xr.Dataset) or "smbp_kind" in result.attrs
    if not fitted and {"label", "valid", "log_density"} <= set(result.data_vars):
        return _prediction(result, seed).draw()
    return _PAGES[check_fitted(result, _PAGES)](result, seed).draw()


def _fpca(result: xr.Dataset, seed: int) -> _Page:
    _results.require(result, ["fpca"], "fev", "mean_curve")
    numbers, share = result["component"].values.tolist(), float(result["fev"][-1])
    title = f"{_count(len(numbers), 'component')} with {_canvas.percent(share)} of the variance"
    page = _Page(f"{_subject(result)}; {title}")
    top: list[Panel] = [("Variance", partial(scree, result)), ("Decay", partial(decay, result))]
    page.add(top + [("Scores", partial(scores, result, seed=seed))] * ("score" in result))
    for variable in _variables(result):
        view, shown = partial(components, result, variable=variable), numbers[:3]
        page.add([("", partial(view, component=n, add_legend=n == shown[-1])) for n in shown])
    return page


def _cluster(result: xr.Dataset, seed: int) -> _Page:
    result = _results.with_cluster_dim(result)
    _results.require(result, ["cluster"], "n_curves", "mean_curve", "density")
    key, d = Key("cluster", result["cluster"].values), result["density"].ndim
    on_grid = result.attrs.get("method", "grid") == "grid"
    metric = result.attrs.get("metric", "").replace("both", "values and shape")
    how = f"on {_count(d, 'component')}" if on_grid else f"by neighbours in {metric}"
    total = int(result.attrs["n_clusters"])
    shown = f"; {_count(len(key.values), 'cluster')} selected" * (len(key.values) < total)
    page = _Page(f"{_subject(result)} in {_count(total, 'cluster')}, {how}{shown}")
    whole = result.attrs["n_valid"] if shown else None
    modal = partial(modal_curves, result, add_legend=False)
    parted = result["separation"].values.tolist() if "separation" in result and total > 1 else []
    notes = [word.replace("none", "no dip") for word in parted]
    bars = partial(sizes, key=key, count=result["n_curves"].values, total=whole, notes=notes)
    count: Panel = ("Sizes", bars)
    curves: list[Panel] = [("Modal curves", partial(modal, variable=v)) for v in _variables(result)]
    land = partial(density, result, add_legend=False)
    space: list[Panel] = [("Density and regions", land)]
    if not on_grid and "confidence" in result:
        space.append(("Confidence", partial(_per_label, result, "confidence", seed)))
    elif d > 2:
        space.append(("Density and regions", partial(land, component=(1, 3) if d == 3 else (3, 4))))
    if "score" in result:
        space.insert(0, ("Scores", partial(scores, result, seed=seed, add_legend=False)))
    tree: Panel = ("Merge tree", partial(merge_tree, result))
    if len(space) == 3 and len(curves) < 3:
        page.add([*curves, count, tree]).add(space)
    else:
        page.add([*curves, count]).add([*space, tree])
    return _with_places(page, result, seed) if "label" in result else page


def _classifier(model: xr.Dataset, seed: int) -> _Page:
    _results.require(model, ["classifier"], "n_curves", "group")
    key = Key("group", model["group"].values)
    count: Panel = ("Training curves", partial(sizes, key=key, count=model["n_curves"].values))
    page = _Page(f"{_subject(model)} train a classifier of {_count(len(key.values), 'group')}")
    # Models of format 1 keep nothing of the curves.
    for variable in _variables(model) * ("curve_quantile" in model):
        curves = partial(group_curves, model, variable=variable, add_legend=False)
        differences = partial(contrast, model, variable=variable)
        page.add([("Groups", curves), ("Where they differ", differences)])
    grid = density_of_groups(model, n_components=min(model.attrs["n_components"], 2))
    panels: list[Panel] = [count, ("Densities", partial(group_density, grid, add_legend=False))]
    if "confusion" in model:
        panels.append(("Errors in the search (optimistic)", partial(confusion, model)))
    return page.add(panels, 3.8)


def _outliers(result: xr.Dataset, seed: int) -> _Page:
    page = _Page(f"{_subject(result)}, with {_count(result.attrs['n_outliers'], 'outlier')}")
    panels: list[Panel] = [
        ("Functional box plot", partial(box_plot, result, variable=variable))
        for variable in _variables(result)
    ]

    def ratings(ax: Axes) -> None:
        arrays, dims = [result["outlyingness"], result["valid"]], result["valid"].dims
        (values, _), _ = _sample.draw(arrays, dims, _MOST_PREDICTED, seed, _sample.is_valid)
        ranked = np.sort(values.values)[::-1]
        ax.scatter(np.arange(len(ranked)) + 1, ranked, 12, np.where(ranked > 1, "#b2182b", "grey"))
        ax.axhline(1, color=_canvas.INK, lw=0.8, ls="--")
        ax.set(xscale="log", xlabel="rank", ylabel="outlyingness (outliers: above 1)")
        if ranked[0] > 20:
            ax.set_yscale("symlog", linthresh=1)
            ax.set_ylim(0, 3 * ranked[0])

    return page.add([*panels, ("Strangest first", ratings)], 4.2)


def _per_label(result: xr.Dataset, name: str, seed: int, ax: Axes) -> None:
    """A histogram of a per-curve variable, coloured by cluster."""
    arrays, dims = [result["label"], result["valid"], result[name]], result["label"].dims
    (label, _, values), _ = _sample.draw(arrays, dims, _MOST_PREDICTED, seed, _sample.is_valid)
    key = _results.label_key(result, label)
    histogram(ax, values.values, key.codes(label.values), key.colours)
    ax.set_xlabel(name)


def _tuning(result: xr.Dataset, seed: int) -> _Page:
    titles = {"calinski_harabasz": "Separation", "purity": "Purity", "n_clusters": "Clusters"}
    shown = [name for name in titles if name in result][:2]
    page = _Page(f"{_subject(result)}, clustered with each pair of settings")
    return page.add([(titles[name], partial(tuning, result, metric=name)) for name in shown], 4.4)


def _cross_validation(result: xr.Dataset, seed: int) -> _Page:
    _results.require(result, ["cross_validation"], "error")
    mean = result["error"].mean("repeat")
    title = f"Cross-validated error: {_canvas.percent(float(mean.min()))}"
    page = _Page(title + (" at best" if mean.size > 1 else ""))
    brier: Panel = ("Brier score", partial(errors, result, metric="brier"))
    table: Panel = ("Confusion", partial(confusion, result))
    if result.sizes["group"] > 5:
        return page.add([("Error", partial(errors, result)), table], 4.8)
    return page.add([("Error", partial(errors, result)), brier, table], 3.8)


def _small_ball(result: xr.Dataset, seed: int) -> _Page:
    d = _count(result.attrs["n_components"], "component")
    page = _Page(f"{_subject(result)}; small-ball probabilities factorised on {d}")
    by_radius: Panel = ("Medians and quartiles", partial(small_ball, result, seed=seed))
    return page.add([by_radius, ("Agreement", partial(agreement, result=result, seed=seed))], 4.2)


def _prediction(result: xr.Dataset, seed: int) -> _Page:
    arrays = [result["label"], result["valid"], result["log_density"]]
    arrays += [result["posterior"].max("group")] if "posterior" in result else []
    arrays += [result["confidence"]] if "confidence" in result else []
    dims = result["label"].dims
    (label, _, *rest), whole = _sample.draw(arrays, dims, _MOST_PREDICTED, seed, _sample.is_valid)
    if not label.size:
        raise ValueError("Found no valid curve in the prediction, so there is nothing to draw.")
    key = _results.label_key(result, label)
    code = key.codes(label.values)

    def spread(values: xr.DataArray, words: str, ax: Axes) -> None:
        histogram(ax, values.values, code, key.colours)
        ax.set_xlabel(words)

    count = np.bincount(code[code >= 0], minlength=len(key.values))
    panels: list[Panel] = [
        ("Sizes", partial(sizes, key=key, count=count)),
        ("Likeness to the fit", partial(spread, rest[0], "log density of the scores")),
    ]
    words = "highest posterior" if "posterior" in result else "confidence"
    panels += [("Confidence", partial(spread, p, words)) for p in rest[1:]]
    panels += [("Errors", partial(confusion, result))] * ("confusion" in result)
    page = _Page(f"Labels of {'' if whole else 'a sample of '}{_count(len(code), 'curve')}")
    return _with_places(page.add(panels), result, seed)


def _with_places(page: _Page, result: xr.Dataset, seed: int) -> _Page:
    """Add a map or a calendar of the labels, or both, as the coordinates allow."""
    labels = _results.read_labels(result)
    dims, names, dates = labels["label"].dims, geographic(labels), date_names(labels)
    long = [dim for dim in dims if labels.sizes[dim] > 1]
    key_height = 0.8 + 0.2 * min(result.attrs.get("n_clusters", result.sizes.get("group", 0)), 14)
    if len(long) == 2 and not (names and len(spanned(labels, *names)) == 2):
        y, x = long
        height = 4.5 if (x, y) == ("x", "y") else 3
        page.add([("Labels", partial(label_map, result, x=x, y=y))], max(height, key_height))
    elif names and long:
        others = _fullest(labels, [dim for dim in long if dim not in spanned(labels, *names)])
        where = ", ".join(f"{_canvas.text(d)} = {_value(labels, d, i)}" for d, i in others.items())
        view = partial(label_map, result.isel(others), seed=seed)
        height = np.clip(10.3 * map_shape(labels) + 0.9, key_height, 5.5)
        page.add([(f"Map at {where}" if others else "Map", view)], height)
    if dates and list(labels[dates[0]].dims) == long:
        height = max(calendar_height(calendar_shape(labels[dates[0]])) + 0.2, key_height)
        page.add([("Calendar", partial(calendar, result))], height)
    return page


def _fullest(labels: xr.Dataset, dims: list[Hashable]) -> dict[Hashable, int]:
    """The first place along `dims` with the most valid curves; a first year is often incomplete."""
    if not dims:
        return {}
    valid = labels["valid"].variable
    count = (valid == 1).sum([dim for dim in valid.dims if dim not in dims]).transpose(*dims).values
    return dict(zip(dims, map(int, np.unravel_index(count.argmax(), count.shape)), strict=True))


def _value(labels: xr.Dataset, dim: Hashable, index: int) -> str:
    value = plain_values(labels[dim])[index]
    dated = isinstance(value, np.datetime64)
    return str(np.datetime_as_string(value, "auto")) if dated else _canvas.text(value)


def _variables(result: xr.Dataset) -> list[Hashable]:
    return list(curve_attrs(result))[:_MOST_VARIABLES]


def _subject(result: xr.Dataset) -> str:
    """Such as "absorbance: 215 curves"."""
    name = result.attrs.get("curve_long_name", result.attrs.get("curve_name"))
    if is_joint(result):
        names = list(map(str, result["variable"].values))
        more = len(names) - _MOST_VARIABLES
        name = ", ".join(names[:_MOST_VARIABLES]) + f" and {more} more" * (more > 0)
    count = _count(result.attrs["n_valid"], "curve")
    return f"{str(name).replace('_', ' ')}: {count}" if name else count


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * int(number != 1)}"


_PAGES = {
    "fpca": _fpca,
    "cluster": _cluster,
    "classifier": _classifier,
    "outliers": _outliers,
    "tuning": _tuning,
    "cross_validation": _cross_validation,
    "small_ball": _small_ball,
}
