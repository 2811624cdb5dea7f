"""Views of a density of scores: lines, contours and surfaces."""

from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LightSource

from .._classify.group_density import group_density as density_of_groups
from . import _canvas, _results
from ._canvas import INK, Panels
from ._colours import Key, ink_on
from ._landscape import Landscape, marginal, mass_levels, refined
from ._results import Components

_SHARES = [0.99, 0.9, 0.75, 0.5, 0.25]
_GREYS = ["#f4f4f4", "#e6e6e6", "#d5d5d5", "#c0c0c0", "#a8a8a8"]
_MOST_SURFACE_NODES = 48


def density(
    source: xr.Dataset | xr.DataArray,
    *,
    component: Components = None,
    mode_radius: int | None = None,
    add_legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw a density with its modes and their regions: a line on one axis, contours on two.

    Other axes are integrated out, and a region is then drawn as its shadow, so regions that are
    apart may overlap on the page. The grey contours hold 25, 50, 75, 90 and 99% of the mass.
    A region is drawn no further down than 3% of the height of its mode. The labels of a clustering
    by neighbours do not come from this density, and a region is only the core of its cluster.

    Parameters
    ----------
    source
        A result or model from `cluster`, or a gridded DataArray such as `density` returns, of
        which the 12 highest modes are marked.
    component
        One axis or two, counted from 1; by default the first two.
    mode_radius
        For a DataArray, as in `modes`.
    add_legend, ax
        As in `curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    land = Landscape.of(source, mode_radius)
    numbers = _results.chosen(component, land.numbers, (1, 2))
    ax = _canvas.axes(ax, 6, 4.6)
    (_profile if len(numbers) == 1 else _contours)(ax, land, numbers)
    _disclaim(ax, source)
    if add_legend:
        land.key.explain(ax)
    return ax


def pairs(
    source: xr.Dataset | xr.DataArray,
    *,
    mode_radius: int | None = None,
    add_legend: bool = True,
    ax: Panels = None,
) -> np.ndarray:
    """Draw `density` for every pair of axes.

    Parameters
    ----------
    source, mode_radius, add_legend
        As in `density`.
    ax
        One Axes per pair, in the order (1, 2), (1, 3), ...; by default those of a new figure.

    Returns
    -------
    numpy.ndarray
        The Axes, one per pair. A density on one axis gives one.
    """
    land = Landscape.of(source, mode_radius)
    views = [list(pair) for pair in combinations(land.numbers, 2)] or [[1]]
    axes = _canvas.panels(ax, len(views))
    for panel, numbers in zip(axes, views, strict=True):
        (_profile if len(numbers) == 1 else _contours)(panel, land, numbers)
    _disclaim(axes[min(len(axes), 3) - 1], source)
    if add_legend:
        land.key.explain(axes[min(len(axes), 3) - 1])
    return axes


def level_sets(
    source: xr.Dataset | xr.DataArray,
    *,
    component: Components = None,
    mode_radius: int | None = None,
    add_legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw each mode's region as a surface in three dimensions, by marching cubes.

    Parameters
    ----------
    source, mode_radius, add_legend
        As in `density`; there must be three or four axes.
    component
        Three axes, counted from 1; by default the first three.
    ax
        Axes with ``projection="3d"``; by default those of a new figure.

    Returns
    -------
    mpl_toolkits.mplot3d.axes3d.Axes3D
        Turn it with `view_init`.
    """
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    land = Landscape.of(source, mode_radius)
    numbers = _results.chosen(component, land.numbers, (3,))
    if ax is not None and getattr(ax, "name", None) != "3d":
        raise ValueError('level_sets needs 3-D axes; make them with projection="3d".')
    nodes = [land.nodes[n - 1] for n in numbers]
    meshes = [_triangles(*land.shadow(number, numbers), nodes) for number in land.regions]
    faces = np.concatenate(meshes)
    low, high = faces.min(axis=(0, 1)), faces.max(axis=(0, 1))
    # Lit as they appear in the box, whatever the units of each axis.
    sides = np.diff((faces - low) / (high - low), axis=1)
    normal = np.cross(sides[:, 0], sides[:, 1])
    normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), 1e-300)
    colours = np.repeat(land.key.colours, [len(mesh) for mesh in meshes], axis=0)
    colours[:, :3] *= 0.55 + 0.45 * np.abs(normal @ LightSource(150, 50).direction)[:, None]

    box = ax or _canvas.new_figure(6.6, 5.4).add_subplot(projection="3d")
    # One collection, as matplotlib sorts by depth only within each.
    box.add_collection(Poly3DCollection(faces, facecolors=colours, edgecolors=colours, lw=0.2))
    for name, number, *limits in zip("xyz", numbers, low, high, strict=True):
        box.set(**{f"{name}lim": limits})
        axis = getattr(box, f"{name}axis")
        axis.set_label_text(land.labels[number - 1], fontsize="small")
        _canvas.few_ticks(axis)
        axis.set_tick_params(labelsize="small", pad=1)
        axis.labelpad = 7
    box.set_box_aspect((1, 1, 0.85), zoom=0.88)  # type: ignore[call-arg, arg-type]
    _disclaim(box, source)
    if add_legend:
        land.key.explain(box)
    return box


def group_density(
    source: xr.Dataset | xr.DataArray,
    *,
    component: Components = None,
    add_legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw each group's density in a classifier: lines on one axis, contours on two.

    The contours hold 50% and 90% of each group.

    Parameters
    ----------
    source
        A model from `fit_classifier`, or what `fdsmbp.group_density` makes of one; use that to
        choose a member of the committee.
    component
        One axis or two, from the first three; by default the first two.
    add_legend, ax
        As in `curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(source, xr.DataArray):
        _results.require(source, ["classifier"])
        held = range(1, min(source.attrs["n_components"], 3) + 1)
        last = max(_results.chosen(component, held, (1, 2)))
        source = density_of_groups(source, n_components=last)
    if "group" not in source.dims or source.ndim < 2:
        raise ValueError(
            f"The array is over {source.dims}, not 'group' and scores; pass a classifier, or "
            "what group_density returns."
        )
    source = source.transpose("group", ...)
    grid = [source[dim].values for dim in source.dims[1:]]
    numbers = _results.chosen(component, range(1, len(grid) + 1), (1, 2))
    nodes, key = [grid[n - 1] for n in numbers], Key("group", source["group"].values)

    ax, shown = _canvas.axes(ax, 6, 4.6), []
    for values, shade in zip(source.values, key.colours, strict=True):
        fine, height = refined(nodes, marginal(values, grid, numbers))
        if len(numbers) == 1:
            ax.plot(fine[0], height, color=shade)
            ax.fill_between(fine[0], height, facecolor=shade, alpha=0.18)
        else:
            for level, opacity in zip(mass_levels(height, [0.9, 0.5]), (0.12, 0.3), strict=False):
                _outline(ax, fine, height, level, shade, opacity)
        shown.append(height >= mass_levels(height, [0.995 if len(numbers) == 1 else 0.9])[0])
    basis = source.attrs.get("basis")
    own = " of each group" if basis == "group" else ""
    labels = [f"PC {number}{own}" for number in numbers] + ["density of the scores"]
    _frame(ax, fine, np.any(shown, axis=0), labels)
    if basis and not own:
        _canvas.note(ax, f"basis: {basis}")
    if add_legend:
        key.explain(ax)
    return ax


def _disclaim(ax: Axes, source: xr.Dataset | xr.DataArray) -> None:
    if source.attrs.get("method") == "knn":
        _canvas.note(ax, "cores of clusters that were found by neighbours")


def _profile(ax: Axes, land: Landscape, numbers: list[int]) -> None:
    axis = numbers[0] - 1
    (x,), height = refined([land.nodes[axis]], land.marginal(numbers))
    ax.plot(x, height, color=INK, lw=1.3)
    shown = height >= mass_levels(height, [0.999])[0]
    for number, shade in zip(land.regions, land.key.colours, strict=True):
        field, level = land.shadow(number, numbers)
        inside = np.interp(x, land.nodes[axis], field) >= level
        ax.fill_between(x, height, where=inside.tolist(), facecolor=shade, alpha=0.55)
        shown |= inside
    at = land.mode[:, axis]
    mark_modes(ax, at, np.interp(at, x, height), land.key)
    _frame(ax, [x], shown, [land.labels[axis], land.value_label])
    ax.set_ylim(min(0, height.min()), height.max() + 0.08 * np.ptp(height))


def _contours(ax: Axes, land: Landscape, numbers: list[int]) -> None:
    nodes = [land.nodes[n - 1] for n in numbers]
    fine, height = refined(nodes, land.marginal(numbers))
    levels = mass_levels(height, _SHARES)
    top = np.nextafter(height.max(), np.inf)
    ax.contourf(*fine, height.T, [*levels, top], colors=_GREYS[: len(levels)])
    shown = height >= levels[0]
    for number, shade in zip(land.regions, land.key.colours, strict=True):
        field, level = land.shadow(number, numbers)
        field = refined(nodes, field)[1]
        _outline(ax, fine, field, level, shade, 0.3)
        shown |= field >= level
    x, y = (land.mode[:, n - 1] for n in numbers)
    mark_modes(ax, x, y, land.key)
    _frame(ax, fine, shown, [land.labels[n - 1] for n in numbers])


def _outline(
    ax: Axes,
    nodes: list[np.ndarray],
    field: np.ndarray,
    level: float,
    shade: np.ndarray,
    opacity: float,
) -> None:
    if field.min() < level < field.max():
        ax.contourf(*nodes, field.T, [level, field.max()], colors=[shade], alpha=opacity)
        ax.contour(*nodes, field.T, [level], colors=[shade], linewidths=1.3)


def mark_modes(ax: Axes, x: np.ndarray, y: np.ndarray, key: Key) -> None:
    """Tags with numbers or names, which tell clusters apart where colour alone does not."""
    style: dict[str, Any] = {"ha": "center", "va": "center", "size": 7, "weight": "bold"}
    for place, (across, up, name, shade) in enumerate(
        zip(x, y, key.names, key.colours, strict=True)
    ):
        words = _canvas.text(name)
        tag = {"boxstyle": "circle" if len(words) < 3 else "round", "fc": shade, "ec": "white"}
        ax.text(
            across, up, words, color=ink_on(shade), zorder=5 - place / len(x), bbox=tag, **style
        )


def _frame(ax: Axes, nodes: list[np.ndarray], shown: np.ndarray, labels: list[str]) -> None:
    """Close in on what was drawn, since a grid also spans the outliers."""
    ax.set(xlabel=labels[0], ylabel=labels[1])
    _canvas.few_ticks(ax.xaxis, ax.yaxis)
    if len(nodes) == 1:
        ax.set_ylim(bottom=0)
    for name, axis, index in zip("xy", nodes, np.nonzero(shown), strict=False):
        low, high = axis[max(index.min() - 1, 0)], axis[min(index.max() + 1, len(axis) - 1)]
        ax.set(**{f"{name}lim": (low - 0.04 * (high - low), high + 0.04 * (high - low))})


def _triangles(field: np.ndarray, level: float, nodes: list[np.ndarray]) -> np.ndarray:
    """The closed surface at `level`, as (triangle, corner, axis) in the units of the nodes."""
    from skimage.measure import marching_cubes

    above = np.argwhere(field > level)
    if not len(above):
        return np.empty((0, 3, 3))
    step = 1 + int(np.ptp(above, axis=0).min()) // _MOST_SURFACE_NODES
    corners, faces, _, _ = marching_cubes(
        np.pad(field / level, step), 1.0, step_size=step, allow_degenerate=False
    )
    places = [
        np.interp(index - step, np.arange(len(axis)), axis)
        for index, axis in zip(corners.T, nodes, strict=True)
    ]
    return np.column_stack(places)[faces]
