"""A gridded density with its modes and regions, reduced to the axes of one view."""

from dataclasses import dataclass

import numpy as np
import scipy
import xarray as xr

from .._cluster.bands import cluster_numbers
from .._density.gridded import axis_names
from .._density.modes import regions
from . import _results
from ._colours import Key
from ._scales import describe

# A lone or isolated mode's region reaches far into the tails; it is drawn down to this share
# of its height.
_FAINTEST = 0.03
_MOST_PEAKS = 12
_SMOOTH_NODES = 120


@dataclass(frozen=True, eq=False)
class Landscape:
    """Axes are counted from 1, as components are."""

    values: np.ndarray
    region: np.ndarray
    nodes: list[np.ndarray]
    labels: list[str]
    value_label: str
    mode: np.ndarray
    regions: np.ndarray  # the number in `region` of each entry of the key
    key: Key

    @classmethod
    def of(cls, source: xr.Dataset | xr.DataArray, mode_radius: int | None) -> "Landscape":
        if isinstance(source, xr.DataArray):
            return cls._of_grid(source, mode_radius)
        source = _results.with_cluster_dim(source)
        _results.require(source, ["cluster"], "density", "region", "mode", "eigenvalue")
        if mode_radius is not None:
            raise ValueError("A clustering has chosen its modes; leave mode_radius out.")
        dims = axis_names(source["density"].ndim)
        return cls(
            source["density"].transpose(*dims).values,
            source["region"].transpose(*dims).values,
            [source[dim].values for dim in dims],
            [_results.score_label(source, i + 1) for i in range(len(dims))],
            "density of the scores",
            source["mode"].transpose("cluster", "component").values,
            cluster_numbers(source),
            _results.cluster_key(source),
        )

    @classmethod
    def _of_grid(cls, grid: xr.DataArray, mode_radius: int | None) -> "Landscape":
        if any(grid[dim].dtype.kind not in "fiu" or grid.sizes[dim] < 2 for dim in grid.dims):
            raise ValueError(
                f"A density needs two or more numbers along each of {grid.dims}; select along "
                "the others, or use group_density for a density per group."
            )
        grid = grid.sortby([dim for dim in grid.dims if dim in grid.coords])
        region = regions(grid, mode_radius=mode_radius).values
        values = np.nan_to_num(grid.values.astype(float), nan=float(grid.min()))
        nodes = [grid[dim].values.astype(float) for dim in grid.dims]
        numbers = np.arange(min(region.max() + 1, _MOST_PEAKS))
        cells = scipy.ndimage.maximum_position(values, region + 1, numbers + 1)
        mode = np.array([[axis[i] for axis, i in zip(nodes, at, strict=True)] for at in cells])
        labels = [describe(dim, grid[dim].attrs) for dim in grid.dims]
        value_label = describe(grid.name or "density", grid.attrs)
        return cls(values, region, nodes, labels, value_label, mode, numbers, Key("mode", numbers))

    @property
    def numbers(self) -> list[int]:
        return list(range(1, self.values.ndim + 1))

    def marginal(self, numbers: list[int]) -> np.ndarray:
        return marginal(self.values, self.nodes, numbers)

    def shadow(self, cluster: int, numbers: list[int]) -> tuple[np.ndarray, float]:
        """A field on the chosen axes, and the level above which it shows a region's shadow."""
        inside, ground = self.region == cluster, self.values.min()
        if not inside.any():
            return np.zeros([len(self.nodes[n - 1]) for n in numbers]), 1.0
        heights = self.values[inside] - ground
        level = max(0.999 * heights.min(), _FAINTEST * heights.max())
        # The slopes just outside the region place its edge between the nodes.
        field = self.values - ground
        near = scipy.ndimage.maximum_filter(inside, 3)
        field = np.where(inside, field, np.minimum(field, 0.9 * level) * near)
        field = np.moveaxis(field, [n - 1 for n in numbers], range(len(numbers)))
        return field.max(axis=tuple(range(len(numbers), field.ndim))), float(level)


def marginal(values: np.ndarray, nodes: list[np.ndarray], numbers: list[int]) -> np.ndarray:
    """Integrate out every axis but those numbered, which come back in that order."""
    others = [axis for axis in range(len(nodes)) if axis + 1 not in numbers]
    values = values.transpose(*(n - 1 for n in numbers), *others)
    for axis in reversed(others):
        values = np.trapezoid(values, nodes[axis], axis=-1)
    return values


def refined(nodes: list[np.ndarray], values: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """A coarse grid with nodes put between its own, so that contours come out round."""
    fine = []
    for axis, coarse in enumerate(nodes):
        steps = (len(coarse) - 1) * max(1, _SMOOTH_NODES // len(coarse))
        index = np.linspace(0, len(coarse) - 1, steps + 1)
        fine.append(np.interp(index, np.arange(len(coarse)), coarse))
        values = scipy.interpolate.Akima1DInterpolator(coarse, values, axis, method="makima")(
            fine[-1]
        )
    return fine, values


def mass_levels(values: np.ndarray, shares: list[float]) -> np.ndarray:
    """The heights above which these shares of the mass lie, rising and distinct."""
    ground = values.min()
    falling = np.sort(values.ravel() - ground)[::-1]
    places = np.searchsorted(falling.cumsum(), np.multiply(shares, falling.sum()))
    return np.unique(falling[np.minimum(places, len(falling) - 1)]) + ground
