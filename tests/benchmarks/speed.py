"""Time fdsmbp against the floor of two matrix products and against its peers.

Run as `python tests/benchmarks/speed.py` on an idle machine. Every figure is a median within
this one run, after a call on a small sample that takes imports and compilation out of it.
"""

import argparse
import subprocess
import sys
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from common import field, l2_rows, print_table, timed

import fdsmbp
from fdsmbp.datasets import horseshoes

sys.path.append(str(Path(__file__).parents[1]))
from samples import brownian, holed


def pca(curves):
    from sklearn.decomposition import PCA

    return PCA(3).fit_transform(curves.values)


def floor(curves):
    x = curves.values
    return x.T @ x, x @ np.ones((x.shape[1], 3))


def scikit_fda(curves):
    from skfda import FDataGrid
    from skfda.preprocessing.dim_reduction import FPCA

    return FPCA(n_components=3).fit_transform(FDataGrid(curves.values, curves.t.values))


def xeofs(curves, n_modes=3):
    from xeofs.single import EOF

    curves = curves.drop_vars("group", errors="ignore").assign_coords(sample=np.arange(len(curves)))
    return EOF(n_modes=n_modes).fit(curves, "sample").scores()


def tomato(curves):
    from gudhi.clustering.tomato import Tomato

    return Tomato(n_clusters=2, n_jobs=-1).fit_predict(pca(curves))


