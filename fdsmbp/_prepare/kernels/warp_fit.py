"""Warps as splines from 0 to 1, refined by penalised least squares for many curves at once.

A warped curve is fitted by the template with a free height at each peak, valley and shoulder. So a
warp gains nothing by squeezing a tall peak, which plain least squares rewards (Ramsay and Li, 1998,
"Curve registration").
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded
from scipy.ndimage import uniform_filter1d

# What a warp is expected to be like: the root mean squares of its slope less 1, and of its bend.
_SLOPE_SD, _BEND_SD = 0.3, 3
_LEAST_SLOPE = 0.1
_LEAST_PROMINENCE = 0.02  # of the template's range
_LEAST_FLATTENING = 0.05  # of its steepest slope
_MOST_DENSE = 40  # functions of a basis, up to which dense products are the faster ones
_TINY = 1e-12  # curves come with a variance near 1
_MISFIT_WINDOW = 8  # in the steps of the search


def sample(rows: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Rows on an even grid from 0 to 1, each interpolated at its own row of `where`."""
    n_points = rows.shape[1]
    share = np.clip(where, 0, 1) * (n_points - 1)
    index = np.minimum(share.astype(np.intp), n_points - 2)
    share -= index
    index = index + n_points * np.arange(len(rows))[:, None]
    flat = rows.ravel()
    left = flat.take(index)
    return left + share * (flat.take(index + 1) - left)


def noise_level(rows: np.ndarray) -> np.ndarray:
    """The standard deviation of white noise, from the median of the second differences."""
    size = np.abs(np.diff(rows, 2))
    middle = size.shape[-1] // 2
    return np.partition(size, middle)[..., middle] / (0.6745 * np.sqrt(6))


class Landmarks(NamedTuple):
    """The peaks and valleys of a curve that stand out from its noise."""

    point: np.ndarray  # with both ends
    width: np.ndarray  # at half of the prominence, in points


def landmarks(curve: np.ndarray) -> Landmarks:
    from scipy.signal import find_peaks, peak_widths  # slow to import

    span = np.ptp(curve)
    least = np.clip(8 * noise_level(curve), _LEAST_PROMINENCE * span, span / 2)
    peaks, valleys = (find_peaks(side, prominence=least)[0] for side in (curve, -curve))
    widths = [peak_widths(curve, peaks)[0], peak_widths(-curve, valleys)[0]]
    return Landmarks(np.unique([0, *peaks, *valleys, len(curve) - 1]), np.concatenate(widths))


def shoulders(curve: np.ndarray) -> np.ndarray:
    """Where a smooth curve flattens on its way up or down, as at a peak that is half hidden."""
    from scipy.signal import find_peaks

    slope = np.gradient(curve)
    least = _LEAST_FLATTENING * np.abs(slope).max()
    rising, falling = (find_peaks(side, prominence=least)[0] for side in (-slope, slope))
    return np.append(rising[slope[rising] > 0], falling[slope[falling] < 0])


