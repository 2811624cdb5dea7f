"""Compare the default classifier's error with published results, tuned k-NN and a random forest.

Run as `python tests/benchmarks/classifier_accuracy.py DATA_FOLDER`.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from classifier_peers import scores, tuned_knn
from common import LABELS, field, l2_rows, labelled_sets, load, print_table, run_parts

import fdsmbp


def archive_sets(folder):
    """The training and test curves of the sets with published errors, and those errors."""
    published = pd.read_csv(folder / "corpus" / "reference.csv", index_col=0)
    published, sets = published.dropna(subset="error_HC2"), labelled_sets(folder)
    splits = {n: [sets[n][sets[n].split == s] for s in ("train", "test")] for n in published.index}
    return splits, published, list(sets)[::2]


def tested(train, test):
    """The model, and each test curve's posterior, known group and mark."""
    model = fdsmbp.fit_classifier(train, "t", "label")
    result = fdsmbp.predict(model, test)
    truth = test.label.values[:, None] == result.group.values
    return model, result.posterior.values, truth, result.is_outlier.values


def error_and_brier(posterior, truth):
    wrong = posterior.argmax(axis=1) != truth.argmax(axis=1)
    return wrong.mean(), ((posterior - truth) ** 2).sum(axis=1).mean()


def archive(options):
    splits, published, tuned_on = archive_sets(options.data)
    stated, right, sizes = [], [], []
    for name, split in splits.items():
        model, posterior, truth, marked = tested(*split)
        published.loc[name, ["error", "brier"]] = error_and_brier(posterior, truth)
        published.loc[name, "marked"] = marked.mean()
        stated.extend(posterior.max(axis=1))
        right.extend(posterior.argmax(axis=1) == truth.argmax(axis=1))
        sizes.append(model.nbytes)
    table = published[["error", "error_MiniROCKET", "error_HC2", "brier", "marked"]]
    tuned = published.index.isin(tuned_on)
    parts = {"Not tuned on": table[~tuned], "Tuned on": table[tuned], "All": table}
    rows = [[name, *row] for name, row in table.iterrows()]
    rows += [[f"{title} ({len(part)})", *part.mean()] for title, part in parts.items()]
    header = ["Sets", "Error", "MiniRocket", "HIVE-COTE 2", "Brier", "False alarms"]
    print_table("The archive's own splits", header, rows)
    calls = pd.DataFrame({"stated": stated, "right": right})
    bins = calls.groupby(pd.cut(calls.stated, [0, 0.5, 0.7, 0.9, 1.001]), observed=True)
    rows = ([str(edges), len(part), *part.mean()] for edges, part in bins)
    print_table("Calibration", ["Largest posterior", "Curves", "Its mean", "Right"], rows)
    print(f"\nLargest model: {max(sizes) / 1e6:.1f} MB")


def multivariate(options):
    folder = options.data / "multivariate"
    published = pd.read_csv(folder / "reference.csv", index_col=0).query("n_test > 15")

    def row(name):
        curves = xr.load_dataset(folder / f"{name}.nc").x
        joint = curves.assign_coords(channel=curves.channel.astype(str)).to_dataset("channel")
        split = (joint.isel(sample=curves.split.values == part) for part in ("train", "test"))
        error, brier = error_and_brier(*tested(*split)[1:3])
        return [name, error, *published.loc[name, ["error_rocket", "error_hc2"]], brier]

    rows = list(map(row, published.index))
    rows.append(["Mean", *np.mean([row[1:] for row in rows], axis=0)])
    print_table("Several variables", ["Data", "Error", "ROCKET", "HIVE-COTE 2", "Brier"], rows)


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


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*unlike all the fitted")
    run_parts(__doc__, [archive, multivariate, twelve, fields], repeats=10)
