"""Modes and level sets of any gridded DataArray."""

import numpy as np
import xarray as xr

from .._checks import check_count
from .._sample.curves import check_numeric
from .._sample.results import Field, as_variables, component_axis
from .._sample.storable import storable
from .kernels.grid import MAX_CELLS
from .kernels.levelsets import components_above, survey


def modes(density: xr.DataArray, *, mode_radius: int | None = None) -> xr.Dataset:
    """Local maxima of a gridded function, by falling height.

    Cells that touch at a corner are neighbours, a plateau counts once, maxima may lie on the
    border, and NaN cells are holes. Lazy input is computed.

    Parameters
    ----------
    density
        Values on a grid of 1 to 4 dimensions.
    mode_radius
        The paper's r: keep only maxima that nothing exceeds within r cells along every axis.

    Returns
    -------
    xarray.Dataset
        Over `peak`: `location` (one `component` per dimension, named in `axis`), `height`, and
        `prominence`, the height above the saddle to a higher peak or else above the minimum.

    Examples
    --------
    >>> import fdsmbp, xarray as xr
    >>> found = fdsmbp.modes(xr.DataArray([0, 3, 1, 2, 0], dims="x"))
    >>> found.location.values.ravel().tolist(), found.prominence.values.tolist()
    ([1.0, 3.0], [3.0, 1.0])
    """
    check_count("mode_radius", mode_radius)
    grid = _in_order(density)
    landscape = survey(_values(grid))
    kept = landscape.within_radius(mode_radius)
    cells = np.unravel_index(landscape.peak_cell[kept], grid.shape)
    location = [
        # An axis of dates or names has no number to give but the index.
        grid[dim].values[index] if grid[dim].dtype.kind in "fiu" else index
        for dim, index in zip(grid.dims, cells, strict=True)
    ]
    units = density.attrs.get("units")
    fields = {
        "location": Field(("peak", "component"), np.array(location, float).T, "place of the peak"),
        "height": Field(("peak",), landscape.height[kept], "height of the peak", units),
        "prominence": Field(("peak",), landscape.prominence()[kept], "prominence", units),
    }
    coords = component_axis(grid.ndim) | {
        "peak": Field(("peak",), np.arange(len(kept)), "peak, by falling height"),
        "axis": Field(("component",), np.array(list(map(str, grid.dims)), object), "dimension"),
    }
    return xr.Dataset(as_variables(fields), as_variables(coords))


def regions(
    density: xr.DataArray, *, mode_radius: int | None = None, level: float | None = None
) -> xr.DataArray:
    """Each mode's largest connected upper level set that holds no other mode.

    The sets are exact: each holds the cells connected to its mode above the highest saddle to
    another mode. A lone mode takes the whole grid. Neighbours and holes are as in `modes`.

    Parameters
    ----------
    density
        Values on a grid of 1 to 4 dimensions.
    mode_radius
        As in `modes`; lesser maxima may then lie within a region.
    level
        Return the connected parts of the set where the values exceed `level` instead.

    Returns
    -------
    xarray.DataArray
        Integers on the same grid, numbered by falling peak height, and -1 outside.

    Examples
    --------
    >>> import fdsmbp, xarray as xr
    >>> fdsmbp.regions(xr.DataArray([0, 2, 3, 1, 2, 0], dims="x")).values.tolist()
    [-1, 0, 0, -1, 1, -1]
    """
    check_count("mode_radius", mode_radius)
    if level is not None and (mode_radius is not None or np.isnan(level)):
        raise ValueError("Give either mode_radius or a number as level, not both.")
    grid = _in_order(density)
    if level is None:
        landscape = survey(_values(grid))
        region = landscape.regions(landscape.within_radius(mode_radius))[0]
    else:
        region = components_above(_values(grid), level)
    back = {dim: np.argsort(order) for dim, order in _orders(density).items()}
    variable = xr.Variable(grid.dims, region, {"long_name": "region of each mode (-1: none)"})
    coords = {name: storable(name, c.variable, c.dims) for name, c in density.coords.items()}
    return xr.DataArray(variable.isel(back), coords, name="region")


def _orders(density: xr.DataArray) -> dict:
    """How to sort each numeric axis, so that neighbouring cells are neighbours in the array."""
    numeric = [dim for dim in density.dims if density[dim].dtype.kind in "fiu"]
    return {dim: np.argsort(density[dim].values, kind="stable") for dim in numeric}


def _in_order(density: xr.DataArray) -> xr.DataArray:
    if not isinstance(density, xr.DataArray):
        raise TypeError(f"A density must be a DataArray, not {type(density).__name__}.")
    check_numeric(density)
    if not 1 <= density.ndim <= 4 or not 0 < density.size <= MAX_CELLS:
        raise ValueError(
            f"A grid must have 1 to 4 dimensions and 1 to {MAX_CELLS} cells, but this is "
            f"{dict(density.sizes)} ({8 * density.size / 1e9:.3g} GB); select or coarsen it."
        )
    return density.isel(_orders(density))


def _values(grid: xr.DataArray) -> np.ndarray:
    values = np.ascontiguousarray(grid.values, dtype=float)
    if np.isinf(values).any() or np.isnan(values).all():
        raise ValueError("The grid has infinite values or none at all; mask only some with NaN.")
    return values
