"""A map from curves to scores of shape, as variables of a result and read back from them."""

import math

import xarray as xr

from .._fpca.kernels.basis import Basis
from .._sample.results import Field
from .._sample.saved import check_fitted
from .kernels.shape import Detail, FilterBank, ShapeMap

_NEEDS = {
    "shape_spread": ("shape_variable",),
    "shape_mean": ("shape_feature",),
    "shape_loading": ("shape_feature", "shape_component"),
}
_THRESHOLDS = {"shape_threshold": ("shape_level",)}


def shape_fields(shape: ShapeMap | None) -> dict[str, Field]:
    if shape is None:
        return {}
    parts = {
        "shape_spread": (shape.bank.spread, "divisor of the variable for its shape"),
        "shape_mean": (shape.mean, "mean of the feature of shape"),
        "shape_loading": (shape.loading, "weight of the feature in a score"),
    }
    return {name: Field(_NEEDS[name], *part) for name, part in parts.items()}


def read_shape(fitted: xr.Dataset, basis: Basis, detail: Detail) -> ShapeMap | None:
    """None for a fit that uses values alone."""
    if fitted.attrs.get("metric", "values") == "values":
        return None
    needs = _NEEDS | (_THRESHOLDS if "shape_threshold" in fitted else {})
    check_fitted(fitted, [fitted.attrs["smbp_kind"]], needs)
    spread, mean, loading, *rest = (fitted[k].transpose(*dims).values for k, dims in needs.items())
    bank = FilterBank(basis.position, basis.used, detail, spread, rest[0] if rest else mean[:0])
    if math.prod(bank.shape) != len(mean):
        raise ValueError("The features of shape in this result were cut; use it whole.")
    return ShapeMap(bank, mean, loading)
