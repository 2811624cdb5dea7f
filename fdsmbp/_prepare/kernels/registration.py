"""Curves aligned to a template: a search over all warps, then a refinement of the best.

Curves are (curve, variable, point), at rising positions `t` from 0 to 1, with NaN in their gaps.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .resample import bridged
from .warp_fit import (
    Basis,
    Heights,
    Landmarks,
    Shifts,
    Splines,
    landmarks,
    noise_level,
    refine,
    sample,
    shoulders,
)
from .warp_search import STRIDE, best_paths, best_shifts, root_velocity

FEWEST_POINTS = 5
_STEPS_PER_WIDTH = 7  # of the search's lattice, across a narrow peak of the template
_FEWEST_STEPS, _MOST_STEPS = 60, 6000
_FEWEST_COEFFICIENTS = 16
_REFINEMENTS = 5
# The widths of the smoothing for the search and for the refinement, in steps of the lattice.
_SEARCH_BLUR, _FIT_BLUR = 1.5, 0.3


class _Detail(NamedTuple):
    """What a template asks of the search and of the warps."""

    n_steps: int
    family: Shifts | Splines


@dataclass(frozen=True, eq=False)
class Aligner:
    """Finds the warps of curves onto a template (variable, point), each curve by itself.

    `mean_warp` holds the coefficients of a warp that is taken out of every one that is found.
    """

    t: np.ndarray
    template: np.ndarray
    method: str
    mean_warp: np.ndarray | None = None

    def search(self, curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each warp's coefficients, and whether it makes its curve resemble the template."""
        (n_steps, family), (velocity, heights, basis) = self._detail, self._targets
        even, known = on_even_grid(curves, self.t)
        smooth = self._smoothed(even)
        if isinstance(family, Shifts):
            coefficients = best_shifts(self._velocity(even, smooth), velocity)[:, None]
        else:
            path = best_paths(self._velocity(even, smooth), velocity)
            coefficients = family.allowed(sample(path, family.points) - family.points)
        by_variable = np.ascontiguousarray(smooth.swapaxes(0, 1))
        known = None if known is None else np.ascontiguousarray(known.swapaxes(0, 1))
        for _ in range(_REFINEMENTS):
            coefficients = refine(
                by_variable, known, heights, family, basis, coefficients, 1 / n_steps
            )
        warp = self.t + self._basis.curves(coefficients)
        return coefficients, _resembles(warped(curves, self.t, warp), self.template)

    def warps(self, coefficients: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """The warps at `t`, less the mean one; the identity for a curve that is not usable."""
        centre, basis = self._centre
        warp = np.where(usable[:, None], centre + basis.curves(coefficients), self.t)
        if self.method == "warp":
            warp[:, [0, -1]] = 0, 1
        return warp

    @cached_property
    def _basis(self) -> Basis:
        return self._detail.family.basis(self.t)

    @cached_property
    def _centre(self) -> tuple[np.ndarray, Basis]:
        if self.mean_warp is None:
            return self.t, self._basis
        centre = self._detail.family.inverse(self.mean_warp, self.t)
        return centre, self._detail.family.basis(centre)

    @cached_property
    def _even(self) -> np.ndarray:
        return on_even_grid(self.template[None], self.t)[0]

    @cached_property
    def _marks(self) -> list[Landmarks]:
        return [landmarks(row) for row in self._even[0]]

    @cached_property
    def _detail(self) -> _Detail:
        n_points = self._even.shape[-1]
        widths = [np.quantile(marks.width, 0.25) for marks in self._marks if marks.width.size]
        n_steps = _STEPS_PER_WIDTH * n_points / max(min(widths, default=np.inf), 3)
        n_steps = STRIDE * int(np.clip(n_steps, _FEWEST_STEPS, _MOST_STEPS) / STRIDE)
        if self.method == "shift":
            return _Detail(n_steps, Shifts())
        if self.mean_warp is not None:
            return _Detail(n_steps, Splines(len(self.mean_warp)))
        size = max(_FEWEST_COEFFICIENTS, *(2 * len(marks.point) for marks in self._marks))
        return _Detail(n_steps, Splines(max(4, min(size, n_points // 2, n_steps // STRIDE))))

    @cached_property
    def _targets(self) -> tuple[np.ndarray, list[Heights], Basis]:
        smooth = self._smoothed(self._even)
        scale = (smooth.shape[-1] - 1) / (self._even.shape[-1] - 1)
        heights = [
            Heights(row, np.union1d(np.rint(marks.point * scale).astype(int), shoulders(row)))
            for row, marks in zip(smooth[0], self._marks, strict=True)
        ]
        basis = self._detail.family.basis(np.linspace(0, 1, smooth.shape[-1]))
        return self._velocity(self._even, smooth)[0], heights, basis

    def _smoothed(self, even: np.ndarray) -> np.ndarray:
        n_steps = self._detail.n_steps
        return blurred(even, _FIT_BLUR / n_steps, min(even.shape[-1], 2 * n_steps + 1))

    def _velocity(self, even: np.ndarray, smooth: np.ndarray) -> np.ndarray:
        n_steps = self._detail.n_steps
        per_step = even.shape[-1] / n_steps
        # The size of the slopes that white noise leaves after this smoothing.
        floor = noise_level(even) * per_step * 0.375 / max(_SEARCH_BLUR * per_step, 0.7) ** 1.5
        return root_velocity(
            blurred(smooth, _SEARCH_BLUR / n_steps, n_steps + 1), 3 * floor[..., None]
        )


def warped(curves: np.ndarray, t: np.ndarray, warp: np.ndarray) -> np.ndarray:
    """Each curve at its warp, by straight lines; beyond its ends it keeps their values.

    A value is missing if its nearest point is, so that gaps keep their size.
    """
    place = np.interp(warp, t, np.arange(len(t)))[:, None]
    below = np.floor(place + 1e-9)  # so that a point that has not moved keeps its exact value
    share = np.where(place - below > 1e-9, place - below, 0)
    starts = len(t) * np.arange(curves.shape[0] * curves.shape[1]).reshape(*curves.shape[:2], 1)
    index, lines = starts + below.astype(np.intp), bridged(curves, t)
    left = lines.take(index)
    values = left + share * (lines.take(index + (share > 0)) - left)
    if lines is not curves:
        values[np.isnan(curves.take(index + (share > 0.5)))] = np.nan
    return values


def standardised(curves: np.ndarray) -> np.ndarray:
    """Each row with mean 0 and variance 1; 0 in its gaps, and throughout if it is constant."""
    known = ~np.isnan(curves)
    values, count = np.where(known, curves, 0), np.maximum(known.sum(axis=-1, keepdims=True), 1)
    level = values.sum(axis=-1, keepdims=True) / count
    values = (values - level) * known
    spread = np.sqrt(np.vecdot(values, values)[..., None] / count)
    return values / np.where(spread > 1e-13 * np.abs(level), spread, np.inf)


def on_even_grid(curves: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Standardised curves without gaps, and where they had values if they had any gap."""
    rows = standardised(curves).reshape(-1, len(t))
    known = ~np.isnan(curves).reshape(rows.shape)
    parts = [rows]
    if not known.all():
        parts = [np.nan_to_num(bridged(np.where(known, rows, np.nan), t)), known.astype(float)]
    size = min(round(1 / np.quantile(np.diff(t), 0.25)) + 1, 4 * len(t))
    grid = np.linspace(0, 1, max(size, len(t)))
    if len(grid) != len(t) or np.abs(grid - t).max() > 1e-3 / len(t):
        where = np.interp(grid, t, np.linspace(0, 1, len(t)))
        parts = [sample(part, where) for part in parts]
    even, *had_values = (part.reshape(*curves.shape[:2], -1) for part in parts)
    return even, next(iter(had_values), None)


def blurred(even: np.ndarray, width: float, n_points: int) -> np.ndarray:
    rows = even.reshape(-1, even.shape[-1])
    rows = gaussian_filter1d(rows, width * (rows.shape[1] - 1), mode="nearest", truncate=3)
    if n_points != rows.shape[1]:
        rows = sample(rows, np.linspace(0, 1, n_points))
    return rows.reshape(*even.shape[:-1], n_points)


def chance(n_points: np.ndarray | int) -> np.ndarray:
    """A correlation that warping does not give to white noise."""
    return np.minimum(5 / np.sqrt(np.maximum(n_points, 1)), 0.7)


def _resembles(aligned: np.ndarray, template: np.ndarray) -> np.ndarray:
    gaps = np.isnan(aligned + template)
    count = aligned.shape[-1] - gaps.sum(axis=-1)
    if gaps.any():
        aligned, template = (np.where(gaps, np.nan, rows) for rows in (aligned, template))
    correlation = np.vecdot(standardised(aligned), standardised(template)) / np.maximum(count, 1)
    return ((correlation > chance(count)) & (count >= FEWEST_POINTS)).any(axis=1)
