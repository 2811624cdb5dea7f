"""The verbs that DataArrays and Datasets of curves share."""

from collections.abc import Hashable, Sequence
from typing import Generic, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import (
    _classify,
    _cluster,
    _cross_validate,
    _density,
    _fpca,
    _periods,
    _regrid,
    _small_ball,
    _smooth,
    _tuning,
)
from .._argument import Labelled
from .._classify import BasisName, Priors
from .._curves import Missing, PerCurve
from .._density import Bandwidth, GridSize
from .._fpca import VariableScale
from .._prepare import Data, Distance
from .._smooth import Smoothing
from .docstrings import documented_as


class CurvesAccessor(Generic[Data]):
    """Holds nothing but its object, since xarray caches accessors and drops them on a copy."""

    def __init__(self, obj: Data) -> None:
        self._obj: Data = obj

    @documented_as(_fpca.fpca)
    def fpca(
        self,
        dim: Hashable,
        *,
        n_components: int | None = None,
        fev: float = 0.95,
        missing: Missing = "drop",
        sample_weight: PerCurve | None = None,
        variable_scale: VariableScale = None,
    ) -> xr.Dataset:
        return _fpca.fpca(
            self._obj,
            dim,
            n_components=n_components,
            fev=fev,
            missing=missing,
            sample_weight=sample_weight,
            variable_scale=variable_scale,
        )

    @documented_as(_density.density)
    def density(
        self,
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
    ) -> xr.DataArray:
        return _density.density(
            self._obj,
            dim,
            n_components=n_components,
            bandwidth=bandwidth,
            bandwidth_scale=bandwidth_scale,
            kernel=kernel,
            grid_size=grid_size,
            missing=missing,
            sample_weight=sample_weight,
            variable_scale=variable_scale,
        )

    @documented_as(_cluster.cluster)
    def cluster(
        self,
        dim: Hashable,
        *,
        n_clusters: int | None = None,
        n_components: int | None = None,
        bandwidth: Bandwidth = "auto",
        bandwidth_scale: float = 1,
        mode_radius: int | None = None,
        grid_size: GridSize = None,
        min_cluster_size: int | None = None,
        missing: Missing = "drop",
        sample_weight: PerCurve | None = None,
        variable_scale: VariableScale = None,
    ) -> xr.Dataset:
        return _cluster.cluster(
            self._obj,
            dim,
            n_clusters=n_clusters,
            n_components=n_components,
            bandwidth=bandwidth,
            bandwidth_scale=bandwidth_scale,
            mode_radius=mode_radius,
            grid_size=grid_size,
            min_cluster_size=min_cluster_size,
            missing=missing,
            sample_weight=sample_weight,
            variable_scale=variable_scale,
        )

    @documented_as(_tuning.tune_clusters)
    def tune_clusters(
        self,
        dim: Hashable,
        *,
        bandwidth_scale: ArrayLike,
        mode_radius: ArrayLike,
        truth: PerCurve | None = None,
        n_components: int | None = None,
        bandwidth: Bandwidth = "silverman",
        grid_size: GridSize = None,
        min_cluster_size: int | None = None,
        missing: Missing = "drop",
        variable_scale: VariableScale = None,
    ) -> xr.Dataset:
        return _tuning.tune_clusters(
            self._obj,
            dim,
            bandwidth_scale=bandwidth_scale,
            mode_radius=mode_radius,
            truth=truth,
            n_components=n_components,
            bandwidth=bandwidth,
            grid_size=grid_size,
            min_cluster_size=min_cluster_size,
            missing=missing,
            variable_scale=variable_scale,
        )

    @documented_as(_classify.fit_classifier)
    def fit_classifier(
        self,
        dim: Hashable,
        labels: PerCurve,
        *,
        n_components: int | None = None,
        basis: BasisName = "auto",
        bandwidth: Bandwidth = "auto",
        priors: Priors = None,
        missing: Missing = "drop",
        variable_scale: VariableScale = None,
        seed: int = 0,
    ) -> xr.Dataset:
        return _classify.fit_classifier(
            self._obj,
            dim,
            labels,
            n_components=n_components,
            basis=basis,
            bandwidth=bandwidth,
            priors=priors,
            missing=missing,
            variable_scale=variable_scale,
            seed=seed,
        )

    @documented_as(_cross_validate.cross_validate)
    def cross_validate(
        self,
        dim: Hashable,
        labels: PerCurve,
        *,
        repeats: int = 100,
        test_size: float = 1 / 3,
        n_components: int | Sequence[int] | None = None,
        basis: BasisName = "auto",
        bandwidth: Bandwidth = "auto",
        priors: Priors = None,
        missing: Missing = "drop",
        variable_scale: VariableScale = None,
        seed: int = 0,
    ) -> xr.Dataset:
        return _cross_validate.cross_validate(
            self._obj,
            dim,
            labels,
            repeats=repeats,
            test_size=test_size,
            n_components=n_components,
            basis=basis,
            bandwidth=bandwidth,
            priors=priors,
            missing=missing,
            variable_scale=variable_scale,
            seed=seed,
        )

    @documented_as(_small_ball.small_ball)
    def small_ball(
        self,
        dim: Hashable,
        radius: float | Sequence[float] | np.ndarray,
        *,
        at: Labelled | None = None,
        n_components: int | None = None,
        bandwidth: Bandwidth = "auto",
        bandwidth_scale: float = 1,
        max_curves: int = 100000,
        missing: Missing = "drop",
        variable_scale: VariableScale = None,
        seed: int = 0,
    ) -> xr.Dataset:
        return _small_ball.small_ball(
            self._obj,
            dim,
            radius,
            at=at,
            n_components=n_components,
            bandwidth=bandwidth,
            bandwidth_scale=bandwidth_scale,
            max_curves=max_curves,
            missing=missing,
            variable_scale=variable_scale,
            seed=seed,
        )

    @documented_as(_smooth.smooth)
    def smooth(self, dim: Hashable, *, smoothing: Smoothing = None, monotone: bool = False) -> Data:
        return _smooth.smooth(self._obj, dim, smoothing=smoothing, monotone=monotone)

    @documented_as(_smooth.derivative)
    def derivative(self, dim: Hashable, order: int = 1, *, smoothing: Smoothing = None) -> Data:
        return _smooth.derivative(self._obj, dim, order, smoothing=smoothing)

    @documented_as(_regrid.regrid)
    def regrid(
        self,
        dim: Hashable,
        to: ArrayLike,
        *,
        argument: str | xr.DataArray | None = None,
        max_gap: Distance | None = None,
    ) -> Data:
        return _regrid.regrid(self._obj, dim, to, argument=argument, max_gap=max_gap)

    @documented_as(_periods.split_periods)
    def split_periods(
        self,
        dim: Hashable,
        period: Literal["day", "week", "year"],
        *,
        max_gap: Distance | None = None,
    ) -> Data:
        return _periods.split_periods(self._obj, dim, period, max_gap=max_gap)
