"""How far a curve lies from all the others: the radius of a small ball that holds a few of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._blocks.kernels.rows import batches
from .basis import Basis
from .distances import pair_factors
from .sample import Sample

MAX_COMPONENTS = 10
_MAX_REFERENCES = 512
_FIRST_TRIED = 64  # references, which settle the matter for most curves


@dataclass(frozen=True)
class Fence:
    """Scores of reference curves, and the radius past which a curve is an outlier.

    A curve's radius is the distance to its `rank`-th nearest reference, counting also the part
    of the curve that the references' components leave out. The distance to the k-th neighbour as
    a measure of outlyingness is from Ramaswamy, Rastogi and Shim (2000).
    """

    basis: Basis
    reference: np.ndarray
    rank: int
    limit: float

    @cached_property
    def _factors(self) -> np.ndarray:
        scaled = self.reference / self.limit
        return pair_factors(scaled[:1], scaled)[1].T.astype(np.float32)

    @cached_property
    def _root_metric(self) -> np.ndarray:
        return (np.sqrt(self.basis.metric[self.basis.columns]) / self.limit).astype(np.float32)

    def outlyingness(self, rows: np.ndarray, score: np.ndarray) -> np.ndarray:
        """The radius in units of the limit. `score` has at least the references' components."""
        score, nearest = score[:, : self.reference.shape[1]], np.empty(len(score))
        points, centres = pair_factors(score, self.reference)
        for batch in batches(len(score), len(self.reference)):
            nearest[batch] = np.partition(points[batch] @ centres, -self.rank)[:, -self.rank]
        remainder = self.squared_size(rows) - np.einsum("ij,ij->i", score, score)
        return np.sqrt(np.maximum(-2 * nearest, 0) + np.maximum(remainder, 0)) / self.limit

    def is_outlier(self, rows: np.ndarray, score: np.ndarray) -> np.ndarray:
        """Whether the outlyingness is above 1, which is quicker to tell than its size."""
        score = score[:, : self.reference.shape[1]]
        columns, points = self.basis.columns, np.ones((score.shape[1] + 2, len(score)), np.float32)
        # Whatever overflows float32 is left to the exact radius.
        with np.errstate(over="ignore", invalid="ignore"):
            np.multiply(score.T, 1 / self.limit, out=points[:-2], casting="same_kind")
            centred = np.empty((len(rows), len(self._root_metric)), dtype=np.float32)
            np.subtract(
                rows[:, columns], self.basis.mean[columns], out=centred, casting="same_kind"
            )
            centred *= self._root_metric
            # With the whole size in it, the product with a reference is (1 - distance^2) / 2.
            squared = np.einsum("ij,ij->i", centred, centred)
            points[-2] = (1 - squared) / 2
            # Close calls, for the precision of float32, are left to it too.
            points[-2] -= 0.01 + 1e-5 * squared
            doubtful = np.arange(len(score))
            for factors in self._factors[:: -(-len(self.reference) // _FIRST_TRIED)], self._factors:
                within = (factors @ points > 0).view(np.uint8).sum(axis=0, dtype=np.uint16)
                doubtful, points = doubtful[within < self.rank], points[:, within < self.rank]
        far = np.zeros(len(score), dtype=bool)
        if len(doubtful):
            far[doubtful] = self.outlyingness(rows[doubtful], score[doubtful]) > 1
        return far

    def squared_size(self, rows: np.ndarray) -> np.ndarray:
        columns = self.basis.columns
        centred = rows[:, columns] - self.basis.mean[columns]
        return np.square(centred, out=centred) @ self.basis.metric[columns]


def fit_fence(basis: Basis, sample: Sample, share: float) -> Fence:
    """The fence of a sample, whose small balls hold this share of its curves."""
    # More components would fit the sample itself much more closely than they fit new curves.
    basis = basis.first(max(1, min(MAX_COMPONENTS, len(sample) // 5)))
    count = min(_MAX_REFERENCES, max(round(sample.weight.sum()), len(sample)))
    places = (np.arange(count) + 0.5) * sample.weight.sum() / count
    rows = sample.rows[np.searchsorted(np.cumsum(sample.weight), places)]
    score = basis.scores(rows)
    fence = Fence(basis, score, int(np.clip(round(share * count), 2, count)), 1.0)
    ranks = [0.25, 0.75, 1 - np.clip(share, 0.1, 0.2)]
    lower, upper, most = np.quantile(fence.outlyingness(rows, score), ranks)
    # Tukey's fence on the logarithm of the radii, within bounds for very even or uneven radii.
    factor = np.clip((upper / lower) ** 2 if lower else np.inf, 1.6, 3)
    # Along a single Gaussian score, half a percent of the curves need a larger ball than this.
    sizes = np.sqrt(fence.squared_size(rows))
    least = (0.4 + 5.5 * min(share, 0.2)) * (np.quantile(sizes, 0.8) or sizes.max())
    return Fence(basis, score, fence.rank, float(max(factor * upper, 1.25 * most, least)))
