"""Dates as the argument: long spans, short steps, time zones and leap years."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from fdsmbp._sample.argument import positions


def along(dates):
    values = np.random.default_rng(0).normal(size=(8, len(dates)))
    return xr.DataArray(values, {"t": dates}, ("s", "t"), "v")


def fit(curves):
    return curves.smbp.fpca("t", n_components=2)


@pytest.mark.parametrize("cftime", [False, True])
def test_centuries(cftime):
    curves = along(xr.date_range("1700-01-01", periods=50, freq="3650D", use_cftime=cftime))
    assert_allclose(positions(curves, "t"), np.arange(50) * 3650)
    assert_allclose(fit(curves).smbp.transform(curves), fit(curves).score)


@pytest.mark.parametrize(
    ("start", "step"), [("2024-01-01", "8ms"), ("2024-01-01 00:00:00.5", "1ms"), ("2024", "1us")]
)
def test_fractions_of_a_second_count(start, step):
    fitted = fit(along(pd.date_range("2024-01-01", periods=20, freq="1ms")))
    next_day = along(pd.date_range("2024-01-02", periods=20, freq="1ms"))
    assert_allclose(fitted.smbp.transform(next_day), fitted.score)
    with pytest.raises(ValueError, match="another grid"):
        fitted.smbp.transform(along(pd.date_range(start, periods=20, freq=step)))


def test_time_zones(tmp_path):
    def day(start):
        return pd.date_range(start, periods=24, freq="h", tz="Europe/Rome")

    fit(along(day("2024-01-01"))).to_netcdf(tmp_path / "fit.nc")
    fitted = xr.load_dataset(tmp_path / "fit.nc")
    for dates in (day("2024-01-01"), day("2024-07-01"), day("2024-01-01").tz_convert("Asia/Tokyo")):
        assert_allclose(fitted.smbp.transform(along(dates)), fitted.score)
    with pytest.raises(ValueError, match="another grid"):
        fitted.smbp.transform(along(day("2024-01-01 05:00")))


@pytest.mark.parametrize("step", ["D", "6h"])
@pytest.mark.parametrize("joint", [False, True])
def test_leap_years_both_ways(step, joint):
    def year(number):
        return pd.date_range(str(number), str(number + 1), freq=step, inclusive="left")

    leap = along(year(2024))
    before, after = (leap.sel(t=slice(day, day)).values for day in ("2024-02-28", "2024-03-01"))
    leap.loc[{"t": slice("2024-02-29", "2024-02-29")}] = (before + after) / 2
    leap = xr.Dataset({"a": leap, "b": leap.roll(s=1)}) if joint else leap
    common = leap.isel(t=leap.t.dt.dayofyear != 60).assign_coords(t=year(2023))
    for old, new in ((leap, common), (common, leap)):
        shuffled = new.isel(t=slice(None, None, -1)).chunk(s=3)
        assert_allclose(fit(old).smbp.transform(shuffled), fit(old).score, atol=1e-10)
    with pytest.raises(ValueError, match="another grid"):
        fit(common).smbp.transform(leap.isel(t=slice(1, None)))
