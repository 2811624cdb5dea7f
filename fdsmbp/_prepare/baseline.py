"""Spectra and chromatograms freed of the background under their peaks."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Literal, get_args

import numpy as np

from .._checks import check_choice, check_count
from .._sample.argument import argument_units, positions
from .record import Step, with_step
from .variables import (
    Data,
    Distance,
    distance,
    long_name,
    read_values,
    rebuild,
    transform,
    variables,
)

BaselineMethod = Literal["arpls", "rubberband", "polynomial"]

_USUAL_PERIOD = 0.1  # of the argument's range
_USUAL_DEGREE = 5


def remove_baseline(
    curves: Data,
    dim: Hashable,
    method: BaselineMethod = "arpls",
    *,
    smoothing: Distance | None = None,
    degree: int | None = None,
) -> Data:
    """Subtract the slowly varying background under the peaks of each curve.

    Peaks must point upwards, so convert transmittance to absorbance first. Missing values stay
    missing, and a curve with too few values for a baseline is missing throughout. The work is
    done by pybaselines. Lazy on dask input.

    Parameters
    ----------
    curves : DataArray or Dataset
        In a Dataset, each variable that has `dim` is corrected on its own.
    dim : hashable
        The dimension that the curves run along.
    method : {"arpls", "rubberband", "polynomial"}
        "arpls" is a smooth line through the noise between the peaks. "rubberband" is the lower
        convex hull. "polynomial" is refitted until the peaks no longer lift it.
    smoothing : float or duration, optional
        For "arpls", the period of the shortest wave that the baseline follows, in the argument's
        units; by default a tenth of its range. Raise it if the baseline climbs into broad peaks.
    degree : int, optional
        For "polynomial", its degree; by default 5.

    Returns
    -------
    DataArray or Dataset
        The curves at the same points. The baselines are the input less these.

    References
    ----------
    arPLS is by Baek, Park, Ahn and Choo (2015), and the improved modified polynomial by Zhao, Lui,
    McLean and Zeng (2007).

    Examples
    --------
    >>> import fdsmbp, xarray as xr
    >>> spectrum = xr.DataArray([1.0, 2, 8, 4, 5], dims="shift")
    >>> fdsmbp.remove_baseline(spectrum, "shift", "rubberband").values.round(9) + 0
    array([0., 0., 5., 0., 0.])
    """
    from .kernels.baselines import less_baselines  # pybaselines is slow to import

    check_choice("method", method, get_args(BaselineMethod))
    check_count("degree", degree, least=0)
    for key, value, owner in (("smoothing", smoothing, "arpls"), ("degree", degree, "polynomial")):
        if value is not None and method != owner:
            raise ValueError(
                f"Only {owner!r} baselines take a {key}; leave it out with {method!r}."
            )
    position = positions(curves, dim)
    degree = _USUAL_DEGREE if degree is None else int(degree)
    if len(position) < (fewest := degree + 2 if method == "polynomial" else 4):
        raise ValueError(
            f"This baseline needs at least {fewest} points, but {dim!r} has {len(position)}; "
            "name the dimension that the curves run along, or lower the degree."
        )
    period = _USUAL_PERIOD * float(np.ptp(position))
    if smoothing is not None:
        period = distance("smoothing", smoothing, argument_units(curves, dim) == "days")
        if period < 2 * (spacing := np.ptp(position) / (len(position) - 1)):
            raise ValueError(
                f"A smoothing of {smoothing} is under two steps of {dim!r} ({spacing:g} each), so "
                "the baseline would follow every peak; give several times their width."
            )
    step: Step = {"step": "remove_baseline", "dim": dim, "method": method}
    step["period"] = period if method == "arpls" else None
    step["degree"] = degree if method == "polynomial" else None
    kernel = partial(less_baselines, position, method, period, degree)
    results = {}
    for name, array in variables(curves, dim).items():
        attrs = {"long_name": f"{long_name(array)} less its baseline"}
        attrs |= {"units": array.attrs["units"]} if "units" in array.attrs else {}
        attrs, sizes = with_step(attrs, array, step), {dim: len(position)}
        results[name] = transform(array, read_values(array, dim), kernel, sizes, attrs)
    return rebuild(curves, dim, results)
