"""Join the curves of several files: periods of the same curves first, then different curves."""

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import check_choice, warn
from .._sample.units import same_units
from .identity import Identity, is_count, is_place
from .reading import in_memory

Join = Literal["periods", "curves"] | None

_OPTIONS: dict[str, Any] = {
    "coords": "different",
    "compat": "equals",
    "join": "exact",
    "data_vars": "all",
    "combine_attrs": "override",
}
_TIME = re.compile(r"t|.*time.*|dates?|days?", re.IGNORECASE)
_WRITTEN_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class _UndecidedError(ValueError):
    """The files may hold periods of the same curves, or different curves."""

    def __init__(self, why: str, dim: Hashable) -> None:
        super().__init__(
            f'{why}. Give join="periods" if the files hold the same curves at successive values '
            f'of {dim!r}, or join="curves" to keep the curves of each file apart.'
        )


@dataclass(frozen=True, eq=False)
class _Series:
    """Files of the same curves."""

    identity: Identity
    parts: list[xr.Dataset]
    path: Path  # of the first


def combine(
    parts: Sequence[xr.Dataset],
    paths: Sequence[Path],
    dim: Hashable | None,
    *,
    own_positions: bool = False,
    join: Join = None,
) -> xr.Dataset:
    """Join files along the dimensions in which they differ, and never two stations into a curve.

    Curves with `own_positions` may have another number of points in each file.
    """
    if join is not None:
        check_choice("join", join, ("periods", "curves"))
    if len(parts) == 1:
        return parts[0]
    for part, path in zip(parts, paths, strict=True):
        _check_alike(part, path, parts[0], paths[0], dim)
    dim = _likely_dim(parts, join) if dim is None else dim
    if dim is None and join == "periods":
        raise ValueError('join="periods" needs dim=..., the dimension that the curves run along.')
    if own_positions and join != "periods":
        parts = [part.drop_vars([dim], errors="ignore") for part in parts]
    span = f"The files from {paths[0]} to {paths[-1]} do not fit together"
    try:
        if join == "periods":
            return _lengthened(_named_as_first(parts, dim), dim, _clock(parts, dim))
        if join is None and dim is not None:
            parts, paths = _with_periods_joined(parts, paths, dim, own_positions)
        elif dim in parts[0].indexes:
            parts = xr.align(*parts, join="outer", exclude=set(parts[0].dims) - {dim}, copy=False)
        return _side_by_side(_padded(parts, dim) if own_positions else parts, paths, dim)
    except _UndecidedError as error:
        raise ValueError(f"{span}: {error}") from None
    except (ValueError, TypeError, KeyError) as error:
        along = "a dimension that dim=... names" if dim is None else repr(dim)
        raise ValueError(
            f"{span} ({error}). They must hold successive parts of {along}, different curves on "
            "one grid, or curves with their own positions, which argument=... names."
        ) from None


def _with_periods_joined(
    parts: Sequence[xr.Dataset], paths: Sequence[Path], dim: Hashable, own_positions: bool
) -> tuple[Sequence[xr.Dataset], Sequence[Path]]:
    """Files of the same curves at successive times become one; others stay as they are."""
    clock = _clock(parts, dim)
    if clock != dim and not _may_be_periods(parts, dim, clock, own_positions):
        return parts, paths
    series = _series(parts, paths, dim)
    identity, longest = series[0].identity, max(series, key=lambda one: len(one.parts))
    key = identity.difference(series[1].identity) if len(series) > 1 else None
    why = f"{key!r} differs between {series[0].path} and {series[1].path}" if key else ""
    if clock != dim and not identity.marks and (own_positions or clock is None):
        return parts, paths
    only_hinted = key in identity.hints and len(longest.parts) == 1
    timed = clock is not None and is_time(clock, parts[0][clock].variable)
    if only_hinted and (clock == dim or (timed and _follow(parts, clock))):
        raise _UndecidedError(f"{why}, so they may hold other stations", dim)
    if clock != dim and (len(longest.parts) == 1 or not _are_periods(longest, dim, clock)):
        return parts, paths
    joined = [_lengthened(one.parts, dim, clock, one.identity.marks) for one in series]
    if clock == dim and _differs(joined, dim):
        raise _UndecidedError(f"{why}, and they cover other values of {dim!r}", dim)
    return joined, [one.path for one in series]


def _may_be_periods(
    parts: Sequence[xr.Dataset], dim: Hashable, clock: Hashable | None, own_positions: bool
) -> bool:
    """False where the files plainly repeat one grid, or measure along something else than time."""
    first = parts[0]
    if dim in first.indexes:
        return (
            clock is not None
            and is_count(first[dim].variable)
            and is_time(dim, first[dim].variable)
        )
    along = {key: c for key, c in first.coords.variables.items() if dim in c.dims and key != clock}
    if own_positions:
        positions = [
            key for key, c in along.items() if c.dtype.kind == "f" and not is_place(key, c)
        ]
        return clock is not None and not positions
    on_one_clock = any(c.ndim == 1 and is_time(key, c) for key, c in along.items())
    return clock is not None or (bool(_TIME.fullmatch(str(dim))) and not on_one_clock)


