"""Which point of new curves stands for each point of a fit."""

from collections.abc import Hashable
from contextlib import suppress
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import warn
from .argument import Labelled, argument_index, argument_units, positions
from .dates import has_zone, holds_dates, wall_clock
from .saved import argument_dim
from .units import same_units

UNNAMED, UNNAMED_VALUES = "argument", "value"  # where a table gives no names
# Dates and times that are written as one number.
FULL_DATES = ("%Y%m%d", "%Y%m", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S")
PACKED_DATES = (*FULL_DATES, "%Y%j", "%y%m%d", "%d%m%Y", "%m%d%Y", "%Y.%m", "%m.%Y", "%G%V")
PACKED_TIMES = ("%H%M", "%H%M%S")
_MICROSECONDS_A_DAY = 86_400e6


class _Stamp(NamedTuple):
    years: int  # since the first stamp
    month: int
    day: int
    time: tuple[int, ...]


def renamed_argument(fitted: xr.Dataset, curves: object, name: Hashable) -> str | None:
    """The dimension that new curves have in place of the fit's `name`, if it is beyond doubt.

    That is the one with the fitted grid as its coordinate, or the one that a table left unnamed.
    """
    if not isinstance(curves, xr.DataArray | xr.Dataset):
        return None
    if UNNAMED in curves.dims:
        return UNNAMED
    dim = argument_dim(fitted)
    found = []
    for other in curves.dims:
        # Without a coordinate, or in other units, an equal length may be chance.
        if dim in fitted.dims and (other in curves.coords or name == UNNAMED):
            with suppress(TypeError, ValueError):
                units = argument_units(fitted, dim), argument_units(curves, other)
                alike = None in units or same_units(*units)
                if alike and _points(fitted, dim, curves, other) is not None:
                    found.append(str(other))
    return found[0] if len(found) == 1 else None


def fitted_points(
    fitted: Labelled, fitted_dim: Hashable, curves: Labelled, dim: Hashable
) -> np.ndarray:
    """Two rows of indices into new curves, in the fitted order; an error on another grid.

    The rows are equal, but for a 29 February that the new curves lack: there they point to the
    days before and after.
    """
    if (points := _points(fitted, fitted_dim, curves, dim)) is None:
        old, new = argument_index(fitted, fitted_dim), argument_index(curves, dim)
        raise ValueError(
            f"The curves are on another grid along {dim!r} ({_describe(new)}) than the fit "
            f"({_describe(old)}). Use .smbp.regrid({dim!r}, fitted[{fitted_dim!r}]) first, "
            'with method="bin" if they have gaps, or .assign_coords if the points do correspond.'
        )
    units = argument_units(fitted, fitted_dim), argument_units(curves, dim)
    if None not in units and not same_units(*units):
        warn(f"{dim!r} is in {units[1]!r}, but was in {units[0]!r} in the fit.")
    return points


def differ_by_rounding(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two sorted grids are one, written with more and with fewer digits."""
    if len(first) != len(second) or len(first) < 2:
        return False
    steps, errors = np.diff(first), second - first
    nearest = np.minimum(np.r_[steps[0], steps], np.r_[steps, steps[-1]])
    # Errors of rounding cancel, where those of a shifted or stretched grid do not.
    if (np.abs(errors) > nearest / 3).any() or any(
        abs(half.sum()) > len(half) / 50 + np.sqrt(len(half)) / 4
        for half in np.array_split(errors / np.maximum(nearest, np.finfo(float).tiny), 2)
    ):
        return False
    return bool((_is_rounded(first, second) | _is_rounded(second, first)).all())


def _is_rounded(short: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Which numbers are within half of their own last digit from the exact ones."""
    noise = np.finfo(np.float32).eps * np.abs(exact)
    places = np.full(short.shape, 12)
    for digits in range(11, -1, -1):
        places[np.abs(short - short.round(digits)) <= noise / 2] = digits
    # Among 0.25 and 0.75, 0.5 stands for 0.50; with a fixed number of digits, one is lost at 1000.
    size = np.floor(np.log10(np.maximum(np.abs(short), 1e-300)))
    places = pd.Series(places).groupby(size).transform("max").to_numpy(copy=True)
    places[short == 0] = places.max()
    return np.abs(short - exact) <= 0.5 * 10.0**-places + noise


def _points(
    fitted: Labelled, fitted_dim: Hashable, curves: Labelled, dim: Hashable
) -> np.ndarray | None:
    old, new = positions(fitted, fitted_dim), positions(curves, dim)
    old_index, new_index = argument_index(fitted, fitted_dim), argument_index(curves, dim)
    if len(old) != len(new) and not (holds_dates(old_index) and len(new)):
        return None
    old_order, new_order = np.argsort(old), np.argsort(new)
    old, new = old[old_order], new[new_order]
    step = np.diff(old).min()
    tolerance = 1e-4 * step
    if np.float32 in (old_index.dtype, new_index.dtype):
        tolerance += np.finfo(np.float32).eps * np.abs(old).max()
    same_steps = len(old) == len(new) and np.allclose(old, new, 0, tolerance)
    points = None
    if holds_dates(old_index) and holds_dates(new_index):
        clocks = zip(_clocks(fitted, fitted_dim), _clocks(curves, dim), strict=True)
        for old_dates, new_dates in clocks:
            if points is None:
                dates = old_dates[old_order], new_dates[new_order]
                points = _date_points(*dates, same_steps, step, old.max())
    elif not holds_dates(old_index):
        kinds = old_index.dtype.kind, new_index.dtype.kind
        if (
            (same_steps and not holds_dates(new_index))
            or (set(kinds) <= set("fiu") and differ_by_rounding(old, new))
            or (kinds[0] == "f" and kinds[1] in "Mm" and _are_digits_of(old, new_index[new_order]))
        ):
            points = _in_order(len(old))
    return None if points is None else new_order[points][:, np.argsort(old_order)]


def _are_digits_of(numbers: np.ndarray, times: pd.Index) -> bool:
    """A model may hold the header 20240131 as a number, where new curves have it as a date."""
    dates = pd.DatetimeIndex(times if holds_dates(times) else pd.Timestamp(0) + times)
    forms = PACKED_DATES if holds_dates(times) else PACKED_TIMES
    return any(np.array_equal(dates.strftime(form).astype(float), numbers) for form in forms)


def _in_order(size: int) -> np.ndarray:
    return np.tile(np.arange(size), (2, 1))


def _clocks(curves: Labelled, dim: Hashable) -> tuple[pd.Index, pd.Index]:
    """The dates on their own clock and in UTC."""
    index: Any = argument_index(curves, dim)
    if not has_zone(coord := curves[dim].variable):
        return index, index
    return wall_clock(coord), index if index.tz is None else index.tz_convert(None)


def _date_points(
    old: pd.Index, new: pd.Index, same_steps: bool, step: float, span: float
) -> np.ndarray | None:
    """Dates agree if they are the same moments of another year or, if short, week or day."""
    # Decoded times are often a little off, so they are compared to a tenth of the step.
    precision = int(10 ** np.clip(np.floor(np.log10(step * _MICROSECONDS_A_DAY / 10)), 0, 6))
    if same_steps:
        (a,), (b,) = _stamps(old[:1], precision), _stamps(new[:1], precision)
        same_weekday = (old[0].toordinal() - new[0].toordinal()) % 7 == 0
        short = span <= 1 or (span <= 7 and same_weekday)
        return _in_order(len(old)) if a == b or (a.time == b.time and short) else None
    if span < 1:
        return None
    wanted, held = _stamps(old, precision), _stamps(new, precision)
    if len(wanted) == len(held):
        # A leap day changes the steps, and the middle and end of February in monthly data.
        monthly = len({stamp[:2] for stamp in wanted}) == len(wanted)
        if all(
            a == b or (monthly and a[:2] == b[:2] and a.month == 2 and abs(a.day - b.day) <= 1)
            for a, b in zip(wanted, held, strict=True)
        ):
            return _in_order(len(old))
    return _around_leap_days(wanted, held)


def _around_leap_days(wanted: list[_Stamp], held: list[_Stamp]) -> np.ndarray | None:
    def is_leap_day(stamp: _Stamp) -> bool:
        return (stamp.month, stamp.day) == (2, 29)

    place = {stamp: index for index, stamp in enumerate(held)}
    if not all(map(is_leap_day, place.keys() ^ set(wanted))):
        return None
    pairs = [
        (stamp, stamp)
        if stamp in place
        else (stamp._replace(day=28), stamp._replace(month=3, day=1))
        for stamp in wanted
    ]
    points = np.array([(place.get(before, -1), place.get(after, -1)) for before, after in pairs]).T
    return points if points.min() >= 0 else None


def _stamps(dates: pd.Index, precision: int) -> list[_Stamp]:
    """Calendar fields, rounded to `precision` microseconds."""
    half = timedelta(microseconds=precision // 2)
    rounded = [date + half for date in dates]
    return [
        _Stamp(
            date.year - rounded[0].year,
            date.month,
            date.day,
            (date.hour, date.minute, date.second, date.microsecond // precision),
        )
        for date in rounded
    ]


def _describe(index: pd.Index) -> str:
    return f"{len(index)} points from {index.min()} to {index.max()}"
