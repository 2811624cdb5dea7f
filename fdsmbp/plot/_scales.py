"""A coordinate as a plot axis: its numbers, label, ticks and direction."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._sample.dates import has_zone, wall_clock
from ._canvas import name_ticks, wrap

_DOWNWARD = re.compile(r"(^|[\W_])(depth\w?|pres|pressure|plev)($|[\W_\d])", re.IGNORECASE)
_PRESSURE_UNITS = {"dbar", "decibar", "decibars", "hpa", "mbar", "millibar", "millibars"}
# Steps between the ticks of a cftime axis: about how many days, the frequency and the format.
_DATE_TICKS = [
    *((n / 24, f"{n}h", "%H:%M") for n in (1, 3, 6)),
    *((n, f"{n}D", "%d %b") for n in (1, 2, 5, 10)),
    *((30 * n, f"{n}MS", "%b\n%Y") for n in (1, 2, 3, 6)),
    *((365 * n, f"{n}YS", "%Y") for n in (1, 2, 5, 10, 20, 50, 100, 500, 2000)),
]


def describe(name: Hashable, attrs: Mapping[Any, Any]) -> str:
    """A label such as "depth [m]"."""
    names = [str(n) for n in (attrs.get("long_name"), attrs.get("standard_name")) if n]
    # Some archives put a sentence in long_name.
    words = min(names, key=lambda n: len(n) > 40, default=str(name or "value"))
    words = words if " " in words else words.replace("_", " ")
    units = str(attrs.get("units", ""))
    return wrap(words if units in ("", "1") else f"{words} [{units}]")


def holds_dates(values: np.ndarray) -> bool:
    is_cftime = values.dtype == object and values.size and hasattr(values.flat[0], "calendar")
    return values.dtype.kind == "M" or bool(is_cftime)


def plain_values(array: xr.DataArray | xr.Variable) -> np.ndarray:
    """The values in NumPy's types; dates with a time zone are read on the local clock."""
    variable = array.variable if isinstance(array, xr.DataArray) else array
    if has_zone(variable):
        return wall_clock(variable).to_numpy()
    return np.asarray(array.values)


@dataclass(frozen=True, eq=False)
class Scale:
    """`position` holds the floats to draw for `values`, which may be dates, durations or names."""

    values: np.ndarray
    position: np.ndarray
    label: str
    vertical: bool = False
    inverted: bool = False

    @classmethod
    def of(cls, coord: xr.DataArray) -> "Scale":
        values, attrs = plain_values(coord), coord.attrs
        if values.dtype.kind == "M":
            position = mdates.date2num(values)
        elif values.dtype.kind == "m":
            position = values / np.timedelta64(1, "h")
            long = np.nanmax(np.abs(position)) > 72
            position = position / 24 if long else position
            attrs = attrs | {"units": "days" if long else "hours"}
        elif holds_dates(values):
            position = np.asarray((values - values.min()) / timedelta(days=1), dtype=float)
        elif values.dtype.kind in "fiub":
            position = values.astype(float)
        else:
            position = np.arange(values.size, dtype=float).reshape(values.shape)
        words = " ".join(str(attrs.get(key, "")) for key in ("standard_name", "long_name"))
        positive = str(attrs.get("positive", "")).lower()
        downward = values.dtype.kind in "fiu" and (
            positive == "down"
            or str(attrs.get("units")).lower() in _PRESSURE_UNITS
            or (positive != "up" and bool(_DOWNWARD.search(f"{coord.name} {words}")))
        )
        # Depths given as negative numbers already run downwards.
        inverted = downward and np.nanmax(position) > -np.nanmin(position)
        label = describe(coord.name, attrs)
        return cls(values, position, label, downward or positive == "up", bool(inverted))

    def mark(self, axis: Any) -> None:
        """Label an x or y axis, and give it ticks of the right kind."""
        axis.set_label_text(self.label)
        if self.inverted and axis.axis_name == "y":
            axis.set_inverted(True)
        if self.values.dtype.kind == "M":
            locator = mdates.AutoDateLocator(minticks=3, maxticks=8)
            axis.set_major_locator(locator)
            axis.set_major_formatter(mdates.ConciseDateFormatter(locator))
        elif holds_dates(self.values):
            self._mark_cftime(axis)
        elif (
            self.values.dtype.kind in "fiu"
            and 1e5 <= np.nanmax(abs(self.position), initial=0) < 1e9
        ):
            # Metres on a map, which matplotlib would give as an offset in the corner.
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            axis.set_major_formatter("{x:,.12g}")
        elif self.values.dtype.kind in "iu":
            axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        elif self.values.dtype.kind not in "fbm":
            name_ticks(axis, self.values)

    def _mark_cftime(self, axis: Any) -> None:
        first, last, span = self.values.min(), self.values.max(), self.position.max()
        _, step, form = next((t for t in _DATE_TICKS if span / t[0] <= 6.5), _DATE_TICKS[-1])
        start = first.replace(minute=0, second=0, microsecond=0)
        start = start if step.endswith("h") else start.replace(hour=0)
        dates = xr.date_range(start, last, freq=step, calendar=first.calendar, use_cftime=True)
        dates = [date for date in dates if date >= first] or [first, last]
        places = [(date - first) / timedelta(days=1) for date in dates]
        axis.set_ticks(places, [date.strftime(form) for date in dates])

    def oriented(self, along: Any, across: Any) -> tuple[Any, Any]:
        """(x, y) for something along this argument and something across it."""
        return (across, along) if self.vertical else (along, across)

    def frame(self, ax: Axes, value_label: str) -> None:
        """Dress the Axes of curves that run along this argument."""
        along, across = self.oriented(ax.xaxis, ax.yaxis)
        (ax.set_ymargin if self.vertical else ax.set_xmargin)(0)
        ax.autoscale_view()
        self.mark(along)
        across.set_label_text(value_label)

    def close_in(self, ax: Axes, usual: np.ndarray) -> bool:
        """Let wild curves run off the scale if they would flatten the usual ones, and say if so."""
        low, high = np.nanmin(usual, initial=np.inf), np.nanmax(usual, initial=-np.inf)
        start, end = ax.get_xlim() if self.vertical else ax.get_ylim()
        if flattened := bool(0 < 4 * (width := high - low) < end - start):
            limits = max(start, low - width / 2), min(end, high + width / 2)
            (ax.set_xlim if self.vertical else ax.set_ylim)(limits)
        return flattened
