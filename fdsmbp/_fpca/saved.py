"""The principal components in a saved result, and new curves for them."""

import numpy as np
import xarray as xr

from .._checks import warn
from .._sample.argument import Labelled, fitted_order, positions, require_dim
from .._sample.curves import Curves, curve_variables, read_curves
from .._sample.results import POINTS
from .._sample.saved import argument_dim, check_fitted, derivative_order, is_joint, read_points
from .kernels.basis import Basis


def read_basis(fitted: xr.Dataset) -> Basis:
    """The principal components of an FPCA or a clustering."""
    check_fitted(
        fitted,
        ("fpca", "cluster"),
        {"mean_curve": (POINTS,), "eigenfunction": ("component", POINTS)},
    )
    n_points = fitted.sizes[argument_dim(fitted)]
    if n_points != fitted.attrs.get("n_points"):
        raise ValueError(
            f"The result has {n_points} points along {argument_dim(fitted)!r} but was fitted on "
            f"{fitted.attrs.get('n_points')}; use it whole, or fit again on the selection."
        )
    return basis_of(fitted, read_points(fitted, "eigenfunction"))


def basis_of(fitted: xr.Dataset, functions: np.ndarray) -> Basis:
    """A result's mean curve and argument, with these functions."""
    return Basis(
        positions(fitted, argument_dim(fitted)),
        fitted["variable_scale"].values if is_joint(fitted) else np.ones(1),
        read_points(fitted, "mean_curve"),
        functions,
    )


def read_new_curves(fitted: xr.Dataset, data: Labelled) -> Curves:
    """Check that curves have the fitted variables and grid, and put them in the fitted order."""
    dim = fitted.attrs["dim"]
    require_dim(data, dim)
    if is_joint(fitted):
        names = [str(name) for name in fitted["variable"].values]
        if isinstance(data, xr.DataArray) and len(names) == 1:
            data = data.to_dataset(name=names[0])
        if not isinstance(data, xr.Dataset) or not set(names) <= set(data.data_vars):
            raise ValueError(f"The fit is of the variables {names}; pass a Dataset with them all.")
        others = [name for name, array in data.data_vars.items() if dim not in array.dims]
        data, units = data[names + others], fitted["variable_units"].values.tolist()
    else:
        data = _only_variable(fitted, data, dim) if isinstance(data, xr.Dataset) else data
        units = [fitted["mean_curve"].attrs.get("units")]
    order = fitted_order(fitted, argument_dim(fitted), data, dim)
    curves = read_curves(data if np.all(np.diff(order) == 1) else data.isel({dim: order}), dim)
    if (needed := fitted.attrs.get("curve_derivative", 0)) > derivative_order(curves):
        warn(
            f"The fit is of derivatives of order {needed}, but these are not marked as such; "
            f"prepare them alike, with .smbp.derivative({dim!r}, {needed})."
        )
        return curves
    for old, attrs in zip(units, curves.variables.values(), strict=True):
        if old and str(attrs.get("units", old)) != str(old):
            warn(f"The curves are in {attrs['units']!r}, but the fit was in {old!r}; convert them.")
    return curves


def _only_variable(fitted: xr.Dataset, data: xr.Dataset, dim: str) -> xr.DataArray:
    arrays = curve_variables(data, dim)
    name = fitted.attrs.get("curve_name", next(iter(arrays)) if len(arrays) == 1 else None)
    if name not in arrays:
        raise ValueError(f"The fit is of one variable; select it from {list(arrays)}.")
    return arrays[name]
