"""Views along the argument: the curves and their components."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._sample.argument import positions
from .._sample.curves import check_numeric, curve_variables
from .._sample.plain import plain
from . import _canvas, _results
from ._bands import band
from ._canvas import INK, RED, Panels
from ._hue import Hue, Painted, painted
from ._results import Components
from ._scales import Scale, describe

_MOST_POINTS = 2000


def curves(
    curves: xr.DataArray | xr.Dataset,
    dim: Hashable,
    hue: Hue = None,
    *,
    variable: Hashable | None = None,
    max_curves: int = 500,
    seed: int = 0,
    add_legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw curves, coloured by a label or a number.

    Depth and pressure run down the page. Wholly missing curves are left out, gaps stay open,
    and a curve without a label is grey.

    Parameters
    ----------
    curves
        A DataArray of curves, or a Dataset that holds some.
    dim
        Their argument. Every other dimension indexes samples.
    hue
        A coordinate's name, a DataArray with a value per curve, or a whole result. A result
        colours the curves by its labels, and has its outliers drawn dashed in red.
    variable
        Which variable of a Dataset; by default the first that runs along `dim`.
    max_curves, seed
        Of more curves a random sample of this size is drawn, with this seed. A large lazy
        array is sampled from a few chunks spread over it, and only those are read.
    add_legend
        Whether to explain the colours.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import fdsmbp
    >>> ax = fdsmbp.plot.curves(fdsmbp.datasets.tecator(), "wavelength", hue="fat")
    >>> ax.get_xlabel()
    'wavelength [nm]'
    """
    order = np.argsort(positions(curves, dim))
    curves = _one_variable(curves, dim, variable)
    check_numeric(curves)
    dims = tuple(name for name in curves.dims if name != dim)
    if not curves.size:
        raise ValueError("Found no curve with values to draw; check the selection.")
    drawn, scale = (
        painted(curves, [curves], dims, hue, max_curves, seed),
        Scale.of(curves[dim][order]),
    )
    rows, ax = (
        drawn.arrays[0][:, order].astype(float),
        _canvas.axes(ax, *((5.4, 5) if scale.vertical else ())),
    )
    remark = draw_lines(
        ax, scale, *_thinned(scale.position, rows), drawn, describe(curves.name, curves.attrs)
    )
    _canvas.note(ax, drawn.note, remark)
    if drawn.key and add_legend:
        drawn.key.explain(ax)
    return ax


def components(
    result: xr.Dataset,
    *,
    component: Components = None,
    variable: Hashable | None = None,
    add_legend: bool = True,
    ax: Panels = None,
) -> np.ndarray:
    """Draw the mean curve plus and minus two standard deviations of each component.

    Parameters
    ----------
    result
        A result or model from `fpca` or `cluster`.
    component
        One number or several, counted from 1; by default the first six at most.
    variable
        Which variable of a joint fit; by default the first.
    add_legend
        Whether to explain the lines.
    ax
        One Axes per component; by default those of a new figure.

    Returns
    -------
    numpy.ndarray
        The Axes, one per component.
    """
    _results.require(result, ("fpca", "cluster"), "mean_curve", "eigenfunction", "eigenvalue")
    numbers = _results.chosen(component, result["component"].values.tolist(), None)
    ordered, scale = _results.argument(result)
    part, value_label = _results.one_variable(ordered, variable)
    mean, axes = part["mean_curve"].values, _canvas.panels(ax, len(numbers))
    for panel, number in zip(axes, numbers, strict=True):
        one = part[["eigenvalue", "eigenfunction"]].sel(component=number)
        step = 2 * np.sqrt(one["eigenvalue"].values) * one["eigenfunction"].values
        band(panel, scale, mean - step, mean + step, _canvas.GREY, 0.12)
        lines = [
            panel.plot(*scale.oriented(scale.position, values), style, color=shade, label=name)[0]
            for values, style, shade, name in (
                (mean + step, "-", RED, "+2 sd"),
                (mean, "-", INK, "mean"),
                (mean - step, "--", "#4a5fa5", "\N{MINUS SIGN}2 sd"),
            )
        ]
        scale.frame(panel, value_label)
        panel.set_title(_results.score_label(result, number), loc="left", fontsize="medium")
    if add_legend:
        _canvas.legend(axes[-1], lines)
    return axes


def draw_lines(
    ax: Axes, scale: Scale, along: np.ndarray, rows: np.ndarray, drawn: Painted, label: str
) -> str:
    """A line per row, finer the more there are. Returns what is to be said of the outliers."""
    points = np.stack(scale.oriented(np.broadcast_to(along, rows.shape), rows), axis=-1)
    far, thinness = drawn.is_outlier, np.clip(np.log10(len(rows)) / 3, 0, 1)
    style: dict[str, Any] = {"linewidths": 1.6 - 1.1 * thinness, "alpha": 1 - 0.65 * thinness}
    ax.add_collection(LineCollection(list(points[~far]), colors=drawn.colours[~far], **style))
    if far.any():
        ax.add_collection(LineCollection(list(points[far]), colors=RED, lw=0.9, ls="--"))
    scale.frame(ax, label)
    if not far.any():
        return ""
    off = ", running off the scale" * scale.close_in(ax, rows[~far])
    return f"dashed: {_canvas.count(far.sum(), 'outlier')}{off}"


def _one_variable(
    data: xr.DataArray | xr.Dataset, dim: Hashable, variable: Hashable | None
) -> xr.DataArray:
    """The curves to draw; a Dataset's per-curve variables become their coordinates."""
    arrays = curve_variables(data, dim) if isinstance(data, xr.Dataset) else {data.name: data}
    if variable is None:
        variable = max(
            arrays, key=lambda name: (arrays[name].dtype.kind in "fiub", arrays[name].ndim)
        )
    if variable not in arrays:
        raise ValueError(f"variable={variable!r} holds no curves; choose from {list(arrays)}.")
    if isinstance(data, xr.Dataset):
        data = data.set_coords([name for name in data.data_vars if name not in arrays])[variable]
    return plain(data)


def _thinned(position: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Very long curves as the extremes of short stretches, which is all that a page can show."""
    if len(position) > 2 * _MOST_POINTS:
        starts = np.linspace(0, len(position), _MOST_POINTS // 2, endpoint=False).astype(int)
        extremes = [pick.reduceat(rows, starts, axis=1) for pick in (np.fmin, np.fmax)]
        rows = np.stack(extremes, axis=-1).reshape(len(rows), -1)
        position = position[starts].repeat(2)
    return position, rows
