"""Modes of a gridded function and its upper level sets, exactly, from one watershed.

Cells that touch at a corner are neighbours everywhere here, as in the paper's box of radius 1.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

# Not left to the lazy loading of scikit-image, which two threads can enter at once.
from skimage.measure import label
from skimage.morphology import local_maxima
from skimage.segmentation import watershed


class Saddle(NamedTuple):
    """Where two components of the upper level sets join; each goes by its highest peak."""

    level: float
    higher: int
    lower: int


@dataclass(frozen=True)
class Landscape:
    """Peaks by falling height, the basin of each, and the saddles at which basins first join.

    Every cell of a basin reaches its peak without going lower, so the components of any upper
    level set follow from the saddles alone.
    """

    values: np.ndarray
    basin: np.ndarray  # per cell, its peak; -1 where the value is NaN or `base`
    peak_cell: np.ndarray  # flat indices; of a plateau, the first
    height: np.ndarray
    base: float  # the level at which everything that can join has joined
    saddles: list[Saddle]  # by falling level

    def prominence(self) -> np.ndarray:
        """Height above the saddle to a higher peak, or else above the lowest value."""
        level = np.full(len(self.height), np.nanmin(self.values))
        for at, _, lower in self.saddles:
            level[lower] = at
        return self.height - level

    def within_radius(self, radius: int | None) -> np.ndarray:
        """The peaks that nothing exceeds within `radius` cells along every axis."""
        if radius is None:
            return np.arange(len(self.height))
        values = np.nan_to_num(self.values, nan=-np.inf)
        size = [2 * min(radius, length) + 1 for length in values.shape]
        unbeaten = values == scipy.ndimage.maximum_filter(values, size=size, mode="nearest")
        basin = self.basin[unbeaten]
        return np.unique(basin[(basin >= 0) & (values[unbeaten] == self.height[basin])])

    def claims(self, modes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Per peak, the place in `modes` of the region that holds it (or -1); per mode, its level.

        A mode's region grows until it meets a component with another of the modes in it.
        """
        owner = np.full(len(self.height), -1)
        owner[modes] = np.arange(len(modes))
        level = np.full(len(modes), -np.inf)
        members = {peak: [peak] for peak in range(len(self.height))}
        held = {peak: [] if owner[peak] < 0 else [owner[peak]] for peak in members}
        joined_at = np.full(len(self.height), np.inf)
        for at, a, b in self.saddles:
            for side, other in ((a, b), (b, a)):
                if len(held[side]) == 1 and held[other]:
                    level[held[side][0]] = at
                elif len(held[side]) == 1:
                    owner[members[other]], joined_at[members[other]] = held[side][0], at
            members[a] += members.pop(b)
            held[a] += held.pop(b)
        # A saddle exactly at a region's level lies outside it, whichever came first in the list.
        owner[(owner >= 0) & (joined_at <= level[owner])] = -1
        return owner, level

    def regions(self, modes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each mode's largest connected upper level set with no other mode, and its level."""
        owner, level = self.claims(modes)
        if len(modes) == 1 and np.isfinite(self.base):
            return np.zeros(self.values.shape, dtype=np.int32), level
        region = np.append(owner, -1).astype(np.int32)[self.basin]
        return np.where(self.values > level[region], region, np.int32(-1)), level


def survey(values: np.ndarray) -> Landscape:
    """Find the peaks and saddles of finite values, among which NaN marks holes."""
    holes = np.isnan(values)
    # Without holes the lowest cells join everything, and flooding them would only take time.
    base = -np.inf if holes.any() else float(values.min())
    land = values > base
    if not land.any():
        return Landscape(
            values, np.zeros(values.shape, int), np.zeros(1, int), np.array([base]), base, []
        )
    relief = np.where(land, values, np.nextafter(np.nanmin(values), -np.inf))
    d = values.ndim
    # The border keeps short axes usable and lets flat offsets stand for neighbours.
    relief, land = np.pad(relief, 1, constant_values=relief.min()), np.pad(land, 1)
    tops = local_maxima(relief, connectivity=d, allow_borders=False)
    markers = label(tops, connectivity=d)
    basin = watershed(-relief, markers, connectivity=d, mask=land)

    inner = (slice(1, -1),) * d
    top_cells = np.flatnonzero(tops[inner])
    peak_cell = top_cells[np.unique(markers[inner].ravel()[top_cells], return_index=True)[1]]
    order = np.argsort(-values.ravel()[peak_cell], kind="stable")
    basin = np.append(-1, np.argsort(order)).astype(np.int32)[basin]
    saddles = _first_saddles(relief, basin, len(order), base)
    peak_cell = peak_cell[order]
    return Landscape(values, basin[inner], peak_cell, values.ravel()[peak_cell], base, saddles)


def components_above(values: np.ndarray, level: float) -> np.ndarray:
    """Number the connected parts of {values > level} by falling peak height; -1 elsewhere."""
    parts, count = label(values > level, connectivity=values.ndim, return_num=True)
    height = np.full(count + 1, -np.inf)
    np.fmax.at(height, parts.ravel(), values.ravel())
    rank = np.argsort(np.argsort(-height[1:], kind="stable"))
    return np.append(-1, rank).astype(np.int32)[parts]


def _first_saddles(
    relief: np.ndarray, basin: np.ndarray, n_peaks: int, base: float
) -> list[Saddle]:
    """Join neighbouring basins from the highest saddle down, as Kruskal's algorithm does."""
    if n_peaks == 1:
        return []
    strides = np.cumprod((1, *basin.shape[:0:-1]))[::-1]
    offsets = np.array(list(itertools.product((-1, 0, 1), repeat=basin.ndim))) @ strides
    relief, basin = relief.ravel(), basin.ravel()
    cells = np.flatnonzero(basin >= 0)
    own = basin[cells]
    here, there = [], []
    for offset in offsets[offsets > 0]:
        other = basin[cells + offset]
        here.append(cells[(other != own) & (other >= 0)])
        there.append(here[-1] + offset)
    a, b = np.concatenate(here), np.concatenate(there)
    pair = np.minimum(basin[a], basin[b]) * np.int64(n_peaks) + np.maximum(basin[a], basin[b])
    level = np.minimum(relief[a], relief[b])
    falling = np.argsort(-level)
    falling = falling[np.sort(np.unique(pair[falling], return_index=True)[1])]

    summit = list(range(n_peaks))

    def highest(peak: int) -> int:
        while summit[peak] != peak:
            summit[peak] = summit[summit[peak]]
            peak = summit[peak]
        return peak

    saddles = []
    for at, code in zip(level[falling].tolist(), pair[falling].tolist(), strict=True):
        higher, lower = sorted(map(highest, divmod(code, n_peaks)))
        if higher != lower:
            summit[lower] = higher
            saddles.append(Saddle(at, higher, lower))
    if np.isfinite(base):
        saddles += [Saddle(base, 0, peak) for peak in range(1, n_peaks) if summit[peak] == peak]
    return saddles