def _are_periods(series: _Series, dim: Hashable, clock: Hashable | None) -> bool:
    """Whether files of the same curves, with no coordinate that differs, follow each other."""
    first, marks = series.parts[0], series.identity.marks
    if clock is None:
        dims = set(first.dims) - {dim}
        if dims <= set(first.indexes):
            warn(
                f"Nothing dates {dim!r}, so each file gives its own curves, along 'file'. Give "
                'join="periods" if the files follow each other, or join="curves" to confirm this.'
            )
        elif dims <= {d for mark in marks.values() for d in mark.dims}:
            raise _UndecidedError(f"they hold the same places, and nothing dates {dim!r}", dim)
        return False
    timed = is_time(clock, first[clock].variable)
    if not _follow(series.parts, clock):
        if timed and marks:
            raise _UndecidedError(f"their values of {clock!r} differ but overlap", dim)
        return False
    if not timed:
        raise _UndecidedError(f"their values of {clock!r} follow each other", dim)
    for key, axis in first.coords.variables.items():
        repeated = axis.dims == (dim,) and all(
            axis.equals(p.variables.get(key)) for p in series.parts
        )
        if repeated and axis.size > 1 and _is_monotonic(axis):
            raise _UndecidedError(f"they follow each other in {clock!r} but repeat {key!r}", dim)
    return True


def _series(parts: Sequence[xr.Dataset], paths: Sequence[Path], dim: Hashable) -> list[_Series]:
    found: list[_Series] = []
    for part, path in zip(parts, paths, strict=True):
        identity = Identity.of(part, dim)
        for series in found:
            order = series.identity.order_of(identity)
            ordered = _reordered(part, order) if order else part
            if series.identity.difference(Identity.of(ordered, dim) if order else identity) is None:
                series.parts.append(ordered)
                break
        else:
            found.append(_Series(identity, [part], path))
    return found


def _reordered(part: xr.Dataset, order: dict[Hashable, np.ndarray]) -> xr.Dataset:
    counts = {d: part[d].variable for d in order if d in part.coords and is_count(part[d].variable)}
    return part.isel(order).assign_coords(counts)


def _clock(parts: Sequence[xr.Dataset], dim: Hashable) -> Hashable | None:
    """The coordinate along the curves that differs between files: their own, or else a time."""
    along = {key: c for key, c in parts[0].coords.variables.items() if dim in c.dims}
    timed = [
        key
        for key, c in along.items()
        if is_time(key, c)
        and (c.dtype.kind not in "fium" or c.size == 1 or key == "time" or _is_monotonic(c))
    ]
    axes = [key for key, c in along.items() if _is_monotonic(c) and not is_place(key, c)]
    candidates = dict.fromkeys([*[dim] * (dim in along), *timed, *axes])
    shared = (key for key in candidates if all(key in part.coords for part in parts))
    return next((key for key in shared if _differs(parts, key)), None)


def _likely_dim(parts: Sequence[xr.Dataset], join: Join) -> Hashable | None:
    """The dimension that the files continue, if the caller has named none."""
    first = parts[0]
    for dim in sorted(first.dims, key=lambda dim: not is_time(dim, first[dim].variable)):
        clock = _clock(parts, dim)
        if clock is None or first[clock].ndim > 1:
            continue
        timed = is_time(clock, first[clock].variable)
        if not timed and not (clock == dim and _is_ordered(first, dim)):
            continue
        own, last = Identity.of(first, dim), Identity.of(parts[-1], dim)
        key = own.difference(last)
        moved = key in own.marks and not own.marks[key].ndim
        if moved and timed and len(first.dims) > 1 and join is None:
            # Each file may be a profile, so that the curves run along another dimension.
            warn(
                f"{key!r} differs between the files, which are joined along {dim!r}. Curves along "
                "that would mix stations; give dim=..., the dimension that the curves run along."
            )
            return None
        listed = any(mark.ndim and name not in first.indexes for name, mark in own.marks.items())
        is_axis = clock == dim or len(first.dims) == 1 or _TIME.fullmatch(str(dim))
        if listed or join == "periods" or (timed and is_axis):
            return dim
    return None


def _named_as_first(parts: Sequence[xr.Dataset], dim: Hashable) -> list[xr.Dataset]:
    """Renamed stations take their names in the first file, but no name moves to another curve."""
    named = list(parts)
    for key in (set(parts[0].dims) - {dim}) & set(parts[0].indexes):
        names = parts[0].indexes[key]
        for i, part in enumerate(named):
            own = part.indexes.get(key, ())
            if len(own) == len(names) and (own == names)[own.isin(names)].all():
                named[i] = part.assign_coords({key: parts[0][key].variable})
    return named


