"""The flags that set a keyword of a fit or of `predict`."""

import argparse
from typing import Any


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


# keyword: (the commands that take it, type, placeholder, help)
FIT_OPTIONS: dict[str, tuple[str, Any, str, str]] = {
    "labels": ("train", str, "NAME", "the variable or column of known classes (required)"),
    "n_clusters": ("cluster", int, "K", "keep the K most prominent modes"),
    "n_components": ("fpca cluster train", int, "D", "number of principal components"),
    "fev": ("fpca", float, "FRACTION", "share of the variance to explain (default 0.95)"),
    "basis": ("train", str, "KIND", "auto, pooled, group or global"),
    "bandwidth": ("cluster train", _bandwidth, "H", "auto, silverman, a number, or H1,H2,..."),
    "bandwidth_scale": ("cluster", float, "FACTOR", "multiplies the bandwidth"),
    "mode_radius": ("cluster", int, "CELLS", "a mode is the highest point this far around"),
    "grid_size": ("cluster", int, "CELLS", "grid points per axis of the density"),
    "min_cluster_size": ("cluster", int, "N", "fewest curves in a cluster"),
    "priors": ("train", _priors, "PRIORS", "equal, or CLASS=SHARE,... (default: as in the data)"),
    "sample_weight": (
        "fpca cluster",
        str,
        "NAME",
        "the variable or column of weights; cos:NAME is the cosine of a latitude",
    ),
    "variable_scale": ("fpca cluster train", float, "X", "1 leaves joint variables unscaled"),
    "missing": (
        "fpca cluster train predict",
        str,
        "RULE",
        "for curves with gaps: drop (the default of a fit), interpolate or raise",
    ),
    "seed": ("train", int, "N", "seed of any subsample"),
}