def hdbscan(curves):
    from fast_hdbscan import HDBSCAN

    return HDBSCAN(min_cluster_size=max(5, len(curves) // 50), min_samples=10).fit_predict(
        pca(curves)
    )


def mixtures(curves):
    from sklearn.mixture import GaussianMixture

    score = pca(curves)
    fits = [GaussianMixture(k, random_state=0).fit(score) for k in range(1, 11)]
    return min(fits, key=lambda fit: fit.bic(score)).predict(score)


def fpca(curves):
    return fdsmbp.fpca(curves, "t", n_components=3)


def cluster(curves):
    return fdsmbp.cluster(curves, "t")


def derivative(curves):
    return fdsmbp.derivative(curves, "t", 2)


def compare(title, curves, ours, others, repeats):
    """Time `ours`, a list of calls, and each other call; ratios are to the first of them all."""

    def rows():
        first = None
        for call in [*ours, *others]:
            call(curves[:: max(1, len(curves) // 1000)])
            seconds = timed(lambda call=call: call(curves), repeats if call in others else 5)[0]
            first = first or seconds
            yield call.__name__, seconds, f"{seconds / first:.2f}"

    print_table(f"{title}, {len(curves):,} curves", ["Call", "Seconds", "Ratio"], rows())


def large(options):
    curves = horseshoes((options.curves // 2,) * 2)
    peers = [] if options.no_peers else [scikit_fda, xeofs, tomato, hdbscan]
    compare("FPCA and clustering", curves, [floor, fpca, cluster], peers, options.repeats)
    tracemalloc.start()
    fpca(curves)
    print(
        f"\nExtra memory of fpca: {tracemalloc.get_traced_memory()[1] / curves.nbytes:.1%} of input"
    )
    tracemalloc.stop()


def resampled_spectra(folder, n):
    """Real spectra of 100 bands, resampled with noise."""
    scene = field(folder, "indian_pines").radiance.values.reshape(-1, 200)[:, ::2]
    rng = np.random.default_rng(0)
    values = scene[rng.integers(0, len(scene), n)].astype(float)
    values += 0.05 * scene.std(axis=0) * rng.normal(size=values.shape)
    return xr.DataArray(values, dims=("sample", "t"))


def spectra(options):
    if options.data:
        curves = resampled_spectra(options.data, options.curves)
        compare("Spectra", curves, [floor, cluster], [], 0)


def gaps(options):
    def thinned(curves):
        return curves.where(np.random.default_rng(0).random(curves.shape) > 0.3)

    def through_gaps(curves):
        return fdsmbp.cluster(curves, "t", missing="model")

    curves = horseshoes((options.curves // 2,) * 2)
    least = timed(lambda: floor(curves), 5)[0]
    samples = (thinned(curves[::step]) for step in (10, 1))
    rows = (
        (f"{len(c):,}", (s := timed(partial(through_gaps, c), 1)[0]), s / least) for c in samples
    )
    print_table("Clustering with 30% gaps", ["Curves", "Seconds", "Floors of all curves"], rows)
    if not options.no_peers:
        few = thinned(horseshoes((250, 250)))
        seconds = [timed(partial(call, few), 1)[0] for call in (modelled_fpca, pace)]
        print(f"\nScores of 500 such curves: {seconds[0]:.2f} s; FDApy's PACE {seconds[1]:.1f} s")


def modelled(options):
    """Each curve lacks a quarter in one piece and a fifth of the rest."""
    n = options.curves // 5
    sets = {
        "Horseshoes": horseshoes((n // 2,) * 2),
        "Brownian": brownian(np.linspace(0, 1, 100), n),
    }
    sets |= {"Spectra": resampled_spectra(options.data, n)} if options.data else {}

    def row(name, curves):
        gappy = holed(curves)
        factors = modelled_fpca(gappy).sizes["factor_number"]
        least, whole, seconds = (
            timed(partial(*call), 5)[0]
            for call in ((floor, curves), (fpca, curves), (modelled_fpca, gappy))
        )
        result = fdsmbp.fill_gaps(gappy[: n // 10], "t")
        hidden = gappy[: n // 10].isnull().values
        miss = abs(result.filled - curves[: n // 10]).values[hidden]
        error = np.sqrt(np.mean(miss**2) / curves.var("sample").mean().item())
        inside = np.mean(miss < 1.645 * result.standard_error.values[hidden])
        return name, factors, seconds, seconds / least, whole / least, error, inside

    header = ["Curves", "Factors", "Seconds", "Floors", "Without gaps", "Error / sd", "In 90%"]
    print_table(f"FPCA through gaps, {n:,} curves", header, map(row, sets, sets.values()))


def modelled_fpca(curves):
    return fdsmbp.fpca(curves, "t", n_components=3, missing="model")


def pace(curves):
    vars(np).update(float_=np.float64, trapz=np.trapezoid)  # FDApy 1.0.3 needs the old names
    from FDApy import IrregularFunctionalData
    from FDApy.preprocessing import UFPCA
    from FDApy.representation import DenseArgvals, IrregularArgvals, IrregularValues

    seen, t = curves.notnull().values, curves.t.values
    data = IrregularFunctionalData(
        IrregularArgvals({i: DenseArgvals({"input_dim_0": t[s]}) for i, s in enumerate(seen)}),
        IrregularValues({i: curves.values[i, s] for i, s in enumerate(seen)}),
    )
    model = UFPCA(n_components=3, method="covariance")
    model.fit(data, method_smoothing="PS")
    return model.transform(data, method="PACE")


def long(options):
    """Five scores of long curves whose eigenvalues fall as 1 / k, under white noise."""
    from scipy.fft import idct

    def ours(curves):
        return fdsmbp.fpca(curves, "t", n_components=5)

    def randomized_pca(curves):
        from sklearn.decomposition import PCA

        return PCA(5, svd_solver="randomized", random_state=0).fit_transform(curves.values)

    def five_eofs(curves):
        return xeofs(curves, 5)

    for p in (1000, 4000, 10_950):
        values = np.random.default_rng(0).normal(size=(options.curves // 50, p))
        values = idct(values * np.sqrt(1 / np.arange(1, p + 1) + 1e-3), norm="ortho", workers=-1)
        curves = xr.DataArray(values, {"t": np.arange(p)}, ("sample", "t"))
        peers = [] if options.no_peers else [randomized_pca, five_eofs]
        compare(f"{p:,} points", curves, [], [ours, *peers], options.repeats)
        if p <= 4000:
            exact = np.linalg.eigvalsh(np.cov(l2_rows(curves).T))[:-6:-1]
            print(f"\nEigenvalues are off by {abs(ours(curves).eigenvalue / exact - 1).max():.0e}")


def small(options):
    compare(
        "Clustering", horseshoes((500, 500)), [cluster], [] if options.no_peers else [mixtures], 9
    )


def preparation(options):
    curves = horseshoes((options.curves // 20,) * 2)
    curves += 0.02 * np.random.default_rng(0).normal(size=curves.shape)
    compare("Second derivative", curves, [fpca, derivative], [], options.repeats)


def classifier(options):
    from sklearn.neighbors import KNeighborsClassifier

    sizes = (options.curves // 20,) * 2
    train, test = (horseshoes(sizes, noise=0.1**0.5, seed=seed) for seed in (0, 1))

    def ours(train, test):
        return fdsmbp.predict(fdsmbp.fit_classifier(train, "t", "group"), test).label.values

    def knn(train, test):
        return KNeighborsClassifier(n_jobs=-1).fit(train.values, train.group).predict(test.values)

    def minirocket(train, test):
        from aeon.classification.convolution_based import MiniRocketClassifier

        fitted = MiniRocketClassifier(n_jobs=-1).fit(train.values, train.group.values)
        return fitted.predict(test.values)

    def row(call):
        call(train[:: max(1, len(train) // 500)], test[:10])
        seconds, label = timed(lambda: call(train, test), options.repeats)
        return call.__name__, seconds, float(np.mean(label != test.group.values))

    title = f"Fit and predict, {len(train):,} curves each"
    print_table(title, ["Call", "Seconds", "Error"], map(row, (ours, knn)))
    if not options.no_peers:
        from aeon.transformations.collection.convolution_based import MiniRocket

        # MiniRocket's classifier holds 10,000 features of every curve several times over. At full
        # size only its features are timed, which is the least that it could take.
        features = MiniRocket(n_jobs=-1).fit(train.values[::20])
        parts = np.array_split(np.vstack([train.values, test.values]), 40)
        features.transform(parts[0][:10])
        seconds, _ = timed(lambda: [features.transform(part).shape for part in parts], 1)
        print(f"\nMiniRocket's features alone, of the same curves: {seconds:.1f} s")
        train, test = train[::20], test[::20]
        title = f"Fit and predict, {len(train):,} curves each"
        print_table(title, ["Call", "Seconds", "Error"], map(row, (ours, minirocket)))


def importing(options):
    code = (
        "from time import perf_counter as now; a = now(); import xarray; b = now(); "
        "import fdsmbp; print((now() - b) / (b - a))"
    )
    runs = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(7)]
    print(f"\nImporting fdsmbp adds {np.median(runs):.1%} to importing xarray")


def main():
    parts = (large, spectra, gaps, modelled, long, small, preparation, classifier, importing)
    parts = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3, help="runs of each slow peer")
    parser.add_argument("--data", type=Path, help="folder of the data files, for the spectra")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    warnings.simplefilter("ignore", FutureWarning)
    for name in options.only:
        parts[name](options)


if __name__ == "__main__":
    main()
