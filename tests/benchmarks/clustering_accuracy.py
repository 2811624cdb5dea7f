"""Measure the default clustering beside its peers, which get the first three scores.

Run as `python tests/benchmarks/clustering_accuracy.py DATA_FOLDER`.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from common import LABELS, load, print_table
from gudhi.clustering.tomato import Tomato
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

import fdsmbp
from fdsmbp.datasets import horseshoes
from fdsmbp.metrics import misclassification

sys.path.append(str(Path(__file__).parents[1]))
from samples import groups, unimodal

METHODS = [
    "Default",
    "Mixture, BIC",
    "HDBSCAN",
    "fdsmbp, k given",
    "k-means, k given",
    "ToMATo, k given",
]


def labellings(curves, k):
    """The labels of each of METHODS. HDBSCAN's noise (-1) counts as one more cluster."""
    score = fdsmbp.fpca(curves, "t", n_components=3).score.values
    score = score / score[:, 0].std()  # the mixture's regularisation is not free of units
    mixtures = [GaussianMixture(g, random_state=0).fit(score) for g in range(1, 11)]
    return [
        fdsmbp.cluster(curves, "t").label.values,
        min(mixtures, key=lambda mixture: mixture.bic(score)).predict(score),
        HDBSCAN(max(5, len(score) // 50), copy=True).fit_predict(score) + 1,
        fdsmbp.cluster(curves, "t", n_clusters=k).label.values,
        KMeans(k, n_init=10, random_state=0).fit_predict(score),
        Tomato(n_clusters=k).fit_predict(score),
    ]


def real(options):
    table = []
    for name in LABELS:
        curves = load(options.data, name)
        truth = curves["label"].values
        found = labellings(curves, len(set(truth)))
        counts = f"{len(set(truth))}, {found[0].max() + 1}"
        table.append([Path(name).name, counts, *(adjusted_rand_score(truth, f) for f in found)])
    table.append(["Mean", "", *np.mean([row[2:] for row in table], axis=0)])
    print_table("Adjusted Rand index", ["Data", "Classes, default's clusters", *METHODS], table)


def simulated(options):
    def row(name, make, seeds):
        samples = [make(seed) for seed in range(seeds)]
        k = len(np.unique(samples[0].group))
        found = [labellings(curves, k) for curves in samples]
        errors = [
            [misclassification(labels, curves.group.values) for labels in all_labels]
            for curves, all_labels in zip(samples, found, strict=True)
        ]
        right = sum(labels[0].max() + 1 == k for labels in found)
        return name, f"{right} of {seeds}", *np.mean(errors, axis=0)

    few = max(1, options.seeds // 10)
    lattice = [(9 * (i % 5), 9 * (i // 5)) for i in range(10)]
    cases = [
        ("Horseshoes, 300 + 300", lambda seed: horseshoes(seed=seed), options.seeds),
        ("90%, 8% and 2%", lambda s: groups([(0, 0), (9, 0), (0, 9)], (4500, 400, 100), s), few),
        ("Ten groups of 500", lambda seed: groups(lattice, (500,) * 10, seed), few),
    ]
    print_table(
        "Mean error", ["Sample", "Default's count right", *METHODS], (row(*c) for c in cases)
    )
    for n in (100_000, 1_000_000):
        curves = horseshoes((n // 2, n // 2))
        result = fdsmbp.cluster(curves, "t")
        error = misclassification(result.label, curves.group)
        print(f"\n{n:,} horseshoes: {result.n_clusters} clusters, error {error:.5f}")


def single(options):
    sizes = [30, 60, 200, 1000, 10_000, 100_000]

    def share(kind, n):
        seeds = range(options.seeds if n <= 1000 else max(1, options.seeds // 5))
        counts = [unimodal(kind, n, seed).smbp.cluster("t").n_clusters for seed in seeds]
        return f"{counts.count(1) / len(counts):.0%}"

    kinds = ["gaussian", "exponential", "lognormal", "student", "uniform"]
    rows = ([kind, *(share(kind, n) for n in sizes)] for kind in kinds)
    print_table("Unimodal samples left whole", ["Scores", *(f"{n:,}" for n in sizes)], rows)


def main():
    parts = {part.__name__: part for part in (real, simulated, single)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder of the data files")
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    for name in options.only:
        parts[name](options)


if __name__ == "__main__":
    main()
