"""What one read of some curves tells: their moments, their gaps and a seeded draw of them."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._blocks.kernels.fingerprint import fingerprints
from ..._blocks.kernels.lottery import tickets
from ..._blocks.kernels.rows import RowError, batches, refuse_infinite
from .gap_model import GapModel
from .interpolation import interpolate_gaps
from .moments import Form, Moments, merge_moments, moments_of
from .wild import Screen


class Drawn(NamedTuple):
    """Curves as they were read, by rising ticket."""

    ticket: np.ndarray
    rows: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class Survey:
    """The summary of some curves.

    Which points are missing in every curve is known only after the last merge. So each summary
    holds the moments and the draw of the curves that have all the points `covered` by any of its
    curves, and a merge that covers more discards them: those curves turn out to have gaps.
    """

    observed: np.ndarray
    covered: np.ndarray
    n_present: int = 0  # curves with any value and a weight above 0
    n_weightless: int = 0
    n_usable: int = 0  # present, and complete under the rule for gaps
    n_wild: int = 0
    moments: Moments | None = None
    drawn: Drawn | None = None
    pool: Drawn | None = None  # a larger draw, if one was asked for
    n_seen: np.ndarray | int = 0  # at each point, how many present curves have a value

    @property
    def n_padded(self) -> int:
        """How many curves lack the first observed point or, if more do, the last."""
        seen = np.broadcast_to(self.n_seen, self.observed.shape)[self.observed]
        return self.n_present - int(min(seen[0], seen[-1]))


@dataclass(frozen=True, eq=False)
class Surveyor:
    """Summarises blocks of curves and merges the summaries.

    With `missing="model"` and no `gaps` yet, there are no moments and any present curve can be
    drawn. Only tickets below `cutoff` take part, which keeps the draw of each block small.

    A ticket comes from a curve's place, or `by_values` from its fingerprint over its weight. Copies
    then share a ticket, and are merged once the draw is full.
    """

    position: np.ndarray
    missing: str
    form: Form | None
    size: int
    seed: int
    cutoff: float = 1.0
    gaps: GapModel | None = None
    screen: Screen | None = None
    by_values: bool = False

    def __call__(
        self, rows: np.ndarray, number: np.ndarray, weight: np.ndarray | None = None
    ) -> Survey:
        """Summarise a block of curves, one cache-sized batch at a time."""
        nothing = np.zeros(rows.shape[1], dtype=bool)
        survey, taken = Survey(nothing, nothing), np.zeros(len(rows), dtype=bool)
        for batch in batches(
            len(rows), rows.shape[1], at_least=1024 if self.form == "matrix" else 64
        ):
            share = None if weight is None else weight[batch].astype(float)
            try:
                part, taken[batch] = self._batch(rows[batch], share)
            except RowError as error:
                raise RowError(batch.start + error.row, error.problem) from None
            merged = self.merge(survey, part)
            if not np.array_equal(merged.covered, survey.covered):
                taken[: batch.start] = False
            taken[batch] &= np.array_equal(merged.covered, part.covered)
            survey = merged
        return replace(survey, drawn=self._draw(rows, number, weight, taken))

    def merge(self, a: Survey, b: Survey) -> Survey:
        covered = a.covered | b.covered
        whole = [s for s in (a, b) if np.array_equal(s.covered, covered)]
        moments, draws = (
            [s.moments for s in whole if s.moments],
            [s.drawn for s in whole if s.drawn],
        )
        return Survey(
            a.observed | b.observed,
            covered,
            a.n_present + b.n_present,
            a.n_weightless + b.n_weightless,
            sum(s.n_usable for s in whole),
            sum(s.n_wild for s in whole),
            reduce(merge_moments, moments) if moments else None,
            reduce(self._merge_draws, draws) if draws else None,
            n_seen=a.n_seen + b.n_seen,
        )

    def _batch(self, rows: np.ndarray, weight: np.ndarray | None) -> tuple[Survey, np.ndarray]:
        """The summary of a batch, and which of its curves can be drawn."""
        everywhere, counted = np.ones(rows.shape[1], dtype=bool), np.ones(len(rows), dtype=bool)
        if weight is not None:
            _check_weights(rows, weight)
            counted = weight > 0
        if self.form and not self.screen and not self.gaps and counted.all():
            # Any NaN or infinity reaches the mean, so clean data is never scanned for them.
            with np.errstate(invalid="ignore"):
                moments = moments_of(rows, weight, self.form)
            if np.isfinite(moments.mean).all():
                n = len(rows)
                return Survey(everywhere, everywhere, n, 0, n, 0, moments, n_seen=n), counted

        refuse_infinite(rows, len(self.position))
        known = ~np.isnan(rows)
        present = known.any(axis=1)
        counted &= present
        n_seen, n_weightless = known[counted].sum(axis=0), int((present & ~counted).sum())
        survey = Survey(n_seen > 0, everywhere, int(counted.sum()), n_weightless, n_seen=n_seen)
        if self.missing == "model" and not self.gaps:
            return replace(survey, n_usable=survey.n_present), counted
        rows, covered, taken = self.complete(rows, counted)
        # The zeros stand only in columns that are left out, or in moments that a merge discards.
        rows, share = np.where(covered, rows[taken], 0), None if weight is None else weight[taken]
        if self.screen:
            tame = ~self.screen.is_wild(rows)
            rows, share = rows[tame], None if share is None else share[tame]
        n_usable = int(taken.sum())
        survey = replace(survey, covered=covered, n_usable=n_usable, n_wild=n_usable - len(rows))
        if self.form and len(rows):
            survey = replace(survey, moments=moments_of(rows, share, self.form))
        return survey, taken

    def complete(
        self, rows: np.ndarray, counted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows after the rule for gaps, the points that any has, and the rows with them all."""
        if self.gaps:
            rows = self.gaps.fill(rows)[0]
        elif self.missing == "interpolate":
            rows = interpolate_gaps(rows, self.position)
        known = ~np.isnan(rows)
        covered = known[counted].any(axis=0)
        return rows, covered, counted & (known.sum(axis=1) == covered.sum())

    def _draw(
        self, rows: np.ndarray, number: np.ndarray, weight: np.ndarray | None, taken: np.ndarray
    ) -> Drawn | None:
        if not self.size:
            return None
        share = np.ones(len(rows)) if weight is None else weight.astype(float)
        if self.by_values:
            ticket = self.chances(fingerprints(rows, self.position))
            if weight is None:
                taken = taken & (ticket <= self.cutoff)
            ticket /= np.where(taken, share, 1)
        else:
            ticket = tickets(number, self.seed)
            if self.cutoff < 1:
                taken = taken & (ticket < np.uint64(self.cutoff * 2.0**64))
        index = np.flatnonzero(taken)
        kept, share = self._winners(ticket[index], share[index])
        return Drawn(ticket[index[kept]], rows[index[kept]], share)

    def chances(self, fingerprint: np.ndarray) -> np.ndarray:
        """Seeded numbers above 0 and up to 1."""
        return 1 - (fingerprint + np.random.default_rng(self.seed).random()) % 1

    def _winners(self, ticket: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The indices of the lowest tickets, and their weights."""
        if len(ticket) <= self.size:
            kept = np.argsort(ticket)
            return kept, weight[kept]
        _, kept, same = np.unique(ticket, return_index=True, return_inverse=True)
        return kept[: self.size], np.bincount(same, weight)[: self.size]

    def _merge_draws(self, a: Drawn, b: Drawn) -> Drawn:
        ticket = np.append(a.ticket, b.ticket)
        kept, weight = self._winners(ticket, np.append(a.weight, b.weight))
        # Row by row, since long curves would make a joined copy as large as both draws.
        both = [*a.rows, *b.rows]
        rows = np.array([both[i] for i in kept.tolist()]).reshape(len(kept), a.rows.shape[1])
        return Drawn(ticket[kept], rows, weight)


def _check_weights(rows: np.ndarray, weight: np.ndarray) -> None:
    """Wholly missing curves may have any weight: land often has no area either."""
    for row in np.flatnonzero(~(np.isfinite(weight) & (weight >= 0))):
        if not np.isnan(rows[row]).all():
            raise RowError(
                int(row), f"has the sample_weight {weight[row]}; use finite weights of 0 or more"
            )
        weight[row] = 0
