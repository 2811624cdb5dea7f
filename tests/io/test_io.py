import asyncio
import csv
import errno
import os

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from fdsmbp._io import archives, joining, results
from fdsmbp._io.staging import WriteError, check_outputs, staged


def field(n_times=12):
    values = np.random.default_rng(0).normal(size=(n_times, 6, 10))
    coords = {"time": np.arange(n_times), "y": np.arange(6), "x": np.arange(10)}
    return xr.DataArray(values, coords).to_dataset(name="v")


def write(dataset, path, overwrite=True):
    with staged(path, overwrite=overwrite) as draft:
        results.write_result(dataset, draft)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def join(parts, dim="time"):
    return joining.combine(parts, [f"{i}.nc" for i in range(len(parts))], dim)


@pytest.mark.parametrize(
    ("stored", "expected"),
    [(None, (12, 1, 10)), ((12, 2, 2), (12, 2, 4)), ((1, 6, 10), (4, 6, 10))],
)
def test_chunks_are_whole_stored_chunks_and_long_along_the_argument(
    tmp_path, monkeypatch, stored, expected
):
    monkeypatch.setattr(archives, "CHUNK_BYTES", 8 * 120)
    field().to_netcdf(tmp_path / "a.nc", encoding={"v": {"chunksizes": stored}})
    with archives.open_archive(tmp_path / "a.nc") as opened:
        chunked = archives.chunk_curves(opened, "time")
        assert chunked["v"].data.chunksize == expected
        xr.testing.assert_equal(chunked, field())


def test_undecodable_dates_are_read_as_numbers(tmp_path):
    data = field()
    data["time"].attrs["units"] = "months since 2000-01-01"
    data.to_netcdf(tmp_path / "a.nc")
    with pytest.warns(UserWarning, match="plain numbers"):
        opened = archives.open_archive(tmp_path / "a.nc")
    with opened:
        assert_array_equal(opened["time"], np.arange(12))


def test_files_are_joined_along_what_differs():
    whole = field()
    early, late = whole.isel(time=slice(5)), whole.isel(time=slice(5, None))
    xr.testing.assert_equal(join([late, early]), whole)
    xr.testing.assert_equal(join([whole.isel(y=[0, 1]), whole.isel(y=slice(2, None))]), whole)
    tiles = [part.isel(x=cut) for part in (early, late) for cut in (slice(4), slice(4, None))]
    xr.testing.assert_equal(join(tiles), whole)
    members = join([whole, whole + 1])
    assert_array_equal(members["v"].sel(file="1.nc"), whole["v"] + 1)
    assert join([whole.drop_vars("y")] * 2).sizes["y"] == 12


def test_files_that_do_not_fit_are_refused():
    whole = field()
    with pytest.raises(ValueError, match="differ but overlap"):
        join([whole, whole.assign_coords(time=whole.time + 0.5)])
    with pytest.raises(ValueError, match="do not fit"):
        join([whole, whole.assign_coords(time=whole.time + 12, x=whole.x + 1e-6)])
    with pytest.raises(ValueError, match="units"):
        join([whole, whole.assign(v=whole.v.assign_attrs(units="K"))])


