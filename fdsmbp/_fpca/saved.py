"""What every fit saves of its curves and their components."""

from typing import Any

import numpy as np
import xarray as xr

from .._prepare.record import record_attrs
from .._sample.argument import positions
from .._sample.curves import Curves
from .._sample.formats import FORMAT, has_gap_model, upgraded
from .._sample.results import POINTS, Field, curve_units
from .._sample.saved import argument_dim, check_fitted, is_joint, read_points
from .kernels.basis import Basis
from .kernels.components import Spectrum
from .kernels.gap_model import GapModel

_NEEDS = {
    "point_weight": (POINTS,),
    "gap_mean": (POINTS,),
    "gap_factor": ("factor_number", POINTS),
    "gap_variance": (POINTS,),
    "gap_reach": (POINTS,),
}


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
    fitted = upgraded(fitted, dim := argument_dim(fitted))
    needs = _NEEDS if has_gap_model(fitted) else {"point_weight": (POINTS,)}
    check_fitted(fitted, [fitted.attrs["smbp_kind"]], needs)
    position, gaps = positions(fitted, dim), None
    weight, *parts = (read_points(fitted, name) for name in needs)
    if parts:
        gaps = GapModel(position, parts[0], parts[1], parts[2], parts[3][:: len(position)])
    scale = fitted["variable_scale"].values if is_joint(fitted) else np.ones(1)
    return Basis(position, weight, scale, read_points(fitted, "mean_curve"), functions, gaps)


def basis_fields(curves: Curves, basis: Basis) -> dict[str, Field]:
    """All of a basis but its functions."""
    assert basis.gaps is not None
    gaps, units = basis.gaps, curve_units(curves)
    parts: dict[str, tuple] = {
        "point_weight": (basis.quadrature, "weight of the point in integrals"),
        "gap_mean": (gaps.mean, "mean curve for filling gaps", units),
        "gap_factor": (gaps.factors, "factor for filling gaps", units),
        "gap_variance": (gaps.remainder, "variance that the factors leave"),
        "gap_reach": (np.repeat(gaps.reach, len(gaps.position)), "correlation length of that"),
    }
    fields = {"mean_curve": Field((POINTS,), basis.mean, "mean curve", units)}
    if curves.joint:
        fields["variable_scale"] = Field(("variable",), basis.scale, "divisor of variable")
    return fields | {name: Field(_NEEDS[name], *part) for name, part in parts.items()}


def component_fields(spectrum: Spectrum, d: int) -> dict[str, Field]:
    """The variables over `component`, for the first d."""
    along = ("component",)
    tail, step, hyper = (ratio[:d] for ratio in spectrum.decay_ratios())
    functions = spectrum.basis.functions[:d].copy()
    return {
        "eigenfunction": Field((*along, POINTS), functions, "eigenfunction"),
        "eigenvalue": Field(along, spectrum.eigenvalue[:d], "variance of the score"),
        "fev": Field(along, spectrum.fev[:d], "cumulative fraction of explained variance", "1"),
        "tail_ratio": Field(along, tail, "sum of later eigenvalues over this one", "1"),
        "step_ratio": Field(along, step, "next eigenvalue over this one", "1"),
        "hyper_ratio": Field(along, hyper, "hyper-exponential decay ratio", "1"),
    }


def fitted_variables(fitted: xr.Dataset) -> list[str]:
    """The names of the fitted variables; none if the curves had no name."""
    if is_joint(fitted):
        return [str(name) for name in np.ravel(fitted["variable"].values)]
    return [fitted.attrs["curve_name"]] if "curve_name" in fitted.attrs else []
