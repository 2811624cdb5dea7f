"""Fit the model of gaps, to curves that have some or from the components of complete ones."""

import itertools
from dataclasses import replace

import numpy as np

from .components import Spectrum
from .factor_analysis import MAX_FACTORS, Factors, column_means, shrunk
from .gap_model import GapModel
from .interpolation import with_level_ends
from .sample import evenly
from .wild import find_screen

_STEPS = 8
_TRIAL_CURVES = 300
_TRIAL_VALUES = 2**20  # ample for one correlation, and keeps the copies of long curves small


def model_of_components(spectrum: Spectrum, rows: np.ndarray, n_curves: int) -> GapModel:
    """The model that the components of complete curves imply; `rows` are some of those curves."""
    q = max(1, min(MAX_FACTORS, n_curves // 2, spectrum.basis.used.sum() // 2))
    basis = spectrum.basis.first(q)
    by_score = np.argsort(np.abs(basis.first(1).scores(rows)[:, 0]))
    n_trials = np.clip(_TRIAL_VALUES // rows.shape[1], 4, _TRIAL_CURVES)
    rows = rows[by_score[evenly(len(rows), n_trials)]]
    factors = basis.functions * np.sqrt(spectrum.eigenvalue[:q, None])
    variance = np.where(basis.used, spectrum.point_variance, np.nan)
    n_variables = len(basis.scale)
    left = np.maximum(variance - (factors**2).sum(axis=0), 0)
    remainder = shrunk(left, variance, n_variables)
    rest = (rows - basis.curves(basis.scores(rows))) / np.sqrt(remainder)
    # New curves lie further from the components than the fitted ones, which made them.
    return GapModel(
        basis.position, basis.mean, factors, 3 * remainder, _reach(rest, basis.position)
    )


def fit_gap_model(
    rows: np.ndarray, position: np.ndarray, quadrature: np.ndarray, seed: int
) -> tuple[GapModel, float]:
    """The model of curves with gaps, and the factor that makes its standard errors true.

    Some values are hidden at first. How well they are recovered sets the number of factors, the
    weight and reach of the remainder, and the size of the errors.
    """
    rows = _tame(np.asarray(rows, dtype=float), quadrature, len(quadrature) // len(position))
    unseen = (quadrature > 0) & np.isnan(rows).all(axis=0)
    if unseen.any():
        # Only curves that were not drawn have these points, so their neighbours stand in.
        rows = np.where(unseen, with_level_ends(rows, position), rows)
    rows = rows[np.argsort(np.nansum((rows - column_means(rows)) ** 2, axis=1), kind="stable")]
    trial = evenly(len(rows), _TRIAL_CURVES)
    hidden = _hide(rows, trial, position, seed)
    fit = Factors.first_guess(hidden, position)
    for _ in range(_STEPS):
        fit = fit.improved(hidden)
    model = _model(fit, hidden, position)
    variant, error_scale = _best_variant(model, hidden[trial], rows[trial], fit.unit)
    for _ in range(2):
        fit = fit.improved(rows)
    return _varied(_model(fit, rows, position), *variant), error_scale


def _tame(rows: np.ndarray, quadrature: np.ndarray, n_variables: int) -> np.ndarray:
    """The rows that are not wild where they have values."""
    seen = ~np.isnan(rows)
    level = np.where(seen, rows, np.nanmedian(np.where(seen.any(axis=0), rows, 0), axis=0))
    screen = find_screen(level, quadrature, n_variables)
    return rows[~screen.is_wild(level)] if screen else rows


def _model(fit: Factors, rows: np.ndarray, position: np.ndarray) -> GapModel:
    unit = np.where(np.isnan(rows).all(axis=0), np.nan, fit.unit)
    seen, centred, score, _ = fit.posterior(rows[evenly(len(rows), 1000)])
    rest = np.where(seen, centred - score.T @ fit.loading, np.nan) / np.sqrt(fit.remainder)
    parts = fit.mean * unit, fit.loading * unit, fit.remainder * unit**2
    return GapModel(position, *parts, _reach(rest, position))


def _best_variant(
    model: GapModel, asked: np.ndarray, truth: np.ndarray, unit: np.ndarray
) -> tuple[tuple[int, float, float], float]:
    """The simplest variant that recovers the truth within 2% of the best, and its errors' scale."""
    q, tested = len(model.factors), np.nonzero(np.isnan(asked) & ~np.isnan(truth))
    if len(tested[0]) < 20:
        return (q, 1.0, 1.0), 1.0

    def misses(variant: tuple[int, float, float]) -> np.ndarray:
        return _varied(model, *variant).fill(asked)[0][tested] - truth[tested]

    ranks = sorted({min(q, rank) for rank in (2, 4, 8, 16, 32)})
    variants = list(itertools.product(ranks, (1.0, 3.0, 10.0), (1.0, 4.0, 30.0)))
    loss = np.array([np.mean((misses(v) / unit[tested[1]]) ** 2) for v in variants])
    best = variants[int(np.argmax(loss <= 1.02 * loss.min()))]
    error = _varied(model, *best).standard_error(asked)[tested]
    return best, float(np.quantile(np.abs(misses(best)) / error, 0.9) / 1.645)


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
