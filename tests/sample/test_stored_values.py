"""Packed, flagged and quantified values give what their plain twins give, in every verb."""

import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from fdsmbp._sample.curves import read_curves
from fdsmbp._sample.plain import plain

STORED = np.random.default_rng(0).integers(10, 100, (30, 12))
LAND = np.arange(30) < 4


def sample(values, **attrs):
    coords = {"t": ("t", np.arange(12.0), {"units": "m"})}
    return xr.DataArray(values, coords, ("s", "t"), "v", attrs)


def with_land(flag, dtype, values=STORED):
    return np.where(LAND[:, None], flag, values).astype(dtype)


CLEAN = with_land(np.nan, float)
FORMS = {
    "fill": (sample(with_land(-999, "f8"), _FillValue=-999.0), CLEAN),
    "two flags": (sample(with_land(-9, "i2"), missing_value=[-99, -9]), CLEAN),
    "double flag": (sample(with_land(1e20, "f4"), missing_value=np.float64(1e20)), CLEAN),
    "flag as text": (sample(with_land(-999, "f4"), missing_value="-999"), CLEAN),
    "nodata": (sample(with_land(0, "u2"), nodata=0), CLEAN),
    "nodatavals": (sample(with_land(0, "u2"), nodatavals=(0.0, 0.0)), CLEAN),
    "range": (sample(with_land(500, "f8"), valid_range=[0.0, 100.0]), CLEAN),
    "minimum": (sample(with_land(-1, "i4"), valid_min=0), CLEAN),
    "packed": (
        sample(with_land(-1, "i2"), scale_factor=0.5, add_offset=3.0, _FillValue=-1),
        CLEAN / 2 + 3,
    ),
    "stored range as floats": (
        sample(with_land(5, "u1"), scale_factor=0.015625, valid_range=[10.0, 255.0]),
        CLEAN / 64,
    ),
    "unsigned": (
        sample(with_land(255, "u1", STORED + 100).view("i1"), _Unsigned="true", _FillValue=-1),
        CLEAN + 100,
    ),
}
VERBS = {
    "fpca": lambda c: c.smbp.fpca("t", n_components=2).score,
    "transform": lambda c: sample(STORED).smbp.fpca("t", n_components=2).smbp.transform(c),
    "smooth": lambda c: c.smbp.smooth("t", smoothing=3),
    "derivative": lambda c: c.smbp.derivative("t", 1, smoothing=3),
    "regrid": lambda c: c.smbp.regrid("t", [0.5, 4.5]),
    "normalize": lambda c: c.smbp.normalize("t", "center"),
}


def stored_in(folder, array, **options):
    """As xarray reads an array from a file, without decoding it."""
    array.to_netcdf(folder / "a.nc")
    return xr.open_dataarray(folder / "a.nc", mask_and_scale=False, **options)


@pytest.mark.parametrize("chunks", [None, {"s": 7}])
@pytest.mark.parametrize("form", FORMS)
def test_stored_values_are_decoded(tmp_path, form, chunks, no_compute):
    stored, expected = FORMS[form]
    with (
        stored_in(tmp_path, stored, chunks=chunks) as read,
        warnings.catch_warnings(record=True, action="always") as told,
    ):
        with no_compute:
            curves = read_curves(plain(read, "t"), "t")
        assert_array_equal(curves.values, expected)
    (warning,) = told
    assert all(key in str(warning.message) for key in stored.attrs)
    assert curves.variables == {"v": {}}


@pytest.mark.parametrize("verb", VERBS)
def test_every_verb_decodes(tmp_path, verb):
    stored, expected = FORMS["packed"]
    with stored_in(tmp_path, stored) as read, pytest.warns(match="packing.* is applied") as told:
        found = VERBS[verb](read)
    assert len(told) == 1
    assert_allclose(found, VERBS[verb](sample(expected)))
    assert "scale_factor" not in found.attrs


