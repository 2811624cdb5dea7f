"""One page for a result of any kind."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._classify.group_density import group_density as density_of_groups
from .._cluster.saved import by_neighbours
from .._prepare.align import is_alignment
from .._sample.saved import check_fitted, curve_attrs, is_joint
from . import _canvas, _results, _sample
from ._alignment import alignment
from ._bands import box_plot, contrast, group_curves, modal_curves
from ._calendar import calendar, calendar_height, calendar_shape, date_names
from ._canvas import count
from ._clusters import cuts, merge_tree, sizes, stabilities
from ._colours import Key
from ._curves import components
from ._density import density, group_density
from ._label_map import label_map, map_shape, place_names, spanned
from ._ratings import agreement, confusion, errors, small_ball, tuning
from ._scales import plain_values
from ._scores import decay, histogram, scores, scree

_WIDTH, _ROW_HEIGHT = 11.0, 3.1
_NARROW = ("Sizes", "Training curves", "Error")
_MOST_VARIABLES = 3
_MOST_BANDS = 8  # more would blend into one
_TALL_MAP = 0.45  # height over width, from which a map leaves room beside it
_MOST_PREDICTED = 100_000

Panel = tuple[str, Callable[..., object]]  # a title, and a view that takes `ax`


@dataclass
class _Page:
    title: str
    # A row's height, its panels, and whether the others are stacked beside the first.
    rows: list[tuple[float, list[Panel], bool]] = field(default_factory=list)

    def add(self, panels: list[Panel], height: float = _ROW_HEIGHT) -> "_Page":
        """Put panels in as few rows of up to three as will hold them, evenly."""
        for row in np.array_split(np.arange(len(panels)), -(-len(panels) // 3)) if panels else []:
            self.rows.append((height, [panels[i] for i in row], False))
        return self

    def draw(self) -> Figure:
        heights = [row[0] for row in self.rows]
        figure = _canvas.new_figure(_WIDTH, sum(heights) + 0.4)
        figure.suptitle(_canvas.wrap(self.title, 115), x=0.01, ha="left", size=11, weight="bold")
        # Rows with different numbers of panels are laid out apart, or their margins would add up.
        strips = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)
        for strip, (_, panels, stacked) in zip(strips.flat, self.rows, strict=True):
            if stacked:
                grid = strip.add_gridspec(len(panels) - 1, 2, width_ratios=(1.9, 1))
                places = [grid[:, 0], *(grid[row, 1] for row in range(len(panels) - 1))]
            else:
                widths = [0.5 if t in _NARROW and len(panels) == 2 else 1 for t, _ in panels]
                grid = strip.add_gridspec(1, len(panels), width_ratios=widths)
                places = [grid[column] for column in range(len(panels))]
            for place, (title, view) in zip(places, panels, strict=True):
                view(ax=(ax := _canvas.add_axes(strip, place)))
                if title:
                    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
        return figure


def overview(result: xr.Dataset, *, seed: int = 0) -> Figure:
    """Draw a page that sums up a result.

    Clusters lead with a map or a calendar if their curves have places or dates. Then come their
    modal curves, where they differ and the scores, and last the size and stability of each cluster
    and the evidence for their number. Of a joint fit the first three variables are drawn. Lazy
    per-curve variables are sampled, except for a map or a calendar.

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
    title = f"{count(len(numbers), 'component')} with {_canvas.percent(share)} of the variance"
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
    key, attrs, variables = _results.cluster_key(result), result.attrs, _variables(result)
    k, total, on_grid = len(key.values), int(attrs["n_clusters"]), not by_neighbours(result)
    how = "by neighbours in " + attrs.get("metric", "").replace("both", "values and shape")
    how = f"on a grid of {count(result['density'].ndim, 'component')}" if on_grid else how
    title = f"{_subject(result)} in {count(total, 'cluster')}, {how}"
    title += f"; {count(attrs.get('n_outliers', 0), 'outlier')}" * bool(attrs.get("n_outliers"))
    page = _Page(title + f"; {count(k, 'cluster')} selected" * (k < total))

    modal = partial(modal_curves, result, spread=0.8 * (k <= _MOST_BANDS), add_legend=False)
    curves: list[Panel] = [("Modal curves", partial(modal, variable=v)) for v in variables]
    if k > 1:
        curves += [("Where they differ", partial(contrast, result, variable=v)) for v in variables]
    if "label" in result and total > 1:
        curves = _add_places(page, result, seed, curves)
    keyed = not page.rows and 1 < k <= 14
    if curves and "score" in result:
        place = max(len(variables), 2)  # the end of the first row
        curves.insert(place, ("Scores", partial(scores, result, seed=seed, add_legend=keyed)))
    elif on_grid and "score" not in result:
        curves.append(("Density and regions", partial(density, result, add_legend=keyed)))

    whole = attrs["n_valid"] if k < total else None
    evidence: list[Panel] = [
        ("Sizes", partial(sizes, key=key, count=result["n_curves"].values, total=whole))
    ] * (total > 1)
    if "stability" in result and total > 1:
        evidence.append(("Stability", partial(stabilities, result=result)))
    if "cut" in result.dims:
        evidence.append(("Number of clusters", partial(cuts, result)))
    else:
        evidence.append(("Merge tree", partial(merge_tree, result)))
    if total == 1:
        return page.add(curves + evidence)
    return page.add(curves).add(evidence, float(np.clip(0.9 + 0.16 * k, 2.7, 5.7)))


