"""What every kind of fitted Dataset holds, and the check that one is whole."""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import xarray as xr

from .. import _blocks
from .formats import check_format
from .grid_mapping import grid_mapping_attrs
from .results import POINTS, SAMPLES, Field

QUANTILES = (0.1, 0.5, 0.9)  # of `curve_quantile`
APPLICABLE = ("fpca", "cluster", "classifier")  # the kinds that take new curves


def refitted(fitted: xr.Dataset, field: Field) -> xr.Variable:
    """A field as a variable of an existing result."""
    if POINTS in field.dims:
        shape = [fitted.sizes[dim] for dim in point_dims(fitted)]
        field = field._replace(data=field.data.reshape(*field.data.shape[:-1], *shape))
    stand_ins = {SAMPLES: sample_dims(fitted), POINTS: tuple(point_dims(fitted))}
    variable = field.variable(d for dim in field.dims for d in stand_ins.get(dim, [dim]))
    if SAMPLES in field.dims:
        variable.attrs.update(grid_mapping_attrs(fitted.coords.variables))
    return variable


def check_fitted(
    fitted: xr.Dataset,
    kinds: Iterable[str],
    needs: Mapping[str, tuple[str, ...]] | None = None,
    attrs: Iterable[str] = (),
) -> str:
    """Check a result's kind, format, variables (name: dims) and attrs, and return the kind."""
    if not isinstance(fitted, xr.Dataset) or "smbp_kind" not in fitted.attrs:
        raise ValueError(
            "This is not a fitted result: it lacks the attribute 'smbp_kind'. Use the Dataset "
            "that fpca, cluster or fit_classifier returned, with its attrs."
        )
    check_format(fitted)
    kind = fitted.attrs["smbp_kind"]
    if kind not in kinds:
        raise ValueError(
            f"This needs a result of kind {' or '.join(map(repr, kinds))}, not {kind!r}; "
            "fit that kind first."
        )
    needs = needs or {}
    lacking = [name for name in needs if name not in fitted.variables]
    lacking += [name for name in ("dim", "missing", *attrs) if name not in fitted.attrs]
    if lacking:
        raise ValueError(f"The {kind} result lacks {lacking}; use it whole, as it was fitted.")
    for name, dims in needs.items():
        expected = [d for dim in dims for d in (point_dims(fitted) if dim == POINTS else [dim])]
        if set(fitted[name].dims) != set(expected):
            raise ValueError(
                f"In this {kind} result {name!r} is over {fitted[name].dims}, not {expected}; "
                "use it whole, as it was fitted."
            )
    return kind


def is_joint(fitted: xr.Dataset) -> bool:
    return "variable_scale" in fitted.data_vars


def argument_dim(fitted: xr.Dataset) -> str:
    """The argument's name in the result, which differs from the caller's after a clash."""
    dim = fitted.attrs["dim"]
    renamed = f"input_{dim}"
    return renamed if renamed in fitted.dims and renamed not in sample_dims(fitted) else dim


def point_dims(fitted: xr.Dataset) -> list[str]:
    return ["variable"] * is_joint(fitted) + [argument_dim(fitted)]


def sample_dims(fitted: xr.Dataset) -> _blocks.Dims:
    """The dimensions of a result's per-curve variables; none in a model."""
    return fitted["valid"].dims if "valid" in fitted.data_vars else ()


def curve_attrs(fitted: xr.Dataset) -> dict[Hashable, dict[str, str]]:
    """The long name and units of each fitted variable, by name."""
    if is_joint(fitted):
        columns = ("variable", "variable_long_name", "variable_units")
        rows = list(zip(*(fitted[name].values.tolist() for name in columns), strict=True))
    else:
        name = fitted.attrs.get("curve_name")
        long_name = fitted.attrs.get("curve_long_name", name or "value")
        rows = [(name, long_name, fitted["mean_curve"].attrs.get("units"))]
    return {
        name: {"long_name": long_name} | ({"units": units} if units else {})
        for name, long_name, units in rows
    }


def read_points(fitted: xr.Dataset, name: str) -> np.ndarray:
    """A variable over a curve's points, with those as one last axis."""
    dims = point_dims(fitted)
    values = fitted[name].transpose(..., *dims).values
    return values.reshape(*values.shape[: -len(dims)], -1)
