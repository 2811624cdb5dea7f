"""Figures, axes and legends as every view makes them."""

import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

INK = "#222222"
GREY = "#8c8c8c"
PALE = "#dcdcdc"
RED = "#b2182b"

Panels = Axes | Sequence[Axes] | np.ndarray | None


def new_figure(width: float, height: float) -> Figure:
    layout = ConstrainedLayoutEngine(w_pad=0.09, h_pad=0.07)
    return plt.figure(figsize=(width, height), layout=layout)


def add_axes(figure: FigureBase, *place: Any) -> Axes:
    ax = figure.add_subplot(*place)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def axes(ax: Axes | None, width: float = 6.4, height: float = 4.2) -> Axes:
    """The caller's Axes, or those of a new figure."""
    if ax is None:
        return add_axes(new_figure(width, height))
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def panels(ax: Panels, count: int) -> np.ndarray:
    """The caller's Axes as a flat array, or `count` new ones in rows."""
    if ax is None:
        columns = 2 if count == 4 else min(count, 3)
        rows = math.ceil(count / columns)
        figure = new_figure(3.7 * columns + 1, 3.3 * rows)
        ax = [add_axes(figure, rows, columns, i + 1) for i in range(count)]
    flat = np.array(ax, dtype=object).ravel()
    if len(flat) != count:
        raise ValueError(f"This view has {count} panels, but ax holds {len(flat)}; give {count}.")
    return np.array([axes(one) for one in flat], dtype=object)


def legend(
    ax: Axes, handles: Sequence[Artist], title: str | None = None, inside: bool = False
) -> None:
    """A legend beside the data where the layout makes room for it, and else among them."""
    beside = not inside and ax.figure.figure.get_layout_engine() is not None
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
    box = ax.legend(
        handles=handles,
        labels=["-"] * len(handles),
        title=title and wrap(title, 18),
        ncols=math.ceil(len(handles) / 14),
        fontsize="small",
        title_fontsize="small",
        alignment="left",
        handlelength=1.4,
        borderaxespad=0 if beside else 0.5,
        **(place if beside else {}),
    )
    # Given beforehand, a label that starts with an underscore would be left out.
    for entry, handle in zip(box.get_texts(), handles, strict=True):
        entry.set_text(str(handle.get_label()))


def note(ax: Axes, *lines: str) -> None:
    """Small print above the right corner, which leaves the title to the caller."""
    if any(lines):
        every = dict.fromkeys(filter(None, [*ax.get_title("right").split("\n"), *lines]))
        ax.set_title("\n".join(every), loc="right", fontsize="small", color="#555555")


def few_ticks(*axes: Any) -> None:
    """For scores and densities, whose long numbers would touch or need a factor in the corner."""
    for axis in axes:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
        axis.set_major_formatter(lambda value, _: number(value))


def log_scale(axis: Any, values: np.ndarray) -> None:
    """A log scale with plain numbers as ticks, if there is anything above 0 to show."""
    shown = values[values > 0]
    if not shown.size:
        return
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    decades = np.log10(shown.max() / shown.min())
    if not decades:
        axis.set_ticks(shown[:1], [number(float(f"{shown[0]:.3g}"))])
    elif decades < 0.7:
        few_ticks(axis)
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2 else (1,), numticks=7))
        axis.set_major_formatter(lambda value, _: number(value))
    axis.set_minor_formatter(NullFormatter())


def number(value: float) -> str:
    plain = value == 0 or 0.000_999 < abs(value) < 1e6
    words = f"{value:g}" if plain else np.format_float_scientific(value, 5, trim="-", exp_digits=1)
    return words.replace(".e", "e").replace("+", "").replace("-", "\N{MINUS SIGN}")


def name_ticks(axis: Any, names: Iterable[Any], most: int = 24, room: int = 40) -> None:
    """Ticks at 0, 1, ... for named things, thinned, and slanted beyond `room` letters."""
    texts = [" ".join(text(name).split()) for name in names]
    texts = [name if len(name) <= 30 else name[:29].rstrip("\\ ") + "…" for name in texts]
    places = range(0, len(texts), math.ceil(len(texts) / most))
    shown = [texts[place] for place in places]
    crowded = axis.axis_name == "x" and len(shown) * max(map(len, shown)) > room
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(places, shown, **slant)


def text(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="replace").strip()
    return _literal(f"{value:g}" if isinstance(value, float | np.floating) else str(value))


def wrap(words: str, width: int = 34) -> str:
    lines = textwrap.fill(words, width, max_lines=3, break_on_hyphens=False, placeholder=" …")
    return _literal(lines)


def _literal(words: str) -> str:
    """matplotlib reads what stands between two dollar signs as a formula."""
    return re.sub(r"(?<!\\)\$", r"\\$", words)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * int(number != 1)}"


def percent(share: float) -> str:
    """Enough digits that a small share is not 0% and a large one not 100%."""
    if share < 0.001:
        return "<0.1%" if share > 0 else "0%"
    if 0.999 < share < 1 - 1e-9:
        return ">99.9%"
    return f"{share:.1%}" if share < 0.0995 or 0.99 < share <= 0.999 else f"{share:.0%}"
