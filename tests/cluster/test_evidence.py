"""How sure a clustering says it is, against fits that are really repeated."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import brownian, groups, holed, unimodal

import fdsmbp
from fdsmbp._cluster.certainty import Certainty
from fdsmbp._cluster.kernels.evidence import agreement, mean_rand_index
from fdsmbp.metrics import adjusted_rand_index


def test_clusters_are_matched_one_to_one():
    label = np.array([0, 0, 0, 1, 1, 2])
    renamed, merged = np.array([2, 2, 2, 0, 0, 1]), np.array([0, 0, 0, 0, 0, 1])
    confidence, stability = agreement(label, [renamed, merged], np.ones(6))
    assert_allclose(confidence, [1, 1, 1, 0.5, 0.5, 1])
    assert_allclose(stability, [(1 + 3 / 5) / 2, (1 + 2 / 5) / 2, 1])


def test_the_weighted_index_is_that_of_repeated_curves():
    rng = np.random.default_rng(0)
    a, weight = rng.integers(0, 3, 40), rng.integers(1000, 2000, 40)
    b = np.where(rng.random(40) < 0.7, a, 3)
    expected = adjusted_rand_index(np.repeat(a, weight), np.repeat(b, weight))
    assert mean_rand_index(a, [b], weight) == pytest.approx(expected, abs=1e-3)


def test_confidence_is_the_share_of_curves_that_stay():
    curves, rng = unimodal("gaussian", 300, seed=1), np.random.default_rng(0)
    result, stated, stays = curves.smbp.cluster("t", n_clusters=3), [], []
    for _ in range(6):
        kept = rng.permutation(300)[:240]
        before, after = (
            result.label.values[kept],
            curves[kept].smbp.cluster("t", n_clusters=3).label,
        )
        stays.append(agreement(before, [after.values], np.ones(240)).confidence)
        stated.append(result.confidence.values[kept])
    stated, stays = np.concatenate(stated), np.concatenate(stays)
    assert stays.mean() < 0.97
    assert stated.mean() == pytest.approx(stays.mean(), abs=0.07)
    assert stays[stated < 0.8].mean() < stays[stated > 0.95].mean() - 0.15


@pytest.mark.parametrize("method", ["knn", "grid"])
def test_clear_groups_are_sure(method):
    result = groups().smbp.cluster("t", method=method)
    assert result.cut_quality.idxmax() == 3
    assert result.cut_support.sel(cut=3) == result.cut_stability.sel(cut=3) == 1
    assert min(result.stability.min(), result.confidence.mean()) > 0.98
    assert "number of clusters is sure: 16 of 16" in result.smbp.summary()
    assert "favours 3 clusters rather than 2" in result.smbp.recut(2).smbp.summary()


def test_a_close_call_names_its_rivals():
    result = fdsmbp.datasets.tecator().smbp.derivative("wavelength", 2).smbp.cluster("wavelength")
    result["cut_support"] = result.cut_support * 0 + (result.cut == 2) * 0.5 + (result.cut == 4) / 2
    assert "is not sure: 8 of 16" in result.smbp.summary()
    assert "Nearly as good: 4," in result.smbp.summary()


def test_one_population_has_its_best_quality_at_one_cluster():
    assert unimodal("gaussian", 200).smbp.cluster("t").cut_quality.idxmax() == 1


def test_the_plot_of_the_cuts_shows_the_variables():
    result = groups().smbp.cluster("t")
    ax = result.smbp.model().smbp.plot.cuts()
    assert_allclose(ax.lines[0].get_ydata(), result.cut_quality / result.cut_quality.max())
    assert_allclose([bar.get_height() for bar in ax.containers[0]], result.cut_support)
    plt.close("all")
    with pytest.raises(ValueError, match="cluster the curves again"):
        result.drop_dims("cut").smbp.plot.cuts()


def test_a_seed_changes_no_label_and_one_that_is_given_is_used():
    curves = groups([(0, 0), (4, 0)], (80, 60))
    old = curves.smbp.cluster("t", seed=7)
    assert not any("{" in str(value) for value in old.bandwidth.attrs.values())
    xr.testing.assert_equal(
        curves.smbp.cluster("t", bandwidth=old.bandwidth).confidence, old.confidence
    )
    new = curves.smbp.cluster("t", bandwidth=old.bandwidth, seed=0)
    assert new.seed == 0
    assert_array_equal(new.label, old.label)


def test_no_seed_moves_the_labels_of_curves_with_gaps():
    curves = holed(brownian(np.linspace(0, 1, 30), 300))
    first, second = (
        curves.smbp.cluster("t", missing="model", n_clusters=3, seed=s) for s in (0, 5)
    )
    xr.testing.assert_equal(first[["label", "score"]], second[["label", "score"]])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, "sure"),
        ({"rivals": [3]}, "fairly sure"),
        ({"agreement": 0.74}, "fairly sure"),
        ({"cuts_continuum": True}, "fairly sure"),
        ({"support": 0.6}, "not sure"),
    ],
)
def test_any_doubt_keeps_a_number_from_being_sure(change, words):
    assert Certainty(1.0, 0.99, [], False)._replace(**change).words == words
