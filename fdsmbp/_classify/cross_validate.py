"""The error of a classifier on curves that it was not fitted to."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from hashlib import blake2b

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from .. import _blocks
from .._checks import check_count, check_positive, warn
from .._density.gridded import Bandwidth
from .._fpca.decompose import check_fittable
from .._fpca.long_curves import Need
from .._fpca.options import MetricName, VariableScale
from .._fpca.saved import fitted_attrs
from .._sample.argument import Labelled
from .._sample.curves import Curves, PerCurve, read_curves
from .._sample.missing import Missing
from .._sample.results import SAMPLES, Field, assemble
from .kernels.folds import has_one_subject, split_lone_subjects
from .labels import Priors, codes, present_groups, read_labels
from .saved import group_field
from .settings import BasisName, Settings, read_settings
from .subjects import label_dims, read_subjects, subject_codes
from .train import labelled_fit, train

_MAX_BYTES = 2**31


def cross_validate(
    curves: Labelled,
    dim: Hashable,
    labels: PerCurve,
    *,
    repeats: int = 100,
    test_size: float = 1 / 3,
    groups: PerCurve | None = None,
    metric: MetricName = "auto",
    n_components: int | Sequence[int] | None = None,
    basis: BasisName = "auto",
    bandwidth: Bandwidth = "auto",
    priors: Priors = None,
    missing: Missing = "drop",
    variable_scale: VariableScale = None,
    robust: bool | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Estimate the error of `fit_classifier` by repeated random splits.

    Each split holds out the same share of every class. Everything is fitted again on the
    rest: the basis, the bandwidths and any automatic choice. The splits do not depend on the
    order of the samples. Dask input is read once, into memory (at most 2 GB).

    Parameters
    ----------
    curves
        A DataArray, or a Dataset whose variables along `dim` are analysed jointly.
    dim
        The dimension that the curves run along. Every other dimension indexes samples.
    labels
        As in `fit_classifier`.
    repeats
        The number of splits.
    test_size
        The share of each class to hold out. At least one curve of each stays for training.
    groups
        The subject, site or batch of each curve, as the name of a coordinate or a dimension, or a
        DataArray. Curves with the same value are held out together, so the error is that on new
        subjects. By default, exact copies stay together, and so do the curves that share one entry
        of `labels`, such as replicates along a dimension that it lacks.
    n_components
        As in `fit_classifier`; a list compares several on the same splits, along a new axis.
    metric, basis, bandwidth, priors, missing, variable_scale, robust
        As in `fit_classifier`.
    seed
        Seeds the splits.

    Returns
    -------
    xarray.Dataset
        Per `repeat`, the `error` rate, the `brier` score (the mean squared distance of the
        posteriors from the truth, 0 to 2) and which curves were `held_out`. `confusion` counts
        held-out curves by true `group` and `predicted_group`, over all repeats.

    Examples
    --------
    >>> import fdsmbp
    >>> curves = fdsmbp.datasets.horseshoes((45, 45))
    >>> result = fdsmbp.cross_validate(
    ...     curves, "t", "group", repeats=5, n_components=[1, 3], bandwidth="silverman"
    ... )
    >>> int(result.error.mean("repeat").idxmin("n_components"))
    3
    """
    check_count("repeats", 0 if repeats is None else repeats)
    check_positive("test_size", test_size)
    if test_size >= 1:
        raise ValueError(f"test_size={test_size} is not below 1; give a share, such as 1/3.")
    listed = np.array(n_components, dtype=object).ndim > 0
    sizes = np.ravel(np.array(n_components, dtype=object)).tolist()
    if listed and (not sizes or None in sizes or len(set(sizes)) < len(sizes)):
        raise ValueError(f"n_components={n_components!r} is not usable; list distinct numbers.")
    trials = [
        read_settings(d, metric, basis, bandwidth, priors, missing, variable_scale, robust, seed)
        for d in sizes
    ]
    sample = read_curves(curves, dim)
    for trial in trials:
        check_fittable(sample, Need(trial.n_components))
    given = read_subjects(sample, labels, groups)
    names, place, rows, truth = _usable_curves(sample, labels, trials[0])
    subject = np.arange(len(place))
    if given is not None:
        subject = subject_codes(_blocks.gather(given)[0].ravel()[place])
    if groups is None:
        _warn_of_repeated_labels(sample, label_dims(sample, labels), place, truth)
        subject = _with_copies(rows, truth, subject, names)
    else:
        _warn_of_parted_copies(rows, subject)
    n_subjects = int(subject.max()) + 1
    together = groups is not None or n_subjects < len(place)
    if together:
        is_test = _splits_by_subject(truth, subject, test_size, repeats, seed)
    else:
        is_test = _splits(np.bincount(truth), test_size, repeats, seed)

    confusion = np.zeros((len(trials), repeats, len(names), len(names)), dtype=int)
    brier = np.empty((len(trials), repeats))
    for repeat, test in enumerate(is_test):
        part = replace(sample, values=rows[~test], sample_dims=("curve",), coords={})
        for i, trial in enumerate(trials):
            fitted = train(
                part, truth[~test], subject[~test] if together else None, trial, names
            ).classifier
            complete, score, valid, _, known = fitted.basis.read(rows[test], missing)
            # A curve whose few points no training curve has gets the prior.
            posterior = np.tile(fitted.prior, (len(valid), 1))
            if valid.any():
                found = fitted.rate(complete[valid], score[valid])[0]
                posterior[valid] = fitted.tempered(found, known[valid])
            np.add.at(confusion[i, repeat], (truth[test], posterior.argmax(axis=1)), 1)
            brier[i, repeat] = ((posterior - np.eye(len(names))[truth[test]]) ** 2).sum(1).mean()
    error = 1 - np.trace(confusion, axis1=2, axis2=3) / is_test.sum(axis=1)
    held_out = np.zeros((repeats, sample.size), dtype=bool)
    held_out[:, place] = is_test

    def per_trial(dims: tuple[str, ...], data: np.ndarray, *description: str) -> Field:
        return Field(("n_components",) * listed + dims, data if listed else data[0], *description)

    fields = {
        "error": per_trial(("repeat",), error, "share of held-out curves misclassified", "1"),
        "brier": per_trial(("repeat",), brier, "Brier score of held-out curves", "1"),
        "confusion": per_trial(
            ("group", "predicted_group"), confusion.sum(axis=1), "held-out curves in all repeats"
        ),
        "held_out": Field(
            ("repeat", SAMPLES), held_out.reshape(repeats, *sample.shape), "curve was held out"
        ),
    }
    coords = {
        "repeat": Field(("repeat",), np.arange(repeats), "split"),
        "group": group_field(names),
        "predicted_group": group_field(names, "predicted_group"),
    }
    if listed:
        coords["n_components"] = Field(("n_components",), np.array(sizes), "number of components")
    attrs = fitted_attrs(
        "cross_validation",
        sample,
        test_size=float(test_size),
        n_components=None if listed else trials[0].n_components,
        basis=basis,
        metric=metric,
        n_valid=len(place),
        n_subjects=n_subjects if together else None,
        **trials[0].attrs(),
    )
    return assemble(sample, fields, coords).assign_attrs(attrs)


