"""Replicates and copies stay on one side of every split, so random labels look random."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from fdsmbp import cross_validate, fit_classifier, predict
from fdsmbp._classify.kernels.discriminant import discriminant, eigen_of_features
from fdsmbp._classify.kernels.folds import deal_folds

QUICK = {"repeats": 8, "n_components": 8, "bandwidth": "silverman", "basis": "global"}


def people(n=24, visits=4, seed=0, noise=0.03):
    """Labels that tell nothing about the curves."""
    rng = np.random.default_rng(seed)
    values = rng.normal(rng.normal(size=(n, 1, 16)), noise, (n, visits, 16))
    return xr.DataArray(values, {"arm": ("person", np.arange(n) % 2)}, ("person", "visit", "t"))


def flat(curves):
    numbered = curves.assign_coords(person=np.arange(len(curves)))
    return numbered.stack(sample=["person", "visit"]).reset_index("sample")


def test_curves_that_share_an_entry_of_the_labels_are_held_out_together():
    report = cross_validate(people(), "t", "arm", **QUICK)
    assert set(report.held_out.sum("visit").values.ravel()) == {0, 4}
    assert report.error.mean() > 0.3
    assert report.n_subjects == 24
    for curves in (people(), people().T.chunk(visit=3), flat(people())):
        named = cross_validate(curves, "t", "arm", groups="person", **QUICK)
        assert_allclose(named.brier, report.brier)


def test_exact_copies_are_held_out_together():
    curves = flat(people(visits=3, noise=0))
    report = cross_validate(curves, "t", "arm", **QUICK)
    assert set(report.held_out.groupby("person").sum().values.ravel()) == {0, 3}
    assert report.error.mean() > 0.3
    with pytest.warns(UserWarning, match="24 curves have exact copies.*groups="):
        cross_validate(curves, "t", "arm", groups="visit", **QUICK)


def test_labels_that_were_spread_over_replicates_are_noticed():
    curves = people()
    with pytest.warns(UserWarning, match="never change along 'visit'.*groups='person'"):
        cross_validate(curves, "t", curves.arm.broadcast_like(curves.isel(t=0)), **QUICK)


def test_one_entry_for_a_whole_class_is_split_with_a_warning():
    with pytest.warns(UserWarning, match="cannot be held out together.*groups="):
        report = cross_validate(people(2, 30), "t", "arm", **QUICK)
    assert (report.held_out.sum("visit") == 10).all()
    assert fit_classifier(people(2, 30), "t", "arm", metric="values").selection_brier < 0.01


def test_the_search_and_the_marks_suit_new_subjects():
    model = fit_classifier(people(40), "t", "arm")
    assert model.selection_brier > 0.3  # guessing scores 0.5
    new = predict(model, people(200, 1, seed=1))
    assert new.posterior.max("group").mean() < 0.8
    assert new.is_outlier.mean() < 0.12
    assert fit_classifier(flat(people(40)), "t", "arm").selection_brier < 0.05
    named = fit_classifier(flat(people(40)).chunk(sample=50), "t", "arm", groups="person")
    assert named.selection_brier == pytest.approx(model.selection_brier)


def test_large_samples_keep_subjects_together_too(monkeypatch):
    monkeypatch.setattr("fdsmbp._classify.kernels.views._LARGE", 100)
    monkeypatch.setattr("fdsmbp._classify.kernels.filtered._FEW_PATTERNS", (135, 135))
    assert fit_classifier(people(40), "t", "arm").selection_brier > 0.3


def test_discriminant_scores_are_those_of_fits_without_each_subject(monkeypatch):
    monkeypatch.setattr("fdsmbp._classify.kernels.discriminant._PENALTIES", np.array([0.3]))
    subject = np.repeat(np.arange(8), [1, 2, 3, 3, 5, 1, 2, 4])
    group = (subject + (np.arange(21) == 4)) % 2
    x = np.random.default_rng(0).normal(size=(21, 30)) + group[:, None]
    x -= x.mean(axis=0)
    expected = np.empty(21)
    for left in subject[:, None] == subject:
        middle = x[~left].mean(axis=0)
        centred = x[~left] - middle
        gram = centred.T @ centred + 0.3 * (x**2).sum() / 21 * np.eye(30)
        expected[left] = (x[left] - middle) @ np.linalg.solve(gram, centred.T @ group[~left])
    found = discriminant(*eigen_of_features(x), group, subject).score[:, 0]
    assert_allclose(abs(found), np.sqrt(2) * abs(expected))


def test_no_fold_takes_a_whole_group():
    # Subjects 0 and 6 are dealt to one fold, and only they have curves of group 1.
    subject, group = np.array([*range(8), 0, 6]), np.repeat([0, 1], [8, 2])
    assert_array_equal(deal_folds(group, subject), [0, 1, 2, 3, 4, 5, 0, 1, -1, -1])
