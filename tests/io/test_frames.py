"""From DataFrames, arrays and lists to curves, and from results to tables."""

import shlex
import sys

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fdsmbp
from fdsmbp._cli import main

NAN = np.nan
X = 850 + 2.5 * np.arange(12)
KIND = np.repeat(["=oak", "007"], [18, 12])
VALUES = np.random.default_rng(0).normal(size=(30, 12)) / 9 + 5 * (KIND == "007")[:, None]
WIDE = pd.DataFrame(
    VALUES, pd.Index([f"s{n}" for n in range(30)], name="id"), pd.Index(X, name="nm")
)
WIDE.insert(0, "kind", KIND)
LONG = WIDE.reset_index().melt(["id", "kind"], var_name="nm", value_name="signal")
TABLES = {
    "rows": (WIDE, {}),
    "text titles": (WIDE.rename(columns=str).reset_index(), {}),
    "columns": (WIDE[X].T, {}),
    "long": (LONG, {"sample": "id"}),
    "long, with the names found": (LONG, {}),
    "long with an index": (LONG.set_index(["id", "nm"]), {"sample": "id"}),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_frame_is_read_as_its_file_is(tmp_path, form):
    frame, options = TABLES[form]
    curves = fdsmbp.as_curves(frame, "nm", **options)
    assert_array_equal(curves, VALUES)
    assert_array_equal(curves["nm"], X)
    frame.to_csv(tmp_path / "a.csv", index=any(frame.index.names))
    xr.testing.assert_equal(fdsmbp.read_table(tmp_path / "a.csv", dim="nm", **options), curves)
    pytest.importorskip("pyarrow")
    frame.rename(columns=str).to_parquet(tmp_path / "a.parquet")
    xr.testing.assert_equal(fdsmbp.read_table(tmp_path / "a.parquet", dim="nm", **options), curves)


@pytest.mark.parametrize("form", ["text titles", "long"])
@pytest.mark.parametrize("arrow", [True, False])
def test_polars(monkeypatch, form, arrow):
    polars = pytest.importorskip("polars")
    frame, options = TABLES[form]
    other = polars.DataFrame(frame.to_dict("list"))
    if not arrow:

        def lacking(_):
            raise ModuleNotFoundError("pyarrow")

        monkeypatch.setattr(polars.DataFrame, "to_pandas", lacking)
    for data in (other, other.lazy()):
        xr.testing.assert_equal(*(fdsmbp.as_curves(one, "nm", **options) for one in (data, frame)))


def test_columns_keep_their_types():
    frame = pd.DataFrame(
        {
            "code": ["1", "2"],
            "kind": pd.Categorical(["b", None]),
            "treated": [True, False],
            "age": pd.array([3, None], "Int64"),
            "day": pd.to_datetime(["2024-02-01", "2024-01-02"]),
            0.1: np.array([1.1, NAN], np.float32),
            0.2: pd.array([2, None], "Int64"),
            0.4: ["3.5", "NA"],
        }
    )
    curves = fdsmbp.as_curves(frame)
    assert_array_equal(curves, [[np.float32(1.1), 2, 3.5], [NAN] * 3])
    assert [curves[k].values.tolist() for k in ("code", "kind")] == [["1", "2"], ["b", ""]]
    assert [curves[k].dtype.kind for k in ("treated", "age", "day")] == ["b", "f", "M"]
    with pytest.raises(ValueError, match=r"row 1, column '0.4', holds 'oops'"):
        fdsmbp.as_curves(frame.replace("NA", "oops"))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-01-01", periods=12, freq="D"),
        pd.date_range("2024-03-30", periods=12, freq="6h", tz="Europe/Rome"),
        pd.timedelta_range("0h", periods=12, freq="7h"),
        pd.period_range("2024-01", periods=12, freq="M"),
    ],
)
def test_times_in_the_header_or_in_the_index(index):
    expected = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    frame = pd.DataFrame(VALUES, WIDE.index, index.rename("t"))
    long = frame.stack().rename("v").reset_index()
    for curves in (
        fdsmbp.as_curves(frame, "t"),
        fdsmbp.as_curves(frame.T, "t"),
        fdsmbp.as_curves(frame.T.rename_axis(None).add_prefix("site "), "t", layout="columns"),
        fdsmbp.as_curves(long, "t", sample="id"),
        fdsmbp.as_curves(long.pivot(index="id", columns="t").loc[WIDE.index], "t"),
    ):
        assert_array_equal(curves, VALUES)
        assert_array_equal(
            curves.t, expected.tz_convert(None) if getattr(expected, "tz", None) else expected
        )


