"""New curves, checked against a fit and laid out as the fitted ones were."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from .. import _blocks
from .._checks import warn
from .._prepare.record import fitted_steps, warn_of_other_steps
from .._sample.argument import Labelled, positions, require_dim
from .._sample.curves import Curves, curve_variables, read_curves
from .._sample.matching import UNNAMED_VALUES, fitted_points, renamed_argument
from .._sample.plain import plain
from .._sample.saved import argument_dim, curve_attrs, is_joint
from .._sample.units import same_units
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
    name: Hashable = names[0] if names else None
    if len(arrays) == 1 and (name is None or UNNAMED_VALUES in (name, *arrays)):
        (name,) = arrays
    if name not in arrays:
        raise ValueError(f"The fit is of one variable; select it from {list(arrays)}.")
    return arrays[name]


def read_new_curves(fitted: xr.Dataset, data: Labelled) -> Curves:
    """Check that curves have the fitted variables and grid, and put them in the fitted order."""
    dim = fitted.attrs["dim"]
    if dim not in getattr(data, "dims", [dim]) and (other := renamed_argument(fitted, data, dim)):
        data = data.drop_vars([dim], errors="ignore").rename({other: dim})
    if any(fitted_steps(fitted)) and dim not in getattr(data, "dims", [dim]):
        raise ValueError(
            f"The curves have no dimension {dim!r}. If they are raw, pass them through "
            "fitted.smbp.prepare(raw) first; otherwise rename the one they run along."
        )
    require_dim(data, dim)
    data = _in_fitted_units(fitted, pick_variables(fitted, data, dim), dim)
    points = fitted_points(fitted, argument_dim(fitted), data, dim)
    kinds = fitted[argument_dim(fitted)].dtype.kind, data[dim].dtype.kind
    if kinds[0] == "f" and kinds[1] in "Mm" and any(fitted_steps(fitted)):
        warn(
            f"{dim!r} holds dates or times, but the fitted curves were prepared on their digits as "
            'numbers. Read the table with date_format="numbers", or better fit again.'
        )
    if np.array_equal(*points):
        in_order = np.array_equal(points[0], np.arange(data.sizes[dim]))
        curves = read_curves(data if in_order else data.isel({dim: points[0]}), dim)
    else:
        curves = _with_leap_days(read_curves(data, dim), points, fitted)
    if warn_of_other_steps(fitted, curves.variables.values()):
        return curves
    for old, new in zip(curve_attrs(fitted).values(), curves.variables.values(), strict=True):
        if "units" in old and not same_units(new.get("units", old["units"]), old["units"]):
            warn(
                f"The curves are in {new['units']!r}, but the fit was in {old['units']!r}; "
                "convert them."
            )
    return curves


def _in_fitted_units(fitted: xr.Dataset, data: Labelled, dim: Hashable) -> Labelled:
    """Quantities know how to convert themselves; a `units` attribute is only compared."""
    units = {name: attrs.get("units") for name, attrs in curve_attrs(fitted).items()}
    along = {dim: fitted[argument_dim(fitted)].attrs.get("units")}
    if isinstance(data, xr.DataArray):
        return plain(data, dim, {data.name: next(iter(units.values()))} | along)
    beside = [name for name in data.data_vars if name not in units]
    return plain(data.set_coords(beside), dim, units | along)


def _with_leap_days(curves: Curves, points: np.ndarray, fitted: xr.Dataset) -> Curves:
    """Curves of a common year on the grid of a leap year."""
    starts = np.arange(len(curves.variables)) * len(curves.position)
    before, after = ((starts[:, None] + row).ravel() for row in points)
    kernel = partial(_halfway, before, after)
    (values,) = _blocks.map_curves(
        kernel, [curves.values], curves.sample_dims, [(before.shape, float)]
    )
    coords = {name: coord for name, coord in curves.coords.items() if curves.dim not in coord.dims}
    position = positions(fitted, argument_dim(fitted))
    return replace(curves, values=values, position=position, coords=coords)


def _halfway(before: np.ndarray, after: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray]:
    return (rows[:, before] / 2 + rows[:, after] / 2,)
