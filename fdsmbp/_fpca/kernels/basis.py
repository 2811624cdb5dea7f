"""A mean and orthonormal functions, and the projection of curves on them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._blocks.kernels.rows import RowError, batches, refuse_infinite
from .gap_model import GapModel
from .interpolation import interpolate_gaps


class Reading(NamedTuple):
    """A batch of curves as a fit sees them."""

    rows: np.ndarray  # in float64, with gaps filled if the rule for them allows it
    score: np.ndarray  # NaN unless valid
    valid: np.ndarray
    gappy: np.ndarray  # dropped for its gaps
    known: np.ndarray  # how much of the scores' variance its own points decide, from 0 to 1


@dataclass(frozen=True)
class Basis:
    """A mean and orthonormal functions over the points of one or more variables.

    Variables lie side by side along the last axis, each over all of `position`, and count in
    inner products with their `quadrature` weights, after division by their `scale`. Points that
    are left out hold NaN.
    """

    position: np.ndarray
    quadrature: np.ndarray
    scale: np.ndarray
    mean: np.ndarray
    functions: np.ndarray
    gaps: GapModel | None = None

    @cached_property
    def used(self) -> np.ndarray:
        return ~np.isnan(self.mean)

    @cached_property
    def columns(self) -> np.ndarray | slice:
        """An index of the used points, which copies nothing if all are."""
        return slice(None) if self.used.all() else self.used

    @cached_property
    def metric(self) -> np.ndarray:
        """The weight of each point in an inner product."""
        return self.quadrature / np.repeat(self.scale, len(self.position)) ** 2

    @cached_property
    def _loading(self) -> np.ndarray:
        return np.ascontiguousarray((self.functions * self.metric)[:, self.columns].T)

    def first(self, n_components: int) -> "Basis":
        return replace(self, functions=self.functions[:n_components])

    def curves(self, score: np.ndarray) -> np.ndarray:
        """The curves that have these scores on the leading components."""
        return self.mean + score @ self.functions[: score.shape[-1]]

    def scores(self, rows: np.ndarray) -> np.ndarray:
        """The scores of rows that have no gaps."""
        score = rows[:, self.columns] @ self._loading
        score -= self.mean[self.columns] @ self._loading
        return score

    def read(self, rows: np.ndarray, missing: str, start: int = 0) -> Reading:
        """Complete and project a batch of rows, which begins at row `start` of its block."""
        rows = rows.astype(float, copy=False)
        with np.errstate(invalid="ignore"):
            score = self.scores(rows)
        # Any NaN or infinity reaches the score, so clean data is never scanned for them.
        valid = np.isfinite(score[:, 0])
        gappy, known = np.zeros(len(rows), dtype=bool), np.ones(len(rows))
        if valid.all():
            return Reading(rows, score, valid, gappy, known)
        refuse_infinite(rows, len(self.position), start)
        faulty = np.flatnonzero(~valid & ~np.isnan(rows).all(axis=1))
        if len(faulty) and missing in ("interpolate", "model"):
            rows = rows.copy()
            if missing == "model":
                assert self.gaps is not None
                rows[faulty], known[faulty] = self.gaps.fill(rows[faulty])
            else:
                rows[faulty] = interpolate_gaps(rows[faulty], self.position)
            score[faulty] = self.scores(rows[faulty])
            valid = np.isfinite(score[:, 0])
        gappy[faulty] = ~valid[faulty]
        if missing == "raise" and gappy.any():
            problem = 'has gaps; pass missing="model" to use it, or missing="drop"'
            raise RowError(start + int(gappy.argmax()), problem)
        return Reading(rows, score, valid, gappy, known)

    def project(self, rows: np.ndarray, missing: str) -> tuple[np.ndarray, np.ndarray]:
        """The scores of any number of rows, and which are valid."""
        score = np.empty((len(rows), len(self.functions)))
        for batch in batches(*rows.shape):
            score[batch] = self.read(rows[batch], missing, batch.start).score
        return score, ~np.isnan(score[:, 0])
