"""What every fit saves of its curves and their components, and new curves to suit it."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._checks import warn
from .._prepare.record import fitted_steps, record_attrs, warn_of_other_steps
from .._sample.argument import Labelled, fitted_order, positions, require_dim
from .._sample.curves import Curves, curve_variables, read_curves
from .._sample.results import POINTS
from .._sample.saved import FORMAT, argument_dim, check_fitted, curve_attrs, is_joint, read_points
from .kernels.basis import Basis


def fitted_attrs(kind: str, curves: Curves, **settings: str | float | None) -> dict[str, Any]:
    """The attrs of a result; settings that were not used (None) are left out."""
    attrs: dict[str, Any] = {"smbp_kind": kind, "smbp_format": FORMAT, "dim": str(curves.dim)}
    attrs |= {"n_points": len(curves.position), "n_total": curves.size}
    if not curves.joint:
        ((name, source),) = curves.variables.items()
        attrs |= {
            "curve_name": None if name is None else str(name),
            "curve_long_name": source.get("long_name", source.get("standard_name")),
        }
    return {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in (attrs | settings | record_attrs(curves.variables.values())).items()
        if value is not None
    }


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


def fitted_variables(fitted: xr.Dataset) -> list[str]:
    """The names of the fitted variables; none if the curves had no name."""
    if is_joint(fitted):
        return [str(name) for name in fitted["variable"].values]
    return [fitted.attrs["curve_name"]] if "curve_name" in fitted.attrs else []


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
