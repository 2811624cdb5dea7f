"""The numbers that stored values stand for, by the attributes of CF and of raster files."""

from collections.abc import Hashable, Mapping
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
import xarray as xr

from .. import _blocks
from .._checks import warn

_FLAGS = ("_FillValue", "missing_value", "nodata", "nodatavals")
_PACKING = ("scale_factor", "add_offset")
_LIMITS = ("valid_range", "valid_min", "valid_max")
_MOST_FLAGS = 20
STORAGE_ATTRS = frozenset({*_FLAGS, *_PACKING, *_LIMITS, "_Unsigned"})


def unpacked(variable: xr.Variable, *, limits: bool = True) -> xr.Variable:
    """Values that are scaled, and NaN where they are flagged or out of range. Lazy on dask."""
    attrs, encoding = variable.attrs, variable.encoding
    if not isinstance(variable.dtype, np.dtype) or variable.dtype.kind not in "fiu":
        return variable
    flags = np.concatenate([*(_numbers(attrs.get(key)) for key in _FLAGS), _overlooked(variable)])
    low, high = _limits(variable) if limits else (-np.inf, np.inf)
    flags = flags[~np.isnan(flags)]
    kept = {key: value for key, value in attrs.items() if key not in STORAGE_ATTRS}
    if not limits:
        kept |= {key: attrs[key] for key in _LIMITS if key in attrs}
    if len(kept) == len(attrs) and not flags.size:
        return variable

    values = variable.data
    if _is_unsigned(attrs) and values.dtype.kind == "i":
        values = values.astype(f"u{values.dtype.itemsize}")
    stored_type = np.dtype(encoding.get("dtype", variable.dtype))
    if _is_unsigned({**encoding, **attrs}) and stored_type.kind == "i":
        wrap = 2.0 ** (8 * stored_type.itemsize)
        flags = np.where(flags < 0, flags + wrap, flags)
        low, high = (end + wrap if end < 0 else end for end in (low, high))
    bad = _is_bad(values, encoding, flags, low, high)
    scale, offset = _scale_and_offset(attrs)
    dtype = np.result_type(np.float32, values.dtype)
    if (scale, offset) != (1, 0):
        if any(np.asarray(attrs[key]).dtype != np.float32 for key in _PACKING if key in attrs):
            dtype = np.dtype(float)
        values = values.astype(dtype) * dtype.type(scale) + dtype.type(offset)
    if bad is not None and (_blocks.is_lazy(bad) or bad.any()):
        values = np.where(bad, dtype.type(np.nan), values)
    return xr.Variable(variable.dims, values, kept)


def without_stale_limits(name: Hashable, variable: xr.Variable, from_file: bool) -> xr.Variable:
    """Drop a valid range that no longer describes the values.

    Arithmetic keeps attrs and drops the encoding, so the anomalies of a file's temperatures come
    with the range of the temperatures. Single precision in the range also shows a file.
    """
    types = [np.asarray(variable.attrs[key]).dtype for key in _LIMITS if key in variable.attrs]
    if not types or variable.encoding or variable.dtype.kind != "f":
        return variable
    if not from_file and all(dtype.itemsize >= 8 for dtype in types):
        return variable
    if variable.chunks is None and all(dtype.kind == "f" for dtype in types):
        low, high = _limits(variable)
        if count := np.count_nonzero((variable.values < low) | (variable.values > high)):
            warn(
                f"{count} values of {name or 'the curves'} lie outside the valid range "
                f"({low:g} to {high:g}) but are used, as the array has changed since it was read. "
                "To mask them, read the file with fdsmbp.open_curves; if the range no longer "
                "holds, delete it from the attrs."
            )
    attrs = {key: value for key, value in variable.attrs.items() if key not in _LIMITS}
    return xr.Variable(variable.dims, variable.data, attrs)


def warn_if_range_cuts(name: Hashable, stored: xr.Variable, masked: xr.Variable) -> None:
    """Flags take a few values. Many different ones outside the range suggest that it is stale."""
    keys = " and ".join(key for key in _LIMITS if key in stored.attrs)
    if not keys or stored.chunks is not None or masked.dtype.kind != "f":
        return
    lost = stored.values[np.isnan(masked.values)]
    lost = lost[~np.isnan(lost)]
    if len(np.unique(lost)) > _MOST_FLAGS:
        warn(
            f"{len(lost)} values of {name or 'the curves'} are treated as missing, because they "
            f"lie outside the valid range. If that no longer holds, as for anomalies or other "
            f"units, delete {keys} from the attrs."
        )


