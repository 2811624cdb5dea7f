"""What every fit saves of its curves and their components."""

from typing import Any

import numpy as np
import xarray as xr

from .._prepare.record import record_attrs
from .._sample.argument import positions
from .._sample.curves import Curves
from .._sample.results import POINTS
from .._sample.saved import FORMAT, argument_dim, check_fitted, is_joint, read_points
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
