"""Measure the default clustering beside its peers.

Run as `python tests/benchmarks/clustering_accuracy.py DATA_FOLDER`.
"""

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
    load,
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


def real(options):
    index = {}
    for name, curves in labelled_sets(options.data).items():
        truth = curves["label"].values
        index[name] = [adjusted_rand_score(truth, f) for f in labellings(curves, len(set(truth)))]
    names, twelve = list(index), [Path(name).name for name in LABELS]
    subsets = {
        "The 20 sets not tuned on": names[1::2],
        "The 20 sets tuned on": names[::2],
        "The 28 of the corpus": [name for name in names if name not in twelve],
        "The twelve": twelve,
    }
    rows = [[title, *np.mean([index[n] for n in some], axis=0)] for title, some in subsets.items()]
    print_table("Mean adjusted Rand index", ["Data", *METHODS], rows)


def fields(options):
    def row(name, variable, dim):
        curves = field(options.data, name)[variable]
        if name == "sentinel2_slovenia":
            days = (curves.time - curves.time[0]).values / np.timedelta64(1, "D")
            curves = curves.transpose(..., dim)
            filled = linearly_filled(curves.values.reshape(-1, len(days)), days)
            curves = curves.copy(data=filled.reshape(curves.shape))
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


def stability(options):
    """How labels change when a random fifth of the curves is dropped."""
    index, changed, doubted = [], 0, 0
    for name in LABELS:
        curves = load(options.data, name)
        whole, own = fdsmbp.cluster(curves, "t"), []
        unsure = np.argsort(np.argsort(whole.confidence.values)) < len(curves) / 5
        for seed in range(max(1, options.seeds // 20)):
            kept = np.random.default_rng(seed).permutation(len(curves))[: len(curves) * 4 // 5]
            before, after = whole.label.values[kept], fdsmbp.cluster(curves[kept], "t").label.values
            own.append(adjusted_rand_score(before, after))
            table = contingency_matrix(before, after)
            match = dict(zip(*linear_sum_assignment(-table), strict=True))
            codes = (np.unique(labels, return_inverse=True)[1] for labels in (before, after))
            moved = np.array([match.get(a) != b for a, b in zip(*codes, strict=True)])
            changed, doubted = changed + moved.sum(), doubted + (moved & unsure[kept]).sum()
        index.append([Path(name).name, whole.n_clusters, np.mean(own)])
    index.append(["Mean", "", np.mean([row[2] for row in index])])
    print_table("Agreement after dropping a fifth", ["Data", "Clusters", "Index"], index)
    print(f"\nThe least confident fifth holds {doubted / changed:.0%} of the curves that change")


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
    run_parts(__doc__, [real, fields, stability, simulated, single], seeds=100)
