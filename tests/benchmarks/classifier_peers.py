"""The classifiers that ours is compared with."""

import numpy as np
import xarray as xr
from common import l2_rows
from scipy.interpolate import BSpline
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import pairwise_distances
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler


def spline_rows(curves, n_functions=7):
    """Inner products of the curves with a cubic B-spline basis."""
    t = curves["t"].values.astype(float)
    knots = np.pad(np.linspace(t[0], t[-1], n_functions - 2), 3, mode="edge")
    splines = BSpline.design_matrix(t, knots, 3).toarray().T
    return l2_rows(curves) @ l2_rows(xr.DataArray(splines, {"t": t}, ("spline", "t"))).T


def logistic(x, y):
    return make_pipeline(StandardScaler(), LogisticRegression(C=1e4, max_iter=5000)).fit(x, y)


def tuned_knn(x, y):
    """k-NN with the k, up to 30, of least leave-one-out error."""
    nearest = np.argsort(_distances_to_others(x), axis=1)[:, : min(30, len(y) - 1)]
    votes = np.eye(y.max() + 1)[y[nearest]].cumsum(axis=1)
    errors = (votes.argmax(axis=2) != y[:, None]).sum(axis=0)
    return KNeighborsClassifier(errors.argmin() + 1, algorithm="brute").fit(x, y)


def kernel_regression(x, y):
    """Gaussian-weighted votes of all curves, with the bandwidth of least leave-one-out error."""

    def weights(h):
        return lambda d: np.exp(
            np.maximum((d.min(1, keepdims=True) ** 2 - d**2) / (2 * h**2), -700)
        )

    distance = _distances_to_others(x)
    widths = np.median(distance) * np.geomspace(0.03, 1, 12)
    member = np.eye(y.max() + 1)[y]
    errors = [np.sum((weights(h)(distance) @ member).argmax(axis=1) != y) for h in widths]
    best = weights(widths[np.argmin(errors)])
    return KNeighborsClassifier(len(y), weights=best, algorithm="brute").fit(x, y)


def scores(fit, rows, labels, held_out):
    """The error and Brier score of a classifier on each split."""
    y = np.unique(labels, return_inverse=True)[1]
    error, brier = [], []
    for test in np.asarray(held_out):
        posterior = fit(rows[~test], y[~test]).predict_proba(rows[test])
        error.append(np.mean(posterior.argmax(axis=1) != y[test]))
        brier.append(((posterior - np.eye(y.max() + 1)[y[test]]) ** 2).sum(axis=1).mean())
    return np.array(error), np.array(brier)


def _distances_to_others(x):
    distance = pairwise_distances(x)
    np.fill_diagonal(distance, np.inf)
    return distance
