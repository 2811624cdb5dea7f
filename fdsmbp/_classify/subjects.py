"""Which curves are related, and must be on the same side of any split into training and test."""

import math
from functools import partial
from operator import add

import numpy as np
import pandas as pd
import xarray as xr

from .. import _blocks
from .._blocks.kernels.sampling import tickets
from .._fpca.reader import curve_numbers
from .._sample.curves import Curves, PerCurve
from .labels import is_labelled


def label_dims(curves: Curves, labels: PerCurve) -> _blocks.Dims:
    """The sample dimensions that the labels are given over."""
    given = curves.coords.get(labels) if isinstance(labels, str) else labels
    own = given.dims if isinstance(given, xr.DataArray | xr.Variable) else curves.sample_dims
    return tuple(dim for dim in curves.sample_dims if dim in own)


def read_subjects(
    curves: Curves, labels: PerCurve, groups: PerCurve | None
) -> _blocks.Array | None:
    """Each curve's value of `groups`, or else the entry of the labels that it shares with others.

    None if every curve stands alone.
    """
    dims = label_dims(curves, labels)
    if isinstance(groups, str) and groups in curves.sample_dims and groups not in curves.coords:
        dims = (groups,)
    elif groups is not None:
        return curves.per_curve(groups, "groups")
    shape = [curves.shape[curves.sample_dims.index(dim)] for dim in dims]
    if groups is None and math.prod(shape) == curves.size:
        return None
    entry = xr.DataArray(np.arange(math.prod(shape)).reshape(shape), dims=dims)
    return curves.per_curve(entry, "groups")


def subject_codes(subject: np.ndarray) -> np.ndarray:
    """Integers in order of appearance."""
    if not is_labelled(subject).all():
        raise ValueError(
            "groups is missing for some labelled curves; give each a value of its own."
        )
    return pd.factorize(subject.astype(object) if subject.dtype.kind == "T" else subject)[0]


def drawn_subjects(
    curves: Curves, subject: _blocks.Array, ticket: np.ndarray, seed: int
) -> np.ndarray:
    """The codes of the subjects of the curves that were drawn with these tickets."""
    arrays = [curve_numbers(curves), subject]
    parts = _blocks.reduce_curves(partial(_pick, ticket, seed), add, arrays, curves.sample_dims)
    found, names = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = np.argsort(found)
    return subject_codes(names[order[np.searchsorted(found, ticket, sorter=order)]])


def _pick(
    drawn: np.ndarray, seed: int, number: np.ndarray, subject: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    ticket = tickets(number, seed)
    chosen = np.isin(ticket, drawn)
    return [(ticket[chosen], subject[chosen])]