def _classifier(model: xr.Dataset, seed: int) -> _Page:
    _results.require(model, ["classifier"], "n_curves", "group")
    key = Key("group", model["group"].values)
    bars: Panel = ("Training curves", partial(sizes, key=key, count=model["n_curves"].values))
    page = _Page(f"{_subject(model)} train a classifier of {count(len(key.values), 'group')}")
    for variable in _variables(model) * ("curve_quantile" in model):
        curves = partial(group_curves, model, variable=variable, add_legend=False)
        differences = partial(contrast, model, variable=variable)
        page.add([("Groups", curves), ("Where they differ", differences)])
    grid = density_of_groups(model, n_components=min(model.attrs["n_components"], 2))
    panels: list[Panel] = [bars, ("Densities", partial(group_density, grid, add_legend=False))]
    if "confusion" in model:
        panels.append(("Errors in the search (optimistic)", partial(confusion, model)))
    return page.add(panels, 3.8)


def _outliers(result: xr.Dataset, seed: int) -> _Page:
    page = _Page(f"{_subject(result)}, with {count(result.attrs['n_outliers'], 'outlier')}")
    panels: list[Panel] = [
        ("Functional box plot", partial(box_plot, result, variable=variable))
        for variable in _variables(result)
    ]

    def ratings(ax: Axes) -> None:
        arrays, dims = [result["outlyingness"], result["valid"]], result["valid"].dims
        (values, _), _ = _sample.draw(arrays, dims, _MOST_PREDICTED, seed, _sample.is_valid)
        ranked = np.sort(values.values)[::-1]
        ax.scatter(
            np.arange(len(ranked)) + 1, ranked, 12, np.where(ranked > 1, _canvas.RED, "grey")
        )
        ax.axhline(1, color=_canvas.INK, lw=0.8, ls="--")
        ax.set(xscale="log", xlabel="rank", ylabel="outlyingness (outliers: above 1)")
        if ranked[0] > 20:
            ax.set_yscale("symlog", linthresh=1)
            ax.set_ylim(0, 3 * ranked[0])

    return page.add([*panels, ("Strangest first", ratings)], 4.2)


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
    d = count(result.attrs["n_components"], "component")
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

    size = np.bincount(code[code >= 0], minlength=len(key.values))
    panels: list[Panel] = [
        ("Sizes", partial(sizes, key=key, count=size)),
        ("Likeness to the fit", partial(spread, rest[0], "log density of the scores")),
    ]
    words = "highest posterior" if "posterior" in result else "confidence"
    panels += [("Confidence", partial(spread, p, words)) for p in rest[1:]]
    panels += [("Errors", partial(confusion, result))] * ("confusion" in result)
    page = _Page(f"Labels of {'' if whole else 'a sample of '}{count(len(code), 'curve')}")
    return page.add(_add_places(page, result, seed, panels))


def _add_places(page: _Page, result: xr.Dataset, seed: int, panels: list[Panel]) -> list[Panel]:
    """Add a map, a calendar or both, if there are any. Returns the panels that are left."""
    labels = _results.read_labels(result)
    names, dates = place_names(labels), date_names(labels)
    long = [dim for dim in labels["label"].dims if labels.sizes[dim] > 1]
    key_height = 0.9 + 0.2 * min(result.attrs.get("n_clusters", result.sizes.get("group", 0)), 14)
    if len(long) == 2 and not (names and len(spanned(labels, *names)) == 2):
        page.add([("Labels", partial(label_map, result, x=long[1], y=long[0]))], max(4, key_height))
    elif names and long:
        others = _fullest(labels, [dim for dim in long if dim not in spanned(labels, *names)])
        where = ", ".join(f"{_canvas.text(d)} = {_value(labels, d, i)}" for d, i in others.items())
        view = partial(label_map, result.isel(others), seed=seed)
        main: Panel = (f"Map at {where}" if others else "Map", view)
        if (shape := map_shape(labels)) < _TALL_MAP:
            page.add([main], max((_WIDTH - 1.7) * shape + 0.9, key_height))
        else:
            page.rows.append((2 * _ROW_HEIGHT - 0.4, [main, *panels[:2]], True))
            panels = panels[2:]
    if dates and list(labels[dates[0]].dims) == long:
        height = max(calendar_height(calendar_shape(labels[dates[0]])) + 0.5, key_height)
        page.add([("Calendar", partial(calendar, result))], height)
    return panels


def _fullest(labels: xr.Dataset, dims: list[Hashable]) -> dict[Hashable, int]:
    """The first place along `dims` with the most valid curves; a first year is often incomplete."""
    if not dims:
        return {}
    valid = labels["valid"].variable
    size = (valid == 1).sum([dim for dim in valid.dims if dim not in dims]).transpose(*dims).values
    return dict(zip(dims, map(int, np.unravel_index(size.argmax(), size.shape)), strict=True))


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
    curves = count(result.attrs["n_valid"], "curve")
    # A long name is on an axis already.
    return f"{str(name).replace('_', ' ')}: {curves}" if name and len(str(name)) < 50 else curves


_PAGES = {
    "fpca": _fpca,
    "cluster": _cluster,
    "classifier": _classifier,
    "outliers": _outliers,
    "tuning": _tuning,
    "cross_validation": _cross_validation,
    "small_ball": _small_ball,
}
