"""The numbers that stored values stand for, by the attributes of CF and of raster files."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import _blocks
from .kernels.storage import Flag, Storage

FLAGS = ("_FillValue", "missing_value", "nodata", "nodatavals")
PACKING = ("scale_factor", "add_offset")
LIMITS = ("valid_range", "valid_min", "valid_max")
STORAGE_ATTRS = frozenset({*FLAGS, *PACKING, *LIMITS, "_Unsigned"})
DEFAULT_FILL = "netCDF's default fill value"


def storage_of(variable: xr.Variable, default_fill: float | None = None) -> Storage:
    """What a variable's attributes ask for, beyond what xarray has done already."""
    attrs = variable.attrs
    if not isinstance(variable.dtype, np.dtype) or variable.dtype.kind not in "fiu":
        return Storage()
    named = {flag: key for key in FLAGS[::-1] for flag in _numbers(attrs.get(key)).tolist()}
    named = dict.fromkeys(_overlooked(variable).tolist(), "missing_value") | named
    if default_fill is not None:
        named.setdefault(default_fill, DEFAULT_FILL)
    if not named and STORAGE_ATTRS.isdisjoint(attrs):
        return Storage()
    seen = partial(_as_seen, variable)
    flags = (Flag(key, flag, *seen(flag, flag)) for flag, key in named.items() if flag == flag)
    scale, offset = _scale_and_offset(attrs)
    single = all(np.asarray(attrs[key]).dtype == np.float32 for key in PACKING if key in attrs)
    return Storage(
        tuple(flags),
        *seen(*_limits(variable)),
        unsigned=_is_unsigned(attrs) and variable.dtype.kind == "i",
        scale=scale,
        offset=offset,
        single=single or (scale, offset) == (1, 0),
        steps=_steps(variable),
    )


def applied(storage: Storage, variable: xr.Variable, keep: Collection[str] = ()) -> xr.Variable:
    """A variable decoded, without the attributes of its storage except `keep`. Lazy on dask."""
    attrs = {k: v for k, v in variable.attrs.items() if k not in STORAGE_ATTRS or k in keep}
    if storage.is_idle and len(attrs) == len(variable.attrs):
        return variable
    values = variable.data
    if not storage.is_idle and _blocks.is_lazy(values):
        dtype = storage.decoded_type(values.dtype)
        meta = np.empty((0,) * values.ndim, dtype)
        values = values.map_blocks(partial(storage.decode, dtype=dtype), meta=meta)
    elif not storage.is_idle:
        values = storage.decode(variable.values)
    return xr.Variable(variable.dims, values, attrs)


def default_fill_of(variable: xr.Variable) -> float | None:
    """What netCDF holds where a variable that declares no fill value was never written."""
    stored = stored_type(variable)
    if not variable.encoding.get("original_shape") or stored.kind not in "fiu":
        return None
    if "_FillValue" in variable.encoding or "_FillValue" in variable.attrs:
        return None
    if not np.all(np.abs(variable.encoding.get("scale_factor", 1)) > 0):
        return None  # a constant field, whose stored numbers cannot be told apart
    from netCDF4 import default_fillvals

    fill = default_fillvals.get(stored.str[1:])
    return None if fill is None else float(fill)


def stored_type(variable: xr.Variable) -> Any:
    stored = variable.encoding.get("dtype", variable.encoding.get("rasterio_dtype"))
    return (
        np.dtype(stored) if stored is not None and variable.dtype.kind in "fiu" else variable.dtype
    )


def _as_seen(variable: xr.Variable, low: float, high: float) -> tuple[float, float]:
    """Attributes speak of the stored numbers, also when xarray has scaled the values."""
    stored, ends = stored_type(variable), np.array([low, high], float)
    if _is_unsigned({**variable.encoding, **variable.attrs}) and stored.kind == "i":
        ends = np.where(ends < 0, ends + 2.0 ** (8 * stored.itemsize), ends)
    scale, offset = _scale_and_offset(variable.encoding)
    if (scale, offset) != (1, 0) and variable.dtype.kind == "f":
        rounding = 4 * float(np.finfo(np.float32).eps) * (abs(ends) + abs(offset / scale))
        slack = 0.5 if stored.kind in "iu" else rounding
        ends = np.sort((ends + np.array([-1, 1]) * slack) * scale + offset)
    return float(ends[0]), float(ends[1])


def _steps(variable: xr.Variable) -> tuple[float, float] | None:
    """The spacing and origin of the values, if their range is one of stored integers."""
    limits = [np.asarray(variable.attrs[key]) for key in LIMITS if key in variable.attrs]
    limits = [limit for limit in limits if limit.dtype.kind in "iu"]
    if "dtype" in variable.encoding:
        whole = bool(limits) and stored_type(variable).kind in "iu"
        return _scale_and_offset(variable.encoding) if whole else None
    # Only the range still tells of packing; one that was typed in has wide, small integers.
    packed = (limit.itemsize < 8 or np.any(abs(limit) > 2000) for limit in limits)
    return (1.0, 0.0) if any(packed) else None


def _limits(variable: xr.Variable) -> tuple[float, float]:
    """The valid range, in the stored numbers."""
    given = {key: _numbers(variable.attrs.get(key)) for key in LIMITS}
    ends = np.array([[*given["valid_min"], -np.inf][0], [*given["valid_max"], np.inf][0]])
    ends = given["valid_range"] if given["valid_range"].size == 2 else ends
    described = {**variable.encoding, **variable.attrs}
    scale, offset = _scale_and_offset(described)
    types = {np.asarray(variable.attrs[key]).dtype.kind for key in LIMITS if key in variable.attrs}
    held = stored_type(variable)
    if (scale, offset) != (1, 0) and "f" in types and held.kind in "iu":
        # A range of floats is of the scaled values, unless no stored integer comes near it.
        stored = np.sort(np.rint((ends - offset) / scale))
        reach = np.abs(stored[np.isfinite(stored)]).max(initial=0)
        ends = stored if offset or reach <= 10 * np.iinfo(held).max else ends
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
    for key, default in zip(PACKING, (1.0, 0.0), strict=True):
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
