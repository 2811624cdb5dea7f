import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from fdsmbp._fpca.fit import fpca
from fdsmbp._prepare.periods import split_periods

nan = np.nan


def series(time, values=None):
    values = np.arange(len(time)) if values is None else values
    return xr.DataArray(np.array(values, float), coords={"time": time}, dims="time", name="y")


@pytest.mark.parametrize(
    ("calendar", "days"),
    [("standard", 365), ("julian", 365), ("noleap", 365), ("all_leap", 366), ("360_day", 360)],
)
def test_a_date_has_the_same_phase_in_every_year(calendar, days):
    time = xr.date_range("2019-03-01T12", "2022-02-10T12", calendar=calendar)
    years = split_periods(series(time, 100 * time.month + time.day), "time", "year")
    assert_array_equal(years.phase, np.arange(1, days + 1))
    assert_array_equal(years.period.dt.year, [2019, 2020, 2021, 2022])
    assert (years.period.dt.dayofyear == 1).all()
    assert (years.std("period") == 0).all()
    assert_array_equal(years.count("phase")[1:], [days, days, 40 if days == 360 else 41])
    assert (years == 229).any() == (days != 365)


@pytest.mark.parametrize("use_cftime", [False, True])
def test_weeks_start_on_monday(use_cftime):
    time = xr.date_range("1969-12-25T03", periods=60, freq="6h", use_cftime=use_cftime)
    weeks = split_periods(
        series(time, (np.arange(60) // 4 + 3) % 7 + np.array(time.hour) / 24), "time", "week"
    )
    assert_array_equal(weeks.period.dt.day, [22, 29, 5])
    assert_array_equal(weeks[1], weeks.phase)
    assert weeks.count() == 60


def test_hours_of_a_leap_year():
    time = pd.date_range("2020", "2021", freq="6h", inclusive="left")
    year = split_periods(series(time), "time", "year")
    assert_array_equal(year[0], np.flatnonzero(time.day_of_year != 60))


@pytest.mark.parametrize(
    "time",
    [
        pd.date_range("2019-11", periods=27, freq="MS"),
        pd.date_range("2019-11", periods=27, freq="ME"),
        pd.period_range("2019-11", periods=27, freq="M"),
        xr.date_range("2019-11-16", periods=27, freq="30D", calendar="360_day"),
    ],
)
def test_months_into_years(time):
    years = split_periods(series(time), "time", "year")
    assert_array_equal(years.phase, np.arange(1, 13))
    assert_array_equal(years.values.ravel(), np.r_[[nan] * 10, range(27), [nan] * 11])


def test_seasons_weeks_and_composites_into_years():
    def years(time):
        return split_periods(series(time), "time", "year")

    assert_array_equal(years(pd.date_range("2019-02", periods=8, freq="3MS")).phase, [2, 5, 8, 11])
    weekly = years(pd.date_range("2010", "2019-12-31", freq="W"))
    assert weekly.shape == (10, 52)
    assert weekly.notnull().all()
    starts = [pd.date_range(f"{year}", f"{year}-12-31", freq="8D") for year in (2019, 2020)]
    assert_array_equal(years(starts[0].append(starts[1])), np.arange(92).reshape(2, 46))


@pytest.mark.parametrize("naive", [False, True])
@pytest.mark.parametrize(
    ("zone", "forward", "back"),
    [("Europe/Rome", "2021-03-28", "2021-10-31"), ("Australia/Sydney", "2021-10-03", "2021-04-04")],
)
def test_clock_changes(zone, forward, back, naive):
    time = pd.date_range("2021", "2022", freq="30min", tz=zone, inclusive="left")
    days = split_periods(series(time.tz_localize(None) if naive else time), "time", "day")
    assert days.shape == (365, 48)
    assert days.isnull().sum() == 2
    assert days.sel(period=forward, phase=[2, 2.5]).isnull().all()
    night = days.sel(period=back, phase=[1.5, 2, 2.5, 3])
    assert_array_equal(night - night[0], [0, 2, 3, 5])


def test_holes_stay_unless_short_enough():
    time = pd.date_range("2020-01-01", periods=20, freq="6h")
    holes = [0, 3, 4, 8, 9, 10, 11]
    absent = series(time).drop_isel(time=holes)
    expected = np.where(np.isin(range(20), holes), nan, range(20))
    for holed in (absent, absent.reindex(time=time)):
        assert_array_equal(split_periods(holed, "time", "day").values.ravel(), expected)
        bridged = split_periods(holed, "time", "day", max_gap="18h").values.ravel()
        assert_allclose(bridged, np.r_[nan, 1:8, expected[8:]])


def test_jitter_durations_and_shuffling():
    rng = np.random.default_rng(0)
    elapsed = pd.timedelta_range(0, periods=72, freq="h")
    jittered = pd.Timestamp("2020") + elapsed + pd.to_timedelta(rng.integers(-9, 9, 72), "us")
    for time in (elapsed, jittered):
        days = split_periods(series(time)[rng.permutation(72)], "time", "day")
        assert_array_equal(days, np.arange(72).reshape(3, 24))


def test_lazy_dataset_keeps_its_labels_and_can_be_saved(tmp_path):
    time = pd.date_range("2020-01-03", periods=96, freq="h")
    data = xr.Dataset(
        {"demand": (("x", "time", "y"), np.arange(576).reshape(2, 96, 3)), "area": ("x", [1, 2])},
        {"time": time, "weekend": ("time", time.day_of_week > 4), "hour": ("time", time.hour)},
    ).assign_coords(phase=("y", [1, 2, 3]))
    with dask.config.set(scheduler=lambda *a, **k: pytest.fail("computed")):
        days = split_periods(data.assign(demand=data.demand.chunk(time=7, x=1)), "time", "day")
    assert days.demand.dims == ("x", "period", "phase", "y")
    assert set(days.variables) == {"demand", "area", "period", "phase", "input_phase", "weekend"}
    assert_array_equal(days.weekend, [False, True, True, False])
    assert_array_equal(days.demand, data.demand.values.reshape(2, 4, 24, 3))
    days.to_netcdf(tmp_path / "a.nc")
    days.to_zarr(tmp_path / "a.zarr")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), days.compute())
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "a.zarr").compute(), days.compute())


