"""The kernel density of the scores on a grid, and the options that shape it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr

from .._checks import check_choice, check_count, check_positive, given_bandwidths, warn
from .._fpca.decompose import check_fittable, decompose
from .._fpca.decomposition import Decomposition
from .._fpca.long_curves import Need
from .._fpca.options import FitOptions, VariableScale
from .._sample.argument import Labelled
from .._sample.curves import Curves, PerCurve, read_curves
from .._sample.missing import Missing
from .._sample.results import Field, as_variables
from .kernels.binning import KERNELS, widest_cell
from .kernels.grid import MAX_CELLS, PADDING, Grid, grid_for
from .kernels.marginals import Marginals, reference_bandwidth
from .scores import Scores

Bandwidth = Literal["auto", "silverman"] | float | Sequence[float] | np.ndarray | xr.DataArray
GridSize = int | Sequence[int] | np.ndarray | xr.DataArray | None

MAX_COMPONENTS = 4


@dataclass(frozen=True, eq=False)
class DensityOptions:
    """Checked options; whatever was given per axis has fixed `n_components`."""

    n_components: int | None
    rule: str
    given_bandwidth: np.ndarray | None
    scale: float
    shape: np.ndarray | None
    padding: float = PADDING

    @classmethod
    def checked(
        cls, n_components: int | None, bandwidth: Bandwidth, scale: float, grid_size: GridSize
    ) -> DensityOptions:
        check_count("n_components", n_components)
        check_positive("bandwidth_scale", scale)
        rule, given = "given", None
        if isinstance(bandwidth, str):
            check_choice("bandwidth", bandwidth, ("auto", "silverman"))
            rule = bandwidth
        else:
            given = np.array(given_bandwidths(bandwidth, n_components))
            n_components = len(given) if np.ndim(bandwidth) else n_components
        shape = None if grid_size is None else np.asarray(grid_size)
        for value in [] if shape is None else shape.ravel().tolist():
            check_count("grid_size", value, least=3)
        if shape is not None and shape.ndim:
            n_components = n_components or shape.size or 1
            if shape.shape != (n_components,):
                raise ValueError(
                    f"grid_size has {shape.size} values but n_components={n_components}; give "
                    "one number, or one per component."
                )
        if n_components is not None and n_components > MAX_COMPONENTS:
            size = np.broadcast_to(40 if shape is None else shape, n_components).prod(dtype=float)
            raise ValueError(
                f"A grid over {n_components} components would take {8 * size / 1e9:.3g} GB per "
                f"array; use n_components={MAX_COMPONENTS} or fewer."
            )
        options = cls(n_components, rule, given, float(scale), shape)
        options.grid_shape(n_components or 1)
        return options

    def for_mode_radius(self) -> DensityOptions:
        """The paper's r counts cells of a grid that spans just the scores."""
        return replace(self, padding=0)

    def decompose(self, curves: Curves, options: FitOptions) -> Decomposition:
        check_fittable(curves, Need(self.n_components))
        return decompose(curves, options, Need.leading(MAX_COMPONENTS))

    def by_variance(self, fit: Decomposition) -> int:
        """The components asked for, or else those that explain 95% of the variance, up to 3."""
        d = fit.count_components(self.n_components, 0.95)
        return d if self.n_components else min(d, 3)

    def bandwidth(self, marginals: Marginals) -> np.ndarray:
        """The bandwidth before `scale`, where no search has chosen one."""
        if self.given_bandwidth is not None:
            return np.broadcast_to(self.given_bandwidth, marginals.sd.shape).astype(float)
        return marginals.silverman() if self.rule == "silverman" else reference_bandwidth(marginals)

    def grid_shape(self, d: int) -> np.ndarray | None:
        if self.shape is None:
            return None
        shape = np.broadcast_to(self.shape, d)
        if (cells := shape.prod(dtype=float)) > MAX_CELLS or shape.max() > 4096:
            raise ValueError(
                f"A grid of {' x '.join(map(str, shape))} cells takes {8 * cells / 1e9:.3g} GB per "
                f"array. The limit is {MAX_CELLS} cells and 4096 per axis; lower grid_size or "
                "n_components."
            )
        return shape

    def grid(self, marginals: Marginals, bandwidth: np.ndarray, max_strays: float) -> Grid:
        shape = self.grid_shape(len(bandwidth))
        grid = grid_for(marginals, bandwidth, shape, self.padding, max_strays)
        coarse = (grid.step / bandwidth).max()
        if self.shape is None and coarse > widest_cell(marginals.size):
            warn(
                f"The scores spread so far that a grid cell is {coarse:.1f} bandwidths wide, "
                "which blurs the density; use a larger bandwidth or fewer components."
            )
        return grid


