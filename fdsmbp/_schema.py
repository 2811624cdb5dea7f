"""What a fitted Dataset holds: how one is put together, checked and read."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from . import _chunks
from ._argument import Labelled, fitted_order, positions, require_dim
from ._checks import warn
from ._curves import Curves, curve_variables, read_curves
from ._kernels.basis import Basis

FORMAT = 1

# Stand-ins in a Field's dims: the caller's sample dimensions, and the points of a curve
# (the argument, after `variable` in a joint analysis).
SAMPLES = "<samples>"
POINTS = "<points>"

_STALE_ATTRS = {"bounds", "coordinates", "_FillValue", "missing_value", "_Unsigned"}


class Field(NamedTuple):
    """One variable of a result."""

    dims: tuple[str, ...]
    data: Any
    long_name: str
    units: str | None = None

    def variable(self, dims: Iterable[Hashable] | None = None) -> xr.Variable:
        attrs = {"long_name": self.long_name} | ({"units": self.units} if self.units else {})
        return xr.Variable(tuple(self.dims if dims is None else dims), self.data, attrs)


def as_variables(fields: Mapping[str, Field]) -> dict[str, xr.Variable]:
    """Fields that use neither of the stand-in dimensions."""
    return {name: field.variable() for name, field in fields.items()}


def component_axis(n_components: int) -> dict[str, Field]:
    numbers = np.arange(1, n_components + 1)
    return {"component": Field(("component",), numbers, "principal component")}


def curve_units(curves: Curves) -> str | None:
    """The units of the values; a joint analysis keeps them in `variable_units`."""
    return None if curves.joint else next(iter(curves.variables.values())).get("units")


def assemble(
    curves: Curves, fields: Mapping[str, Field], coords: Mapping[str, Field] | None = None
) -> xr.Dataset:
    """Build a Dataset with the caller's coordinates that netCDF and Zarr can store as it is."""
    coords = dict(coords or {})
    placeholders = {dim for field in fields.values() for dim in field.dims}
    if curves.joint and POINTS in placeholders:
        coords |= _variable_coords(curves)
    needed = {*fields, *coords, *placeholders}
    theirs = {*curves.coords, *curves.sample_dims, curves.dim}
    renamed = {name: _free_name(name, needed, theirs) for name in theirs}
    stand_ins = {
        SAMPLES: [renamed[dim] for dim in curves.sample_dims],
        POINTS: ["variable"] * curves.joint + [renamed[curves.dim]],
    }

    def expand(field: Field) -> xr.Variable:
        if curves.joint and POINTS in field.dims:
            shape = (*field.data.shape[:-1], len(curves.variables), len(curves.position))
            field = field._replace(data=field.data.reshape(shape))
        return field.variable(d for dim in field.dims for d in stand_ins.get(dim, [dim]))

    variables = {name: expand(field) for name, field in fields.items()}
    all_coords: dict[Hashable, xr.Variable] = {name: expand(f) for name, f in coords.items()}
    dims = {dim for variable in variables.values() for dim in variable.dims}
    for name, coord in curves.coords.items():
        coord_dims = [renamed[dim] for dim in coord.dims]
        if dims.issuperset(coord_dims) and not _is_stacked(name, coord):
            # Whatever a model keeps is small, and must not need the source file later.
            coord = coord if set(coord.dims) & set(curves.sample_dims) else coord.compute()
            all_coords[renamed[name]] = storable(name, coord, coord_dims)
    return xr.Dataset(variables, all_coords)


def refitted(fitted: xr.Dataset, field: Field) -> xr.Variable:
    """A field as a variable of an existing result."""
    if POINTS in field.dims:
        shape = [fitted.sizes[dim] for dim in point_dims(fitted)]
        field = field._replace(data=field.data.reshape(*field.data.shape[:-1], *shape))
    stand_ins = {SAMPLES: sample_dims(fitted), POINTS: tuple(point_dims(fitted))}
    return field.variable(d for dim in field.dims for d in stand_ins.get(dim, [dim]))


def fitted_attrs(kind: str, curves: Curves, **settings: str | float | None) -> dict[str, Any]:
    """The attrs of a result; settings that were not used (None) are left out."""
    attrs: dict[str, Any] = {"smbp_kind": kind, "smbp_format": FORMAT, "dim": str(curves.dim)}
    attrs["curve_derivative"] = _derivative_order(curves) or None
    if not curves.joint:
        ((name, source),) = curves.variables.items()
        attrs |= {
            "curve_name": None if name is None else str(name),
            "curve_long_name": source.get("long_name", source.get("standard_name")),
        }
    return {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in (attrs | settings).items()
        if value is not None
    }