def test_positions_for_columns_of_any_names():
    frame = pd.DataFrame(VALUES, columns=list("abcdefghijkl")).assign(kind=KIND, age=3)
    curves = fdsmbp.as_curves(frame, "nm", positions=X, coords="age")
    assert_array_equal(curves, VALUES)
    assert_array_equal(curves.nm, X)
    assert set(curves.coords) == {"nm", "kind", "age"}
    assert_array_equal(fdsmbp.as_curves(LONG.set_index(["id", "nm"]).signal, "nm"), VALUES)


def test_arrays(no_compute):
    assert fdsmbp.as_curves(VALUES, "nm", positions=X).equals(
        xr.DataArray(VALUES, {"nm": X}, ("sample", "nm"))
    )
    with no_compute:
        lazy = fdsmbp.as_curves(dask.array.from_array(VALUES.reshape(5, 6, 12), 3), "t")
    assert (lazy.dims, bool(lazy.chunks)) == (("sample_0", "sample_1", "t"), True)
    assert_array_equal(fdsmbp.as_curves(np.ma.masked_equal([[1, -9]], -9)), [[1, NAN]])
    with pytest.raises(ValueError, match="transpose"):
        fdsmbp.as_curves(VALUES.T, positions=X)


def test_curves_of_unequal_lengths():
    items = [[1, 2, 3], np.array([4.0, 5])]
    for data in (items, np.array(items, object), pd.DataFrame({"k": ["a", "b"], "v": items})):
        assert_array_equal(fdsmbp.as_curves(data), [[1, 2, 3], [4, 5, NAN]])
    times = [np.linspace(0, 4 + n / 7, 5 + n) for n in range(3)]
    for data, positions in [
        ([2 * t for t in times], times),
        ([(t, 2 * t) for t in times], None),
        ([pd.DataFrame({"v": 2 * t, "t": t}) for t in times], None),
        ({f"c{n}": pd.Series(2 * t, t) for n, t in enumerate(times)}, None),
        (pd.DataFrame({"t": times, "v": [2 * t for t in times]}), None),
    ]:
        curves = fdsmbp.as_curves(data, "t", positions=positions)
        assert_allclose(curves.smbp.regrid("t", [1, 3]), [[2, 6]] * 3)


@pytest.mark.parametrize(
    "index",
    [
        WIDE.index,
        pd.RangeIndex(30),
        pd.Index(np.arange(30)[::-1] * 3),
        pd.MultiIndex.from_product([["a", "b"], range(15)], names=["site", "plot"]),
    ],
)
def test_the_table_of_a_result_aligns_with_the_frame(index):
    frame = WIDE.set_axis(index)
    table = fdsmbp.as_curves(frame, "nm").smbp.cluster("nm", n_clusters=2).smbp.table()
    assert frame.assign(found=table["label"])["found"].tolist() == [0] * 18 + [1] * 12
    assert table["kind"].tolist() == KIND.tolist()
    assert {"confidence", "is_outlier", "valid"} < set(table)


def test_the_table_of_a_lazy_map():
    coords = {"y": [5, 4, 3, 2, 1], "x": np.arange(6) / 2, "nm": X}
    result = fdsmbp.fpca(xr.DataArray(VALUES.reshape(5, 6, 12), coords).chunk(x=2), "nm")
    row = result.smbp.table().set_index(["y", "x"]).loc[4, 1.5]
    assert row["score_1"] == result.score.sel(y=4, x=1.5, component=1)
    with pytest.raises(ValueError, match="nothing per curve"):
        result.smbp.model().smbp.table()


def test_parquet_in_and_out(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fdsmbp._io.rows._SLAB_CURVES", 7)
    LONG.to_parquet("in.parquet")
    assert main(shlex.split("train in.parquet --dim nm --sample id --labels kind -o m.nc")) == 0
    assert main(shlex.split("predict in.parquet --model m.nc -o p.parquet -o p.csv -o p.nc")) == 0
    table = pd.read_parquet("p.parquet")
    assert table["label"].tolist() == KIND.tolist()
    expected = xr.load_dataset("p.nc").smbp.table().reset_index(drop=True)
    pd.testing.assert_frame_equal(table, expected)
    assert pd.read_csv("p.csv", dtype=str)["label"].unique().tolist() == ["'=oak", "007"]


@pytest.mark.parametrize(
    ("line", "package"),
    [
        ("a.parquet -o o.nc", "pyarrow"),
        ("a.csv -o o.parquet", "pyarrow"),
        ("a.tif -o o.nc", "rioxarray"),
        ("a.csv -o o.tif", "rioxarray"),
        ("a.xlsx -o o.nc", "openpyxl"),
    ],
)
def test_a_missing_extra_gets_one_line(tmp_path, monkeypatch, capsys, line, package):
    monkeypatch.chdir(tmp_path)
    for name in (package, "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, name, None)
    (tmp_path / line.split()[0]).write_bytes(b"PK\x03\x04")
    assert main(["fpca", *line.split()]) == 2
    (error,) = capsys.readouterr().err.splitlines()
    assert f"pip install {package}" in error
