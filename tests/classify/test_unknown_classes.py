"""Curves of none of the classes are marked, and the others only at the stated rate."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import bumps

from fdsmbp._classify.kernels.folds import deal_folds
from fdsmbp._classify.kernels.typicality import Space, fit_typicality

SAVED = Path(__file__).parents[1] / "saved"
T = np.linspace(0, 1, 120)


def line(place):
    return np.exp(-(((T - place) / 0.03) ** 2))


def mixtures(n, seed, extra=0, noise=(0.01, 0.01)):
    """Two materials with one line in common and one of their own, in varying amounts."""
    rng, kind = np.random.default_rng(seed), np.arange(n) % 2
    own = np.where(kind[:, None], line(0.4), line(0.6))
    values = rng.normal(1, 0.15, (n, 1)) * line(0.2) + rng.normal(1, 0.15, (n, 1)) * own
    values = rng.normal(values + extra, np.array(noise)[kind, None])
    return xr.DataArray(values, {"t": T, "kind": ("sample", kind)}, ("sample", "t"))


@pytest.fixture(scope="module")
def model():
    return mixtures(200, 0).smbp.fit_classifier("t", "kind")


@pytest.mark.parametrize(
    "extra", [0.1 * line(0.85), 1.5 * line(0.2), line(0.4)], ids=["own line", "far score", "both"]
)
def test_curves_unlike_their_predicted_class_are_marked(model, extra):
    with pytest.warns(UserWarning, match="unlike all the fitted"):
        result = model.smbp.predict(mixtures(100, 1, extra)[::2])
    assert result.is_outlier.all()


def test_typicality_of_new_curves_is_uniform(model):
    result = model.smbp.predict(mixtures(2000, 2))
    assert_array_equal(result.is_outlier, result.typicality < model.false_alarm_rate)
    assert 0.005 < result.is_outlier.mean() < 0.05
    levels = [0.1, 0.25, 0.5, 0.75]
    assert_allclose(result.typicality.quantile(levels), levels, atol=0.1)


def test_a_noisy_class_is_judged_by_its_own_spread():
    fitted = mixtures(200, 0, noise=(0.01, 0.1)).smbp.fit_classifier("t", "kind", metric="values")
    known = fitted.smbp.predict(mixtures(1000, 1, noise=(0.01, 0.1)))
    assert known.is_outlier[known.kind == 1].mean() < 0.05
    both_noisy = fitted.smbp.predict(mixtures(100, 1, noise=(0.05, 0.05)))
    assert_array_equal(both_noisy.is_outlier, both_noisy.kind == 0)


@pytest.mark.parametrize("n", [8, 20, 80])
def test_the_false_alarm_rate_holds_on_average_for_small_samples(n):
    rng, rates = np.random.default_rng(0), []
    group, sd = np.repeat([0, 1], n // 2), 1 / np.arange(1, 31)
    for _ in range(60):
        spaces = {"values": Space(rng.normal(group[:, None], sd), np.ones(30))}
        fitted = fit_typicality(spaces, group, group, deal_folds(group, np.arange(n)), np.ones(2))
        distances = {"values": fitted.scatters["values"].distances(rng.normal(0, sd, (200, 30)))}
        rates.append((fitted.rate(distances, np.zeros(200, dtype=int)) < 0.04).mean())
    assert 0 < np.mean(rates) < 0.05


def test_marks_are_lazy_and_blank_for_missing_curves(model):
    new = mixtures(40, 3)
    new[5] = np.nan
    result, lazy = model.smbp.predict(new), model.smbp.predict(new.chunk(sample=7))
    assert lazy.is_outlier.chunks
    xr.testing.assert_allclose(lazy.compute(), result)
    assert np.isnan(result.typicality[5])
    assert not result.is_outlier[5]


def test_with_nothing_to_hold_out_far_curves_are_still_marked():
    library = mixtures(2, 0).smbp.fit_classifier("t", "kind")
    new = mixtures(10, 1)
    new[0] += 30
    assert library.smbp.predict(new).is_outlier.values.nonzero()[0].tolist() == [0]


@pytest.mark.parametrize(
    "damage",
    [
        lambda model: model.drop_vars("pattern_loading"),
        lambda model: model.drop_vars("values_centre"),
        lambda model: model.drop_vars("member_weight"),
        lambda model: model.isel(pattern_family=slice(3)),
        lambda model: model.isel(pattern_component=slice(0)),
    ],
)
def test_a_damaged_model_is_refused(model, damage):
    with pytest.raises(ValueError, match="use it whole"):
        damage(model).smbp.predict(mixtures(2, 0))


def test_a_model_of_format_3_predicts_as_it_did():
    # The file is fit_classifier(bumps(8)[:, ::2], "t", "group").
    predicted = xr.load_dataset(SAVED / "classifier_format3.nc").smbp.predict(bumps(8, 1)[:, ::2])
    then = xr.load_dataset(SAVED / "classifier_prediction_format3.nc")
    for name in ("posterior", "log_density", "typicality"):
        assert_allclose(predicted[name], then[name], rtol=1e-3, atol=1e-4)
