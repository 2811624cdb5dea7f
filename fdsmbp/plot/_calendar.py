"""Labels of dated curves, laid out by year and season."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from . import _canvas, _results
from ._label_map import draw_codes
from ._scales import holds_dates, plain_values

_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_MOST_YEARS_BY_WEEKDAY = 5

Ticks = tuple[np.ndarray, list[str]]


@dataclass(frozen=True, eq=False)
class _Layout:
    """The cell of each date, which may run on for `width` columns, and the ticks."""

    row: np.ndarray
    column: np.ndarray
    shape: tuple[int, int]
    x: Ticks
    y: Ticks
    labels: tuple[str, str]
    width: int = 1


def calendar(
    source: xr.Dataset | xr.DataArray,
    *,
    date: Hashable | None = None,
    add_legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the labels of dated curves as a calendar. Dates without a valid curve are blank.

    Up to five years of days are laid out by week and weekday, and yearly curves by decade.
    Anything else has a row per year. A day with several curves shows their commonest label.
    Lazy labels are computed.

    Parameters
    ----------
    source
        A result from `cluster` or `predict`, or a DataArray of labels. Select along any sample
        dimension that the dates do not span.
    date
        The coordinate that dates the curves, in any calendar; by default the first with dates.
    add_legend, ax
        As in `curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    labels = _results.read_labels(source)
    known = date_names(labels)
    if not known or (date is not None and date not in known):
        raise ValueError(
            f"A calendar needs a date for each curve, and the coordinates with dates are {known}; "
            "assign one, or name one of those as date."
        )
    name = known[0] if date is None else date
    labels = _results.only_over(labels, labels[name].dims, f"A calendar of {name!r}").compute()
    code, key = _results.label_codes(source, labels)
    layout, dated = _layout(labels[name])
    code, (rows, columns) = code[dated], layout.shape
    votes = np.zeros((rows * columns + layout.width, len(key.values) + 1), dtype=np.int32)
    # A curve's own day outweighs the days that an earlier one runs on for.
    for offset in range(layout.width):
        cell = (layout.row * columns + layout.column + offset)[code >= 0]
        np.add.at(votes, (cell, code[code >= 0] + 1), 1 if offset else layout.width)
    cells = votes[: rows * columns].argmax(axis=1).reshape(rows, columns) - 1

    height = max(calendar_height(layout.shape), 0.7 + 0.2 * min(len(key.values), 14))
    ax = _canvas.axes(ax, 9, height)
    draw_codes(ax, np.arange(columns + 1), np.arange(rows + 1), cells, key)
    if columns <= 54 and rows <= 40:
        ax.vlines(range(columns + 1), 0, rows, color="white", lw=0.7)
    if rows <= 40:
        ax.hlines(range(rows + 1), 0, columns, color="white", lw=0.7)
    ax.set_xticks(*layout.x)
    ax.set_yticks(*layout.y, fontsize="small")
    ax.set(xlim=(0, columns), ylim=(rows, 0), xlabel=layout.labels[0], ylabel=layout.labels[1])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    if add_legend:
        key.explain(ax)
    return ax


def date_names(labels: xr.Dataset) -> list[Hashable]:
    """The coordinates that hold dates along one dimension, a dimension's own first."""
    names = [
        name
        for name, coord in labels.coords.items()
        if coord.ndim == 1 and coord.dtype.kind in "MO" and holds_dates(plain_values(coord[:1]))
    ]
    return sorted(names, key=lambda name: name not in labels.dims)


def calendar_height(shape: tuple[int, int]) -> float:
    """In inches, with the ticks and labels."""
    return float(np.clip(1 + 0.14 * shape[0], 2.2, 6))


def calendar_shape(dates: xr.DataArray) -> tuple[int, int]:
    return _layout(dates)[0].shape


def _layout(coord: xr.DataArray) -> tuple[_Layout, np.ndarray]:
    """The layout that suits the spacing of the dates, and which of them are not missing."""
    values = plain_values(coord)
    dated = ~pd.isna(values)
    if not dated.any():
        raise ValueError(f"Every date in {coord.name!r} is missing; name another coordinate.")
    dates = xr.DataArray(values[dated]).dt
    year, month, day = (getattr(dates, part).values for part in ("year", "month", "day"))
    row, n_years = year - year.min(), int(np.ptp(year)) + 1
    # Every calendar is drawn on 365 columns, with the leap day as 28 February.
    thirty = getattr(values[dated][0], "calendar", "") == "360_day"
    starts = np.arange(13) * 30 if thirty else _MONTH_STARTS
    column = np.minimum(starts[month - 1] + day - 1, starts[month] - 1)
    gaps = np.diff(np.unique(row * starts[-1] + column))
    step = int(np.median(gaps)) if len(gaps) else 1
    middles = (starts[1:] + starts[:-1]) / 2

    if step >= 360:
        decade = year // 10 - year.min() // 10
        count = int(decade.max()) + 1
        y = _row_ticks(year.min() // 10 * 10 + 10 * np.arange(count), "{}s")
        x = (np.arange(10) + 0.5, list("0123456789"))
        layout = _Layout(decade, year % 10, (count, 10), x, y, ("year of the decade", "decade"))
    elif step == 1 and n_years <= _MOST_YEARS_BY_WEEKDAY and values.dtype.kind == "M":
        days = values[dated].astype("M8[D]")
        # Day 0, 1 January 1970, was a Thursday.
        weekday, nth = (days.astype(int) + 3) % 7, (days - days.astype("M8[Y]")).astype(int)
        week = (nth + (weekday - nth) % 7) // 7
        shown = {0: "Mon", 2: "Wed", 4: "Fri", 6: "Sun"} if n_years < 4 else {0: "Mon", 5: "Sat"}
        places = [(i, d) for i in range(n_years) for d in shown]
        names = [f"{year.min() + i}  Mon" if d == 0 else shown[d] for i, d in places]
        y = (np.array([8 * i + d + 0.5 for i, d in places]), names)
        x, shape = (middles / 7 + 0.5, _MONTHS), (8 * n_years - 1, max(53, week.max() + 1))
        layout = _Layout(8 * row + weekday, week, shape, x, y, ("week of the year", "weekday"))
    else:
        y, labels = _row_ticks(year.min() + np.arange(n_years), "{}"), ("time of year", "year")
        if step >= 28:
            x = (np.arange(12) + 0.5, _MONTHS)
            layout = _Layout(row, month - 1, (n_years, 12), x, y, labels, round(step / 30.4))
        else:
            shape = (n_years, starts[-1])
            layout = _Layout(row, column, shape, (middles, _MONTHS), y, labels, step)
    return layout, dated


def _row_ticks(numbers: np.ndarray, form: str) -> Ticks:
    every = next((n for n in (1, 2, 5, 10, 20, 50, 100) if len(numbers) / n <= 14), 500)
    rows = np.flatnonzero(numbers // (10 if form.endswith("s") else 1) % every == 0)
    return rows + 0.5, [form.format(number) for number in numbers[rows]]
