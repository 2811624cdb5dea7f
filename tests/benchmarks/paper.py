"""Reproduce the tables of Bongiorno and Goia, with the published figures in brackets.

Run as `python tests/benchmarks/paper.py DATA_FOLDER`; add `--quick` for a few replications.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import classifier_peers as peers
import numpy as np
import paper_figures as published
from common import l2_rows, load, print_table
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture

import fdsmbp
from fdsmbp.metrics import misclassification

DIMENSIONS = [2, 3, 4, 5]
PEERS = ["Logistic", "k-NN", "Kernel"]


def clustering_table(options):
    found = defaultdict(list)
    for seed in range(5 if options.quick else 400):
        curves = fdsmbp.datasets.horseshoes(seed=seed)
        for name, key, labels, count in clusterings(curves, seed):
            found[name, key].append((misclassification(labels, curves.group.values), count))

    def row(name, key):
        error, count = np.array(found[name, key]).T
        mean, sd, counts = published.CLUSTERING[key]
        quantiles = np.quantile(count, [0.5, 0.75, 0.9], method="inverted_cdf")
        ours = ", ".join(f"{q:.0f}" for q in quantiles)
        return (
            name,
            beside(error.mean(), mean),
            beside(error.std(ddof=1), sd),
            "2, fixed" if counts == "-" else f"{ours} [{counts}]",
        )

    header = ["Method", "Mean error", "Standard deviation", "Clusters: median, 75%, 90%"]
    print_table("Clustering the horseshoes", header, (row(*key) for key in found))


def clusterings(curves, seed):
    """Each method's name, its row in the published table, its labels and number of clusters."""
    for wide in (False, True):
        for delta, r in (key for key in published.CLUSTERING if isinstance(key, tuple)):
            result = fdsmbp.cluster(
                curves,
                "t",
                n_components=3,
                bandwidth="silverman",
                bandwidth_scale=2.5 * delta**0.5 if wide else delta,
                mode_radius=r,
                grid_size=36 if wide else 30,
                min_cluster_size=1,
            )
            name = f"{'Wide' if wide else 'Plain'}, delta = {delta}, r = {r}"
            yield name, (delta, r), result.label.values, result.sizes["cluster"]
    labels = KMeans(2, n_init=1, random_state=seed).fit_predict(l2_rows(curves))
    yield "k-means, 2", "k-means, 2", labels, 2
    score = result.score.values
    mixtures = [GaussianMixture(k, random_state=seed).fit(score) for k in range(1, 16)]
    best = min(mixtures, key=lambda mixture: mixture.bic(score))
    for name, mixture in (("Gaussian mixture, 2", mixtures[1]), ("Gaussian mixture, BIC", best)):
        yield name, name, mixture.predict(score), mixture.n_components


def simulated_tables(options):
    best = []

    def row(key):
        parts, n_train, variance = key
        n = n_train * 3 // 2
        sizes = round(n / parts), n - round(n / parts)
        seed = list(published.SIMULATED).index(key)
        curves = fdsmbp.datasets.horseshoes(sizes, noise=variance**0.5, seed=seed)
        means = errors(curves.rename(group="label"), None, options).mean(axis=1)
        best.append([DIMENSIONS[np.argmin(m[:4])] for m in (means, published.SIMULATED[key])])
        return n_train, f"{variance:.2f}", *map(beside, means, published.SIMULATED[key])

    header = ["Training curves", "Noise variance", *(f"d = {d}" for d in DIMENSIONS), *PEERS]
    for parts in (2, 3, 4):
        keys = [key for key in published.SIMULATED if key[0] == parts]
        print_table(f"Classifying the horseshoes, 1/{parts} in group 1", header, map(row, keys))
    ours, theirs = (np.array(best) == 3).sum(axis=0)
    print(f"\nd = 3 is best in {ours} [{theirs}] of {len(best)} settings.")


def real_table(options):
    def row(name):
        d, *figures = published.REAL[name]
        curves = real_curves(options.data, name)
        error = errors(curves, "equal", options)
        pooled = published_rule(curves, "pooled", d, "equal", options).error.mean()
        cells = (
            f"{e.mean():.3f} ({e.std(ddof=1):.3f}) [{mean:.3f} ({sd:.3f})]"
            for e, (mean, sd) in zip([error[DIMENSIONS.index(d)], *error[4:]], figures, strict=True)
        )
        by_d = ", ".join(f"{mean:.3f}" for mean in error[:4].mean(axis=1))
        return name, d, *cells, by_d, float(pooled)

    header = ["Data", "d", "Published rule", *PEERS, "At d = 2 to 5", "Pooled basis"]
    print_table("Real data: mean error (standard deviation)", header, map(row, published.REAL))


def fev_table(options):
    def row(name):
        fev = fdsmbp.fpca(real_curves(options.data, name), "t", n_components=5).fev.values
        return name, *(beside(100 * a, b, 1) for a, b in zip(fev, published.FEV[name], strict=True))

    header = ["Data", *(f"d = {d}" for d in range(1, 6))]
    print_table("Percent of the variance explained", header, map(row, published.FEV))


def real_curves(folder, name):
    curves = load(folder, name)
    return fdsmbp.smooth(curves, "t", monotone=True) if name == "growth" else curves


def published_rule(curves, basis, n_components, priors, options):
    return fdsmbp.cross_validate(
        curves,
        "t",
        "label",
        repeats=5 if options.quick else 100,
        n_components=n_components,
        basis=basis,
        bandwidth="silverman",
        priors=priors,
    )


def errors(curves, priors, options):
    """Errors on each split: the published rule at each d, then the three competitors."""
    ours = published_rule(curves, "group", DIMENSIONS, priors, options)
    l2, splines = l2_rows(curves), peers.spline_rows(curves)
    others = [
        peers.scores(fit, rows, curves["label"].values, ours.held_out)[0]
        for fit, rows in [
            (peers.logistic, splines),
            (peers.tuned_knn, l2),
            (peers.kernel_regression, l2),
        ]
    ]
    return np.vstack([ours.error.values, others])


def beside(ours, theirs, digits=3):
    return f"{ours:.{digits}f} [{theirs:.{digits}f}]"


TABLES = {
    "fev": fev_table,
    "real": real_table,
    "simulated": simulated_tables,
    "clustering": clustering_table,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder with ecg200.nc, growth.nc and kneading.nc")
    parser.add_argument("--quick", action="store_true", help="5 replications or splits")
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    options = parser.parse_args()
    lacking = [
        f"{name}.nc" for name in published.REAL if not (options.data / f"{name}.nc").exists()
    ]
    if lacking and {"fev", "real"} & set(options.only):
        parser.error(
            f"{options.data} lacks {lacking}; use --only simulated clustering without them"
        )
    for name in options.only:
        TABLES[name](options)


if __name__ == "__main__":
    main()
