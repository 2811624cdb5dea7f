"""The warning about angles that jump where one turn ends and the next begins."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _blocks
from .._checks import warn
from .._sample.curves import Curves
from .kernels import turns

_DEGREES = re.compile(r"(arc_?)?(deg(ree)?s?|°)([ _]?(t|true|e|east))?", re.IGNORECASE)
_RADIANS = re.compile(r"rad(ian)?s?", re.IGNORECASE)
_MOST_CHECKED = 2**16


def turn_of(attrs: Mapping[Any, Any]) -> float | None:
    """One turn, if the attrs are those of an angle."""
    units = str(attrs.get("units", "")).strip()
    if _RADIANS.fullmatch(units):
        return 2 * np.pi
    is_direction = not units and str(attrs.get("standard_name", "")).endswith("_direction")
    return 360 if is_direction or _DEGREES.fullmatch(units) else None


def warn_of_cut_angles(curves: Curves, drawn: np.ndarray | None = None) -> None:
    """Warn if 359 and 1 degrees would count as far apart. Lazy curves need a draw to tell."""
    most = max(16, _MOST_CHECKED // curves.values.shape[-1])
    if drawn is None:
        if _blocks.is_lazy(curves.values):
            return
        places = np.linspace(0, curves.size - 1, min(most, curves.size)).astype(int)
        drawn = curves.values[None][np.unravel_index(places, (1, *curves.shape))]
    parts = drawn[:most].reshape(-1, len(curves.variables), len(curves.position))
    parts = np.where(np.isfinite(parts), parts, np.nan)[..., np.argsort(curves.position)]
    for (name, attrs), rows in zip(curves.variables.items(), parts.swapaxes(0, 1), strict=True):
        if turn := _cut_turn(rows, attrs):
            period = "" if turn == (turn_of(attrs) or 360) else f", {turn:.7g}"
            whose = "" if name is None else f" of {name!r}"
            warn(
                f"The values{whose} look like angles that wrap "
                f"around at {turn:.4g}, so like directions count as far apart. Use "
                f".smbp.unwrap({curves.dim!r}{period}) before any other step. If the directions "
                "wander all around the circle, fit their sines and cosines instead."
            )


def _cut_turn(rows: np.ndarray, attrs: Mapping[Any, Any]) -> float | None:
    if turn := turn_of(attrs):
        return turn if turns.is_cut(rows, turn) else None
    if str(attrs.get("units", "")) in ("", "1"):
        return next((turn for turn in (360, 2 * np.pi) if turns.jumps_a_turn(rows, turn)), None)
    return None
