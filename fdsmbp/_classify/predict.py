"""Posteriors and labels of new curves from a fitted classifier."""

from functools import partial

import numpy as np
import xarray as xr

from .. import _blocks
from .._blocks.kernels.rows import batches
from .._fpca.new_curves import read_new_curves
from .._fpca.projection import project, valid_field
from .._sample.argument import Labelled
from .._sample.missing import Missing
from .._sample.results import SAMPLES, Field, assemble
from .kernels.mixtures import posteriors
from .labels import with_no_label
from .saved import Classifier, group_field, read_model


def predict_groups(model: xr.Dataset, curves: Labelled, missing: Missing | None) -> xr.Dataset:
    """Classify curves with a model from `fit_classifier`."""
    classifier = read_model(model)
    sample = read_new_curves(model, curves)
    score, valid = project(sample, classifier.basis, missing or model.attrs["missing"])
    names = with_no_label(classifier.groups)
    if names.dtype == object and _blocks.is_lazy(score):
        # xarray would have to compute lazy objects to learn how to store them.
        names = names.astype(np.dtypes.StringDType())
    label, posterior, log_density = _blocks.map_curves(
        partial(_classify, classifier, names),
        [score, valid],
        sample.sample_dims,
        [((), names.dtype), ((len(classifier.groups),), float), ((), float)],
    )
    fields = {
        "label": Field((SAMPLES,), label, "most probable group"),
        "posterior": Field((SAMPLES, "group"), posterior, "posterior probability", "1"),
        "log_density": Field((SAMPLES,), log_density, "log density of the scores"),
        "valid": valid_field(valid),
    }
    return assemble(sample, fields, {"group": group_field(classifier.groups)})


def _classify(
    classifier: Classifier, names: np.ndarray, score: np.ndarray, valid: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    posterior = np.full((len(score), len(classifier.groups)), np.nan)
    log_density, best = np.full(len(score), np.nan), np.full(len(score), -1)
    usable = np.flatnonzero(valid)
    for batch in batches(len(usable), score.shape[1], at_least=2**14):
        rows = usable[batch]
        found, log_density[rows] = posteriors(classifier.members, classifier.prior, score[rows])
        posterior[rows], best[rows] = found, found.argmax(axis=1)
    return names[best], posterior, log_density
