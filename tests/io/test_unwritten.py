"""Values that were never written are missing, and measurements that look like them are kept."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from fdsmbp import open_curves

BOTH = pytest.mark.parametrize("lazy", [False, True])
NUMBERS = np.random.default_rng(0).integers(10, 100, (20, 6))
ALL_BUT_ONE = np.arange(20) != 4
PACKING = {"scale_factor": 0.5, "add_offset": 273.0}


def netcdf(path, dtype, values, written=np.s_[:], **attrs):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("s", len(values)), file.createDimension("t", values.shape[1])
        variable = file.createVariable("v", dtype, ("s", "t"))
        variable.set_auto_maskandscale(False)
        variable.setncatts(attrs)
        variable[written] = values[written]
    return path


def only(written, values):
    expected = np.full(values.shape, np.nan)
    expected[written] = values[written]
    return expected


@BOTH
@pytest.mark.parametrize("written", [np.s_[:15], np.s_[:, :4]])
@pytest.mark.parametrize("packing", [{}, PACKING])
@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "i8", "f4", "f8"])
@pytest.mark.filterwarnings("ignore:.*never to have been written")
def test_unwritten_netcdf_values_are_missing(tmp_path, dtype, packing, written, lazy):
    path = netcdf(tmp_path / "a.nc", dtype, NUMBERS, written, **packing)
    with open_curves(path, lazy=lazy) as data:
        assert_allclose(data.v, only(written, NUMBERS * 0.5 + 273 if packing else NUMBERS))


def test_the_ends_of_the_packed_range_are_measurements(tmp_path):
    full = np.linspace(-32767, 32767, 120).astype("i2").reshape(20, 6)
    with pytest.warns(UserWarning, match=r"\(-32767\), and are used"):
        assert_allclose(
            open_curves(netcdf(tmp_path / "a.nc", "i2", full, **PACKING)).v, full / 2 + 273
        )
    with pytest.warns(UserWarning, match="never to have been written"):
        found = open_curves(netcdf(tmp_path / "b.nc", "i2", full[::-1], np.s_[1:19], **PACKING))
    assert_allclose(found.v, only(np.s_[1:19], full[::-1] / 2 + 273))


def test_saturated_bytes_and_complete_integers_stay_as_they_are(tmp_path):
    for dtype, values in (("u1", np.minimum(NUMBERS * 3, 255)), ("i2", NUMBERS)):
        found = open_curves(netcdf(tmp_path / f"{dtype}.nc", dtype, values)).v
        assert found.dtype == dtype
        assert_array_equal(found, values)


@pytest.mark.parametrize("dtype", ["u1", "i2"])
def test_a_hole_that_the_probe_of_a_large_file_misses(tmp_path, monkeypatch, dtype):
    monkeypatch.setattr("fdsmbp._sample.chunks._PROBED_BYTES", 100)
    with open_curves(netcdf(tmp_path / "a.nc", dtype, NUMBERS, ALL_BUT_ONE), lazy=True) as data:
        assert_array_equal(data.v, only(ALL_BUT_ONE, NUMBERS))


def test_unwritten_labels_and_places_are_missing(tmp_path):
    with netCDF4.Dataset(netcdf(tmp_path / "a.nc", "f4", NUMBERS), "a") as file:
        file.createVariable("kind", "i4", ("s",))[:18] = 1
        file.createVariable("lat", "f8", ("s",))[:19] = 50.0
    with pytest.warns(UserWarning, match="'kind' equal"):
        data = open_curves(tmp_path / "a.nc")
    assert (data.kind.count(), data.lat.count()) == (18, 19)


def store(path, values, form=3, **encoding):
    data = xr.Dataset({"v": (("s", "t"), values)})
    data.to_zarr(path, encoding={"v": {"chunks": (6, 4)} | encoding}, zarr_format=form)
    return path


LOST = np.isfinite(only(np.s_[6:12, 4:], NUMBERS))


@BOTH
@pytest.mark.parametrize(
    ("form", "encoding"),
    [(3, PACKING | {"_FillValue": -9}), (3, {"_FillValue": -9}), (3, {}), (2, {})],
)
@pytest.mark.filterwarnings("ignore:saving variable")
def test_a_lost_chunk_is_missing(tmp_path, form, encoding, lazy):
    path = store(tmp_path / "a.zarr", NUMBERS * 1.0, form, dtype="i2", **encoding)
    (path / ("v/c/1/1" if form == 3 else "v/1.1")).unlink()
    with pytest.warns(UserWarning, match="lacks 1 of the 8 chunks of 'v'"):
        found = open_curves(path, "t", lazy=lazy).v
    assert_array_equal(found, np.where(LOST, np.nan, NUMBERS))
    assert_array_equal(found[7:3:-1, 5], np.where(LOST, np.nan, NUMBERS)[7:3:-1, 5])


@pytest.mark.parametrize("index_location", ["start", "end"])
def test_chunks_that_a_shard_lacks(tmp_path, index_location):
    shards = {"shape": (12, 6), "index_location": index_location}
    array = zarr.open_group(tmp_path / "a.zarr").create_array(
        "v", shape=(20, 6), dtype="f4", chunks=(3, 2), shards=shards, dimension_names=("s", "t")
    )
    array[:9] = NUMBERS[:9]
    with pytest.warns(UserWarning, match="lacks 12 of the 21 chunks"):
        assert_array_equal(open_curves(tmp_path / "a.zarr").v, only(np.s_[:9], NUMBERS))


def test_zeros_that_zarr_leaves_out_are_kept(tmp_path):
    rain = np.where(LOST | (NUMBERS < 60), 0, NUMBERS)
    data = xr.Dataset({"v": (("s", "t"), rain), "flag": ("s", np.zeros(20, int))})
    data.to_zarr(tmp_path / "a.zarr", encoding={"v": {"chunks": (6, 4)}})
    with pytest.warns(UserWarning, match="chunks of 'v'. They are read as the stored number 0"):
        found = open_curves(tmp_path / "a.zarr")
    assert_array_equal(found.v, rain)
    assert_array_equal(found.flag, 0)


def test_a_ragged_array_with_a_lost_chunk_is_refused(tmp_path):
    rows = ("cast", [60, 60], {"sample_dimension": "obs"})
    data = xr.Dataset({"v": ("obs", NUMBERS.ravel()), "row_size": rows})
    data.to_zarr(tmp_path / "a.zarr", encoding={"v": {"chunks": 50}})
    (tmp_path / "a.zarr/v/c/1").unlink()
    with pytest.raises(ValueError, match="lacks 1 of the 3 chunks of 'v'"):
        open_curves(tmp_path / "a.zarr")


@BOTH
@pytest.mark.parametrize(("least", "fate"), [(-18, "treated as missing"), (10, "used")])
def test_the_reader_masks_labels_and_names_a_range_that_may_be_stale(tmp_path, lazy, least, fate):
    data = xr.Dataset(
        {
            "v": (("s", "t"), NUMBERS - 50.0 + np.arange(6) / 7, {"valid_min": least}),
            "kind": ("s", np.arange(20) % 4, {"valid_max": 2}),
            "lon": ("s", np.arange(170.0, 190), {"valid_max": 180.0}),
        }
    )
    data.to_netcdf(tmp_path / "a.nc")
    with pytest.warns(UserWarning, match=f"of 'v' lie outside their valid range, and are {fate}"):
        found = open_curves(tmp_path / "a.nc", lazy=lazy)
    with found:
        assert_array_equal(found.v, data.v if fate == "used" else data.v.where(data.v >= least))
        assert (found.kind.count(), found.lon.count()) == (15, 20)


def test_a_store_that_declares_its_fill_value_needs_no_warning(tmp_path):
    path = store(tmp_path / "a.zarr", NUMBERS, dtype="i2", _FillValue=-9, fill_value=-9)
    (path / "v/c/1/1").unlink()
    assert_array_equal(open_curves(path).v, np.where(LOST, np.nan, NUMBERS))


def test_a_constant_field_with_a_scale_of_zero_is_read(tmp_path):
    path = netcdf(tmp_path / "a.nc", "i2", NUMBERS, scale_factor=0.0, add_offset=5.0)
    assert_array_equal(open_curves(path).v, 5)
