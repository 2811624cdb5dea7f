"""GeoTIFF in and out, checked with rasterio alone."""

import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from fdsmbp._cli import main, outputs
from fdsmbp._io import opening

pytest.importorskip("rioxarray")
rasterio = pytest.importorskip("rasterio")

NORTH_UP = rasterio.Affine(30, 0, 500_010.1, 0, -30, 5_100_020.7)
DATES = pd.to_datetime("2023-12-20") + pd.to_timedelta(np.arange(8) ** 2, unit="D")
TRUTH = np.zeros((9, 14), int)
TRUTH[:4, 8:] = 1
STORED = 3000 + 2000 * np.sin(np.arange(8))[:, None, None] * (2 * TRUTH - 1)
STORED = (STORED + np.random.default_rng(0).normal(0, 40, STORED.shape)).astype("int16")
STORED[:, 7, 1] = -9999
TRUTH[7, 1] = -1


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        code = main(shlex.split(line))
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


def write(name, bands, transform=NORTH_UP, nodata=-9999, **facts):
    count, height, width = bands.shape
    with rasterio.open(
        name, "w", "GTiff", width, height, count, "EPSG:32633", transform, bands.dtype, nodata
    ) as file:
        file.write(bands)
        for key, value in facts.items():
            setattr(file, key, value)


@pytest.mark.parametrize(
    "transform",
    [NORTH_UP, NORTH_UP * rasterio.Affine.rotation(20), NORTH_UP * rasterio.Affine.scale(1, -1)],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_labels_lie_where_the_pixels_did(cli, monkeypatch, transform, lazy):
    if lazy:
        monkeypatch.setattr(opening, "IN_MEMORY_BYTES", 0)
        monkeypatch.setattr(outputs, "_IN_MEMORY_BYTES", 0)
        monkeypatch.setattr("fdsmbp._io.maps._SLAB_PIXELS", 30)
    write("in.tif", STORED, transform)
    cli("cluster in.tif --n-clusters 2 -o map.tif -o r.nc")
    cli("recut r.nc --n-clusters 2 -o again.tif")
    cli("predict in.tif --model r.nc -o predicted.tif")
    for name in ("map.tif", "again.tif", "predicted.tif"):
        with rasterio.open(name) as file:
            assert (file.crs.to_epsg(), file.transform, file.nodata) == (32633, transform, -1)
            assert_array_equal(file.read(1), TRUTH)


def test_a_selection_moves_the_origin(cli):
    write("in.tif", STORED)
    cli("cluster in.tif --n-clusters 2 --select x=500100.. --select y=..5099980 -o map.tif")
    with rasterio.open("map.tif") as file:
        assert file.transform == NORTH_UP * rasterio.Affine.translation(3, 1)
        assert_array_equal(file.read(1), TRUTH[1:, 3:])


@pytest.mark.parametrize(
    "form", ["ndvi_%Y-%m-%d", "LC08_192028_%Y%m%d_20240505_02", "MOD13Q1.A%Y%j.h18v04.061"]
)
def test_dates_come_from_the_names_of_files_or_bands(cli, tmp_path, form):
    (tmp_path / "dates").mkdir()
    for name, band in zip(DATES.strftime(form), STORED, strict=True):
        write(f"dates/{name}.tif", band[None], scales=[1e-4], offsets=[-0.1])
    write(
        "all.tif",
        STORED,
        descriptions=list(DATES.strftime(form)),
        scales=[1e-4] * 8,
        offsets=[-0.1] * 8,
    )
    for source in ("dates", "'dates/*.tif'", "all.tif"):
        assert "time runs from 2023-12-20" in cli(f"fpca {source} -o r.nc -o r.tif --overwrite").out
        result = xr.load_dataset("r.nc")
        assert_array_equal(result.time, DATES)
        assert_allclose(result.mean_curve, STORED[:, TRUTH >= 0].mean(1) / 1e4 - 0.1, atol=1e-6)
        with rasterio.open("r.tif") as file:
            assert_allclose(file.read(1), result.score.isel(component=0), rtol=1e-6)


def test_files_of_several_bands_give_several_variables(cli):
    for step, band in zip([1, 2, 3, 4, 10, 20, 30, 40], STORED, strict=True):
        write(f"day{step}.tif", np.stack([band // 2, band]), descriptions=["red", "nir"])
    assert "red, nir" in cli("fpca 'day*.tif' -o r.nc", 2).err
    cli("fpca 'day*.tif' --var nir --dim day -o r.nc")
    mean = xr.load_dataset("r.nc").mean_curve
    assert_allclose(mean, STORED[:, TRUTH >= 0].mean(1), rtol=1e-6)
    assert mean.day.values.tolist() == [1, 2, 3, 4, 10, 20, 30, 40]


def test_training_on_a_raster_of_labels(cli):
    write("in.tif", STORED)
    classes = np.where(TRUTH == 1, 40, 10).astype("uint8")
    write("cover.tif", (classes * (np.arange(14) % 2).astype("uint8"))[None], nodata=0)
    cli("train in.tif --metadata cover.tif --labels cover -o m.nc")
    cli("predict in.tif --model m.nc -o map.tif")
    with rasterio.open("map.tif") as file:
        assert_array_equal(file.read(1), np.where(TRUTH < 0, -1, classes.astype(int)))


def test_a_netcdf_map_of_named_classes(cli):
    coords = {"t": np.arange(8), "lat": 40.25 + np.arange(9) / 2, "lon": 10.5 + np.arange(14)}
    cube = xr.DataArray(np.where(TRUTH < 0, np.nan, STORED), coords, name="v")
    cube.coords["kind"] = ("lat", "lon"), np.where(TRUTH == 1, "crop", "wood")
    cube.transpose("lon", "t", "lat").to_netcdf("in.nc")
    cli("train in.nc --dim t --labels kind -o m.nc")
    assert "0 is 'crop', 1 is 'wood'" in cli("predict in.nc --model m.nc -o map.tif").err
    with rasterio.open("map.tif") as file:
        assert (file.crs.to_epsg(), tuple(file.bounds)) == (4326, (10, 40, 24, 44.5))
        found = [int(v[0]) for v in file.sample([(20.5, 40.3), (20.5, 44), (11.5, 43.75)])]
        assert (found, file.tags(1)["group_1"]) == ([0, 1, -1], "wood")
    cube.assign_coords(lat=cube.lat**2).to_netcdf("uneven.nc")
    assert "evenly spaced" in cli("cluster uneven.nc --dim t -o o.tif", 2).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a_20240101.tif", "one band"),
        ("a_20240101.tif moved_20240201.tif", "another grid"),
        ("a_20240101.tif b_20240101.tif a_20240201.tif", "same date"),
        ("broken.tif", "Cannot read broken.tif"),
        ("--example tecator", "over x and y"),
    ],
)
def test_refusals(cli, tmp_path, line, message):
    for name in ("a_20240101", "b_20240101", "a_20240201"):
        write(f"{name}.tif", STORED[:1])
    write("moved_20240201.tif", STORED[:1], NORTH_UP * rasterio.Affine.translation(1, 0))
    (tmp_path / "broken.tif").write_bytes(b"II*\0 nothing")
    (error,) = cli(f"cluster {line} -o o.tif", 2).err.splitlines()
    assert message in error
