"""Whether the density falls between two groups, or anywhere along an axis."""

from typing import NamedTuple

import numpy as np
import scipy

_WIDTH = 0.18  # of the kernel, as a part of the distance between two groups' centres


class Valley(NamedTuple):
    """The density at the lower of two groups' centres, and midway between them."""

    centre: float
    middle: float

    @property
    def ratio(self) -> float:
        return self.middle / self.centre

    @property
    def significance(self) -> float:
        """The standard errors by which the middle is below both centres."""
        return float(_significance(self.centre, self.middle))


def valley_between(points: np.ndarray, a: np.ndarray, b: np.ndarray, weight: np.ndarray) -> Valley:
    """Along the line that joins the centres of the points marked by `a` and by `b`.

    Each point counts as one curve on average, whatever it stands for.
    """
    weight = weight / weight.mean() + 1e-9
    start, end = (np.average(points[side], axis=0, weights=weight[side]) for side in (a, b))
    line = end - start
    place = (points[a | b] - start) @ line / (line @ line or 1)
    at = np.array([0, 1, 0.4, 0.5, 0.6])[:, None]
    count = np.exp(-0.5 * np.minimum(((place - at) / _WIDTH) ** 2, 100)) @ weight[a | b]
    return Valley(count[:2].min(), count[2:].min())


def deepest_valley(values: np.ndarray) -> float:
    """The significance of the surest dip in the density of some numbers, at a few bandwidths."""
    low, high = np.quantile(values, [0.01, 0.99])
    if high <= low:
        return 0.0
    count = np.histogram(values, 256, (1.25 * low - 0.25 * high, 1.25 * high - 0.25 * low))[0]
    deepest = 0.0
    for width in (4, 8, 16):
        smooth = scipy.ndimage.gaussian_filter1d(count.astype(float), width, mode="constant")
        smooth *= width * np.sqrt(2 * np.pi)
        rim = np.minimum(np.maximum.accumulate(smooth), np.maximum.accumulate(smooth[::-1])[::-1])
        deepest = max(deepest, float(_significance(rim, smooth).max()))
    return deepest


def _significance(high: np.ndarray | float, low: np.ndarray | float) -> np.ndarray:
    """Of a difference between two sums of Gaussian kernels whose height is 1."""
    return (high - low) / np.sqrt((high + low) / np.sqrt(2) + 1e-12)
