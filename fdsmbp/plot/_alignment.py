"""An alignment: the curves before and after, and their warps."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from .._prepare.align import is_alignment
from .._sample.argument import positions
from . import _canvas
from ._canvas import GREY, INK, Panels
from ._curves import draw_lines
from ._hue import Hue, painted
from ._scales import Scale, describe

_MOST_VALUES = 2**20


def alignment(
    result: xr.Dataset,
    hue: Hue = None,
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
    most = max_curves and min(max_curves, max(_MOST_VALUES // result.sizes[dim], 8))
    drawn = painted(result, arrays, dims, hue, most, seed)
    position = positions(result, dim)
    order = np.argsort(position)
    position, scale = position[order], Scale.of(result[dim][order])
    (aligned, warp), moved = (rows[:, order] for rows in drawn.arrays[:2]), drawn.arrays[2]
    drawn.colours[~moved] = to_rgba(GREY)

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
        remark = draw_lines(panel, scale, along, across, drawn, label)
        _canvas.note(panel, {"Before": drawn.note, "After": remark}.get(title, ""))
        panel.set_title(title, loc="left", fontsize="medium")
    (line,) = axes[1].plot(
        *scale.oriented(scale.position, template.values[order]), color=INK, label="template"
    )
    if add_legend:
        unaligned = [Line2D([], [], color=GREY, label="not aligned")] * (not moved.all())
        _canvas.legend(axes[1], [line, *unaligned], inside=True)
        if drawn.key:
            drawn.key.explain(axes[2])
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