def _usable_curves(
    sample: Curves, labels: PerCurve, settings: Settings
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The groups, and the place, values and group code of each valid, labelled curve.

    Curves are sorted by group and then by distance from the mean curve.
    """
    if sample.values.nbytes > _MAX_BYTES:
        raise ValueError(
            f"cross_validate holds the curves in memory, and these take "
            f"{sample.values.nbytes / 1e9:.1f} GB; select a part of them, up to 2 GB."
        )
    values, label = _blocks.gather(sample.values, read_labels(sample, labels))
    fit, names = labelled_fit(replace(sample, values=values), label, settings)
    rows, code = values.reshape(sample.size, -1), codes(label.ravel(), names)
    place = np.flatnonzero(code >= 0)
    score, valid = fit.basis.first(8).project(rows[place], settings.shared.missing)
    place = place[valid]
    place = place[np.lexsort(((score[valid] ** 2).sum(axis=1), code[place]))]
    present = present_groups(names, np.bincount(code[place], minlength=len(names)))
    return names[present], place, rows[place], np.searchsorted(present, code[place])


def _copies(rows: np.ndarray) -> np.ndarray:
    """The same number for curves with the same values and gaps, in order of appearance."""
    plain = (np.where(np.isnan(row), np.nan, row + 0.0) for row in rows)
    return pd.factorize(np.array([blake2b(row.tobytes()).hexdigest() for row in plain], object))[0]


def _with_copies(
    rows: np.ndarray, truth: np.ndarray, subject: np.ndarray, names: np.ndarray
) -> np.ndarray:
    """Join the subjects that share a curve, but leave each class something to hold out."""
    copy, n, each = _copies(rows), len(rows), np.arange(len(rows))
    links = scipy.sparse.coo_array((np.ones(n), (subject, n + copy)), shape=(2 * n, 2 * n))
    joined = scipy.sparse.csgraph.connected_components(links, directed=False)[1][subject]
    lone = has_one_subject(truth, joined) & (np.bincount(truth) > 1)
    if lone.any():
        warn(
            f"All the curves of each of the classes {names[lone].tolist()} share one entry of the "
            "labels or are linked by copies, so they cannot be held out together. If they are "
            "replicates, the error is too low; name the subject of each curve in groups=."
        )
    for finer in (subject, copy, each):
        joined = split_lone_subjects(truth, joined, finer)
    return joined


def _warn_of_parted_copies(rows: np.ndarray, subject: np.ndarray) -> None:
    if n_parted := int((~has_one_subject(_copies(rows), subject)).sum()):
        warn(
            f"{n_parted} curves have exact copies with another value of groups, which makes the "
            "error too low; give copies the same value in groups=, or drop them."
        )


def _warn_of_repeated_labels(
    sample: Curves, dims: _blocks.Dims, place: np.ndarray, truth: np.ndarray
) -> None:
    """Labels that were spread over replicates no longer say which curves share an entry."""
    index = dict(zip(sample.sample_dims, np.unravel_index(place, sample.shape), strict=True))
    for dim in dims if len(dims) > 1 else ():
        rest = [other for other in dims if other != dim]
        line = np.unique([index[other] for other in rest], axis=1, return_inverse=True)[1].ravel()
        repeats = len(np.unique([line, index[dim]], axis=1).T) > 1.5 * (line.max() + 1)
        if repeats and has_one_subject(line, truth).all():
            warn(
                f"The labels never change along {dim!r}. If those curves are replicates, the error "
                f"is too low; name what they have in common, as in groups={rest[0]!r}."
            )
            return


def _splits(count: np.ndarray, test_size: float, repeats: int, seed: int) -> np.ndarray:
    """Which curves each repeat holds out, for curves sorted by group."""
    n_test = np.minimum(np.floor(count * test_size + 0.5), count - 1)
    if not n_test.any():
        raise ValueError(
            f"test_size={test_size:.3g} holds out no curve of groups of sizes {count.tolist()}; "
            "raise it, or label more curves."
        )
    rng = np.random.default_rng(seed)
    pairs = list(zip(count, n_test, strict=True))
    return np.array([np.hstack([rng.permutation(n) < k for n, k in pairs]) for _ in range(repeats)])


def _splits_by_subject(
    truth: np.ndarray, subject: np.ndarray, test_size: float, repeats: int, seed: int
) -> np.ndarray:
    """Hold out subjects in random order, each if that brings the classes nearer their share."""
    table = np.zeros((subject.max() + 1, truth.max() + 1))
    np.add.at(table, (subject, truth), 1)
    total, rng = table.sum(axis=0), np.random.default_rng(seed)
    held = np.zeros((repeats, len(table)), dtype=bool)
    for chosen in held:
        short = test_size * total
        for one in rng.permutation(len(table)):
            nearer = ((short - table[one]) ** 2).sum() < (short**2).sum() or not chosen.any()
            if nearer and np.all(test_size * total - short + table[one] < total - 0.5):
                chosen[one], short = True, short - table[one]
    if not held.any(axis=1).all():
        raise ValueError(
            f"None of the {len(table)} values of groups can be held out without taking a whole "
            "class from training; each class needs curves from at least two of them."
        )
    return held[:, subject]
