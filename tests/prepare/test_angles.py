"""Angles that wrap around are named, and the remedy gives what unwrapped angles give."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from samples import groups

from fdsmbp._cli import main

RNG = np.random.default_rng(0)
VEER = RNG.normal(0, 20, (200, 1)) + RNG.normal(0, 4, (200, 24))


def winds(values, **attrs):
    return xr.DataArray(values, dims=("day", "hour"), name="wdir", attrs=attrs)


@pytest.mark.parametrize(
    ("values", "attrs", "period", "truth"),
    [
        (VEER % 360, {"units": "degree"}, None, VEER),
        (VEER % 360, {}, None, VEER),
        (
            np.round(VEER, -1) % 360,
            {"standard_name": "wind_from_direction"},
            None,
            np.round(VEER, -1),
        ),
        (VEER % 360 - 180, {"units": "degrees_east"}, None, VEER + 180),
        (np.radians(VEER % 360), {"units": "rad"}, None, np.radians(VEER)),
        (np.radians(VEER % 360), {}, 2 * np.pi, np.radians(VEER)),
        (VEER[:, [0, 0]] % 360, {"units": "deg"}, None, VEER[:, [0, 0]]),
    ],
)
def test_the_warning_and_its_remedy(values, attrs, period, truth):
    with pytest.warns(UserWarning, match=r"smbp\.unwrap\('hour'" + (", 6.28" if period else r"\)")):
        winds(values, **attrs).smbp.fpca("hour")
    unwrapped = winds(values, **attrs).chunk(day=70).smbp.unwrap("hour", period)
    assert_allclose(unwrapped, truth, atol=1e-9)
    assert_allclose(
        unwrapped.smbp.fpca("hour").eigenvalue, winds(truth).smbp.fpca("hour").eigenvalue
    )


@pytest.mark.parametrize(
    "curves",
    [
        winds(VEER + 180, units="degree"),
        winds(VEER, units="degree"),
        winds(VEER + np.linspace(0, 700, 24), units="degree"),
        winds(VEER % 360, units="W"),
        winds(RNG.uniform(0, 360, (200, 24))),
        winds(360.0 * (VEER > 0)),
    ],
)
def test_other_curves_draw_no_warning(curves):
    assert curves.smbp.fpca("hour").n_valid == 200


def test_the_cut_parts_no_regime():
    truth = VEER / 2 + np.repeat([0, 120, 180], [100, 50, 50])[:, None]
    values = np.where(RNG.random(truth.shape) < 0.2, np.nan, truth)
    assert_allclose(winds(values % 360).smbp.unwrap("hour"), values, atol=1e-9)


def test_the_command_line_unwraps_only_the_angles(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pressure = winds(1000 + groups(sizes=(100, 50, 50)).values[:, :24], units="hPa")
    xr.Dataset({"wdir": winds(VEER % 360, units="degree"), "p": pressure}).to_netcdf("in.nc")
    line = "fpca in.nc --var wdir --var p --dim hour -q --overwrite -o out.nc"
    assert main(line.split()) == 0
    assert "Give --unwrap." in capsys.readouterr().err
    assert main([*line.split(), "--unwrap"]) == 0
    assert not capsys.readouterr().err
    assert_allclose(xr.load_dataset("out.nc").mean_curve, [VEER.mean(0), pressure.mean("day")])


@pytest.mark.parametrize("verb", ["smooth", "derivative", "normalize", "stretch"])
def test_a_step_that_would_blur_the_jumps_warns(verb):
    with pytest.warns(UserWarning, match="look like angles"):
        getattr(winds(VEER % 360, units="degree").smbp, verb)("hour")


def test_the_turns_of_a_long_series_stay_out_of_its_days(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    days = VEER / 4 + np.linspace(-170, 170, 24)  # a sea breeze, which goes round once a day
    time = xr.date_range("2024", periods=days.size, freq="h")
    series = xr.DataArray(days.ravel() % 360, {"time": time}, name="wdir", attrs={"units": "deg"})
    with pytest.warns(UserWarning, match="look like angles"):
        series.smbp.unwrap("time").smbp.split_periods("time", "day").smbp.fpca("phase")
    series.to_netcdf("in.nc")
    line = "fpca in.nc --dim time --unwrap --split-periods day -q -o out.nc"
    assert main(line.split()) == 0
    assert not capsys.readouterr().err
    assert_allclose(xr.load_dataset("out.nc").mean_curve, days.mean(axis=0))