def test_outputs_that_would_destroy_something_are_refused(tmp_path):
    source, store, folder = tmp_path / "in.nc", tmp_path / "in.zarr", tmp_path / "photos.zarr"
    write(field(), source)
    write(field(), store)
    folder.mkdir()
    (folder / "cat.jpg").touch()
    (tmp_path / "link.nc").symlink_to(source)
    os.link(source, tmp_path / "twin.nc")
    before = contents(tmp_path)
    for outputs, message in [
        ([source], "change the input"),
        ([tmp_path / "link.nc"], "change the input"),
        ([tmp_path / "twin.nc"], "change the input"),
        ([store / "v" / "out.nc"], "change the input"),
        ([folder], "not a Zarr store"),
        ([tmp_path / "a.nc", tmp_path / "a.nc"], "Two outputs"),
        ([tmp_path / "absent" / "a.nc"], "Cannot write"),
    ]:
        with pytest.raises(ValueError, match=message):
            check_outputs(outputs, [source, store], overwrite=True)
    with pytest.raises(ValueError, match="--overwrite"):
        check_outputs([source], [], overwrite=False)
    with pytest.raises(ValueError, match="--overwrite"):  # it appeared during the work
        write(field(3), source, overwrite=False)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_replacing_leaves_nothing_of_the_old_output(tmp_path, name):
    write(field().rename(v="old"), tmp_path / name)
    write(field(3).chunk(y=2), tmp_path / name)
    with archives.open_archive(tmp_path / name) as stored:
        xr.testing.assert_equal(stored, field(3))
    assert os.listdir(tmp_path) == [name]


@pytest.mark.parametrize("name", ["out.nc", "out.zarr", "out.csv"])
def test_a_failure_while_writing_keeps_the_old_output(tmp_path, name):
    def fail_late(block):
        if block.max(initial=0) > 30:
            raise OSError(errno.ENOSPC, "No space left on device")
        return block

    write(xr.Dataset({"valid": ("n", [True])}), tmp_path / name)
    before = contents(tmp_path)
    valid = dask.array.arange(40, chunks=4).map_blocks(fail_late, dtype=int) > 0
    with pytest.raises(WriteError, match="No space left"):
        write(xr.Dataset({"valid": ("n", valid)}), tmp_path / name)
    assert contents(tmp_path) == before


def test_zarr_chunks_in_flight_do_not_outlast_a_failure(tmp_path, monkeypatch):
    local = pytest.importorskip("zarr.storage").LocalStore
    store, begun, ended = local.set, [], []

    async def slow_and_full(self, key, value):
        if key.endswith("c/0"):
            raise OSError(errno.ENOSPC, "No space left on device")
        begun.append(key)
        await asyncio.sleep(0.05 if "/c/" in key else 0)
        await store(self, key, value)
        ended.append(key)

    monkeypatch.setattr(local, "set", slow_and_full)
    data = xr.Dataset({"v": ("n", np.arange(1, 41), {}, {"chunks": 2})})
    with pytest.raises(WriteError, match="No space left"):
        write(data, tmp_path / "out.zarr")
    assert sorted(begun) == sorted(ended)
    assert not contents(tmp_path)


def test_a_table_has_a_row_per_curve(tmp_path, monkeypatch):
    monkeypatch.setattr("fdsmbp._io.rows._SLAB_CURVES", 4)
    score = np.arange(12.0).reshape(3, 2, 2) / 7
    result = xr.Dataset(
        {
            "score": (("y", "x", "component"), score),
            "valid": (("y", "x"), np.ones((3, 2), bool)),
            "label": (("y", "x"), [[0, 1], [1, -1], [2, 0]]),
            "eigenvalue": ("component", [2.0, 1.0]),
        },
        {"x": np.float32([0.1, 0.2]), "component": [1, 2]},
    )
    write(result.chunk(y=1), tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv")
    assert list(table) == ["y", "x", "label", "valid", "score_1", "score_2"]
    assert table["y"].tolist() == [0, 0, 1, 1, 2, 2]
    assert table["x"].tolist() == [0.1, 0.2] * 3
    assert table["label"].tolist() == [0, 1, 1, -1, 2, 0]
    assert_allclose(table[["score_1", "score_2"]], score.reshape(6, 2))


def test_text_is_not_run_as_a_formula(tmp_path):
    names = ["=1+1", "+x", "-x", "@x", 'Zoë, "Z"\nline', "007"]
    result = xr.Dataset({"valid": ("n", [True] * 6)}, {"=name": ("n", names), "z": ("n", [-1] * 6)})
    write(result, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert [row[1] for row in rows] == ["'=name", "'=1+1", "'+x", "'-x", "'@x", *names[4:]]
    assert rows[1][2] == "-1"
