"""Published archives, as they come, through the command line and through the accessor."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from fdsmbp._cli import main

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*curves have gaps"),
    pytest.mark.filterwarnings("ignore:.*outside the valid range"),
    pytest.mark.filterwarnings("ignore:.*non-conforming '_FillValue'"),
]

LEVELS = np.arange(20, 1001, 20)
ARGO = "--dim N_LEVELS --argument PRES --regrid 20:1000:20"

# file: (flags, the same in Python, the dimensions of the labels)
CASES = {
    "4901079_prof.nc": (
        f"--var TEMP --var PSAL {ARGO}",
        lambda ds: (
            ds[["TEMP", "PSAL"]]
            .smbp.regrid("N_LEVELS", LEVELS, argument=ds.PRES)
            .smbp.cluster("PRES")
        ),
        ("N_PROF",),
    ),
    "5900446_prof.nc": (
        f"--var TEMP {ARGO} --missing interpolate",
        lambda ds: ds.TEMP.smbp.regrid("N_LEVELS", LEVELS, argument=ds.PRES).smbp.cluster(
            "PRES", missing="interpolate"
        ),
        ("N_PROF",),
    ),
    "ahccd_1950-2013.nc": (
        "--var tasmax --dim time --split-periods year --max-gap 7",
        lambda ds: ds.tasmax.smbp.split_periods("time", "year", max_gap=7).smbp.cluster("phase"),
        ("location", "period"),
    ),
    "argo_sample_test.nc": (
        "--var TEMP --dim DEPTH",
        lambda ds: ds.TEMP.smbp.cluster("DEPTH"),
        ("N_PROF",),
    ),
    "atlantic_profiles.nc": (
        "--var theta --var salinity --dim depth --select depth=..2000",
        lambda ds: ds[["theta", "salinity"]].sel(depth=slice(2000)).smbp.cluster("depth"),
        ("lat", "lon"),
    ),
    "eraint_uvz.nc": (
        "--var u --dim longitude --select month=1",
        lambda ds: ds.u.sel(month=1).smbp.cluster("longitude"),
        ("level", "latitude"),
    ),
    "ostia_monthly.nc": (
        "--var surface_temperature --dim time",
        lambda ds: ds.surface_temperature.smbp.cluster("time"),
        ("latitude", "longitude"),
    ),
}


@pytest.mark.parametrize("file", CASES)
def test_archive_clusters_alike_through_both_doors(shared_data, tmp_path, file):
    flags, in_python, dims = CASES[file]
    path, out, again = (
        str(p)
        for p in (shared_data / "archives" / file, tmp_path / "out.nc", tmp_path / "again.nc")
    )
    assert main(["cluster", path, *flags.split(), "-o", out]) == 0
    result = xr.load_dataset(out)
    assert result["label"].dims == dims
    assert result["valid"].mean() > 0.5
    assert_array_equal(result["label"], in_python(xr.load_dataset(path))["label"])

    assert main(["predict", path, "--model", out, "-o", again]) == 0
    label = xr.load_dataset(again)["label"]
    assert_array_equal(label.sel(month=1) if "month" in label.dims else label, result["label"])


def test_a_map_leaves_out_the_land(shared_data, tmp_path):
    path, out, plot = (
        shared_data / "archives" / "ostia_monthly.nc",
        tmp_path / "out.nc",
        tmp_path / "out.png",
    )
    flags = CASES[path.name][0].split()
    assert main(["cluster", str(path), *flags, "-o", str(out), "--plot", str(plot)]) == 0
    land = xr.load_dataset(path)["surface_temperature"].isnull().all("time")
    assert_array_equal(xr.load_dataset(out)["label"] == -1, land)
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_single_curve_is_refused(shared_data, tmp_path, capsys):
    path = shared_data / "archives" / "tiny.nc"
    assert main(["cluster", str(path), "--dim", "dim_0", "-o", str(tmp_path / "out.nc")]) == 2
    assert "only one curve" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
    with pytest.raises(ValueError, match="only one curve"):
        xr.load_dataarray(path).smbp.cluster("dim_0")
