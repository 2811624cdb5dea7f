"""The verbs that DataArrays and Datasets of curves share."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Generic, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

import fdsmbp

from .._classify.labels import Priors
from .._classify.settings import BasisName
from .._cluster.options import DEFAULT_SEED, Method
from .._density.gridded import Bandwidth, GridSize
from .._fpca.options import MetricName, VariableScale
from .._prepare.align import AlignMethod, Template
from .._prepare.baseline import BaselineMethod
from .._prepare.normalize import Normalization
from .._prepare.regrid import RegridMethod
from .._prepare.smooth import Smoothing
from .._prepare.variables import Data, Distance
from .._sample.argument import Labelled
from .._sample.curves import PerCurve
from .._sample.missing import Missing
from .docstrings import documented_as


class CurvesAccessor(Generic[Data]):
    """Holds nothing but its object, since xarray caches accessors and drops them on a copy."""

    def __init__(self, obj: Data) -> None:
        self._obj: Data = obj

    @documented_as(fdsmbp.fpca)
    def fpca(
        self,
        dim: Hashable,
        *,
        n_components: int | None = None,
        fev: float = 0.95,
        missing: Missing = "drop",
        sample_weight: PerCurve | None = None,
        variable_scale: VariableScale = None,
        robust: bool = False,
        seed: int = 0,
    ) -> xr.Dataset:
        return fdsmbp.fpca(
            self._obj,
            dim,
            n_components=n_components,
            fev=fev,
            missing=missing,
            sample_weight=sample_weight,
            variable_scale=variable_scale,
            robust=robust,
            seed=seed,
        )

    @documented_as(fdsmbp.density)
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
        robust: bool = False,
        seed: int = 0,
    ) -> xr.DataArray:
        return fdsmbp.density(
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
            robust=robust,
            seed=seed,
        )

    @documented_as(fdsmbp.cluster)
    def cluster(
        self,
        dim: Hashable,
        *,
        n_clusters: int | None = None,
        method: Method = "auto",
        metric: MetricName = "auto",
        n_components: int | None = None,
        bandwidth: Bandwidth = "auto",
        bandwidth_scale: float = 1,
        mode_radius: int | None = None,
        grid_size: GridSize = None,
        min_cluster_size: int | None = None,
        missing: Missing = "drop",
        sample_weight: PerCurve | None = None,
        variable_scale: VariableScale = None,
        robust: bool | None = None,
        seed: int = DEFAULT_SEED,
    ) -> xr.Dataset:
        return fdsmbp.cluster(
            self._obj,
            dim,
            n_clusters=n_clusters,
            method=method,
            metric=metric,
            n_components=n_components,
            bandwidth=bandwidth,
            bandwidth_scale=bandwidth_scale,
            mode_radius=mode_radius,
            grid_size=grid_size,
            min_cluster_size=min_cluster_size,
            missing=missing,
            sample_weight=sample_weight,
            variable_scale=variable_scale,
            robust=robust,
            seed=seed,
        )

    @documented_as(fdsmbp.tune_clusters)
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
        robust: bool = False,
        seed: int = 0,
    ) -> xr.Dataset:
        return fdsmbp.tune_clusters(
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
            robust=robust,
            seed=seed,
        )

    @documented_as(fdsmbp.fit_classifier)
    def fit_classifier(
        self,
        dim: Hashable,
        labels: PerCurve,
        *,
        groups: PerCurve | None = None,
        metric: MetricName = "auto",
        n_components: int | None = None,
        basis: BasisName = "auto",
        bandwidth: Bandwidth = "auto",
        priors: Priors = None,
        missing: Missing = "drop",
        variable_scale: VariableScale = None,
        robust: bool | None = None,
        seed: int = 0,
    ) -> xr.Dataset:
        return fdsmbp.fit_classifier(
            self._obj,
            dim,
            labels,
            groups=groups,
            metric=metric,
            n_components=n_components,
            basis=basis,
            bandwidth=bandwidth,
            priors=priors,
            missing=missing,
            variable_scale=variable_scale,
            robust=robust,
            seed=seed,
        )

    @documented_as(fdsmbp.cross_validate)
    def cross_validate(
        self,
        dim: Hashable,
        labels: PerCurve,
        *,
        repeats: int = 100,
        test_size: float = 1 / 3,
        groups: PerCurve | None = None,
        metric: MetricName = "auto",
        n_components: int | Sequence[int] | None = None,
        basis: BasisName = "auto",
        bandwidth: Bandwidth = "auto",
        priors: Priors = None,
        missing: Missing = "drop",
        variable_scale: VariableScale = None,
        robust: bool | None = None,
        seed: int = 0,
    ) -> xr.Dataset:
        return fdsmbp.cross_validate(
            self._obj,
            dim,
            labels,
            repeats=repeats,
            test_size=test_size,
            groups=groups,
            metric=metric,
            n_components=n_components,
            basis=basis,
            bandwidth=bandwidth,
            priors=priors,
            missing=missing,
            variable_scale=variable_scale,
            robust=robust,
            seed=seed,
        )

    @documented_as(fdsmbp.small_ball)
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
        robust: bool = False,
        seed: int = 0,
    ) -> xr.Dataset:
        return fdsmbp.small_ball(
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
            robust=robust,
            seed=seed,
        )

    @documented_as(fdsmbp.outliers)
    def outliers(
        self,
        dim: Hashable,
        *,
        missing: Missing = "drop",
        variable_scale: VariableScale = None,
        seed: int = 0,
    ) -> xr.Dataset:
        return fdsmbp.outliers(
            self._obj, dim, missing=missing, variable_scale=variable_scale, seed=seed
        )

    @documented_as(fdsmbp.fill_gaps)
    def fill_gaps(self, dim: Hashable, *, seed: int = 0) -> xr.Dataset:
        return fdsmbp.fill_gaps(self._obj, dim, seed=seed)

    @documented_as(fdsmbp.smooth)
    def smooth(self, dim: Hashable, *, smoothing: Smoothing = None, monotone: bool = False) -> Data:
        return fdsmbp.smooth(self._obj, dim, smoothing=smoothing, monotone=monotone)

    @documented_as(fdsmbp.derivative)
    def derivative(self, dim: Hashable, order: int = 1, *, smoothing: Smoothing = None) -> Data:
        return fdsmbp.derivative(self._obj, dim, order, smoothing=smoothing)

    @documented_as(fdsmbp.normalize)
    def normalize(self, dim: Hashable, method: Normalization = "standard") -> Data:
        return fdsmbp.normalize(self._obj, dim, method)

    @documented_as(fdsmbp.regrid)
    def regrid(
        self,
        dim: Hashable,
        to: ArrayLike,
        *,
        argument: str | xr.DataArray | None = None,
        max_gap: Distance | None = None,
        method: RegridMethod = "linear",
    ) -> Data:
        return fdsmbp.regrid(self._obj, dim, to, argument=argument, max_gap=max_gap, method=method)

    @documented_as(fdsmbp.split_periods)
    def split_periods(
        self,
        dim: Hashable,
        period: Literal["day", "week", "year"],
        *,
        max_gap: Distance | None = None,
    ) -> Data:
        return fdsmbp.split_periods(self._obj, dim, period, max_gap=max_gap)

    @documented_as(fdsmbp.align)
    def align(
        self,
        dim: Hashable,
        method: AlignMethod = "warp",
        template: Template = None,
        *,
        seed: int = 0,
    ) -> xr.Dataset:
        return fdsmbp.align(self._obj, dim, method, template, seed=seed)

    @documented_as(fdsmbp.stretch)
    def stretch(
        self,
        dim: Hashable,
        n_points: int = 101,
        *,
        argument: str | xr.DataArray | None = None,
        max_gap: Distance | None = None,
    ) -> Data:
        return fdsmbp.stretch(self._obj, dim, n_points, argument=argument, max_gap=max_gap)

    @documented_as(fdsmbp.remove_baseline)
    def remove_baseline(
        self,
        dim: Hashable,
        method: BaselineMethod = "arpls",
        *,
        smoothing: Distance | None = None,
        degree: int | None = None,
    ) -> Data:
        return fdsmbp.remove_baseline(self._obj, dim, method, smoothing=smoothing, degree=degree)

    @documented_as(fdsmbp.unwrap)
    def unwrap(
        self, dim: Hashable, period: float | None = None, *, center: float | None = None
    ) -> Data:
        return fdsmbp.unwrap(self._obj, dim, period, center=center)