class Basis:
    """Functions of which at most `n_bands` neighbours overlap, so that fits are banded."""

    def __init__(self, first: np.ndarray, values: np.ndarray, size: int) -> None:
        """At each point, `values` are those of the functions from number `first` on."""
        self.size, self.n_bands = size, values.shape[1]
        a, b = np.triu_indices(self.n_bands)
        self.matrix = self._matrix(values, first[:, None] + np.arange(self.n_bands), size)
        columns = (b - a) * size + first[:, None] + a
        self._products = self._matrix(values[:, a] * values[:, b], columns, self.n_bands * size)

    def _matrix(self, values: np.ndarray, columns: np.ndarray, width: int) -> np.ndarray:
        starts = np.arange(len(values) + 1) * values.shape[1]
        matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(values), width))
        return matrix.toarray() if self.size <= _MOST_DENSE else matrix

    def curves(self, coefficients: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(coefficients @ self.matrix.T)

    def gram(self, weight: np.ndarray) -> np.ndarray:
        """For each row of weights, the diagonals of the functions' inner products."""
        return (weight @ self._products).reshape(len(weight), self.n_bands, self.size)


def _solve(gram: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Solve the systems of all curves as one banded system."""
    if gram.shape[2] == 1:
        return target / gram[:, 0]
    bands = gram.transpose(1, 0, 2).reshape(gram.shape[1], -1)
    solved = solveh_banded(bands, target.ravel(), lower=True, check_finite=False)
    return solved.reshape(target.shape)


class Shifts:
    """Warps t + c, with one coefficient each."""

    identity = np.zeros(1)
    penalty = np.ones((1, 1))

    def basis(self, t: np.ndarray) -> Basis:
        return Basis(np.zeros(len(t), int), np.ones((len(t), 1)), 1)

    def pull(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients

    def allowed(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients

    def inverse(self, coefficients: np.ndarray, t: np.ndarray) -> np.ndarray:
        return t - coefficients


class Splines:
    """Warps t + s(t), where s is a cubic B-spline that is 0 at both ends."""

    def __init__(self, size: int) -> None:
        self._knots = np.pad(np.linspace(0, 1, size - 2), 3, mode="edge")
        # As coefficients, the Greville points give the identity.
        self.points = np.convolve(self._knots[1:-1], np.ones(3) / 3, "valid")
        self.identity = np.zeros(size)
        gaps = np.diff(self.points)
        spans = (gaps[1:] + gaps[:-1]) / 2
        slope = _differences(gaps)
        bend = _differences(spans) @ slope
        self._stiffness = (slope.T * gaps) @ slope / _SLOPE_SD**2
        self._stiffness += (bend.T * spans) @ bend / _BEND_SD**2
        self.penalty = np.array([np.pad(self._stiffness.diagonal(k), (0, k)) for k in range(4)])
        self.penalty[0, [0, -1]] = 1e30  # which pins the ends

    def basis(self, t: np.ndarray) -> Basis:
        design = BSpline.design_matrix(np.clip(t, 0, 1), self._knots, 3)
        return Basis(design.indices[::4], design.data.reshape(-1, 4), len(self.points))

    def pull(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients @ self._stiffness

    def allowed(self, coefficients: np.ndarray) -> np.ndarray:
        """Nearby coefficients of warps that rise by at least `_LEAST_SLOPE` everywhere."""
        line = (1 - _LEAST_SLOPE) * self.points
        spare = np.clip(coefficients + line, 0, line[-1])
        spare[:, [0, -1]] = line[[0, -1]]
        from_right = np.minimum.accumulate(spare[:, ::-1], axis=1)[:, ::-1]
        return (np.maximum.accumulate(spare, axis=1) + from_right) / 2 - line

    def inverse(self, coefficients: np.ndarray, t: np.ndarray) -> np.ndarray:
        warp = BSpline(self._knots, self.points + coefficients, 3)
        fine = np.linspace(0, 1, 64 * len(self.points))
        rough = np.interp(t, warp(fine), fine)
        return rough - (warp(rough) - t) / warp(rough, 1)


def _differences(steps: np.ndarray) -> sparse.csr_array:
    shape = (len(steps), len(steps) + 1)
    return sparse.diags_array([-1 / steps, 1 / steps], offsets=[0, 1], shape=shape).tocsr()


class Heights:
    """The template with any height at each landmark, and its own shape between them."""

    def __init__(self, template: np.ndarray, marks: np.ndarray) -> None:
        self._template = template - template.mean()
        point = np.arange(len(template))
        side = np.minimum(np.searchsorted(marks, point, side="right"), len(marks) - 1) - 1
        start, rise = marks[side], np.diff(template[marks])[side]
        steep = np.abs(rise) > _LEAST_PROMINENCE * np.ptp(template)
        share = (point - start) / np.diff(marks)[side]
        np.divide(template - template[start], rise, out=share, where=steep)
        self._basis = Basis(side, np.column_stack([1 - share, share]), len(marks))

    def residual(self, rows: np.ndarray, weight: np.ndarray) -> np.ndarray:
        template = self._template
        total, mean = weight.sum(axis=1) + _TINY, weight @ template
        rows = rows - (np.vecdot(rows, weight) / total)[:, None]
        spread = weight @ template**2 - mean**2 / total
        gain = np.maximum((rows * weight) @ template, 0) / (np.abs(spread) + _TINY)
        rows -= gain[:, None] * (template - (mean / total)[:, None])
        # Where a gap hides a landmark, its height stays that of the whole curve's gain.
        gram = self._basis.gram(weight)
        gram[:, 0] += 1e-3 * (gram[:, 0] + 1)
        return rows - self._basis.curves(_solve(gram, (rows * weight) @ self._basis.matrix))


def refine(
    curves: np.ndarray,
    known: np.ndarray | None,
    heights: Sequence[Heights],
    family: Shifts | Splines,
    basis: Basis,
    coefficients: np.ndarray,
    unit: float,
) -> np.ndarray:
    """One Gauss-Newton step for curves (variable, curve, point) whose details are `unit` wide."""
    n_points = curves.shape[-1]
    warp = np.linspace(0, 1, n_points) + basis.curves(coefficients)
    rate = 1 / np.maximum(np.gradient(warp, axis=1), 0.3 / n_points)
    inside = (np.abs(warp - 0.5) <= 0.5 + _TINY).astype(float)
    curvature, force = np.zeros_like(warp), np.zeros_like(warp)
    for variable, model in enumerate(heights):
        warped = sample(curves[variable], warp)
        weight = inside if known is None else inside * sample(known[variable], warp) ** 2
        residual = model.residual(warped, weight)
        # The model's slope, since the curve's own would fit the warp to its noise.
        slope = np.gradient(warped - residual, axis=1) * rate
        trusted = (
            slope * weight / _variance(residual * weight, int(_MISFIT_WINDOW * unit * n_points) | 1)
        )
        curvature += trusted * slope
        force += trusted * residual
    gram = basis.gram(curvature) + family.penalty
    step = _solve(gram, force @ basis.matrix + family.pull(coefficients))
    return family.allowed(coefficients - np.clip(step, -3 * unit, 3 * unit))


def _variance(residual: np.ndarray, window: int) -> np.ndarray:
    """The misfit around each point, times the number of neighbours that err together.

    Being local, it lets small peaks count beside large ones.
    """
    squares, steps = residual**2, np.diff(residual)
    mean = squares.mean(axis=1, keepdims=True) + 1e-6
    roughness = np.vecdot(steps, steps)[:, None] / (2 * mean * residual.shape[1])
    together = 1 / np.sqrt(roughness + residual.shape[1] ** -2.0)
    return (uniform_filter1d(squares, window, axis=1) + 0.3 * mean) * together
