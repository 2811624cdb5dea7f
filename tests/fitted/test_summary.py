import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from samples import groups

from fdsmbp._cli import main

SAVED = Path(__file__).parents[1] / "saved"


def test_the_terminal_and_python_say_the_same(tmp_path, capsys):
    curves = groups()
    curves[:2] = np.nan
    curves.to_netcdf(tmp_path / "in.nc")
    main(f"cluster {tmp_path}/in.nc --dim t --smooth -o {tmp_path}/out.nc".split())
    result = xr.load_dataset(tmp_path / "out.nc")
    text = result.smbp.summary()
    assert capsys.readouterr().out.startswith(f"{text}\n")
    assert text.startswith("150 curves of x, 41 points along t; 2 left out")
    assert "Preparation: smoothing" in text
    assert "68  45.9%" in text
    assert repr(text) == text == result.smbp.model().smbp.summary()
    assert pickle.loads(pickle.dumps(text))._repr_html_() == text._repr_html_()


def test_a_result_leads_with_what_people_look_for():
    result = groups().smbp.cluster("t")
    for shown in (result, result.smbp.recut(2)):
        assert list(shown.data_vars)[:3] == ["label", "n_curves", "modal_curve"]


def test_users_text_is_escaped():
    curves = groups().rename("<b>x")
    labels = np.array(["<script>alert(1)</script>", "a&b", "\x1b[31m"])[curves.group]
    model = curves.smbp.fit_classifier("t", labels, n_components=2, bandwidth="silverman")
    for report in (model.smbp.summary(), model.smbp.predict(curves).smbp.summary()):
        html = report._repr_html_()
        assert "<script>" not in html
        assert "<b>" not in html
        assert "&lt;script&gt;" in html
        assert "a&b" in report
        assert "\x1b" not in report


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.nc")), ids=lambda path: path.stem)
def test_every_saved_result_has_a_summary(path):
    first, *rest = xr.load_dataset(path).smbp.summary().splitlines()
    assert "urves" in first
    assert rest


def test_other_datasets_are_refused():
    with pytest.raises(ValueError, match="not a fitted result"):
        groups().to_dataset().smbp.summary()


def test_variables_that_were_prepared_differently_are_named():
    curves = groups()
    both = xr.Dataset({"a": curves, "b": curves.smbp.derivative("t")})
    text = both.smbp.fpca("t").smbp.summary()
    assert "Preparation of a: none" in text
    assert "Preparation of b: first derivative" in text
    report = both.smbp.cross_validate("t", "group", repeats=1, n_components=2)
    assert "Preparation of variable 2: first derivative" in report.smbp.summary()
    assert "150 curves of b," in both.smbp.fpca("t").sel(variable="b").smbp.summary()


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.nc")), ids=lambda path: path.stem)
def test_a_lazily_opened_result_says_the_same(path):
    result = xr.load_dataset(path)
    assert str(result.chunk().smbp.summary()) == str(result.smbp.summary())
