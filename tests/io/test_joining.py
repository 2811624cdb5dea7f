"""Periods of the same stations make longer curves, and different stations are never spliced."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from fdsmbp import open_curves
from fdsmbp._cli import main

DAYS = xr.date_range("2020-01-01", periods=12).values
EARLY, LATE = np.arange(6), np.arange(6, 12)


def truth(stations, days):
    return 100.0 * np.reshape(stations, (-1, 1)) + days


def stations(numbers, days, mark="station_name", clock="time"):
    """Each value tells its station and its day."""
    numbers = np.array(numbers)
    marks = {
        "station_name": ("station", [f"no. {n}" for n in numbers]),
        "key": ("station", numbers, {"cf_role": "timeseries_id"}),
        "lat": ("station", 10.0 + numbers),
        "elevation": ("station", 10.0 + numbers),
    }
    variables = {"v": (("station", "time"), truth(numbers, days)), mark: marks[mark]}
    return xr.Dataset(variables, {clock: ("time", DAYS[days])})


@pytest.fixture
def join(tmp_path):
    def opened(parts, dim="time", **options):
        for i, part in enumerate(parts):
            part.to_netcdf(tmp_path / f"{i}.nc")
        with open_curves(tmp_path / "*.nc", dim, **options) as data:
            return data.load()

    return opened


@pytest.mark.parametrize("dim", ["time", None])
@pytest.mark.parametrize("mark", ["station_name", "key", "lat", "elevation"])
@pytest.mark.parametrize("counted", [False, True])
def test_other_stations_are_not_spliced(join, mark, dim, counted):
    parts = [stations([0, 1, 2], EARLY, mark), stations([0, 1, 5], LATE, mark)]
    parts = [part.assign_coords(station=[0, 1, 2]) if counted else part for part in parts]
    with pytest.raises(ValueError, match=f"'{mark}' differs between .*0.nc and .*1.nc.*join="):
        join(parts, dim)


@pytest.mark.parametrize("where", ["variable", "attribute", "every step"])
def test_files_of_one_station_each(join, where):
    def file(number, days):
        part = stations([number], days).squeeze()
        if where == "attribute":
            return part.drop_vars("station_name").assign_attrs(station_id=number)
        return (
            part if where == "variable" else part.assign(station_name=("time", [f"{number}"] * 6))
        )

    with pytest.raises(ValueError, match=r"'station_(name|id)' differs"):
        join([file(1, EARLY), file(2, LATE)])
    found = join([file(1, LATE), file(2, LATE), file(1, EARLY), file(2, EARLY)])
    assert_array_equal(found.v, truth([1, 2], np.arange(12)))


def test_the_caller_may_continue_renamed_stations_but_not_swapped_ones(join):
    early, late = stations([0, 1], EARLY), stations([0, 1], LATE)
    early = early.assign_coords(station=["a", "b"])
    renamed = [early, late.assign_coords(station=["a", "c"])]
    with pytest.raises(ValueError, match='Give join="periods"'):
        join(renamed)
    found = join(renamed, join="periods")
    assert_array_equal(found.v, truth([0, 1], np.arange(12)))
    assert_array_equal(found.station, ["a", "b"])
    with pytest.raises(ValueError, match="do not fit together"):
        join([early, late.assign_coords(station=["b", "a"])], join="periods")


def test_the_caller_may_choose(join):
    parts = [stations([0, 1], EARLY), stations([2, 3], LATE)]
    assert_array_equal(join(parts, join="periods").v[0], [*EARLY, *LATE + 200])
    apart = join(parts, join="curves").v
    assert apart.shape == (4, 12)
    assert_array_equal(apart[2], [np.nan] * 6 + [*LATE + 200])
    with pytest.raises(ValueError, match="join='both' is unknown"):
        join(parts, join="both")


def test_the_command_line_sees_names_that_it_does_not_keep(tmp_path, capsys):
    stations([0, 1, 2], EARLY).to_netcdf(tmp_path / "a.nc")
    stations([3, 4, 5], LATE).to_netcdf(tmp_path / "b.nc")
    assert main(["fpca", f"{tmp_path}/?.nc", "--dim", "time", "-o", f"{tmp_path}/out.nc"]) == 2
    assert "'station_name' differs" in capsys.readouterr().err


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("clock", ["time", "date"])
def test_stations_are_matched_by_name(join, clock, lazy):
    parts = [stations([2, 0, 1], LATE, clock=clock), stations([0, 1, 2], EARLY, clock=clock)]
    for i, part in enumerate(parts):  # neither a move nor a monthly figure makes another station
        part["lat"] = part["n_good"] = ("station", np.arange(3.0) + i)
    found = join(parts, lazy=lazy)
    assert_array_equal(found.v, truth([2, 0, 1], np.arange(12)))
    assert found.station_name.values.tolist() == ["no. 2", "no. 0", "no. 1"]


def test_places_may_differ_by_rounding(join):
    early, late = (stations([0.1, 1.1], days, "lat") for days in (EARLY, LATE))
    found = join([early, late.assign(lat=late.lat.astype("f4"))])
    assert (found.v.shape, found.lat.dims) == ((2, 12), ("station",))


@pytest.mark.parametrize("clock", ["time", "date"])
def test_networks_by_period(join, clock):
    parts = [stations(n, days, clock=clock) for days in (EARLY, LATE) for n in ([0, 1], [2])]
    assert_array_equal(join(parts).v, truth([0, 1, 2], np.arange(12)))


def test_other_stations_with_their_own_dates_stay_apart(join):
    found = join([stations([0, 1], EARLY, clock="date"), stations([2], LATE, clock="date")])
    assert_array_equal(found.v, [*truth([0, 1], EARLY), *truth([2], LATE)])


def model_output(days, clock, place_dims=("y", "x")):
    sizes = {"Time": len(days), "y": 2, "x": 3}
    lat = xr.Variable(("y", "x"), np.arange(6.0).reshape(2, 3)).set_dims(
        {d: sizes[d] for d in place_dims}
    )
    clocks = {
        "dates": DAYS[days],
        "text": np.datetime_as_string(DAYS[days]).astype("S"),
        "minutes": 1440.0 * days,
        "noleap": xr.date_range("2020", periods=12, calendar="noleap", use_cftime=True).values[
            days
        ],
    }
    data = xr.Dataset(
        {"v": (tuple(sizes), truth(range(6), days).T.reshape(-1, 2, 3))}, {"XLAT": lat}
    )
    return data if clock is None else data.assign(XTIME=("Time", clocks[clock]))


@pytest.mark.parametrize("dim", ["Time", None])
@pytest.mark.parametrize("place_dims", [("y", "x"), ("Time", "y", "x")])
@pytest.mark.parametrize("clock", ["dates", "text", "minutes", "noleap"])
def test_periods_with_an_auxiliary_time(join, clock, place_dims, dim):
    periods = [LATE, np.arange(5), np.array([5])]
    found = join([model_output(days, clock, place_dims) for days in periods], dim, variables="v")
    assert_array_equal(found.v, model_output(np.arange(12), None).v)


def test_what_cannot_be_told_is_refused(join):
    undated = [model_output(days, None) for days in (EARLY, LATE)]
    dated = [model_output(days, "dates") for days in (EARLY, LATE)]
    for parts, why in [
        (undated, "nothing dates 'Time'"),
        ([dated[0], model_output(EARLY + 5, "dates")], "'XTIME' differ but overlap"),
        ([part.assign_coords(Time=EARLY) for part in dated], "in 'XTIME' but repeat 'Time'"),
    ]:
        with pytest.raises(ValueError, match=f'{why}. Give join="periods"'):
            join(parts, "Time")
        assert join(parts, "Time", join="periods").v.shape == (12, 2, 3)
        assert join(parts, "Time", join="curves").v.shape == (6, 4, 3)


def test_ragged_series_of_the_same_stations_grow(join):
    def ragged(days):
        series = stations([0, 1], days, "key", "date").stack(
            obs=["station", "time"], create_index=False
        )
        rows = ("station", [6, 6], {"sample_dimension": "obs"})
        return series.assign(key=stations([0, 1], days, "key").key, row_size=rows)

    found = join([ragged(EARLY), ragged(LATE)], None, argument="date")
    assert_array_equal(found.v, truth([0, 1], np.arange(12)))


def test_repeated_measurements_stay_curves(join):
    def cast(days, depth):
        return stations([0], days, clock="date").assign(z=("time", depth)).rename(time="obs")

    casts = [cast(EARLY, np.arange(6.0)), cast(LATE, np.arange(6.0) + 0.5)]
    assert join(casts, "obs", variables="v", argument="z").v.shape == (2, 6)
    step = ("time", np.arange(6), {"units": "h"})
    forecasts = [stations([0, 1], d, clock="valid").assign_coords(time=step) for d in (EARLY, LATE)]
    assert join(forecasts).v.shape == (4, 6)
    batches = [stations([0, 1], d, "elevation").drop_vars("time") for d in (EARLY, LATE)]
    assert join(batches).v.shape == (4, 6)


def test_a_depth_coordinate_does_not_identify_a_mooring(join):
    def mooring(name, days):
        data = stations([0, 1], days).drop_vars("station_name").rename(station="depth")
        return data.assign_coords(depth=[5.0, 50.0], mooring=name)

    with pytest.raises(ValueError, match=r"'mooring' differs .* may hold other stations"):
        join([mooring("A", EARLY), mooring("B", LATE)])
    assert join([mooring("A", EARLY), mooring("A", LATE)]).v.shape == (2, 12)
    casts = [mooring("A", EARLY).assign(lat=50.0), mooring("A", LATE).assign(lat=51.0)]
    assert join(casts, "depth").v.shape == (2, 12)
    with pytest.warns(UserWarning, match="'lat' differs between the files.*give dim="):
        assert join(casts, None).v.shape == (2, 12)


def test_batches_with_their_own_calibration_stay_curves(join):
    def batch(i):
        coords = {"nm": ("channel", np.arange(6) + 0.1 * i), "label": ("sample", [i, 1])}
        return xr.Dataset({"v": (("sample", "channel"), truth([0, 1], EARLY))}, coords)

    assert join([batch(0), batch(1)], "channel").v.shape == (4, 6)


def test_undated_trials_are_stacked_with_a_warning(join):
    trial = xr.Dataset({"v": (("channel", "time"), truth([0, 1], EARLY))}, {"channel": ["a", "b"]})
    with pytest.warns(UserWarning, match="Nothing dates 'time'"):
        assert join([trial] * 3).v.sizes == {"file": 3, "channel": 2, "time": 6}
