"""Curves that lie far from all the others."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from .._fpca.decompose import decompose
from .._fpca.kernels.fence import MAX_COMPONENTS, Fence, fit_fence
from .._fpca.long_curves import Need
from .._fpca.options import FitOptions, VariableScale
from .._fpca.outlier_marks import count_marked, outlier_field
from .._fpca.projection import Measure, valid_field
from .._sample.argument import Labelled
from .._sample.curves import read_curves
from .._sample.missing import Missing
from .._sample.results import POINTS, SAMPLES, Field, assemble, curve_units

# A ball this large reaches past a handful of outliers that resemble each other.
_BALL_SHARE = 0.2
_SHOWN_CURVES = 12


def outliers(
    curves: Labelled,
    dim: Hashable,
    *,
    missing: Missing = "drop",
    variable_scale: VariableScale = None,
    seed: int = 0,
) -> xr.Dataset:
    """Rate how strange each curve is, and mark those that lie far from the others.

    A curve's outlyingness is the radius of the smallest ball around it that holds a fifth of
    the curves, so it is high where their density is low. A group of fewer curves than that can
    be marked as a whole; `cluster` looks for such groups. Dask input is read as in `fpca`.

    Parameters
    ----------
    curves
        A DataArray, or a Dataset whose variables along `dim` are analysed jointly.
    dim
        The dimension that the curves run along. Every other dimension indexes samples.
    missing, variable_scale
        As in `fpca`.
    seed
        Seeds the draw of the 2,000 curves that stand for a larger sample.

    Returns
    -------
    xarray.Dataset
        Per curve `outlyingness`, in units of the limit for `is_outlier`, and `valid`. For the
        functional box plot: the `modal_curve`, the `central_band` of the densest half of the
        curves, the `outer_band` of all that are not outliers, and up to twelve of the strangest
        as `outlier_curve`.

    Examples
    --------
    >>> import fdsmbp
    >>> curves = fdsmbp.datasets.horseshoes()
    >>> curves[7] *= 5
    >>> fdsmbp.outliers(curves, "t").is_outlier.values.nonzero()[0].tolist()
    [7]
    """
    options = FitOptions(missing, None, variable_scale, robust=True, seed=seed)
    sample = read_curves(curves, dim)
    fit = decompose(sample, options, Need.leading(MAX_COMPONENTS))
    fence = fit_fence(fit.basis, fit.sample, _BALL_SHARE)
    outputs = {"outlyingness": ((), float, np.nan)}
    found = fit.measure(0, [Measure(partial(_rate, fence), outputs, len(fence.basis.functions))])
    outlyingness = found["outlyingness"]

    rows = np.where(fit.basis.used, fit.drawn.rows, np.nan)
    rated = fence.outlyingness(rows, fence.basis.scores(rows))
    rows, rated = rows[np.argsort(rated, kind="stable")], np.sort(rated)
    n_usual, units = max(1, int((rated <= 1).sum())), curve_units(sample)

    def band(part: np.ndarray, long_name: str) -> Field:
        return Field(("edge", POINTS), np.array([part.min(0), part.max(0)]), long_name, units)

    strangest = rows[n_usual:][::-1][:_SHOWN_CURVES]
    fields = {
        "outlyingness": Field((SAMPLES,), outlyingness, "distance from the other curves", "1"),
        "is_outlier": outlier_field(outlyingness > 1),
        "valid": valid_field(found["valid"]),
        "modal_curve": Field((POINTS,), rows[0], "curve in the densest place", units),
        "central_band": band(rows[: (n_usual + 1) // 2], "range of the densest half of the curves"),
        "outer_band": band(rows[:n_usual], "range of the curves that are not outliers"),
        "outlier_curve": Field(("strangest", POINTS), strangest, "a strange curve", units),
        "mean_curve": Field(
            (POINTS,), fit.basis.mean, "mean of the curves that are not wild", units
        ),
    }
    if sample.joint:
        fields["variable_scale"] = Field(("variable",), fit.basis.scale, "divisor of variable")
    coords = {"edge": Field(("edge",), np.array(["lower", "upper"], object), "edge of the band")}
    return assemble(sample, fields, coords).assign_attrs(
        fit.attrs("outliers", n_outliers=count_marked(outlyingness > 1, sample))
    )


def _rate(fence: Fence, rows: np.ndarray, score: np.ndarray) -> list[np.ndarray]:
    return [fence.outlyingness(rows, score)]
