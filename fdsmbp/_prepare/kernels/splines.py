"""Penalised splines for many curves at once, in time and memory linear in their length.

A curve observed at n points over a span L is fitted by the spline f that minimises

    sum (y - f)^2 + (n - 1) / L * (smoothing / 2 pi)^(2 q) * integral (f^(q))^2.

On an even grid this multiplies a wave of period T by 1 / (1 + (smoothing / T)^(2 q)), so
`smoothing` is the period of the wave that is halved. Positions `x` are strictly increasing.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy

from ..._blocks.kernels.rows import batches as cached_batches

# Bounds on the size of the penalty against the data, between which the banded normal equations
# keep about half of their digits. Beyond them the fit is an interpolant or a polynomial anyway.
_WEAKEST, _STRONGEST = 1e-8, 1e8
# Keeps the Cholesky factor defined inside long holes, where nothing but the penalty acts.
_RIDGE = 2e-14
# Values per call of the stacked solver, whose work arrays are some twenty times larger.
_BATCH = 100_000


def penalty_order(order: int) -> int:
    """The derivative to penalise: two above the one wanted, which keeps that one smooth."""
    return order + 2


class Spline:
    """The B-spline basis and roughness penalty for one grid and one amount of smoothing."""

    def __init__(self, x: np.ndarray, smoothing: float, q: int) -> None:
        self.span = x[-1] - x[0]
        self.u = (x - x[0]) / self.span
        self.q = q
        self.width = min(smoothing / self.span / (2 * np.pi), 1e3)
        self.degree = q + 1 + q % 2  # odd: even degrees cannot interpolate at their knots
        self.breaks = _breaks(self.u, self.width)
        knots = np.pad(self.breaks, self.degree, mode="edge")
        self.size = knots.size - self.degree - 1
        # Only degree + 1 consecutive B-splines are non-zero anywhere, so as many sums hold all.
        residue = np.arange(self.size) % (self.degree + 1)
        self._sums = scipy.interpolate.BSpline(knots, np.eye(self.degree + 1)[residue], self.degree)

        start, values = self._local(self.u, 0)
        self.design = self._matrix(start, values)
        self._gram = self._bands(start, values[:, None, :])

        nodes, weights = np.polynomial.legendre.leggauss(self.degree - q + 1)
        half = np.diff(self.breaks)[:, None] / 2
        _, values = self._local((self.breaks[:-1, None] + half * (nodes + 1)).ravel(), q)
        values = values.reshape(half.size, nodes.size, -1) * np.sqrt(half * weights)[..., None]
        self._stiffness = (values**2).sum(axis=1).max(axis=1)
        self._penalty = self._bands(np.arange(half.size), values)

    def _local(self, u: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
        """The first non-zero B-spline at each position, and derivatives of the non-zero ones."""
        start = np.searchsorted(self.breaks[1:-1], u, side="right")
        columns = (start[:, None] + np.arange(self.degree + 1)) % (self.degree + 1)
        return start, np.take_along_axis(self._sums(u, order), columns, axis=1)

    def _matrix(self, start: np.ndarray, values: np.ndarray) -> Any:
        return _sparse_rows(values, start[:, None] + np.arange(self.degree + 1), self.size)

    def _bands(self, start: np.ndarray, values: np.ndarray) -> Any:
        """The map from a weight per row to the lower bands of the sum of outer products."""
        i, j = np.triu_indices(self.degree + 1)
        products = np.einsum("rki,rkj->rij", values, values)[:, i, j]
        columns = (start[:, None] + i) * (self.degree + 1) + j - i
        return _sparse_rows(products, columns, self.size * (self.degree + 1))

    def _system(self, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bands of the data term and of the whole block-diagonal system, a block per row."""
        first = self.u[seen.argmax(axis=1), None]
        last = self.u[::-1][seen[:, ::-1].argmax(axis=1), None]
        count = seen.sum(axis=1, keepdims=True)
        weight = (count - 1) / (last - first) * self.width ** (2 * self.q)
        weight = np.clip(weight, _WEAKEST / self._stiffness, _STRONGEST * count / self._stiffness)
        weight *= (self.breaks[1:] > first) & (self.breaks[:-1] < last)
        gram = (seen.astype(float) @ self._gram).reshape(-1, self.degree + 1)
        system = gram + (weight @ self._penalty).reshape(gram.shape)
        system[:, 0] = np.where(system[:, 0] > 0, system[:, 0] * (1 + _RIDGE), 1)
        return gram.T, system.T

    def fit(self, y: np.ndarray, seen: np.ndarray, order: int = 0) -> np.ndarray:
        """A derivative of the fit to each row of `y`, which is zero where it is not `seen`.

        `seen` has a row per curve, or one row that all share. Each needs q points or more.
        """
        factor = _cholesky(self._system(seen)[1])
        right = (y @ self.design).reshape(-1, factor.shape[1])
        solved = scipy.linalg.cho_solve_banded((factor, True), right.T, check_finite=False)
        basis = self._matrix(*self._local(self.u, order)) if order else self.design
        return solved.T.reshape(len(y), self.size) @ (basis.T / self.span**order)

    def freedom(self, seen: np.ndarray) -> np.ndarray:
        """The trace of the smoother, its degrees of freedom, for each row of `seen`."""
        # tr(A^-1 G) is the slope of log det(A + t G) at zero, which needs no inverse.
        gram, system = self._system(seen)
        step = 1e-3
        ratio = _cholesky(system + step * gram)[0] / _cholesky(system - step * gram)[0]
        return np.log(ratio).reshape(len(seen), -1).sum(axis=1) / step


