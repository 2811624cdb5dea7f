"""Time the default second derivative against an FPCA fit of the same curves.

Run as `python tests/benchmarks/derivative_speed.py` on an otherwise idle machine.
"""

import argparse
import time

import numpy as np
import xarray as xr

from fdsmbp._fpca import fpca
from fdsmbp._smooth import derivative


def noisy_curves(n_curves, n_points):
    rng = np.random.default_rng(0)
    t = np.linspace(0, 1, n_points)
    k = np.arange(1, 7)[:, None]
    values = rng.normal(size=(n_curves, k.size)) @ (np.sin(np.pi * k * t) / k)
    values += 0.02 * rng.normal(size=values.shape)
    return xr.DataArray(values, dims=("sample", "t"), coords={"t": t})


def median_seconds(call, repeats):
    call()  # the first call imports SciPy's submodules
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=100_000)
    parser.add_argument("--points", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()

    curves = noisy_curves(options.curves, options.points)
    fit = median_seconds(lambda: fpca(curves, "t"), options.repeats)
    print(f"{options.curves} curves of {options.points} points, median of {options.repeats} runs")
    print(f"{'fpca':34}{fit:7.3f} s")
    for label, smoothing in [("chosen", None), ("given", 0.1)]:
        seconds = median_seconds(
            lambda amount=smoothing: derivative(curves, "t", 2, smoothing=amount), options.repeats
        )
        print(f"{'derivative, smoothing ' + label:34}{seconds:7.3f} s {seconds / fit:6.1f} fits")


if __name__ == "__main__":
    main()
