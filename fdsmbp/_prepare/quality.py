"""Mask values by a variable of quality flags: the command line's --quality."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from operator import or_
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import _blocks
from .._checks import warn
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
    named, words = _named_flags(flags.attrs), [word.strip() for word in wanted.split(",")]
    is_good = partial(_is_among, _spellings([named.get(word, word) for word in words]))
    if flags.dtype.kind in "fiu" and "lengthwise" in step:  # a step of a model
        _warn_of_lost_names(name, [word for word in words if word not in named])
    if flags.chunks is not None:
        (good,) = _blocks.map_curves(is_good, [flags.data], flags.dims, [((), bool)])
    elif not (good := is_good(flags.values)[0]).any():
        raise ValueError(
            f"--quality {step['keep']} keeps no value; {name!r} holds "
            f"{_listed(_distinct(flags.values))}" + (f" ({_listed(named)})." if named else ".")
        )
    masked = curves.copy(data=curves.variable.where(xr.Variable(flags.dims, good)).data)
    return masked.assign_attrs(with_step({}, curves, step))


def warn_of_unknown_flags(flags: xr.DataArray, wanted: str) -> None:
    """Name the wanted flags that can match nothing. A code that merely does not occur is fine."""
    named = _named_flags(flags.attrs)
    codes = _spellings(list(named.values()))
    words = [word.strip() for word in wanted.split(",") if word.strip() not in ("", *named)]
    unknown = [word for word in words if not any(s in codes for s in _spellings([word]))]
    unknown = [word for word in unknown if named or not _is_number(word)]
    if not unknown:
        return
    held = _blocks.reduce_curves(_distinct, or_, [flags.data], flags.dims)
    if unknown := [word for word in unknown if held.isdisjoint(_spellings([word]))]:
        known = [f"{word} ({code})" for word, code in named.items()] or held
        warn(
            f"--quality lists {', '.join(map(repr, unknown))}, which {flags.name!r} does not have, "
            f"so that keeps nothing. Its flags are {_listed(known)}."
        )


def _warn_of_lost_names(name: str, words: Sequence[str]) -> None:
    """A model's flags in words match no number in a file that does not explain its codes."""
    if lost := [word for word in words if word and not _is_number(word)]:
        warn(
            f"The fit kept the flags {', '.join(map(repr, lost))}, but here the flag_meanings of "
            f"{name!r} lack them, so they keep nothing. Add them, or give --quality."
        )


def _is_number(word: str) -> bool:
    return isinstance(_spellings([word])[-1], float)


def _named_flags(attrs: Mapping[Any, Any]) -> dict[str, str]:
    """The codes of CF's flag_meanings. Many files give them as one text, such as "1b, 2b"."""
    codes = attrs.get("flag_values", [])
    if isinstance(codes, str):
        codes = re.sub(r"(?<=\d)[bs]\b", "", codes).replace(",", " ").split()
    meanings = str(attrs.get("flag_meanings", "")).replace(",", " ").split()
    return dict(zip(meanings, np.ravel(codes).astype(str).tolist(), strict=False))


def _distinct(flags: np.ndarray) -> set[Any]:
    return set(map(_stripped, pd.Series(flags.ravel()).dropna().unique().tolist()))


def _stripped(flag: Any) -> Any:
    return flag.strip() if isinstance(flag, str | bytes) else flag


def _listed(flags: Iterable[Any]) -> str:
    texts = (f.decode(errors="replace") if isinstance(f, bytes) else str(f) for f in flags)
    return ", ".join(sorted(texts)[:12]) or "none"


def _spellings(wanted: Sequence[str]) -> list[Any]:
    """Files store flags as numbers, text or bytes."""
    spellings: list[Any] = []
    for text in wanted:
        spellings += [text, text.encode()]
        with suppress(ValueError):
            spellings.append(float(text))
    return spellings


def _is_among(spellings: list[Any], flags: np.ndarray) -> tuple[np.ndarray]:
    codes, distinct = pd.factorize(flags.ravel())
    good = [_stripped(flag) in spellings for flag in distinct.tolist()]
    return (np.array([*good, False])[codes].reshape(flags.shape),)
