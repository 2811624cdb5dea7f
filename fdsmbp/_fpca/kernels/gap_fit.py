"""Fit the model of gaps, to curves that have some or from the components of complete ones."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import scipy

from .components import Spectrum, leading_directions
from .gap_model import GapModel
from .interpolation import interpolate_gaps
from .sample import evenly

_MAX_FACTORS = 32
_STEPS = 8
_FLOOR = 1e-7  # of a variable's variance; keeps the equations solvable for curves without noise
_TRIAL_CURVES = 300
_TRIAL_VALUES = 2**20  # ample for one correlation, and keeps the copies of long curves small
# Sparse curves borrow from nearby points until each estimate rests on about this many values.
_SPARSE = 0.25
_POOLED_VALUES = 150


def model_of_components(spectrum: Spectrum, rows: np.ndarray, n_curves: int) -> GapModel:
    """The model that the components of complete curves imply; `rows` are some of those curves."""
    q = max(1, min(_MAX_FACTORS, n_curves // 2, spectrum.basis.used.sum() // 2))
    basis = spectrum.basis.first(q)
    by_score = np.argsort(np.abs(basis.first(1).scores(rows)[:, 0]))
    n_trials = np.clip(_TRIAL_VALUES // rows.shape[1], 4, _TRIAL_CURVES)
    rows = rows[by_score[evenly(len(rows), n_trials)]]
    factors = basis.functions * np.sqrt(spectrum.eigenvalue[:q, None])
    variance = np.where(basis.used, spectrum.point_variance, np.nan)
    n_variables = len(basis.scale)
    left = np.maximum(variance - (factors**2).sum(axis=0), 0)
    remainder = _shrunk(left, variance, n_variables)
    rest = (rows - basis.curves(basis.scores(rows))) / np.sqrt(remainder)
    # New curves lie further from the components than the fitted ones, which made them.
    return GapModel(
        basis.position, basis.mean, factors, 3 * remainder, _reach(rest, basis.position)
    )


def fit_gap_model(
    rows: np.ndarray, position: np.ndarray, seed: int, used: np.ndarray
) -> tuple[GapModel, float]:
    """The model of curves with gaps, and the factor that makes its standard errors true.

    Some values are hidden at first. How well they are recovered sets the number of factors, the
    weight of the remainder and the size of the errors.
    """
    rows = np.asarray(rows, dtype=float)
    unseen = used & np.isnan(rows).all(axis=0)
    if unseen.any():
        # Only curves that were not drawn have these points, so their neighbours stand in.
        bridged = _held_at_ends(interpolate_gaps(rows, position), position)
        rows = np.where(unseen, bridged, rows)
    rows = rows[np.argsort(np.nansum((rows - _column_means(rows)) ** 2, axis=1), kind="stable")]
    trial = evenly(len(rows), _TRIAL_CURVES)
    hidden = _hide(rows, trial, position, seed)
    fit = _Factors.first_guess(hidden, position)
    for _ in range(_STEPS):
        fit = fit.improved(hidden)
    truth, asked = rows[trial], hidden[trial]
    tested = np.isnan(asked) & ~np.isnan(truth)
    unit = np.broadcast_to(fit.unit, truth.shape)[tested]
    model = fit.model(hidden)

    def misses(variant: tuple[int, float, float]) -> np.ndarray:
        return (_varied(model, *variant).fill(asked)[0] - truth)[tested]

    q = len(model.factors)
    variant, error_scale = (q, 1.0, 1.0), 1.0
    if tested.sum() >= 20:
        ranks = sorted({min(q, rank) for rank in (2, 4, 8, 16, 32)})
        variants = list(itertools.product(ranks, (1.0, 3.0, 10.0), (1.0, 4.0, 30.0)))
        loss = np.array([np.mean((misses(v) / unit) ** 2) for v in variants])
        variant = variants[int(np.argmax(loss <= 1.02 * loss.min()))]
        error = _varied(model, *variant).standard_error(asked)[tested]
        error_scale = float(np.quantile(np.abs(misses(variant)) / error, 0.9) / 1.645)
    return _varied(fit.improved(rows).improved(rows).model(rows), *variant), error_scale


@dataclass(frozen=True)
class _Factors:
    """Variational Bayesian factor analysis, on values divided by their variable's `unit`.

    It allows for the doubt about each point's loadings, and shrinks unneeded factors away, so a
    few dozen curves are not overfitted.
    """

    position: np.ndarray
    unit: np.ndarray
    mean: np.ndarray
    loading: np.ndarray  # a row per point
    doubt: np.ndarray  # the covariance of each row of `loading`
    remainder: np.ndarray
    smoother: "scipy.sparse.csr_array"

    @classmethod
    def first_guess(cls, rows: np.ndarray, position: np.ndarray) -> "_Factors":
        """The principal components of linearly filled curves."""
        seen, n_variables = ~np.isnan(rows), rows.shape[1] // len(position)
        smoother = _smoother(seen, position)
        count = np.maximum(smoother @ seen.sum(axis=0), 1e-9)
        mean = smoother @ np.nansum(rows, axis=0) / count
        squares = np.where(seen.any(axis=0), np.nansum((rows - mean) ** 2, axis=0), np.nan)
        variance = _variable_means(squares / np.maximum(seen.sum(axis=0), 1), n_variables)
        unit = np.sqrt(np.where(variance > 0, variance, 1))
        centred = _held_at_ends(interpolate_gaps((rows - mean) / unit, position), position)
        most = min(_MAX_FACTORS, len(rows) // 2, int(np.quantile(seen.sum(axis=1), 0.9)) - 1)
        directions = leading_directions(centred, max(most, 1))
        if not directions.size:
            directions = np.ones((rows.shape[1], 1))
        spread = np.sqrt(((centred @ directions) ** 2).mean(axis=0))
        left = max((centred**2).mean() - (spread**2).sum() / rows.shape[1], 1e-3)
        loading, p = directions * spread, rows.shape[1]
        doubt = np.zeros((p, len(spread), len(spread)))
        return cls(position, unit, mean / unit, loading, doubt, np.full(p, left), smoother)

    def numbers(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The mask, the centred values, and the mean and covariance of each curve's numbers."""
        seen = (~np.isnan(rows)).astype(float)
        centred = np.nan_to_num(rows / self.unit - self.mean, copy=False)
        p, q = self.loading.shape
        pairs = self.loading[:, :, None] * self.loading[:, None, :] + self.doubt
        precision = (seen / self.remainder) @ pairs.reshape(p, -1)
        covariance = np.linalg.inv(precision.reshape(-1, q, q) + np.eye(q))
        evidence = centred @ (self.loading / self.remainder[:, None])
        return seen, centred, (covariance @ evidence[:, :, None])[:, :, 0], covariance

    def improved(self, rows: np.ndarray) -> "_Factors":
        """One step of expectation and maximisation."""
        seen, centred, number, covariance = self.numbers(rows)
        (n, q), p = number.shape, len(self.mean)
        # Making the numbers standard and the factors orthogonal speeds convergence greatly.
        shift = self.loading @ number.mean(axis=0)
        number, centred = number - number.mean(axis=0), centred - seen * shift
        root = np.linalg.cholesky(number.T @ number / n + covariance.mean(axis=0))
        sizes, turn = np.linalg.eigh(root.T @ self.loading.T @ self.loading @ root)
        change = np.linalg.solve(root.T, turn[:, ::-1])
        number, covariance = number @ change, change.T @ covariance @ change
        prior = np.maximum(sizes[::-1], 0) / p + np.einsum("pii->i", self.doubt) / p + 1e-12

        covariance += number[:, :, None] * number[:, None, :]
        gram, cross = seen.T @ covariance.reshape(n, -1), centred.T @ number
        pooled = (self.smoother @ gram).reshape(p, q, q) / self.remainder[:, None, None]
        doubt = np.linalg.inv(pooled + np.diag(1 / prior))
        loading = (doubt @ (self.smoother @ cross / self.remainder[:, None])[:, :, None])[:, :, 0]

        gram, count = gram.reshape(p, q, q), np.maximum(self.smoother @ seen.sum(axis=0), 1e-9)
        squares = (centred**2).sum(axis=0) - 2 * (cross * loading).sum(axis=1)
        squares += ((loading[:, :, None] * loading[:, None, :] + doubt) * gram).sum(axis=(1, 2))
        left = np.where(seen.any(axis=0), self.smoother @ squares / count, np.nan)
        remainder = np.nan_to_num(_shrunk(left, np.ones(p), p // len(self.position)), nan=1)
        shift += self.smoother @ (centred - seen * (number @ loading.T)).sum(axis=0) / count
        return replace(
            self, mean=self.mean + shift, loading=loading, doubt=doubt, remainder=remainder
        )

    def model(self, rows: np.ndarray) -> GapModel:
        unit = np.where(np.isnan(rows).all(axis=0), np.nan, self.unit)
        rows = rows[evenly(len(rows), 1000)]
        seen, centred, number, _ = self.numbers(rows)
        rest = np.where(seen, centred - number @ self.loading.T, np.nan) / np.sqrt(self.remainder)
        parts = self.mean * unit, self.loading.T * unit, self.remainder * unit**2
        return GapModel(self.position, *parts, _reach(rest, self.position))


def _varied(model: GapModel, rank: int, weight: float, reach: float) -> GapModel:
    remainder = weight * (model.remainder + (model.factors[rank:] ** 2).sum(axis=0))
    factors = model.factors[:rank]
    return replace(model, factors=factors, remainder=remainder, reach=reach * model.reach)


def _hide(rows: np.ndarray, trial: np.ndarray, position: np.ndarray, seed: int) -> np.ndarray:
    """A copy in which each trial curve also has the gaps of another, or else loses one value."""
    seen = ~np.isnan(rows)
    rng = np.random.default_rng(seed)
    gappy = np.flatnonzero(~seen.all(axis=1, where=seen.any(axis=0)))
    if len(gappy):
        lost = seen[trial] & ~seen[rng.choice(gappy, len(trial))]
    else:
        lost = np.zeros_like(seen[trial])
    order = np.argsort(np.tile(position, rows.shape[1] // len(position)), kind="stable")
    for row, own in zip(lost, seen[trial], strict=True):
        if not 0 < row.sum() <= own.sum() / 2:
            row[:] = False
            row[rng.choice(order[own[order]])] = own.sum() > 1
    hidden = rows.copy()
    hidden[trial] = np.where(lost, np.nan, rows[trial])
    emptied = np.isnan(hidden).all(axis=0)
    hidden[:, emptied] = rows[:, emptied]
    return hidden


def _smoother(seen: np.ndarray, position: np.ndarray) -> "scipy.sparse.csr_array":
    """Weights that pool nearby points of a variable; the identity unless curves are sparse."""
    blocks = []
    for part in seen.reshape(len(seen), -1, len(position)).swapaxes(0, 1):
        count, block = part.sum(axis=0), scipy.sparse.eye_array(len(position))
        if count.any() and part[:, count > 0].mean() < _SPARSE:
            span = np.ptp(position[count > 0])
            radius = min(span / 4, 1.5 * span * _POOLED_VALUES / count.sum()) or 1.0
            tree = scipy.spatial.KDTree(position[:, None] / radius)
            block = tree.sparse_distance_matrix(tree, 1, output_type="coo_matrix")
            block.data = 1 - block.data
        blocks.append(block)
    return scipy.sparse.csr_array(scipy.sparse.block_diag(blocks))


def _held_at_ends(rows: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Rows whose missing ends repeat the nearest value; 0 where a variable has none."""
    order = np.argsort(position)
    values = rows.reshape(-1, len(position))[:, order]
    seen, every = ~np.isnan(values), np.arange(len(values))[:, None]
    first, last = seen.argmax(axis=1), len(position) - 1 - seen[:, ::-1].argmax(axis=1)
    nearest = np.clip(np.argsort(order), first[:, None], last[:, None])
    return np.nan_to_num(values[every, nearest].reshape(rows.shape), copy=False)


def _reach(rest: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Per variable, from the correlation of the remainder between neighbouring points."""
    order, reach = np.argsort(position), []
    for part in rest.reshape(len(rest), -1, len(position)).swapaxes(0, 1):
        points = order[~np.isnan(part[:, order]).all(axis=0)]
        a, b = part[:, points[1:]], part[:, points[:-1]]
        # A remainder that is mere rounding error has no correlation.
        correlation = np.nansum(a * b) / (np.nansum(a**2 + b**2) / 2 + 1e-3)
        step = np.median(np.diff(position[points if len(points) > 1 else order]))
        reach.append(-step / np.log(np.clip(correlation, 0.01, 0.999)))
    return np.array(reach)


def _shrunk(left: np.ndarray, variance: np.ndarray, n_variables: int) -> np.ndarray:
    """Each point's unexplained variance, drawn halfway to its variable's and kept above 0."""
    floor = _FLOOR * _variable_means(variance, n_variables)
    return (left + _variable_means(left, n_variables)) / 2 + np.where(floor > 0, floor, 1)


def _variable_means(values: np.ndarray, n_variables: int) -> np.ndarray:
    """At every point, the mean over the points of its variable that have a value."""
    return np.repeat(_column_means(values.reshape(n_variables, -1).T), len(values) // n_variables)


def _column_means(rows: np.ndarray) -> np.ndarray:
    return np.nansum(rows, axis=0) / np.maximum((~np.isnan(rows)).sum(axis=0), 1)