@pytest.mark.parametrize("decode", [False, True])
@pytest.mark.parametrize("scale", [0.5, -0.5])
@pytest.mark.parametrize("of_stored", [False, True])
def test_the_range_of_packed_values(tmp_path, decode, scale, of_stored):
    limits = np.int16([20, 90]) if of_stored else np.sort(np.array([20, 90]) * scale + 3)
    stored = sample(STORED.astype("i2"), scale_factor=scale, add_offset=3.0, valid_range=limits)
    stored.to_netcdf(tmp_path / "a.nc")
    curves = xr.load_dataarray(tmp_path / "a.nc", mask_and_scale=decode)
    expected = np.where((STORED >= 20) & (STORED <= 90), STORED * scale + 3, np.nan)
    with pytest.warns(match=f"outside the valid range.*{np.isnan(expected).sum()} of them"):
        assert_array_equal(read_curves(curves, "t").values, expected)


def test_a_scale_that_is_no_number_is_refused():
    with pytest.raises(ValueError, match="scale_factor 'big'"):
        sample(STORED, scale_factor="big").smbp.fpca("t")


def test_a_large_file_is_not_loaded(tmp_path, no_compute):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("s", 100_000), file.createDimension("t", 1000)
        file.createVariable("v", "f4", ("s", "t"), chunksizes=(100, 1000), fill_value=-9)
    with xr.open_dataarray(tmp_path / "a.nc") as stored, no_compute:
        assert read_curves(stored, "t").values.chunksize == (8300, 1000)
        assert isinstance(read_curves(stored[:50], "t").values, np.ndarray)


@pytest.mark.parametrize("verb", VERBS)
def test_custom_indexes(verb):
    place = np.random.default_rng(0).random((2, 30))
    curves = sample(CLEAN).assign_coords(lat=("s", place[0]), lon=("s", place[1]))
    indexed = curves.set_xindex(["lat", "lon"], xr.indexes.NDPointIndex)
    ranged = xr.Coordinates.from_xindex(xr.indexes.RangeIndex.arange(0.0, 12.0, dim="t"))
    for twin in (indexed, curves.drop_vars("t").assign_coords(ranged)):
        found = VERBS[verb](twin)
        assert_allclose(found, VERBS[verb](curves))
        assert_array_equal(found.lat, place[0])


@pytest.mark.parametrize("verb", VERBS)
def test_quantities(verb):
    pytest.importorskip("pint_xarray")
    curves = sample(CLEAN, units="kW")
    expected = VERBS[verb](curves)
    assert_allclose(VERBS[verb](curves.pint.quantify()), expected)
    assert_allclose(VERBS[verb](curves.chunk(s=9).pint.quantify()), expected)
    assert_allclose(VERBS[verb](curves.pint.quantify().chunk(s=9)), expected)


def test_new_quantities_are_converted_to_the_fitted_units():
    pytest.importorskip("pint_xarray")
    curves = sample(CLEAN, units="kW")
    fit = curves.pint.quantify().smbp.fpca("t", n_components=2)
    assert fit.mean_curve.units == "kilowatt"
    other = sample(CLEAN * 1000, units="W").assign_coords(
        t=("t", curves.t.data * 100, {"units": "cm"})
    )
    assert_allclose(fit.smbp.transform(other.pint.quantify()), fit.score)
    assert_allclose(fit.smbp.transform(curves), fit.score)
    with pytest.warns(UserWarning, match="'kelvin', but the fit was in 'kilowatt'"):
        fit.smbp.transform(curves.assign_attrs(units="K").pint.quantify())


def test_the_grid_mapping_reaches_per_curve_outputs():
    crs = xr.Variable((), 0, {"crs_wkt": "PROJCRS[...]"})
    curves = sample(CLEAN).assign_coords(spatial_ref=crs).smbp.normalize("t")
    fit = curves.smbp.fpca("t")
    for array in (curves, fit.score, fit.valid, fit.smbp.transform(curves)):
        assert array[array.attrs["grid_mapping"]].crs_wkt == "PROJCRS[...]"
    assert "grid_mapping" not in fit.mean_curve.attrs
