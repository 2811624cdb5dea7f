import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from samples import groups

import fdsmbp

T = np.array([0, 0.1, 0.5, 0.6, 2.0, 3.0])
CURVES = xr.DataArray(
    np.random.default_rng(0).normal(3, 2, (5, 6)), {"t": T}, ("s", "t"), "x", {"units": "K"}
)


def mean(curves):
    return curves.integrate("t") / 3


def test_each_method_against_integrals():
    centred = CURVES - mean(CURVES)
    for method, expected, units in [
        ("center", centred, "K"),
        ("scale", CURVES / mean(abs(CURVES)), "1"),
        ("standard", centred / np.sqrt(mean(centred**2)), "1"),
    ]:
        found = CURVES[:, ::-1].smbp.normalize("t", method)
        assert_allclose(found, expected[:, ::-1])
        assert found.units == units


def test_constant_and_missing_curves():
    values = [[0.1] * 4, [np.nan] * 4, [1, np.nan, np.nan, 3], [0] * 4]
    found = fdsmbp.normalize(xr.DataArray(values, dims=("s", "t")), "t")
    assert_allclose(found, [[0] * 4, [np.nan] * 4, [-1, np.nan, np.nan, 1], [0] * 4])


def test_a_dataset_stays_lazy(no_compute):
    data = xr.Dataset({"a": groups(), "b": 5 * groups() + 2}).chunk(sample=40, t=7)
    with no_compute:
        found = data.smbp.normalize("t")
    assert_allclose(found.a, found.b, atol=1e-12)


def test_an_unknown_method():
    with pytest.raises(ValueError, match="'center' or 'scale' or 'standard'"):
        CURVES.smbp.normalize("t", "minmax")
