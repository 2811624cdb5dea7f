"""The README's examples run as written, one after another, in an empty folder."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fdsmbp
from fdsmbp._cli import main

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")
ARCHIVES = ROOT.parent / "shared" / "data" / "archives"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def run_commands(*words):
    """Run the README's commands that have one of these words."""
    for arguments in re.findall(r"(?:^\$ |bin/)fdsmbp (.*)", README, flags=re.M):
        if set(words) & set(arguments.split()):
            assert main(shlex.split(arguments)) == 0


def test_meat():
    run_commands("tecator")
    names = {}
    for code in re.findall(r"```python\n(.*?)```", README, flags=re.S):
        exec(code, names)
    result = xr.load_dataset("meat.nc")
    lean, fat = result.fat.groupby(result.label).median()
    assert fat - lean > 15
    np.testing.assert_array_equal(names["labels"], result.label)
    for seed in (1, 2):
        again = names["curves"].smbp.cluster("wavelength", seed=seed)
        np.testing.assert_array_equal(again.label, result.label)


def test_a_table_and_a_folder_give_the_same_clusters():
    table = fdsmbp.datasets.tecator()[:40].to_pandas()
    table.to_csv("spectra.csv", index=False)
    Path("scans").mkdir()
    for number, spectrum in enumerate(table.values):
        np.savetxt(f"scans/{number:02}.txt", np.column_stack([table.columns, spectrum]))
    run_commands("clusters.csv", "scans.csv")
    assert pd.read_csv("clusters.csv").label.equals(pd.read_csv("scans.csv").label)


def test_links_lead_to_files():
    links = re.findall(r"\]\((?!http)([^)#]+)", README)
    assert [link for link in links if not (ROOT / link).exists()] == []


def test_cloudy_cube():
    rng, time = np.random.default_rng(0), xr.date_range("2020-01-01", periods=24, freq="15D")
    cover = np.arange(400).reshape(20, 20) >= 240
    season = np.exp(-(((np.arange(24)[:, None, None] - np.where(cover, 8, 15)) / 4) ** 2))
    for name in ("ndvi.nc", "other_tile.nc"):
        cube = xr.DataArray(rng.normal(season, 0.05), {"time": time}, ("time", "y", "x"))
        cube.where(rng.random(cube.shape) > 0.4).rename("ndvi").to_netcdf(name)
    run_commands("cover.nc")
    np.testing.assert_array_equal(xr.load_dataset("map.nc").label, cover)


@pytest.mark.skipif(not ARCHIVES.exists(), reason="needs the Argo files")
def test_argo():
    for name in ("4901079_prof.nc", "next_float_prof.nc"):
        Path(name).symlink_to(ARCHIVES / "4901079_prof.nc")
    run_commands("waters.nc")
    sizes = xr.load_dataset("waters.nc").n_curves.values
    assert len(sizes) > 1
    np.testing.assert_array_equal(np.bincount(pd.read_csv("profiles.csv").label), sizes)


def test_table_of_spectra():
    spectra = fdsmbp.datasets.tecator()
    table, kind = spectra.to_pandas(), np.where(spectra.fat > 20, "fat", "lean")
    table.assign(kind=kind)[:150].to_csv("spectra.csv", index=False)
    table[150:].to_csv("new_spectra.csv", index=False)
    run_commands("classifier.nc")
    assert (pd.read_csv("kinds.csv").label == kind[150:]).mean() > 0.9
