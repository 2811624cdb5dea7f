"""The distribution of each score on its own: quantiles and the bandwidths that follow."""

from dataclasses import dataclass

import numpy as np

from ..._blocks.kernels.rows import batches

# Histogram bins are even in arcsinh(score / (sd / 1000)), so each is 0.1% of its value wide.
_RESOLUTION = 1000
_HALF_BINS = 20 * _RESOLUTION


@dataclass(frozen=True)
class Marginals:
    """Per axis, sorted values and their weights in numbers of curves."""

    values: np.ndarray
    weights: np.ndarray
    sd: np.ndarray

    @classmethod
    def of_scores(cls, score: np.ndarray, weight: np.ndarray, sd: np.ndarray) -> "Marginals":
        order = np.argsort(score.T, axis=1)
        return cls(np.take_along_axis(score.T, order, axis=1), weight[order], sd)

    @classmethod
    def of_histograms(cls, counts: np.ndarray, sd: np.ndarray) -> "Marginals":
        centres = np.sinh(np.arange(-_HALF_BINS, _HALF_BINS + 1) / _RESOLUTION) / _RESOLUTION
        return cls(sd[:, None] * centres, counts, sd)

    @property
    def size(self) -> float:
        return float(self.weights[0].sum())

    def first(self, d: int) -> "Marginals":
        return Marginals(self.values[:d], self.weights[:d], self.sd[:d])

    def at_ranks(self, *ranks: float) -> np.ndarray:
        """The values that have so many curves below them, one row per rank.

        Each is the mean over one curve's worth of weight, which for whole weights is NumPy's
        linear quantile of the repeated values.
        """
        found = np.empty((len(ranks), len(self.sd)))
        for axis, (values, weights) in enumerate(zip(self.values, self.weights, strict=True)):
            upper = np.cumsum(weights)
            for i, rank in enumerate(ranks):
                span = slice(np.searchsorted(upper, rank), np.searchsorted(upper, rank + 1) + 1)
                inside = np.minimum(upper[span], rank + 1)
                inside = np.maximum(inside - np.maximum(upper[span] - weights[span], rank), 0)
                found[i, axis] = inside @ values[span] / inside.sum()
        return found

    def extent(self, strays: float) -> tuple[np.ndarray, np.ndarray]:
        """The range of each axis, short of up to `strays` curves that lie well beyond the rest."""
        present = self.weights > 0
        least = np.where(present, self.values, np.inf).min(axis=1)
        most = np.where(present, self.values, -np.inf).max(axis=1)
        if not strays:
            return least, most
        strays = min(strays, (self.size - 1) / 4)
        low, high = self.at_ranks(strays, self.size - 1 - strays)
        margin = (high - low) / 4
        return np.maximum(least, low - margin), np.minimum(most, high + margin)

    def spread(self) -> np.ndarray:
        """Silverman's min(sd, IQR / 1.34); the sd alone where the quartiles are tied."""
        lower, upper = self.at_ranks((self.size - 1) / 4, 3 * (self.size - 1) / 4)
        robust = (upper - lower) / 1.34
        return np.where(robust > 1e-6 * self.sd, np.minimum(self.sd, robust), self.sd)

    def silverman(self) -> np.ndarray:
        return 0.9 * self.spread() * self.size**-0.2


def histograms(score: np.ndarray, weight: np.ndarray | None, sd: np.ndarray) -> np.ndarray:
    """Counts per axis in bins that depend on `sd` alone, so that those of chunks add up."""
    counts = np.zeros((len(sd), 2 * _HALF_BINS + 1))
    for batch in batches(len(score), len(sd), at_least=2**16):
        share = None if weight is None else weight[batch]
        for axis, row in enumerate(counts):
            bins = np.arcsinh(score[batch, axis] * (_RESOLUTION / sd[axis]))
            bins = np.clip(bins * _RESOLUTION + (_HALF_BINS + 0.5), 0, 2 * _HALF_BINS)
            row += np.bincount(bins.astype(np.intp), share, len(row))
    return counts


def reference_bandwidth(marginals: Marginals) -> np.ndarray:
    """The bandwidth that is best for a normal density in d dimensions."""
    d = len(marginals.sd)
    return marginals.spread() * (4 / ((d + 2) * marginals.size)) ** (1 / (d + 4))
