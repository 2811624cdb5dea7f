"""The bank of patterns, against direct convolution and under changes that must not count."""

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import uniform_filter1d

from fdsmbp._blocks.kernels.rows import trapezoid_weights
from fdsmbp._features.kernels.patterns import PatternBank
from fdsmbp._fpca.kernels.basis import Basis


def bank_of(rows, position, n_features=500):
    n_variables = rows.shape[1] // len(position)
    quadrature = np.tile(trapezoid_weights(position), n_variables)
    basis = Basis(position, quadrature, np.ones(n_variables), rows.mean(axis=0), rows[:0])
    return PatternBank.fitted(basis, rows, n_features)


def features(rows, position):
    return bank_of(rows, position).features(rows)


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-5)


def walks(n, n_points):
    return np.random.default_rng(0).normal(size=(n, n_points)).cumsum(axis=1)


@pytest.mark.parametrize("n_points", [2, 7, 45])
def test_features_are_those_of_a_direct_convolution(n_points):
    rows = walks(5, n_points)
    bank = bank_of(rows, np.arange(float(n_points)), 2000)
    found = bank.features(rows).reshape(5, *bank.threshold.shape)[2]
    curve = ((rows[2] - rows[2].mean()) / bank.spread)[:: bank.direction]
    for family, dilation in enumerate(bank.dilation):
        line = uniform_filter1d(curve, dilation, mode="nearest")
        line = line[dilation:] - line[:-dilation] if family % 4 >= 2 else line
        line = np.pad(line, 4 * dilation * (family % 2 == 0 or len(line) < 10 * dilation))
        kernel = np.zeros(8 * dilation + 1)
        kernel[::dilation] = -1
        kernel[dilation * bank.tap[family, [1, 3, 8]]] = 2  # the twelfth choice of three taps
        response = np.correlate(line, kernel, "valid") / 3
        *levels, usual = bank.threshold[family, :, 11]
        peak = max(response.max(), 0)
        expected = [*((response > level).mean() for level in levels), peak / (peak + usual)]
        np.testing.assert_allclose(found[family, :, 11], expected, atol=1e-4)


@pytest.mark.parametrize("whole", [False, True])
def test_units_level_and_order_of_points_do_not_count(whole):
    rows, position = walks(30, 80), np.linspace(0, 1, 80) ** (1 if whole else 2)
    rows = rows.round() if whole else rows
    expected, order = features(rows, position), np.random.default_rng(1).permutation(80)
    level = np.arange(30)[:, None]
    assert_same(features((rows + level) * -1e-9, position * 7), expected)
    assert_same(features(rows[:, order], position[order]), expected)
    assert_same(features(rows, -position), expected)


def test_order_of_variables_and_unused_points_do_not_count():
    parts, position = walks(60, 40).reshape(20, 3, 40), np.arange(40.0)
    expected = features(parts.reshape(20, -1), position)
    assert_same(features(parts[:, ::-1].reshape(20, -1), position), expected)
    longer = np.pad(parts, [(0, 0), (0, 0), (0, 5)], constant_values=np.nan)
    assert_same(features(longer.reshape(20, -1), np.arange(45.0)), expected)


def test_a_curve_has_the_same_features_alone_and_among_others():
    rows = walks(70, 5000)
    bank = bank_of(rows, np.arange(5000.0))
    np.testing.assert_array_equal(bank.features(rows[40:41]), bank.features(rows)[40:41])


def test_the_kind_of_an_event_counts_more_than_its_place():
    t, rng = np.arange(300.0), np.random.default_rng(0)
    x = (t - rng.uniform(60, 240, (40, 1))) / 5
    kind = np.arange(40) % 2
    found = features(np.exp(-(x**2)) * np.where(kind[:, None], x, 1), t)
    distance = np.linalg.norm(found[:, None] - found, axis=2) + 1e9 * np.eye(40)
    np.testing.assert_array_equal(kind[distance.argmin(axis=1)], kind)


def events(n, seed):
    """A plain bump or a ripple, anywhere in much noise."""
    rng, kind = np.random.default_rng(seed), np.arange(n) % 2
    x = (np.arange(120) - rng.uniform(15, 105, (n, 1))) / 5
    values = rng.normal(3 * np.exp(-(x**2) / 2) * np.cos(3 * x * kind[:, None]))
    return xr.DataArray(values, {"kind": ("sample", kind)}, ("sample", "t"))


def test_patterns_make_up_half_of_the_committee():
    model, new = events(60, 0).smbp.fit_classifier("t", "kind"), events(400, 1)
    assert model.member_weight[model.member_basis == "discriminant of patterns"].sum() == 0.5
    assert model.member_weight.sum() == pytest.approx(1)
    assert (model.smbp.predict(new).label != new.kind).mean() < 0.05


def test_patterns_do_not_dilute_what_the_level_tells():
    curves = events(200, 0).assign_coords(kind=("sample", np.arange(200) // 100))
    curves = curves + 3 * curves.kind
    model = curves[50:150].smbp.fit_classifier("t", "kind")
    assert (
        model.smbp.predict(curves.drop_isel(sample=range(50, 150))).posterior.max("group").mean()
        > 0.98
    )


def test_large_samples_fit_patterns_to_all_their_curves(monkeypatch):
    monkeypatch.setattr("fdsmbp._classify.kernels.views._LARGE", 200)
    monkeypatch.setattr("fdsmbp._classify.train._MAX_SEARCHED", 120)
    monkeypatch.setattr("fdsmbp._classify.kernels.filtered._FEW_PATTERNS", (540, 540))
    model, new = events(600, 0).smbp.fit_classifier("t", "kind"), events(400, 1)
    assert model.member_basis[0] == "discriminant of patterns and values"
    result = model.smbp.predict(new)
    assert (result.label != new.kind).mean() < 0.05
    assert result.is_outlier.mean() < 0.08
