"""`.smbp` on DataArrays and Datasets: each method calls the public function of its name."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

import fdsmbp

from .._sample.argument import Labelled
from .._sample.missing import Missing
from .curves import CurvesAccessor
from .docstrings import documented_as

if TYPE_CHECKING:
    from .plots import DataArrayPlots, DatasetPlots


class DataArrayAccessor(CurvesAccessor[xr.DataArray]):
    """Fit and prepare curves, or find the modes of a gridded density."""

    @documented_as(fdsmbp.modes)
    def modes(self, *, mode_radius: int | None = None) -> xr.Dataset:
        return fdsmbp.modes(self._obj, mode_radius=mode_radius)

    @documented_as(fdsmbp.regions)
    def regions(
        self, *, mode_radius: int | None = None, level: float | None = None
    ) -> xr.DataArray:
        return fdsmbp.regions(self._obj, mode_radius=mode_radius, level=level)

    @property
    def plot(self) -> DataArrayPlots:
        """Views of curves or of a density, such as `plot.curves(dim)`."""
        from .plots import DataArrayPlots

        return DataArrayPlots(self._obj)


class DatasetAccessor(CurvesAccessor[xr.Dataset]):
    """Fit and prepare several variables jointly, or apply a fitted result."""

    @documented_as(fdsmbp.transform)
    def transform(self, curves: Labelled, *, missing: Missing | None = None) -> xr.DataArray:
        return fdsmbp.transform(self._obj, curves, missing=missing)

    @documented_as(fdsmbp.reconstruct)
    def reconstruct(self, score: xr.DataArray | None = None) -> Labelled:
        return fdsmbp.reconstruct(self._obj, score)

    @documented_as(fdsmbp.predict)
    def predict(self, curves: Labelled, *, missing: Missing | None = None) -> xr.Dataset:
        return fdsmbp.predict(self._obj, curves, missing=missing)

    @documented_as(fdsmbp.prepare)
    def prepare(self, raw: Labelled) -> Labelled:
        return fdsmbp.prepare(self._obj, raw)

    @documented_as(fdsmbp.summary)
    def summary(self) -> str:
        return fdsmbp.summary(self._obj)

    @documented_as(fdsmbp.table)
    def table(self) -> pd.DataFrame:
        return fdsmbp.table(self._obj)

    @documented_as(fdsmbp.model)
    def model(self) -> xr.Dataset:
        return fdsmbp.model(self._obj)

    @documented_as(fdsmbp.recut)
    def recut(self, n_clusters: int) -> xr.Dataset:
        return fdsmbp.recut(self._obj, n_clusters)

    @documented_as(fdsmbp.group_density)
    def group_density(
        self,
        *,
        n_components: int | None = None,
        member: int | None = None,
        grid_size: int | None = None,
    ) -> xr.DataArray:
        return fdsmbp.group_density(
            self._obj, n_components=n_components, member=member, grid_size=grid_size
        )

    @property
    def plot(self) -> DatasetPlots:
        """An overview of a result when called, and single views such as `plot.scores()`."""
        from .plots import DatasetPlots

        return DatasetPlots(self._obj)
