"""Clustering by neighbours."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import bumps, groups, in_own_directions, unimodal
from scipy.spatial.distance import cdist

import fdsmbp
from fdsmbp._density.kernels.neighbours import Search, nearest_neighbours, search_cells
from fdsmbp.metrics import misclassification

CURVES = in_own_directions(n=25)


@pytest.fixture(scope="module")
def result():
    return CURVES.smbp.cluster("t")


def error(found):
    return misclassification(found.label, found.group)


@pytest.mark.parametrize("n", [30, 900])
def test_neighbours_equal_brute_force(n):
    points = np.random.default_rng(0).normal(size=(n, 5))
    distance = cdist(points, points)
    found = nearest_neighbours(points, 12)
    assert_array_equal(found.others, distance.argsort(axis=1)[:, 1:13])
    assert_allclose(found.distance, np.sort(distance, axis=1)[:, 1:13])


def test_the_quick_search_finds_the_points_themselves_and_nearly_always_the_nearest():
    points, queries = np.random.default_rng(0).normal(size=(2, 1000, 4))
    search = Search(points, search_cells(points))
    assert_array_equal(search.nearest(points)[0], np.arange(1000))
    assert np.mean(search.nearest(queries)[0] == cdist(queries, points).argmin(axis=1)) > 0.95


def test_ten_groups_in_directions_of_their_own(result):
    assert (result.method, error(result)) == ("knn", 0)
    assert set(result.separation.values) <= {"gap", "dip"}
    assert result.confidence.mean() > 0.7


def test_clean_gaps_are_called_gaps():
    found = groups().smbp.cluster("t")
    assert (error(found), set(found.separation.values)) == (0, {"gap"})


def test_shape_finds_what_timing_and_level_hide():
    assert error(bumps().smbp.cluster("t", metric="shape")) == 0
    assert error(bumps().smbp.cluster("t", metric="values", n_clusters=2)) > 0.3


def test_a_far_minority_does_not_hide_the_groups_in_the_rest():
    curves = groups([(0, 0), (7, 0), (3, 6), (300, 0)], (100, 100, 100, 15))
    assert error(curves.smbp.cluster("t")) < 0.01


def test_the_variables_mean_what_they_say(result):
    assert_array_equal(result.n_curves, np.bincount(result.label))
    assert_allclose(result.density.integrate(["pc1", "pc2", "pc3"]), 1, atol=0.01)
    expected = CURVES.groupby(result.label).quantile([0.1, 0.5, 0.9], "sample")
    assert_allclose(result.curve_quantile, expected.transpose("label", "quantile", "t"), atol=1e-6)
    means = CURVES.groupby(result.label).mean().values
    assert abs(result.modal_curve - means).mean() < 0.1
    at = {f"pc{i}": result.score.sel(component=i, drop=True) for i in (1, 2, 3)}
    assert_array_equal(result.is_prototype, result.region.sel(at, method="nearest") == result.label)


@pytest.mark.parametrize("engine", ["netcdf4", "zarr"])
def test_a_saved_model_predicts_and_recuts(result, engine, tmp_path):
    model = result.smbp.model()
    (model.to_zarr if engine == "zarr" else model.to_netcdf)(tmp_path / "model")
    model = xr.load_dataset(tmp_path / "model", engine=engine)
    predicted = model.smbp.predict(CURVES.chunk(sample=70))
    xr.testing.assert_allclose(predicted, result[list(predicted.data_vars)])
    assert error(model.smbp.predict(in_own_directions(seed=1, n=10))) <= 0.02
    assert_array_equal(model.smbp.recut(13).n_curves, result.smbp.recut(13).n_curves)


def test_cuts_are_nested_and_equal_a_fit_with_that_number(result):
    fewer, more = result.smbp.recut(4), result.smbp.recut(17)
    for coarse, fine in [(fewer, result), (result, more)]:
        assert len(set(zip(fine.label.values, coarse.label.values, strict=True))) == fine.n_clusters
    xr.testing.assert_allclose(more, CURVES.smbp.cluster("t", n_clusters=17))
    xr.testing.assert_allclose(more.smbp.recut(10), result)


def test_the_manuals_recipe_repeats_the_result():
    result = CURVES.smbp.cluster("t", metric="values", n_components=9, n_clusters=12)
    again = CURVES.smbp.cluster(
        "t",
        bandwidth=result.bandwidth,
        grid_size=result.grid_size,
        n_clusters=result.n_clusters,
        min_cluster_size=result.min_cluster_size,
        mode_radius=result.attrs.get("mode_radius"),
    )
    xr.testing.assert_allclose(again, result)


def test_a_continuum_is_whole_until_a_number_is_asked_for():
    result = unimodal("gaussian", 400).smbp.cluster("t")
    assert "give a number of clusters" in result.smbp.summary()
    cut = result.smbp.recut(6)
    assert cut.n_curves.min() > 25
    assert set(cut.separation.values) == {"none"}
    within = cut.score.groupby(cut.label).map(lambda s: s - s.mean("sample")).var("sample").sum()
    assert within < 0.45 * cut.eigenvalue.sum()


def test_an_automatic_grid_is_cut_beyond_its_modes():
    result = groups().smbp.cluster("t", n_components=2)
    assert result.method == "grid"
    cut = result.smbp.recut(20)
    assert_array_equal(cut.n_curves, np.bincount(cut.label, minlength=20))
    assert cut.n_curves.min() > 0
    assert_array_equal(cut.smbp.predict(groups()).label, cut.label)
    assert error(cut.smbp.recut(3)) == 0


def test_copies_and_whole_weights_change_nothing_but_the_counts(result):
    copied = CURVES[np.repeat(np.arange(250), 4)]
    assert_array_equal(copied.smbp.cluster("t").label[::4], result.label)
    weighted = CURVES.smbp.cluster("t", sample_weight=np.full(250, 4))
    assert_array_equal(weighted.n_curves, 4 * result.n_curves)
    blob = unimodal("gaussian", 100)[np.repeat(np.arange(100), 16)]
    assert blob.smbp.cluster("t").n_clusters == 1
    with pytest.warns(UserWarning, match="exact copies"):
        blob.smbp.cluster("t", method="grid", n_components=2)


def test_many_equal_curves_are_a_cluster():
    curves = unimodal("gaussian", 300)
    curves[:90] = 6
    assert curves.smbp.cluster("t", method="knn").n_curves.values.tolist() == [210, 90]


def test_order_chunks_units_and_direction_do_not_matter(result):
    order = np.random.default_rng(0).permutation(250)
    other = (1e-9 * CURVES[order] + 3e-7).assign_coords(t=-60 * CURVES.t).T.chunk(t=9, sample=60)
    found = other.smbp.cluster("t")
    assert misclassification(found.label, result.label[order]) == 0


def test_a_large_map_of_two_variables_is_labelled_through_landmarks():
    curves = in_own_directions(n=900).coarsen(sample=90).construct(sample=("y", "x"))
    data = xr.Dataset({"a": curves, "b": 1e3 * curves.roll(t=5)}).chunk(y=30)
    result = data.smbp.cluster("t", sample_weight=1 + 0.001 * data.y)
    assert result.label.chunks
    assert result.anchors == "landmarks"
    assert error(result) < 0.001
    assert_array_equal(result.n_curves, np.bincount(result.label.values.ravel()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "knn", "grid_size": 20}, "grid_size is for clustering on a grid"),
        ({"method": "grid", "metric": "shape"}, "leave one of them out"),
        ({"method": "kmeans"}, "'auto' or 'grid' or 'knn'"),
        ({"n_clusters": 300}, "cannot make 300 clusters"),
    ],
)
def test_options_that_do_not_fit_together(options, message):
    with pytest.raises(ValueError, match=message):
        CURVES.smbp.cluster("t", **options)


def test_tecator_falls_into_groups_of_fat():
    result = fdsmbp.datasets.tecator().smbp.derivative("wavelength", 2).smbp.cluster("wavelength")
    assert np.ptp(result.fat.groupby(result.label).mean().values) > 15
