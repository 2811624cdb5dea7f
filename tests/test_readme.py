"""The README's examples run as written, one after another, in an empty folder."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr

from fdsmbp._cli import main

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")


def test_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", README, flags=re.S):
        if language == "python":
            exec(code, names)
        for arguments in re.findall(r"(?:^|bin/)fdsmbp (.*)", code, flags=re.M):
            assert main(shlex.split(arguments)) == 0
    plt.close("all")
    assert xr.load_dataset("meat.nc").n_clusters == 3
    fitted, later = (xr.load_dataset(name).label for name in ("map.nc", "map2009.nc"))
    assert fitted.dims == later.dims == ("latitude", "longitude")
    assert ((fitted < 0) == (later < 0)).all()
