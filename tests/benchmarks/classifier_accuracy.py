"""Compare the default classifier with published results, tuned k-NN and a random forest.

Run as `python tests/benchmarks/classifier_accuracy.py DATA_FOLDER`.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from classifier_peers import scores, tuned_knn
from common import LABELS, field, l2_rows, labelled_sets, load, print_table, run_parts, timed

import fdsmbp


def archive_sets(folder):
    """The training and test curves of the sets with published errors, and those errors."""
    published = pd.read_csv(folder / "corpus" / "reference.csv", index_col=0)
    published, sets = published.dropna(subset="error_HC2"), labelled_sets(folder)
    splits = {n: [sets[n][sets[n].split == s] for s in ("train", "test")] for n in published.index}
    return splits, published, list(sets)[::2]


def archive(options):
    splits, published, tuned_on = archive_sets(options.data)
    sure, sizes = [], []
    for name, (train, test) in splits.items():
        model = fdsmbp.fit_classifier(train, "t", "label")
        result = fdsmbp.predict(model, test)
        right = result.label.values == test.label.values
        published.loc[name, "ours"] = 1 - right.mean()
        sure.append(right[result.posterior.max("group").values >= 0.9])
        sizes.append(model.nbytes)
    errors, tuned = (
        published[["ours", "error_MiniROCKET", "error_HC2"]],
        published.index.isin(tuned_on),
    )
    parts = {"Not tuned on": errors[~tuned], "Tuned on": errors[tuned], "All": errors}
    rows = ([title, len(part), *part.mean()] for title, part in parts.items())
    print_table("Mean error", ["Sets", "Number", "fdsmbp", "MiniRocket", "HIVE-COTE 2"], rows)
    print(f"\nRight where the posterior is 0.9 or more: {np.concatenate(sure).mean():.1%}")
    print(f"Largest model: {max(sizes) / 1e6:.1f} MB")


def twelve(options):
    def row(name):
        curves = load(options.data, name)
        ours = fdsmbp.cross_validate(curves, "t", "label", repeats=options.repeats)
        error, brier = scores(tuned_knn, l2_rows(curves), curves["label"].values, ours.held_out)
        return [Path(name).name, *(float(x.mean()) for x in (ours.error, error, ours.brier, brier))]

    rows = list(map(row, LABELS))
    rows.append(["Mean", *np.mean([row[1:] for row in rows], axis=0)])
    header = ["Data", "Error", "k-NN error", "Brier", "k-NN Brier"]
    print_table(f"Means over {options.repeats} splits", header, rows)


def fields(options):
    from sklearn.ensemble import RandomForestClassifier

    def row(name, dim):
        data = field(options.data, name)
        if name == "indian_pines":
            data = data.stack(sample=["y", "x"]).reset_index("sample", drop=True)
            data = data.isel(sample=data.label.values > 0)
        truth, errors = data.label.values, []
        rows = data.to_dataarray().transpose("sample", ...).values.reshape(len(truth), -1)
        for seed in range(1 if "split" in data or len(truth) > 5000 else 3):
            test = np.random.default_rng(seed).random(len(truth)) < 1 / 3
            test = data.split.values == "test" if "split" in data else test
            model = fdsmbp.fit_classifier(data.isel(sample=~test), dim, "label", missing="model")
            forest = RandomForestClassifier(200, random_state=0).fit(rows[~test], truth[~test])
            ours = fdsmbp.predict(model, data.isel(sample=test)).label.values
            errors.append([np.mean(x != truth[test]) for x in (ours, forest.predict(rows[test]))])
        return name, *np.mean(errors, axis=0)

    sets = {"modis_crops": "step", "modis_ndvi_sits": "step", "japanese_vowels": "t"}
    rows = (row(name, dim) for name, dim in (sets | {"indian_pines": "band"}).items())
    print_table("Error on field sets", ["Data", "fdsmbp", "Random forest"], rows)


def speed(options):
    """Needs aeon and an idle machine."""
    from aeon.classification.convolution_based import MiniRocketClassifier

    def ours(train, test):
        fdsmbp.predict(fdsmbp.fit_classifier(train, "t", "label"), test)

    def minirocket(train, test):
        fitted = MiniRocketClassifier(n_jobs=-1).fit(train.values, train.label.values)
        fitted.predict(test.values)

    splits = list(archive_sets(options.data)[0].values())
    calls = ours, minirocket
    for call in calls:
        call(*splits[1])  # imports and compilation

    def seconds(call):
        return timed(lambda: [call(*split) for split in splits], 1)[0]

    # The two take turns, so that a slow spell of the machine falls on both.
    rounds = np.array([list(map(seconds, calls)) for _ in range(5)])
    rows = [*([k + 1, *times] for k, times in enumerate(rounds)), ["Median", *np.median(rounds, 0)]]
    print_table("Seconds to fit and predict every set", ["Round", "fdsmbp", "MiniRocket"], rows)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*unlike all the fitted")
    run_parts(__doc__, [archive, twelve, fields, speed], repeats=10)
