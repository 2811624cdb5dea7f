"""A spectrum in each file, with labels from the folders' names or from a second table."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fdsmbp
from fdsmbp._cli import main

X = np.linspace(1000.123456, 1800, 60)
KIND = np.repeat(["ash", "oak"], 8)
NAMES = [f"{n:03}" for n in range(16)]
VALUES = np.exp(-(((X - 1300 - 200 * (KIND == "oak")[:, None]) / 90) ** 2))
VALUES = (VALUES + np.random.default_rng(0).normal(0, 0.01, VALUES.shape)).round(5)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, *columns, header=""):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(name, np.transpose(columns), "%.11g", ",", header=header, comments="")


def write_all(header="", folders=False):
    for name, kind, row in zip(NAMES, KIND, VALUES, strict=True):
        write(f"in/{kind * folders}/{name}.csv", X, row, header=header)


@pytest.mark.parametrize("header", ["", "wavenumber,absorbance"])
@pytest.mark.parametrize("path", ["in", "in/*/*.csv", ["in/ash", "in/oak"]])
def test_files_and_folders_name_the_curves(header, path):
    write_all(header, folders=True)
    Path("in/README.txt").write_text("Leaves, 2024")
    Path("in/ash/.DS_Store").write_bytes(bytes(50))
    curves = fdsmbp.read_table(path)
    assert_array_equal(curves, VALUES)
    assert_allclose(curves["wavenumber" if header else "argument"], X)
    assert curves["sample"].values.tolist() == NAMES
    assert_array_equal(curves["folder"], KIND)


def test_a_header_that_all_files_share_describes_the_values():
    for name, row in zip(NAMES, VALUES, strict=True):
        write(f"in/{name}.csv", X, row, header="nm,absorbance")
    assert fdsmbp.read_table("in").long_name == "absorbance"


def test_equal_names_in_two_folders_stay_apart():
    for folder in "ab":
        write(f"in/{folder}/1.csv.gz", X, VALUES[0])
    assert fdsmbp.read_table("in")["sample"].values.tolist() == ["a/1", "b/1"]


def test_grids_that_differ_by_order_rounding_or_range_are_one():
    write_all()
    write("in/001.csv", X[::-1].round(2), VALUES[1, ::-1])
    assert_array_equal(fdsmbp.read_table("in"), VALUES)
    write("in/002.csv", X[3:], VALUES[2, 3:])
    curves = fdsmbp.read_table("in")
    assert_array_equal(curves, np.where((np.c_[:16] == 2) & (np.arange(60) < 3), np.nan, VALUES))


def test_grids_of_their_own_are_regridded(capsys):
    for n in range(8):
        x = np.linspace(-n / 9, 10 + n / 7, 30 + n)
        write(f"in/{n}.csv", x, n * x)
    assert main(["fpca", "in", "-o", "o.nc"]) == 2
    assert "--regrid" in capsys.readouterr().err
    assert main(["fpca", "in", "--regrid", "0:10:1", "-o", "o.nc"]) == 0
    assert_allclose(xr.load_dataset("o.nc").mean_curve, 3.5 * np.arange(11), atol=1e-8)


def test_one_of_several_columns_is_chosen():
    for name, row in zip(NAMES, VALUES, strict=True):
        write(f"in/{name}.csv", X, row, row / 9, header="nm,signal,error")
    with pytest.raises(ValueError, match=r"'signal', 'error'.*value="):
        fdsmbp.read_table("in")
    assert_array_equal(fdsmbp.read_table("in", value="signal"), VALUES)


@pytest.mark.parametrize("turned", [False, True])
def test_files_of_values_alone(turned):
    for name, row in zip(NAMES, VALUES, strict=True):
        write(f"in/{name}.txt", *(row[:, None] if turned else [row]))
    assert_array_equal(fdsmbp.read_table("in"), VALUES)


def test_tables_of_many_curves_are_put_one_below_the_other():
    frame = pd.DataFrame(VALUES, pd.Index(KIND, name="kind"), X)
    frame[:5].to_csv("a.csv")
    frame[5:].to_csv("b.csv")
    curves = fdsmbp.read_table("*.csv")
    assert_array_equal(curves, VALUES)
    assert_array_equal(curves["kind"], KIND)
    assert curves["file"].values.tolist() == ["a"] * 5 + ["b"] * 11


def test_files_of_successive_dates_are_one_series():
    time = pd.date_range("2024-03-30", periods=71, freq="h", tz="Europe/Rome", name="time")
    series = pd.Series(time.hour * 1.5, time, name="load")
    for day, part in series.groupby(time.day):
        part.to_csv(f"{day}.csv")
    with pytest.warns(UserWarning, match="one series"):
        days = fdsmbp.read_table("*.csv").smbp.split_periods("time", "day")
    assert_array_equal(days.fillna(3).squeeze(), [np.arange(24) * 1.5] * 3)
    assert len(fdsmbp.read_table("*.csv", sample="file")) == 3


@pytest.mark.parametrize("form", ["{}", "{}.csv", "data\\leaves\\{}.csv"])
@pytest.mark.parametrize("header", [True, False])
def test_labels_from_a_second_table(form, header):
    write_all()
    table = pd.DataFrame({"kind": KIND, "spectrum": map(form.format, NAMES)})[::-1]
    table.to_csv("in/labels.csv", index=False, header=header)
    for metadata in ["in/labels.csv", table] if header else ["in/labels.csv"]:
        curves = fdsmbp.read_table(
            "in" if isinstance(metadata, str) else "in/0*", metadata=metadata
        )
        assert_array_equal(curves["kind" if header else "column_1"], KIND)


@pytest.mark.parametrize("header", [True, False])
def test_labels_by_order_for_curves_without_names(header):
    write("a.csv", *np.r_[[X], VALUES].T)
    labels = pd.Series(KIND, name="kind").replace("oak", "red oak")
    labels.to_csv("labels.csv", index=False, header=header)
    (found,) = (
        fdsmbp.read_table("a.csv", metadata="labels.csv").drop_vars("argument").coords.values()
    )
    assert found.values.tolist() == labels.tolist()
    with pytest.raises(ValueError, match="15 rows for 16 curves"):
        fdsmbp.read_table("a.csv", metadata=labels[:15])


def test_metadata_that_does_not_fit():
    write_all()
    table = pd.DataFrame({"name": NAMES, "kind": KIND, "age": range(20, 36)})
    with pytest.warns(UserWarning, match="no row for 1 of the 16 curves, such as '000'"):
        curves = fdsmbp.read_table("in", metadata=table[1:])
    assert curves.kind.values.tolist() == ["", *KIND[1:]]
    assert_array_equal(curves.age, [np.nan, *range(21, 36)])
    with pytest.raises(ValueError, match="'003' more than once"):
        fdsmbp.read_table("in", metadata=table.iloc[[*range(16), 3]])
    with pytest.raises(ValueError, match="none of its columns"):
        fdsmbp.read_table("in", metadata=table[["kind"]])
    assert_array_equal(
        fdsmbp.read_table(
            "in", metadata=pd.DataFrame({"number": range(16)[::-1], "kind": KIND[::-1]})
        ).kind,
        KIND,
    )
    table.to_csv("in/labels.csv", index=False)
    with pytest.raises(ValueError, match=r"labels.csv.*metadata="):
        fdsmbp.read_table("in")


def test_the_command_trains_on_folders_and_says_what_it_read(capsys):
    write_all("nm,A", folders=True)
    pd.DataFrame({"file": NAMES, "kind": KIND}).to_csv("labels.csv", index=False)
    assert main(shlex.split("train in --labels folder -o m.nc")) == 0
    assert "Read 16 files, the first as a curve per column" in capsys.readouterr().out
    assert (
        main(shlex.split("predict in --model m.nc --metadata labels.csv --labels kind -o p.csv"))
        == 0
    )
    assert "Error: 0.0% of 16" in capsys.readouterr().out
    assert pd.read_csv("p.csv", dtype=str)["sample"].tolist() == NAMES
    assert main(shlex.split("predict in/oak/009.csv --model m.nc -o one.csv")) == 0
    assert pd.read_csv("one.csv")["label"].tolist() == ["oak"]
    assert main(shlex.split("predict in --model m.nc -o in/p.csv")) == 2


def test_a_model_reads_the_next_table_without_a_header_alike():
    rows = np.c_[1 + (KIND == "oak"), VALUES]
    write("train.csv", *rows.T)
    write("one.csv", *rows[-1:].T)
    write("bare.csv", *VALUES[-1:].T)
    assert main(shlex.split("train train.csv --labels 1 -o m.nc")) == 0
    assert main(shlex.split("fpca train.csv --coords none -o all.nc")) == 0
    assert main(shlex.split("predict train.csv --model all.nc -o scores.nc")) == 0
    for name in ("one", "bare"):
        assert (
            main(shlex.split(f"predict {name}.csv --header-line 0 --model m.nc -o {name}.nc")) == 0
        )
        assert xr.load_dataset(f"{name}.nc").label.values.tolist() == [2]


def test_a_model_of_digits_as_numbers_reads_them_so_again():
    days = pd.date_range("2024-01-01", periods=60).strftime("%Y%m%d")
    pd.DataFrame(VALUES, pd.Index(KIND, name="kind"), days).to_csv("a.csv")
    assert main(shlex.split("fpca a.csv --date-format numbers --derivative 1 -o m.nc")) == 0
    assert main(shlex.split("predict a.csv --model m.nc -o p.nc")) == 0
    model = xr.load_dataset("m.nc")
    assert_allclose(xr.load_dataset("p.nc").score, model.score, atol=1e-9)
    with pytest.warns(UserWarning, match="date_format"):
        model.smbp.transform(model.smbp.prepare(fdsmbp.read_table("a.csv")))


def test_tables_and_archives_take_each_others_models():
    spectra = xr.DataArray(VALUES, {"nm": X, "kind": ("sample", KIND)}, ("sample", "nm"), "signal")
    spectra.to_netcdf("a.nc")
    pd.DataFrame(VALUES, pd.Index(KIND, name="kind"), X.round(2)).to_csv("a.csv")
    for fit, new in (("a.csv", "a.nc"), ("a.nc --dim nm", "a.csv")):
        assert main(shlex.split(f"fpca {fit} --normalize center -o m.nc --overwrite")) == 0
        assert main(shlex.split(f"predict {new} --model m.nc -o p.nc --overwrite")) == 0
        model = xr.load_dataset("m.nc")
        assert_allclose(xr.load_dataset("p.nc").score, model.score, atol=1e-3)
        for raw in (spectra, spectra.to_dataset(), fdsmbp.read_table("a.csv")):
            assert_allclose(model.smbp.transform(model.smbp.prepare(raw)), model.score, atol=1e-3)
