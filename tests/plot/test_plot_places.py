"""Labels as a map and as a calendar."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fdsmbp import plot

CLUSTER = {"long_name": "cluster (-1: not valid)"}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def cells(ax):
    return ax.collections[0].get_array().filled(-1)


def field(lon=(10, 20, 30), lat=(0, 5)):
    coords = {"lat": list(lat), "lon": list(lon)}
    return xr.DataArray([[0, 1, -1], [1, 1, 0]], coords, attrs=CLUSTER)


def dated(dates, labels=None):
    labels = np.arange(len(dates)) % 3 if labels is None else labels
    return xr.DataArray(labels, {"time": dates}, attrs=CLUSTER)


def test_a_map_has_longitude_across_and_blank_land():
    for labels in (field(), field().T, field().chunk(lon=1), field().expand_dims("time")):
        ax = labels.smbp.plot.label_map()
        np.testing.assert_array_equal(cells(ax), field())
        assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xlim()) == ("lon", "lat", (5, 35))
        assert ax.collections[0].cmap.get_bad()[3] == 0


def test_north_is_up_and_a_region_across_the_seam_stays_in_one_piece():
    ax = plot.label_map(field(lon=(0, 340, 350), lat=(5, 0)))
    np.testing.assert_array_equal(cells(ax), [[1, 0, 1], [1, -1, 0]])
    assert ax.get_xlim() == (-25, 5)
    assert plot.label_map(field(lon=(170, 180, -170))).get_xlim() == (165, 195)


def test_a_curvilinear_grid_is_a_mesh_unless_it_has_holes():
    lon, lat = np.array([[0.0, 1, 2], [1, 2, 3]]), np.array([[0.0, 0, 0], [1, 1, 1]])
    labels = xr.DataArray(field().values, dims=("j", "i"), attrs=CLUSTER)
    labels = labels.assign_coords(nav_lon=(("j", "i"), lon), nav_lat=(("j", "i"), lat))
    np.testing.assert_array_equal(cells(plot.label_map(labels)), field())
    ax = plot.label_map(labels.assign_coords(nav_lon=labels.nav_lon.where(labels >= 0)))
    assert ax.collections[0].get_offsets().tolist() == [[0, 0], [1, 0], [1, 1], [2, 1], [3, 1]]


def test_stations_are_points():
    points = plot.label_map(field().stack(station=("lat", "lon"))).collections[0]
    assert sorted(points.get_offsets().tolist()) == [[10, 0], [10, 5], [20, 0], [20, 5], [30, 5]]


def test_any_two_sample_dimensions_make_a_grid_with_depth_pointing_down():
    ax = plot.label_map(field(lat=("b", "a")).rename(lat="site", lon="depth"))
    np.testing.assert_array_equal(cells(ax), field().T)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["b", "a"]
    assert ax.yaxis_inverted()


def test_a_huge_grid_is_thinned():
    labels = xr.DataArray(np.zeros((3, 5000), int), dims=("y", "x"))
    ax = plot.label_map(labels)
    assert cells(ax).shape == (3, 1000)
    assert ax.get_xlim()[1] > 4990


def test_a_prediction_is_blank_where_it_is_not_valid_whatever_the_label():
    labels = field().drop_attrs()
    ax = plot.label_map(xr.Dataset({"label": labels == 1, "valid": labels >= 0}))
    np.testing.assert_array_equal(cells(ax), labels)


def test_days_fall_on_their_weekday():
    days = pd.date_range("2023-12-25", "2024-01-14")
    labels = dated(days, (days.day_of_week >= 5).astype(int))
    labels.loc["2024-01-03"] = -1
    drawn = cells(labels[::-1].smbp.plot.calendar())
    assert drawn[:7, 52].tolist() == [0, 0, 0, 0, 0, 1, 1]
    assert drawn[8:, 0].tolist() == [0, 0, -1, 0, 0, 1, 1]
    assert (drawn >= 0).sum() == 20


@pytest.mark.parametrize(
    ("start", "step", "calendar", "count", "shape", "filled"),
    [
        ("2001-01-01", "D", "360_day", 720, (2, 360), 720),
        ("2001-01-01", "D", "noleap", 400, (2, 365), 400),
        ("2001-01-01", "D", "standard", 2191, (6, 365), 2190),
        ("2001-01-01", "7D", "standard", 60, (2, 365), 420),
        ("2001-03-01", "MS", "standard", 30, (3, 12), 30),
        ("1958-01-01", "YS", "noleap", 15, (3, 10), 15),
        ("2001-01-01", "D", "standard", 1, (7, 53), 1),
    ],
)
def test_the_layout_follows_the_spacing_of_the_dates(start, step, calendar, count, shape, filled):
    dates = xr.date_range(start, periods=count, freq=step, calendar=calendar)
    drawn = cells(plot.calendar(dated(dates)))
    assert (drawn.shape, (drawn >= 0).sum()) == (shape, filled)


def test_a_day_shows_its_commonest_label_and_undated_curves_are_left_out():
    dates = pd.to_datetime(["2024-01-01 01:00", "2024-01-01 09:00", "2024-01-01 18:00", None])
    drawn = cells(plot.calendar(dated(dates, [0, 1, 1, 0])))
    assert drawn[drawn >= 0].tolist() == [1]


def test_dates_with_a_time_zone_are_read_on_the_local_clock():
    dates = pd.date_range("2024-01-01", periods=2, tz="Australia/Melbourne")
    assert cells(plot.calendar(dated(dates)))[:3, 0].tolist() == [0, 1, -1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.label_map(field().expand_dims(time=2)), r"\.isel\(time=0\)"),
        (lambda: plot.label_map(field()[0]), "two coordinates"),
        (lambda: plot.label_map(field(), x="lon", y="height"), r"from \['lat', 'lon'\]"),
        (lambda: plot.label_map(field().drop_attrs() / 3), "not labels but numbers"),
        (lambda: plot.label_map(xr.Dataset()), "no label per curve"),
        (lambda: plot.calendar(field()), "needs a date"),
        (lambda: plot.calendar(dated(pd.to_datetime([None]))), "is missing"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
