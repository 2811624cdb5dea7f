"""Each symptom in docs/limits.md can be seen, and its remedy cures it."""

import numpy as np
import pytest
from samples import T, groups, unimodal

import fdsmbp
from fdsmbp.metrics import misclassification


@pytest.mark.parametrize("hidden_by", ["level", "size"])
def test_normalize_uncovers_shapes(hidden_by):
    rng, t, group = np.random.default_rng(0), np.linspace(0, 1, 80), np.arange(200) % 2
    shapes = np.sin(np.pi * t) + 0.2 * (group[:, None] - 0.5) * np.sin(6 * np.pi * t)
    values, each = rng.normal(shapes, 0.05), rng.normal(size=(200, 1))
    values = values + 5 * each if hidden_by == "level" else values * np.exp(1.2 * each)
    curves = fdsmbp.as_curves(values, dim="t", positions=t)
    assert misclassification(curves.smbp.cluster("t").label, group) > 0.1
    assert misclassification(curves.smbp.normalize("t").smbp.cluster("t").label, group) == 0


def test_align_ends_slicing_by_timing():
    rng = np.random.default_rng(0)
    times, heights = rng.normal([0.3, 0.7], 0.05, (200, 1, 2)), rng.normal(1, 0.1, (200, 1, 2))
    peaks = (heights * np.exp(-0.5 * ((T[:, None] - times) / 0.05) ** 2)).sum(axis=2)
    curves = fdsmbp.as_curves(rng.normal(peaks, 0.02), dim="t", positions=T)
    assert curves.smbp.cluster("t").n_clusters > 1
    assert curves.smbp.align("t").aligned.smbp.cluster("t").n_clusters == 1


def test_a_smaller_least_size_makes_a_cluster_of_outliers():
    curves = groups([(0, 0), (9, 0), (0, 14)], (300, 300, 6))
    result = curves.smbp.cluster("t")
    assert result.n_clusters == 2
    assert result.is_outlier[-6:].all()
    assert curves.smbp.cluster("t", min_cluster_size=3).n_curves.values.tolist() == [300, 300, 6]


def test_neighbours_part_close_groups_beside_a_far_one():
    curves = groups([(0, 0), (5, 0), (40, 0)], (150, 150, 150))
    assert [curves.smbp.cluster("t", method=m).n_clusters for m in ("grid", "knn")] == [2, 3]


def test_neighbours_cut_what_has_too_few_modes():
    curves = unimodal("gaussian", 200)
    with pytest.raises(ValueError, match="too few modes"):
        curves.smbp.cluster("t", bandwidth="silverman", n_components=1, n_clusters=6)
    assert curves.smbp.cluster("t", method="knn", n_clusters=6).n_clusters == 6
