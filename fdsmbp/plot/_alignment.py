"""An alignment: the curves before and after, and their warps."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from .._prepare.align import is_alignment
from .._sample.argument import positions
from . import _canvas, _sample
from ._canvas import GREY, INK, Panels
from ._colours import colour, paint
from ._scales import Scale, describe

_MOST_VALUES = 2**20


def alignment(
    result: xr.Dataset,
    hue: Hashable | xr.DataArray | None = None,
    *,
    variable: Hashable | None = None,
    max_curves: int = 100,
    seed: int = 0,
    add_legend: bool = True,
    ax: Panels = None,
) -> np.ndarray:
    """Draw curves before and after their alignment, and their warps.

    A warp is drawn as its distance from the identity: above zero, a curve is late at that point.
    Curves that could not be aligned are grey.

    Parameters
    ----------
    result
        A result from `align`.
    hue, max_curves, seed
        As in `curves`.
    variable
        Which variable of a joint alignment; by default the first.
    add_legend
        Whether to explain the colours.
    ax
        Three Axes; by default those of a new figure.

    Returns
    -------
    numpy.ndarray
        The Axes of the curves before, of those after, and of the warps.
    """
    if not is_alignment(result) or not {"aligned", "warp", "template", "is_aligned"} <= set(result):
        raise ValueError("This view needs the whole Dataset that align returned.")
    dim, dims = result.attrs["dim"], result["is_aligned"].dims
    curves, template = _one_variable(result, variable)
    arrays = [curves, result["warp"], result["is_aligned"]]
    arrays += [] if hue is None else [_sample.per_curve(result, dims, hue, "hue")]
    most = max_curves and min(max_curves, max(_MOST_VALUES // result.sizes[dim], 8))
    drawn, whole = _sample.draw(arrays, dims, most, seed, _sample.has_values)
    position = positions(result, dim)
    order = np.argsort(position)
    position, scale = position[order], Scale.of(result[dim][order])
    aligned, warp = (array.values[:, order] for array in drawn[:2])
    colours, key = (colour(0), None) if hue is None else paint(drawn[3])

    # The unaligned curves are not kept, but each aligned value knows where it came from.
    per_unit = np.ptp(scale.position) / np.ptp(position)
    came_from = scale.position + per_unit * (warp - position)
    before = np.where((warp >= position[0]) & (warp <= position[-1]), aligned, np.nan)
    values = describe(curves.name, curves.attrs)
    delay = describe("delay", {"units": result["warp"].attrs.get("units", "")})
    axes = _canvas.panels(ax, 3)
    for panel, title, along, across, label in zip(
        axes,
        ("Before", "After", "Warps"),
        (came_from, scale.position, scale.position),
        (before, aligned, warp - position),
        (values, values, delay),
        strict=True,
    ):
        _lines(panel, scale, along, across, colours, drawn[2].values)
        scale.frame(panel, label)
        panel.set_title(title, loc="left", fontsize="medium")
    (line,) = axes[1].plot(
        *scale.oriented(scale.position, template.values[order]), color=INK, label="template"
    )
    if not whole:
        _canvas.note(axes[0], f"a sample of {len(aligned):,} curves")
    if add_legend:
        unaligned = [Line2D([], [], color=GREY, label="not aligned")] * (not drawn[2].all())
        _canvas.legend(axes[1], [line, *unaligned], inside=True)
        if key:
            key.explain(axes[2])
    return axes


def _one_variable(
    result: xr.Dataset, variable: Hashable | None
) -> tuple[xr.DataArray, xr.DataArray]:
    """The aligned curves and their template."""
    if "variable" not in result["template"].dims:
        return result["aligned"], result["template"]
    names = result["variable"].values.tolist()
    name = names[0] if variable is None else variable
    if name not in names:
        raise ValueError(f"variable={variable!r} was not aligned; choose from {names}.")
    part = result.sel(variable=name, drop=True)
    return part[name if name in part else "aligned"], part["template"]


def _lines(
    ax: Axes, scale: Scale, along: np.ndarray, across: np.ndarray, colours: Any, moved: np.ndarray
) -> None:
    points = np.stack(scale.oriented(np.broadcast_to(along, across.shape), across), axis=-1)
    shades = np.where(moved[:, None], to_rgba_array(colours), to_rgba_array(GREY))
    thinness = np.clip(np.log10(max(len(points), 1)) / 2.5, 0, 1)
    style: dict[str, Any] = {"linewidths": 1.5 - 0.9 * thinness, "alpha": 1 - 0.5 * thinness}
    ax.add_collection(LineCollection(list(points), colors=shades, **style))
