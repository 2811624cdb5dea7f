import numpy as np
import pytest
import xarray as xr

from fdsmbp import cross_validate, fit_classifier, predict
from fdsmbp.datasets import horseshoes

PAPER = {"n_components": 3, "basis": "group", "bandwidth": "silverman"}
CURVES = horseshoes((45, 30), noise=0.3, n_points=12)
CURVES["group"] = "sample", np.array(["b", "a"])[CURVES.group.values]


@pytest.mark.parametrize("options", [{}, PAPER | {"priors": {"a": 3, "b": 1}}])
def test_each_repeat_equals_a_fit_on_its_training_curves(options):
    result = cross_validate(CURVES, "t", "group", repeats=2, **options)
    confusion = np.zeros((2, 2))
    for repeat, held in enumerate(result.held_out.values):
        found = predict(fit_classifier(CURVES[~held], "t", "group", **options), CURVES[held])
        truth = found.input_group == found.group
        assert result.error[repeat] == pytest.approx((found.label != found.input_group).mean())
        assert result.brier[repeat] == pytest.approx(2 * ((found.posterior - truth) ** 2).mean())
        confusion += truth.transpose("group", ...).values.astype(int) @ (
            found.label.values[:, None] == ["a", "b"]
        )
    np.testing.assert_array_equal(result.confusion, confusion)
    assert result.confusion.sum("predicted_group").values.tolist() == [20, 30]


def test_splits_follow_the_seed_but_not_the_order_or_chunks():
    def run(data, seed=0):
        return cross_validate(data, "t", "group", repeats=4, seed=seed, **PAPER)

    expected = run(CURVES)
    found = run(CURVES[::-1].chunk(sample=20) * 1e-9)
    xr.testing.assert_allclose(found.isel(sample=slice(None, None, -1)), expected)
    assert not run(CURVES, seed=1).held_out.equals(expected.held_out)
    assert len(np.unique(expected.held_out, axis=0)) == 4


def test_a_list_of_dimensions_shares_the_splits(tmp_path):
    result = cross_validate(CURVES, "t", "group", repeats=3, **PAPER | {"n_components": [2, 3]})
    single = cross_validate(CURVES, "t", "group", repeats=3, **PAPER)
    xr.testing.assert_equal(result.sel(n_components=3, drop=True), single)
    result.to_netcdf(tmp_path / "a.nc")
    result.to_zarr(tmp_path / "a.zarr")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), result)


def test_gappy_and_unlabelled_curves_take_no_part():
    data = xr.Dataset({"x": CURVES.copy(deep=True), "y": CURVES**2})
    data.x[0, 3] = np.nan
    labels = CURVES.group.where(np.arange(75) != 1)
    with pytest.warns(UserWarning, match="1 of 74") as caught:
        result = cross_validate(data, "t", labels, repeats=3, **PAPER)
    assert len(caught) == 1
    rest = cross_validate(data.isel(sample=slice(2, None)), "t", "group", repeats=3, **PAPER)
    xr.testing.assert_allclose(result.error, rest.error)
    assert not result.held_out[:, :2].any()


@pytest.mark.parametrize(
    "options",
    [{"repeats": 0}, {"test_size": 20}, {"test_size": 0.001}, {"n_components": []}, {"seed": None}],
)
def test_mistakes_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        cross_validate(CURVES, "t", "group", **options)


def test_the_published_rule_reaches_the_papers_error_on_ecg(real):
    options = PAPER | {"n_components": 4, "priors": "equal"}
    result = cross_validate(
        real("ecg200.nc", "potential"), "step", "diagnosis", repeats=30, **options
    )
    assert result.error.mean() < 0.148 + 0.035
