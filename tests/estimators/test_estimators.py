"""The estimators keep scikit-learn's contract, and give what the functions give."""

import inspect
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fdsmbp

pytest.importorskip("sklearn", minversion="1.6")
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from fdsmbp.estimators import FunctionalPCA, SmallBallClassifier, SmallBallClustering

T = np.linspace(0, 1, 20) ** 2
KIND = np.repeat(["tall", "short"], [36, 24])
RNG = np.random.default_rng(0)
VALUES = np.outer(9 * (KIND == "tall") + RNG.normal(size=60), np.sin(3 * T))
VALUES += np.outer(RNG.normal(size=60), T) + RNG.normal(0, 0.05, (60, 20))
FRAME = pd.DataFrame(VALUES, np.arange(60)[::-1] * 2, T)
CURVES = xr.DataArray(VALUES, {"t": T}, ("sample", "t"))


@pytest.mark.filterwarnings("ignore")  # the checks' random numbers are no curves, and we say so
@pytest.mark.parametrize("estimator", [FunctionalPCA, SmallBallClustering, SmallBallClassifier])
def test_the_checks_of_scikit_learn(estimator):
    checks = check_estimator(estimator(), on_fail=None)
    assert not {c["check_name"]: c["exception"] for c in checks if c["status"] == "failed"}
    assert sum(check["status"] == "passed" for check in checks) > 35


@pytest.mark.parametrize(
    ("estimator", "function"),
    [
        (FunctionalPCA, "fpca"),
        (SmallBallClustering, "cluster"),
        (SmallBallClassifier, "fit_classifier"),
    ],
)
def test_the_options_are_those_of_the_function(estimator, function):
    options = estimator().get_params()
    options["seed"] = options.pop("random_state")
    del options["positions"]
    keywords = inspect.signature(getattr(fdsmbp, function)).parameters.values()
    theirs = {p.name: p.default for p in keywords if p.kind == p.KEYWORD_ONLY}
    theirs |= {"missing": "raise"} if estimator is SmallBallClassifier else {}
    of_fit = inspect.signature(estimator.fit).parameters
    assert options == {name: default for name, default in theirs.items() if name not in of_fit}


@pytest.mark.parametrize(
    ("data", "options"),
    [(FRAME, {}), (FRAME.add_prefix("x"), {}), (CURVES, {}), (VALUES, {"positions": T})],
)
def test_scores_are_weighted_by_the_positions(data, options):
    estimator = FunctionalPCA(2, **options)
    expected = fdsmbp.fpca(CURVES, "t", n_components=2)
    assert_allclose(estimator.fit_transform(data), expected.score, atol=1e-9)
    assert_allclose(np.trapezoid(estimator.components_**2, T), 1)
    assert_allclose(estimator.inverse_transform(estimator.transform(data)), VALUES, atol=0.3)


def test_a_header_of_numbers_is_matched_with_the_fitted_one():
    estimator = FunctionalPCA(2).fit(FRAME)
    assert_allclose(estimator.transform(FRAME.iloc[:, ::-1]), estimator.transform(VALUES))
    with pytest.raises(ValueError, match="another grid"):
        estimator.transform(FRAME.set_axis(T + 1, axis="columns"))


def test_pipelines_searches_and_named_output():
    pipeline = make_pipeline(FunctionalPCA(), LogisticRegression()).set_output(transform="pandas")
    search = GridSearchCV(pipeline, {"functionalpca__n_components": [1, 2]}, cv=2).fit(FRAME, KIND)
    assert search.best_score_ == 1
    scores = search.best_estimator_[0].transform(FRAME)
    assert (scores.columns[0], scores.index.tolist()) == ("functionalpca0", FRAME.index.tolist())
    pipeline = make_pipeline(StandardScaler(with_std=False), SmallBallClassifier())
    search = GridSearchCV(pipeline, {"smallballclassifier__n_components": [1, 2]}, cv=2)
    assert_array_equal(search.fit(FRAME, pd.Series(KIND, FRAME.index)).predict(FRAME), KIND)


def test_clusters_of_channels_and_of_curves_with_gaps():
    channels = np.stack([VALUES, VALUES[:, ::-1]], axis=1)
    estimator = SmallBallClustering(2).fit(channels)
    assert_array_equal(estimator.labels_, KIND == "short")
    assert_array_equal(estimator.predict(channels[::7]), estimator.labels_[::7])
    holed = np.where((np.c_[:60] == 3) & (np.arange(20) == 5), np.nan, VALUES)
    with pytest.warns(UserWarning, match="1 of 60"):
        assert SmallBallClustering(2).fit_predict(holed)[3] == -1
    classifier = SmallBallClassifier(n_components=2, missing="drop").fit(VALUES, KIND)
    with pytest.warns(UserWarning, match="1 of 60"), pytest.raises(ValueError, match="row 3"):
        classifier.predict(holed)


def test_without_scikit_learn_one_line_says_what_to_install():
    code = "import sys; sys.modules['sklearn'] = None; from fdsmbp import *; print(1); "
    code += "estimators.FunctionalPCA"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "1\n"
    assert done.stderr.endswith("run `pip install scikit-learn`.\n")
