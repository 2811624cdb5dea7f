"""What colour stands for: a cluster, a group or a number."""

from dataclasses import dataclass

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba, to_rgba_array
from matplotlib.patches import Patch

from ._canvas import GREY, INK, legend, text
from ._scales import Scale, describe, holds_dates, plain_values

# The first seven are Okabe and Ito's; the others stay apart from them, and from white,
# under simulated protanopia, deuteranopia and tritanopia.
_PALETTE = to_rgba_array(
    [
        *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"),
        *("#332288", "#882255", "#bbddaa", "#5c4a00", "#44eeff"),
    ]
)
_MOST_LISTED = 28
_MOST_WHOLE_NUMBERS = 12


def colour(number: int | np.ndarray) -> np.ndarray:
    """RGBA by cluster number. Past the palette its colours return, lighter or darker."""
    lap, place = np.divmod(number, len(_PALETTE))
    rgba = _PALETTE[place].copy()
    target, weight = (np.asarray(x)[..., None] for x in (lap % 2, 0.45 * (lap > 0)))
    rgba[..., :3] += weight * (target - rgba[..., :3])
    return rgba


def ink_on(rgba: np.ndarray | tuple[float, ...]) -> str:
    """The colour of text that can be read on this one."""
    return INK if np.dot(rgba[:3], (0.3, 0.59, 0.11)) > 0.55 else "white"


@dataclass(frozen=True, eq=False)
class Key:
    """Colours for a few distinct values. Any other value counts as no label."""

    title: str
    values: np.ndarray
    numbers: np.ndarray | None = None  # of the colours, for clusters that the user has named
    aliases: np.ndarray | None = None  # their names, if the values are still numbers

    @property
    def names(self) -> np.ndarray:
        return self.values if self.aliases is None else self.aliases

    @property
    def colours(self) -> np.ndarray:
        """Small whole numbers keep their colour whichever others are present."""
        values = self.values
        if self.numbers is not None:
            return colour(self.numbers[_first_places(self.names, self.names)])
        most = np.inf if self.title == "cluster" else len(_PALETTE)
        own = values.dtype.kind in "fiu" and np.all(
            (values >= 0) & (values < most) & (values % 1 == 0)
        )
        return colour(values.astype(int) if own else np.arange(len(values)))

    def codes(self, values: np.ndarray) -> np.ndarray:
        """Each value's place in the key, or -1."""
        return _first_places(self.values, values)

    def paint(self, codes: np.ndarray) -> np.ndarray:
        return np.vstack([self.colours, to_rgba(GREY)])[codes]

    def explain(self, ax: Axes) -> None:
        shades = dict(zip(map(text, self.names), self.colours, strict=True))
        handles = [Patch(color=rgba, label=name) for name, rgba in shades.items()]
        if len(handles) > _MOST_LISTED:
            rest = Patch(color="none", label=f"{len(handles) - _MOST_LISTED + 1} more")
            handles[_MOST_LISTED - 1 :] = [rest]
        if handles:
            legend(ax, handles, self.title)


@dataclass(frozen=True, eq=False)
class Ramp:
    """Colours for the numbers or dates of a scale."""

    scale: Scale

    @property
    def _mappable(self) -> ScalarMappable:
        position = self.scale.position[np.isfinite(self.scale.position)]
        shades = mpl.colormaps["viridis"].with_extremes(bad=GREY)
        return ScalarMappable(Normalize(position.min(), position.max()), shades)

    @property
    def colours(self) -> np.ndarray:
        return self._mappable.to_rgba(np.ma.masked_invalid(self.scale.position))

    def explain(self, ax: Axes) -> None:
        bar = ax.figure.colorbar(self._mappable, ax=ax, aspect=30)
        self.scale.mark(bar.ax.yaxis)


def is_cluster_label(array: xr.DataArray) -> bool:
    named = str(array.attrs.get("long_name", "")).startswith("cluster")
    return named and array.dtype.kind in "fiu"


def is_continuous(array: xr.DataArray) -> bool:
    values = plain_values(array)
    if values.dtype.kind not in "fiu":
        return holds_dates(values) or values.dtype.kind == "m"
    found = np.unique(values[np.isfinite(values)])
    many = len(found) > _MOST_WHOLE_NUMBERS or bool(np.any(found % 1))
    return many and not is_cluster_label(array)


def key_for(array: xr.DataArray) -> Key:
    """A key to the values that occur, apart from the marks of a missing one."""
    flat = array.values.ravel()
    flat = flat if flat.dtype.kind in "fiub" else flat.astype(object)
    found = pd.unique(flat[~pd.isna(flat)])
    values = np.array(sorted(found, key=lambda v: (isinstance(v, str), v)), dtype=flat.dtype)
    if is_cluster_label(array):
        return Key("cluster", values[values >= 0])
    title = describe(array.name, array.attrs).removesuffix(" (-1: not valid)")
    return Key(title, values[[value != "" for value in values]])


def _first_places(known: np.ndarray, values: np.ndarray) -> np.ndarray:
    flat, index = values.ravel(), pd.Index(known)
    flat, first = flat.astype(object) if flat.dtype.kind in "TS" else flat, ~index.duplicated()
    return np.append(np.flatnonzero(first), -1)[index[first].get_indexer(flat)].reshape(
        values.shape
    )
