"""Preparation travels with a model, whichever of Python and the command line made or uses it."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import groups

from fdsmbp._cli import main

SAVED = Path(__file__).parents[1] / "saved"


def spectra(seed):
    noise = np.random.default_rng(seed).normal(0, 0.1 + seed, (150, 41))
    return (groups(seed=seed) + noise).to_dataset()


def profiles(seed):
    rng = np.random.default_rng(seed)
    z = np.linspace(-5, 105, 30) + rng.uniform(-1, 1, (80, 30))
    v = np.exp(-z / np.repeat([[20], [60]], 40, axis=0)) + rng.normal(0, 0.02, z.shape)
    dims = ("cast", "level")
    return xr.Dataset({"x": (dims, v), "y": (dims, 3 * v**2), "z": (dims, z)})


def meter(seed):
    time = xr.date_range(f"202{seed}-03-01", periods=48 * (60 + seed), freq="30min")
    peak = np.where(time.day_of_week < 5, 8, 13)
    load = np.exp(-(((time.hour - peak) / 3) ** 2)) + 1
    load += np.random.default_rng(seed).normal(0, 0.03, len(time))
    return xr.Dataset({"x": ("time", load)}, {"time": time})


HOURS = xr.date_range("2020-03-01", "2020-04-29T23", freq="h")
CASES = {
    "derivative": (
        spectra,
        "--dim t --normalize center --derivative 1",
        lambda d: (d.x.smbp.normalize("t", "center").smbp.derivative("t"), "t"),
    ),
    "own positions": (
        profiles,
        "--var x --var y --dim level --argument z --regrid 0:100:5 --smooth",
        lambda d: (
            d.smbp.regrid("level", np.arange(0, 101.0, 5), argument="z").smbp.smooth("z"),
            "z",
        ),
    ),
    "periods": (
        meter,
        "--dim time --regrid 2020-03-01:2020-04-29T23:1h --split-periods day --normalize scale",
        lambda d: (
            d.x.smbp.regrid("time", HOURS)
            .smbp.split_periods("time", "day")
            .smbp.normalize("phase", "scale"),
            "phase",
        ),
    ),
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    assert main([*line.split(), "--quiet", "--overwrite"]) == 0
    return xr.load_dataset("out.nc")


@pytest.mark.parametrize("case", CASES)
def test_all_four_pairings_agree(case, capsys):
    make, flags, in_python = CASES[case]
    make(0).to_netcdf("train.nc")
    make(1).to_netcdf("new.nc")
    curves, dim = in_python(make(0))
    curves.smbp.fpca(dim, n_components=2).to_netcdf("python.nc")
    run(f"fpca train.nc {flags} --n-components 2 -o out.nc").to_netcdf("shell.nc")
    scores = []
    for name in ("python.nc", "shell.nc"):
        model = xr.load_dataset(name)
        assert_allclose(model.smbp.transform(model.smbp.prepare(make(0))), model.score, atol=1e-9)
        scores.append(model.smbp.transform(model.smbp.prepare(make(1))))
        scores.append(run(f"predict new.nc --model {name} -o out.nc").score)
    assert np.isfinite(scores[0]).all()
    for score in scores[1:]:
        assert_allclose(score, scores[0], atol=1e-9)
    assert not capsys.readouterr().err


@pytest.mark.parametrize("case", CASES)
def test_no_step_is_made_twice(case):
    make, _, in_python = CASES[case]
    curves, dim = in_python(make(0))
    result = curves.smbp.fpca(dim, n_components=2)
    xr.testing.assert_equal(result.smbp.prepare(curves), curves)
    result.to_netcdf("model.nc")
    curves.to_netcdf("marked.nc")
    curves.drop_attrs().to_netcdf("bare.nc")
    for line in ("marked.nc", "bare.nc --prepared"):
        assert_allclose(run(f"predict {line} --model model.nc -o out.nc").score, result.score)


def test_a_flag_that_repeats_a_recorded_step_keeps_its_smoothing():
    result = spectra(0).x.smbp.derivative("t", 2).smbp.fpca("t")
    result.to_netcdf("model.nc")
    spectra(1).to_netcdf("new.nc")
    expected = result.smbp.transform(result.smbp.prepare(spectra(1)))
    assert_allclose(run("predict new.nc --model model.nc --derivative 2 -o out.nc").score, expected)


def test_preparing_computes_nothing(no_compute):
    result = spectra(0).x.smbp.smooth("t").smbp.derivative("t").smbp.fpca("t")
    with no_compute:
        assert result.smbp.prepare(spectra(1).x.rename(None).chunk(sample=50)).chunks


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_a_grid_of_dates_moves_to_the_year_of_the_curves(calendar):
    def year(number):
        time = xr.date_range(f"{number}-03-01", periods=41, freq="3D", calendar=calendar)
        return groups().assign_coords(t=time)

    result = year(2021).smbp.regrid("t", year(2021).t[::2]).smbp.fpca("t")
    assert_allclose(result.smbp.transform(result.smbp.prepare(year(2023))), result.score)


@pytest.mark.parametrize(
    "step",
    [
        lambda x: x.smbp.derivative("t"),
        lambda x: x.smbp.normalize("t", "center"),
        lambda x: x.smbp.smooth("t"),
    ],
)
def test_a_mismatch_warns_in_either_direction(step):
    raw = spectra(0).x
    for fitted, new in [(raw, step(raw)), (step(raw), raw)]:
        with pytest.warns(UserWarning, match="not prepared as the fitted"):
            fitted.smbp.fpca("t").smbp.transform(new)
    with pytest.raises(ValueError, match="prepared already"):
        raw.smbp.fpca("t").smbp.prepare(step(raw))


def test_much_more_smoothing_warns():
    result = groups().smbp.smooth("t", smoothing=0.1).smbp.fpca("t")
    with pytest.warns(UserWarning, match=r"smoothed by 0\.5"):
        result.smbp.transform(groups().smbp.smooth("t", smoothing=0.5))


def test_a_selection_by_a_second_coordinate_is_repeated():
    data = spectra(0).assign_coords(nm=("t", np.arange(41) + 400.0))
    data.to_netcdf("in.nc")
    result = run("fpca in.nc --dim t --select nm=410..430 -o out.nc")
    result.to_netcdf("model.nc")
    assert_array_equal(result.smbp.prepare(data).nm, np.arange(410, 431))
    assert_allclose(run("predict in.nc --model model.nc -o out.nc").score, result.score)


def test_the_command_lines_record_of_format_1():
    path = SAVED / "cluster_prepared_format1.nc"
    result = xr.load_dataset(path)
    assert_allclose(result.smbp.transform(result.smbp.prepare(groups())), result.score)
    groups().to_netcdf("in.nc")
    assert_array_equal(run(f"predict in.nc --model {path} -o out.nc").label, result.label)


def test_a_derivative_of_format_1_is_repeated_with_a_warning():
    model = xr.load_dataset(SAVED / "classifier_derivative_format1.nc")
    with pytest.warns(UserWarning, match="amount of smoothing"):
        curves = model.smbp.prepare(groups())
    assert_allclose(curves, groups().smbp.derivative("t", 2))
