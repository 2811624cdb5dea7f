"""Decode each file by its own attributes, and mask what was never written to it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from .._checks import warn
from .._sample.chunks import probes
from .._sample.kernels.storage import MOST_CODES, Flag, Storage, is_range_stale
from .._sample.packing import (
    DEFAULT_FILL,
    LIMITS,
    applied,
    default_fill_of,
    storage_of,
    stored_type,
)
from .absent_chunks import without_absent_chunks
from .identity import is_longitude


def decode_files(parts: Sequence[xr.Dataset], dim: Hashable | None) -> list[xr.Dataset]:
    """The files with values in place of stored numbers. Large ones are only probed."""
    decoded: list[dict[Hashable, xr.Variable]] = [{} for _ in parts]
    for name in dict.fromkeys(name for part in parts for name in part.variables):
        holders = [i for i, part in enumerate(parts) if name in part.variables]
        stored = [parts[i].variables[name] for i in holders]
        first = parts[holders[0]]
        is_curves = name in first.data_vars
        # Axes, and longitudes above all, often break their range and are right all the same.
        ranged = is_curves or not (
            set(stored[0].dims) <= {name, dim} or is_longitude(name, stored[0])
        )
        storages = _storages(name, stored, first, ranged=ranged)
        for i, variable, storage in zip(holders, stored, storages, strict=True):
            values = applied(storage, variable, () if ranged or storage.is_packed else LIMITS)
            if name not in first.xindexes:
                values = without_absent_chunks(name, variable, values, is_curves)
            if values is not variable:
                decoded[i][name] = values
    return [
        part.assign_coords({k: v for k, v in new.items() if k in part.coords}).assign(
            {k: v for k, v in new.items() if k not in part.coords}
        )
        for part, new in zip(parts, decoded, strict=True)
    ]


def _storages(
    name: Hashable, variables: Sequence[xr.Variable], first: xr.Dataset, *, ranged: bool
) -> list[Storage]:
    """What to do to one variable in each file. Where that is in doubt, the values are asked."""
    storages = [storage_of(variable, default_fill_of(variable)) for variable in variables]
    storages = storages if ranged else [storage.without_range() for storage in storages]
    doubtful = [
        stored_type(variable).kind in "iu" and bool(_default_flags(storage))
        for variable, storage in zip(variables, storages, strict=True)
    ]
    indexed = name in first.xindexes
    asked = not indexed and (any(doubtful) or any(storage.has_range for storage in storages))
    probed = probes(variables) if asked else []
    tallies = [storages[i].tally(block) for i, block in probed if storages[i].has_range]
    if any(tally.n_codes > MOST_CODES for tally in tallies):
        keys = " and ".join(key for key in LIMITS if any(key in v.attrs for v in variables))
        fate = f"treated as missing. If it no longer holds, delete {keys} from the file"
        if is_range_stale(tallies):
            fate = f"used, since {keys} seems to be left over from before a calculation"
            storages = [storage.without_range() for storage in storages]
        warn(f"Many different values of {name!r} lie outside their valid range, and are {fate}.")
    blocks = [(variables[i], storages[i], block) for i, block in probed if doubtful[i]]
    whole = sum(block.size for _, block in probed) == sum(v.size for v in variables)
    # Labels must not turn into floats for a hole that they may not have.
    whole |= name in first.coords
    if not indexed and (not blocks or _default_is_unwritten(name, blocks, whole)):
        return storages
    return [_without_default(s) if d else s for s, d in zip(storages, doubtful, strict=True)]


def _default_is_unwritten(
    name: Hashable, blocks: Sequence[tuple[xr.Variable, Storage, np.ndarray]], whole: bool
) -> bool:
    """Whether to mask the default fill of integers, which packing or saturation may also give.

    It is a measurement if other values come close to it, unless it fills whole lines of the array
    (whole layers for bytes, of which any is a likely value).
    """
    found = near = in_runs = False
    for variable, storage, block in blocks:
        (flag,), bits = _default_flags(storage), 8 * stored_type(variable).itemsize
        usable = ~_without_default(storage).is_missing(block)
        marked = flag.marks(storage.numbers(block)) & usable
        reach = ((flag.high - flag.low) or 1) * 2.0 ** (bits - 3)
        close = flag._replace(low=flag.low - reach, high=flag.high + reach)
        near |= bool(np.any(close.marks(storage.numbers(block)) & usable & ~marked))
        found |= bool(marked.any())
        axes = [axis for axis, size in enumerate(block.shape) if size > 1]
        runs = [(a,) if bits > 8 else tuple(b for b in axes if b != a) or (a,) for a in axes]
        in_runs |= any(marked.all(axis=run).any() for run in runs)
    if not found:
        return not whole and (bits > 8 or not near)
    unwritten = in_runs or not near
    if unwritten or bits > 8:
        warn(
            f"Some values of {name!r} equal {DEFAULT_FILL} ({flag.value:.0f}), and are "
            + (
                "treated as missing, since they seem never to have been written. If they are "
                "measurements, declare another _FillValue in the file."
                if unwritten
                else "used, since others are close to it. If they were never written, declare "
                "that number as missing_value in the file."
            )
        )
    return unwritten


def _default_flags(storage: Storage) -> list[Flag]:
    return [flag for flag in storage.flags if flag.attribute == DEFAULT_FILL]


def _without_default(storage: Storage) -> Storage:
    return replace(storage, flags=tuple(f for f in storage.flags if f.attribute != DEFAULT_FILL))
