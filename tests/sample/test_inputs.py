"""What people bring: missing values, odd coordinates, degenerate samples, other grids."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import from_scores, groups

import fdsmbp


def with_values(index, value):
    curves = groups()
    curves[index] = value
    return curves


def test_a_mostly_masked_field_keeps_its_shape():
    values = np.full((40, 50, 41), np.nan)
    values.reshape(-1, 41)[::13][:150] = groups().values
    result = xr.DataArray(values, {"t": groups().t}, ("lat", "lon", "t")).smbp.cluster("t")
    land = np.isnan(values[..., 0])
    assert_array_equal(result.valid, ~land)
    assert_array_equal(result.label.values[~land], groups().group)
    assert np.all(result.label.values[land] == -1)
    assert np.isnan(result.score.values[land]).all()
    assert np.isnan(result.log_density.values[land]).all()


@pytest.mark.parametrize("chunks", [None, {"sample": 2}])
class TestGaps:
    @pytest.fixture
    def curves(self, chunks):
        curves = groups()[::5]
        curves[0, 10:13] = curves[1, 10:13] = curves[4, 30:] = curves[6] = np.nan
        return curves.chunk(chunks) if chunks else curves

    def test_drop_warns_once_with_the_count(self, curves):
        with pytest.warns(UserWarning, match="3 of 29 curves have gaps.*interpolate") as caught:
            result = curves.smbp.fpca("t", n_components=3)
        assert [warning.filename for warning in caught] == [__file__]
        whole = curves.dropna("sample").smbp.fpca("t", n_components=3)
        xr.testing.assert_allclose(result.isel(sample=result.valid.values), whole)

    def test_interpolate_never_extrapolates(self, curves):
        with pytest.warns(UserWarning, match="1 of 29 curves have gaps at an end"):
            result = curves.smbp.fpca("t", n_components=3, missing="interpolate")
        whole = curves.compute().interpolate_na("t").dropna("sample").smbp.fpca("t", n_components=3)
        xr.testing.assert_allclose(result.isel(sample=result.valid.values), whole)

    def test_raise(self, curves):
        with pytest.raises(ValueError, match="3 of 29 curves have gaps"):
            curves.smbp.fpca("t", missing="raise")
        with pytest.raises(ValueError, match=r"index \(sample=[014]\) has gaps"):
            groups().smbp.fpca("t").smbp.transform(curves, missing="raise").compute()


def test_points_missing_in_every_curve_are_left_out():
    curves = with_values((slice(None), [0, 20, 21]), np.nan)
    result = curves.smbp.cluster("t")
    assert result.sizes["t"] == 41
    xr.testing.assert_allclose(result.dropna("t"), curves.dropna("t").smbp.cluster("t"))
    assert_array_equal(result.smbp.predict(groups()).label, result.label)


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        (groups().assign_coords(t=[0, 1, 1, *range(3, 41)]), "duplicate value 1 at index 2"),
        (groups().assign_coords(t=[0, np.nan, *range(2, 41)]), "'t' is nan .* index 1"),
        (groups().assign_coords(t=list("abc" * 14)[:41]), "must hold numbers"),
        (with_values((97, 5), np.inf), r"\(sample=97\) has an infinite value at index 5"),
        (with_values((97, 5), -np.inf).chunk(sample=40), r"\(sample=97\) has an infinite"),
        (groups().astype(str), "'x' holds text"),
        (groups() * 1j, "'x' holds complex"),
        (groups() * 0 + 0.1, "All 150 curves are equal"),
        (groups() * np.nan, "missing in every curve"),
        (groups().where(np.arange(150)[:, None] % 41 != np.arange(41)), "too few are left"),
        (groups()[0], "only one curve"),
        (groups()[:0], "no curves"),
        (groups()[:, :1], "at least 2 points"),
        (groups().rename(t="time"), "no dimension 't'.*'time'"),
        (groups().values, "must be an xarray"),
        (xr.Dataset({"a": groups(), "b": groups()[0].drop_vars("group")}), "same dimensions"),
    ],
)
def test_unusable_curves_get_an_error_that_names_the_cause(curves, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fdsmbp.cluster(curves, "t")


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        (np.arange(150) - 1, r"\(sample=0\) has the sample_weight -1"),
        (np.where(np.arange(150) == 9, np.nan, 1), r"\(sample=9\) has the sample_weight nan"),
        (np.zeros(150), "weight above 0"),
        (np.ones(3), r"shape \(3,\)"),
        ("area", "not a coordinate"),
        ("t", "one value per curve"),
        (xr.DataArray(np.ones(150), {"sample": np.arange(150) + 1}), "different values"),
    ],
)
def test_unusable_weights(weight, message):
    with pytest.raises(ValueError, match=message):
        groups().assign_coords(sample=np.arange(150)).smbp.fpca("t", sample_weight=weight)


def test_weights_are_matched_by_coordinate():
    curves = groups().assign_coords(sample=np.arange(150))
    weight = curves.sample + 0.5
    results = [curves.smbp.fpca("t", sample_weight=w) for w in (weight, weight[::-1])]
    xr.testing.assert_allclose(*results)


def test_too_large_a_problem_is_refused_before_any_read(no_compute):
    import dask.array

    with no_compute, pytest.raises(ValueError, match=r"3\.2 GB.*regrid"):
        xr.DataArray(dask.array.zeros((10**6, 20_000)), dims=("n", "t")).smbp.fpca(
            "t", n_components=300
        )


@pytest.mark.parametrize(
    ("score", "sizes"),
    [
        (np.repeat([[0.0], [1.0]], [60, 40], axis=0), [60, 40]),
        (np.repeat([[0.0, 0], [4, 0], [0, 3]], [170, 20, 10], axis=0), [170, 20, 10]),
        (np.repeat([[0.0], [1.0]], [19_000, 1000], axis=0), [19_000, 1000]),
        (np.append(np.zeros(99), 1)[:, None], [100]),
        (np.array([[0.0], [1.0]]), [2]),
        (np.eye(3), [3]),
    ],
    ids=["rank 1", "zero IQR", "many ties", "one stray", "two curves", "three curves"],
)
def test_duplicates_and_tiny_samples_have_a_defined_result(score, sizes):
    result = from_scores(score).smbp.cluster("t")
    assert result.n_curves.values.tolist() == sizes
    assert all(np.isfinite(variable).all() for variable in result.drop_vars("separation").values())


def test_more_components_than_the_rank():
    with pytest.raises(ValueError, match="only 2 independent directions"):
        from_scores(np.random.default_rng(0).normal(size=(50, 2))).smbp.fpca("t", n_components=3)


def test_integers_and_a_constant_companion_variable():
    packed = (groups() * 1000).round().astype("int16")
    assert_array_equal(packed.smbp.cluster("t").label, packed.group)
    both = xr.Dataset({"x": groups(), "flat": groups() * 0 + 35.1})
    result = both.smbp.cluster("t")
    assert_array_equal(result.label, packed.group)
    assert_allclose(result.modal_curve.sel(variable="flat"), 35.1)


def test_no_coordinates_and_names_that_a_result_needs():
    curves = xr.DataArray(
        groups().values.reshape(10, 15, 41), dims=("cluster", "label", "component")
    )
    result = curves.smbp.cluster("component")
    assert result.label.dims == ("input_cluster", "input_label")
    assert result.modal_curve.dims == ("cluster", "input_component")
    assert_array_equal(result.smbp.predict(curves).label.values.ravel(), groups().group)
    assert result.smbp.recut(2).label.dims == result.label.dims


def test_new_curves_in_any_layout():
    curves = groups()
    model = curves.smbp.cluster("t").smbp.model()
    stacked = xr.DataArray(
        curves.values.reshape(3, 50, 41), {"t": curves.t}, ("member", "day", "t")
    )
    stacked = stacked.assign_coords(day=pd.date_range("2030", periods=50)).transpose("t", ...)
    assert_array_equal(model.smbp.predict(stacked).label, curves.group.values.reshape(3, 50))
    assert model.smbp.predict(curves[80]).label == model.smbp.predict(curves[80].chunk()).label == 1
    for same in (curves[:, ::-1], curves.assign_coords(t=curves.t.astype("float32") + 1e-9)):
        assert_array_equal(model.smbp.predict(same).label, curves.group)
    with pytest.warns(UserWarning, match="1 of 150 curves have gaps"):
        assert model.smbp.predict(with_values((3, 3), np.nan)).label[3] == -1


@pytest.mark.parametrize("other", [groups()[:, 1:], groups().assign_coords(t=groups().t + 0.01)])
def test_another_grid_points_to_regrid(other):
    with pytest.raises(ValueError, match=r"another grid.*regrid"):
        groups().smbp.cluster("t").smbp.predict(other)


@pytest.mark.parametrize(
    ("step", "same_phase", "other_phase"),
    [
        ("MS", "2024-01-01", "2021-07-01"),
        ("D", "2023-01-01", "2021-03-01"),
        ("30min", "2021-05-09", "2021-05-09 06:00"),
    ],
)
def test_dates_may_move_by_whole_periods(step, same_phase, other_phase):
    def dated(start):
        return groups().assign_coords(t=pd.date_range(start, periods=41, freq=step))

    result = dated("2021-01-01").smbp.cluster("t")
    assert_array_equal(result.smbp.predict(dated(same_phase)).label, result.label)
    with pytest.raises(ValueError, match="another grid"):
        result.smbp.predict(dated(other_phase))


def test_month_ends_may_move_to_a_leap_year():
    def dated(year):
        return groups()[:, 5:17].assign_coords(t=pd.date_range(year, periods=12, freq="ME"))

    result = dated("2023").smbp.cluster("t")
    assert_array_equal(result.smbp.predict(dated("2024")).label, result.label)


def test_raw_curves_for_a_fit_of_derivatives_are_pointed_out():
    slopes = groups().smbp.derivative("t")
    result = slopes.smbp.cluster("t")
    assert_array_equal(result.smbp.predict(slopes).label, result.label)
    with pytest.warns(UserWarning, match="in the fit: first derivative"):
        result.smbp.predict(groups())


def test_whole_weights_that_look_like_areas_are_pointed_out():
    with pytest.warns(UserWarning, match="150 curves count as 1800000"):
        groups().smbp.cluster("t", sample_weight=np.full(150, 12_000), n_clusters=3)


def test_a_fit_of_a_dataset_of_one_variable_takes_a_dataarray():
    result = groups().to_dataset().smbp.cluster("t")
    assert_array_equal(result.smbp.predict(groups()).label, result.label)


def test_other_units_are_pointed_out():
    result = groups().assign_attrs(units="K").smbp.cluster("t")
    with pytest.warns(UserWarning, match="'degC', but the fit was in 'K'"):
        result.smbp.predict(groups().assign_attrs(units="degC"))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda r: r.drop_attrs(), "not a fitted result"),
        (lambda r: r.assign_attrs(smbp_format=99), "upgrade fdsmbp"),
        (lambda r: r.assign_attrs(smbp_kind="fpca"), "kind 'cluster' or 'classifier'"),
        (lambda r: r.drop_vars("region"), r"lacks \['region'\]"),
        (lambda r: r.isel(t=slice(5)), "5 points along 't'"),
        (lambda r: r.isel(pc1=slice(5)), "inconsistent"),
        (lambda r: r.isel(pc1=slice(None, None, -1)), "inconsistent"),
        (lambda r: r.isel(component=[0]), "inconsistent"),
        (lambda r: r.isel(component=0), "is over"),
        (lambda r: r.where(r.label == 0), "is over"),
    ],
)
def test_a_damaged_result_is_refused(damage, message):
    with pytest.raises(ValueError, match=message):
        damage(groups().smbp.cluster("t")).smbp.predict(groups())
