from unittest.mock import ANY

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from fdsmbp._fpca.fit import fpca
from fdsmbp._prepare.regrid import regrid

nan = np.nan
DIMS = ("profile", "level")


def curve(values, t):
    return xr.DataArray(np.array(values, float), coords={"t": t}, dims="t")


@pytest.fixture
def ragged():
    """Unsorted, repeated and padded positions, with one empty and one single-point profile."""
    rng = np.random.default_rng(0)
    pres = rng.integers(0, 30, (20, 15)).astype(float)
    pres[rng.random(pres.shape) < 0.3] = pres[0] = pres[1, 1:] = nan
    return xr.Dataset(
        {
            "temp": (DIMS, rng.normal(size=pres.shape), {"units": "K", "valid_max": 9}),
            "pres": (DIMS, pres, {"units": "dbar"}),
            "lat": ("profile", np.arange(20.0)),
        },
        coords={"level": list("abcdefghijklmno")},
    )


def test_own_positions_match_a_loop_over_profiles(ragged):
    to = np.random.default_rng(1).permutation(np.arange(-1, 31, 0.5))
    result = regrid(ragged, "level", to, argument="pres")
    assert_array_equal(result.pres, to)
    assert set(result.variables) == {"temp", "pres", "lat"}
    assert result.temp.attrs == {"units": "K", "long_name": "temp", "smbp_steps": ANY}
    assert result.pres.units == "dbar"
    assert result.temp[0].isnull().all()
    for i in range(1, 20):
        means = pd.Series(ragged.temp[i].values).groupby(ragged.pres[i].values).mean()
        expected = np.interp(to, means.index, means, left=nan, right=nan)
        assert_allclose(result.temp[i], expected, atol=1e-12)


@pytest.mark.parametrize("lazy", [["temp"], ["pres"], ["temp", "pres"]])
def test_lazy_in_any_chunking_and_order(ragged, lazy):
    expected = regrid(ragged, "level", [3, 10.5], argument="pres").temp
    chunked = ragged.assign(
        {k: ragged[k].chunk(profile=3 + i, level=4) for i, k in enumerate(lazy)}
    )
    with dask.config.set(scheduler=lambda *a, **k: pytest.fail("computed")):
        result = regrid(chunked.temp.T, "level", [3, 10.5], argument=chunked.pres)
    xr.testing.assert_identical(result.compute(), expected.T)


def test_common_grid_in_any_order():
    rng = np.random.default_rng(2)
    t, to = rng.permutation(np.geomspace(1, 9, 12)), np.linspace(10, 0, 21)
    curves = xr.DataArray(rng.normal(size=(3, 12, 2)), dims=("x", "t", "y"), coords={"t": t})
    xr.testing.assert_allclose(regrid(curves, "t", to), curves.interp(t=to))
    by_name = regrid(curves.drop_vars("t").assign_coords(z=("t", t)), "t", to, argument="z")
    assert_allclose(by_name, curves.interp(t=to))
    assert_allclose(regrid(xr.DataArray([0, 10], dims="t"), "t", [0.25]), [2.5])


def test_holes_are_bridged_only_on_request():
    holed = curve([nan, 1, nan, 3, 4, nan, nan, 7, 17], [0, 1, 2, 3, 4, 5, 6, 7, 17])
    to = [0.5, 1, 1.5, 3, 3.5, 5, 7, 12]
    assert_allclose(regrid(holed, "t", to), [nan, 1, nan, 3, 3.5, nan, 7, 12])
    assert_allclose(regrid(holed, "t", to, max_gap=2), [nan, 1, 1.5, 3, 3.5, nan, 7, nan])
    assert_allclose(regrid(holed, "t", to, max_gap=np.inf), [nan, *to[1:]])


def test_rounding_does_not_lose_the_ends():
    single = curve([1, 2], np.array([0.1, 0.7], "f4"))
    assert_allclose(regrid(single, "t", [0.1, 0.7, 0.7001]), [1, 2, nan])
    assert_allclose(regrid(curve([1, 2], [0, 0.3]), "t", [0.1 + 0.2]), [2])


@pytest.mark.parametrize(
    "make",
    [
        lambda **k: pd.date_range("2020-02-27", **k),
        lambda **k: pd.date_range("2020-02-27", tz="Europe/Rome", **k),
        lambda **k: pd.timedelta_range("1D", **k),
        lambda **k: xr.date_range("2020-02-27", calendar="noleap", **k),
    ],
)
def test_times(make):
    series, to = curve([0, 4, 8], make(periods=3, freq="2D")), make(periods=10, freq="12h")
    result = regrid(series, "t", to, max_gap="2D")
    assert_allclose(result, [*range(9), nan])
    assert result.indexes["t"].equals(to)
    with pytest.raises(TypeError, match="holds numbers"):
        regrid(series, "t", [0, 1])


def test_own_dates():
    when = np.array(
        [["2020-01-01", "2020-01-05", "NaT"], ["2020-01-04", "2020-01-02", "NaT"]], "M8[s]"
    )
    visits = xr.DataArray([[0, 4, 9], [3, 1, 9]], dims=DIMS, coords={"when": (DIMS, when)})
    result = regrid(visits.chunk(), "level", ["2020-01-01", "2020-01-03"], argument="when")
    assert_allclose(result, [[0, 2], [nan, 2]])


def test_refusals(ragged):
    line = curve([1, 2], [0, 1])
    metres = xr.DataArray([1], attrs={"units": "m"})
    numbered = ragged.assign_coords(profile=range(20))
    flagged = ragged.assign(qc=ragged.temp.astype(str))
    for call, message in [
        (lambda: regrid(line, "t", 50), "linspace"),
        (lambda: regrid(line, "t", [0, 0]), "duplicate"),
        (lambda: regrid(line, "t", [0, nan]), "missing"),
        (lambda: regrid(line, "t", [5, 6]), "outside"),
        (lambda: regrid(line, "t", [0.5], max_gap=-1), "max_gap"),
        (lambda: regrid(ragged, "level", [1], argument="PRES"), "pres"),
        (lambda: regrid(ragged, "level", [1], argument="lat"), "position for each point"),
        (lambda: regrid(ragged, "level", metres, argument="pres"), "'m'.*'dbar'"),
        (lambda: regrid(flagged, "level", [1], argument="pres"), "'qc' holds text"),
        (lambda: regrid(numbered, "level", [1], argument=numbered.pres[::-1]), "different values"),
        (lambda: regrid(ragged, "level", [1], argument=ragged.pres.fillna(np.inf)), "infinite"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()


def test_argo_profiles(shared_data, tmp_path):
    argo = xr.load_dataset(shared_data / "archives" / "4901079_prof.nc")[["TEMP", "PSAL", "PRES"]]
    with pytest.warns(UserWarning, match="outside the valid range"):
        result = regrid(argo, "N_LEVELS", np.arange(50, 951, 10), argument="PRES")
    assert result.TEMP.dims == ("N_PROF", "PRES")
    with pytest.warns(UserWarning, match="2 of 181"):  # these have values out of the valid range
        assert fpca(result, "PRES").n_valid == 179
    one = argo.isel(N_PROF=7).dropna("N_LEVELS")
    assert_allclose(result.PSAL[7], np.interp(result.PRES, one.PRES, one.PSAL), rtol=1e-6)
    result.to_netcdf(tmp_path / "argo.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "argo.nc"), result)
