"""`align` beside the elastic registration of scikit-fda, and `stretch` on pen strokes.

Run as `python tests/benchmarks/alignment.py ../shared/data`. The peer takes some minutes;
`--peer 0` leaves it out.
"""

import csv
import resource
import sys
import time
from pathlib import Path

import dask
import dask.array
import numpy as np
import xarray as xr
from common import print_table, run_parts, timed

import fdsmbp

sys.path.append(str(Path(__file__).parents[1]))
from timing_samples import at, kinked_warps, smooth_warps, two_bumps, wandering_warps

CHUNK = 10_000


def elastic(curves, options):
    """scikit-fda's warps and seconds, with its defaults."""
    if not options.peer:
        return None, np.nan
    from skfda import FDataGrid
    from skfda.preprocessing.registration import FisherRaoElasticRegistration

    t = curves[curves.dims[1]].values.astype(float)
    peer, grid = FisherRaoElasticRegistration(), FDataGrid(curves.values.astype(float), t)
    seconds, _ = timed(lambda: peer.fit_transform(grid), 1)
    return peer.warping_(t)[..., 0], seconds


def ours(curves):
    seconds, result = timed(lambda: fdsmbp.align(curves, curves.dims[1]), 3)
    return result.warp.values, seconds


def _simulations(options, families):
    for warps in families:
        for noise in (0, 0.03):
            sample = two_bumps(noise=noise, warps=warps)
            (warp, seconds), (theirs, slow) = ours(sample.curves), elastic(sample.curves, options)
            before = sample.error(np.tile(sample.curves.t, (len(warp), 1)))
            errors = before, sample.error(warp), np.nan if theirs is None else sample.error(theirs)
            yield (
                warps.__name__,
                noise,
                *(f"{e:.4f}" for e in errors),
                seconds,
                slow,
                f"{slow / seconds:.0f}",
            )


SIMULATED = ["Warps", "Noise", "Unaligned", "Error", "Peer's", "Seconds", "Peer's", "Ratio"]


def simulated(options):
    print_table("100 curves of 200 points", SIMULATED, _simulations(options, [smooth_warps]))


def other_warps(options):
    rows = _simulations(options, [wandering_warps, kinked_warps])
    print_table("Warps of kinds that no setting was chosen on", SIMULATED, rows)


def real_sets(folder):
    def load(name):
        (curves,) = xr.load_dataset(folder / f"{name}.nc").data_vars.values()
        return curves.sortby(curves.dims[1]).astype(float)

    gas, wine = load("timing/gaschrom"), load("unseen/wine_nmr")
    yield "lip", load("timing/lip"), True
    yield "pinch", load("timing/pinch"), True
    yield "growth_velocity", load("field/growth_velocity"), True
    yield "gaschrom_500", gas.coarsen(t=10).mean(), True
    yield "wine_nmr_window", wine.sel(t=slice(1.28, 1.5)), True
    yield "gaschrom", gas, False
    yield "wine_nmr", wine, False


def real(options):
    with (options.data / "timing/reference.csv").open() as file:
        stored = {(r["set"], r["method"]): float(r["variance_left"]) for r in csv.DictReader(file)}

    def left(curves, warp):
        if warp is None:
            return np.nan
        aligned = at(curves.values, curves[curves.dims[1]].values, warp)
        return aligned.var(axis=0).sum() / curves.values.var(axis=0).sum()

    def rows():
        for name, curves, short in real_sets(options.data):
            warp, seconds = ours(curves)
            theirs, slow = elastic(curves, options) if short else (None, np.nan)
            recorded = [stored.get((name, peer), np.nan) for peer in ("skfda_elastic", "fdasrsf")]
            yield (
                name,
                curves.shape,
                left(curves, warp),
                left(curves, theirs),
                *recorded,
                seconds,
                slow,
            )

    header = ["Set", "Size", "Left", "Peer's", "Peer's, recorded", "fdasrsf's, recorded"]
    print_table("The share of the variance that is left", [*header, "Seconds", "Peer's"], rows())


def _chunk(seed):
    return two_bumps(CHUNK, seed=seed).curves.values.astype("f4")


def scaling(options):
    """Every chunk is simulated when it is read, which the times include."""

    def rows():
        for n in (options.curves // 100, options.curves // 10, options.curves):
            chunks = (dask.delayed(_chunk)(seed) for seed in range(max(n // CHUNK, 1)))
            values = dask.array.concatenate(
                [dask.array.from_delayed(c, (CHUNK, 200), "f4") for c in chunks]
            )
            curves = xr.DataArray(values, {"t": np.linspace(0, 1, 200)}, ("sample", "t"))
            start = time.perf_counter()
            result = fdsmbp.align(curves, "t")
            variance, drift = dask.compute(
                result.aligned.var("sample").mean(), result.warp.mean("sample")
            )
            seconds = time.perf_counter() - start
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
            yield (
                len(values),
                seconds,
                1e3 * seconds / len(values),
                peak,
                f"{variance.item():.4f}",
                f"{abs(drift - curves.t).max().item():.4f}",
            )

    header = ["Curves", "Seconds", "ms a curve", "Peak MB", "Variance", "Mean warp less identity"]
    print_table("Lazy curves of 200 points", header, rows())


def strokes(options):
    data = xr.load_dataset(options.data / "timing/characters_unequal.nc").x.to_dataset("channel")
    stretched = fdsmbp.stretch(data, "t")

    def rows():
        aligned = fdsmbp.align(stretched, "t")[list(data)]
        for name, curves in (("stretch", stretched), ("stretch and align", aligned)):
            given = fdsmbp.cluster(curves, "t", n_clusters=len(set(data.label.values))).label
            found = fdsmbp.cluster(curves, "t").label
            scores = (
                fdsmbp.metrics.adjusted_rand_index(x.values, data.label.values)
                for x in (given, found)
            )
            yield name, *scores, int(found.max()) + 1

    print_table(
        "Adjusted Rand index of pen strokes",
        ["Steps", "Number given", "Number found", "Clusters"],
        rows(),
    )


if __name__ == "__main__":
    run_parts(__doc__, [simulated, other_warps, real, scaling, strokes], peer=1, curves=10**6)
