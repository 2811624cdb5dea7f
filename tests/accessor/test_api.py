"""The public surface: the accessor mirrors the functions, and importing stays light."""

import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import fdsmbp

ACCESSORS = [type(xr.DataArray().smbp), type(xr.Dataset().smbp)]
METHODS = [
    (accessor, name)
    for accessor in ACCESSORS
    for name in dir(accessor)
    if not name.startswith("_") and name != "plot"
]


@pytest.mark.parametrize(("accessor", "name"), METHODS)
def test_a_method_passes_everything_to_its_function(accessor, name, monkeypatch):
    function, method = getattr(fdsmbp, name), getattr(accessor, name)
    theirs, ours = (list(inspect.signature(f).parameters.values()) for f in (function, method))
    assert [(p.name, p.kind, p.default) for p in ours[1:]] == [
        (p.name, p.kind, p.default) for p in theirs[1:]
    ]
    assert getattr((xr.DataArray, xr.Dataset)[ACCESSORS.index(accessor)].smbp, name) is method
    assert method.__doc__.splitlines()[0] == function.__doc__.splitlines()[0]

    signature = inspect.signature(function)
    monkeypatch.setattr(fdsmbp, name, signature.bind)
    given = {parameter.name: object() for parameter in theirs[1:]}
    assert method(accessor("it"), **given).arguments == {theirs[0].name: "it"} | given


def test_every_function_is_on_an_accessor():
    modules = {"datasets", "estimators", "metrics", "plot"}
    assert set(fdsmbp.__all__) == {name for _, name in METHODS} | modules | {
        "as_curves",
        "open_curves",
        "read_table",
    }
    assert {name for name in dir(fdsmbp) if not name.startswith("_")} <= set(fdsmbp.__all__)


def test_importing_loads_nothing_heavy():
    code = "import sys, fdsmbp; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = {"dask", "fdsmbp._accessor", "matplotlib", "netCDF4", "scipy", "zarr"}
    assert not heavy.intersection(loaded)


@pytest.mark.parametrize(("accessor", "name"), METHODS)
def test_help_is_readable(accessor, name):
    method = getattr(accessor, name)
    assert len(str(inspect.signature(method))) < 700
    assert len(str(inspect.signature(getattr(fdsmbp, name)))) < 700
    assert not re.search(r"As in `\w+`\.\n", method.__doc__)


def test_the_stub_exports_every_name_explicitly():
    tree = ast.parse(Path(fdsmbp.__file__).with_suffix(".pyi").read_text())
    aliases = [a for node in tree.body if isinstance(node, ast.ImportFrom) for a in node.names]
    assert sorted(alias.asname or "" for alias in aliases) == sorted(fdsmbp.__all__)
