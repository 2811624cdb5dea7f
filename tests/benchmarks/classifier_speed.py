"""Time the default classifier against scikit-learn's k-NN, fitting and predicting.

Run as `python tests/benchmarks/classifier_speed.py` on an otherwise idle machine.
"""

import argparse
import time

import numpy as np
from sklearn.neighbors import KNeighborsClassifier

from fdsmbp import fit_classifier, predict
from fdsmbp.datasets import horseshoes


def classifier_speed(n_curves=100_000, repeats=3, n_neighbors=5):
    """Median seconds and error of each classifier, on horseshoes of noise variance 0.1."""
    train, test = (horseshoes((n_curves // 2,) * 2, noise=0.1**0.5, seed=seed) for seed in (0, 1))

    def ours(train, test):
        return predict(fit_classifier(train, "t", "group"), test).label.values

    def knn(train, test):
        model = KNeighborsClassifier(n_neighbors, n_jobs=-1).fit(train.values, train.group.values)
        return model.predict(test.values)

    results = {}
    for name, classify in (("fdsmbp", ours), ("k-NN", knn)):
        classify(train[:: max(n_curves // 1000, 1)], test[:10])  # imports are not timed
        seconds = []
        for _ in range(repeats):
            start = time.perf_counter()
            label = classify(train, test)
            seconds.append(time.perf_counter() - start)
        error = np.mean(label != test.group.values)
        results[name] = {"seconds": float(np.median(seconds)), "error": float(error)}
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--neighbors", type=int, default=5, help="k; 5 is scikit-learn's default")
    options = parser.parse_args()
    results = classifier_speed(options.curves, options.repeats, options.neighbors)
    for name, result in results.items():
        print(f"{name}: {result['seconds']:.2f} s, error {result['error']:.4f}")
    print(f"{results['k-NN']['seconds'] / results['fdsmbp']['seconds']:.1f} times faster")


if __name__ == "__main__":
    main()
