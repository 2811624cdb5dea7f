"""Each kernel of the decomposition on plain arrays, against NumPy, SciPy or a direct sum."""

from functools import reduce

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal

from fdsmbp._fpca.kernels import cholesky
from fdsmbp._fpca.kernels.basis import Basis
from fdsmbp._fpca.kernels.components import Spectrum
from fdsmbp._fpca.kernels.factor_analysis import Factors
from fdsmbp._fpca.kernels.fence import Fence
from fdsmbp._fpca.kernels.gap_model import GapModel
from fdsmbp._fpca.kernels.interpolation import interpolate_gaps, with_level_ends
from fdsmbp._fpca.kernels.lanczos import approximations
from fdsmbp._fpca.kernels.moments import merge_moments, moments_of
from fdsmbp._fpca.kernels.survey import Survey, Surveyor
from fdsmbp._fpca.kernels.wild import find_screen, wild_share


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def plain_basis(functions):
    p = functions.shape[1]
    return Basis(np.arange(p), np.ones(p), np.ones(1), np.zeros(p), functions)


@pytest.mark.parametrize("q", [1, 2, 7, 32])
def test_systems_side_by_side_equal_lapack(q, rng):
    vectors, ridge, b = rng.normal(size=(5, q, 9)), rng.random(q) + 0.1, rng.normal(size=(q, 9))
    packed = sum(map(cholesky.outer, vectors))
    matrices = np.einsum("kin,kjn->nij", vectors, vectors)
    assert_allclose(cholesky.unpack(packed).T, matrices)
    assert_allclose(cholesky.pack(matrices.T), packed)
    root, matrices = cholesky.factor(packed, ridge), matrices + np.diag(ridge)
    assert_allclose(cholesky.inverse(root).T, np.linalg.inv(matrices), atol=1e-12)
    assert_allclose(cholesky.solve(root, b).T, np.linalg.solve(matrices, b.T[..., None])[..., 0])


def test_a_singular_matrix_that_dwarfs_its_ridge_has_a_finite_root(rng):
    root = cholesky.factor(cholesky.outer(1e9 * rng.normal(size=(2, 200))))
    assert np.all(root[1, 1] >= 1)


@pytest.mark.parametrize("form", ["matrix", "factor", "diagonal"])
def test_merged_moments_equal_those_of_all_rows(form, rng):
    rows, weight = 1e6 + rng.normal(size=(60, 5)), rng.integers(1, 4, 60)
    parts = zip(np.split(rows, [1, 25]), np.split(weight.astype(float), [1, 25]), strict=True)
    moments = reduce(merge_moments, (moments_of(*part, form) for part in parts))
    assert_allclose(moments.mean, np.average(rows, axis=0, weights=weight), rtol=1e-14)
    assert_allclose(moments.point_variance(), np.diag(np.cov(rows.T, fweights=weight)))


@pytest.mark.parametrize("n_refined", [4, 12])
def test_lanczos_converges_and_its_error_is_no_understatement(n_refined, rng):
    turn, exact = scipy.stats.ortho_group.rvs(300, random_state=0), 1 / np.arange(1, 301)
    matrix = turn * exact @ turn.T
    steps = approximations(lambda block: block @ matrix, rng.normal(size=(12, 300)), n_refined)
    found = next(step for step in steps if step.error[-2:].max() < 1e-8)
    assert_allclose(found.values[:-3:-1], exact[:2], rtol=1e-8)
    assert_allclose(abs(found.vectors[-1] @ turn[:, 0]), 1)


def test_interpolation_equals_numpy_for_each_variable_in_any_order(rng):
    t, rows = rng.permutation(9) ** 1.5, rng.normal(size=(30, 18))
    rows[rng.random(rows.shape) < 0.4] = np.nan
    found = [fill(rows, t).reshape(-1, 9) for fill in (interpolate_gaps, with_level_ends)]
    for row, inner, level in zip(rows.reshape(-1, 9), *found, strict=True):
        seen = np.argsort(t)[~np.isnan(row[np.argsort(t)])]
        assert_allclose(inner, np.interp(t, t[seen], row[seen], np.nan, np.nan))
        assert_allclose(level, np.interp(t, t[seen], row[seen]))


