"""A pandas Series with a value per curve, put in the order of the curves."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from .._checks import warn


def in_order_of_curves(
    values: Any, coords: Mapping[Hashable, xr.Variable], dims: tuple[Hashable, ...], name: str
) -> Any:
    """Match a Series by its index if that names the curves. Anything else stays as it is."""
    if not isinstance(values, pd.Series) or len(dims) != 1 or not values.index.is_unique:
        return values
    index = values.index
    named = index.name in coords and coords[index.name].dims == dims
    key = index.name if named else dims[0]
    if key not in coords or (isinstance(index, pd.RangeIndex) and not named and index.step == 1):
        return values
    own = coords[key].to_index()
    order = index.get_indexer(own)
    if own.equals(index) or not (order >= 0).any() or not (named or own.is_unique):
        return values
    # Unnamed integers may as well be the row numbers of a shuffled table that the curves came from.
    are_names = named or index.dtype.kind not in "iu"
    by_position = f"{name}.to_numpy() if its order is that of the curves"
    if order.min() >= 0:
        if are_names:
            return values.iloc[order]
        warn(
            f"{name} is matched to the curves by position, though its index holds their {key!r} in "
            f"another order. Pass {name}.rename_axis({key!r}) to match by index, or {by_position}."
        )
    elif are_names:
        lacking = f"{name} has no entry for the {key} {own[order < 0].tolist()[0]!r}"
        if len(index) != len(own):
            raise ValueError(f"{lacking}; add it, or leave that curve out.")
        warn(f"{lacking}, so it is matched by position. Correct its index, or pass {by_position}.")
    return values
