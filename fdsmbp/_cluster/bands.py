"""The curves that a clustering keeps, and bands that hold any central share of each cluster."""

import numpy as np
import xarray as xr

from .._fpca.kernels.basis import Basis
from .._fpca.saved import read_basis
from .._sample.saved import point_dims
from .exemplars import Exemplars, read_exemplars
from .grid_result import read_grid_clustering
from .saved import by_neighbours


def cluster_numbers(fitted: xr.Dataset) -> np.ndarray:
    """The number that the fit gave each cluster, however they were named, selected or sorted."""
    if not {"peak_cluster", "mode_peak"} <= set(fitted.data_vars):
        names = np.ravel(fitted["cluster"].values)
        return names if names.dtype.kind in "iu" else np.arange(len(names))
    return fitted["peak_cluster"].values[np.ravel(fitted["mode_peak"].values)]


def labelled_exemplars(fitted: xr.Dataset) -> tuple[Basis, Exemplars, np.ndarray]:
    """The kept curves and the numbers of their clusters.

    The oldest results keep no measured curves, so theirs are rebuilt from the anchors' scores.
    """
    basis, exemplars = read_basis(fitted), read_exemplars(fitted)
    if exemplars and by_neighbours(fitted):
        label = fitted["anchor_label"].values[exemplars.number]
    else:
        partition = read_grid_clustering(fitted)[1]
        if exemplars is None:
            weight = partition.anchors.weight
            places = np.linspace(0, weight.sum(), 2**21 // len(basis.mean) + 2)[1:-1]
            some, times = np.unique(np.searchsorted(weight.cumsum(), places), return_counts=True)
            exemplars = Exemplars(partition.anchors.score[some] @ basis.functions, times, some)
        label = partition.label(exemplars.scores(basis))[0]
    return basis, exemplars, label


def central_bands(fitted: xr.Dataset, share: float) -> xr.DataArray:
    """The lower and upper edge, over `cluster`, `quantile` and the points of a curve."""
    basis, exemplars, label = labelled_exemplars(fitted)
    shares, dims = (0.5 - share / 2, 0.5 + share / 2), point_dims(fitted)
    edges = [
        exemplars.quantiles(label == number, basis, basis.mean * np.nan, shares)
        for number in cluster_numbers(fitted)
    ]
    shape = len(edges), 2, *(fitted.sizes[dim] for dim in dims)
    return xr.DataArray(np.reshape(edges, shape), dims=("cluster", "quantile", *dims))
