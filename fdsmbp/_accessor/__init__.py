"""`.smbp` on DataArrays and Datasets: each method calls the public function of its name."""

from typing import TYPE_CHECKING

import xarray as xr

from .. import _classify_apply, _cluster, _fitted, _fpca, _modes
from .._argument import Labelled
from .._curves import Missing
from .curves import CurvesAccessor
from .docstrings import documented_as

if TYPE_CHECKING:
    from ..plot._accessor import DataArrayPlots, DatasetPlots


class DataArrayAccessor(CurvesAccessor[xr.DataArray]):
    """Fit and prepare curves, or find the modes of a gridded density."""

    @documented_as(_modes.modes)
    def modes(self, *, mode_radius: int | None = None) -> xr.Dataset:
        return _modes.modes(self._obj, mode_radius=mode_radius)

    @documented_as(_modes.regions)
    def regions(
        self, *, mode_radius: int | None = None, level: float | None = None
    ) -> xr.DataArray:
        return _modes.regions(self._obj, mode_radius=mode_radius, level=level)

    @property
    def plot(self) -> "DataArrayPlots":
        """Views of curves or of a density, such as `plot.curves(dim)`."""
        from ..plot._accessor import DataArrayPlots

        return DataArrayPlots(self._obj)


class DatasetAccessor(CurvesAccessor[xr.Dataset]):
    """Fit and prepare several variables jointly, or apply a fitted result."""

    @documented_as(_fpca.transform)
    def transform(self, curves: Labelled, *, missing: Missing | None = None) -> xr.DataArray:
        return _fpca.transform(self._obj, curves, missing=missing)

    @documented_as(_fpca.reconstruct)
    def reconstruct(self, score: xr.DataArray | None = None) -> Labelled:
        return _fpca.reconstruct(self._obj, score)

    @documented_as(_fitted.predict)
    def predict(self, curves: Labelled, *, missing: Missing | None = None) -> xr.Dataset:
        return _fitted.predict(self._obj, curves, missing=missing)

    @documented_as(_fitted.model)
    def model(self) -> xr.Dataset:
        return _fitted.model(self._obj)

    @documented_as(_cluster.recut)
    def recut(self, n_clusters: int) -> xr.Dataset:
        return _cluster.recut(self._obj, n_clusters)

    @documented_as(_classify_apply.group_density)
    def group_density(
        self,
        *,
        n_components: int | None = None,
        member: int | None = None,
        grid_size: int | None = None,
    ) -> xr.DataArray:
        return _classify_apply.group_density(
            self._obj, n_components=n_components, member=member, grid_size=grid_size
        )

    @property
    def plot(self) -> "DatasetPlots":
        """An overview of a result when called, and single views such as `plot.scores()`."""
        from ..plot._accessor import DatasetPlots

        return DatasetPlots(self._obj)
