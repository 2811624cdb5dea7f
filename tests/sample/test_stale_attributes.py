"""xarray keeps a file's attributes through arithmetic and joins; they must not change a fit."""

import re
import warnings
from collections import Counter

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fdsmbp
from fdsmbp._sample.curves import read_curves

BOTH = pytest.mark.parametrize("chunks", [None, {"s": 16}], ids=["memory", "dask"])
COUNTS = np.random.default_rng(0).integers(2000, 9000, (40, 8)).astype("i2")
SATURATED = np.where((np.arange(40) < 6)[:, None] & (np.arange(8) == 3), np.int16(20000), COUNTS)
RANGE = {"valid_range": np.int16([0, 10000])}
KELVIN = {"scale_factor": 0.01, "add_offset": 250.0}


def written(path, values, start=0, **attrs):
    coords = {"s": start + np.arange(len(values)), "t": np.arange(values.shape[1])}
    data = xr.DataArray(values, coords, name="v", attrs=attrs).to_dataset()
    (data.chunk(s=16).to_zarr if path.suffix == ".zarr" else data.to_netcdf)(path)
    return path


def opened(path, chunks, **options):
    with xr.open_dataset(path, chunks=chunks, **options) as data:
        return data.v if chunks else data.v.load()


def bare(curves):
    return xr.DataArray(curves.values, dims=curves.dims, coords={"t": curves.t.values})


