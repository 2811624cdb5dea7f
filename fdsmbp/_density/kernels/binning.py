"""Binned kernel density estimates: spread scores over a grid, then smooth the grid."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ..._blocks.kernels.rows import batches
from .grid import Grid

KERNELS = ("gaussian", "epanechnikov")
_SMALL_SAMPLE = 50_000
_REACH = 6  # bandwidths; cutting the Gaussian here keeps slow subnormal numbers out
_MARGIN = 2  # cells that the widest spline spills over


@dataclass(frozen=True)
class Binning:
    """How scores are shared among nodes: by a B-spline of degree 0 (nearest node), 1 or 3.

    Sharing blurs the scores by a known variance, which the kernel then leaves out. From
    degree 2 it is the same for every score; below, it is so on average, in a large sample.
    """

    grid: Grid
    degree: int

    @property
    def nodes(self) -> Grid:
        return self.grid.widened(_MARGIN)

    def counts(self, score: np.ndarray, weight: np.ndarray | None) -> np.ndarray:
        """The weight at each node. Scores beyond the grid are left out."""
        nodes = self.nodes
        counts = np.zeros(nodes.size)
        first, last = _MARGIN - 0.5, np.array(nodes.shape)[:, None] - _MARGIN - 0.5
        for batch in batches(len(score), max(2, (self.degree + 1) ** len(last))):
            place = nodes.locate(score[batch])
            share = np.ones((1, place.shape[1])) if weight is None else weight[None, batch]
            if place.min() < first or np.any(place.max(axis=1, keepdims=True) > last):
                inside = ((place >= first) & (place <= last)).all(axis=0)
                place, share = place[:, inside], share[:, inside]
            cell = np.zeros(share.shape, dtype=np.intp)
            for along, size in zip(place, nodes.shape, strict=True):
                index, part = _spline(along, self.degree)
                width = len(cell) * len(index)
                cell = (cell[:, None] * size + index).reshape(width, -1)
                share = (share[:, None] * part).reshape(width, -1)
            np.add.at(counts, cell.ravel(), share.ravel())
        return counts.reshape(nodes.shape)

    def gaussian(self, counts: np.ndarray, bandwidth: np.ndarray, onto: Grid) -> np.ndarray:
        """Curves per unit volume at the nodes of `onto`, by one matrix product per axis."""
        nodes = self.nodes
        axes = zip(nodes.axes, onto.axes, self._remaining(bandwidth), nodes.step, strict=True)
        for source, target, sd, step in axes:
            distance = np.minimum(np.abs(source[:, None] - target) / sd, _REACH)
            kernel = np.where(distance < _REACH, np.exp(-0.5 * distance**2), 0)
            reach = int(_REACH * sd / step) + 1
            area = step * np.exp(-0.5 * (np.arange(-reach, reach + 1) * step / sd) ** 2).sum()
            # Contracting the first axis and appending the new one cycles through them all.
            counts = counts.reshape(len(source), -1).T @ (kernel / area)
        return counts.reshape(onto.shape)

    def epanechnikov(self, counts: np.ndarray, bandwidth: np.ndarray) -> np.ndarray:
        """Curves per unit volume on the grid, with the radial Epanechnikov kernel."""
        radius = self._remaining(bandwidth) * np.sqrt(len(bandwidth) + 4) / self.grid.step
        offsets = np.ix_(*(np.arange(-int(r), int(r) + 1) / r for r in radius))
        kernel = np.maximum(1 - sum(offset**2 for offset in offsets), 0)
        smooth = scipy.signal.fftconvolve(counts, kernel / kernel.sum(), mode="same")
        return smooth[(slice(_MARGIN, -_MARGIN),) * counts.ndim] / self.grid.cell_volume

    def _remaining(self, bandwidth: np.ndarray) -> np.ndarray:
        step = self.grid.step
        return np.sqrt(
            np.maximum(bandwidth**2 - (self.degree + 1) * step**2 / 12, (step / 10) ** 2)
        )


def direct_sum(
    grid: Grid, bandwidth: np.ndarray, kernel: str, score: np.ndarray, weight: np.ndarray | None
) -> np.ndarray:
    """Curves per unit volume, with each kernel evaluated at the few nodes that it covers."""
    d, gaussian = len(bandwidth), kernel == "gaussian"
    reach = 4.0 if gaussian else math.sqrt(d + 4)
    ball = (np.sqrt(np.pi) * reach) ** d / math.gamma(d / 2 + 1) * bandwidth.prod()
    width = bandwidth / grid.step
    spans = np.minimum(2 * reach * width + 1, grid.shape).astype(int)
    total = np.zeros(grid.size)
    for batch in batches(len(score), int(spans.prod())):
        places = grid.locate(score[batch])
        n = places.shape[1]
        squared, cell = np.zeros((n, 1)), np.zeros((n, 1), dtype=np.intp)
        for place, h, span, size in zip(places[..., None], width, spans, grid.shape, strict=True):
            first = np.clip(np.ceil(place - reach * h), 0, size - span)
            index = first.astype(np.intp) + np.arange(span)
            squared = (squared[..., None] + (((index - place) / h) ** 2)[:, None]).reshape(n, -1)
            cell = (cell[..., None] * size + index[:, None]).reshape(n, -1)
        values = np.exp(-squared / 2) if gaussian else np.maximum(1 - squared / reach**2, 0)
        np.add.at(
            total,
            cell.ravel(),
            (values if weight is None else values * weight[batch, None]).ravel(),
        )
    return total.reshape(grid.shape) * (
        kernel_peak(bandwidth) if gaussian else (d + 2) / (2 * ball)
    )


def widest_cell(size: float) -> float:
    """The widest cell, in bandwidths, at which an estimate from so many curves is accurate."""
    return 3.0 if size <= _SMALL_SAMPLE else 1.3


def spline_degree(size: float, cell: float, kernel: str) -> int | None:
    """How to bin so many curves into cells so many bandwidths wide; None for a direct sum.

    In a small sample it still shows where in its cell each curve lies. Cubic binning keeps
    that, but is too wide for coarse cells and rounds off the Epanechnikov kernel's edge.
    """
    if size > _SMALL_SAMPLE or cell > widest_cell(size):
        return 1
    return 3 if kernel == "gaussian" and cell <= 1.3 else None


def kernel_peak(bandwidth: np.ndarray) -> float:
    """The height of one curve's Gaussian kernel."""
    return float(1 / np.prod(np.sqrt(2 * np.pi) * bandwidth))


def _spline(place: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes around each place and their shares, one row per node."""
    if degree == 0:
        return np.rint(place).astype(np.intp)[None], np.ones((1, 1))
    below = place.astype(np.intp)
    t = place - below
    s = 1 - t
    if degree == 1:
        return below + np.arange(2)[:, None], np.array([s, t])
    shares = [s**3, 4 - 3 * t**2 * (1 + s), 4 - 3 * s**2 * (1 + t), t**3]
    return below + np.arange(-1, 3)[:, None], np.array(shares) / 6
