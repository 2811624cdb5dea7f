"""Which of a file's attributes a verb may still trust, and what it tells the caller.

xarray keeps packing, fill values and valid ranges through arithmetic and joins. So a verb applies
them only to the values of one file, and says so whenever applying them makes a difference.
"""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .. import _blocks
from .._checks import warn
from .chunks import probes
from .kernels.storage import Flag, Storage, Tally, is_range_stale
from .packing import (
    DEFAULT_FILL,
    LIMITS,
    PACKING,
    STORAGE_ATTRS,
    applied,
    default_fill_of,
    storage_of,
    stored_type,
)


def decoded(name: Hashable, variable: xr.Variable, *, joined: bool, probing: bool) -> xr.Variable:
    """Apply what cannot be stale, and warn of whatever matters.

    Lazy values stay so, but with `probing` a few are read before a range is applied to them.
    """
    fill = default_fill_of(variable)
    asked = storage_of(variable, fill if fill and _is_remote(fill) else None)  # not that of bytes
    if asked.is_idle:
        return applied(asked, variable)
    trusted = _trusted(asked, variable, joined)
    attrs = {key: value for key, value in variable.attrs.items() if key in STORAGE_ATTRS}
    readable = variable.chunks is None or (probing and trusted.has_range)
    tallies = [asked.tally(block) for _, block in probes([variable])] if readable else []
    if is_range_stale(tallies):  # after a change in place, or one that was saved
        trusted = trusted.without_range()
    report = _Report(name, attrs, asked, trusted)
    if variable.chunks is None:
        report.warn(tallies[0])
    elif asked.is_packed:
        report.warn(None)
    else:
        variable = variable.copy(deep=False, data=_blocks.watched(variable.data, report.of_block))
    result = applied(trusted, variable)
    return xr.Variable(result.dims, result.data, result.attrs)


def decoded_coordinate(variable: xr.Variable) -> xr.Variable:
    """A coordinate keeps its valid range unapplied, since longitudes often break theirs."""
    if STORAGE_ATTRS.isdisjoint(variable.attrs):
        return variable
    asked = storage_of(variable)
    trusted = _trusted(asked, variable, joined=False).without_range()
    return applied(trusted, variable, keep=() if trusted.is_packed else LIMITS)


def warn_of_argument(name: Hashable, variable: xr.Variable) -> None:
    """Tell what `decoded_coordinate` does to the positions of the points."""
    asked = storage_of(variable).without_range()
    if not asked.is_idle:
        trusted = _trusted(asked, variable, joined=False)
        tally = asked.tally(variable.values) if variable.chunks is None else None
        _Report(name, variable.attrs, asked, trusted).warn(tally)


def has_grown(variable: xr.Variable) -> bool:
    """Whether a variable is larger than in its file, as after a join."""
    stored = variable.encoding.get("original_shape")
    if stored is None:
        return False
    if len(stored) != variable.ndim:
        return variable.size > math.prod(stored)
    return any(now > then for now, then in zip(sorted(variable.shape), sorted(stored), strict=True))


def _trusted(asked: Storage, variable: xr.Variable, joined: bool) -> Storage:
    """Selecting and joining keep the encoding that a reader gave, and calculating drops it."""
    was_read = not {"source", "preferred_chunks"}.isdisjoint(variable.encoding)
    if asked.is_packed and variable.dtype.kind != stored_type(variable).kind:
        was_read = False  # new values were put into the old array
    flags = tuple(flag for flag in asked.flags if _is_trusted(flag, was_read))
    selected = variable.chunks is None or _blocks.is_selection(variable.data)
    if was_read and selected and not joined and not has_grown(variable):
        return replace(asked, flags=flags)
    return Storage(flags, unsigned=asked.unsigned and was_read)


def _is_trusted(flag: Flag, was_read: bool) -> bool:
    if flag.attribute == DEFAULT_FILL:
        return flag.value > 1e30  # the default of integers may also be a measurement
    return was_read or _is_remote(flag.value)


def _is_remote(fill: float) -> bool:
    """Whether a fill value is so far from zero that arithmetic does not give it by chance."""
    return not -999 < fill < 32767


@dataclass(frozen=True)
class _Finding:
    """An attribute that matters, or the values that it would mask."""

    what: str
    keys: list[str]
    applied: bool
    of_values: bool = False
    count: int | None = None

    def __str__(self) -> str:
        if not self.of_values:
            return f"{self.what} is {'applied' if self.applied else 'not applied'}"
        counted = "" if self.count is None else f" ({self.count:,} of them)"
        fate = "treated as missing" if self.applied else "used"
        return f"values that {self.what} are {fate}{counted}"


@dataclass(frozen=True, eq=False)
class _Report:
    """What the attributes of a variable ask for, and how much of that is done."""

    name: Hashable
    attrs: dict[Hashable, Any]
    asked: Storage
    trusted: Storage

    def warn(self, tally: Tally | None) -> None:
        """Without a tally, tell all that might matter."""
        if findings := self._findings(tally):
            warn(self._text(findings))

    def of_block(self, block: np.ndarray) -> str | None:
        """All that might matter, if anything does here, so that all blocks say the same."""
        if not (found := self._findings(self.asked.tally(block))):
            return None
        undeclared = [replace(finding, count=None) for finding in found if not finding.keys]
        return self._text(self._findings(None) + undeclared)

    def _findings(self, tally: Tally | None) -> list[_Finding]:
        asked, trusted, found = self.asked, self.trusted, []
        if asked.is_packed:
            keys = self._keys(PACKING)
            found.append(_Finding(f"the packing ({', '.join(keys)})", keys, trusted.is_packed))
        if asked.unsigned and (tally is None or tally.n_wrapped):
            found.append(_Finding("_Unsigned", ["_Unsigned"], trusted.unsigned))
        for i, flag in enumerate(asked.flags):
            count = None if tally is None else tally.n_flagged[i]
            keys = self._keys([flag.attribute])
            if count or (tally is None and keys):
                what = f"equal {flag.attribute} ({flag.value:g})"
                found.append(_Finding(what, keys, flag in trusted.flags, True, count))
        if asked.has_range:
            keys = self._keys(LIMITS)
            limits = ", ".join(f"{key} {np.asarray(self.attrs[key]).tolist()}" for key in keys)
            what = f"the valid range ({limits})"
            # With the packing gone, a range of stored integers cannot be compared with the values.
            if not trusted.has_range and (tally is None or tally.off_steps):
                found.append(_Finding(what, keys, False))
            elif tally is None or tally.n_outside:
                count = None if tally is None else tally.n_outside
                found.append(_Finding(f"lie outside {what}", keys, trusted.has_range, True, count))
        return found

    def _text(self, findings: list[_Finding]) -> str:
        subject = "the curves" if self.name is None else repr(self.name)
        text = f"In {subject}, {'; '.join(map(str, findings))}. "
        if any(finding.keys and not finding.applied for finding in findings):
            text += "Such attributes describe a file, and may not hold after arithmetic or a join. "
        text += "fdsmbp.open_curves decodes each file as it reads it"
        keys = dict.fromkeys(key for finding in findings for key in finding.keys)
        deletion = f"; to take the values as they are, delete {', '.join(keys)} from the attrs."
        return text + (deletion if keys else ".")

    def _keys(self, among: Iterable[str]) -> list[str]:
        return [key for key in among if key in self.attrs]
