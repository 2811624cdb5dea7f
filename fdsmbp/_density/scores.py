"""The scores of a fitted sample, and the summaries of them that densities are made from."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from .. import _blocks
from .._fpca.decomposition import Decomposition
from .._fpca.outlier_marks import outlier_measure
from .._fpca.projection import Measure, Measured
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

    def __init__(
        self,
        fit: Decomposition,
        n_components: int,
        marks: Measure | None = None,
        least_known: float = 0,
    ) -> None:
        """Wild curves, and those known less well than `least_known`, are counted but weigh 0."""
        marks = marks or (outlier_measure(None, fit.screen) if fit.screen else None)
        self.fit, self._least_known = fit, least_known
        self.found = fit.measure(n_components, [marks] if marks else [])
        self.score, self.valid = self.found["score"], self.found["valid"]
        self._few: tuple[np.ndarray, ...] | None = None
        if max(fit.n_valid, fit.size) <= _EXACT_CURVES:
            score, weight, count = map(np.concatenate, self._summed(_listed, counted=True))
            order = np.lexsort(score.T[::-1])
            self._few = score[order], weight[order], count[order]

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
            score, weight, count = self._few[0][:, : len(grid.shape)], *self._few[1:]
        else:
            weight, count, occupied = self._summed(partial(_per_cell, grid), counted=True)
            cell = np.flatnonzero(occupied)
            score, weight, count = grid.centres(cell), weight[cell], count[cell]
        return Anchors(score, weight, np.rint(count).astype(np.int64), self._few is None)

    def _summed(self, summarise: Callable[..., list], counted: bool = False) -> list:
        if self._few is not None:
            return summarise(*self._few[:2])
        return summed(self.fit, self.found, "score", summarise, self._least_known, counted)


def anchor_totals(
    fit: Decomposition, found: Measured, n_anchors: int, least_known: float
) -> tuple[np.ndarray, np.ndarray]:
    """The weight and the number of the curves that are nearest to each anchor."""
    totals = summed(fit, found, "anchor", partial(_per_index, n_anchors), least_known, True)
    return totals[0], np.rint(totals[1]).astype(np.int64)


def anchor_counts(anchor: _blocks.Array, dims: _blocks.Dims, n_anchors: int) -> np.ndarray:
    """`anchor_totals` without a fit, for curves that all count once."""
    return _blocks.reduce_curves(partial(_count, n_anchors), np.add, [anchor], dims)


def _count(n_anchors: int, anchor: np.ndarray) -> np.ndarray:
    return np.bincount(anchor + 1, minlength=n_anchors + 1)[1:]


def summed(
    fit: Decomposition,
    found: Measured,
    name: str,
    summarise: Callable[..., list],
    least_known: float,
    counted: bool = False,
) -> list:
    """Add up, item by item, the summaries of one output of the valid curves.

    `summarise` also gets their weights in the density and, if `counted`, in `n_curves`; either
    is None where it is 1 throughout.
    """
    arrays = {k: found[k] for k in (name, "valid", "is_wild", "known") if k in found}
    arrays |= {} if fit.weight is None else {"weight": fit.weight}
    weighing = fit.moments.weight_scale, fit.moments.repeats, least_known
    kernel = partial(_on_valid, summarise, list(arrays), weighing, counted)
    return _blocks.reduce_curves(kernel, _added, [*arrays.values()], fit.curves.sample_dims)


def _on_valid(
    summarise: Callable[..., list],
    names: list[str],
    weighing: tuple[float, bool, float],
    counted: bool,
    *blocks: np.ndarray,
) -> list:
    (scale, repeats, least_known), valid = weighing, blocks[1]
    rows = slice(None) if valid.all() else valid
    block = {name: values[rows] for name, values in zip(names, blocks, strict=True)}
    weight = block["weight"] * np.float64(scale) if "weight" in block else None
    count = weight if repeats else None
    if "is_wild" in block:
        weight = ~block["is_wild"] * (1.0 if weight is None else weight)
    if "known" in block:
        weight = (block["known"] >= least_known) * (1.0 if weight is None else weight)
    return summarise(block[names[0]], weight, *[count] * counted)


def _added(a: list, b: list) -> list:
    return [x + y for x, y in zip(a, b, strict=True)]


def _listed(score: np.ndarray, *weights: np.ndarray | None) -> list[Any]:
    return [[score], *([np.ones(len(score)) if each is None else each] for each in weights)]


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


def _per_cell(grid: Grid, score: np.ndarray, *weights: np.ndarray | None) -> list[np.ndarray]:
    return _per_index(grid.size, grid.nearest(score)[0], *weights, None)


def _per_index(size: int, index: np.ndarray, *weights: np.ndarray | None) -> list[np.ndarray]:
    plain = np.bincount(index, minlength=size).astype(float)
    return [plain if each is None else np.bincount(index, each, size) for each in weights]
