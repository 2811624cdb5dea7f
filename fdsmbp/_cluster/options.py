"""The options of `cluster`, checked, and what they imply for the choice of method."""

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from .._checks import check_choice, check_count, check_positive
from .._density.gridded import MAX_COMPONENTS, Bandwidth, DensityOptions, GridSize
from .._fpca.options import MetricName
from .._sample.formats import bandwidth_settings

Method = Literal["auto", "grid", "knn"]


class _Default(int):
    """A number that the caller did not give, so that an earlier result's may take its place."""


DEFAULT_SEED = _Default(0)


@dataclass(frozen=True, eq=False)
class ClusterOptions:
    """`reason` says why the method is used; `density` is None if the grid is ruled out."""

    method: str
    metric: str
    reason: str
    n_clusters: int | None
    n_components: int | None
    min_cluster_size: int | None
    mode_radius: int | None
    scale: float
    robust: bool
    seed: int
    density: DensityOptions | None = None
    repeated: bool = False
    may_leave: bool = False  # the grid, if it has too few modes

    def record(self, method: str, bandwidth: np.ndarray) -> dict[str, Any]:
        """Attrs for a result's `bandwidth`, so that passing it to `cluster` repeats the result."""
        return {
            "method": method,
            "metric": self.metric,
            "n_components": self.n_components or 0,
            "scale": self.scale,
            "robust": int(self.robust),
            "seed": self.seed,
            "fitted_bandwidth": bandwidth.copy(),
        }


def read_options(
    method: str,
    metric: str,
    n_clusters: int | None,
    n_components: int | None,
    bandwidth: Bandwidth,
    scale: float,
    mode_radius: int | None,
    grid_size: GridSize,
    min_cluster_size: int | None,
    robust: bool | None,
    seed: int,
) -> ClusterOptions:
    check_choice("method", method, get_args(Method))
    check_choice("metric", metric, get_args(MetricName))
    check_count("n_clusters", n_clusters)
    check_count("n_components", n_components)
    check_count("mode_radius", mode_radius)
    check_count("min_cluster_size", min_cluster_size)
    check_positive("bandwidth_scale", scale)
    recorded = _recorded(bandwidth)
    published = mode_radius is not None or (isinstance(bandwidth, str) and bandwidth == "silverman")
    options = ClusterOptions(
        method,
        metric,
        "it was asked for",
        n_clusters,
        None if n_components is None else int(n_components),
        min_cluster_size,
        mode_radius,
        float(scale),
        bool(recorded.get("robust", not published)) if robust is None else robust,
        int(recorded.get("seed", seed)) if seed is DEFAULT_SEED else seed,
    )
    if recorded.get("method") == "knn" and method != "grid" and mode_radius is None:
        return replace(
            options,
            method="knn",
            metric=recorded["metric"] if metric == "auto" else metric,
            reason="the settings are those of an earlier result",
            n_components=options.n_components or int(recorded["n_components"] or 0) or None,
            scale=options.scale * float(recorded["scale"]),
            repeated=True,
        )
    given = {"grid_size": grid_size, "mode_radius": mode_radius}
    given = {"bandwidth": None if isinstance(bandwidth, str) and bandwidth == "auto" else 1} | given
    of_grid = next((name for name, value in given.items() if value is not None), None)
    for_grid = 'method="grid"' if method == "grid" else of_grid
    for_neighbours = 'method="knn"' if method == "knn" else None
    if metric in ("shape", "both"):
        for_neighbours = f'metric="{metric}"'
    if for_grid and for_neighbours:
        raise ValueError(
            f"{for_grid} is for clustering on a grid, and {for_neighbours} for clustering by "
            "neighbours; leave one of them out."
        )
    if method == "auto" and (n_components or 0) > MAX_COMPONENTS and not for_grid:
        for_neighbours = for_neighbours or f"n_components={n_components}"
    if for_neighbours:
        reason = options.reason if method == "knn" else f"{for_neighbours} needs it"
        return replace(options, method="knn", reason=reason)
    options = replace(
        options, density=DensityOptions.checked(n_components, bandwidth, scale, grid_size)
    )
    if method == "auto" and (for_grid or n_components):
        cause = for_grid or f"n_components={n_components}"
        return replace(options, method="grid", reason=f"{cause} was given", may_leave=not for_grid)
    return replace(options, reason="it is the default") if method == "auto" else options


def _recorded(bandwidth: Bandwidth) -> dict[str, Any]:
    """The settings of the result that a bandwidth comes from, if it is unchanged."""
    attrs = bandwidth.attrs if isinstance(bandwidth, xr.DataArray) else {}
    settings = bandwidth_settings(attrs)
    fitted = settings.get("fitted_bandwidth", settings.get("bandwidth", []))
    return settings if np.array_equal(np.ravel(fitted), np.ravel(bandwidth)) else {}
