"""A prediction set beside known groups."""

from functools import partial
from operator import add

import numpy as np
import pandas as pd
import xarray as xr

from .. import _blocks
from .._checks import warn
from .._sample.results import Field, as_variables
from .._sample.storable import storable_values
from .labels import is_labelled
from .saved import group_field


def with_confusion(predicted: xr.Dataset, truth: xr.DataArray) -> xr.Dataset:
    """The prediction, with `confusion` and the attr `error` over its valid, labelled curves.

    This computes lazy labels, and keeps them so that they are not computed again.
    """
    label, names = predicted["label"], predicted["group"].values
    if not set(truth.dims) <= set(label.dims):
        raise ValueError(
            f"The labels are over {truth.dims}; give one per curve, over {label.dims}."
        )
    lazy = [name for name in predicted.data_vars if predicted[name].chunks]
    kept = _blocks.keep(*(predicted[name].data for name in lazy))
    predicted = predicted.assign(
        {name: predicted[name].copy(data=data) for name, data in zip(lazy, kept, strict=True)}
    )
    known = truth.variable.set_dims(dict(label.sizes)).data
    arrays = [predicted["label"].data, predicted["valid"].data, known]
    table = _blocks.reduce_curves(partial(_count, names), add, arrays, label.dims)
    confusion, n_strange = table[:-1], int(table[-1].sum())
    if not confusion.sum():
        raise ValueError(
            f"No valid curve has one of the model's groups {names.tolist()}; check the labels."
        )
    if n_strange:
        warn(
            f"{n_strange} curves are of groups that the model does not know; they count as errors."
        )
    field = Field(("group", "predicted_group"), confusion, "curves by known and predicted group")
    coords = as_variables({"predicted_group": group_field(names, "predicted_group")})
    result = predicted.assign(confusion=field.variable()).assign_coords(coords)
    error = float(1 - np.trace(confusion) / table.sum())
    return result.assign_attrs(error=error, n_scored=int(table.sum()))


def _count(
    names: np.ndarray, label: np.ndarray, valid: np.ndarray, truth: np.ndarray
) -> np.ndarray:
    """Counts by known and predicted group, with a last row for groups that the model lacks."""
    scored, index = valid & is_labelled(truth), pd.Index(storable_values(names))
    known, guessed = (index.get_indexer(storable_values(x[scored])) for x in (truth, label))
    table = np.zeros((len(names) + 1, len(names)), dtype=np.int64)
    np.add.at(table, (known, guessed), 1)
    return table
