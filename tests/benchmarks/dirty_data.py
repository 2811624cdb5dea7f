"""Measure fits on curves with wild ones among them, and on curves with gaps.

Run as `python tests/benchmarks/dirty_data.py DATA_FOLDER`.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from common import LABELS, field, linearly_filled, load, print_table, run_parts
from sklearn.metrics import adjusted_rand_score

import fdsmbp

sys.path.append(str(Path(__file__).parents[1]))
from samples import brownian, holed, unimodal


def with_wild(curves, seed=0):
    """The curves, and 1% more that lie 30 times as far from the mean as random ones of them."""
    chosen = np.random.default_rng(seed).choice(len(curves), max(1, round(len(curves) / 100)))
    mean = curves.mean("sample")
    return xr.concat([curves, (30 * (curves[chosen] - mean) + mean)], "sample")


def error(train, test, **options):
    model = fdsmbp.fit_classifier(train, "t", "label", **options)
    return float((fdsmbp.predict(model, test).label.values != test.label.values).mean())


def split(curves, third=1):
    held = np.argsort(np.argsort(curves.label.values, kind="stable")) % 3 == third
    return curves[~held], curves[held]


def with_mean(rows):
    return [*rows, ["Mean", *np.mean([row[1:] for row in rows], axis=0)]]


def wild(options):
    def row(name):
        curves = load(options.data, name)
        clean, dirty = (fdsmbp.cluster(c, "t").label.values for c in (curves, with_wild(curves)))
        train, test = split(curves)
        agreement = adjusted_rand_score(clean, dirty[: len(clean)])
        return Path(name).name, agreement, error(train, test), error(with_wild(train), test)

    header = ["Data", "Agreement of labels", "Error, clean", "Error, with wild curves"]
    print_table("With 1% of wild curves", header, with_mean(list(map(row, LABELS))))


def outliers(options):
    for name, variable, dim in (("octane", "absorbance", "wavelength"), ("elnino", "sst", "month")):
        result = fdsmbp.outliers(field(options.data, name)[variable], dim)
        known = result.outlier.values
        ranks = np.argsort(np.argsort(-result.outlyingness.values))[known] + 1
        marked = result.is_outlier.values
        print(f"{name}: known outliers rank {np.sort(ranks)}; {marked[known].sum()} of them and")
        print(f"  {marked[~known].sum()} others are marked")
    for n in (30, 300, 3000):
        samples = [unimodal("gaussian", n, seed) for seed in range(8)]
        samples += [brownian(np.linspace(0, 1, 50), n, seed) for seed in range(4)]
        shares = [float(fdsmbp.outliers(curves, "t").is_outlier.mean()) for curves in samples]
        print(f"{n} Gaussian curves: {np.mean(shares):.2%} marked")


def gaps(options):
    def trial(curves, seed):
        gappy = holed(curves, seed)
        linear = gappy.copy(data=linearly_filled(gappy.values, curves.t.values))
        filled = fdsmbp.fill_gaps(gappy, "t").filled
        ratio = float(np.sqrt(((filled - curves) ** 2).sum() / ((linear - curves) ** 2).sum()))
        modelled = error(*split(gappy, seed % 3), missing="model")
        return ratio, modelled, error(*split(linear, seed % 3))

    def row(name):
        # The smallest sets hold out a dozen curves, so one trial cannot tell the two errors apart.
        curves = load(options.data, name)
        return Path(name).name, *np.mean([trial(curves, seed) for seed in range(9)], axis=0)

    header = ["Data", "Error of filling / linear", "Classifier's error", "After linear filling"]
    print_table("With holes", header, with_mean(list(map(row, LABELS))))
    for title, curves in [("smooth", unimodal("gaussian", 500)), ("Brownian", brownian(T, 500))]:
        curves += 0.05 * np.random.default_rng(0).normal(size=curves.shape)
        result = fdsmbp.fill_gaps(gappy := holed(curves), "t")
        inside = (abs(result.filled - curves) < 1.645 * result.standard_error).values
        print(f"90% intervals, {title} curves: {inside[gappy.isnull().values].mean():.1%}")


def sparse(options):
    cube = field(options.data, "sentinel2_slovenia").ndvi
    result, known = fdsmbp.cluster(cube, "time", missing="model"), cube.label.values != ""
    index = adjusted_rand_score(cube.label.values[known], result.label.values[known])
    print(f"Sentinel-2: {int(result.valid.sum())} pixels labelled, adjusted Rand index {index:.2f}")

    result = fdsmbp.fpca(field(options.data, "cd4").cd4, "month", missing="model")
    theirs = pd.read_csv(options.data / "field" / "fdapace_cd4_scores.csv").V1
    correlation = abs(np.corrcoef(result.score[:, 0], theirs)[0, 1])
    print(f"CD4: {int(result.valid.sum())} curves; first score's correlation {correlation:.3f}")

    bone = field(options.data, "bone_density").spnbmd
    bone = bone[bone.count("visit") > 1]
    bone = fdsmbp.regrid(bone, "visit", np.arange(9, 26.5, 0.5), argument="age", method="bin")
    result = fdsmbp.cross_validate(bone, "age", "label", missing="model", repeats=options.repeats)
    print(f"Sex from bone density, {len(bone)} children: error {result.error.mean():.3f}")


T = np.linspace(0, 1, 60)

if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*unlike all the fitted")
    run_parts(__doc__, [wild, outliers, gaps, sparse], repeats=30)
