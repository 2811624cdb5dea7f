"""Means and covariances of curves, which merge from one part of a sample to the next."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

# How the scatter is held: as a matrix, as a factor of it, or only along the diagonal.
Form = Literal["matrix", "factor", "diagonal"]

# Every large float is a whole number, so above this a weight is taken for an area, not a count.
_LARGEST_REPEAT = 2**20


@dataclass(frozen=True)
class Moments:
    """The weighted mean and scatter of some curves.

    A factor F of the scatter (F'F) is smaller than the matrix when there are fewer curves than
    points. It is held as the list of its parts, so that merging copies nothing.
    """

    count: int
    weight: float
    squared_weight: float
    repeats: bool
    mean: np.ndarray
    parts: list[np.ndarray]
    form: Form

    @property
    def wide(self) -> bool:
        return self.form == "factor"

    @property
    def spread(self) -> np.ndarray:
        if len(self.parts) > 1:
            self.parts[:] = [np.vstack(self.parts)]
        return self.parts[0]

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

    @property
    def per_degree_of_freedom(self) -> float:
        """The factor that turns scatter into variance."""
        return self.weight_scale / (self.size - 1)

    def point_variance(self) -> np.ndarray:
        if self.wide:
            return np.einsum("ij,ij->j", self.spread, self.spread) * self.per_degree_of_freedom
        scatter = np.diag(self.spread) if self.form == "matrix" else self.spread
        return scatter * self.per_degree_of_freedom


def moments_of(rows: np.ndarray, weight: np.ndarray | None, form: Form) -> Moments:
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
    spread = centred if form == "factor" else _scatter(centred, form)
    return Moments(len(rows), total, float(share @ share), repeats, mean, [spread], form)


def merge_moments(a: Moments, b: Moments) -> Moments:
    """Moments of two samples taken together (Chan, Golub and LeVeque, 1983)."""
    total = a.weight + b.weight
    share = b.weight / (total or 1.0)
    step = b.mean - a.mean
    between = step[None] * np.sqrt(a.weight * share)
    if a.wide:
        parts = [*a.parts, *b.parts, between]
    else:
        parts = [between.T * between if a.form == "matrix" else between[0] ** 2]
        parts[0] += a.spread
        parts[0] += b.spread
    return Moments(
        a.count + b.count,
        total,
        a.squared_weight + b.squared_weight,
        a.repeats and b.repeats,
        a.mean + share * step,
        parts,
        a.form,
    )


def with_spread(moments: Moments, factor: np.ndarray) -> Moments:
    """The moments, with F'F added to the scatter."""
    if moments.wide:
        return replace(moments, parts=[*moments.parts, factor])
    return replace(moments, parts=[moments.spread + _scatter(factor, moments.form)])


def _scatter(centred: np.ndarray, form: Form) -> np.ndarray:
    return centred.T @ centred if form == "matrix" else np.einsum("ij,ij->j", centred, centred)
