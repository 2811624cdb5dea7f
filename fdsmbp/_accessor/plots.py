"""`.smbp.plot`: each method calls the view of its name."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Generic, TypeVar

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import plot
from ..plot._canvas import Panels
from ..plot._hue import Hue
from ..plot._results import Components
from .docstrings import documented_as

Source = TypeVar("Source", xr.DataArray, xr.Dataset)


class _Plots(Generic[Source]):
    """The views that take a Dataset or a DataArray."""

    def __init__(self, obj: Source) -> None:
        self._obj: Source = obj

    @documented_as(plot.density)
    def density(
        self,
        *,
        component: Components = None,
        mode_radius: int | None = None,
        add_legend: bool = True,
        ax: Axes | None = None,
    ) -> Axes:
        return plot.density(
            self._obj, component=component, mode_radius=mode_radius, add_legend=add_legend, ax=ax
        )

    @documented_as(plot.pairs)
    def pairs(
        self, *, mode_radius: int | None = None, add_legend: bool = True, ax: Panels = None
    ) -> np.ndarray:
        return plot.pairs(self._obj, mode_radius=mode_radius, add_legend=add_legend, ax=ax)

    @documented_as(plot.level_sets)
    def level_sets(
        self,
        *,
        component: Components = None,
        mode_radius: int | None = None,
        add_legend: bool = True,
        ax: Axes | None = None,
    ) -> Axes:
        return plot.level_sets(
            self._obj, component=component, mode_radius=mode_radius, add_legend=add_legend, ax=ax
        )

    @documented_as(plot.group_density)
    def group_density(
        self, *, component: Components = None, add_legend: bool = True, ax: Axes | None = None
    ) -> Axes:
        return plot.group_density(self._obj, component=component, add_legend=add_legend, ax=ax)

    @documented_as(plot.label_map)
    def label_map(
        self,
        *,
        x: Hashable | None = None,
        y: Hashable | None = None,
        seed: int = 0,
        add_legend: bool = True,
        ax: Axes | None = None,
    ) -> Axes:
        return plot.label_map(self._obj, x=x, y=y, seed=seed, add_legend=add_legend, ax=ax)

    @documented_as(plot.calendar)
    def calendar(
        self, *, date: Hashable | None = None, add_legend: bool = True, ax: Axes | None = None
    ) -> Axes:
        return plot.calendar(self._obj, date=date, add_legend=add_legend, ax=ax)

    @documented_as(plot.curves)
    def curves(
        self,
        dim: Hashable,
        hue: Hue = None,
        *,
        variable: Hashable | None = None,
        max_curves: int = 500,
        seed: int = 0,
        add_legend: bool = True,
        ax: Axes | None = None,
    ) -> Axes:
        return plot.curves(
            self._obj,
            dim,
            hue,
            variable=variable,
            max_curves=max_curves,
            seed=seed,
            add_legend=add_legend,
            ax=ax,
        )


class DataArrayPlots(_Plots[xr.DataArray]):
    """Views of curves, of a gridded density or of labels."""


class DatasetPlots(_Plots[xr.Dataset]):
    """Views of curves or of a result. Calling it gives the overview."""

    @documented_as(plot.overview)
    def __call__(self, *, seed: int = 0) -> Figure:
        return plot.overview(self._obj, seed=seed)

    @documented_as(plot.overview)
    def overview(self, *, seed: int = 0) -> Figure:
        return plot.overview(self._obj, seed=seed)

    @documented_as(plot.scree)
    def scree(self, *, ax: Axes | None = None) -> Axes:
        return plot.scree(self._obj, ax=ax)

    @documented_as(plot.decay)
    def decay(self, *, add_legend: bool = True, ax: Axes | None = None) -> Axes:
        return plot.decay(self._obj, add_legend=add_legend, ax=ax)

    @documented_as(plot.components)
    def components(
        self,
        *,
        component: Components = None,
        variable: Hashable | None = None,
        add_legend: bool = True,
        ax: Panels = None,
    ) -> np.ndarray:
        return plot.components(
            self._obj, component=component, variable=variable, add_legend=add_legend, ax=ax
        )

    @documented_as(plot.scores)
    def scores(
        self,
        *,
        component: Components = None,
        hue: Hue = None,
        max_curves: int = 5000,
        seed: int = 0,
        add_legend: bool = True,
        ax: Axes | None = None,
    ) -> Axes:
        return plot.scores(
            self._obj,
            component=component,
            hue=hue,
            max_curves=max_curves,
            seed=seed,
            add_legend=add_legend,
            ax=ax,
        )

    @documented_as(plot.modal_curves)
    def modal_curves(
        self,
        *,
        variable: Hashable | None = None,
        spread: float = 0.8,
        add_legend: bool = True,
        ax: Axes | None = None,
    ) -> Axes:
        return plot.modal_curves(
            self._obj, variable=variable, spread=spread, add_legend=add_legend, ax=ax
        )

    @documented_as(plot.group_curves)
    def group_curves(
        self, *, variable: Hashable | None = None, add_legend: bool = True, ax: Axes | None = None
    ) -> Axes:
        return plot.group_curves(self._obj, variable=variable, add_legend=add_legend, ax=ax)

    @documented_as(plot.contrast)
    def contrast(
        self, *, variable: Hashable | None = None, add_legend: bool = True, ax: Axes | None = None
    ) -> Axes:
        return plot.contrast(self._obj, variable=variable, add_legend=add_legend, ax=ax)

    @documented_as(plot.box_plot)
    def box_plot(
        self, *, variable: Hashable | None = None, add_legend: bool = True, ax: Axes | None = None
    ) -> Axes:
        return plot.box_plot(self._obj, variable=variable, add_legend=add_legend, ax=ax)

    @documented_as(plot.alignment)
    def alignment(
        self,
        hue: Hue = None,
        *,
        variable: Hashable | None = None,
        max_curves: int = 100,
        seed: int = 0,
        add_legend: bool = True,
        ax: Panels = None,
    ) -> np.ndarray:
        return plot.alignment(
            self._obj,
            hue,
            variable=variable,
            max_curves=max_curves,
            seed=seed,
            add_legend=add_legend,
            ax=ax,
        )

    @documented_as(plot.cuts)
    def cuts(self, *, add_legend: bool = True, ax: Axes | None = None) -> Axes:
        return plot.cuts(self._obj, add_legend=add_legend, ax=ax)

    @documented_as(plot.merge_tree)
    def merge_tree(self, *, ax: Axes | None = None) -> Axes:
        return plot.merge_tree(self._obj, ax=ax)

    @documented_as(plot.covariate)
    def covariate(
        self,
        covariate: Hashable | xr.DataArray,
        *,
        max_curves: int = 100000,
        seed: int = 0,
        add_legend: bool = True,
        ax: Axes | None = None,
    ) -> Axes:
        return plot.covariate(
            self._obj, covariate, max_curves=max_curves, seed=seed, add_legend=add_legend, ax=ax
        )

    @documented_as(plot.tuning)
    def tuning(self, *, metric: str = "calinski_harabasz", ax: Axes | None = None) -> Axes:
        return plot.tuning(self._obj, metric=metric, ax=ax)

    @documented_as(plot.errors)
    def errors(self, *, metric: str = "error", ax: Axes | None = None) -> Axes:
        return plot.errors(self._obj, metric=metric, ax=ax)

    @documented_as(plot.confusion)
    def confusion(self, *, n_components: int | None = None, ax: Axes | None = None) -> Axes:
        return plot.confusion(self._obj, n_components=n_components, ax=ax)

    @documented_as(plot.small_ball)
    def small_ball(
        self,
        *,
        max_curves: int = 2000,
        seed: int = 0,
        add_legend: bool = True,
        ax: Axes | None = None,
    ) -> Axes:
        return plot.small_ball(
            self._obj, max_curves=max_curves, seed=seed, add_legend=add_legend, ax=ax
        )
