"""The flags that set a keyword of a fit or of `predict`."""

import argparse
from typing import Any

DEFAULT_REPEATS = 10


def _bandwidth(text: str) -> str | float | list[float]:
    if text.isalpha():
        return text
    try:
        widths = [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a rule's name or numbers") from None
    return widths if len(widths) > 1 else widths[0]


def _priors(text: str) -> str | dict[str, float]:
    if "=" not in text:
        return text
    try:
        pairs = (pair.rsplit("=", 1) for pair in text.split(","))
        return {label: float(share) for label, share in pairs}
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like a=0.7,b=0.3") from None


_FITS = "fpca cluster train validate"

# keyword: (the commands that take it, type, placeholder, help). A bool is --name or --no-name.
FIT_OPTIONS: dict[str, tuple[str, Any, str, str]] = {
    "labels": (
        "train validate predict cluster",
        str,
        "NAME",
        "the variable or column of known groups",
    ),
    "groups": (
        "train validate",
        str,
        "NAME",
        "hold out curves with the same value of this together",
    ),
    "repeats": ("validate", int, "N", f"number of random splits (default {DEFAULT_REPEATS})"),
    "test_size": ("validate", float, "FRACTION", "share of each group to hold out (default 1/3)"),
    "n_clusters": ("cluster", int, "K", "make K clusters"),
    "method": ("cluster", str, "KIND", "auto, knn (nearest neighbours) or grid (the paper's)"),
    "metric": ("cluster train validate", str, "KIND", "auto, values, shape or both"),
    "n_components": (_FITS, int, "D", "number of principal components"),
    "fev": ("fpca", float, "FRACTION", "share of the variance to explain (default 0.95)"),
    "basis": ("train validate", str, "KIND", "auto, pooled, group or global"),
    "bandwidth": ("cluster train validate", _bandwidth, "H", "auto, silverman, or H or H1,H2,..."),
    "bandwidth_scale": ("cluster", float, "FACTOR", "multiplies the bandwidth"),
    "mode_radius": ("cluster", int, "CELLS", "a mode is the highest point this far around"),
    "grid_size": ("cluster", int, "CELLS", "grid points per axis of the density"),
    "min_cluster_size": ("cluster", int, "N", "fewest curves in a cluster"),
    "priors": (
        "train validate",
        _priors,
        "PRIORS",
        "equal, or GROUP=SHARE,... (default: the data's)",
    ),
    "sample_weight": (
        "fpca cluster",
        str,
        "NAME",
        "the variable or column of weights; cos:NAME is the cosine of a latitude",
    ),
    "variable_scale": (f"{_FITS} outliers", float, "X", "1 leaves joint variables unscaled"),
    "missing": (
        f"{_FITS} outliers predict",
        str,
        "RULE",
        "for curves with gaps: drop (the default of a fit), model, interpolate or raise",
    ),
    "robust": (_FITS, bool, "", "fit without wild curves (the default, except in fpca)"),
    "seed": (f"{_FITS} outliers", int, "N", "seed of any subsample or split"),
}
