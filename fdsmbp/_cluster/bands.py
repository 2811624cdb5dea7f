"""Bands that hold any central share of each cluster's curves."""

import numpy as np
import xarray as xr

from .._fpca.saved import read_basis
from .._sample.saved import point_dims
from .exemplars import Exemplars, read_exemplars
from .grid_result import read_grid_clustering
from .saved import by_neighbours


def central_bands(fitted: xr.Dataset, share: float) -> xr.DataArray:
    """The lower and upper edge, over `cluster`, `quantile` and the points of a curve.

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
    shares, dims = (0.5 - share / 2, 0.5 + share / 2), point_dims(fitted)
    edges = [
        exemplars.quantiles(label == number, basis, basis.mean * np.nan, shares)
        for number in fitted["cluster"].values
    ]
    shape = len(edges), 2, *(fitted.sizes[dim] for dim in dims)
    return xr.DataArray(np.reshape(edges, shape), dims=("cluster", "quantile", *dims))