def density(
    curves: Labelled,
    dim: Hashable,
    *,
    n_components: int | None = None,
    bandwidth: Bandwidth = "silverman",
    bandwidth_scale: float = 1,
    kernel: Literal["gaussian", "epanechnikov"] = "gaussian",
    grid_size: GridSize = None,
    missing: Missing = "drop",
    sample_weight: PerCurve | None = None,
    variable_scale: VariableScale = None,
    robust: bool = False,
    seed: int = 0,
) -> xr.DataArray:
    """Kernel density of the leading principal component scores, on a grid.

    The scores are binned and the bins smoothed, so the cost is linear in the number of curves
    plus the size of the grid. Dask input is read twice.

    Parameters
    ----------
    curves
        A DataArray, or a Dataset whose variables along `dim` are analysed jointly.
    dim
        The dimension that the curves run along. Every other dimension indexes samples.
    n_components
        From 1 to 4. By default the fewest that explain 95% of the variance, up to 3.
    bandwidth
        The kernel's standard deviation: "silverman" for 0.9 min(sd, IQR / 1.34) n^(-1/5) on
        each axis, "auto" for the normal reference rule in d dimensions, a number, or one per
        axis.
    bandwidth_scale
        Multiplies the bandwidth (the paper's delta).
    kernel
        "gaussian", or the radial "epanechnikov".
    grid_size
        Nodes per axis, as one number or one per axis. By default it follows the bandwidth.
    missing, sample_weight, variable_scale, robust, seed
        As in `fpca`.

    Returns
    -------
    xarray.DataArray
        The density over `pc1`, `pc2`, ..., integrating to 1. Each axis has its `bandwidth` in
        its attrs.

    Examples
    --------
    >>> import fdsmbp
    >>> f = fdsmbp.density(fdsmbp.datasets.horseshoes(), "t", n_components=2)
    >>> round(float(f.integrate(["pc1", "pc2"])), 3)
    1.0
    """
    check_choice("kernel", kernel, KERNELS)
    options = DensityOptions.checked(n_components, bandwidth, bandwidth_scale, grid_size)
    shared = FitOptions(missing, sample_weight, variable_scale, robust, seed)
    fit = options.decompose(read_curves(curves, dim), shared)
    scores = Scores(fit, options.by_variance(fit))
    width = options.bandwidth(scores.marginals) * options.scale
    grid = options.grid(scores.marginals, width, max(1, fit.size / 1000))
    coords = as_variables(score_axes(grid))
    for coord, value in zip(coords.values(), width.tolist(), strict=True):
        coord.attrs["bandwidth"] = value
    values = density_field(scores.density(grid, width, kernel)).variable()
    return xr.DataArray(values, coords, name="density").assign_attrs(
        kernel=kernel,
        n_components=len(width),
        bandwidth_rule=options.rule,
        bandwidth_scale=options.scale,
        n_valid=fit.n_valid,
    )


def axis_names(d: int) -> tuple[str, ...]:
    return tuple(f"pc{i + 1}" for i in range(d))


def score_axes(grid: Grid) -> dict[str, Field]:
    return {
        name: Field((name,), axis, f"score on component {name[2:]}")
        for name, axis in zip(axis_names(len(grid.shape)), grid.axes, strict=True)
    }


def density_field(values: np.ndarray) -> Field:
    return Field(axis_names(values.ndim), values, "density of the scores")
