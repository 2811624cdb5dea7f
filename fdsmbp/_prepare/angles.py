"""Directions and phases, whose values start again after a turn."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import partial
from numbers import Real
from operator import add
from typing import Any

import numpy as np

from .. import _blocks
from .._checks import check_positive
from .._sample.argument import positions
from .cut_angles import turn_of
from .kernels import turns
from .record import with_step
from .variables import Data, kept_attrs, read_values, rebuild, transform, variables


def unwrap(
    curves: Data, dim: Hashable, period: float | None = None, *, center: float | None = None
) -> Data:
    """Make curves of angles continuous, by adding whole turns to their values.

    A wind that veers from 350 to 10 degrees becomes one that veers from -10 to 10. Each step is
    taken the shorter way round, also across a gap. Each curve as a whole is then put within half
    a turn of `center`, so that like directions have like numbers. Call it before any step that
    averages values, and after `split_periods`.

    Parameters
    ----------
    curves : DataArray or Dataset
        In a Dataset, the variables with the units of an angle are unwrapped, or all if none has.
    dim : hashable
        The dimension that the curves run along.
    period : float, optional
        One turn; by default 2 pi if the units are radians, and otherwise 360.
    center : float, optional
        By default the direction opposite the one that the fewest curves have. Finding it reads
        the curves once; otherwise nothing is computed on dask input.

    Returns
    -------
    DataArray or Dataset
        The same directions at the same points.

    Examples
    --------
    >>> import fdsmbp, xarray as xr
    >>> wind = xr.DataArray([[340.0, 350, 10], [20, 5, 355]], dims=("day", "hour"))
    >>> fdsmbp.unwrap(wind, "hour").values
    array([[-20., -10.,  10.],
           [ 20.,   5.,  -5.]])
    """
    if period is not None:
        check_positive("period", period)
    if center is not None and not (isinstance(center, Real) and np.isfinite(center)):
        raise ValueError(f"center={center!r} is not usable; give an angle, or leave it out.")
    rising, arrays = np.argsort(positions(curves, dim)), variables(curves, dim)
    results = {}
    for name in angle_variables({name: array.attrs for name, array in arrays.items()}):
        array, sample = arrays[name], read_values(arrays[name], dim, mixes=False)
        turn, middle = float(period or turn_of(array.attrs) or 360), center
        if middle is None:
            count = partial(turns.count_directions, turn)
            counts = _blocks.reduce_curves(count, add, [sample.values], sample.sample_dims)
            middle = turns.best_center(counts, turn)
        step = {"step": "unwrap", "dim": dim, "period": turn, "center": float(middle)}
        kernel = partial(turns.unwrapped, rising, turn, float(middle))
        attrs = with_step(kept_attrs(array), array, step)
        results[name] = transform(array, sample, kernel, {dim: len(rising)}, attrs)
    return rebuild(curves, dim, results)


def angle_variables(attrs: Mapping[Hashable, Mapping[Any, Any]]) -> list[Hashable]:
    """The variables that say that they are angles, or all if none does."""
    return [name for name, own in attrs.items() if turn_of(own)] or list(attrs)
