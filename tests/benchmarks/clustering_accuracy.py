"""Measure the default clustering beside its peers.

Run as `python tests/benchmarks/clustering_accuracy.py DATA_FOLDER`.
"""

import itertools
import sys
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from common import (
    LABELS,
    field,
    l2_rows,
    labelled_sets,
    linearly_filled,
    print_table,
    run_parts,
)
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix
from sklearn.mixture import GaussianMixture

import fdsmbp
from fdsmbp.datasets import horseshoes
from fdsmbp.metrics import misclassification

sys.path.append(str(Path(__file__).parents[1]))
from samples import groups, in_own_directions, unimodal

METHODS = ["Default", "Mixture, BIC", "HDBSCAN", "fdsmbp, k given", "k-means, k given"]


def labellings(curves, k):
    """The labels of each of METHODS. HDBSCAN's noise (-1) counts as one more cluster."""
    many = PCA(min(30, *curves.shape), random_state=0).fit_transform(l2_rows(curves))
    score = many[:, :3] / many[:, 0].std()  # the mixture's regularisation is not free of units
    mixtures = [GaussianMixture(g, random_state=0).fit(score) for g in range(1, 11)]
    return [
        fdsmbp.cluster(curves, "t").label.values,
        min(mixtures, key=lambda mixture: mixture.bic(score)).predict(score),
        HDBSCAN(max(5, len(score) // 50), copy=True).fit_predict(score) + 1,
        fdsmbp.cluster(curves, "t", n_clusters=k).label.values,
        KMeans(k, n_init=10, random_state=0).fit_predict(many),
    ]


def indices(sets):
    """Per set, the adjusted Rand index of each of METHODS."""
    truths = {name: curves["label"].values for name, curves in sets.items()}
    return [
        [adjusted_rand_score(truth, found) for found in labellings(sets[name], len(set(truth)))]
        for name, truth in truths.items()
    ]


def real(options):
    sets = list(labelled_sets(options.data).items())
    halves = {"The 20 sets not tuned on": sets[1::2], "The 20 sets tuned on": sets[::2]}
    rows = ([title, *np.mean(indices(dict(half)), axis=0)] for title, half in halves.items())
    print_table("Mean adjusted Rand index", ["Data", *METHODS], rows)


def unseen(options):
    """Sets that are run only to report. Those of under 20 curves are too small to score."""
    paths = sorted((options.data / "unseen").glob("*.nc"))
    sets = {path.stem: x for path in paths if len(x := xr.load_dataset(path).x) >= 20}
    found = indices(sets)
    rows = [[name, *row] for name, row in zip(sets, found, strict=True)]
    print_table("Unseen sets", ["Data", *METHODS], [*rows, ["Mean", *np.mean(found, axis=0)]])


def field_curves(folder, name, variable, dim):
    curves = field(folder, name)[variable]
    if name != "sentinel2_slovenia":
        return curves
    days = (curves.time - curves.time[0]).values / np.timedelta64(1, "D")
    curves = curves.transpose(..., dim)
    filled = linearly_filled(curves.values.reshape(-1, len(days)), days)
    return curves.copy(data=filled.reshape(curves.shape))


def fields(options):
    def row(name, variable, dim):
        curves = field_curves(options.data, name, variable, dim)
        result = fdsmbp.cluster(curves, dim)
        truth = curves.label.values
        known = result.valid.values & (truth != ("" if truth.dtype.kind == "U" else 0))
        index = adjusted_rand_score(truth[known], result.label.values[known])
        return name, result.n_clusters, index

    rows = [
        row("modis_ndvi_sits", "ndvi", "step"),
        row("modis_crops", "evi", "step"),
        row("indian_pines", "radiance", "band"),
        row("sentinel2_slovenia", "ndvi", "time"),
        row("poblenou", "nox", "hour"),
        row("growth_velocity", "velocity", "age"),
    ]
    rows.append(("Mean", "", np.mean([index for *_, index in rows])))
    print_table("Field sets", ["Data", "Clusters", "Adjusted Rand index"], rows)

    sst = xr.load_dataset(options.data / "archives" / "ostia_monthly.nc").surface_temperature
    cycle = sst.groupby("time.month").mean()
    result = fdsmbp.cluster(cycle, "month")
    tongue = {"latitude": slice(-5, 0), "longitude": slice(240, 275)}
    label = np.bincount(result.label.sel(tongue).values.ravel() + 1)[1:].argmax()
    miss = result.modal_curve.sel(cluster=label, month=9) - cycle.sel(tongue).sel(month=9).mean()
    print(f"\nThe cold tongue's modal curve misses its September mean by {float(miss):+.1f} K")


def refits(curves, count):
    """The whole fit, and for fits to four fifths: the index, and each curve's fate."""
    whole, index, fates = fdsmbp.cluster(curves, "t"), [], []
    for seed in range(count):
        kept = np.random.default_rng(seed).permutation(len(curves))[: len(curves) * 4 // 5]
        before, after = whole.label.values[kept], fdsmbp.cluster(curves[kept], "t").label.values
        index.append(adjusted_rand_score(before, after))
        match = dict(zip(*linear_sum_assignment(-contingency_matrix(before, after)), strict=True))
        codes = (np.unique(labels, return_inverse=True)[1] for labels in (before, after))
        stays = [match.get(a) == b for a, b in zip(*codes, strict=True)]
        fates.append([whole.confidence.values[kept], stays, np.full(len(kept), 1 / len(kept))])
    return np.mean(index), np.hstack(fates)


def stability(options):
    """How labels change when a random fifth of the curves is dropped, and what foretold it."""
    sets = labelled_sets(options.data)
    lists = {"The twelve": [Path(name).name for name in LABELS], "Not tuned on": [*sets][1::2]}
    names = {name for some in lists.values() for name in some}
    found = {name: refits(sets[name], max(1, options.seeds // 20)) for name in names}

    def row(title, some):
        stated, stays, weight = np.hstack([found[name][1] for name in some])
        tenth = np.minimum(10 * stated, 9).astype(int)
        error = np.abs(np.bincount(tenth, weight * (stated - stays))).sum() / weight.sum()
        rate = np.average(stays, weights=weight)
        skill = 1 - np.average((stated - stays) ** 2, weights=weight) / (rate * (1 - rate))
        return title, np.mean([found[name][0] for name in some]), error, skill

    header = ["Data", "Agreement", "Calibration error", "Brier skill"]
    print_table("After dropping a fifth", header, (row(*each) for each in lists.items()))


def maps(options):
    """Agreement between seeds, and with fits to four fifths, which get other landmarks."""

    def row(name, curves, dim):
        curves = curves.stack(sample=[d for d in curves.dims if d != dim]).dropna("sample")
        labels = [fdsmbp.cluster(curves, dim, seed=seed).label.values for seed in range(3)]
        pairs = itertools.combinations(labels, 2)
        index, (stated, stays, _) = refits(curves.rename({dim: "t"}).T, 4)
        between = np.mean([adjusted_rand_score(*pair) for pair in pairs])
        counts = [len(set(label)) for label in labels]
        return name, counts, between, index, stated.mean(), stays.mean()

    sst = xr.load_dataset(options.data / "archives" / "ostia_monthly.nc").surface_temperature
    pines = field_curves(options.data, "indian_pines", "radiance", "band")
    noise = np.random.default_rng(0).normal(size=(5, *pines.shape)) * pines.std(["y", "x"]).values
    cases = [
        ("OSTIA", sst, "time"),
        ("Indian Pines", pines, "band"),
        ("Sentinel-2", field_curves(options.data, "sentinel2_slovenia", "ndvi", "time"), "time"),
        ("Five noisy copies of Indian Pines", pines.expand_dims(copy=5) + 0.05 * noise, "band"),
    ]
    header = ["Map", "Clusters", "Between seeds", "Four fifths", "Mean confidence", "Stayed"]
    print_table("Maps", header, (row(*case) for case in cases))


def simulated(options):
    def row(name, make, seeds):
        samples = [make(seed) for seed in range(seeds)]
        k = len(np.unique(samples[0].group))
        found = [fdsmbp.cluster(curves, "t") for curves in samples]
        right = sum(result.n_clusters == k for result in found)
        errors = [misclassification(result.label, result.group) for result in found]
        return name, f"{right} of {seeds}", np.mean(errors)

    few = max(1, options.seeds // 10)
    lattice = [(9 * (i % 5), 9 * (i // 5)) for i in range(10)]
    cases = [
        ("Horseshoes, 300 + 300", lambda seed: horseshoes(seed=seed), options.seeds),
        ("90%, 8% and 2%", lambda s: groups([(0, 0), (9, 0), (0, 9)], (4500, 400, 100), s), few),
        ("Ten groups of 500", lambda seed: groups(lattice, (500,) * 10, seed), few),
        ("Ten, each in a direction of its own", in_own_directions, few),
    ]
    print_table("Simulated groups", ["Sample", "Count right", "Error"], (row(*c) for c in cases))
    for n in (100_000, 1_000_000):
        curves = horseshoes((n // 2, n // 2))
        result = fdsmbp.cluster(curves, "t")
        error = misclassification(result.label, curves.group)
        print(f"\n{n:,} horseshoes: {result.n_clusters} clusters, error {error:.5f}")


def single(options):
    sizes = [60, 200, 1000, 10_000]

    def share(kind, n):
        seeds = range(options.seeds if n <= 200 else max(1, options.seeds // 5))
        counts = [unimodal(kind, n, seed).smbp.cluster("t").n_clusters for seed in seeds]
        return f"{counts.count(1) / len(counts):.0%}"

    kinds = ["gaussian", "exponential", "lognormal", "student", "uniform"]
    rows = ([kind, *(share(kind, n) for n in sizes)] for kind in kinds)
    print_table("Unimodal samples left whole", ["Scores", *(f"{n:,}" for n in sizes)], rows)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*curves have gaps")
    run_parts(__doc__, [real, unseen, fields, stability, maps, simulated, single], seeds=100)
