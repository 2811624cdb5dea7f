from itertools import permutations

import numpy as np
import pytest
import xarray as xr

from fdsmbp.metrics import adjusted_rand_index, calinski_harabasz, misclassification, purity


@pytest.mark.parametrize("n_clusters", [2, 3, 5])
def test_misclassification_equals_a_search_over_all_matchings(n_clusters):
    rng = np.random.default_rng(n_clusters)
    labels, truth = rng.integers(n_clusters, size=60), rng.integers(3, size=60)
    best = min(np.mean(np.array(match)[labels] != truth) for match in permutations(range(5)))
    assert misclassification(labels, truth) == pytest.approx(best)


def test_splitting_a_class_keeps_purity_but_counts_as_error():
    labels, truth = [0, 0, 1, 2, 2, 2], ["a", "a", "a", "b", "b", "b"]
    assert purity(labels, truth) == 1
    assert misclassification(labels, truth) == pytest.approx(1 / 6)


@pytest.mark.parametrize("unknown", [None, np.nan, ""])
def test_curves_without_cluster_or_class_are_left_out(unknown):
    labels, truth = [0, 0, 1, -1, 1], ["a", "a", "b", "b", unknown]
    assert purity(labels, truth) == 1
    assert misclassification(labels, truth) == 0


def test_a_class_named_minus_one_is_kept():
    assert purity([0, 0, 0, 0], [-1, -1, -1, 1]) == 0.75


def test_calinski_harabasz_in_one_dimension_is_the_f_statistic():
    from scipy.stats import f_oneway

    rng = np.random.default_rng(0)
    labels = rng.integers(-1, 3, size=80)
    score = rng.normal(size=80) + labels
    expected = f_oneway(*(score[labels == g] for g in range(3))).statistic
    assert calinski_harabasz(score, labels) == pytest.approx(expected)
    # A rotation into the plane changes neither trace.
    assert calinski_harabasz(np.outer(score, [0.6, 0.8]) + 1e6, labels) == pytest.approx(expected)


def test_calinski_harabasz_of_degenerate_partitions():
    assert calinski_harabasz([0.0, 1, 2], [0, 0, 0]) == 0
    assert calinski_harabasz([0.0, 1, 2], [0, 1, 2]) == 0
    assert calinski_harabasz([0.0, 0, 2, 2], [0, 0, 1, 1]) == np.inf


def test_dataarrays_are_matched_by_dimension_name():
    labels = xr.DataArray([[0, 0], [1, 1]], dims=("y", "x"))
    score = xr.DataArray([[[0.0, 2], [10, 12]]], dims=("component", "y", "x"))
    assert misclassification(labels.chunk(x=1), labels.T) == 0
    assert calinski_harabasz(score, labels.T) == pytest.approx(50)


def test_inputs_that_describe_other_curves_are_refused():
    labels = xr.DataArray([0, 0, 1], coords={"x": [1, 2, 3]})
    with pytest.raises(ValueError, match="same order"):
        purity(labels, labels[::-1])
    with pytest.raises(ValueError, match="dimensions"):
        purity(labels, labels.rename(x="y"))
    with pytest.raises(ValueError, match="shape"):
        purity([0, 1], [0, 1, 1])
    with pytest.raises(ValueError, match="No curve"):
        purity([-1, -1], [0, 1])


@pytest.mark.parametrize("seed", range(5))
def test_adjusted_rand_index_equals_a_count_of_pairs(seed):
    rng = np.random.default_rng(seed)
    truth = rng.integers(0, 4, 60)
    labels = np.where(rng.random(60) < 0.6, truth % 3, rng.integers(0, 3, 60))
    first, second = np.triu_indices(60, 1)
    a, b = (each[first] == each[second] for each in (labels, truth))
    # The index is Cohen's kappa of the two verdicts on each pair.
    chance = a.mean() * b.mean() + (1 - a.mean()) * (1 - b.mean())
    kappa = (np.mean(a == b) - chance) / (1 - chance)
    assert adjusted_rand_index([*labels, -1], [*truth, 0]) == pytest.approx(kappa)


def test_adjusted_rand_index_of_one_cluster():
    assert adjusted_rand_index([0, 0, 0], ["a", "a", "a"]) == 1
    assert adjusted_rand_index([0, 0, 0], ["a", "a", "b"]) == 0
