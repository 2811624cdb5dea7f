"""Mask values by a variable of quality flags: the command line's --quality."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import _blocks
from .._sample.plain import plain
from .record import Step, with_step


def flag_owner(flag: str, data: xr.Dataset, names: Sequence[Hashable]) -> Hashable | None:
    """The one variable that flags are about, as TEMP for TEMP_QC; None if they are about all."""
    listed = [n for n in names if flag in str(data[n].attrs.get("ancillary_variables")).split()]
    prefixed = [name for name in names if flag.lower().startswith(f"{name}_".lower())]
    if listed:
        return listed[0] if len(listed) == 1 else None
    return max(prefixed, key=lambda name: len(str(name)), default=None)


def mask(curves: xr.DataArray, step: Step) -> xr.DataArray:
    """The curves, with NaN wherever the flag is not one of those to keep."""
    name, _, wanted = step["keep"].partition("=")
    if name not in curves.coords:
        raise ValueError(
            f"The fitted curves were masked by {name!r}; pass a Dataset that holds this variable "
            "too, or make it a coordinate."
        )
    curves = plain(curves)
    flags = curves[name].variable
    is_good = partial(_is_among, _spellings(wanted.split(","), flags.attrs))
    if flags.chunks is not None:
        (good,) = _blocks.map_curves(is_good, [flags.data], flags.dims, [((), bool)])
    elif not (good := is_good(flags.values)[0]).any():
        held = pd.Series(flags.values.ravel()).dropna().unique()[:10].astype(str)
        raise ValueError(
            f"--quality {step['keep']} keeps no value; {name!r} holds {', '.join(held) or 'none'}."
        )
    masked = curves.copy(data=curves.variable.where(xr.Variable(flags.dims, good)).data)
    return masked.assign_attrs(with_step({}, curves, step))


def _spellings(wanted: Sequence[str], attrs: dict[str, Any]) -> list[Any]:
    """Files store flags as numbers, text or bytes, and CF gives them names too."""
    meanings = str(attrs.get("flag_meanings", "")).split()
    named = dict(zip(meanings, np.ravel(attrs.get("flag_values", [])).astype(str), strict=False))
    spellings: list[Any] = []
    for word in wanted:
        text = str(named.get(word.strip(), word.strip()))
        spellings += [text, text.encode()]
        with suppress(ValueError):
            spellings.append(float(text))
    return spellings


def _is_among(spellings: list[Any], flags: np.ndarray) -> tuple[np.ndarray]:
    codes, distinct = pd.factorize(flags.ravel())
    good = [
        (v.strip() if isinstance(v, str | bytes) else v) in spellings for v in distinct.tolist()
    ]
    return (np.array([*good, False])[codes].reshape(flags.shape),)
