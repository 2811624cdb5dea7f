"""What the default must find, what it must leave whole, and the kernels that it rests on."""

import numpy as np
import pytest
import scipy
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import T, groups, unimodal
from scipy.spatial.distance import cdist

import fdsmbp
from fdsmbp._cluster.kernels import graph
from fdsmbp._cluster.kernels.tree import Tree
from fdsmbp._density.kernels.neighbours import Search
from fdsmbp.metrics import adjusted_rand_index, misclassification


def curves_of(values):
    return xr.DataArray(values, {"t": T}, ("sample", "t"))


def test_slow_modes_equal_a_dense_solve_also_for_separate_pieces():
    points = np.random.default_rng(0).normal(size=(300, 2)) + 50 * (np.arange(300) % 3)[:, None]
    links = graph.neighbour_links(points, 12)
    values, vectors = graph.slow_modes(links)
    degree = links.sum(axis=1)
    exact = scipy.linalg.eigvalsh(links.toarray(), np.diag(degree))[::-1]
    assert_allclose(values[:8], exact[1:9], atol=1e-5)
    assert_allclose(links @ vectors[:, :2] / degree[:, None], vectors[:, :2], atol=5e-3)


def test_a_cut_along_a_line_is_the_best_of_all():
    rng = np.random.default_rng(0)
    x, weight = rng.exponential(size=40), rng.uniform(1, 3, 40)

    def left_over(side):
        return sum(
            weight[s] @ (x[s] - np.average(x[s], weights=weight[s])) ** 2 for s in (side, ~side)
        )

    found = Tree.root(40).grown(2, x[:, None], weight, 0).branch == 1
    assert left_over(found) == pytest.approx(min(left_over(x > at) for at in np.sort(x)[:-1]))


def test_renumbering_a_tree_keeps_its_cuts():
    rng = np.random.default_rng(0)
    tree, rank = Tree.root(60).grown(9, rng.normal(size=(60, 3)), np.ones(60), 3), rng.random(60)
    led = tree.led_by(rank)
    assert all(adjusted_rand_index(led.cut(k), tree.cut(k)) == 1 for k in range(1, 10))
    assert led.branch[rank.argmin()] == 0


def test_ranked_neighbours_equal_brute_force():
    points, queries = np.random.default_rng(0).normal(size=(2, 200, 5))
    expected = cdist(queries, points).argsort(axis=1)[:, :8]
    assert_array_equal(Search.exact(points).ranked(queries, 8), expected)


@pytest.mark.parametrize(("n", "jitter"), [(150, 0.05), (500, 0.1), (2500, 0.08)])
def test_timing_alone_makes_no_groups_unless_it_has_two_modes(n, jitter):
    rng = np.random.default_rng(n)

    def peaks(at):
        height, noise = rng.normal(1, 0.1, (n, 1)), rng.normal(0, 0.02, (n, len(T)))
        return curves_of(height * np.exp(-0.5 * ((T - at[:, None]) / 0.07) ** 2) + noise)

    assert peaks(rng.normal(0.5, jitter, n)).smbp.cluster("t").n_clusters == 1
    late = np.arange(n) % 2
    found = peaks(rng.normal(0.35 + 0.3 * late, 0.04)).smbp.cluster("t")
    assert misclassification(found.label, late) < 0.01


def test_noise_in_shape_does_not_hide_groups_of_level():
    group = np.arange(300) % 3
    values = 1.5 * group[:, None] + np.random.default_rng(0).normal(size=(300, len(T)))
    result = curves_of(values).smbp.cluster("t")
    assert result.metric == "values"
    assert misclassification(result.label, group) < 0.01


@pytest.mark.parametrize("distance", [12, 200])
def test_a_rare_group_among_many_curves(distance):
    curves = groups([(0, 0), (7, 0), (0, distance)], (40_000, 30_000, 90))
    result = curves.smbp.cluster("t")
    assert misclassification(result.label[-90:], curves.group[-90:]) == 0
    assert (result.n_curves[-1], result.separation[-1], result.n_clusters) == (90, "gap", 3)
    assert result.is_outlier[-90:].mean() < 0.5


def test_a_few_far_curves_are_parted_by_a_gap():
    result = groups([(0,), (40,)], (33, 6)).smbp.cluster("t")
    assert result.n_curves.values.tolist() == [33, 6]
    assert result.separation.values.tolist() == ["gap", "gap"]


@pytest.mark.parametrize("n", [3000, 40_000])
def test_order_units_and_chunks_do_not_matter_in_a_large_continuum(n):
    curves, order = unimodal("gaussian", n), np.random.default_rng(0).permutation(n)
    other = (3 * curves[order] + 10).assign_coords(t=-T).chunk(sample=n // 7)
    label, again = (each.smbp.cluster("t", n_clusters=5).label for each in (curves, other))
    assert_array_equal(label[order], again)


def test_a_few_heavy_curves_are_drawn_from_many():
    curves = groups([(0, 0), (9, 0), (0, 14)], (30_000, 20_000, 1))
    result = curves.smbp.cluster("t", sample_weight=np.repeat([1, 50_000], [50_000, 1]))
    assert_allclose(result.share, [0.5, 0.3, 0.2], atol=0.001)


def test_multiples_of_two_curves_are_drawn_fairly():
    group, size = np.arange(40_000) % 2, np.random.default_rng(0).normal(5, 0.3, (40_000, 1))
    result = curves_of(size * np.array([np.sin(5 * T), T**2])[group]).smbp.cluster("t")
    assert misclassification(result.label, group) == 0


def test_modal_curves_lie_inside_their_bands():
    result = fdsmbp.datasets.tecator().smbp.cluster("wavelength", n_clusters=3)
    low, high = (result.curve_quantile.isel(quantile=i, drop=True) for i in (0, -1))
    assert ((low <= result.modal_curve) & (result.modal_curve <= high)).mean(
        "wavelength"
    ).min() > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_many_copies_of_one_curve_are_not_missed_by_the_draw(seed):
    curves = unimodal("gaussian", 100_000)[:, ::4].copy()
    curves[:30_000] = 9
    assert curves.smbp.cluster("t", seed=seed).n_curves.values.tolist() == [70_000, 30_000]


@pytest.mark.parametrize("shape", [np.sin(5 * T), np.ones_like(T)], ids=["size", "level"])
def test_chance_gaps_along_a_line_part_no_clusters(shape):
    sizes = np.random.default_rng(0).normal(3, 1, (8, 100, 1))
    assert [curves_of(size * shape).smbp.cluster("t").n_clusters for size in sizes] == [1] * 8
