"""The merge tree of a kernel density's peaks, and which of its splits are real.

The root of a density f has nearly the same standard error everywhere. With bandwidths h, robust
spreads s and n curves, se^2 = prod(sqrt((h^2 + s^2) / (h^2 + 2 s^2)) / (sqrt(2 pi) h)) / 4n. A
peak's significance z is the drop of that root to its saddle, in standard errors. Noise often
reaches 3 and curves are taken as independent, so z is no p-value. The split's depth D is
1 - sqrt(saddle / peak).

There are groups only if some split, with the share a of the curves on its smaller side, has
z > 5 (1 - 2a) + 2 ln(0.19 s_1 / h_1) + 60 / n, since chance does most in a tail, with a narrow
kernel and to a small sample. A split is then real if both sides are large enough, D > 0.1,
z^2 > max(4, 0.8 ln n), and z passes that bar or 2.5. Beside a clean gap a shallow dip is likely a
ripple, so all but the surest split need D > (0.5 + 3.5 se / sqrt(peak)) max(D)^2.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..._density.kernels.binning import kernel_peak
from ..._density.kernels.levelsets import Landscape

EMPTY = 0.1  # a saddle below this part of one curve's kernel is a gap

# The bars that a split must clear, in standard errors, as above.
_UNEVEN = 5.0
_NARROW = 2.0
_USUAL_WIDTH = 0.19
_FEW = 60.0
_FURTHER = 2.5
_LEAST_DEPTH = 0.1
_DEEP = 0.5
_DEEP_ERRORS = 3.5


@dataclass(frozen=True)
class MergeTree:
    """For each peak of a landscape, the split that sets it apart from its parent."""

    height: np.ndarray
    parent: np.ndarray  # -1 for the root
    level: np.ndarray  # of the saddle
    share: np.ndarray  # of all curves, on the peak's side of the saddle
    other_share: np.ndarray  # on the parent's side
    eligible: np.ndarray  # both sides are large enough for a cluster
    standard_error: float  # of the square root of the density
    size: float  # the number of curves
    width: float  # the bandwidth over the spread, on the first axis

    @cached_property
    def significance(self) -> np.ndarray:
        """The drop from peak to pass in standard errors, on the scale of square roots."""
        return (np.sqrt(self.height) - np.sqrt(self.level)) / self.standard_error

    @cached_property
    def first_margin(self) -> np.ndarray:
        """Significance beyond the bar for calling a sample multimodal.

        Chance readily parts a few curves from a tail, has more tries with a narrow kernel,
        and does most to a small sample.
        """
        imbalance = 1 - 2 * np.minimum(self.share, self.other_share)
        bar = _UNEVEN * imbalance + _NARROW * np.log(_USUAL_WIDTH / self.width)
        return self.significance - bar - _FEW / self.size

    @cached_property
    def margin(self) -> np.ndarray:
        """Significance beyond the bar for a split in a sample that is known to have groups."""
        return np.maximum(self.first_margin, self.significance - _FURTHER)

    @cached_property
    def real(self) -> np.ndarray:
        """The splits that are significant and, beside a clean gap, deep as well."""
        depth = 1 - np.sqrt(self.level / self.height)
        sure = self.eligible & (self.parent >= 0) & (depth > _LEAST_DEPTH) & (self.margin > 0)
        sure &= self.significance**2 > max(4, 0.8 * np.log(self.size))
        if not np.any(sure & (self.first_margin > 0)):
            return np.zeros_like(sure)
        depth_error = self.standard_error / np.sqrt(self.height)
        deep = depth > (_DEEP + _DEEP_ERRORS * depth_error) * depth[sure].max() ** 2
        deep[np.where(sure, self.margin, -np.inf).argmax()] = True
        return sure & deep

    def ranking(self) -> np.ndarray:
        """Eligible peaks from the root to the least sure, the real splits first."""
        order = np.lexsort((-self.first_margin, ~self.real, self.parent >= 0))
        return order[self.eligible[order]]

    def information(self, peaks: np.ndarray) -> np.ndarray:
        """What each split tells about a curve (its entropy), discounted if the saddle is high."""
        a, b = self.share[peaks], self.other_share[peaks]
        entropy = scipy.special.entr(a) + scipy.special.entr(b) - scipy.special.entr(a + b)
        return entropy * (1 - self.level[peaks] / self.height[peaks]) ** 2


def merge_tree(
    landscape: Landscape, size: float, min_size: float, bandwidth: np.ndarray, spread: np.ndarray
) -> MergeTree:
    """Follow the saddles downwards; the higher peak survives unless its side alone is too small.

    The landscape is a density of `size` curves whose scores have the widths `spread`.
    """
    n_peaks = len(landscape.height)
    mass = np.bincount(landscape.basin.ravel() + 1, landscape.values.ravel(), n_peaks + 1)[1:]
    mass = (mass / mass.sum()).tolist()
    # Smoothing leaks some of a cluster's weight, so true sizes are checked after labelling.
    least = 0.8 * min_size / size if min_size > 1 else 0
    parent, level = np.full(n_peaks, -1), np.zeros(n_peaks)
    share, other_share = np.ones(n_peaks), np.zeros(n_peaks)
    mode_of = list(range(n_peaks))
    for at, higher, lower in landscape.saddles:
        keeps, ends = sorted((higher, lower), key=lambda side: (mass[side] < least, mode_of[side]))
        peak = mode_of[ends]
        parent[peak], level[peak] = mode_of[keeps], at
        share[peak], other_share[peak] = mass[ends], mass[keeps]
        mode_of[higher], mass[higher] = mode_of[keeps], mass[higher] + mass[lower]
    gap = EMPTY * kernel_peak(bandwidth) / size
    level[level < gap] = 0
    eligible = (share >= least) | (parent < 0)
    error = standard_error(size, bandwidth, spread)
    width = float(bandwidth[0] / spread[0])
    return MergeTree(
        landscape.height, parent, level, share, other_share, eligible, error, size, width
    )


def standard_error(size: float, bandwidth: np.ndarray, spread: np.ndarray) -> float:
    """Of the square root of a Gaussian kernel estimate, which is nearly the same everywhere.

    Each axis gives the usual factor 1 / sqrt(2), or up to 1 if the kernel is wider than the data.
    """
    factors = np.sqrt((bandwidth**2 + spread**2) / (bandwidth**2 + 2 * spread**2))
    return float(np.sqrt(kernel_peak(bandwidth) * factors.prod() / (4 * size)))
