"""The scores of a fitted sample, and the summaries of them that densities are made from."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from .. import _blocks
from .._fpca.decompose import Decomposition
from .kernels.anchors import Anchors
from .kernels.binning import Binning, direct_sum, kernel_peak, spline_degree
from .kernels.grid import Grid
from .kernels.marginals import Marginals, histograms

# Up to this many curves are handled one by one; more only through histograms.
_EXACT_CURVES = 10_000
# Below this part of one curve's kernel, 3.7 bandwidths out, a density is set to zero.
_FLOOR = 1e-3


class Scores:
    """The second read of the curves. On dask the scores stay in their chunks."""

    def __init__(self, fit: Decomposition, n_components: int) -> None:
        self.fit = fit
        self.score, self.valid = _blocks.keep(*fit.scores(n_components))
        self._few: tuple[np.ndarray, ...] | None = None
        if max(fit.n_valid, fit.size) <= _EXACT_CURVES:
            score, weight = self._summed(_listed)
            score, weight = np.concatenate(score), np.concatenate(weight)
            order = np.lexsort(score.T[::-1])
            self._few = score[order], weight[order]

    @cached_property
    def marginals(self) -> Marginals:
        sd = np.sqrt(self.fit.eigenvalue[: self.score.shape[-1]])
        if self._few is not None:
            return Marginals.of_scores(self._few[0], self._few[1], sd)
        return Marginals.of_histograms(self._summed(partial(_histograms, sd))[0], sd)

    def counts(self, binnings: Sequence[Binning]) -> list[np.ndarray]:
        """Bin the leading scores in several ways in one pass."""
        return self._summed(partial(_binned, binnings))

    def density(self, grid: Grid, bandwidth: np.ndarray, kernel: str = "gaussian") -> np.ndarray:
        """The kernel density of the leading scores, which integrates to 1 over the grid."""
        degree = spline_degree(self.fit.size, (grid.step / bandwidth).max(), kernel)
        if degree is None:
            (density,) = self._summed(partial(_direct, grid, bandwidth, kernel))
        else:
            binning = Binning(grid, degree)
            (counts,) = self.counts([binning])
            if kernel == "gaussian":
                density = binning.gaussian(counts, bandwidth, grid)
            else:
                density = binning.epanechnikov(counts, bandwidth)
        density[density < _FLOOR * min(kernel_peak(bandwidth), density.max())] = 0
        return density / (density.sum() * grid.cell_volume)

    def anchors(self, grid: Grid) -> Anchors:
        if self._few is not None:
            score, weight = self._few[0][:, : len(grid.shape)], self._few[1]
            count = np.ones(len(score))
        else:
            weight, count = self._summed(partial(_per_cell, grid))
            cell = np.flatnonzero(count)
            score, weight, count = grid.centres(cell), weight[cell], count[cell]
        count = weight if self.fit.weight_scale == 1 else count
        return Anchors(score, weight, np.rint(count).astype(np.int64), self._few is None)

    def _summed(self, summarise: Callable[..., list]) -> list:
        """Add up, item by item, the summaries of the valid scores and their weights."""
        if self._few is not None:
            return summarise(*self._few)
        weight = [] if self.fit.weight is None else [self.fit.weight]
        kernel = partial(_on_valid, summarise, self.fit.weight_scale)
        arrays = [self.score, self.valid, *weight]
        return _blocks.reduce_curves(kernel, _added, arrays, self.fit.curves.sample_dims)


def _on_valid(
    summarise: Callable[..., list],
    weight_scale: float,
    score: np.ndarray,
    valid: np.ndarray,
    weight: np.ndarray | None = None,
) -> list:
    rows = slice(None) if valid.all() else valid
    return summarise(
        score[rows], None if weight is None else weight[rows] * np.float64(weight_scale)
    )


def _added(a: list, b: list) -> list:
    return [x + y for x, y in zip(a, b, strict=True)]


def _listed(score: np.ndarray, weight: np.ndarray | None) -> list[Any]:
    return [[score], [np.ones(len(score)) if weight is None else weight]]


def _histograms(sd: np.ndarray, score: np.ndarray, weight: np.ndarray | None) -> list[np.ndarray]:
    return [histograms(score, weight, sd)]


def _binned(
    binnings: Sequence[Binning], score: np.ndarray, weight: np.ndarray | None
) -> list[np.ndarray]:
    return [binning.counts(score, weight) for binning in binnings]


def _direct(
    grid: Grid, bandwidth: np.ndarray, kernel: str, score: np.ndarray, weight: np.ndarray | None
) -> list[np.ndarray]:
    return [direct_sum(grid, bandwidth, kernel, score, weight)]


def _per_cell(grid: Grid, score: np.ndarray, weight: np.ndarray | None) -> list[np.ndarray]:
    cell = grid.nearest(score)[0]
    count = np.bincount(cell, minlength=grid.size).astype(float)
    return [count if weight is None else np.bincount(cell, weight, grid.size), count]
