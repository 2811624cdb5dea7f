"""Gaps that are modelled, against the Gaussian formulas and the complete curves."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import groups, holed, unimodal

import fdsmbp
from fdsmbp._fpca.kernels.gap_model import GapModel
from fdsmbp.metrics import misclassification


def noisy(curves, sd=0.05):
    return curves + np.random.default_rng(1).normal(0, sd, curves.shape)


@pytest.mark.parametrize(("size", "reach"), [(1, 1e-9), (1e-9, 2.0)], ids=["factors", "bridge"])
def test_filling_is_the_conditional_expectation(size, reach):
    rng = np.random.default_rng(0)
    t, factors, row = (
        rng.permutation(12.0 * rng.random(12)),
        rng.normal(size=(3, 12)),
        rng.random(12),
    )
    model = GapModel(t, np.ones(12), size * factors, np.full(12, 0.5), np.array([reach]))
    covariance = size**2 * factors.T @ factors + 0.5 * np.exp(-abs(t[:, None] - t) / reach)
    seen = np.arange(12) % 3 == 0
    gain = covariance[:, seen] @ np.linalg.inv(covariance[np.ix_(seen, seen)])
    rows = np.where(seen, row, np.nan)[None]
    assert_allclose(model.fill(rows)[0][0], 1 + gain @ (row[seen] - 1))
    variance = np.diag(covariance - gain @ covariance[seen])
    assert_allclose(model.standard_error(rows)[0] ** 2, variance, atol=1e-9)


def test_fill_gaps_beats_lines_and_knows_its_errors(no_compute):
    truth = noisy(unimodal("gaussian", 400)).assign_attrs(units="K")
    curves = holed(truth)
    curves[0] = np.nan
    result = curves.T.chunk(sample=150).smbp.fill_gaps("t")
    assert result.filled.chunks
    assert (result.filled.dims, result.standard_error.units) == (("t", "sample"), "K")
    result, gap = result.compute().transpose("sample", "t"), curves.isnull().values[1:]
    assert result.filled[0].isnull().all()
    assert_array_equal(result.filled.values[1:][~gap], truth.values[1:][~gap])
    miss = abs(result.filled - truth).values[1:][gap]
    lines = abs(curves.interpolate_na("t") - truth).values[1:][gap]
    assert miss.mean() < 0.6 * np.nanmean(lines)
    assert 0.85 < np.mean(miss < 1.645 * result.standard_error.values[1:][gap]) < 0.95


def test_one_variable_fills_another():
    truth = noisy(unimodal("gaussian", 200))
    data = xr.Dataset({"a": truth, "b": 1e3 * truth.where(truth["sample"] > 20)})
    filled = data.smbp.fill_gaps("t").filled
    assert abs(filled.sel(variable="b") / 1e3 - truth)[:20].mean() < 0.08


def test_components_and_scores_through_gaps():
    truth = noisy(unimodal("gaussian", 400))
    expected = truth.smbp.fpca("t", n_components=3)
    assert_allclose(truth.smbp.fpca("t", n_components=3, missing="model").score, expected.score)
    found = holed(truth).chunk(sample=90).smbp.fpca("t", n_components=3, missing="model")
    assert_allclose(found.eigenvalue, expected.eigenvalue, rtol=0.03)
    assert abs(found.score - expected.score).mean() < 0.05
    later = expected.smbp.model().smbp.transform(holed(truth), missing="model")
    assert abs(later - expected.score).mean() < 0.05


def test_curves_of_two_points_are_labelled_with_less_confidence():
    curves = noisy(groups())
    sparse = curves.where((curves["sample"] % 5 > 0) | curves.t.isin(curves.t[[2, 3]]))
    result, few = sparse.smbp.cluster("t", missing="model"), np.arange(150) % 5 == 0
    assert misclassification(result.label[~few], curves.group[~few]) == 0
    assert result.confidence[few].mean() < result.confidence[~few].mean() - 0.1
    assert_array_equal(result.smbp.model().smbp.predict(sparse).label, result.label)


def test_a_pattern_of_holes_is_no_cluster():
    curves = noisy(unimodal("gaussian", 300))
    halves = curves.where((curves.t < 0.45) == (curves["sample"] % 2 == 0))
    assert halves.smbp.cluster("t", missing="model").n_clusters == 1


def test_classifying_through_gaps():
    train, test = (holed(noisy(groups(seed=seed))) for seed in (0, 1))
    model = train.smbp.fit_classifier("t", "group", missing="model")
    assert_array_equal(model.smbp.predict(test).label, test.group)


def test_visits_are_binned():
    dims = ("child", "visit")
    visits = xr.DataArray([[1.0, 3, 8], [5, np.nan, 7]], dims=dims)
    age = xr.DataArray([[9.6, 10.4, 12.5], [11, 12, 30]], dims=dims, name="age")
    found = visits.smbp.regrid("visit", [12, 10, 11], argument=age, method="bin")
    assert_array_equal(found, [[8, 2, np.nan], [np.nan, np.nan, 5]])


def test_cd4_agrees_with_fdapace(real, shared_data):
    result = fdsmbp.fpca(real("field/cd4.nc", "cd4"), "month", missing="model")
    theirs = pd.read_csv(shared_data / "field" / "fdapace_cd4_scores.csv").V1
    assert abs(np.corrcoef(result.score[:, 0], theirs)[0, 1]) > 0.98


@pytest.mark.parametrize("chunks", [None, 70])
def test_filling_once_or_in_every_read_gives_the_same(chunks, monkeypatch):
    curves = holed(noisy(groups()))
    curves[3], curves[:, 5] = np.nan, np.nan
    curves = curves.chunk(sample=chunks) if chunks else curves
    once = curves.smbp.cluster("t", missing="model").compute()
    monkeypatch.setattr("fdsmbp._fpca.decompose.KEPT_BYTES", 0)
    xr.testing.assert_allclose(curves.smbp.cluster("t", missing="model"), once)
    assert_array_equal(np.flatnonzero(once.known_share.isnull()), [3])
    assert once.known_share.max() < 1


def test_long_curves_with_gaps_take_bounded_memory():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(100, 4000)).cumsum(axis=1)
    curves = xr.DataArray(np.where(rng.random(values.shape) < 0.05, np.nan, values))
    curves[:30, :30].smbp.fpca("dim_1", missing="model")  # takes imports out of the count
    tracemalloc.start()
    curves.smbp.fpca("dim_1", n_components=2, missing="model")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 25 * curves.nbytes


def test_a_cloudy_last_scene_is_not_taken_for_padding():
    curves, rng = groups(), np.random.default_rng(0)
    cover = np.append(rng.random(40), 0.8)
    with pytest.raises(ValueError, match=r'too few are left to fit\. missing="model"'):
        curves.where(rng.random(curves.shape) > cover).smbp.fpca("t")
    with pytest.raises(ValueError, match="Most are padded"):
        curves.where(curves.t <= curves["sample"] / 149).smbp.fpca("t")
