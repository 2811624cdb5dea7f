"""Shape, libraries, many classes, subjects and text labels."""

import re

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import bumps, groups

from fdsmbp._classify.kernels.discriminant import discriminant, eigen_of_features

T = np.linspace(0, 1, 90)


def peaks(n_classes, each, noise, seed=0):
    group = np.repeat(np.arange(n_classes), each)
    values = np.exp(-(((T - np.linspace(0.05, 0.95, n_classes)[group, None]) / 0.02) ** 2))
    values += np.random.default_rng(seed).normal(0, noise, values.shape)
    return xr.DataArray(values, {"t": T, "group": ("sample", group)}, ("sample", "t"))


def test_discriminant_scores_are_those_of_fits_without_each_curve(monkeypatch):
    monkeypatch.setattr("fdsmbp._classify.kernels.discriminant._PENALTIES", np.array([0.3]))
    group = np.arange(24) % 2
    x = np.random.default_rng(0).normal(size=(24, 40)) + group[:, None]
    x -= x.mean(axis=0)
    expected = []
    for left in range(24):
        rest, y = np.delete(x, left, 0), np.delete(group, left)
        centred = rest - rest.mean(axis=0)
        gram = centred.T @ centred + 0.3 * (x**2).sum() / 24 * np.eye(40)
        expected.append((x[left] - rest.mean(axis=0)) @ np.linalg.solve(gram, centred.T @ y))
    found = discriminant(*eigen_of_features(x), group, np.arange(24)).score[:, 0]
    assert_allclose(abs(found), np.sqrt(2) * np.abs(expected))


@pytest.mark.parametrize("metric", ["auto", "shape", "both"])
def test_shape_tells_what_timing_hides(metric, tmp_path):
    bumps(8).smbp.fit_classifier("t", "group", metric=metric).to_netcdf(tmp_path / "model.nc")
    model, new = xr.load_dataset(tmp_path / "model.nc"), bumps(seed=1)
    assert (model.smbp.predict(new.chunk(sample=50)).label != new.group).mean() < 0.1
    assert model.metric != "values"


def test_shape_tells_how_fast_ripples_come_and_go():
    def ripples(seed):
        # Both groups spend as long at each amplitude; only the pace of its changes differs.
        rng, t, group = np.random.default_rng(seed), np.arange(256), np.arange(60) % 2
        pace = np.where(group, 24, 40)[:, None]
        amplitude = 1 + 0.8 * np.sin(2 * np.pi * (t / pace + rng.random((60, 1))))
        values = amplitude * rng.normal(size=(60, 256))
        return xr.DataArray(values, {"t": t, "group": ("sample", group)}, ("sample", "t"))

    model, new = ripples(0).smbp.fit_classifier("t", "group"), ripples(1)
    assert (model.smbp.predict(new).label != new.group).mean() < 0.15


def test_the_error_in_the_search_counts_groups_by_their_true_shares():
    # The groups are alike, so the best rule errs on the rare one and on nothing else.
    curves = groups(centres=((0,), (0,)), sizes=(2850, 150))
    model = curves.smbp.fit_classifier("t", "group", metric="values")
    error = re.search(r"Error in the search: ([\d.]+)%", model.smbp.summary())[1]
    assert float(error) == pytest.approx(5, abs=0.5)


def test_a_library_of_one_curve_per_class():
    model, new = peaks(18, 1, 0).smbp.fit_classifier("t", "group"), peaks(18, 3, 0.05)
    assert_array_equal(model.smbp.predict(new).label, new.group)
    assert "not estimated" in model.smbp.summary()


def test_many_classes_give_a_small_model():
    model, new = peaks(60, 8, 0.05).smbp.fit_classifier("t", "group"), peaks(60, 2, 0.05, seed=1)
    assert model.nbytes < 10e6
    assert (model.smbp.predict(new).label != new.group).mean() < 0.02


def test_the_model_shows_where_classes_differ():
    curves = peaks(2, 40, 0.1)
    model = curves.smbp.fit_classifier("t", "group", n_components=2, bandwidth="silverman")
    between = curves.groupby("group").mean().var("group") / curves.var("sample")
    assert_allclose(model.value_contrast, between)
    assert_allclose(model.curve_quantile.sel(quantile=0.5), curves.groupby("group").median())


def test_subjects_stay_together():
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(24), 5)
    values = rng.normal(size=(24, 20))[subject] + rng.normal(0, 0.05, (120, 20))
    curves = xr.DataArray(values, {"subject": ("sample", subject)}, ("sample", "t"))
    options = {"repeats": 6, "n_components": 6, "bandwidth": "silverman", "basis": "global"}
    leaky = curves.smbp.cross_validate("t", subject % 2, **options)
    honest = curves.smbp.cross_validate("t", subject % 2, groups="subject", **options)
    assert set(honest.held_out.groupby("subject").sum().values.ravel()) == {0, 5}
    assert leaky.error.mean() < 0.05 < 0.3 < honest.error.mean()
    with pytest.raises(ValueError, match="at least two"):
        curves.smbp.cross_validate("t", subject % 2, groups=subject % 2, **options)


def test_text_labels_that_are_empty_bytes_or_lazy():
    curves = groups()
    labels = np.array([b"a", b"b", b""], dtype=object)[curves.group]
    model = curves.smbp.fit_classifier("t", labels, n_components=2, bandwidth="silverman")
    assert model.group.values.tolist() == ["a", "b"]
    lazy = model.smbp.predict(curves[:120].chunk(sample=50))
    assert lazy.label.where(lazy.valid).values.tolist() == ["a"] * 70 + ["b"] * 50


def test_more_groups_than_directions_do_not_fool_the_search():
    rng, waves = np.random.default_rng(0), np.arange(1, 16)[:, None]
    means, group = rng.normal(size=(40, 15)), np.tile(np.arange(40), 18)
    values = rng.normal(means[group], 0.6) @ (np.cos(np.pi * waves * T) / waves)
    curves = xr.DataArray(
        rng.normal(values, 0.02), {"t": T, "group": ("sample", group)}, ("sample", "t")
    )
    model = curves[:320].smbp.fit_classifier("t", "group")
    assert (model.smbp.predict(curves[320:]).label != group[320:]).mean() < 0.05
