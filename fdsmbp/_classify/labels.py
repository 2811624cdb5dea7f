"""Class labels of any type: which groups there are, their codes and their priors."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from .. import _blocks
from .._checks import warn
from .._sample.curves import Curves, PerCurve
from .._sample.series import in_order_of_curves
from .._sample.storable import storable_values

Priors = Literal["equal"] | Mapping[Any, float] | Sequence[float] | xr.DataArray | None

_MAX_GROUPS = 256


def read_labels(curves: Curves, labels: PerCurve) -> _blocks.Array:
    """One label per curve, laid out as the curves are."""
    labels = in_order_of_curves(labels, curves.coords, curves.sample_dims, "labels")
    if isinstance(labels, list | tuple | pd.Series):
        # NumPy would turn a NaN among strings into the class "nan".
        boxed = np.array(labels, dtype=object)
        labels = boxed if pd.isna(boxed).any() else np.asarray(labels)
    return curves.per_curve(labels, "labels")


def is_labelled(labels: np.ndarray) -> np.ndarray:
    """Missing labels are NaN, NaT, None or the empty string."""
    known = ~pd.isna(labels)
    if labels.dtype.kind in "OUTS":
        known[known] = labels[known] != (b"" if labels.dtype.kind == "S" else "")
    if labels.dtype.kind == "O":
        known[known] = labels[known] != b""
    return known


def find_groups(curves: Curves, labels: _blocks.Array) -> tuple[np.ndarray, bool]:
    """The sorted distinct labels, and whether any curve lacks one."""
    found, partly = _blocks.reduce_curves(_distinct, _merge, [labels], curves.sample_dims)
    if len(found) < 2:
        raise ValueError(
            f"A classifier needs at least 2 groups, but the labels hold {found.tolist()}; "
            "check the labels and the selection."
        )
    try:
        return storable_values(np.sort(found)), partly
    except TypeError:
        kinds = sorted({type(label).__name__ for label in found})
        raise TypeError(f"The labels mix the types {kinds}; convert them to one.") from None


def codes(labels: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The index of each label in `groups`; -1 where it is missing."""
    known = is_labelled(labels)
    code = np.full(labels.shape, -1)
    if labels.dtype.kind in "OUTS":
        code[known], found = pd.factorize(labels[known].astype(object))
        code[known] = pd.Index(groups).get_indexer(pd.Index(storable_values(found)))[code[known]]
    else:
        code[known] = np.searchsorted(groups, labels[known])
    return code


def group_codes(curves: Curves, labels: _blocks.Array, groups: np.ndarray) -> _blocks.Array:
    """`codes` for every curve of a sample; lazy if the labels are."""
    kernel = partial(_codes_of_block, groups)
    return _blocks.map_curves(kernel, [labels], curves.sample_dims, [((), int)])[0]


def _codes_of_block(groups: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray]:
    return (codes(labels, groups),)


def present_groups(groups: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The indices of the groups that have valid curves, if those make sense as classes."""
    present = np.flatnonzero(count)
    if len(present) < 2:
        raise ValueError(
            f"A classifier needs at least 2 groups, but the valid curves have the labels "
            f"{groups[present].tolist()}; check the labels and the missing values."
        )
    # Names may each have one curve, as in a library of spectra; fractions are measurements.
    measured = groups.dtype.kind == "f" and np.any(groups % 1 != 0)
    if measured and len(present) > max(10, count.sum() / 2):
        raise _too_many(f"{len(present)} distinct values for {count.sum()} curves")
    if len(present) < len(groups):
        warn(f"The groups {groups[count == 0].tolist()} have no valid curves and are left out.")
    return present


def group_priors(priors: Priors, groups: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Prior probabilities in the order of `groups`."""
    names = groups.tolist()
    remedy = f'use None, "equal", or a number above 0 for each of {names}.'
    if priors is None:
        return count / count.sum()
    if isinstance(priors, str) and priors == "equal":
        return np.full(len(groups), 1 / len(groups))
    given: Any = priors
    if isinstance(given, xr.DataArray) and given.ndim == 1 and given.dims[0] in given.coords:
        given = given.to_series()
    if isinstance(given, Mapping | pd.Series):
        index = pd.Index(list(given.keys()), dtype=object)
        place = index.get_indexer(pd.Index(groups).astype(object))
        if len(index) != len(groups) or place.min() < 0:
            raise ValueError(f"priors names {index.tolist()}; {remedy}")
        given = [given[key] for key in index[place]]
    given = np.asarray(given)
    numeric = given.shape == groups.shape and given.dtype.kind in "fiu"
    if not numeric or not np.all(np.isfinite(given) & (given > 0)):
        raise ValueError(f"priors={priors!r} is not usable; {remedy}")
    return given / given.sum(dtype=float)


def with_no_label(groups: np.ndarray) -> np.ndarray:
    """The groups, then the value of their type that stands for a curve that is not valid."""
    kind = groups.dtype.kind
    none: Any = {"f": np.nan, "b": False, "M": "NaT", "m": "NaT"}.get(kind, "")
    if kind in "iu":
        start = -1 if kind == "i" else np.iinfo(groups.dtype).max
        free = (v for v in range(start, np.iinfo(groups.dtype).min, -1) if v not in groups)
        none = next(free, start)
    return np.append(groups, np.array([none], dtype=groups.dtype))


def _distinct(labels: np.ndarray) -> tuple[np.ndarray, bool]:
    known = is_labelled(labels)
    return _unique(labels[known]), not known.all()


def _merge(a: tuple[np.ndarray, bool], b: tuple[np.ndarray, bool]) -> tuple[np.ndarray, bool]:
    return _unique(np.concatenate([a[0], b[0]])), a[1] or b[1]


def _unique(labels: np.ndarray) -> np.ndarray:
    found = pd.unique(labels.astype(object) if labels.dtype.kind in "UTS" else labels)
    if len(found) > _MAX_GROUPS:
        raise _too_many(f"more than {_MAX_GROUPS} distinct values")
    return np.asarray(found)


def _too_many(what: str) -> ValueError:
    return ValueError(
        f"The labels have {what}, too many for classes; if they measure or name "
        "something, bin them first, as in labels > 20."
    )
