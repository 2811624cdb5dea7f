"""Leave each class out of training in turn, and count how many of its curves are marked.

Run as `python tests/benchmarks/classifier_unknown.py DATA_FOLDER`. It uses only calls that every
release has, so with an older release on PYTHONPATH it gives that release's figures.
"""

import warnings
from pathlib import Path

import numpy as np
from common import LABELS, l2_rows, labelled_sets, print_table, run_parts
from sklearn.neighbors import LocalOutlierFactor

import fdsmbp

HEADER = ["Data", "Marked", "False alarms", "LOF marked", "LOF false alarms", "LOF at 5%"]


def left_out(curves, unknown, seed):
    """The shares in HEADER, after training on two thirds of each known class."""
    label, rng = curves.label.values, np.random.default_rng(seed)
    train, strange = np.zeros(len(label), dtype=bool), label == unknown
    for known in np.unique(label[~strange]):
        index = rng.permutation(np.flatnonzero(label == known))
        train[index[: round(len(index) * 2 / 3)]] = True
    usual = ~train & ~strange
    model = fdsmbp.fit_classifier(curves[train], "t", "label")
    ours, rows = fdsmbp.predict(model, curves).is_outlier.values, l2_rows(curves)
    peer = LocalOutlierFactor(min(20, train.sum() - 1), novelty=True, contamination=0.05)
    factor = -peer.fit(rows[train]).decision_function(rows)
    # The last figure gives the peer a threshold from the test curves, which no user could have.
    best = factor > np.quantile(factor[usual], 0.95)
    marks = (ours, strange), (ours, usual), (factor > 0, strange), (factor > 0, usual)
    return [mark[part].mean() for mark, part in (*marks, (best, strange))]


def report(title, sets, most_classes):
    means = []

    def row(name):
        classes = np.unique(sets[name].label)[:most_classes]
        means.append(np.mean([left_out(sets[name], c, i) for i, c in enumerate(classes)], axis=0))
        return [name, *means[-1]]

    # With two classes, one would be left to train on.
    names = [name for name, curves in sets.items() if len(np.unique(curves.label)) > 2]
    print_table(title, HEADER, map(row, names))
    print(f"| Mean of {len(names)} | {' | '.join(f'{x:.3f}' for x in np.mean(means, axis=0))} |")


def twelve(options):
    sets = labelled_sets(options.data)
    report("Labelled sets", {Path(n).name: sets[Path(n).name] for n in LABELS}, None)


def corpus(options):
    """The sets that were not tuned on; of those with many classes, the first few are left out."""
    sets = list(labelled_sets(options.data).items())[1::2]
    own = {Path(name).name for name in LABELS}
    report("Corpus", {name: curves for name, curves in sets if name not in own}, options.classes)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*unlike all the fitted")
    run_parts(__doc__, [twelve, corpus], classes=2)