def storable(name: Hashable, coord: xr.Variable, dims: Iterable[Hashable]) -> xr.Variable:
    """A caller's coordinate without its encoding, in a type that both formats can store."""
    attrs = {"long_name": str(coord.attrs.get("standard_name", name))} | {
        key: _storable_attr(value) for key, value in coord.attrs.items() if key not in _STALE_ATTRS
    }
    if coord.chunks is not None:
        data = coord.data.astype(np.dtypes.StringDType()) if coord.dtype.kind == "U" else coord.data
        return xr.Variable(tuple(dims), _chunks.even_chunks(data), attrs)
    if isinstance(coord.dtype, pd.DatetimeTZDtype):
        attrs["time_zone"] = "UTC"
        return xr.Variable(tuple(dims), pd.DatetimeIndex(coord.data).tz_convert(None).values, attrs)
    return xr.Variable(tuple(dims), storable_values(np.asarray(coord.values)), attrs)


def storable_values(values: np.ndarray) -> np.ndarray:
    """Text as variable-length strings (Zarr 3 has no stable fixed-width type), gaps as ""."""
    if values.dtype.kind in "UT":
        return values.astype(object)
    if values.dtype.kind not in "OS" or not values.size:
        return values
    flat = values.ravel()
    kind = pd.api.types.infer_dtype(flat)
    if hasattr(flat[0], "calendar") or (kind == "string" and not pd.isna(flat).any()):
        return values
    if kind in ("integer", "floating", "mixed-integer-float", "boolean"):
        return np.asarray(pd.to_numeric(flat)).reshape(values.shape)
    if kind in ("date", "datetime"):
        return pd.to_datetime(flat, utc=True).tz_convert(None).values.reshape(values.shape)
    return np.array([_text(value) for value in flat], dtype=object).reshape(values.shape)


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
    kind, version = fitted.attrs["smbp_kind"], fitted.attrs.get("smbp_format")
    if not isinstance(version, Integral) or not 1 <= int(version) <= FORMAT:
        raise ValueError(
            f"The result has smbp_format={version}, but this fdsmbp reads formats up to {FORMAT}; "
            "upgrade fdsmbp, or restore the attribute if it was changed."
        )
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


def sample_dims(fitted: xr.Dataset) -> _chunks.Dims:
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
    return Basis(
        positions(fitted, argument_dim(fitted)),
        fitted["variable_scale"].values if is_joint(fitted) else np.ones(1),
        read_points(fitted, "mean_curve"),
        read_points(fitted, "eigenfunction"),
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
    if (needed := fitted.attrs.get("curve_derivative", 0)) > _derivative_order(curves):
        warn(
            f"The fit is of derivatives of order {needed}, but these are not marked as such; "
            f"prepare them alike, with .smbp.derivative({dim!r}, {needed})."
        )
        return curves
    for old, attrs in zip(units, curves.variables.values(), strict=True):
        if old and str(attrs.get("units", old)) != str(old):
            warn(f"The curves are in {attrs['units']!r}, but the fit was in {old!r}; convert them.")
    return curves


def _derivative_order(curves: Curves) -> int:
    return max(int(attrs.get("smbp_derivative", 0)) for attrs in curves.variables.values())


def _only_variable(fitted: xr.Dataset, data: xr.Dataset, dim: str) -> xr.DataArray:
    arrays = curve_variables(data, dim)
    name = fitted.attrs.get("curve_name", next(iter(arrays)) if len(arrays) == 1 else None)
    if name not in arrays:
        raise ValueError(f"The fit is of one variable; select it from {list(arrays)}.")
    return arrays[name]


def _variable_coords(curves: Curves) -> dict[str, Field]:
    def field(texts: Iterable[Any], long_name: str) -> Field:
        return Field(("variable",), np.array([str(t) for t in texts], dtype=object), long_name)

    attrs = curves.variables
    return {
        "variable": field(attrs, "variable"),
        "variable_units": field((a.get("units", "") for a in attrs.values()), "units of variable"),
        "variable_long_name": field(
            (a.get("long_name", name) for name, a in attrs.items()), "long name of variable"
        ),
    }


def _free_name(name: Hashable, needed: set[str], theirs: set[Hashable]) -> Hashable:
    if name not in needed:
        return name
    while name in needed or name in theirs:
        name = f"input_{name}"
    return name


def _is_stacked(name: Hashable, coord: xr.Variable) -> bool:
    """A MultiIndex cannot be stored; its levels are coordinates of their own and stay."""
    return coord.dims == (name,) and isinstance(coord.to_index(), pd.MultiIndex)


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if pd.isna(value) is True else str(value)


def _storable_attr(value: Any) -> Any:
    if isinstance(value, str):
        return value
    array = np.asarray(value, dtype=object if isinstance(value, Mapping) else None)
    return array.squeeze().tolist() if array.dtype.kind in "fiu" and array.ndim < 2 else str(value)
