"""Binned kernel density estimates: spread scores over a grid, then smooth the grid."""

from dataclasses import dataclass

import numpy as np
import scipy

from .grid import Grid
from .rows import batches

KERNELS = ("gaussian", "epanechnikov")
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
        last = np.array(nodes.shape)[:, None] - 1 - _MARGIN
        for batch in batches(len(score), max(8, (self.degree + 1) ** len(last))):
            place = nodes.locate(score[batch])
            inside = ((place >= _MARGIN - 0.5) & (place <= last + 0.5)).all(axis=0)
            share = (np.ones(len(inside)) if weight is None else weight[batch])[None, inside]
            if not inside.all():
                place = place[:, inside]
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
