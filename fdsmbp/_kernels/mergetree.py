"""The merge tree of a kernel density's peaks, and which of its splits are real."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from .binning import kernel_peak
from .levelsets import Landscape

EMPTY = 0.1  # a pass below this part of one curve's kernel is a gap
_LEAST_SIGNIFICANCE = 2.0
_CAUTION = 5.0
_LEAST_DEPTH = 0.1
_RELATIVE_DEPTH = 0.4
_BASE = 0.0
_TOP = 1.0
_MODE = 0


@dataclass(frozen=True)
class MergeTree:
    """For each peak of a landscape, the split that sets it apart from its parent."""

    height: np.ndarray
    parent: np.ndarray  # -1 for the root
    level: np.ndarray  # of the pass
    share: np.ndarray  # of all curves, on the peak's side of the pass
    other_share: np.ndarray  # on the parent's side
    eligible: np.ndarray  # both sides are large enough for a cluster
    standard_error: float  # of the square root of the density

    @cached_property
    def significance(self) -> np.ndarray:
        """The drop from peak to pass in standard errors, on the scale of square roots."""
        return (np.sqrt(self.height) - np.sqrt(self.level)) / self.standard_error

    @cached_property
    def margin(self) -> np.ndarray:
        """Significance beyond what chance gives: more for a splinter, or with few curves."""
        imbalance = 1 - 2 * np.minimum(self.share, self.other_share)
        relative_noise = 2 * self.standard_error / np.sqrt(self.height.max())
        return self.significance - _BASE - _CAUTION * (imbalance + _TOP * relative_noise)

    @cached_property
    def real(self) -> np.ndarray:
        """The splits that are significant and not much shallower than the deepest such split."""
        depth = 1 - np.sqrt(self.level / self.height)
        sure = self.eligible & (self.parent >= 0) & (depth > _LEAST_DEPTH)
        sure &= (self.margin > 0) & (self.significance > _LEAST_SIGNIFICANCE)
        if not sure.any():
            return sure
        least_depth = depth - _LEAST_SIGNIFICANCE * self.standard_error / np.sqrt(self.height)
        deep = least_depth > _RELATIVE_DEPTH * depth[sure].max()
        deep[np.where(sure, self.margin, -np.inf).argmax()] = True
        return sure & deep

    def ranking(self) -> np.ndarray:
        """Eligible peaks from the root to the least sure, so that fewer clusters nest in more."""
        order = np.lexsort((-self.margin, ~self.real, self.parent >= 0))
        return order[self.eligible[order]]

    def information(self, peaks: np.ndarray) -> np.ndarray:
        """What each split tells about a curve (its entropy), discounted if the pass is high."""
        a, b = self.share[peaks], self.other_share[peaks]
        entropy = scipy.special.entr(a) + scipy.special.entr(b) - scipy.special.entr(a + b)
        return entropy * (1 - self.level[peaks] / self.height[peaks]) ** 2


def merge_tree(
    landscape: Landscape, size: float, min_size: float, bandwidth: np.ndarray, spread: np.ndarray
) -> MergeTree:
    """Follow the passes downwards; the higher peak survives unless its side alone is too small.

    The landscape is a density of `size` curves whose scores have the widths `spread`.
    """
    n_peaks = len(landscape.height)
    mass = np.bincount(landscape.basin.ravel() + 1, landscape.values.ravel(), n_peaks + 1)[1:]
    mass = (mass / mass.sum()).tolist()
    # Smoothing leaks some of a cluster's weight, so true sizes are checked after labelling.
    least = 0.8 * min_size / size
    parent, level = np.full(n_peaks, -1), np.zeros(n_peaks)
    share, other_share = np.ones(n_peaks), np.zeros(n_peaks)
    mode_of = list(range(n_peaks))
    for at, higher, lower in landscape.passes:
        keeps, ends = sorted((higher, lower), key=lambda side: (mass[side] < least, mode_of[side]))
        peak = mode_of[ends]
        parent[peak], level[peak] = mode_of[keeps], at
        share[peak], other_share[peak] = mass[ends], mass[keeps]
        mode_of[higher], mass[higher] = mode_of[keeps], mass[higher] + mass[lower]
    gap = EMPTY * kernel_peak(bandwidth) / size
    level[level < gap] = 0
    eligible = (share >= least) | (parent < 0)
    error = standard_error(size, bandwidth, spread)
    return MergeTree(landscape.height, parent, level, share, other_share, eligible, error)


def standard_error(size: float, bandwidth: np.ndarray, spread: np.ndarray) -> float:
    """Of the square root of a Gaussian kernel estimate, which is nearly the same everywhere.

    Each axis gives the usual factor 1 / sqrt(2), or up to 1 if the kernel is wider than the data.
    """
    factors = np.sqrt((bandwidth**2 + spread**2) / (bandwidth**2 + 2 * spread**2))
    return float(np.sqrt(kernel_peak(bandwidth) * factors.prod() / (4 * size)))
