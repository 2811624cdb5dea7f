"""Mergeable means and covariances of curves that may have missing values."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..._blocks.kernels.rows import RowError, batches, refuse_infinite
from .interpolation import interpolate_gaps

# Every large float is a whole number, so above this a weight is taken for an area, not a count.
_LARGEST_REPEAT = 2**20


@dataclass(frozen=True)
class Moments:
    """The weighted mean and scatter of some curves.

    `spread` is the scatter matrix or, if `wide`, a factor F of it (scatter = F'F), which is
    the smaller of the two when there are fewer curves than points.
    """

    count: int
    weight: float
    squared_weight: float
    repeats: bool
    mean: np.ndarray
    spread: np.ndarray
    wide: bool

    @property
    def weight_scale(self) -> float:
        """The factor that turns weights into numbers of curves.

        Whole numbers already are; others are scaled to add up to Kish's effective sample size.
        """
        return 1.0 if self.repeats else self.weight / self.squared_weight

    @property
    def size(self) -> float:
        """The number of curves that the weights stand for."""
        return self.weight * self.weight_scale


@dataclass(frozen=True)
class Summary:
    """What one read of some curves tells.

    Which points are missing in every curve is known only after the last merge. So each summary
    holds the moments of the curves that have all the points `covered` by any of its curves,
    and a merge that covers more discards them: those curves turn out to have gaps.
    """

    n_present: int
    observed: np.ndarray
    covered: np.ndarray
    moments: Moments | None


def moments_of(rows: np.ndarray, weight: np.ndarray | None, wide: bool) -> Moments:
    """Moments of complete rows, centred first and accumulated in float64."""
    share = np.ones(len(rows)) if weight is None else weight
    total = float(share.sum())
    rows = rows.astype(float, copy=False)
    mean = share @ rows / (total or 1.0)
    centred = rows - mean
    repeats = True
    if weight is not None:
        centred *= np.sqrt(weight)[:, None]
        repeats = bool(np.all((weight == np.rint(weight)) & (weight <= _LARGEST_REPEAT)))
    spread = centred if wide else centred.T @ centred
    return Moments(len(rows), total, float(share @ share), repeats, mean, spread, wide)


def merge_moments(a: Moments, b: Moments) -> Moments:
    """Moments of two samples taken together."""
    total = a.weight + b.weight
    share = b.weight / (total or 1.0)
    step = b.mean - a.mean
    between = step * np.sqrt(a.weight * share)
    if a.wide:
        spread = np.vstack([a.spread, b.spread, between])
    else:
        spread = np.outer(between, between)
        spread += a.spread
        spread += b.spread
    return Moments(
        a.count + b.count,
        total,
        a.squared_weight + b.squared_weight,
        a.repeats and b.repeats,
        a.mean + share * step,
        spread,
        a.wide,
    )


def merge_summaries(a: Summary, b: Summary) -> Summary:
    """The summary of two samples taken together."""
    covered = a.covered | b.covered
    whole = [s.moments for s in (a, b) if s.moments and np.array_equal(s.covered, covered)]
    moments = reduce(merge_moments, whole) if whole else None
    return Summary(a.n_present + b.n_present, a.observed | b.observed, covered, moments)


def summarise(
    rows: np.ndarray,
    weight: np.ndarray | None = None,
    *,
    position: np.ndarray,
    interpolate: bool,
    wide: bool,
) -> Summary:
    """Summarise a block of curves, one cache-sized batch at a time."""
    nothing = np.zeros(rows.shape[1], dtype=bool)
    summary = Summary(0, nothing, nothing, None)
    for batch in batches(len(rows), rows.shape[1], at_least=1024):
        share = None if weight is None else weight[batch].astype(float)
        try:
            part = _summarise_batch(rows[batch], share, position, interpolate, wide)
        except RowError as error:
            raise RowError(batch.start + error.row, error.problem) from None
        summary = merge_summaries(summary, part)
    return summary


def _summarise_batch(
    rows: np.ndarray, weight: np.ndarray | None, position: np.ndarray, interpolate: bool, wide: bool
) -> Summary:
    if weight is not None:
        _check_weights(rows, weight)
    # Any NaN or infinity reaches the mean, so clean data is never scanned for them.
    with np.errstate(invalid="ignore"):
        moments = moments_of(rows, weight, wide)
    if np.isfinite(moments.mean).all():
        everywhere = np.ones(rows.shape[1], dtype=bool)
        return Summary(len(rows), everywhere, everywhere, moments)

    refuse_infinite(rows, len(position))
    known = ~np.isnan(rows)
    observed = known.any(axis=0)
    summary = Summary(int(known.any(axis=1).sum()), observed, observed, None)
    if interpolate:
        rows = interpolate_gaps(rows, position)
        known = ~np.isnan(rows)
        summary = replace(summary, covered=known.any(axis=0))
    complete = known.sum(axis=1) == max(summary.covered.sum(), 1)
    if not complete.any():
        return summary
    # The zeros stand only in columns that are left out, or in moments that a merge discards.
    rows = np.where(summary.covered, rows[complete], 0)
    share = None if weight is None else weight[complete]
    return replace(summary, moments=moments_of(rows, share, wide))


def _check_weights(rows: np.ndarray, weight: np.ndarray) -> None:
    """Wholly missing curves may have any weight: land often has no area either."""
    for row in np.flatnonzero(~(np.isfinite(weight) & (weight >= 0))):
        if not np.isnan(rows[row]).all():
            raise RowError(
                int(row), f"has the sample_weight {weight[row]}; use finite weights of 0 or more"
            )
        weight[row] = 0
