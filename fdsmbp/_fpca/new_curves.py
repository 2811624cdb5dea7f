"""New curves, checked against a fit and laid out as the fitted ones were."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from .._checks import warn
from .._prepare.record import fitted_steps, warn_of_other_steps
from .._sample.argument import Labelled, fitted_order, require_dim
from .._sample.curves import Curves, curve_variables, read_curves
from .._sample.saved import argument_dim, curve_attrs, is_joint
from .saved import fitted_variables


def pick_variables(fitted: xr.Dataset, data: Labelled, dim: Hashable) -> Labelled:
    """The fitted variables among new curves: a Dataset if the fit was joint, else a DataArray."""
    names = fitted_variables(fitted)
    if is_joint(fitted):
        if isinstance(data, xr.DataArray) and len(names) == 1:
            data = data.to_dataset(name=names[0])
        if not isinstance(data, xr.Dataset) or not set(names) <= set(data.data_vars):
            raise ValueError(f"The fit is of the variables {names}; pass a Dataset with them all.")
        return data[names + [k for k, array in data.data_vars.items() if dim not in array.dims]]
    if isinstance(data, xr.DataArray):
        return data
    arrays = curve_variables(data, dim)
    name = names[0] if names else next(iter(arrays)) if len(arrays) == 1 else None
    if name not in arrays:
        raise ValueError(f"The fit is of one variable; select it from {list(arrays)}.")
    return arrays[name]


def read_new_curves(fitted: xr.Dataset, data: Labelled) -> Curves:
    """Check that curves have the fitted variables and grid, and put them in the fitted order."""
    dim = fitted.attrs["dim"]
    if any(fitted_steps(fitted)) and dim not in getattr(data, "dims", [dim]):
        raise ValueError(
            f"The curves have no dimension {dim!r}. If they are raw, pass them through "
            "fitted.smbp.prepare(raw) first; otherwise rename the one they run along."
        )
    require_dim(data, dim)
    data = pick_variables(fitted, data, dim)
    order = fitted_order(fitted, argument_dim(fitted), data, dim)
    curves = read_curves(data if np.all(np.diff(order) == 1) else data.isel({dim: order}), dim)
    if warn_of_other_steps(fitted, curves.variables.values()):
        return curves
    for old, new in zip(curve_attrs(fitted).values(), curves.variables.values(), strict=True):
        if "units" in old and str(new.get("units", old["units"])) != str(old["units"]):
            warn(
                f"The curves are in {new['units']!r}, but the fit was in {old['units']!r}; "
                "convert them."
            )
    return curves
