"""New curves whose grid differs from the fit's by rounding or by name, or in earnest."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import fdsmbp

EXACT = 1301.26437 - 3.857143 * np.arange(120)


def spectra(grid=EXACT, dim="wavenumber"):
    values = np.random.default_rng(0).normal(size=(12, len(grid))).cumsum(axis=1)
    return xr.DataArray(values, {dim: grid}, ("sample", dim), "absorbance")


ROUNDED = {
    "two decimals": EXACT.round(2),
    "whole numbers": EXACT.round().astype(int),
    "five digits": np.array([float(f"{x:.5g}") for x in EXACT]),
    "single precision": EXACT.round(1).astype(np.float32),
}


@pytest.mark.parametrize("form", ROUNDED)
def test_a_rounded_grid_is_the_same_grid(form):
    for old, new in ((EXACT, ROUNDED[form]), (ROUNDED[form], EXACT)):
        fit = fdsmbp.fpca(spectra(old), "wavenumber")
        assert_allclose(fit.smbp.transform(spectra(new)[:, ::-1]), fit.score)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (EXACT, EXACT + 0.02),
        (EXACT, EXACT.round(2) + 0.1),
        (np.arange(40.0), np.arange(40) + 0.25),
        (np.arange(40.0), np.arange(40) + np.linspace(-0.3, 0.3, 40)),
        (np.array([1.0, 2, 3]), np.array([1.3, 2.3, 3.3])),
    ],
)
def test_a_shifted_or_stretched_grid_is_another(old, new):
    with pytest.raises(ValueError, match="another grid"):
        fdsmbp.fpca(spectra(old), "wavenumber").smbp.transform(spectra(new))


def test_a_recorded_regrid_loses_no_end_to_rounding():
    fit = fdsmbp.fpca(fdsmbp.regrid(spectra(), "wavenumber", EXACT), "wavenumber")
    assert_allclose(fit.smbp.transform(fit.smbp.prepare(spectra(EXACT.round(2)))), fit.score)


def test_the_dimension_is_known_by_its_grid():
    fit = fdsmbp.fpca(spectra(), "wavenumber")
    assert_allclose(fit.smbp.transform(spectra(EXACT.round(2), "k").T), fit.score)
    for other in (spectra(EXACT + 1, "k"), spectra(dim="k").drop_vars("k")):
        with pytest.raises(ValueError, match="no dimension 'wavenumber'"):
            fit.smbp.transform(other)


def test_a_model_that_holds_dates_as_numbers_takes_dates():
    days = pd.date_range("2024-01-20", periods=20)
    fit = fdsmbp.fpca(spectra(days.strftime("%Y%m%d").astype(float), "day"), "day")
    assert_allclose(fit.smbp.transform(spectra(days, "day")), fit.score)
    with pytest.raises(ValueError, match="another grid"):
        fit.smbp.transform(spectra(days + pd.Timedelta(days=1), "day"))
