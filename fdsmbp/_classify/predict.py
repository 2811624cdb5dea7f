"""Posteriors and labels of new curves from a fitted classifier."""

from functools import partial

import numpy as np
import xarray as xr

from .. import _blocks
from .._fpca.new_curves import read_new_curves
from .._fpca.outlier_marks import (
    outlier_field,
    outlier_measure,
    read_fence,
    warn_if_most_are_outliers,
)
from .._fpca.projection import Measure, measure_new, valid_field
from .._sample.argument import Labelled
from .._sample.missing import Missing
from .._sample.results import SAMPLES, Field, assemble
from .kernels.classifier import Classifier
from .labels import with_no_label
from .saved import group_field, read_model


def predict_groups(model: xr.Dataset, curves: Labelled, missing: Missing | None) -> xr.Dataset:
    """Classify curves with a model from `fit_classifier`."""
    classifier = read_model(model)
    sample, per_group = read_new_curves(model, curves), (len(classifier.groups),)
    outputs = {"posterior": (per_group, float, np.nan), "log_density": ((), float, np.nan)}
    outputs |= {"typicality": ((), float, np.nan)} if classifier.typicality else {}
    measures = [Measure(classifier.rate, outputs)]
    if not classifier.typicality:
        measures.append(outlier_measure(read_fence(model, classifier.basis), own=True))
    found = measure_new(sample, classifier.basis, missing or model.attrs["missing"], measures, 0)
    if classifier.typicality:
        found["is_outlier"] = found["typicality"] < model.attrs["false_alarm_rate"]
    warn_if_most_are_outliers(found)
    names = with_no_label(classifier.groups)
    if names.dtype == object and _blocks.is_lazy(found["valid"]):
        # Told that the objects are text, xarray need not compute them to store them.
        names = names.astype(np.dtype(object, metadata={"element_type": str}))
    label, posterior = _blocks.map_curves(
        partial(_decide, classifier, names),
        [found[name] for name in ("posterior", "known") if name in found],
        sample.sample_dims,
        [((), names.dtype), (per_group, float)],
    )
    fields = {
        "label": Field((SAMPLES,), label, "most probable group"),
        "posterior": Field((SAMPLES, "group"), posterior, "posterior probability", "1"),
        "log_density": Field((SAMPLES,), found["log_density"], "log density of the scores"),
        "is_outlier": outlier_field(found["is_outlier"]),
        "valid": valid_field(found["valid"]),
    }
    if classifier.typicality:
        title = "share of the predicted group's curves that are stranger"
        fields["typicality"] = Field((SAMPLES,), found["typicality"], title, "1")
    attrs = {key: value for key, value in model.attrs.items() if key == "false_alarm_rate"}
    return assemble(sample, fields, {"group": group_field(classifier.groups)}).assign_attrs(attrs)


def _decide(
    classifier: Classifier,
    names: np.ndarray,
    posterior: np.ndarray,
    known: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    posterior = posterior if known is None else classifier.tempered(posterior, known)
    return names[np.where(np.isnan(posterior[:, 0]), -1, posterior.argmax(axis=1))], posterior
