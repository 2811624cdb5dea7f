"""A recorded step is repeated along the right dimension, and no flag is passed over."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from samples import groups

from fdsmbp._cli import main


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def transect():
    return groups().rename(sample="km").assign_coords(km=np.arange(150.0))


def run(line):
    assert main([*line.split(), "-o", "out.nc", "--quiet", "--overwrite"]) == 0
    return xr.load_dataset("out.nc")


def test_a_step_across_the_curves_is_never_made_along_them():
    smoothed = transect().smbp.smooth("km", smoothing=9).smbp.normalize("t")
    result = smoothed.smbp.fpca("t")
    model = result.smbp.model()
    assert_allclose(model.smbp.prepare(transect()), smoothed)
    for other in (transect().rename(km="mile"), transect().isel(km=0, drop=True)):
        with pytest.raises(ValueError, match="smoothing along 'km'"):
            model.smbp.prepare(other)
    assert_allclose(model.smbp.prepare(transect().rename(t="u")), smoothed)
    model.to_netcdf("model.nc")
    transect().rename(t="u").to_netcdf("in.nc")
    assert_allclose(run("predict in.nc --model model.nc --dim u").score, result.score)


def test_a_step_along_another_dimension_does_not_count_as_made():
    model = transect().smbp.smooth("t", smoothing=0.1).smbp.fpca("t")
    across = transect().smbp.smooth("km", smoothing=0.1)
    with pytest.raises(ValueError, match="prepared already"):
        model.smbp.prepare(across)
    with pytest.warns(UserWarning, match="here: smoothing along 'km'"):
        model.smbp.transform(across)


def test_an_argument_that_was_renamed_before_the_fit():
    smoothed = groups().smbp.smooth("t").rename(t="u")
    model = smoothed.smbp.fpca("u")
    for raw in (groups(), groups().rename(t="u")):
        assert_allclose(model.smbp.prepare(raw), smoothed)


def test_a_record_that_cannot_tell_the_dimension_shows_its_guess():
    model = transect().smbp.smooth("km").smbp.fpca("t").smbp.model()
    ((step,),) = json.loads(model.smbp_steps)
    del step["across"]
    model.attrs["smbp_steps"] = json.dumps([[step]])
    with pytest.warns(UserWarning, match="along 'km', which the curves lack"):
        model.smbp.prepare(transect().rename(km="mile"))


def flagged(flags, **attrs):
    qc = xr.DataArray(np.repeat(flags, [70, 50, 30]), dims="sample", attrs=attrs)
    groups().to_dataset().assign(qc=qc).to_netcdf("in.nc")


MEANINGS = {"flag_values": [1, 2, 3, 4], "flag_meanings": "good fair odd bad"}


@pytest.mark.parametrize(
    ("flags", "attrs", "wanted", "kept", "unknown"),
    [
        ([1, 2, 4], MEANINGS, "good,fiar", 70, "'fiar'"),
        ([1, 2, 4], MEANINGS, "1,22", 70, "'22'"),
        ([1, 2, 4], {}, "1,fair", 70, "'fair'"),
        (["good", "fair", "bad"], {}, "good,Fair", 70, "'Fair'"),
        ([1, 2, 4], {}, "1 --quality qc=2", 50, "replaces qc=1"),
        ([1, 2, 4], MEANINGS, "good,2,odd", 120, None),
        ([1, 2, 4], MEANINGS | {"flag_values": "1b, 2b, 3b, 4b"}, "good,fair", 120, None),
        ([1, 2, 4], {}, "1,2,3", 120, None),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_flag_that_can_match_nothing_is_named(
    flags, attrs, wanted, kept, unknown, lazy, capsys, monkeypatch
):
    if lazy:
        monkeypatch.setattr("fdsmbp._io.opening.IN_MEMORY_BYTES", 0)
    flagged(flags, **attrs)
    assert run(f"fpca in.nc --var x --dim t --quality qc={wanted}").n_valid == kept
    said = capsys.readouterr().err
    assert unknown in said if unknown else not said


def test_a_model_names_the_flags_that_a_new_file_does_not_explain(capsys):
    flagged([1, 2, 4], **MEANINGS)
    run("fpca in.nc --var x --dim t --quality qc=good,fair").to_netcdf("model.nc")
    flagged([1, 2, 4], **MEANINGS | {"flag_meanings": "good fine odd bad"})
    run("predict in.nc --model model.nc")
    assert "'fair'" in capsys.readouterr().err


@pytest.mark.parametrize(("wanted", "unknown"), [("site=a,bb", "'bb'"), ("group=0,7", "'7'")])
def test_a_selection_names_what_it_did_not_find(wanted, unknown, capsys):
    groups().assign_coords(site=("sample", np.array(list("abc"))[groups().group])).to_netcdf(
        "in.nc"
    )
    assert run(f"fpca in.nc --dim t --select {wanted}").n_valid == 70
    assert unknown in capsys.readouterr().err
