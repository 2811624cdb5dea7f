"""Cluster float32 Zarr stores with the command line, on Linux.

Run as `python tests/benchmarks/large_archive.py FOLDER`; the default sizes need 12 GB there.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import dask.array
import numpy as np
import xarray as xr
from common import print_table

from fdsmbp.datasets import horseshoes
from fdsmbp.metrics import misclassification

# The command line in a fresh process, alone or on two workers; prints all their peak memory.
MEASURED = """
import contextlib, sys, fdsmbp._cli
def peak():
    return int(next(x for x in open("/proc/self/status") if x.startswith("VmHWM")).split()[1])
with contextlib.ExitStack() as stack:
    flags, client = sys.argv[2:], None
    if sys.argv[1] == "workers":
        from distributed import Client
        options = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        client = stack.enter_context(Client(**options))
        flags += ["--scheduler", client.scheduler.address]
    status = fdsmbp._cli.main(flags)
    print(peak() + (sum(client.run(peak).values()) if client else 0))
sys.exit(status)
"""
PLACES = "threads", "workers"
SUMMED = "import sys, xarray; x = xarray.open_zarr(sys.argv[1]).x; x.sum().values, x.sum().values"


def short_curves(store, n):
    """Horseshoes of 100 points, 100,000 to a chunk."""
    curves = horseshoes((n // 2, n // 2), chunks=100_000).astype("float32")
    curves.drop_vars("group").to_dataset().to_zarr(store)
    return np.arange(n) >= n // 2


def daily_map(store, side, days):
    """Three bands of pixels, each with seasons of its own under noise, 30 days to a chunk."""
    band = np.arange(side)[:, None].repeat(side, axis=1) * 3 // side
    day = dask.array.arange(days, chunks=30)[:, None, None]
    seasons = np.sin(2 * np.pi * day / 365 + 0.7 * band).astype("float32")
    noise = dask.array.random.default_rng(0).random(seasons.shape, "f4", chunks=seasons.chunks)
    xr.Dataset({"x": (("t", "y", "lon"), seasons + noise)}).to_zarr(store)
    return band


def seconds_and_output(*command):
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", *command], text=True)
    return time.perf_counter() - start, printed


def measure(folder, title, write, places):
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        store, output = Path(scratch, "in.zarr"), Path(scratch, "out.zarr")
        truth = write(store)
        summing = seconds_and_output(SUMMED, store)[0]
        for place in places:
            flags = "cluster", store, "--dim", "t", "-o", output, "--overwrite", "-q"
            seconds, printed = seconds_and_output(MEASURED, place, *flags)
            peak, result = int(printed.split()[-1]) * 1024 / 1e9, xr.open_zarr(output)
            error = misclassification(result.label.values.ravel(), truth.ravel())
            figures = f"{seconds:.0f}", f"{seconds / summing:.1f}", f"{peak:.2f}"
            yield title, place, *figures, result.n_clusters, f"{error:.5f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--curves", type=int, default=20_000_000, help="0 for none")
    parser.add_argument("--side", type=int, default=300, help="pixels; 0 for no map")
    parser.add_argument("--days", type=int, default=10_950)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "Consolidated metadata")

    def rows():
        if n := options.curves:
            write = lambda store: short_curves(store, n)  # noqa: E731
            yield from measure(options.folder, f"{n:,} short curves", write, PLACES)
        if side := options.side:
            write = lambda store: daily_map(store, side, options.days)  # noqa: E731
            title = f"{options.days:,} days by {side} x {side} pixels"
            yield from measure(options.folder, title, write, PLACES)

    header = ["Store", "On", "Seconds", "Times summing twice", "Peak GB", "Clusters", "Error"]
    print_table("Clustering a Zarr store", header, rows())


if __name__ == "__main__":
    main()
