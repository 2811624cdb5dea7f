"""What one read of some curves tells: their moments, their gaps and a seeded draw of them."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..._blocks.kernels.rows import RowError, batches, refuse_infinite
from ..._blocks.kernels.sampling import Draw, draw, fingerprints, tickets
from .gap_model import GapModel
from .interpolation import interpolate_gaps
from .moments import Form, Moments, merge_moments, moments_of
from .wild import Screen


@dataclass(frozen=True)
class Survey:
    """The summary of some curves.

    Which points are missing in every curve is known only after the last merge. So each summary
    holds the moments and the draw of the curves that have all the points `covered` by any of its
    curves, and a merge that covers more discards them: those curves turn out to have gaps.
    """

    n_seen: np.ndarray  # at each point, how many present curves have a value
    covered: np.ndarray
    n_present: int = 0  # curves with any value and a weight above 0
    n_weightless: int = 0
    n_usable: int = 0  # present, and complete under the rule for gaps
    moments: Moments | None = None  # of the usable curves that are not wild
    drawn: Draw | None = None

    def merge(self, other: "Survey") -> "Survey":
        covered = self.covered | other.covered
        whole = [s for s in (self, other) if np.array_equal(s.covered, covered)]
        moments = [s.moments for s in whole if s.moments]
        draws = [s.drawn for s in whole if s.drawn is not None]
        return Survey(
            self.n_seen + other.n_seen,
            covered,
            self.n_present + other.n_present,
            self.n_weightless + other.n_weightless,
            sum(s.n_usable for s in whole),
            reduce(merge_moments, moments) if moments else None,
            reduce(Draw.merge, draws) if draws else None,
        )


@dataclass(frozen=True, eq=False)
class Surveyor:
    """Summarises blocks of curves: their moments if it has a `form`, and `size` drawn ones.

    With `missing="model"` and no `gaps` yet, there are no moments and any present curve is usable.
    """

    position: np.ndarray
    missing: str
    seed: int
    form: Form | None = None
    gaps: GapModel | None = None
    screen: Screen | None = None
    size: int = 0
    cutoff: float = np.inf
    by_values: bool = False  # tickets come from fingerprints over weights, and not from places

    def __call__(
        self, rows: np.ndarray, number: np.ndarray, weight: np.ndarray | None = None
    ) -> Survey:
        """Summarise a block of curves, one cache-sized batch at a time."""
        nothing = np.zeros(rows.shape[1], dtype=bool)
        survey, usable = Survey(nothing.astype(int), nothing), np.zeros(len(rows), dtype=bool)
        for batch in batches(len(rows), len(nothing), 1024 if self.form == "matrix" else 64):
            share = None if weight is None else weight[batch].astype(float)
            part, usable[batch] = self._batch(rows[batch], share, batch.start)
            merged = survey.merge(part)
            if not np.array_equal(merged.covered, survey.covered):
                usable[: batch.start] = False
            usable[batch] &= np.array_equal(merged.covered, part.covered)
            survey = merged
        if not self.size:
            return survey
        if self.by_values:
            ticket = self.chances(rows) / np.where(usable, 1 if weight is None else weight, 1)
        else:
            ticket = tickets(number, self.seed)
        drawn = draw(rows, ticket, self.size, usable, weight, cutoff=self.cutoff)
        return replace(survey, drawn=drawn)

    def chances(self, rows: np.ndarray) -> np.ndarray:
        """Seeded numbers above 0 and up to 1, from the values of the curves."""
        shift = np.random.default_rng(self.seed).random()
        return 1 - (fingerprints(rows, self.position) + shift) % 1

    def _batch(
        self, rows: np.ndarray, weight: np.ndarray | None, start: int
    ) -> tuple[Survey, np.ndarray]:
        """The summary of a batch, and which of its curves are usable."""
        (n, p), everywhere = rows.shape, np.ones(rows.shape[1], dtype=bool)
        counted = np.ones(n, dtype=bool) if weight is None else _positive(weight, rows, start)
        rows = self.gaps.fill(rows)[0] if self.gaps else rows
        if self.form and not self.screen and counted.all():
            # Any NaN or infinity reaches the mean, so clean data is never scanned for them.
            with np.errstate(invalid="ignore"):
                moments = moments_of(rows, weight, self.form)
            if np.isfinite(moments.mean).all():
                return Survey(np.full(p, n), everywhere, n, 0, n, moments), counted

        refuse_infinite(rows, len(self.position), start)
        seen = ~np.isnan(rows)
        present = seen.any(axis=1)
        counted &= present
        n_present, n_weightless = int(counted.sum()), int((present & ~counted).sum())
        survey = Survey(seen[counted].sum(axis=0), everywhere, n_present, n_weightless, n_present)
        if self.missing == "model" and not self.form:
            return survey, counted
        if self.missing == "interpolate":
            rows = interpolate_gaps(rows, self.position)
            seen = ~np.isnan(rows)
        covered = seen[counted].any(axis=0)
        usable = counted & (seen.sum(axis=1) == covered.sum())
        survey = replace(survey, covered=covered, n_usable=int(usable.sum()))
        # The zeros stand only in columns that are left out, or in moments that a merge discards.
        rows = np.where(covered, rows, 0)
        kept = usable & ~self.screen.is_wild(rows) if self.screen else usable
        if self.form and kept.any():
            share = None if weight is None else weight[kept]
            survey = replace(survey, moments=moments_of(rows[kept], share, self.form))
        return survey, usable


def _positive(weight: np.ndarray, rows: np.ndarray, start: int) -> np.ndarray:
    """Wholly missing curves may have any weight: land often has no area either."""
    unusable = ~(np.isfinite(weight) & (weight >= 0))
    for row in np.flatnonzero(unusable)[~np.isnan(rows[unusable]).all(axis=1)]:
        problem = f"has the sample_weight {weight[row]}; use finite weights of 0 or more"
        raise RowError(start + int(row), problem)
    return ~unusable & (weight > 0)