def test_factor_analysis_recovers_the_covariance_through_gaps(rng):
    loading = rng.normal(size=(2, 12))
    truth = rng.normal(size=(3000, 2)) @ loading + 0.3 * rng.normal(size=(3000, 12))
    rows = np.where(rng.random(truth.shape) < 0.4, np.nan, 5 + truth)
    fit = Factors.first_guess(rows, np.arange(12.0))
    for _ in range(30):
        fit = fit.improved(rows)
    covariance = (fit.loading.T @ fit.loading + np.diag(fit.remainder)) * fit.unit**2
    assert_allclose(covariance, np.cov(truth.T), atol=0.06)
    assert_allclose(fit.mean * fit.unit, 5 + truth.mean(axis=0), atol=0.03)


def test_known_share_and_spread_follow_from_the_posterior(rng):
    factors = rng.normal(size=(5, 10))
    model = GapModel(np.arange(10.0), np.zeros(10), factors, np.full(10, 2.0), np.ones(1))
    seen = np.arange(10) % 3 == 0
    rows = np.where(seen, rng.normal(size=(4000, 10)), np.nan)
    posterior = np.linalg.inv(np.eye(5) + factors[:, seen] @ factors[:, seen].T / 2)
    unknown = np.average(np.diag(posterior)[:3], weights=(factors[:3] ** 2).sum(axis=1))
    assert_allclose(model.fill(rows)[1], 1 - unknown)
    spread, covariance = model.unseen_spread(rows), factors.T @ posterior @ factors
    assert_allclose(spread.T @ spread, 0.6**2 * covariance, atol=1e-12)
    errors = model.random_errors(np.isnan(rows), rng)
    assert_allclose(errors.var(axis=0), np.diag(covariance) * ~seen, rtol=0.1)


def test_equal_holes_are_filled_as_they_are_alone(rng):
    model = GapModel(
        np.arange(20.0), np.zeros(20), rng.normal(size=(4, 20)), np.ones(20), np.ones(1)
    )
    clouds = rng.random((5, 20)) < 0.4
    rows = np.where(clouds[rng.integers(0, 5, 40)], np.nan, rng.normal(size=(40, 20)))
    assert_allclose(model.fill(rows)[0], [model.fill(row[None])[0][0] for row in rows])


def test_surveys_of_blocks_merge_into_that_of_the_complete_curves(rng):
    rows = rng.normal(size=(40, 6))
    rows[:, 0], rows[:10, 3], rows[35] = np.nan, np.nan, np.nan
    surveyor = Surveyor(np.arange(6.0), "drop", 0, "matrix", size=100)
    blocks = np.split(np.arange(40), [10, 12])  # the first takes point 3 for missing in all
    survey = reduce(Survey.merge, (surveyor(rows[block], block) for block in blocks))
    complete = np.delete(rows[10:, 1:], 25, axis=0)
    assert (survey.n_present, survey.n_usable) == (39, 29)
    assert_allclose(survey.moments.point_variance()[1:], complete.var(axis=0, ddof=1))
    assert_array_equal(np.sort(survey.drawn.rows[:, 1]), np.sort(complete[:, 0]))


def test_the_screen_passes_a_far_group_but_not_strays_or_fill_values(rng):
    rows = rng.normal(size=(400, 8))
    rows[:12] += 50
    rows[12:15] -= 50
    rows[15:27] = 1e20
    wild = find_screen(rows, np.ones(8), 1).is_wild(rows)
    assert_array_equal(np.flatnonzero(wild), np.arange(12, 27))


def test_the_wild_share_is_the_variance_that_tame_curves_lack(rng):
    rows, weight = rng.normal(size=(50, 2)), 1.0 * (np.arange(50) > 1)
    spectrum = Spectrum(plain_basis(np.eye(2)), rows[2:].var(axis=0) * [4, 1], np.ones(2))
    assert_allclose(wild_share(spectrum, rows, weight, 50), [0.75, 0], atol=1e-12)


def test_outlyingness_is_the_distance_to_the_kth_reference(rng):
    basis, reference, rows = (
        plain_basis(np.eye(3, 7)),
        rng.normal(size=(90, 3)),
        rng.random((20, 7)),
    )
    distance = np.sort(scipy.spatial.distance.cdist(rows, basis.curves(reference)))[:, 4]
    found = Fence(basis, reference, 5, 2.0).outlyingness(rows, basis.scores(rows))
    assert_allclose(found, distance / 2)