def _sparse_rows(values: np.ndarray, columns: np.ndarray, width: int) -> Any:
    starts = np.arange(len(values) + 1) * values.shape[1]
    return scipy.sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(values), width))


def _cholesky(bands: np.ndarray) -> np.ndarray:
    return scipy.linalg.cholesky_banded(bands, lower=True, check_finite=False)


def _breaks(u: np.ndarray, width: float) -> np.ndarray:
    """Knots in [0, 1]: the points themselves, or a lattice where they crowd within `width`.

    Closer knots add nothing to the fit and would ruin its conditioning. The lattice is symmetric
    and the thresholds are not round, so neither units nor direction tip a tie.
    """
    gaps = np.diff(u)
    cells = np.ceil(2.0137 / max(width, gaps.min() / 4))
    close = gaps * cells < 0.9871
    crowded = np.r_[close, False] | np.r_[False, close]
    near = np.r_[np.floor(u[crowded] * cells + 0.6183), np.ceil(u[crowded] * cells - 0.6183)]
    return np.unique(np.r_[0, u[~crowded], near / cells, 1])


def patterns(seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of a boolean array, and which of them each row is."""
    if seen.all():
        return seen[:1], np.zeros(len(seen), dtype=np.intp)
    packed = np.ascontiguousarray(np.packbits(seen, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return seen[first], which


def batches(which: np.ndarray, rows: np.ndarray, p: int) -> Iterator[tuple[np.ndarray, bool]]:
    """Split `rows` into groups to solve together, and say whether a group shares its pattern."""
    counts = np.bincount(which[rows])
    common = (counts * p >= 4000) & (counts > 1)
    for pattern in np.flatnonzero(common):
        yield rows[which[rows] == pattern], True
    rest = rows[~common[which[rows]]]
    size = max(1, _BATCH // p)
    for start in range(0, rest.size, size):
        yield rest[start : start + size], False


def centred(y: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows less their means, zero where not seen, and the means. An offset would cost digits."""
    if seen.all():
        level = y.mean(axis=1, keepdims=True)
        return y - level, level
    level = y.mean(axis=1, keepdims=True, where=seen)
    return np.where(seen, y - level, 0), level


def smooth(y: np.ndarray, x: np.ndarray, smoothing: float, order: int = 0) -> np.ndarray:
    """A derivative of the spline fitted to each row's own points; NaN stays NaN.

    A row with too few points for the penalty gets the polynomial through them, and NaN if that
    has no derivative of this order.
    """
    p = x.size
    seen = ~np.isnan(y)
    masks, which = patterns(seen)
    count = masks.sum(axis=1)[which]
    out = np.full(y.shape, np.nan)
    if order == 0:
        out[count == 1] = y[count == 1]
    penalised = np.minimum(count, penalty_order(order))
    for q in range(max(order + 1, 2), penalty_order(order) + 1):
        chosen = np.flatnonzero(penalised == q)
        if not chosen.size:
            continue
        spline = Spline(x, smoothing, q)
        for rows, shared in batches(which, chosen, p):
            mask = seen[rows[:1] if shared else rows]
            fit = partial(spline.fit, seen=mask, order=order)
            parts = [rows]
            if shared and p <= 500 and rows.size > 2 * p:  # a matrix product is then quicker
                fit = partial(np.dot, b=fit(np.eye(p) * mask))
                parts = [rows[part] for part in cached_batches(rows.size, p)]
            for part in parts:
                values, level = centred(y[part], mask)
                out[part] = fit(values) if order else fit(values) + level
    out[~seen] = np.nan
    return out


def non_decreasing(y: np.ndarray) -> np.ndarray:
    """The nearest rows, in least squares, that never decrease; NaN stays NaN."""
    out = y.copy()
    falling = np.flatnonzero((y < np.fmax.accumulate(y, axis=1)).any(axis=1))
    for start in range(0, falling.size, 256):
        rows = falling[start : start + 256]
        values = y[rows]
        seen = ~np.isnan(values)
        low = np.nanmin(values, axis=1, keepdims=True)
        scale = np.nanmax(values, axis=1, keepdims=True) - low
        # Each row is lifted clear of the one before, so that one regression serves them all.
        lift = 2.0 * np.arange(rows.size)[:, None]
        values = (values - low) / scale + lift
        values[seen] = scipy.optimize.isotonic_regression(values[seen]).x
        out[rows] = (values - lift) * scale + low
    return out
