import inspect
import json
import os
import shlex
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fdsmbp
from fdsmbp._cli import commands, fit_flags, main, outputs, terminal
from fdsmbp._io import archives, opening

T = np.linspace(0, 1, 21)
KIND = np.repeat([0, 1], [70, 50])


def sample(seed=0):
    """Two well-separated groups, the larger first."""
    rng = np.random.default_rng(seed)
    size = 8 * KIND + rng.normal(size=KIND.size)
    values = np.outer(size, np.sin(np.pi * T)) + np.outer(rng.normal(size=KIND.size), T)
    values += 0.05 * rng.normal(size=values.shape)
    dims = ("curve", "t")
    return xr.Dataset(
        {"x": (dims, values), "kind": ("curve", np.array(["low", "high"], dtype=object)[KIND])},
        {"t": T},
    )


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command in a folder that holds in.nc; return what it printed."""
    monkeypatch.chdir(tmp_path)
    sample().to_netcdf("in.nc")

    def run(line, status=0):
        code = main(shlex.split(line))
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


@pytest.fixture
def large(monkeypatch):
    """Send small data down the path of large archives."""
    monkeypatch.setattr(opening, "IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(outputs, "_IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(archives, "CHUNK_BYTES", 30 * 21 * 8)


def load(name):
    with archives.open_archive(Path(name)) as stored:
        return stored.load()


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def test_the_first_command_of_the_readme(cli):
    printed = cli("cluster --example tecator --derivative 2 -o out.nc --plot out.png")
    curves = fdsmbp.derivative(fdsmbp.datasets.tecator(), "wavelength", 2)
    assert_array_equal(load("out.nc")["label"], fdsmbp.cluster(curves, "wavelength")["label"])
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert printed.out.startswith("215 curves of absorbance")
    assert not printed.err


@pytest.mark.parametrize("lazy", [False, True])
def test_every_output_holds_the_true_groups(cli, request, lazy):
    if lazy:
        request.getfixturevalue("large")
    printed = cli("cluster in.nc --dim t -o a.csv -o a.nc -o a.zarr --save-model m.nc")
    for result in (load("a.nc"), load("a.zarr"), pd.read_csv("a.csv")):
        assert_array_equal(result["label"], KIND)
    assert "curve" not in load("m.nc").dims
    assert "70  58.3%" in printed.out

    sample(1).to_zarr("new.zarr", consolidated=False)
    for line in ("new.zarr --model m.nc", "a.zarr new.zarr"):
        assert "50  41.7%" in cli(f"predict {line} -o p.csv --overwrite").out
        assert_array_equal(pd.read_csv("p.csv")["label"], KIND)
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("delay", [0, 3])
def test_the_advice_for_other_dates_works(cli, delay):
    dates = np.datetime64("2020-01-01", "ns") + np.cumsum(5 + np.arange(21) % 3).astype("m8[D]")
    images = sample().x.assign_coords(t=dates)
    images = images.where(np.random.default_rng(0).random(images.shape) > 0.2)
    images.to_netcdf("tile.nc")
    cli("cluster tile.nc --dim t --missing model --save-model m.nc")
    fewer = images.drop_isel(t=[0, 7, 8])
    fewer.assign_coords(t=fewer.t + np.timedelta64(delay, "m")).to_netcdf("fewer.nc")
    advice = cli("predict fewer.nc --model m.nc -o p.nc", status=2).err
    assert "--regrid model, and --regrid-method bin" in advice
    cli("predict fewer.nc --model m.nc -o p.nc --regrid model --regrid-method bin")
    expected = fdsmbp.predict(load("m.nc"), fewer.reindex(t=dates))
    assert_allclose(load("p.nc").log_density, expected.log_density)


def test_a_table_in_another_layout_than_the_models(cli):
    curves = sample().x.assign_coords(curve=np.arange(120))
    curves.to_dataframe().to_csv("long.csv")
    curves.to_pandas().to_csv("rows.csv")
    cli("cluster long.csv --layout long --dim t --sample curve --save-model m.nc")
    assert "give --layout" in cli("predict rows.csv --model m.nc -o p.csv", status=2).err
    cli("predict rows.csv --model m.nc -o p.csv --layout rows")
    assert_array_equal(pd.read_csv("p.csv")["label"], KIND)


def test_deprecations_within_libraries_are_not_shown(cli, monkeypatch):
    class Outdated(UserWarning, DeprecationWarning):
        pass

    def run(_):
        warnings.warn("an old name", Outdated, stacklevel=1)
        warnings.warn("odd curves", stacklevel=1)

    monkeypatch.setattr("fdsmbp._cli.run", run)
    assert cli("cluster in.nc --dim t -o a.nc").err == "fdsmbp: warning: odd curves\n"


def test_a_large_result_is_computed_once(cli, large, monkeypatch):
    cli("cluster in.nc --dim t --save-model m.nc")
    reads, chunk_curves = [], archives.chunk_curves

    def counted(data, dim):
        data = chunk_curves(data, dim)
        seen = data.x.data.map_blocks(lambda b: reads.append(len(b)) or b, meta=np.empty((0, 0)))
        return data.assign(x=data.x.copy(data=seen))

    monkeypatch.setattr(archives, "chunk_curves", counted)
    cli("predict in.nc --model m.nc -o a.nc -o a.zarr -o a.csv")
    assert sum(reads) == KIND.size


def test_train_and_predict_on_tables(cli):
    for seed, name in enumerate(["train.csv", "new.csv"]):
        table = sample(seed).x.to_pandas()
        table.insert(0, "the kind", sample().kind.values)
        table.to_csv(name, sep=";", decimal=",")
    cli("train train.csv --labels 'the kind' --priors low=0.5,high=0.5 -o m.nc --plot m.svg")
    assert "high" in cli("predict new.csv --model m.nc -o p.csv -o p.nc").out
    predicted = pd.read_csv("p.csv")
    assert predicted["label"].tolist() == predicted["the_kind"].tolist()
    assert_allclose(predicted["posterior_low"] + predicted["posterior_high"], 1)


def test_errors_are_estimated_and_scored(cli):
    assert "optimistic" in cli("train in.nc --dim t --labels kind -o m.nc").out
    printed = cli("validate in.nc --dim t --labels kind --repeats 2 --no-robust").out
    assert "Error on held-out curves: 0.0%" in printed
    new = sample(1)
    new["kind"][:6] = "high"
    new.to_netcdf("new.nc")
    assert "Error: 5.0% of 120" in cli("predict new.nc --model m.nc --labels kind -o p.nc").out
    assert load("p.nc")["confusion"].values.tolist() == [[50, 6], [0, 64]]


def test_outliers_and_modelled_gaps(cli):
    data = sample()
    data["x"][3] += 40
    data["x"][::2, 5:9] = np.nan
    data.to_netcdf("dirty.nc")
    printed = cli("outliers dirty.nc --dim t --missing model -o o.csv --plot o.png")
    assert "Outliers: 1" in printed.out
    assert np.flatnonzero(pd.read_csv("o.csv")["is_outlier"]).tolist() == [3]
    cli("cluster dirty.nc --dim t --missing model --method knn --metric values -o c.nc")
    assert_array_equal(np.delete(load("c.nc")["label"].values, 3), np.delete(KIND, 3))


def test_train_and_predict_on_a_large_archive(cli, large):
    cli("train in.nc --dim t --labels kind --n-components 2 -o m.zarr")
    cli("predict in.nc --model m.zarr -o p.nc -o p.csv --plot p.png")
    assert_array_equal(load("p.nc")["label"], sample()["kind"])
    assert_array_equal(pd.read_csv("p.csv")["label"], sample()["kind"])


def test_predict_repeats_the_preparation_with_the_fitted_smoothing(cli):
    cli("fpca in.nc --dim t --select t=0.1..0.9 --select kind=low --smooth --derivative 1 -o f.nc")
    fitted = load("f.nc")
    assert (fitted.sizes["curve"], fitted.sizes["t"]) == (70, 17)
    assert json.loads(fitted.attrs["smbp_preparation"])["derivative"] == 1
    # These noisy neighbours would get a much larger smoothing of their own.
    new = sample().rename(x="y", t="s")
    new["y"][70:] += np.random.default_rng(0).normal(size=(50, 21))
    new.to_netcdf("new.nc")
    cli("predict new.nc --model f.nc --var y --dim s -o p.nc")
    assert_allclose(load("p.nc")["score"][:70], fitted["score"], atol=1e-9)


def test_a_model_fitted_in_python(cli):
    fdsmbp.cluster(sample().x, "t").to_netcdf("m.nc")
    sample(1).isel(curve=100).to_netcdf("one.nc")
    cli("predict one.nc --model m.nc -o p.csv")
    assert pd.read_csv("p.csv")["label"].tolist() == [1]
    sample(1)[["x"]].interp(t=np.linspace(0, 1, 50)).to_netcdf("fine.nc")
    assert "--regrid" in cli("predict fine.nc --model m.nc -o q.nc", 2).err
    cli("predict fine.nc --model m.nc --regrid 0:1:0.05 -o q.nc")
    assert_array_equal(load("q.nc")["label"], KIND)


def test_several_variables_from_a_long_table(cli):
    data = sample().assign(y=sample(1).x)
    data.to_dataframe().to_csv("long.csv")
    cli("fpca long.csv --layout long --sample curve --dim t --var x --var y -o f.nc")
    expected = fdsmbp.fpca(data, "t")
    assert_allclose(load("f.nc")["eigenvalue"], expected["eigenvalue"])
    cli("predict long.csv --model f.nc --var y --var x -o p.nc")
    assert_allclose(load("p.nc")["score"], expected["score"], atol=1e-9)


def test_a_glob_of_files_with_positions_of_their_own(cli):
    rng = np.random.default_rng(0)
    slopes = rng.normal(size=(2, 10, 1))
    for slope, n_levels in zip(slopes, (8, 11), strict=True):
        depth = np.linspace(0, 100, n_levels) + rng.uniform(-2, 2, (10, n_levels))
        dims = ("profile", "level")
        xr.Dataset({"v": (dims, slope * depth), "z": (dims, depth)}).to_netcdf(f"p{n_levels:02}.nc")
    cli("fpca 'p*.nc' --dim level --argument z --regrid 10:90:20 -o f.nc")
    assert_allclose(load("f.nc")["mean_curve"], slopes.mean() * np.arange(10, 91, 20))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("scalar", [False, True])
def test_a_file_per_step(cli, request, scalar, lazy):
    if lazy:
        request.getfixturevalue("large")
    curves = sample().x[:, ::4]
    for step in range(6):
        curves.isel(t=step if scalar else [step]).to_netcdf(f"step{9 - step}.nc")
    cli("fpca 'step*.nc' --dim t -o f.nc")
    assert_allclose(load("f.nc")["score"], fdsmbp.fpca(curves, "t")["score"], atol=1e-9)


def test_selection_of_dates_and_periods(cli):
    time = xr.date_range("2001-01-01", periods=24 * 90, freq="h")
    values = np.random.default_rng(0).normal(size=time.size)
    xr.Dataset({"load": ("time", values)}, {"time": time}).to_netcdf("series.nc")
    cli("fpca series.nc --dim time --select time=2001-02 --split-periods day -o f.nc")
    assert_allclose(load("f.nc")["mean_curve"], values.reshape(90, 24)[31:59].mean(axis=0))
    assert "no labels" in cli("predict series.nc --model f.nc -o p.nc --plot p.png", 2).err
    cli("predict series.nc --model f.nc -o p.nc")
    assert load("p.nc").sizes["period"] == 90


def test_weights(cli):
    latitude = np.linspace(-80, 60, KIND.size)
    sample().assign(phi=("curve", latitude)).to_netcdf("w.nc")
    cli("fpca w.nc --dim t --sample-weight cos:phi -o f.nc")
    expected = np.average(sample().x, axis=0, weights=np.cos(np.radians(latitude)))
    assert_allclose(load("f.nc")["mean_curve"], expected)


def test_warnings_are_plain_lines_that_name_flags(cli):
    data = sample()
    data["x"][3, 5] = np.nan
    data.to_netcdf("gaps.nc")
    printed = cli("fpca gaps.nc --dim t -o f.nc")
    (line,) = printed.err.splitlines()
    assert line.startswith("fdsmbp: warning: 1 of 120 curves")
    assert "--missing interpolate" in line
    assert "1 left out" in printed.out
    assert cli("fpca gaps.nc --dim t --missing interpolate -o g.nc --quiet") == ("", "")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("cluster -o o.nc", "INPUT"),
        ("cluster in.nc --dim t", "-o OUTPUT"),
        ("cluster in.nc -o o.nc", "curve (120), t (21)"),
        ("cluster in.nc --dim z -o o.nc", "no dimension 'z'"),
        ("cluster in.nc --dim t --var z -o o.nc", "--var with one of x"),
        ("cluster 'no*.nc' --dim t -o o.nc", "No file matches"),
        ("cluster . --dim t -o ../o.nc", "not a Zarr store"),
        ("cluster broken.nc --dim t -o o.nc", "Cannot read broken.nc"),
        ("cluster in.nc --dim t -o o.txt", "must end in"),
        ("cluster in.nc --dim t -o in.nc --overwrite", "the input"),
        ("cluster in.nc --dim t -o broken.nc", "--overwrite"),
        ("cluster in.nc --dim t -o o.nc --plot no/o.png", "Cannot write"),
        ("cluster in.nc --dim t -o o.nc --n-clusters two", "invalid int"),
        ("cluster in.nc --dim t -o o.nc --n-clusters 0", "--n-clusters 0"),
        ("cluster in.nc --dim t -o o.nc --regrid 0:1:0", "not a grid"),
        ("cluster in.nc --dim t -o o.nc --select t=5..6", "matches nothing"),
        ("cluster in.nc --dim t -o o.nc --select z=1", "no 'z'"),
        ("cluster in.nc --dim t -o o.nc --smoothing 1", "needs --smooth"),
        ("cluster in.nc --dim t -o o.nc --split-periods day", "needs dates"),
        ("cluster in.nc --dim t -o o.nc --sheet a", "--sheet ... is for tables"),
        ("cluster doubt.csv -o o.nc", "--decimal"),
        ("train in.nc --dim t -o o.nc", "--labels"),
        ("validate in.nc --dim t", "--labels"),
        ("cluster in.nc --dim t -o o.nc --regrid-method bin", "needs --regrid"),
        ("train in.nc --dim t --labels z -o o.nc", "it has kind"),
        ("train in.nc --dim t --labels kind -o o.csv", "must end in"),
        ("predict in.nc -o o.nc", "--model"),
        ("predict in.nc --model in.nc -o o.nc", "not a model"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(cli, line, message):
    Path("broken.nc").write_bytes(Path("in.nc").read_bytes()[:300])
    Path("doubt.csv").write_text("id;1;2\na;1,234;2,345\n")
    before = contents()
    printed = cli(line, 2)
    (error,) = printed.err.splitlines()
    assert error.startswith("fdsmbp: error: ")
    assert message in error
    assert not printed.out
    assert contents() == before


@pytest.mark.parametrize(("command", "function"), commands._FITS.items())
def test_flags_and_keywords_correspond(command, function):
    keywords = set(inspect.signature(getattr(fdsmbp, function)).parameters) - {"curves", "dim"}
    keywords |= {"labels"} if command == "cluster" else set()  # scored after the fit
    assert {
        k for k, (where, *_) in fit_flags.FIT_OPTIONS.items() if command in where.split()
    } == keywords


def test_long_work_shows_progress(cli, large, monkeypatch):
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    assert "#] 100%" in cli("fpca in.nc --dim t -o f.nc").err
    assert not cli("fpca in.nc --dim t -o g.nc -q").err


@pytest.mark.parametrize("name", ["out.nc", "out.zarr", "out.csv"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_while_writing_keeps_the_old_output(cli, large, monkeypatch, name, number):
    cli(f"fpca in.nc --dim t -o {name}")
    before, fpca = contents(), fdsmbp.fpca

    def interrupt(block):
        if 60 in block:
            assert list(Path().glob(".fdsmbp-partial-*"))
            os.kill(os.getpid(), number)
        return block

    def interrupted_fit(*args):
        late = dask.array.arange(KIND.size, chunks=30).map_blocks(interrupt, meta=np.array([0]))
        return fpca(*args).assign(late=("curve", late))

    monkeypatch.setattr(fdsmbp, "fpca", interrupted_fit)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # batch jobs ignore it
    try:
        assert "Interrupted" in cli(f"fpca in.nc --dim t -o {name} --overwrite", 128 + number).err
    finally:
        signal.signal(signal.SIGINT, handler)
    assert contents() == before


@pytest.mark.parametrize("name", ["out.nc", "out.zarr", "out.csv"])
def test_a_disk_without_room_keeps_the_old_output(cli, name):
    resource = pytest.importorskip("resource")
    cli(f"fpca in.nc --dim t -o {name}")
    before = contents()
    done = subprocess.run(
        [sys.executable, "-B", *f"-m fdsmbp fpca in.nc --dim t -o {name} --overwrite".split()],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (700, 700)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    (error,) = done.stderr.splitlines()
    assert f"Could not write {name}" in error
    assert contents() == before


def test_a_scheduler_does_the_work(cli, large):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        cli(f"cluster in.nc --dim t -o a.nc -o a.csv --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks > 0
    assert_array_equal(load("a.nc")["label"], KIND)
