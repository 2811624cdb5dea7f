"""What users bring to the classifier: odd labels, shapes and gaps, and mistakes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fdsmbp import fit_classifier, predict
from fdsmbp.datasets import horseshoes

PAPER = {"n_components": 3, "basis": "group", "bandwidth": "silverman"}
CURVES = horseshoes((30, 30), n_points=12)
GROUP = CURVES.group.values


@pytest.fixture(scope="module")
def model():
    return fit_classifier(CURVES, "t", "group", **PAPER)


def assert_defined(result):
    np.testing.assert_allclose(result.posterior.sum("group", skipna=False), 1)
    assert np.isfinite(result.log_density).all()


@pytest.mark.parametrize("chunks", [None, 25])
@pytest.mark.parametrize(
    ("names", "none"),
    [
        (np.array(["wet", "dry"]), ""),
        (np.array([True, False]), False),
        (np.array([1, -1], dtype=np.int16), -2),
        (np.array([7, 3]), -1),
        (np.array([7, 3], dtype=np.uint8), 255),
        (np.array([0.5, 1.5]), np.nan),
    ],
)
def test_labels_come_back_in_their_own_type(names, none, chunks):
    labels = xr.DataArray(names[GROUP], dims="sample")
    model = fit_classifier(CURVES, "t", labels, **PAPER)
    new = CURVES.where(np.arange(60)[:, None] > np.zeros(12))
    result = predict(model, new.chunk(sample=chunks) if chunks else new)
    label = result.label.values
    assert label.dtype == result.label.dtype
    assert label.dtype == names.dtype or isinstance(label[1], str)
    plain = predict(fit_classifier(CURVES, "t", "group", **PAPER), CURVES).label.values
    np.testing.assert_array_equal(label, [none, *names[plain[1:]]])
    assert not result.valid[0]
    assert result.posterior[0].isnull().all()


@pytest.mark.parametrize(
    "labelled",
    [
        lambda known: np.where(known, GROUP, np.nan),
        lambda known: np.where(known, np.array(["a", "b"])[GROUP], ""),
        lambda known: np.where(known, np.array([False, True], dtype=object)[GROUP], None),
        lambda known: ["ab"[g] if k else np.nan for g, k in zip(GROUP, known, strict=True)],
        lambda known: pd.Categorical.from_codes(np.where(known, GROUP, -1), ["a", "b", "unused"]),
    ],
)
def test_unlabelled_curves_are_left_out_of_training(labelled):
    known = np.arange(60) % 4 > 0
    data = CURVES.copy(deep=True)
    data[0] = 1e6
    data[4, 3] = np.nan
    expected = predict(fit_classifier(CURVES[known], "t", "group", **PAPER), CURVES)
    found = predict(fit_classifier(data, "t", labelled(known), **PAPER), CURVES)
    np.testing.assert_allclose(found.posterior, expected.posterior, atol=1e-10)


def test_labels_are_matched_by_coordinate_and_spread_over_other_dimensions(model):
    data = CURVES.coarsen(sample=6).construct(sample=("site", "member")).drop_vars("group")
    data = data.assign_coords(site=np.arange(10))
    labels = xr.DataArray(GROUP[::6], {"site": np.arange(10)})[::-1]
    result = predict(fit_classifier(data, "t", labels, **PAPER), data)
    assert result.posterior.dims == ("site", "member", "group")
    expected = predict(model, CURVES).posterior
    np.testing.assert_allclose(result.posterior.values.reshape(60, 2), expected, atol=1e-10)


def test_new_curves_may_come_in_any_layout(model):
    expected = predict(model, CURVES)
    np.testing.assert_array_equal(expected.input_group, GROUP)
    for new in (CURVES[:, ::-1], CURVES.T.rename(sample="day"), CURVES.to_dataset()):
        np.testing.assert_allclose(predict(model, new).posterior, expected.posterior)
    single = predict(model, CURVES[40])
    assert single.label.shape == ()
    np.testing.assert_allclose(single.posterior, expected.posterior[40])
    with pytest.raises(ValueError, match="regrid"):
        predict(model, CURVES[:, 1:])


@pytest.mark.parametrize("options", [{"n_components": 4}, PAPER])
def test_a_far_curve_has_posteriors_and_a_low_density(options):
    model = fit_classifier(CURVES, "t", "group", **options)
    far = predict(model, xr.concat([CURVES[0] * 30, CURVES[0] * 1e12], "sample"))
    assert_defined(far)
    assert far.log_density.max() < predict(model, CURVES).log_density.min() - 100


def test_gaps_are_dropped_interpolated_or_refused(model):
    data = CURVES.copy(deep=True)
    data[2, 5] = np.nan
    with pytest.warns(UserWarning, match="1 of 60") as caught:
        assert fit_classifier(data, "t", "group", **PAPER).n_curves.values.tolist() == [29, 30]
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="1 of 60"):
        assert not predict(model, data).valid[2]
    with pytest.raises(ValueError, match="gaps"):
        fit_classifier(data, "t", "group", missing="raise")
    bridged = fit_classifier(data, "t", "group", missing="interpolate", **PAPER)
    assert_defined(predict(bridged, data))
    data[:, 5] = np.nan
    assert_defined(predict(fit_classifier(data, "t", "group", n_components=3), CURVES))


def test_an_unmasked_fill_value_is_pointed_out():
    data = CURVES.copy(deep=True)
    data[3, 4] = 1e20
    with pytest.warns(UserWarning, match="fill values"):
        fit_classifier(data, "t", "group")


def test_a_group_without_valid_curves_is_reported():
    data = CURVES.where(xr.DataArray(np.arange(60) > 4, dims="sample"))
    with pytest.warns(UserWarning, match=r"\[9\] have no valid curves"):
        model = fit_classifier(data, "t", np.where(np.arange(60) < 5, 9, GROUP), **PAPER)
    assert model.group.values.tolist() == [0, 1]


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("options", [{}, {"basis": "pooled", "bandwidth": "silverman"}])
def test_a_tiny_group_gets_a_density(size, options):
    labels = np.where(np.arange(60) < size, 2, GROUP)
    data = CURVES + 3 * np.sin(2 * np.pi * CURVES.t) * xr.DataArray(labels == 2, dims="sample")
    result = predict(fit_classifier(data, "t", labels, **options), data)
    assert_defined(result)
    assert (result.label[:size] == 2).all()
    with pytest.raises(ValueError, match=f"{size} of 2.*global"):
        fit_classifier(data, "t", labels, **PAPER)


@pytest.mark.parametrize("options", [{}, {"bandwidth": "silverman"}])
@pytest.mark.parametrize(
    "data",
    [
        CURVES[[0, 1, 30, 31]],
        CURVES[[0] * 20 + [1, 2] + [30] * 20 + [31]],
        CURVES[[0] * 9 + list(range(30, 60))],
        (CURVES * 3).round().astype(np.int8),
        CURVES.astype(np.float32) + 300,
        CURVES[0].drop_vars("group") * (CURVES.group + np.linspace(0, 0.5, 60)),
    ],
    ids=["four curves", "ties", "one constant group", "integers", "float32", "rank one"],
)
def test_degenerate_samples_give_defined_results(data, options):
    result = predict(fit_classifier(data, "t", "group", **options), data)
    assert_defined(result)
    assert (result.label == data.group.values).mean() >= 0.75


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        ("nope", {}, "not a coordinate"),
        (np.zeros(60), {}, "at least 2 groups"),
        (np.arange(60) / 7, {}, "bin them"),
        (GROUP[:-1], {}, "shape"),
        ("group", {"basis": "local"}, "pooled"),
        ("group", {"bandwidth": "scott"}, "silverman"),
        ("group", {"bandwidth": -1}, "above 0"),
        ("group", {"bandwidth": [1, 1], "n_components": 3}, "one per component"),
        ("group", {"n_components": 13}, "or fewer"),
        ("group", {"priors": "flat"}, "equal"),
        ("group", {"priors": [1, 0]}, "above 0"),
        ("group", {"priors": {0: 1, 2: 1}}, r"each of \[0, 1\]"),
    ],
)
def test_mistakes_are_named(labels, options, message):
    with pytest.raises(ValueError, match=message):
        fit_classifier(CURVES, "t", labels, **options)


def test_samples_that_cannot_be_classified_are_refused():
    with pytest.raises(ValueError, match="equal"):
        fit_classifier(CURVES * 0, "t", "group")
    with pytest.raises(ValueError, match="too few distinct"):
        fit_classifier(CURVES[[0] * 5 + [30] * 5], "t", "group", basis="pooled")
    with pytest.raises(TypeError, match="mix the types"):
        fit_classifier(CURVES, "t", np.array(["a", 1], dtype=object)[GROUP])


def test_a_cut_model_is_refused_and_a_reordered_one_is_read_right(model):
    for cut in ({"t": slice(5)}, {"component": [0]}, {"kernel": slice(9)}, {"basis": [1, 0]}):
        with pytest.raises(ValueError, match="use it whole"):
            predict(model.isel(cut), CURVES)
    with pytest.raises(ValueError, match="kernel_weight"):
        predict(model.drop_vars("kernel_weight"), CURVES)
    reordered = model.isel(group=[1, 0], kernel=slice(None, None, -1)).transpose()
    found = predict(reordered, CURVES).sortby("group")
    xr.testing.assert_allclose(found, predict(model, CURVES))