def told_by(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    texts = [str(warning.message) for warning in caught]
    return result, [text for text in texts if re.search("valid range|packing|_FillValue", text)]


def assert_taken_as_they_are(curves, named):
    values, told = told_by(lambda: np.asarray(read_curves(curves, "t").values))
    assert_array_equal(values, curves.transpose(..., "t"))
    assert len(told) == 1
    assert named in told[0]


def in_place(curves):
    curves = curves.copy()
    curves -= 5000
    return curves


@BOTH
@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
@pytest.mark.parametrize(
    "change",
    [lambda v: v - v.mean("s"), lambda v: v - v.isel(t=0), lambda v: v.cumsum("t"), in_place],
)
def test_arithmetic_leaves_the_range_behind(tmp_path, chunks, name, change):
    curves = opened(written(tmp_path / name, COUNTS, **RANGE), chunks)
    assert_taken_as_they_are(change(curves), "valid_range")


@pytest.mark.parametrize(
    "then", [lambda v: v, lambda v: v.load(), lambda v: v[30:50], lambda v: v[30:50].load()]
)
def test_the_first_files_range_does_not_mask_the_second(tmp_path, then):
    written(tmp_path / "a.nc", COUNTS, **RANGE, **KELVIN)
    written(tmp_path / "b.nc", COUNTS, 40, **RANGE, scale_factor=0.0013, add_offset=342.5)
    with xr.open_mfdataset(f"{tmp_path}/*.nc") as joined:
        assert_taken_as_they_are(then(joined.v), "valid_range")


@BOTH
@pytest.mark.parametrize("probed", [2**24, 600])
def test_anomalies_that_were_saved_with_the_old_range(tmp_path, chunks, probed, monkeypatch):
    monkeypatch.setattr("fdsmbp._sample.chunks._PROBED_BYTES", probed * 8)
    path = written(tmp_path / "a.nc", np.tile(COUNTS - 5500.0, (3, 1)), valid_min=0.0)
    assert_taken_as_they_are(opened(path, chunks), "valid_min")


def test_a_join_is_seen_in_a_coordinate_that_has_grown(tmp_path):
    first = opened(written(tmp_path / "a.nc", COUNTS, **RANGE), None)
    second = opened(written(tmp_path / "b.nc", SATURATED, valid_max=np.int16(30000)), None)
    joined = xr.concat([first, second.assign_coords(t=second.t + 8)], "t")
    assert_taken_as_they_are(joined[:7], "valid_range")


@BOTH
def test_values_are_not_scaled_twice(tmp_path, chunks):
    stored = opened(written(tmp_path / "a.nc", COUNTS, **KELVIN), chunks, mask_and_scale=False)
    assert_taken_as_they_are(stored * 0.01 + 250, "scale_factor")
    assert_taken_as_they_are(stored.copy(data=stored.data * 0.01 + 250), "scale_factor")


def test_the_argument_is_not_scaled_twice():
    t = ("t", np.arange(8) * 0.5, {"scale_factor": 0.5})
    with pytest.warns(UserWarning, match="'t', the packing .* is not applied"):
        fit = fdsmbp.fpca(xr.DataArray(COUNTS, {"t": t}, ("s", "t")), "t")
    assert_array_equal(fit.t, t[1])
    assert "scale_factor" not in fit.t.attrs


@BOTH
def test_only_a_remote_fill_value_outlasts_arithmetic(tmp_path, chunks):
    stored = opened(written(tmp_path / "a.nc", COUNTS, _FillValue=0), chunks, mask_and_scale=False)
    assert_taken_as_they_are(stored - stored.isel(t=0), "_FillValue")
    holed = stored.where(stored.s > 2, -9999).assign_attrs(_FillValue=-9999)
    fit, told = told_by(lambda: fdsmbp.fpca(holed, "t"))
    assert (fit.n_valid, len(told)) == (37, 1)


@BOTH
@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
@pytest.mark.parametrize("packing", [{}, {"scale_factor": 1e-4}])
def test_the_range_masks_a_selection_and_is_named_after_where(tmp_path, chunks, name, packing):
    curves = opened(written(tmp_path / name, SATURATED, **RANGE, **packing), chunks)
    fit, told = told_by(lambda: fdsmbp.fpca(curves[2:].T.sortby("t", ascending=False), "t"))
    assert (fit.n_valid, len(told)) == (34, 1)
    assert_taken_as_they_are(curves.where(curves.t >= 0), "valid_range")


@BOTH
def test_attributes_that_do_not_matter_give_no_warning(tmp_path, chunks):
    curves = opened(written(tmp_path / "a.nc", COUNTS, **RANGE, nodata=0), chunks)
    for same in (curves, curves + 1, xr.concat([curves, curves], "s")):
        fit = fdsmbp.fpca(same, "t")
        assert_allclose(fit.smbp.transform(same), fdsmbp.fpca(bare(same), "t").score)


def test_lazy_values_warn_once_when_they_are_read_and_cost_no_read(tmp_path, no_compute):
    curves, reads = opened(written(tmp_path / "a.nc", SATURATED, **RANGE), {"s": 2}), Counter()

    def count(block, block_id=None):
        reads[block_id] += 1
        return block

    with no_compute:
        counted = curves.copy(data=curves.data.map_blocks(count, meta=curves.data._meta))
        smooth = counted.smbp.smooth("t", smoothing=1)
    assert len(told_by(lambda: fdsmbp.fpca(smooth, "t"))[1]) == 1
    assert set(reads.values()) == {2}


PASSED_AS = {
    "DataArray": lambda data, values: (data.v, values),
    "Variable": lambda data, values: (data.v, values.variable),
    "coordinate": lambda data, values: (data.v.assign_coords(k=values), "k"),
    "variable of a Dataset": lambda data, values: (data.assign(k=values), "k"),
}


@BOTH
@pytest.mark.parametrize("way", PASSED_AS)
def test_labels_and_weights_follow_the_same_rule(tmp_path, chunks, way):
    kind = np.repeat(np.int16([1, 2, 3, 9]), 10)
    variables = {"v": (("s", "t"), COUNTS), "k": ("s", kind, {"valid_range": np.int16([1, 3])})}
    xr.Dataset(variables).to_netcdf(tmp_path / "a.nc")

    def read(values):
        curves, given = PASSED_AS[way](data, values)
        return told_by(lambda: np.asarray(read_curves(curves, "t").per_curve(given, "labels")))

    with xr.open_dataset(tmp_path / "a.nc", chunks=chunks) as data:
        for values, expected in (
            (data.k, np.where(kind < 9, kind, np.nan)),
            (data.k - 1, kind - 1),
        ):
            found, told = read(values)
            assert_array_equal(found, expected)
            assert len(told) == 1


def test_a_class_below_the_old_range_is_fitted(tmp_path):
    kind = xr.DataArray(np.repeat(np.int16([1, 2]), 20), dims="s", attrs={"valid_min": np.int16(1)})
    kind.to_netcdf(tmp_path / "a.nc")
    curves = xr.DataArray(COUNTS, dims=("s", "t"))
    with pytest.warns(UserWarning, match="'labels', values that lie outside .* are used"):
        fit = fdsmbp.fit_classifier(curves, "t", xr.load_dataarray(tmp_path / "a.nc") - 1)
    assert fit.group.values.tolist() == [0, 1]


def test_masked_labels_are_missing():
    labels = np.ma.masked_equal(np.repeat([1, -9], 20), -9)
    found = read_curves(xr.DataArray(COUNTS, dims=("s", "t")), "t").per_curve(labels, "labels")
    assert_array_equal(found, np.repeat([1, np.nan], 20))


@BOTH
def test_floats_that_were_never_written_are_missing(tmp_path, chunks):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("s", 40), file.createDimension("t", 8)
        file.createVariable("v", "f4", ("s", "t"))[:30] = COUNTS[:30]
    with pytest.warns(UserWarning, match="default fill value"):
        assert fdsmbp.fpca(opened(tmp_path / "a.nc", chunks), "t").n_valid == 30


def shifted_in_place(curves, _):
    curves = curves.copy()
    curves += 40
    return curves


OPERATIONS = {
    "select": lambda v, _: v.isel(s=slice(1, None)),
    "reverse": lambda v, _: v.isel(s=slice(None, None, -1)),
    "transpose": lambda v, _: v.T,
    "roll": lambda v, _: v.roll(s=3),
    "load": lambda v, _: v.compute(),
    "chunk": lambda v, _: v.chunk(s=11, t=5),
    "where": lambda v, _: v.where(v.t >= 0),
    "fillna": lambda v, _: v.fillna(0),
    "clip": lambda v, _: v.clip(max=15000),
    "astype": lambda v, _: v.astype("f4"),
    "anomaly": lambda v, _: v - v.mean("s"),
    "change": lambda v, _: v - v.isel(s=0, drop=True),
    "scale": lambda v, _: v * 0.01 + 250,
    "negate": lambda v, _: -v,
    "sum": lambda v, _: v.cumsum("t"),
    "smooth": lambda v, _: v.rolling(t=2, min_periods=1).mean(),
    "in place": shifted_in_place,
    "new data": lambda v, _: v.copy(data=v.data * 1.7),
    "join": lambda v, other: xr.concat([v, other], "s"),
}
SELECTIONS = {"select", "reverse", "transpose", "roll", "load", "chunk"}


@pytest.fixture(scope="module")
def packed_files(tmp_path_factory):
    folder, described = tmp_path_factory.mktemp("packed"), RANGE | {"_FillValue": np.int16(-32768)}
    holed = np.where((np.arange(40) == 20)[:, None], np.int16(-32768), SATURATED)
    other = written(folder / "b.nc", COUNTS, 40, **described, scale_factor=0.02, add_offset=260.0)
    return [
        (written(folder / name, values, **described, **KELVIN), other, values is COUNTS)
        for name, values in (("a.nc", COUNTS), ("c.nc", holed), ("c.zarr", holed))
    ]


@settings(max_examples=120)
@given(
    chain=st.lists(st.sampled_from(list(OPERATIONS)), max_size=4),
    file=st.integers(0, 2),
    chunks=st.sampled_from([None, {"s": 16}]),
    decode=st.booleans(),
)
def test_a_fit_is_that_of_the_bare_values_or_says_why(packed_files, chain, file, chunks, decode):
    *paths, all_valid = packed_files[file]
    curves, other = (opened(path, chunks, mask_and_scale=decode) for path in paths)
    for name in chain:
        curves = OPERATIONS[name](curves, other)

    def fitted(values):
        try:
            return fdsmbp.fpca(values, "t", n_components=1)
        except ValueError:  # a range may leave too few curves
            return None

    expected, _ = told_by(lambda: fitted(bare(curves)))
    found, told = told_by(lambda: fitted(curves))
    assert len(told) <= 1
    if decode and all_valid and set(chain) <= SELECTIONS:
        assert not told
    calculated = set(chain) - SELECTIONS - {"in place", "new data", "join"}
    if not told or (decode and calculated):
        assert found.n_valid == expected.n_valid
        assert_allclose(found.mean_curve, expected.mean_curve, atol=1e-6, rtol=1e-6)
        assert_allclose(found.eigenvalue, expected.eigenvalue, rtol=1e-6)