def _lengthened(
    parts: Sequence[xr.Dataset],
    dim: Hashable,
    clock: Hashable | None,
    marks: Collection[Hashable] = (),
) -> xr.Dataset:
    """One after the other along `dim`, in the order of the clock if there is one."""
    if clock is not None:
        parts = sorted(parts, key=lambda part: _ends(part, clock)[0])
    if clock != dim:  # each period may number its steps afresh
        parts = [part.drop_vars([dim], errors="ignore") for part in parts]
    elif not _follow(parts, clock):
        raise ValueError(f"their values of {dim!r} differ but overlap")
    # Marks agree only to within padding and rounding, but must not come to run along the curves.
    coords = parts[0].coords.variables
    fixed = {k: c for k, c in coords.items() if k in marks and not {k, dim} & set(c.dims)}
    return xr.concat([part.assign_coords(fixed) for part in parts], dim, **_OPTIONS)


def _side_by_side(
    parts: Sequence[xr.Dataset], paths: Sequence[Path], dim: Hashable | None
) -> xr.Dataset:
    first = parts[0]
    if len(parts) == 1:
        return first
    differing = [name for name in first.indexes if _differs(parts, name)]
    if len(differing) > 1:
        joined = xr.combine_by_coords(parts, **_OPTIONS)
        assert isinstance(joined, xr.Dataset)
        if any(joined[name].size != sum(p[name].size for p in parts) for name in joined):
            raise ValueError("they leave holes or overlap")
        return joined
    if differing and dim is None and _is_ordered(first, differing[0]):
        return _lengthened(parts, differing[0], differing[0])
    unlabelled = [name for name in first.dims if name not in first.indexes and name != dim]
    if along := differing or unlabelled:
        return xr.concat(parts, along[0], **_OPTIONS)
    files = xr.DataArray(np.array([str(path) for path in paths], dtype=object), dims="file")
    return xr.concat(parts, files, **_OPTIONS)


def _padded(parts: Sequence[xr.Dataset], dim: Hashable) -> list[xr.Dataset]:
    if len(parts) == 1:
        return list(parts)
    size = max(part.sizes[dim] for part in parts)
    return [part.pad({dim: (0, size - part.sizes[dim])}) for part in parts]


def _check_alike(
    part: xr.Dataset, path: Path, first: xr.Dataset, first_path: Path, dim: Hashable
) -> None:
    """Equal numbers in other units are not the same values, nor the same grid."""
    for name in (name for name in part.variables if name in first.variables):
        own, expected = part.variables[name], first.variables[name]
        units = own.attrs.get("units"), expected.attrs.get("units")
        calendars = own.attrs.get("calendar"), expected.attrs.get("calendar")
        if name in part.data_vars:
            alike = set(own.dims) == set(expected.dims) and same_units(*units)
        else:
            matters = dim is None or dim in own.dims or any(" since " in str(u) for u in units)
            alike = None in units or not matters or same_units(*units)
            alike &= (own.dtype.kind in "fiu") == (expected.dtype.kind in "fiu")
        if not alike or (None not in calendars and calendars[0] != calendars[1]):
            raise ValueError(
                f"{name!r} has the dimensions and units {_signature(own)} in {path} but "
                f"{_signature(expected)} in {first_path}; give only files that match."
            )


def _signature(variable: xr.Variable) -> tuple[object, ...]:
    units = variable.attrs.get("units", variable.encoding.get("units"))
    return (*variable.dims, units, *filter(None, [variable.attrs.get("calendar")]))


def _is_ordered(data: xr.Dataset, dim: Hashable) -> bool:
    return data[dim].dtype.kind in "fiumM" or isinstance(data.indexes[dim], xr.CFTimeIndex)


def _differs(parts: Sequence[xr.Dataset], name: Hashable) -> bool:
    return not all(parts[0].variables[name].equals(part.variables.get(name)) for part in parts)


def is_time(name: Hashable, variable: xr.Variable) -> bool:
    """Dates of any calendar, also as text or as numbers that xarray has not decoded."""
    if variable.dtype.kind in "OSU":
        if variable.ndim != 1 or not variable.size:
            return False
        first = in_memory(variable[:1], name).values[0]
        text = first.decode(errors="replace") if isinstance(first, bytes) else str(first)
        return hasattr(first, "calendar") or bool(_WRITTEN_DATE.match(text))
    named = _TIME.fullmatch(str(name)) or variable.attrs.get("standard_name") == "time"
    return (
        variable.dtype.kind == "M" or bool(named) or " since " in str(variable.attrs.get("units"))
    )


def _is_monotonic(variable: xr.Variable) -> bool:
    if variable.ndim != 1 or variable.dtype.kind not in "fium" or variable.size < 2:
        return False
    index = pd.Index(variable.values)
    return index.is_unique and (index.is_monotonic_increasing or index.is_monotonic_decreasing)


def _ends(part: xr.Dataset, clock: Hashable) -> tuple[Any, Any]:
    values = in_memory(part.variables[clock], clock).values
    values = values[~pd.isna(values)]
    values = values.astype(object) if values.dtype.kind in "SU" else values
    return values.min(), values.max()


def _follow(parts: Sequence[xr.Dataset], clock: Hashable) -> bool:
    """Whether the files can be put in an order in which each ends before the next starts."""
    return all(a[1] < b[0] for a, b in pairwise(sorted(_ends(part, clock) for part in parts)))
