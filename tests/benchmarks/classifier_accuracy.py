"""Compare the default classifier with tuned k-NN on the same splits of twelve labelled sets.

Run as `python tests/benchmarks/classifier_accuracy.py DATA_FOLDER`.
"""

import argparse
from pathlib import Path

import numpy as np
from classifier_peers import scores, tuned_knn
from common import LABELS, l2_rows, load, print_table

from fdsmbp import cross_validate


def compare(curves, repeats, seed):
    """Mean error of ours and of k-NN, then their Brier scores."""
    ours = cross_validate(curves, "t", "label", repeats=repeats, seed=seed)
    error, brier = scores(tuned_knn, l2_rows(curves), curves["label"].values, ours.held_out)
    return [float(values.mean()) for values in (ours.error, error, ours.brier, brier)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder of the data files")
    parser.add_argument("--repeats", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    results = []

    def rows():
        for name in LABELS:
            curves = load(options.data, name)
            results.append(compare(curves, options.repeats, options.seed))
            yield Path(name).name, len(curves), len(np.unique(curves["label"])), *results[-1]
        yield "Mean", "", "", *np.mean(results, axis=0)

    header = ["Data", "Curves", "Groups", "Error", "k-NN error", "Brier", "k-NN Brier"]
    print_table(f"Means over {options.repeats} splits", header, rows())
    ours, knn = np.array(results).T[:2]
    print(f"\nError ratio {ours.mean() / knn.mean():.3f}; largest excess {max(ours - knn):+.3f}")


if __name__ == "__main__":
    main()
