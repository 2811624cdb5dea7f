"""A few lines that say what a run found."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._io.results import slabs

_MAX_ROWS = 20


def describe(result: xr.Dataset, curves: xr.Dataset, dim: str) -> list[str]:
    """The size of the sample, the components, and the number of curves with each label."""
    first = next(iter(curves.data_vars.values()))
    total = math.prod(size for name, size in first.sizes.items() if name != dim)
    n_valid, counts = _count(result)
    lacking = "values or labels" if result.attrs.get("smbp_kind") == "classifier" else "values"
    lines = [
        f"{total:,} curve{'s' * (total != 1)} of {', '.join(map(str, curves.data_vars))}, "
        f"{curves.sizes[dim]:,} points along {dim}"
        + (f"; {total - n_valid:,} left out for missing {lacking}" if n_valid < total else "")
    ]
    if "fev" in result and result["fev"].ndim == 1:
        shares = [f"{share:.1%}" for share in result["fev"].values]
        shares = shares if len(shares) < 9 else [*shares[:6], "...", shares[-1]]
        lines.append(f"Components: {result['fev'].size}; variance explained: {', '.join(shares)}")
    elif "n_components" in result.attrs:
        lines.append(f"Components: {result.attrs['n_components']}")
    if "basis" in result.attrs:
        lines.append(f"Basis: {result.attrs['basis']}")
    if counts:
        lines += _table("class" if "group" in result.dims else "cluster", counts)
    return lines


def _count(result: xr.Dataset) -> tuple[int, dict[Any, int]]:
    """Valid curves in all and by label: as the fit recorded them, or else counted."""
    if "n_curves" in result and "n_valid" in result.attrs:
        return int(result.attrs["n_valid"]), result["n_curves"].to_series().to_dict()
    if "n_valid" in result.attrs:
        return int(result.attrs["n_valid"]), {}
    n_valid, counts = 0, Counter[Any]()
    names = [name for name in ("valid", "label") if name in result]
    for slab in slabs(result[names].drop_vars(list(result.coords), errors="ignore")):
        valid = np.ravel(slab["valid"].values)
        n_valid += int(valid.sum())
        if "label" in slab:
            counts.update(pd.Series(np.ravel(slab["label"].values)[valid]).value_counts().to_dict())
    return n_valid, dict(sorted(counts.items()))


def _table(title: str, counts: Mapping[Any, int]) -> list[str]:
    total = sum(counts.values())
    rows = [(title, "curves", "share")]
    rows += [(str(key), f"{count:,.0f}", f"{count / total:.1%}") for key, count in counts.items()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.rjust, row, widths)) for row in rows]
    more = len(counts) - _MAX_ROWS
    return lines if more <= 0 else [*lines[: _MAX_ROWS + 1], f"  and {more} more"]
