"""The commands that start from a saved result, and a clustering's score against known groups."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import fdsmbp
from fdsmbp._cli import main, outputs
from fdsmbp._io import opening

KIND = np.repeat([0, 1, 2], [50, 40, 30])


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command beside in.nc, which has three groups, of which the last two lie closer."""
    monkeypatch.chdir(tmp_path)
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 21)
    size = np.array([-30, 10, 20])[KIND] + rng.normal(size=KIND.size)
    values = np.outer(size, np.sin(np.pi * t)) + np.outer(rng.normal(size=KIND.size), t)
    values[5] = np.nan
    known = np.array(["a", "b", "c"], dtype=object)[KIND]
    known[:3] = ""
    data = xr.Dataset({"x": (("curve", "t"), values), "label": ("curve", known)}, {"t": t})
    data.to_netcdf("in.nc")

    def run(line, status=0):
        code = main(shlex.split(line))
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


@pytest.mark.parametrize("fit", ["fpca", "cluster", "outliers", "train --labels label"])
def test_summary_repeats_what_the_fit_printed(cli, fit):
    first = cli(f"{fit} in.nc --dim t -o r.nc").out
    assert cli("summary r.nc").out.splitlines() == first.splitlines()[:-1]


@pytest.mark.parametrize("lazy", [False, True])
def test_recut_merges_the_nearest_groups_and_scores_them_again(cli, monkeypatch, lazy):
    cli("cluster in.nc --dim t --n-clusters 3 --labels label -o r.zarr --save-model m.nc")
    before = xr.load_dataset("r.zarr").attrs
    assert (before["adjusted_rand_index"], before["n_scored"]) == (1, 116)
    if lazy:
        monkeypatch.setattr(opening, "IN_MEMORY_BYTES", 0)
        monkeypatch.setattr(outputs, "_IN_MEMORY_BYTES", 0)
    cli("recut r.zarr --n-clusters 2 -o two.nc -o two.csv --plot two.png")
    expected = np.where(np.arange(120) == 5, -1, KIND == 0)
    assert_array_equal(pd.read_csv("two.csv")["label"], expected)
    counted = np.r_[3, 4, 6:120]
    index = fdsmbp.metrics.adjusted_rand_index(expected[counted], KIND[counted])
    assert xr.load_dataset("two.nc").adjusted_rand_index == pytest.approx(index)
    assert Path("two.png").read_bytes().startswith(b"\x89PNG")
    printed = [line.split() for line in cli("recut r.zarr --n-clusters 2").out.splitlines()]
    assert ["0", "70"] in [line[:2] for line in printed]
    table = pd.crosstab(expected[counted], KIND[counted])
    assert printed[-3:-1] == [[str(k), *map(str, line)] for k, line in table.iterrows()]
    cli("recut m.nc --n-clusters 2 -o m2.nc")
    assert "adjusted_rand_index" not in xr.load_dataset("m2.nc").attrs


def test_a_saved_prediction_becomes_a_table_and_a_figure(cli):
    cli("train in.nc --dim t --labels label -o m.nc")
    cli("predict in.nc --model m.nc -o p.nc")
    cli("summary p.nc -o p.csv --plot p.svg")
    table = pd.read_csv("p.csv")
    assert table["label"][6:].tolist() == ["abc"[k] for k in KIND[6:]]
    assert_array_equal(table["is_outlier"], xr.load_dataset("p.nc")["is_outlier"])
    assert "<svg" in Path("p.svg").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("summary in.nc", "not a saved result"),
        ("summary m.nc -o t.csv", "nothing per curve"),
        ("recut m.nc", "--n-clusters"),
        ("recut m.nc --n-clusters 2", "kind 'cluster'"),
        ("summary m.nc -o m.nc --overwrite", "the input"),
    ],
)
def test_mistakes(cli, line, message):
    cli("fpca in.nc --dim t --save-model m.nc")
    assert message in cli(line, 2).err
