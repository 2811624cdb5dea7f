"""Curves of unequal lengths, however they arrive."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fdsmbp
from fdsmbp._cli import main

LENGTHS = np.array([31, 50, 44, 27, 38, 33])
HEIGHT = np.array([1.0, 2, 3, 5, 8, 13])
GRID = np.linspace(0, 1, 101)
EXPECTED = HEIGHT[:, None] * GRID  # lines, which interpolation keeps exactly


def padded():
    share = np.arange(50) / (LENGTHS[:, None] - 1)
    values = np.where(share <= 1, HEIGHT[:, None] * share, np.nan)
    return xr.DataArray(values, {"t": np.arange(50) / 2}, ("trial", "t"), "x", {"units": "N"})


def observations():
    """Each trial at irregular times of its own."""
    rng = np.random.default_rng(0)
    times = [np.sort(rng.uniform(0, 9, n)).round(6) for n in LENGTHS]
    values = [h * (t - t[0]) / np.ptp(t) for h, t in zip(HEIGHT, times, strict=True)]
    trial = np.repeat(list("abcdef"), LENGTHS)
    return pd.DataFrame(
        {"trial": trial, "time": np.concatenate(times), "x": np.concatenate(values)}
    )


def durations():
    return observations().groupby("trial").time.agg(np.ptp)


def write_ragged(path):
    rows = observations()
    time = np.datetime64("2024-01-01") + pd.to_timedelta(rows.time, "D").values
    data = {"x": ("obs", rows.x), "size": ("trial", LENGTHS, {"sample_dimension": "obs"})}
    xr.Dataset(data, {"time": ("obs", time)}).to_netcdf(path)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        lambda x: x.T[::-1],
        lambda x: x.pad(t=(3, 0)).assign_coords(t=np.arange(53) / 2),
    ],
)
def test_padding_at_either_end(change):
    curves = change(padded())
    result = curves.smbp.stretch("t")
    assert (result.dims, result.units) == (curves.dims, "N")
    assert_allclose(result.transpose("trial", "t"), EXPECTED, atol=1e-12)
    assert_allclose(result.duration, (LENGTHS - 1) / 2)


def test_lazy(no_compute):
    with no_compute:
        result = xr.Dataset({"a": padded(), "b": padded()}).chunk(trial=4, t=20).smbp.stretch("t")
    assert_allclose(result.b, EXPECTED, atol=1e-12)


def test_a_gap_stays_unless_it_is_bridged():
    curves = padded()
    curves[0, 10:13] = np.nan
    lost = curves.smbp.stretch("t").isnull()
    assert_array_equal(lost[0], (GRID > 9.01 / 30) & (GRID < 13 / 30))
    assert not lost[1:].any()
    assert curves.smbp.stretch("t", max_gap=1.9).isnull().any()
    assert_allclose(curves.smbp.stretch("t", max_gap=2), EXPECTED, atol=1e-12)


def test_curves_without_a_length_keep_their_place():
    curves = padded()
    curves[0], curves[1, 1:] = np.nan, np.nan
    result = curves.smbp.stretch("t")
    assert_array_equal(result.isnull().all("t"), np.arange(6) < 2)
    assert_array_equal(result.duration[:2], [np.nan, 0])


def test_variables_stay_in_step():
    early = padded().where(padded().t <= 10)
    result = xr.Dataset({"a": early, "b": padded()}).smbp.stretch("t")
    assert_allclose(result.a, np.where(GRID * (LENGTHS[:, None] - 1) <= 20, EXPECTED, np.nan))


def test_a_long_table(tmp_path):
    observations().to_csv(tmp_path / "a.csv", index=False)
    table = fdsmbp.read_table(tmp_path / "a.csv", layout="long", sample="trial", dim="time")
    result = table.smbp.stretch("time")
    assert_allclose(result, EXPECTED, atol=1e-9)
    assert_allclose(result.duration, durations())


def test_a_ragged_array(tmp_path):
    write_ragged(tmp_path / "a.nc")
    with fdsmbp.open_curves(tmp_path / "a.nc", "x") as curves:
        result = curves.x.smbp.stretch("obs").load()
    assert_allclose(result, EXPECTED, atol=1e-6)
    assert_allclose(result.duration, durations())
    assert result.duration.units == "days"


@pytest.mark.parametrize(
    "source",
    [
        "a.nc --var x --dim obs",
        "a.nc --var x --dim obs --argument time",
        "a.csv --layout long --sample trial --dim time",
    ],
)
def test_the_command_line(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_ragged("a.nc")
    observations().to_csv("a.csv", index=False)
    assert main(f"fpca {source} --stretch -q -o fit.nc".split()) == 0
    assert main(f"predict {source.split()[0]} --model fit.nc -q -o new.nc".split()) == 0
    fit = xr.load_dataset("fit.nc")
    assert_allclose(fit.mean_curve, EXPECTED.mean(axis=0), atol=1e-6)
    assert_allclose(fit.duration, durations())
    assert_allclose(xr.load_dataset("new.nc").score, fit.score)


def test_positions_that_may_be_meant_are_named():
    curves = padded().drop_vars("t").assign_coords(depth=(("trial", "t"), padded().values))
    with pytest.warns(UserWarning, match="argument='depth'"):
        curves.smbp.stretch("t")
    assert_allclose(curves.smbp.stretch("t", argument="depth").duration, HEIGHT)


@pytest.mark.parametrize("chunks", [None, 2])
def test_the_warning_about_gaps_names_stretch_only_for_padding(chunks):
    curves = padded().chunk(trial=chunks) if chunks else padded()
    with pytest.raises(ValueError, match="stretch"):
        curves.smbp.fpca("t")
    holed = curves.fillna(0).where((curves.t != 3) | (curves.trial > 3))
    with pytest.warns(UserWarning, match="have gaps") as said:
        holed.smbp.fpca("t")
    assert "stretch" not in str(said[0].message)


def test_too_few_points():
    with pytest.raises(ValueError, match="n_points=1"):
        padded().smbp.stretch("t", 1)


def test_pen_strokes_fall_into_their_letters(real):
    strokes = real("timing/characters_unequal.nc", "x").to_dataset("channel").smbp.stretch("t")
    label = strokes.smbp.cluster("t", n_clusters=len(set(strokes.label.values))).label
    assert fdsmbp.metrics.adjusted_rand_index(label.values, strokes.label.values) > 0.9
