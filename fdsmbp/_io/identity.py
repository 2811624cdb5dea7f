"""What tells whose curves a file holds: the names of its stations, or else their places."""

import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._sample.grid_mapping import is_grid_mapping
from .reading import in_memory

_NUMBERED = "[_ ]?(names?|ids?|identifier|code|number|num|no)"
_NAME = re.compile(
    f"(station|stn|site|platform|buoy|gauge|sensor|subject|patient|sample|wmo)({_NUMBERED})?"
    "|names?|ids?",
    re.IGNORECASE,
)
# A global `id` or `name` is the file's, and a `platform` may be one satellite of a series.
_GLOBAL_NAME = re.compile(f"(station|site|wmo)({_NUMBERED})?|.*platform_(code|id)", re.IGNORECASE)
_PLACE_TOLERANCE = 1e-4  # degrees, or about 10 m


def is_longitude(name: Hashable, variable: xr.Variable) -> bool:
    return _is_angle(name, variable, "lon|long|longitude", "e|east")


def is_place(name: Hashable, variable: xr.Variable) -> bool:
    return is_longitude(name, variable) or _is_angle(name, variable, "lat|latitude", "n|north")


def is_name(name: Hashable, variable: xr.Variable) -> bool:
    return "cf_role" in variable.attrs or bool(_NAME.fullmatch(str(name)))


def is_count(variable: xr.Variable) -> bool:
    """Whether a coordinate only numbers its places, as any file would."""
    if variable.dtype.kind not in "fiu" or variable.ndim != 1 or "units" in variable.attrs:
        return False
    return any(np.array_equal(variable.values, np.arange(variable.size) + i) for i in (0, 1))


@dataclass(frozen=True, eq=False)
class Identity:
    """The variables that identify the curves of a file, none of which runs along them."""

    marks: dict[Hashable, xr.Variable]  # names and places
    counts: dict[Hashable, xr.Variable]  # which can show curves to differ, but not to be the same
    hints: dict[Hashable, xr.Variable]  # whatever else describes curves that have no mark

    @classmethod
    def of(cls, part: xr.Dataset, dim: Hashable) -> "Identity":
        variables = {k: c for k, c in part.coords.variables.items() if k != dim}
        dims = set(part.dims) - {dim}
        names = _fixed({k: c for k, c in variables.items() if is_name(k, c) or k in dims}, dim)
        counts = {k: names.pop(k) for k in list(names) if is_count(names[k])}
        counts |= {d: xr.Variable((), part.sizes[d]) for d in dims - set(variables)}
        names |= {
            key: xr.Variable((), str(value))
            for key, value in part.attrs.items()
            if len(dims) < 2 and _GLOBAL_NAME.fullmatch(str(key))
        }
        # A station that has a name may drift or be moved.
        places = _fixed({k: c for k, c in variables.items() if is_place(k, c)}, dim)
        marks = names | {k: c for k, c in places.items() if not _covers(names, c)}
        marks |= {k: c for k, c in counts.items() if "cf_role" in c.attrs}
        located = bool(places) or any(key not in dims for key in marks)
        hints = {
            key: in_memory(c, key)
            for key, c in variables.items()
            if (c.ndim == 1 and dim not in c.dims and not _covers(marks, c))
            or not (c.ndim or located or len(dims) > 1 or is_grid_mapping(c))
            if key not in counts and not hasattr(part[key], "dt")
        }
        return cls(marks, counts, hints)

    def difference(self, other: "Identity") -> Hashable | None:
        """The first variable that shows the curves to be other ones, or hints at it."""
        own, theirs = (one.marks | one.counts | one.hints for one in (self, other))
        differing = (k for k in own if k in theirs and not _same(k, own[k], theirs[k]))
        return next(differing, None)

    def order_of(self, other: "Identity") -> dict[Hashable, np.ndarray]:
        """How to pick from another file, if it lists the same names in another order."""
        for key, own in self.marks.items():
            theirs = other.marks.get(key)
            if theirs is None or own.ndim != 1 or own.sizes != theirs.sizes or own.equals(theirs):
                continue
            if is_name(key, own) or own.dims == (key,):
                ours, listed = own.to_index(), theirs.to_index()
                if ours.is_unique and listed.is_unique and ours.isin(listed).all():
                    return {own.dims[0]: listed.get_indexer(ours)}
        return {}


def _is_angle(name: Hashable, variable: xr.Variable, names: str, directions: str) -> bool:
    titles = (str(name), str(variable.attrs.get("standard_name")))
    return variable.dtype.kind in "fiu" and bool(
        any(re.fullmatch(f"(x|.*_)?({names})(_.*)?", title.lower()) for title in titles)
        or re.fullmatch(f"degrees?_?({directions})", str(variable.attrs.get("units")).lower())
    )


def _covers(marks: dict[Hashable, xr.Variable], variable: xr.Variable) -> bool:
    """Whether marks tell apart all the things that a variable describes."""
    if not variable.ndim:
        return any(not mark.ndim for mark in marks.values())
    return set(variable.dims) <= {dim for mark in marks.values() for dim in mark.dims}


def _fixed(variables: dict[Hashable, xr.Variable], dim: Hashable) -> dict[Hashable, xr.Variable]:
    """Those that do not change along the curves; some files repeat them at every step."""
    fixed = {}
    for key, variable in variables.items():
        if dim not in variable.dims:
            fixed[key] = in_memory(variable, key)
        elif variable.sizes[dim] > (0 if is_name(key, variable) or variable.ndim > 2 else 1):
            first, last = (in_memory(variable.isel({dim: end}), key) for end in (0, -1))
            if first.equals(last):
                fixed[key] = first
    return fixed


def _same(name: Hashable, own: xr.Variable, theirs: xr.Variable) -> bool:
    if dict(own.sizes) != dict(theirs.sizes):
        return False
    theirs = theirs.transpose(*own.dims)
    if own.dims != (name,) and is_place(name, own) and is_place(name, theirs):
        return np.allclose(own.values, theirs.values, 0, _PLACE_TOLERANCE, equal_nan=True)
    if own.dtype.kind in "OSU" and own.dims != (name,):
        return _texts(own) == _texts(theirs)
    return bool(own.equals(theirs))


def _texts(variable: xr.Variable) -> list[str]:
    """Writers pad names to the longest in the file."""
    texts = (
        v.decode(errors="replace") if isinstance(v, bytes) else v for v in variable.values.flat
    )
    return [str(text).strip() for text in texts]
