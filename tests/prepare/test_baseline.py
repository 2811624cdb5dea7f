"""Baselines against spectra whose peaks are known."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from timing_samples import bump

METHODS = ["arpls", "rubberband", "polynomial"]


def spectra(t, noise=0.005):
    """Raw spectra on a convex background, which all three methods can follow, and their peaks."""
    rng = np.random.default_rng(0)
    peaks = sum(rng.uniform(0.5, 1, (4, 1)) * bump(t, at, 0.008) for at in (0.2, 0.45, 0.5, 0.8))
    values = peaks + rng.uniform(1, 3, (4, 1)) * np.exp(-2 * t) + rng.normal(0, noise, peaks.shape)
    return xr.DataArray(values, {"shift": 400 + 1400 * t}, ("sample", "shift")), peaks


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("t", "noise"),
    [
        (np.linspace(0, 1, 250), 0.005),
        (np.linspace(0, 1, 1000), 0),
        (np.linspace(1, 0, 12000), 0.005),
        (np.linspace(0, 1, 800) ** 2, 0.005),
    ],
)
def test_the_peaks_are_left(method, t, noise):
    raw, peaks = spectra(t, noise)
    error = raw.smbp.remove_baseline("shift", method) - peaks
    assert np.sqrt(np.mean(error**2)) < 0.025


@pytest.mark.parametrize("method", METHODS)
def test_gaps_units_and_chunks(method, no_compute):
    raw, peaks = spectra(np.linspace(0, 1, 400))
    raw[0, 120:150], raw[1, 360:], raw[2] = np.nan, np.nan, np.nan
    result = raw.smbp.remove_baseline("shift", method)
    assert_array_equal(result.isnull(), raw.isnull())
    assert np.nanmax(abs(result - peaks)) < 0.1
    with no_compute:
        lazy = (1e-9 * raw + 1e-7).chunk(sample=3, shift=100).smbp.remove_baseline("shift", method)
    assert_allclose(1e9 * lazy, result, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_line_is_all_baseline(method):
    lines = xr.DataArray([[0.0], [0.02]] * np.arange(50.0) + 5, dims=("sample", "shift"))
    assert_allclose(lines.smbp.remove_baseline("shift", method), 0, atol=0.01)


def test_more_smoothing_spares_a_broad_peak():
    t = np.linspace(0, 1, 500)
    raw = xr.DataArray(
        t + bump(t, 0.5, 0.08) + np.random.default_rng(0).normal(0, 0.01, 500), {"t": t}
    )
    assert raw.smbp.remove_baseline("t", smoothing=0.05).max() < 0.5
    assert raw.smbp.remove_baseline("t", smoothing=0.6).max() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "als"}, "'arpls' or"),
        ({"degree": 3}, "Only 'polynomial'"),
        ({"smoothing": 1}, "under two steps"),
        ({"method": "polynomial", "degree": 99}, "at least 101 points"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        spectra(np.linspace(0, 1, 100))[0].smbp.remove_baseline("shift", **options)
