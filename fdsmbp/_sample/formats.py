"""All that is known of older saved formats. No other module asks for a result's format.

Format 1 has plain trapezoid weights, no model of gaps and no fence for outliers. Its clusterings
are all on a grid, and it records preparation only as flags and as the order of a derivative.
Format 2 has no repeats of a clustering, and keeps the settings as JSON on the bandwidth. Its
classifiers have members of equal weight, and no typicality.

`upgraded` supplies what can be worked out. What cannot stays absent, and readers treat it as
optional.
"""

import json
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from .._blocks.kernels.rows import trapezoid_weights
from .argument import positions

FORMAT = 3


def check_format(fitted: xr.Dataset) -> None:
    version = fitted.attrs.get("smbp_format")
    if not isinstance(version, Integral) or not 1 <= int(version) <= FORMAT:
        raise ValueError(
            f"The result has smbp_format={version}, but this fdsmbp reads formats up to {FORMAT}; "
            "upgrade fdsmbp, or restore the attribute if it was changed."
        )


def upgraded(fitted: xr.Dataset, dim: str) -> xr.Dataset:
    """A view of a fit along `dim` with the variables that its format left implicit."""
    if fitted.attrs["smbp_format"] == 1:
        mean, position = fitted["mean_curve"].transpose(..., dim), positions(fitted, dim)
        weight = np.zeros(mean.shape)
        for row in np.ndindex(mean.shape[:-1]):
            used = ~np.isnan(mean.values[row])
            weight[row][used] = trapezoid_weights(position[used])
        fitted = fitted.assign(point_weight=(mean.dims, weight))
    return fitted


def has_gap_model(fitted: xr.Dataset) -> bool:
    return bool(fitted.attrs["smbp_format"] > 1)


def records_all_steps(fitted: xr.Dataset) -> bool:
    """Otherwise only the command line's flags and the order of a derivative tell of them."""
    return bool(fitted.attrs["smbp_format"] > 1)


def has_repeats(fitted: xr.Dataset) -> bool:
    """A clustering without them keeps the confidence that it was fitted with."""
    return "n_repeats" in fitted.attrs


def has_member_weights(model: xr.Dataset) -> bool:
    """The features of a classifier without them follow from its `metric`."""
    return "n_shape_scores" in model.attrs


def bandwidth_settings(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that the attrs of a result's bandwidth record."""
    return json.loads(attrs["smbp_settings"]) if "smbp_settings" in attrs else dict(attrs)


def unrecorded_steps(attrs: Mapping[str, Any]) -> list[dict[str, Any]]:
    """What the attrs of prepared curves tell if they have no record of their steps."""
    amount = {"smoothing": float(attrs["smbp_smoothing"])} if "smbp_smoothing" in attrs else {}
    if "smbp_derivative" in attrs:
        return [{"step": "derivative", "order": int(attrs["smbp_derivative"]), **amount}]
    if "smbp_monotone" in attrs:
        return [{"step": "smooth", "monotone": bool(attrs["smbp_monotone"]), **amount}]
    return []
