"""Time the default classifier beside aeon's MiniRocket, on an idle machine.

Run as `python tests/benchmarks/classifier_speed.py DATA_FOLDER`.
"""

import warnings

import numpy as np
import xarray as xr
from aeon.classification.convolution_based import MiniRocketClassifier
from classifier_accuracy import archive_sets
from common import field, print_table, run_parts, timed
from sklearn.linear_model import RidgeClassifier

import fdsmbp


def ours(train):
    model = fdsmbp.fit_classifier(train, "t", "label")
    return lambda test: fdsmbp.predict(model, test).label.values


def minirocket(train, ridge=None):
    fitted = MiniRocketClassifier(estimator=ridge, n_jobs=-1, random_state=0)
    fitted.fit(train.values, train.label.values)
    # Its 10,000 features of 100,000 curves would take 4 GB at once.
    return lambda test: np.concatenate(
        [
            fitted.predict(test.values[start : start + 10_000])
            for start in range(0, len(test), 10_000)
        ]
    )


def minirocket_with_one_penalty(train):
    """aeon's default searches for the penalty, which for so many curves takes far longer."""
    return minirocket(train, RidgeClassifier(alpha=1000))


def spectra(options):
    """The labelled pixels of Indian Pines in 100 bands, resampled with noise."""
    scene, rng = field(options.data, "indian_pines"), np.random.default_rng(0)
    label, rows = scene.label.values.ravel(), scene.radiance.values.reshape(-1, 200)[:, ::2]
    pixels = np.split(rng.permutation(np.flatnonzero(label)), [7000])

    def drawn(part, count):
        index = rng.choice(part, count)
        values = rng.normal(rows[index], 0.05 * rows[label > 0].std(axis=0))
        return xr.DataArray(values, {"label": ("sample", label[index])}, ("sample", "t"))

    train, test = map(drawn, pixels, (options.train, options.test))

    def row(fit):
        fit(train[:200])(test[:10])  # imports and compilation
        fitting, predict = timed(lambda: fit(train), options.repeats)
        predicting, found = timed(lambda: predict(test), options.repeats)
        return [fit.__name__, fitting, predicting, np.mean(found != test.label.values)]

    rows = list(map(row, (ours, minirocket_with_one_penalty)))
    rows.append(["Ratio", rows[1][1] / rows[0][1], rows[1][2] / rows[0][2], ""])
    title = f"Seconds to fit {len(train):,} spectra and predict {len(test):,}"
    print_table(title, ["Classifier", "Fit", "Predict", "Error"], rows)


def archive(options):
    splits, fits = list(archive_sets(options.data)[0].values()), (ours, minirocket)
    for fit in fits:
        fit(splits[1][0])(splits[1][1])

    def seconds(fit):
        return timed(lambda: [fit(train)(test) for train, test in splits], 1)[0]

    # The two take turns, so that a slow spell of the machine falls on both.
    rounds = [list(map(seconds, fits)) for _ in range(options.repeats)]
    title = f"Seconds to fit and predict {len(splits)} small sets"
    print_table(title, ["fdsmbp", "MiniRocket"], [np.median(rounds, axis=0)])


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*unlike all the fitted")
    run_parts(__doc__, [spectra, archive], train=10_000, test=100_000, repeats=3)
