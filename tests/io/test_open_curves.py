"""Archives as people have them: packed, ragged, cut off, damaged, or in several files."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fdsmbp import _blocks, open_curves
from fdsmbp._io import results
from fdsmbp._io.staging import WriteError, staged

NAN = np.nan


def ragged(counts, values, indexed=False, seed=0):
    """Rows of `values` cut to `counts`, with depths 0, 10, ..."""
    present = np.arange(values.shape[1]) < counts[:, None]
    cast, step = np.nonzero(present)
    data = xr.Dataset(
        {"temp": ("obs", values[present]), "ship": ("cast", np.arange(len(counts)))},
        {"z": ("obs", 10.0 * step)},
    )
    if not indexed:
        return data.assign(row_size=("cast", counts, {"sample_dimension": "obs"}))
    data["index"] = ("obs", cast, {"instance_dimension": "cast"})
    return data.isel(obs=np.lexsort((np.random.default_rng(seed).random(len(cast)), step)))


@given(
    seed=st.integers(0, 999),
    layout=st.sampled_from(["padded", "contiguous", "indexed"]),
    stored=st.sampled_from(["f4", "f8", "i2", "i4", "u2"]),
    marker=st.sampled_from(["_FillValue", "missing_value", "valid_range", "valid_max", "nodata"]),
    form=st.sampled_from(["NETCDF4", "NETCDF3_64BIT", "zarr"]),
    lazy=st.booleans(),
)
def test_any_packing_reads_back(tmp_path_factory, seed, layout, stored, marker, form, lazy):
    rng = np.random.default_rng(seed)
    counts = np.r_[6, rng.integers(0, 7, 8)]
    numbers = np.where(rng.random((9, 6)) < 0.2, 9999, rng.integers(0, 1000, (9, 6))).astype(stored)
    scale, offset = rng.choice([1, 0.01, -2.5]), rng.choice([0, 273.15])
    expected = np.where(numbers == 9999, NAN, numbers * scale + offset)
    data = xr.Dataset({"temp": (("cast", "obs"), numbers)})
    if layout != "padded":
        data = ragged(counts, numbers, layout == "indexed", seed)
        expected[np.arange(6) >= counts[:, None]] = NAN
    flag = {"valid_range": [0, 999], "valid_max": 999}.get(marker, 9999)
    data.temp.attrs = {
        marker: np.array(flag, stored)[()],
        "scale_factor": scale,
        "add_offset": offset,
    }
    path = tmp_path_factory.mktemp("packed") / "a"
    if form == "zarr":
        data.to_zarr(path)
    else:
        data.to_netcdf(path, format="NETCDF4" if stored == "u2" else form)
    with open_curves(path, lazy=lazy) as opened:
        assert opened.temp.dims == ("cast", "obs")
        assert (opened.temp.chunks is not None) == lazy
        assert_allclose(opened.temp, expected, atol=1e-3)


def test_each_variable_with_its_own_row_sizes(tmp_path):
    def rows(name, counts, values):
        attrs = {"sample_dimension": f"{name}_obs", "_FillValue": 0}
        return {name: (f"{name}_obs", values), f"{name}_row_size": ("casts", counts, attrs)}

    xr.Dataset(
        rows("Salinity", [2, 0, 1], [35.0, 36, 34])
        | rows("z", [2, 3, 1], [0.0, 10, 0, 5, 20, 7])
        | rows("Oxygen", [1, 1, 1], [1.0, 2, 3])
    ).to_netcdf(tmp_path / "wod.nc")
    for dim in (None, "Salinity_obs"):
        casts = open_curves(tmp_path / "wod.nc", dim, argument="z")
        assert list(casts.data_vars) == ["Salinity"]
        assert casts.Salinity.dims == ("casts", dim or "z_obs")
        assert_array_equal(casts.Salinity, [[35, 36, NAN], [NAN] * 3, [34, NAN, NAN]])
        assert_array_equal(casts.z, [[0, 10, NAN], [0, 5, 20], [7, NAN, NAN]])
    with pytest.raises(ValueError, match="no 'z' over the dimensions of 'Oxygen'"):
        open_curves(tmp_path / "wod.nc", "Oxygen_obs", argument="z")


def test_profiles_of_stations(tmp_path):
    data = ragged(np.array([2, 1, 2]), np.arange(6.0).reshape(3, 2))
    data["at"] = ("cast", [1, 0, 1], {"instance_dimension": "station"})
    data.assign(lat=("station", [50.0, 60.0])).to_netcdf(tmp_path / "a.nc")
    opened = open_curves(tmp_path / "a.nc")
    assert_array_equal(opened.temp, [[0, 1], [2, NAN], [4, 5]])
    assert_array_equal(opened.temp.lat, [60, 50, 60])


@pytest.mark.parametrize("lazy", [False, True])
def test_ragged_files_of_different_widths_are_joined(tmp_path, lazy):
    ragged(np.array([1, 2]), np.ones((2, 2))).to_netcdf(tmp_path / "a.nc")
    ragged(np.array([3]), np.full((1, 3), 2.0), indexed=True).to_netcdf(tmp_path / "b.nc")
    with open_curves(tmp_path / "*.nc", lazy=lazy) as opened:
        assert_array_equal(opened.temp, [[1, NAN, NAN], [1, 1, NAN], [2, 2, 2]])
        assert_array_equal(opened.z[1], [0, 10, NAN])
        assert_array_equal(opened.temp[::-1, 1], [2, 1, NAN])


def test_inconsistent_ragged_arrays_are_refused(tmp_path):
    counts, values = np.array([2, 2]), np.ones((2, 2))
    ragged(counts, values).isel(obs=slice(3)).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(ValueError, match="add up to 4, but 'obs' has 3"):
        open_curves(tmp_path / "a.nc")
    indexed = ragged(counts, values, indexed=True)
    indexed["index"].values += 1
    indexed.to_netcdf(tmp_path / "b.nc")
    with pytest.raises(ValueError, match="count from 0"):
        open_curves(tmp_path / "b.nc")


@pytest.mark.parametrize("records", [0, 1, 2])
@pytest.mark.parametrize("form", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
def test_a_file_that_lacks_its_last_value_is_refused(tmp_path, form, records):
    path = tmp_path / "a.nc"
    with netCDF4.Dataset(path, "w", format=f"NETCDF3_{form}") as file:
        file.title = "seven"
        file.createDimension("s", None if records else 4), file.createDimension("t", 3)
        for name in ["w", "v"][records != 2 :]:
            file.createVariable(name, "i2", ("s", "t"))[:] = np.full((4, 3), 7)
            file[name].limits = np.array([1, 2, 3], "i2")
    assert_array_equal(open_curves(path).v, np.full((4, 3), 7))
    content = path.read_bytes()
    for size in (content.rindex(b"\x07"), 30):
        path.write_bytes(content[:size])
        with pytest.raises(ValueError, match="cut off"):
            open_curves(path)


def test_values_that_were_never_written_are_missing(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("s", 2), file.createDimension("t", 2)
        file.createVariable("v", "f4", ("s", "t"))[0] = [1, 2]
    assert_array_equal(open_curves(tmp_path / "a.nc").v, [[1, 2], [NAN, NAN]])


def test_files_must_agree_on_the_units_of_the_argument(tmp_path):
    for name, units in zip("abc", ("m", "meters", "ft"), strict=True):
        coords = {"z": ("z", [0.0, 1.0], {"units": units})}
        xr.Dataset({"v": (("s", "z"), np.ones((2, 2)))}, coords).to_netcdf(tmp_path / f"{name}.nc")
    assert open_curves(tmp_path / "[ab].nc", "z").v.shape == (4, 2)
    for dim in (None, "z"):
        with pytest.raises(ValueError, match=r"'z' has .*'ft'.* in .*c\.nc but .*'m'"):
            open_curves(tmp_path / "*.nc", dim)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_damaged_input_is_named_even_while_writing(tmp_path, lazy):
    xr.Dataset({"v": (("s", "t"), np.ones((4, 2)))}).to_zarr(tmp_path / "a.zarr", zarr_format=2)
    (tmp_path / "a.zarr/v/0.0").write_bytes(b"x" * 50)
    with (
        pytest.raises(ValueError, match=r"Cannot read 'v' from .*a\.zarr"),
        staged(tmp_path / "out.zarr", overwrite=False) as draft,
    ):
        results.write_result(open_curves(tmp_path / "a.zarr", lazy=lazy).drop_encoding(), draft)


@pytest.mark.parametrize(
    ("name", "stand_in", "message"),
    [
        ("workers_without", lambda path: ["worker-1"], "worker-1 cannot see its folder"),
        ("compute", lambda pending: None, "2 chunks of 'v' did not arrive"),
    ],
)
def test_a_store_that_workers_do_not_reach_is_not_kept(
    tmp_path, monkeypatch, name, stand_in, message
):
    monkeypatch.setattr(_blocks, name, stand_in)
    with (
        pytest.raises(WriteError, match=message),
        staged(tmp_path / "out.zarr", overwrite=False) as draft,
    ):
        results.write_result(xr.Dataset({"v": ("s", np.zeros(4))}).chunk(s=2), draft)
    assert not list(tmp_path.iterdir())


def test_dates_in_a_table_carry_no_noise(tmp_path):
    noisy = ["2007-05-26T10:13:00.000000256", "2007-06-15T07:01:59.999999744", "NaT"]
    fine = ["2024-01-01T00:00:00.001000128", "2024-01-01T00:00:00.002", "2024-01-01"]
    days = xr.date_range("2000-02-29T23:59:59.999999", periods=3, calendar="360_day")
    coords = {
        "noisy": ("s", np.array(noisy, "M8[ns]")),
        "fine": ("s", np.array(fine, "M8[ns]")),
        "model": ("s", days),
        "zoned": ("s", np.array(fine, "M8[D]"), {"utc_offsets": "-03:30"}),
    }
    results.write_result(xr.Dataset({"valid": ("s", [True] * 3)}, coords), tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv").fillna("")
    assert table.noisy.tolist() == ["2007-05-26 10:13:00", "2007-06-15 07:02:00", ""]
    assert table.fine[0] == "2024-01-01 00:00:00.001"
    assert table.model[0] == "2000-02-30 00:00:00"
    assert table.zoned[0] == "2023-12-31 20:30:00-03:30"


@pytest.mark.parametrize("dim", [None, "time"])
def test_a_file_per_time_step(tmp_path, dim):
    crs = xr.Variable((), 0, {"grid_mapping_name": "mercator"})
    for name, day in (("a", 2), ("b", 1)):
        field = xr.Dataset({"v": (("y", "x"), np.full((2, 3), day)), "crs": crs})
        field.assign_coords(time=np.datetime64(f"2024-01-0{day}")).to_netcdf(
            tmp_path / f"{name}.nc"
        )
    opened = open_curves(tmp_path / "*.nc", dim)
    assert_array_equal(opened.v.isel(y=0, x=0), [1, 2])
    assert (opened.v.dims, opened.v.crs.dims) == (("time", "y", "x"), ())
