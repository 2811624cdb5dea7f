"""Smoothing and differentiation of curves with penalised splines."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import _blocks
from .._blocks.kernels.rows import refuse_infinite
from .._checks import check_count
from .._sample.argument import argument_units, positions
from .._sample.curves import Curves
from .kernels import gcv, roughness, splines
from .record import ORDINALS, with_step
from .variables import (
    Data,
    Distance,
    distance,
    kept_attrs,
    long_name,
    read_values,
    rebuild,
    transform,
    variables,
)

Smoothing = Distance | Mapping[Any, Distance] | None
_Reading = tuple[gcv.Summary, Counter[int]]

# Beyond this the spline's equations lose too many digits.
_MAX_ORDER = 4


def smooth(
    curves: Data, dim: Hashable, *, smoothing: Smoothing = None, monotone: bool = False
) -> Data:
    """Remove noise from curves with a cubic smoothing spline.

    One amount of smoothing serves the whole sample. Each curve is fitted to the points it has,
    and missing values stay missing.

    Parameters
    ----------
    curves : DataArray or Dataset
        In a Dataset, each variable that has `dim` is smoothed on its own.
    dim : hashable
        The dimension that the curves run along.
    smoothing : float, duration or mapping, optional
        The period of the wave whose amplitude is halved, in the argument's units (days, or a
        duration such as ``"36h"``, along time). Shorter waves are removed and longer ones kept;
        0 interpolates. A mapping gives it by variable. By default generalised cross-validation
        chooses it. That reads the curves once, or twice if wild ones must be left out of the
        choice; otherwise nothing is computed on dask input.
    monotone : bool, default False
        Replace each smoothed curve by the nearest one, in least squares, that never decreases
        as the argument grows.

    Returns
    -------
    DataArray or Dataset
        The curves at the same points. The attribute ``smbp_smoothing`` holds the amount used.
        A fit keeps it, so that `prepare` treats new curves alike.

    See Also
    --------
    derivative

    Notes
    -----
    A curve with n values over a span L is fitted by the spline f that minimises::

        sum((y - f(t))**2) + (n - 1) / L * (smoothing / (2 pi))**(2 q) * integral(f^(q)**2)

    Here q is 2, or ``order + 2`` for `derivative`. A curve with q points or fewer gets the
    polynomial through them. The derivative of a monotone result is a new fit, and can dip below
    zero.

    The cross-validation score is pooled over the curves, and for derivatives each degree of freedom
    counts 1.2 times. If there are many patterns of holes, only the fullest take part. Among three
    curves or more, one has no say if its q-th differences are over ten times those that nine curves
    in ten stay within.

    Examples
    --------
    >>> import fdsmbp, xarray as xr
    >>> height = xr.DataArray([70.0, 82, 90, 88, 101], coords={"age": [1, 2, 3, 3.5, 5]})
    >>> fdsmbp.smooth(height, "age", smoothing=0, monotone=True).values.round(1)
    array([ 70.,  82.,  89.,  89., 101.])
    """
    if not isinstance(monotone, bool | np.bool_):
        raise ValueError(
            f"monotone={monotone!r} is not usable; give True for curves that never decrease "
            "(negate those that never increase), or False."
        )
    return _fit(curves, dim, 0, smoothing, bool(monotone))


def derivative(curves: Data, dim: Hashable, order: int = 1, *, smoothing: Smoothing = None) -> Data:
    """Differentiate noisy curves with respect to their argument.

    The curves are fitted by splines that penalise the derivative of order ``order + 2``, so
    they need no smoothing beforehand. Missing values stay missing, and a curve with no more
    than `order` points is missing throughout.

    Parameters
    ----------
    curves : DataArray or Dataset
        In a Dataset, each variable that has `dim` is differentiated on its own.
    dim : hashable
        The dimension that the curves run along. Dates and durations count in days.
    order : int, default 1
        Which derivative, from 1 to 4.
    smoothing : float, duration or mapping, optional
        As in `smooth`. By default generalised cross-validation chooses it, which reads the
        curves; otherwise nothing is computed on dask input.

    Returns
    -------
    DataArray or Dataset
        The derivative at the same points, with ``units`` if both the values and the argument
        have them, and the amount of smoothing in the attribute ``smbp_smoothing``.

    Examples
    --------
    >>> import fdsmbp, xarray as xr
    >>> t = xr.DataArray([0.0, 1, 2, 4, 5, 7], dims="t", attrs={"units": "s"})
    >>> fall = (4.9 * t**2).assign_coords(t=t).assign_attrs(units="m")
    >>> acceleration = fdsmbp.derivative(fall, "t", 2)
    >>> acceleration.values.round(2), acceleration.units
    (array([9.8, 9.8, 9.8, 9.8, 9.8, 9.8]), 'm s-2')
    """
    check_count("order", order)
    if order is None or order > _MAX_ORDER:
        raise ValueError(f"order={order} is not usable; give an order from 1 to {_MAX_ORDER}.")
    return _fit(curves, dim, int(order), smoothing, False)


def _fit(data: Data, dim: Hashable, order: int, smoothing: Smoothing, monotone: bool) -> Data:
    position = positions(data, dim)
    if order and position.size <= order:
        raise ValueError(
            f"A derivative of order {order} needs at least {order + 1} points, but {dim!r} has "
            f"{position.size}; lower the order."
        )
    arrays = variables(data, dim)
    samples = {name: read_values(array, dim) for name, array in arrays.items()}
    units = argument_units(data, dim)
    given = _given(smoothing, list(arrays), in_days=units == "days")
    rising = np.argsort(position)

    results = {}
    for name, array in arrays.items():
        amount = given[name] if name in given else _choose(samples[name], position, rising, order)
        attrs = _derivative_attrs(array, dim, units, order) if order else kept_attrs(array)
        attrs |= {"smbp_smoothing": amount} | (
            {"smbp_derivative": order} if order else {"smbp_monotone": int(monotone)}
        )
        step = {"step": "derivative", "order": order} if order else {"step": "smooth"}
        step |= {"dim": dim, "smoothing": float(amount), "monotone": monotone or None}
        attrs = with_step(attrs, array, step)
        kernel = partial(_fit_rows, position[rising], rising, amount, order, monotone)
        sizes = {dim: position.size}
        # A change of units can take a derivative out of the range of float32.
        dtype = np.float64 if order else None
        results[name] = transform(array, samples[name], kernel, sizes, attrs, dtype=dtype)
    return rebuild(data, dim, results)


def _given(smoothing: Smoothing, names: list[Hashable], in_days: bool) -> dict[Hashable, float]:
    """The amounts that the caller fixed, by variable."""
    if smoothing is None:
        return {}
    amounts = smoothing if isinstance(smoothing, Mapping) else dict.fromkeys(names, smoothing)
    if unknown := [name for name in amounts if name not in names]:
        raise ValueError(f"smoothing names {unknown}, but the curves are {names}; use those names.")
    return {name: distance("smoothing", value, in_days) for name, value in amounts.items()}


def _choose(curves: Curves, position: np.ndarray, rising: np.ndarray, order: int) -> float:
    x = position[rising]

    def read(limit: float | None) -> _Reading:
        kernel, merge = partial(_summarise_rows, x, rising, order, limit), partial(_merge, x.size)
        return _blocks.reduce_curves(kernel, merge, [curves.values], curves.sample_dims)

    summary, counts = read(None)
    if limit := roughness.wild_limit(counts):
        summary, _ = read(limit)
    return gcv.choose(summary, x, order)


def _reordered(rows: np.ndarray, order: np.ndarray) -> np.ndarray:
    return rows if (np.diff(order) == 1).all() else rows.take(order, axis=1)


def _summarise_rows(
    x: np.ndarray, rising: np.ndarray, order: int, limit: float | None, rows: np.ndarray
) -> _Reading:
    """Only curves that are no rougher than `limit` take part."""
    refuse_infinite(rows, x.size)
    y = _reordered(np.asarray(rows, dtype=float), rising)
    size = roughness.roughness(y, splines.penalty_order(order))
    return gcv.summarise(y if limit is None else y[size <= limit], x, order), roughness.tally(size)


def _merge(p: int, one: _Reading, other: _Reading) -> _Reading:
    return gcv.merge(one[0], other[0], p), one[1] + other[1]


def _fit_rows(
    x: np.ndarray, rising: np.ndarray, amount: float, order: int, monotone: bool, rows: np.ndarray
) -> np.ndarray:
    fitted = splines.smooth(_reordered(rows, rising), x, amount, order)
    return _reordered(splines.non_decreasing(fitted) if monotone else fitted, np.argsort(rising))


def _derivative_attrs(
    array: xr.DataArray, dim: Hashable, argument: str | None, order: int
) -> dict[str, Any]:
    ordinal = ORDINALS[order - 1]
    attrs = {"long_name": f"{ordinal} derivative of {long_name(array)} with respect to {dim}"}
    above = str(array.attrs.get("units", "")).partition(" since ")[0].strip()
    below = str(argument or "").partition(" since ")[0].strip()
    if above and below:
        # Written as UDUNITS and the CF conventions read them.
        factors = [] if above == "1" else [f"({above})" if "/" in above else above]
        if below != "1":
            factors += [
                f"{below}-{order}" if re.fullmatch(r"[^\W\d]+", below) else f"({below})-{order}"
            ]
        attrs["units"] = " ".join(factors) or "1"
    return attrs
