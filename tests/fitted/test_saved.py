"""Files saved by a release open, whole, in every later one. Never rewrite those in saved/."""

import itertools
from pathlib import Path

import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import bumps, groups, holed

SAVED = Path(__file__).parents[1] / "saved"


def joint(curves):
    return xr.Dataset({"a": curves.assign_attrs(units="K"), "b": 1e-3 * curves**2})


@pytest.mark.parametrize(("name", "form"), [("fpca", lambda x: x), ("fpca_joint", joint)])
def test_fpca_of_format_1(name, form):
    result = xr.load_dataset(SAVED / f"{name}_format1.nc")
    curves = form(result.smbp.reconstruct() if name == "fpca" else groups())
    assert_allclose(result.smbp.model().smbp.transform(curves), result.score, atol=1e-9)
    assert_allclose(result.score.var("sample", ddof=1), result.eigenvalue)


def test_clustering_of_format_1():
    result = xr.load_dataset(SAVED / "cluster_format1.nc")
    predicted = result.smbp.predict(result.smbp.reconstruct())
    assert_array_equal(predicted.label, result.group)
    assert_allclose(predicted.log_density, result.log_density)
    assert result.smbp.recut(2).n_curves.sum() == 150


def test_model_of_a_large_clustering_of_format_1():
    model = xr.load_dataset(SAVED / "cluster_model_format1.nc")
    assert model.anchors == "cells"
    assert_array_equal(model.smbp.predict(groups(seed=5)).label, groups().group)
    assert model.smbp.recut(2).n_curves.sum() == 15_000


@pytest.mark.parametrize(
    ("kind", "version"),
    [*itertools.product(["tuning", "cross_validation", "small_ball"], [1, 2]), ("outliers", 2)],
)
def test_reports(kind, version):
    import matplotlib.pyplot as plt

    report = xr.load_dataset(SAVED / f"{kind}_format{version}.nc")
    assert (report.smbp_kind, report.smbp_format) == (kind, version)
    figure = report.smbp.plot()
    assert figure.axes[0].has_data()
    plt.close(figure)


def test_fpca_of_format_2_scores_curves_with_gaps():
    result = xr.load_dataset(SAVED / "fpca_format2.nc")
    score = result.smbp.model().smbp.transform(holed(groups()[::2]))
    assert_allclose(score, result.score, atol=1e-6)


def test_fpca_of_format_3():
    result = xr.load_dataset(SAVED / "fpca_format3.nc")
    assert_allclose(result.smbp.transform(groups()[::2]), result.score, atol=1e-9)


def test_model_on_landmarks_of_format_3():
    model = xr.load_dataset(SAVED / "cluster_landmarks_format3.nc")
    assert_array_equal(model.smbp.predict(groups(seed=5)[:, ::8]).label, groups().group)
    assert model.smbp.recut(12).n_curves.sum() == 2200


def test_a_bandwidth_of_format_2_still_carries_its_settings():
    old = xr.load_dataset(SAVED / "cluster_knn_format2.nc")
    again = groups().smbp.cluster("t", bandwidth=old.bandwidth, grid_size=old.grid_size)
    assert (again.method, again.metric) == (old.method, old.metric)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(("method", "step"), [("grid", 2), ("knn", 4)])
def test_clusterings(method, step, version):
    result = xr.load_dataset(SAVED / f"cluster_{method}_format{version}.nc")
    model = result.smbp.model()
    predicted = model.smbp.predict(model.smbp.prepare(groups()[::step]))
    assert result.method == method
    assert_array_equal(predicted.label, result.group)
    for name in ("log_density", "confidence", "is_outlier"):
        assert_allclose(predicted[name], result[name], atol=1e-5)
    assert model.smbp.recut(2).n_curves.sum() == result.n_valid


def test_classifier_on_shape_of_format_2():
    model, new = xr.load_dataset(SAVED / "classifier_format2.nc"), bumps(seed=1)[:, ::2]
    predicted = model.smbp.predict(new)
    assert_array_equal(predicted.label, new.group)
    # Labels would survive a small change in the features of shape; densities do not.
    then = xr.load_dataset(SAVED / "prediction_format2.nc")
    assert_allclose(predicted.log_density, then.log_density, rtol=1e-6)
    assert_allclose(predicted.posterior, then.posterior, atol=1e-6)
