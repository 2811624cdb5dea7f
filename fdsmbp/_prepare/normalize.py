"""Each curve freed of its level, its size or both."""

from collections.abc import Hashable
from functools import partial
from typing import Literal

import numpy as np

from .._blocks.kernels.rows import trapezoid_weights
from .._checks import check_choice
from .._sample.argument import positions
from .kernels.normalize import normalized
from .record import with_step
from .variables import Data, long_name, read_values, rebuild, transform, variables

Normalization = Literal["center", "scale", "standard"]
TITLES = {"center": "centred", "scale": "scaled", "standard": "standardised"}


def normalize(curves: Data, dim: Hashable, method: Normalization = "standard") -> Data:
    """Remove each curve's level, its size or both, so that only its shape is left.

    Means are taken along `dim` with trapezoid weights, over the points that a curve has. A curve
    with nothing to divide by becomes zero. Lazy on dask input.

    Parameters
    ----------
    curves : DataArray or Dataset
        In a Dataset, each variable that has `dim` is normalised on its own.
    dim : hashable
        The dimension that the curves run along.
    method : {"center", "scale", "standard"}
        "center" subtracts the curve's mean. "scale" divides by its mean absolute value, which
        for a positive curve is its mean. "standard" subtracts the mean and divides by the
        standard deviation.

    Returns
    -------
    DataArray or Dataset
        The curves at the same points. Only "center" keeps their units.

    Examples
    --------
    >>> import fdsmbp, xarray as xr
    >>> load = xr.DataArray([[1.0, 2, 3], [10, 20, 30]], dims=("home", "hour"))
    >>> fdsmbp.normalize(load, "hour", "scale").values
    array([[0.5, 1. , 1.5],
           [0.5, 1. , 1.5]])
    """
    check_choice("method", method, TITLES)
    weight = trapezoid_weights(positions(curves, dim))
    kernel = partial(normalized, weight=weight, method=method)
    results = {}
    for name, array in variables(curves, dim).items():
        units = array.attrs.get("units") if method == "center" else "1"
        attrs = {"long_name": f"{TITLES[method]} {long_name(array)}"}
        attrs |= {"units": units} if units else {}
        attrs = with_step(attrs, array, {"step": "normalize", "dim": dim, "method": method})
        sizes = {dim: np.size(weight)}
        results[name] = transform(array, read_values(array, dim), kernel, sizes, attrs)
    return rebuild(curves, dim, results)
