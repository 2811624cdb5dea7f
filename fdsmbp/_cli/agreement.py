"""A clustering scored against the known groups that `--labels` names."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from .._fitted.summary import against_known
from ..metrics import adjusted_rand_index

_ATTRS = ("adjusted_rand_index", "n_scored", "known_groups")


def scored(result: xr.Dataset, name: str) -> xr.Dataset:
    """The result with the adjusted Rand index of its valid curves that have a known group."""
    name = f"input_{name}" if f"input_{name}" in result.coords else name
    label, truth = against_known(result, name)
    if not len(label):
        raise ValueError(f"No valid curve has a group in {name!r}; check --labels.")
    index = adjusted_rand_index(label, truth)
    return result.assign_attrs(zip(_ATTRS, (index, len(label), name), strict=True))


def again(result: xr.Dataset, before: Mapping[Any, Any]) -> xr.Dataset:
    """Another cut, scored as the earlier one was; a model has no labels to score."""
    result = result.copy()
    result.attrs = {key: value for key, value in result.attrs.items() if key not in _ATTRS}
    name = before.get("known_groups", "")
    return scored(result, name) if name in result.coords and "label" in result else result
