"""Ragged casts, quality flags and projected maps, from a file to a result and a prediction."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fdsmbp
from fdsmbp._cli import main
from fdsmbp._io import opening

VALUES = np.random.default_rng(0).normal(size=(20, 6))
DIMS = ("cast", "level")


@pytest.fixture(params=["small", "large"])
def run(request, tmp_path, monkeypatch, capsys):
    """Run a command; return its result, or the message if it is to fail."""
    monkeypatch.chdir(tmp_path)
    if request.param == "large":
        monkeypatch.setattr(opening, "IN_MEMORY_BYTES", 0)
        monkeypatch.setattr("fdsmbp._io.archives.CHUNK_BYTES", 400)

    def run(line, output="out.nc", status=0):
        code = main([*line.split(), "-o", output, "--overwrite"])
        message = capsys.readouterr().err
        assert code == status, message
        return message if status else xr.load_dataset(output)

    return run


def scores(values):
    return fdsmbp.fpca(xr.DataArray(values, dims=DIMS), "level", n_components=2).score


def test_ragged_casts(run):
    xr.Dataset(
        {"v": ("obs", VALUES.ravel()), "n": ("cast", [6] * 20, {"sample_dimension": "obs"})},
        {"z": ("obs", np.tile(np.arange(6.0), 20))},
    ).to_netcdf("in.nc")
    fit = run("fpca in.nc --argument z --regrid 0:5:1 --n-components 2", "model.nc")
    assert_allclose(fit.score, scores(VALUES))
    assert_allclose(run("predict in.nc --model model.nc").score, fit.score)
    assert "give --argument with one of z" in run("fpca in.nc --dim obs", status=2)


@pytest.mark.parametrize("kind", ["S1", "i1", "f4", object])
def test_quality_flags_are_repeated_by_the_model(run, kind):
    flags = np.where(np.arange(20)[:, None] < 3, 4, np.arange(6) % 2 + 1).astype(str).astype(kind)
    data = xr.Dataset({"v": (DIMS, VALUES), "v_qc": (DIMS, flags)})
    data.to_netcdf("in.nc")
    expected = scores(np.where(np.arange(20)[:, None] < 3, np.nan, VALUES))
    fit = run("fpca in.nc --dim level --quality v_qc=1,2 --n-components 2", "model.nc")
    assert_allclose(fit.score, expected)
    assert_allclose(run("predict in.nc --model model.nc").score, expected)
    assert_allclose(fit.smbp.transform(fit.smbp.prepare(data)), expected)

    data[["v"]].to_netcdf("bare.nc")
    assert "--quality none" in run("predict bare.nc --model model.nc", status=2)
    assert run("predict bare.nc --model model.nc --quality none").valid.all()


def test_flags_mask_their_own_variable_or_else_all(run):
    data = xr.Dataset({"a": (DIMS, VALUES), "b": (DIMS, VALUES**2)})
    meanings = {"flag_values": [0, 1], "flag_meanings": "good bad"}
    data["a_qc"] = (DIMS, np.ones((20, 6), int) * (np.arange(6) == 0), meanings)
    data["place_qc"] = ("cast", np.arange(20) % 10)
    data.to_netcdf("in.nc")
    fit = run("fpca in.nc --dim level --var a --var b --quality a_qc=good --quality place_qc=0,1")
    assert_array_equal(fit.valid, np.arange(20) % 10 < 2)
    assert_array_equal(fit.mean_curve.isnull().sum("level"), [1, 0])
    assert "holds 0, 1" in run("fpca in.nc --dim level --var a --quality place_qc=x", status=2)


def test_the_grid_mapping_is_kept(run):
    field = xr.Variable(("y", "x", "t"), VALUES.reshape(4, 5, 6), {"grid_mapping": "crs"})
    crs = xr.Variable((), 0, {"grid_mapping_name": "polar_stereographic"})
    xr.Dataset({"v": field, "crs": crs}).to_netcdf("in.nc")
    fit = run("fpca in.nc --dim t --normalize center", "model.nc")
    for result in (fit, run("predict in.nc --model model.nc")):
        assert result.score.grid_mapping == result.valid.grid_mapping == "crs"
        assert result.crs.grid_mapping_name == "polar_stereographic"


def test_argo_flags(shared_data, run):
    path = shared_data / "archives" / "4901079_prof.nc"
    flags = "--var PSAL --dim N_LEVELS --argument PRES --regrid 50:900:50 --max-gap 150"
    fit = run(f"fpca {path} {flags} --quality PSAL_QC=1,2")
    argo = fdsmbp.open_curves(path, argument="PRES")
    good = argo.PSAL.where((argo.PSAL_QC == b"1") | (argo.PSAL_QC == b"2"))
    curves = good.smbp.regrid("N_LEVELS", np.arange(50, 901, 50), argument="PRES", max_gap=150)
    assert_allclose(fit.mean_curve, curves.dropna("N_PROF").mean("N_PROF"), rtol=1e-5)


def test_flags_and_several_sample_columns_in_a_table(run):
    flags = np.where(np.arange(20)[:, None] < 3, 4, np.ones((20, 6), int))
    table = xr.Dataset({"v": (DIMS, VALUES), "qc": (DIMS, flags)}).to_dataframe().reset_index()
    table.assign(ship=table.cast // 5, cast=table.cast % 5).to_csv("in.csv")
    options = "--layout long --dim level --sample ship,cast --var v --n-components 2"
    fit = run(f"fpca in.csv {options} --quality qc=1", "model.nc")
    assert_allclose(fit.score, scores(np.where(flags == 1, VALUES, np.nan)))
    assert_allclose(run("predict in.csv --model model.nc").score, fit.score)
