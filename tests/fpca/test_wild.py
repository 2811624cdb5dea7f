"""Wild curves shape no robust fit, and outliers are marked."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import brownian, groups, in_own_directions, unimodal

import fdsmbp


def with_wild(curves, n=3):
    return xr.concat([curves, 30 * curves[-n:] + 100], "sample")


def test_a_robust_fpca_is_that_of_the_other_curves():
    dirty = with_wild(groups())
    with pytest.warns(UserWarning, match="robust=True"):
        dirty.smbp.fpca("t")
    found = dirty.smbp.fpca("t", robust=True)
    assert_allclose(found.eigenfunction, groups().smbp.fpca("t").eigenfunction, atol=1e-9)
    assert_array_equal(np.flatnonzero(found.is_outlier), [150, 151, 152])
    assert found.valid.all()


@pytest.mark.parametrize("curves", [groups(), in_own_directions(n=20)], ids=["grid", "knn"])
def test_the_others_keep_their_clusters(curves):
    clean, dirty = (c.smbp.cluster("t") for c in (curves, with_wild(curves)))
    assert fdsmbp.metrics.misclassification(dirty.label[:-3], clean.label) == 0
    assert_allclose(dirty.bandwidth, clean.bandwidth)
    assert dirty.is_outlier[-3:].all()
    assert_array_equal(dirty.n_curves, np.bincount(dirty.label))


def test_one_fill_value_among_many_curves_that_no_sample_sees():
    curves = groups(sizes=(9000, 6000, 3000))[:, ::4]
    expected = curves[1:].smbp.fpca("t", n_components=2).eigenvalue
    curves[0, 5] = 9.96921e36
    found = xr.Dataset({"x": curves}).chunk(sample=5000).smbp.cluster("t", variable_scale=1)
    assert_allclose(found.eigenvalue[:2], expected)
    assert (found.n_clusters, found.n_wild, bool(found.is_outlier[0])) == (3, 1, True)


def test_a_small_far_group_is_a_cluster_or_is_marked():
    marked = groups([(0, 0), (9, 0), (4, 14)], (150, 150, 4)).smbp.cluster("t")
    assert_array_equal(np.flatnonzero(marked.is_outlier), np.arange(300, 304))
    found = groups([(0, 0), (9, 0), (4, 90)], (150, 150, 12)).smbp.cluster("t")
    assert found.n_curves.values.tolist() == [150, 150, 12]


def test_a_classifier_leaves_out_wild_curves_but_not_a_far_class():
    curves = groups([(0, 0), (6, 0), (0, 200)], (60, 60, 3))
    clean = curves.smbp.fit_classifier("t", "group", metric="values")
    dirty = xr.concat([curves, 300 * curves[:1] - 999], "sample")
    dirty = dirty.smbp.fit_classifier("t", "group", metric="values")
    assert dirty.n_sampled == clean.n_sampled == 123
    assert_array_equal(dirty.smbp.predict(curves).label, curves.group)


def test_predict_marks_strange_curves_and_warns_of_other_units():
    for fitted in (groups().smbp.cluster("t"), groups().smbp.fit_classifier("t", "group")):
        new = groups(seed=1)
        new[0] += 30 * np.sin(30 * new.t)
        marked = fitted.smbp.predict(new).is_outlier
        assert marked[0]
        assert marked.sum() <= (3 if fitted.smbp_kind == "cluster" else 15)
        with pytest.warns(UserWarning, match="150 of 150 curves are unlike.*units"):
            fitted.smbp.predict(new + 273.15)


def test_the_quick_test_agrees_with_the_outlyingness():
    from fdsmbp._fpca.outlier_marks import read_fence
    from fdsmbp._fpca.saved import read_basis

    result = unimodal("student", 600).smbp.cluster("t", n_clusters=1)
    fence = read_fence(result, read_basis(result))
    rows = 2 * unimodal("student", 600, seed=4).values
    score = fence.basis.scores(rows)
    assert 10 < fence.is_outlier(rows, score).sum() < 590
    assert_array_equal(fence.is_outlier(rows, score), fence.outlyingness(rows, score) > 1)


def test_few_gaussian_curves_are_outliers():
    samples = [unimodal("gaussian", 500, seed) for seed in range(4)]
    samples.append(brownian(np.linspace(0, 1, 30), 500))
    assert np.mean([c.smbp.outliers("t").is_outlier.mean() for c in samples]) <= 0.01


@pytest.mark.parametrize(("file", "name"), [("octane", "absorbance"), ("elnino", "sst")])
def test_known_outliers_rank_first(real, file, name):
    curves = real(f"field/{file}.nc", name)
    result = curves.smbp.outliers(curves.dims[1])
    known = curves.outlier.values
    assert result.outlyingness[known].min() > result.outlyingness[~known].max()


def test_a_bad_salinity_and_six_cold_profiles_are_marked(shared_data):
    argo = xr.load_dataset(shared_data / "archives" / "4901079_prof.nc")[["TEMP", "PSAL", "PRES"]]
    # Without its valid_max the file's salinity of 51.5 is not masked on reading.
    profiles = argo.drop_attrs().smbp.regrid("N_LEVELS", np.arange(20, 1001, 20), argument="PRES")
    profiles = profiles.dropna("N_PROF")
    result = profiles.smbp.cluster("PRES")
    strange = (profiles.TEMP.sel(PRES=200) < 9) | (profiles.PSAL.max("PRES") > 41)
    assert strange.sum() == 7
    assert result.is_outlier[strange].all()
    assert result.modal_curve.sel(variable="PSAL").max() < 37
