"""A model repeats `stretch`, `remove_baseline`, `align` and `unwrap` on new curves."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from timing_samples import two_bumps

from fdsmbp._cli import main


def raw(seed=0):
    t = np.linspace(0, 1, 80)
    x = two_bumps(20, 0.01, seed=seed, t=t).curves
    y = (50 * x**2 - 20) % 360
    ends = xr.DataArray(np.linspace(0.95, 1, 20), dims="sample")
    short = {"v": (x**2).where(x.t <= ends), "z": x.where(x.t <= ends)}
    return xr.Dataset({"x": x + x.t, "y": y.assign_attrs(units="degree"), **short})


def joint(data):
    return data[["v", "z"]].smbp.stretch("t", 60).smbp.smooth("t").smbp.align("t")


CASES = {
    "--var x --remove-baseline --baseline-smoothing 0.5 --align": (
        lambda d: d.x.smbp.remove_baseline("t", smoothing=0.5).smbp.align("t").aligned
    ),
    "--var x --remove-baseline polynomial --baseline-degree 1 --align shift --warps": (
        lambda d: (
            d.x.smbp.remove_baseline("t", "polynomial", degree=1).smbp.align("t", "shift").warp
        )
    ),
    "--var v --var z --stretch 60 --smooth --align": lambda d: joint(d)[["v", "z"]],
    "--var y --unwrap": lambda d: d.y.smbp.unwrap("t"),
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    assert main([*line.split(), "-o", "out.nc", "--quiet", "--overwrite"]) == 0
    return xr.load_dataset("out.nc")


@pytest.mark.parametrize("flags", CASES)
def test_python_and_the_command_line_agree(flags, capsys, no_compute):
    raw().to_netcdf("train.nc")
    raw(1).to_netcdf("new.nc")
    CASES[flags](raw()).smbp.fpca("t", n_components=1).to_netcdf("python.nc")
    run(f"fpca train.nc --dim t {flags} --n-components 1").to_netcdf("shell.nc")
    scores = []
    for name in ("python.nc", "shell.nc"):
        model = xr.load_dataset(name)
        # A few curves alone would have another template, so this shows that the fit's is used.
        few = model.smbp.prepare(raw().isel(sample=slice(3)))
        assert_allclose(model.smbp.transform(few), model.score[:3], atol=1e-9)
        xr.testing.assert_equal(model.smbp.prepare(few), few)
        scores.append(model.smbp.transform(model.smbp.prepare(raw(1))))
        scores.append(run(f"predict new.nc --model {name}").score)
    for score in scores[1:]:
        assert_allclose(score, scores[0], atol=1e-9)
    assert not capsys.readouterr().err
    with no_compute:
        assert model.smbp.prepare(raw(1).chunk(sample=7)).chunks


@pytest.mark.parametrize(
    "curves",
    [
        lambda d: joint(d).warp.smbp.derivative("t"),
        lambda d: joint(d)[["v", "z", "warp"]],
        lambda d: d.x.smbp.align("t")[["aligned", "warp"]],
        lambda d: xr.Dataset({"x": d.x.smbp.align("t").aligned, "y": d.y.smbp.unwrap("t")}),
    ],
)
def test_any_mix_of_heights_and_timing_is_repeated(curves):
    result = curves(raw()).smbp.fpca("t")
    few = result.smbp.prepare(raw().isel(sample=slice(3)))
    assert_allclose(result.smbp.transform(few), result.score[:3], atol=1e-9)


def test_a_fit_of_some_of_the_aligned_variables_says_what_to_do():
    alignment = joint(raw())
    result = alignment.v.smbp.fpca("t")
    with pytest.warns(UserWarning, match=r"alignment\.smbp\.prepare"):
        result.smbp.prepare(raw())
    assert_allclose(result.smbp.transform(alignment.smbp.prepare(raw())), result.score, atol=1e-9)


def test_curves_that_were_aligned_otherwise_draw_a_warning():
    x = raw().x
    result = x.smbp.align("t").aligned.smbp.fpca("t")
    with pytest.warns(UserWarning, match="not prepared as the fitted"):
        result.smbp.transform(x)
    with pytest.warns(UserWarning, match="another template"):
        result.smbp.transform(x.smbp.align("t", template=x.shift(t=6)[0]).aligned)


def test_a_saved_model_aligns_as_it_did():
    result = xr.load_dataset(Path(__file__).parents[1] / "saved" / "fpca_aligned_format3.nc")
    assert_allclose(result.smbp.transform(result.smbp.prepare(raw())), result.score, atol=1e-6)
