"""Checks of option values, and warnings that point at the caller's line."""

import sys
import warnings
from collections.abc import Collection
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

_PACKAGE = str(Path(__file__).parent)


def warn(message: str) -> None:
    """Give a UserWarning from the first frame outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def check_count(name: str, value: Any, least: int = 1) -> None:
    """Allow None, which leaves the choice to the data, or a whole number from `least` up."""
    if value is None:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name}={value!r} is not usable; give a whole number of {least} or more.")


def check_positive(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1e308:
        raise ValueError(f"{name}={value!r} is not usable; give a finite number above 0.")


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name}={value!r} is unknown; use {' or '.join(map(repr, choices))}.")


def given_bandwidths(bandwidth: Any, d: int | None) -> tuple[float, ...]:
    """One bandwidth for all components, or one for each."""
    widths = np.asarray(bandwidth)
    numeric = widths.dtype.kind in "fiu" and widths.ndim < 2 and widths.size
    if not numeric or not np.all(np.isfinite(widths) & (widths > 0)):
        raise ValueError(
            f"bandwidth={bandwidth!r} is not usable; give a number above 0, or one per component."
        )
    if widths.ndim and d not in (None, len(widths)):
        raise ValueError(
            f"bandwidth has {len(widths)} values but n_components={d}; give one per component."
        )
    return tuple(widths.astype(float).ravel().tolist())