def _is_bad(
    values: _blocks.Array, encoding: Mapping[Any, Any], flags: np.ndarray, low: Any, high: Any
) -> _blocks.Array:
    """Where values are flagged or out of range; None if they cannot be."""
    if not flags.size and (low, high) == (-np.inf, np.inf):
        return None
    scale, offset = _scale_and_offset(encoding)
    if (scale, offset) != (1, 0) and values.dtype.kind == "f":
        # xarray has scaled the values, but the attributes still speak of the stored ones.
        precision = np.finfo(values.dtype).eps + np.finfo(np.float32).eps
        whole = np.dtype(encoding.get("dtype", float)).kind in "iu"
        values = (values.astype(float) - offset) / scale
        slack = 0.5 if whole else 2 * precision * (abs(values) + abs(offset / scale))
        bad = (values < low - slack) | (values > high + slack)
        return reduce(or_, (abs(values - flag) <= slack for flag in np.unique(flags)), bad)
    if values.dtype.kind == "f":
        with np.errstate(over="ignore"):
            flags, low, high = (np.asarray(x).astype(values.dtype) for x in (flags, low, high))
    bad = (values < low) | (values > high)
    return reduce(or_, (values == flag for flag in np.unique(flags)), bad)


def _limits(variable: xr.Variable) -> tuple[float, float]:
    """The valid range, in the stored numbers."""
    given = {key: _numbers(variable.attrs.get(key)) for key in _LIMITS}
    ends = np.array([[*given["valid_min"], -np.inf][0], [*given["valid_max"], np.inf][0]])
    ends = given["valid_range"] if given["valid_range"].size == 2 else ends
    described = {**variable.encoding, **variable.attrs}
    scale, offset = _scale_and_offset(described)
    types = {np.asarray(variable.attrs[key]).dtype.kind for key in _LIMITS if key in variable.attrs}
    stored_type = np.dtype(variable.encoding.get("dtype", variable.dtype))
    if (scale, offset) != (1, 0) and "f" in types and stored_type.kind in "iu":
        # A range of floats is of the scaled values, unless no stored integer comes near it.
        stored = np.sort(np.rint((ends - offset) / scale))
        reach = np.abs(stored[np.isfinite(stored)]).max(initial=0)
        ends = stored if offset or reach <= 10 * np.iinfo(stored_type).max else ends
    elif ends[0] > ends[1] and not _is_unsigned(described):
        return -np.inf, np.inf
    return float(ends[0]), float(ends[1])


def _overlooked(variable: xr.Variable) -> np.ndarray:
    """Flags that xarray misses: doubles such as 1e20, which no single-precision value equals."""
    flags = _numbers(variable.encoding.get("missing_value"))
    if variable.dtype != np.float32:
        return flags[:0]
    with np.errstate(over="ignore"):
        return flags[flags.astype(np.float32) != flags]


def _scale_and_offset(attrs: Mapping[Any, Any]) -> tuple[float, float]:
    found = []
    for key, default in zip(_PACKING, (1.0, 0.0), strict=True):
        numbers = np.unique(_numbers(attrs.get(key, default)))
        if numbers.size != 1 or not np.isfinite(numbers[0]) or (default and not numbers[0]):
            raise ValueError(
                f"The curves have {key} {attrs[key]!r}, which cannot unpack them; set the "
                "attribute to one number, or apply it yourself and delete it."
            )
        found.append(float(numbers[0]))
    return found[0], found[1]


def _is_unsigned(attrs: Mapping[Any, Any]) -> bool:
    return str(attrs.get("_Unsigned")).lower() == "true"


def _numbers(value: Any) -> np.ndarray:
    """The numbers in an attribute, which some writers give as text."""
    if value is None:
        return np.empty(0)
    try:
        parts = value.replace(",", " ").split() if isinstance(value, str) else value
        return np.asarray(parts, dtype=float).ravel()
    except (ValueError, TypeError):
        return np.empty(0)
