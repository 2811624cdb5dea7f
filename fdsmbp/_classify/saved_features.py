"""A classifier's patterns and typicality, as variables of its model and read back from them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._features.kernels.even_steps import EvenSteps
from .._features.kernels.patterns import MOST_STEPS, PatternBank
from .._fpca.kernels.basis import Basis
from .._sample.results import POINTS, Field
from .._sample.saved import check_fitted, read_points
from .kernels.classifier import Classifier
from .kernels.filtered import PatternMap
from .kernels.typicality import FALSE_ALARM_RATE, Scatter, Typicality

_Layout = Mapping[str, tuple[tuple[str, ...], str]]  # each variable's dimensions and long name

_FAMILY, _FEATURE = "pattern_family", "pattern_feature"
_PATTERNS: _Layout = {
    "pattern_direction": ((), "-1 if the argument is read backwards"),
    "pattern_spread": (("pattern_variable",), "divisor of the variable for its patterns"),
    "pattern_mixing": ((_FAMILY, "pattern_variable"), "weight of the variable in the input"),
    "pattern_dilation": ((_FAMILY,), "steps between the taps of a pattern"),
    "pattern_tap": ((_FAMILY, "pattern_tap_number"), "place of the tap in the pattern"),
    "pattern_threshold": ((_FAMILY, "pattern_level", "pattern_kernel"), "threshold of a response"),
    "pattern_mean": ((_FEATURE,), "mean of the feature of patterns"),
    "pattern_loading": ((_FEATURE, "pattern_component"), "weight of the feature in a score"),
    "pattern_first_score": ((), "number of scores before those that patterns add to"),
}
_RANKS: _Layout = {
    "usual_distance": (("distance_kind", "group"), "usual log squared distance from the group"),
    "distance_spread": (("distance_kind",), "spread of the log squared distances"),
    "held_out_strangeness": (("held_out_rank",), "strangeness of a held-out training curve"),
    "held_out_typicality": (("held_out_rank",), "share of curves that are at least as strange"),
}


def _scatter_layout(space: str) -> _Layout:
    feature = {"values": POINTS, "patterns": _FEATURE, "scores": "score_number"}[space]
    return {
        f"{space}_weight": ((feature,), "weight in a squared distance"),
        f"{space}_centre": (("group", feature), "mean of the group's features"),
        f"{space}_direction": ((f"{space}_axis", feature), "direction in which groups vary"),
        f"{space}_floor": ((), "least squared distance"),
    }


def pattern_fields(patterns: PatternMap | None) -> dict[str, Field]:
    if patterns is None:
        return {}
    bank = patterns.bank
    of_bank = bank.direction, bank.spread, bank.mixing, bank.dilation, bank.tap, bank.threshold
    return _fields(_PATTERNS, *of_bank, patterns.mean, patterns.loading, patterns.first)


def read_patterns(model: xr.Dataset, basis: Basis) -> PatternMap:
    direction, *of_bank, mean, loading, first = _arrays(model, _PATTERNS)
    bank = PatternBank(EvenSteps(basis.position, basis.used, MOST_STEPS), int(direction), *of_bank)
    sizes = bank.n_features, len(bank.spread), bank.tap.shape[1], loading.shape[1]
    if sizes != (len(mean), len(basis.scale), 9, model.attrs.get("n_pattern_scores")):
        raise ValueError("The patterns of this model were cut; use it whole.")
    return PatternMap(bank, mean, loading, int(first))


def typicality_fields(classifier: Classifier) -> dict[str, Field]:
    if (rating := classifier.typicality) is None:
        return {}
    fields = _fields(_RANKS, rating.usual, rating.spread, rating.held_out, rating.beyond)
    for space, each in rating.scatters.items():
        parts = each.weight, each.centre, each.direction, each.floor
        fields |= _fields(_scatter_layout(space), *parts)
    return fields


def feature_attrs(classifier: Classifier) -> dict[str, Any]:
    """What a model must hold, so that one that lost some variables cannot pass for whole."""
    attrs: dict[str, Any] = {"n_shape_scores": 0}
    if classifier.shape:
        attrs["n_shape_scores"] = classifier.shape.loading.shape[1]
    if classifier.patterns:
        attrs["n_pattern_scores"] = classifier.patterns.loading.shape[1]
    if classifier.typicality:
        attrs["typicality_spaces"] = ", ".join(classifier.typicality.scatters)
        attrs["false_alarm_rate"] = FALSE_ALARM_RATE
    return attrs


def read_typicality(model: xr.Dataset) -> Typicality | None:
    """None for an older model, and for one with too few curves to hold any out."""
    if "typicality_spaces" not in model.attrs:
        return None
    check_fitted(model, ("classifier",), attrs=["false_alarm_rate"])
    scatters = {}
    for space in model.attrs["typicality_spaces"].split(", "):
        weight, centre, direction, floor = _arrays(model, _scatter_layout(space))
        scatters[space] = Scatter(weight, centre, direction, float(floor))
    return Typicality(scatters, *_arrays(model, _RANKS))


def _fields(layout: _Layout, *arrays: Any) -> dict[str, Field]:
    pairs = zip(layout.items(), arrays, strict=True)
    return {name: Field(dims, np.asarray(array), title) for (name, (dims, title)), array in pairs}


def _arrays(model: xr.Dataset, layout: _Layout) -> list[np.ndarray]:
    needs = {name: dims for name, (dims, _) in layout.items()}
    check_fitted(model, ("classifier",), needs)
    return [
        read_points(model, name) if POINTS in dims else model[name].transpose(*dims).values
        for name, dims in needs.items()
    ]