HOURS = pd.date_range("2020-01-01", periods=100, freq="h")


@pytest.mark.parametrize(
    ("time", "period", "message"),
    [
        (HOURS, "month", "'day' or 'week' or 'year'"),
        (np.arange(9), "day", "needs dates"),
        (HOURS - HOURS[0], "year", "durations"),
        (HOURS.insert(3, pd.NaT), "day", "missing at index 3"),
        (HOURS.insert(12, HOURS[12]), "day", "duplicate value 2020-01-01 12:00"),
        (HOURS.append(HOURS), "day", "duplicate"),
        (HOURS.insert(6, pd.Timestamp("2020-01-01T05:17")), "day", "05:17:00 at index 6"),
        (pd.date_range("2020", periods=50, freq="5h"), "day", "divides a day"),
        (pd.date_range("2020", periods=50, freq="D"), "day", "one point per day"),
        (HOURS.insert(0, pd.Timestamp("1720")), "day", "stray"),
    ],
)
def test_refusals(time, period, message):
    with pytest.raises((ValueError, TypeError), match=message):
        split_periods(series(time), "time", period)


def test_station_years(real):
    tasmax = real("archives/ahccd_1950-2013.nc", "tasmax")
    years = split_periods(tasmax, "time", "year")
    assert_array_equal(years, tasmax.values.reshape(3, 64, 365))
    bridged = split_periods(tasmax, "time", "year", max_gap=7)
    with pytest.warns(UserWarning, match="have gaps"):
        valid = fpca(bridged, "phase").valid
    assert valid.sum() > years.notnull().all("phase").sum()
