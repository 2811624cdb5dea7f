import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import SINES, groups, unimodal
from scipy.spatial.distance import cdist

from fdsmbp.datasets import horseshoes
from fdsmbp.metrics import calinski_harabasz, misclassification, purity

PAPER = {"n_components": 3, "bandwidth": "silverman", "grid_size": 30}


def error(curves, **options):
    return misclassification(curves.smbp.cluster("t", **options).label, curves.group)


@pytest.mark.parametrize("n_clusters", [None, 2])
def test_horseshoes(n_clusters):
    assert np.mean([error(horseshoes(seed=s), n_clusters=n_clusters) for s in range(6)]) <= 0.005


def test_many_horseshoes():
    assert error(horseshoes((50_000, 50_000), n_points=24)) < 0.002


@pytest.mark.parametrize("kind", ["gaussian", "exponential", "lognormal", "student"])
def test_a_unimodal_sample_is_one_cluster(kind):
    samples = [unimodal(kind, n, seed) for n in (60, 300, 1000) for seed in range(3)]
    counts = [curves.smbp.cluster("t").n_clusters for curves in samples]
    assert counts.count(1) >= 8


@pytest.mark.parametrize(
    ("centres", "sizes"),
    [
        ([(0, 0), (9, 0), (0, 9)], (4500, 400, 100)),
        ([(0,), (9,), (18,)], (4500, 400, 100)),
        ([(9 * i,) for i in range(10)], (500,) * 10),
        ([(9 * (i % 5), 9 * (i // 5)) for i in range(10)], (100,) * 10),
        ([(0,), (10,)], (16, 14)),
    ],
)
def test_separate_groups_are_all_found(centres, sizes):
    assert error(groups(centres, sizes)) < 0.002


def test_stray_curves_make_no_clusters():
    curves = groups([(0,), (10,), (60,), (-400,)], (200, 150, 2, 1))
    result = curves.smbp.cluster("t")
    assert result.n_curves.values.tolist() == [201, 152]
    assert np.isfinite(result.log_density).all()


def test_the_paper_steps_by_brute_force():
    result = horseshoes().smbp.cluster("t", mode_radius=5, min_cluster_size=1, **PAPER)
    regions = result.density.smbp.regions(mode_radius=5)
    assert_array_equal(result.region >= 0, regions >= 0)
    assert misclassification(result.region, regions) == 0
    at = {f"pc{i}": result.score.sel(component=i, drop=True) for i in (1, 2, 3)}
    region = result.region.sel(at, method="nearest").values
    assert_array_equal(result.is_prototype, region >= 0)
    score = result.score.values
    nearest = cdist(score, score[region >= 0]).argmin(axis=1)
    assert_array_equal(result.label, region[region >= 0][nearest])
    assert_array_equal(result.n_curves, np.bincount(result.label))
    assert np.all(np.diff(result.n_curves) <= 0)
    between_nodes = result.density.interp(at, kwargs={"fill_value": None})
    assert_allclose(result.log_density, np.log(between_nodes), atol=1e-6)
    modal = result.mean_curve + xr.dot(result["mode"], result.eigenfunction)
    assert_allclose(result.modal_curve, modal.transpose("cluster", "t"))
    for number, level in enumerate(result.region_level.values):
        inside = result.density.where(result.region == number)
        assert inside.min() > level
        assert inside.max() == result.peak_height[result.mode_peak[number]]


def test_modal_curves_are_near_the_centres_in_each_variables_units():
    curves = groups(sizes=(900, 600, 300))
    result = xr.Dataset({"a": curves + 280, "b": -1e-3 * curves}).smbp.cluster("t")
    centres = np.array([(0, 0), (12, 0), (3, 9)]) @ SINES[:2]
    assert_allclose(result.modal_curve.sel(variable="a"), centres + 280, atol=1.2)
    assert_allclose(result.modal_curve.sel(variable="b"), -1e-3 * centres, atol=1.2e-3)


@pytest.mark.parametrize("sizes", [(70, 50, 30), (7000, 5000, 3000)], ids=["scores", "pooled"])
@pytest.mark.parametrize("method", ["auto", "grid"])
class TestFitted:
    def test_the_model_repeats_the_labels(self, sizes, method):
        curves = groups([(0, 0), (5, 0), (2, 4)], sizes)
        result = curves.smbp.cluster("t", n_clusters=3, method=method)
        model = result.smbp.model()
        assert "sample" not in model.dims
        predicted = model.smbp.predict(curves)
        xr.testing.assert_allclose(predicted, result[list(predicted.data_vars)])
        assert not result.is_prototype.all()
        assert_array_equal(result.n_curves, np.bincount(result.label))

    def test_the_recorded_choice_repeats_the_result(self, sizes, method):
        result = groups(sizes=sizes).smbp.cluster("t", method=method)
        again = groups(sizes=sizes).smbp.cluster(
            "t",
            bandwidth=result.bandwidth,
            grid_size=result.grid_size,
            n_clusters=result.n_clusters,
            min_cluster_size=result.min_cluster_size,
        )
        xr.testing.assert_allclose(again, result)

    def test_recut_equals_a_fit_with_that_number(self, sizes, method):
        curves = groups(sizes=sizes)
        result = curves.smbp.cluster("t", method=method)
        expected = curves.smbp.cluster("t", bandwidth=result.bandwidth, n_clusters=2)
        xr.testing.assert_allclose(result.smbp.recut(2), expected)
        xr.testing.assert_allclose(result.smbp.model().smbp.recut(2), expected.smbp.model())
        xr.testing.assert_allclose(result.smbp.recut(2).smbp.recut(3), result)
        with pytest.raises(ValueError, match="too few modes"):
            result.smbp.recut(5000)

    def test_whole_weights_act_as_repeats(self, sizes, method):
        curves = groups(sizes=sizes)
        weight = np.random.default_rng(0).integers(0, 4, len(curves))
        index = np.repeat(np.arange(len(curves)), weight)
        weighted = curves.smbp.cluster("t", method=method, sample_weight=weight).isel(sample=index)
        repeated = curves[index].smbp.cluster("t", method=method)
        names = ["score", "eigenvalue", "label", "density", "n_curves", "modal_curve"]
        xr.testing.assert_allclose(weighted[names], repeated[names])

    def test_a_far_curve_has_a_low_density(self, sizes, method):
        curves = groups(sizes=sizes)
        result = curves.smbp.cluster("t", method=method)
        far = result.smbp.predict(curves[sizes[0]] * 50)
        assert (
            -np.inf < far.log_density < result.log_density.min() - (100 if method == "grid" else 20)
        )
        assert far.valid
        assert not far.is_prototype


def test_the_model_does_not_grow_with_the_sample():
    small, large = (horseshoes((n, n), n_points=12).smbp.cluster("t") for n in (6000, 120_000))
    assert large.smbp.model().nbytes < 1.5 * small.smbp.model().nbytes


def test_the_merge_tree_tells_sure_splits_from_noise():
    result = groups(sizes=(700, 500, 300)).smbp.cluster("t", n_components=2, bandwidth=0.2)
    assert result.n_clusters == 3
    assert sorted(result.mode_peak.values) == [0, 1, 2]
    assert result.peak_significance[3:].max() < 3 < 8 < result.significance.min()
    assert result.peak_parent[0] == -1
    assert np.all(result.peak_height.values[result.peak_parent[1:]] >= result.peak_height[1:])
    assert_allclose(result.peak_prominence, result.peak_height - result.peak_level)


def test_significance_counts_standard_errors():
    """The root of the density varies between samples by the stated standard error."""
    roots, errors = [], []
    for seed in range(80):
        result = groups([(0,)], [400], seed).smbp.cluster("t", bandwidth=[0.15], n_clusters=1)
        roots.append(np.sqrt(result.density.interp(pc1=0)))
        errors.append(np.sqrt(result.prominence[0]) / result.significance[0])
    assert np.std(roots) == pytest.approx(np.mean(errors), rel=0.25)


@pytest.mark.parametrize("n_clusters", [1, 2, 5])
def test_the_asked_number_of_clusters_of_sensible_size(n_clusters):
    result = unimodal("gaussian", 500).smbp.cluster("t", n_clusters=n_clusters)
    assert result.sizes["cluster"] == n_clusters
    assert result.n_curves.min() >= result.min_cluster_size == 11


def test_an_impossible_number_of_clusters_is_explained():
    with pytest.raises(ValueError, match=r"too few modes .*found 1.*smaller bandwidth"):
        groups().smbp.cluster("t", n_clusters=3, bandwidth=[50, 50])
    with pytest.raises(ValueError, match="150 curves cannot make 4 clusters of 40"):
        groups().smbp.cluster("t", n_clusters=4, min_cluster_size=40)


def test_min_cluster_size_merges_small_groups():
    assert groups().smbp.cluster("t", min_cluster_size=35).n_clusters == 2


def test_bandwidth_scale_multiplies_the_automatic_choice():
    plain, scaled = (groups().smbp.cluster("t", method="grid", bandwidth_scale=s) for s in (1, 1.5))
    assert_allclose(scaled.bandwidth, 1.5 * plain.bandwidth)


def test_tuning_describes_what_cluster_gives():
    curves = horseshoes()
    tuning = curves.smbp.tune_clusters(
        "t", bandwidth_scale=[0.6, 1.4], mode_radius=[2, 7], truth="group", **PAPER
    )
    for scale in (0.6, 1.4):
        for radius in (2, 7):
            result = curves.smbp.cluster("t", bandwidth_scale=scale, mode_radius=radius, **PAPER)
            entry = tuning.sel(bandwidth_scale=scale, mode_radius=radius)
            assert entry.n_clusters == result.n_clusters
            assert_allclose(entry.purity, purity(result.label, curves.group))
            assert_allclose(entry.calinski_harabasz, calinski_harabasz(result.score, result.label))


def test_spikes_separate_the_identified_cell(real):
    spikes = real("spikes.nc", "voltage")
    assert purity(spikes.smbp.cluster("time").label, spikes.neuron) > 0.8


def test_a_mode_that_proves_too_small_is_not_replaced_by_noise(shared_data):
    argo = xr.load_dataset(shared_data / "archives" / "4901079_prof.nc")[["TEMP", "PSAL", "PRES"]]
    with pytest.warns(UserWarning, match="valid range"):
        profiles = argo.smbp.regrid("N_LEVELS", np.arange(50, 951, 10), argument="PRES")
    assert profiles.dropna("N_PROF").smbp.cluster("PRES", method="grid").significance.min() > 2


def test_recut_keeps_the_mode_radius_while_it_leaves_enough_modes():
    result = horseshoes().smbp.cluster("t", mode_radius=5, **PAPER)
    xr.testing.assert_identical(result.smbp.recut(result.n_clusters), result)
    more = result.smbp.recut(result.n_clusters + 1)
    assert more.sizes["cluster"] == more.n_clusters == result.n_clusters + 1
    assert ("mode_radius" in result.attrs, "mode_radius" in more.attrs) == (True, False)


def test_many_clusters_are_sought_on_larger_grids(real):
    result = real("vic_elec.nc", "demand").smbp.cluster("hour", n_clusters=12, n_components=3)
    assert result.sizes["cluster"] == 12
    assert result.n_curves.min() >= result.min_cluster_size
