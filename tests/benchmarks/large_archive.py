"""Cluster Zarr stores of float32 horseshoes with the command line, on Linux.

Run as `python tests/benchmarks/large_archive.py FOLDER`; the default sizes need 20 GB there.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from common import print_table

from fdsmbp.datasets import horseshoes
from fdsmbp.metrics import misclassification

CHUNK = 100_000

# The command line in a fresh process that counts its dask tasks and reads its own peak memory.
MEASURED = """
import sys, dask.callbacks, fdsmbp._cli
tasks = []
with dask.callbacks.Callback(pretask=lambda *_: tasks.append(None)):
    status = fdsmbp._cli.main(sys.argv[1:])
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(len(tasks), peak.split()[1])
sys.exit(status)
"""


def write(store, n, by_step):
    curves = horseshoes((n // 2, n // 2), chunks=CHUNK).astype("float32").drop_vars("group")
    if not by_step:
        curves.to_dataset().to_zarr(store)
        return
    curves = curves.compute().T.chunk(t=1, sample=-1)
    curves.to_dataset().to_zarr(store)


def measure(folder, n, by_step):
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        store, output = Path(scratch, "in.zarr"), Path(scratch, "out.zarr")
        write(store, n, by_step)
        command = [sys.executable, "-c", MEASURED, "cluster", store, "--dim", "t", "-o", output]
        start = time.perf_counter()
        tasks, kilobytes = subprocess.check_output([*command, "-q"], text=True).split()[-2:]
        seconds = time.perf_counter() - start
        result = xr.open_zarr(output)
        error = misclassification(result.label.values, np.arange(n) >= n // 2)
        return (
            f"{n:,}",
            "one time step" if by_step else f"{CHUNK:,} curves",
            f"{seconds:.1f}",
            tasks,
            f"{int(kilobytes) * 1024 / 1e9:.2f}",
            result.n_clusters,
            f"{error:.5f}",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--curves", type=int, nargs="+", default=[2_000_000, 20_000_000])
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "Consolidated metadata")
    rows = (measure(options.folder, n, by_step) for by_step in (0, 1) for n in options.curves)
    header = ["Curves", "A stored chunk", "Seconds", "Tasks", "Peak GB", "Clusters", "Error"]
    print_table("Clustering a Zarr store", header, rows)


if __name__ == "__main__":
    main()
