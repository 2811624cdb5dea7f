"""Measures of the quality of a clustering.

Each takes DataArrays or plain arrays, computes them if they are lazy, and returns a float.
Curves in no cluster (label -1 or missing) and curves of unknown class are left out.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ._sample.series import in_order_of_curves

__all__ = ["adjusted_rand_index", "calinski_harabasz", "misclassification", "purity"]


def adjusted_rand_index(labels: ArrayLike, truth: ArrayLike) -> float:
    """Agreement of two partitions on which pairs of curves belong together, beyond chance.

    Parameters
    ----------
    labels : DataArray or array
        Cluster of each curve; -1 means none, and leaves the curve out.
    truth : DataArray or array
        Known class of each curve, of any type. Missing values leave the curve out.

    Returns
    -------
    float
        1 when the two partitions are the same, and about 0 when they are unrelated.

    References
    ----------
    Hubert and Arabie (1985), Comparing partitions, Journal of Classification 2.

    Examples
    --------
    >>> import fdsmbp
    >>> fdsmbp.metrics.adjusted_rand_index([1, 1, 0, 0], ["a", "a", "b", "b"])
    1.0
    """
    table = _contingency(labels, truth).astype(float)
    both, by_cluster, by_class, every = (
        float(np.sum(count * (count - 1) / 2))
        for count in (table, table.sum(axis=1), table.sum(axis=0), table.sum())
    )
    if both == by_cluster == by_class:
        return 1.0
    chance = by_cluster * by_class / every
    return (both - chance) / ((by_cluster + by_class) / 2 - chance)


def purity(labels: ArrayLike, truth: ArrayLike) -> float:
    """Fraction of curves that belong to the commonest class of their cluster.

    Parameters
    ----------
    labels : DataArray or array
        Cluster of each curve; -1 means none, and leaves the curve out.
    truth : DataArray or array
        Known class of each curve, of any type. Missing values leave the curve out.

    Returns
    -------
    float
        At most 1. Splitting a cluster never lowers it, so compare like numbers of clusters.

    Examples
    --------
    >>> import fdsmbp
    >>> fdsmbp.metrics.purity([0, 0, 1, 1], ["a", "a", "a", "b"])
    0.75
    """
    table = _contingency(labels, truth)
    return float(table.max(axis=1).sum() / table.sum())


def misclassification(labels: ArrayLike, truth: ArrayLike) -> float:
    """Error rate under the best one-to-one matching of clusters to classes.

    Curves of a cluster that is left without a class count as errors. For a classifier, whose
    labels need no matching, use ``(label != truth).mean()`` instead.

    Parameters
    ----------
    labels : DataArray or array
        Cluster of each curve; -1 means none, and leaves the curve out.
    truth : DataArray or array
        Known class of each curve, of any type. Missing values leave the curve out.

    Returns
    -------
    float
        0 when the two partitions are the same.

    Examples
    --------
    >>> import fdsmbp
    >>> fdsmbp.metrics.misclassification([1, 1, 0, 2], ["a", "a", "b", "b"])
    0.25
    """
    table = _contingency(labels, truth)
    matched = table[scipy.optimize.linear_sum_assignment(table, maximize=True)].sum()
    return float((table.sum() - matched) / table.sum())


def calinski_harabasz(score: ArrayLike, labels: ArrayLike) -> float:
    """Ratio of the variance between clusters to the variance within them.

    For n curves in K clusters this is ``(tr(B) / (K - 1)) / (tr(W) / (n - K))``, with B and W
    the scatter matrices between and within clusters. It favours compact, round clusters.

    Parameters
    ----------
    score : DataArray or array
        Position of each curve: the shape of `labels` and one more axis, which in a plain array
        comes last. Curves with a missing score are left out.
    labels : DataArray or array
        Cluster of each curve; -1 means none, and leaves the curve out.

    Returns
    -------
    float
        0 for one cluster, or one cluster per curve; infinite if each cluster is a single point.

    Examples
    --------
    >>> import fdsmbp
    >>> fdsmbp.metrics.calinski_harabasz([[0.0], [2.0], [10.0], [12.0]], [0, 0, 1, 1])
    50.0
    """
    points = np.asarray(_ordered_like(score, labels, "score"), dtype=np.float64)
    cluster = np.asarray(labels)
    if points.shape == cluster.shape:
        points = points[..., np.newaxis]
    if points.shape[:-1] != cluster.shape:
        raise ValueError(
            f"score has shape {points.shape} and labels {cluster.shape}; "
            "give one row of scores per label."
        )
    points, cluster = points.reshape(-1, points.shape[-1]), cluster.ravel()
    keep = _in_a_cluster(cluster) & ~np.isnan(points).any(axis=1)
    if not keep.any():
        raise ValueError("No curve has both scores and a cluster (label -1 means no cluster).")
    points, code = points[keep], pd.factorize(cluster[keep])[0]
    size = np.bincount(code)
    n, k = len(code), len(size)
    if k in (1, n):
        return 0.0
    points -= points.mean(axis=0)
    centre = np.stack([np.bincount(code, weights=column) / size for column in points.T], axis=1)
    between = size @ (centre**2).sum(axis=1)
    within = ((points - centre[code]) ** 2).sum()
    if within == 0:
        return float("inf") if between > 0 else 0.0
    return float(between * (n - k) / (within * (k - 1)))


def _ordered_like(values: ArrayLike, labels: ArrayLike, name: str) -> ArrayLike:
    """Put the dimensions of `labels` first, refusing DataArrays that describe other curves."""
    if isinstance(labels, xr.DataArray):
        values = in_order_of_curves(values, labels.coords.variables, labels.dims, name)
    if not (isinstance(values, xr.DataArray) and isinstance(labels, xr.DataArray)):
        return values
    if not set(labels.dims) <= set(values.dims):
        raise ValueError(
            f"labels has dimensions {labels.dims} but {name} has {values.dims}; "
            "both must describe the same curves."
        )
    try:
        xr.align(values, labels, join="exact", copy=False)
    except ValueError as error:
        raise ValueError(
            f"labels and {name} differ in size or coordinates; "
            "select the same curves, in the same order, in both."
        ) from error
    return values.transpose(*labels.dims, ...)


def _in_a_cluster(cluster: NDArray) -> NDArray[np.bool_]:
    known = ~pd.isna(cluster)
    if cluster.dtype.kind in "ifO":
        known[known] = cluster[known] != -1
    return known


def _contingency(labels: ArrayLike, truth: ArrayLike) -> NDArray[np.intp]:
    """Counts of curves, with a row per cluster and a column per class."""
    ordered = _ordered_like(truth, labels, "truth")
    # NumPy would turn the NaN in a list of strings into the class "nan".
    known = np.asarray(ordered, dtype=object if isinstance(ordered, list | tuple) else None)
    cluster = np.asarray(labels)
    if cluster.shape != known.shape:
        raise ValueError(
            f"labels has shape {cluster.shape} and truth {known.shape}; give one of each per curve."
        )
    cluster, known = cluster.ravel(), known.ravel()
    keep = _in_a_cluster(cluster) & ~pd.isna(known)
    if known.dtype.kind in "UOT":
        keep[keep] = known[keep] != ""  # how netCDF stores a missing string
    if not keep.any():
        raise ValueError("No curve has both a cluster and a class (label -1 means no cluster).")
    row, clusters = pd.factorize(cluster[keep])
    column, classes = pd.factorize(known[keep])
    counts = np.bincount(row * len(classes) + column, minlength=len(clusters) * len(classes))
    return counts.reshape(len(clusters), len(classes))
