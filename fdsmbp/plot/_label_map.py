"""Labels where their curves are: on a grid, or at scattered places."""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from . import _canvas, _results, _sample
from ._colours import Key
from ._scales import Scale

_MOST_CELLS = 1200  # per axis, which is more than a page has pixels for
_MOST_POINTS = 20_000
_EARTH = (
    {"lon", "long", "longitude", "nav_lon", "degrees_east", "degree_east"},
    {"lat", "latitude", "nav_lat", "degrees_north", "degree_north"},
)
_PLANE = ({"x", "easting", "projection_x_coordinate"}, {"y", "northing", "projection_y_coordinate"})


def label_map(
    source: xr.Dataset | xr.DataArray,
    *,
    x: Hashable | None = None,
    y: Hashable | None = None,
    seed: int = 0,
    add_legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw each curve's label at its place. Curves that are not valid, such as land, are blank.

    Samples over two dimensions give a grid, of which every n-th cell is drawn past 1200 along
    an axis. Samples over one dimension give a point each, for a sample of 20,000 at most.
    Lazy labels are computed.

    Parameters
    ----------
    source
        A result from `cluster` or `predict`, or a DataArray of labels. Select along any sample
        dimension that `x` and `y` do not span.
    x, y
        The coordinates to draw against; by default longitude and latitude, or x and y, or else
        the two sample dimensions.
    seed, add_legend, ax
        As in `curves`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    labels = _results.read_labels(source)
    x, y = _map_axes(labels, x, y)
    dims = spanned(labels, x, y)
    labels = _results.only_over(labels, dims, f"A map over {x!r} and {y!r}")
    if len(dims) == 2:
        every = {dim: slice(None, None, math.ceil(labels.sizes[dim] / _MOST_CELLS)) for dim in dims}
        # Dimensions without a coordinate must remember the places that are kept.
        bare = {dim: np.arange(labels.sizes[dim]) for dim in dims if dim not in labels.coords}
        labels = labels.assign_coords(bare).isel(every).transpose(*dims).compute()
        code, key = _results.label_codes(source, labels)
        coords, whole = [labels[x], labels[y]], True
    else:
        arrays = [*labels.values(), labels[x], labels[y]]
        (label, _, *coords), whole = _sample.draw(
            arrays, dims, _MOST_POINTS, seed, _sample.is_valid
        )
        key = _results.label_key(source, label)
        code = key.codes(label.values)
    across, up = map(Scale.of, coords)
    on_earth = (x, y) == _named(labels, _EARTH)
    if on_earth:
        across = replace(across, position=_in_one_piece(across.position))

    stretch = (
        _stretch(across, up, on_earth) if on_earth or (x, y) == _named(labels, _PLANE) else None
    )
    ax = _canvas.axes(ax, *_figure_size(across, up, stretch, len(key.values)))
    if len(dims) == 2:
        _cells(ax, coords, across, up, code, key)
    else:
        size = np.clip(500 / np.sqrt(max(len(code), 1)), 4, 45)
        known = code >= 0
        ax.scatter(across.position[known], up.position[known], size, key.colours[code[known]], lw=0)
    across.mark(ax.xaxis)
    up.mark(ax.yaxis)
    ax.spines[:].set_visible(True)
    if stretch:
        ax.set_aspect(stretch, adjustable="box" if len(dims) == 2 else "datalim")
    if not whole:
        _canvas.note(ax, f"a sample of {len(code):,} curves")
    if add_legend:
        key.explain(ax)
    return ax


def place_names(labels: xr.Dataset) -> tuple[Hashable, Hashable] | None:
    """The coordinates that run east and north, if the samples have both."""
    return _named(labels, _EARTH) or _named(labels, _PLANE)


def _named(labels: xr.Dataset, pair: tuple[set[str], set[str]]) -> tuple[Hashable, Hashable] | None:
    def find(known: set[str]) -> Hashable | None:
        for name in [*labels.coords, *labels.dims]:
            coord = labels[name]
            words = (name, coord.attrs.get("standard_name"), coord.attrs.get("units"))
            if coord.dims and coord.dtype.kind in "fiu" and known & {str(w).lower() for w in words}:
                return name
        return None

    x, y = map(find, pair)
    return None if x is None or y is None else (x, y)


def spanned(labels: xr.Dataset, x: Hashable, y: Hashable) -> tuple[Hashable, ...]:
    return tuple(dict.fromkeys((*labels[y].dims, *labels[x].dims)))


def map_shape(labels: xr.Dataset) -> float:
    """About how tall a map of the samples is for its width."""
    if not (names := place_names(labels)):
        return 0.3
    across, up = (Scale.of(labels[name]) for name in names)
    if on_earth := names == _named(labels, _EARTH):
        across = replace(across, position=_in_one_piece(across.position))
    return _stretch(across, up, on_earth) * _extent(up) / _extent(across)


def draw_codes(ax: Axes, x: np.ndarray, y: np.ndarray, code: np.ndarray, key: Key) -> None:
    """Cells in the colours of the key, blank where the code is -1."""
    ax.pcolormesh(
        x,
        y,
        np.ma.masked_less(code, 0),
        cmap=ListedColormap(key.colours if len(key.values) else ["none"]),
        vmin=-0.5,
        vmax=max(len(key.values), 1) - 0.5,
        rasterized=code.size > 5000,
    )


def _map_axes(labels: xr.Dataset, x: Hashable, y: Hashable) -> tuple[Hashable, Hashable]:
    dims = labels["label"].dims
    known = list(dict.fromkeys([*dims, *(name for name, c in labels.coords.items() if c.dims)]))
    if x is None and y is None:
        long = [dim for dim in dims if labels.sizes[dim] > 1] if len(dims) > 2 else dims
        x, y = place_names(labels) or (long[::-1] if len(long) == 2 else (None, None))
        if x is not None and not place_names(labels) and Scale.of(labels[x]).vertical:
            x, y = y, x
    if x not in known or y not in known or x == y or len(spanned(labels, x, y)) > 2:
        raise ValueError(
            f"A map needs two coordinates of the samples; give x and y from {known}. For "
            "dates there is calendar."
        )
    return x, y


def _in_one_piece(longitude: np.ndarray) -> np.ndarray:
    """Longitudes in the convention that does not split the region at the seam."""
    forms = [longitude, longitude % 360, (longitude + 180) % 360 - 180]
    spans = np.array(
        [np.nanmax(form, initial=-720) - np.nanmin(form, initial=720) for form in forms]
    )
    return forms[int(spans.argmin())] if spans.min() < spans[0] - 20 else longitude


def _extent(scale: Scale) -> float:
    position = scale.position[np.isfinite(scale.position)]
    return float(np.ptp(position) if position.size else 0) or 1.0


def _stretch(across: Scale, up: Scale, on_earth: bool) -> float:
    """The aspect that keeps shapes true, but for a strip too thin to read."""
    known = up.position[np.isfinite(up.position)]
    middle = (known.min() + known.max()) / 2 if known.size and on_earth else 0
    true, shape = 1 / max(np.cos(np.radians(middle)), 0.3), _extent(up) / _extent(across)
    return float(np.clip(true * shape, 0.22, 2) / shape)


def _figure_size(
    across: Scale, up: Scale, stretch: float | None, count: int
) -> tuple[float, float]:
    shape = stretch * _extent(up) / _extent(across) if stretch else 0.45
    width = min(8, 4.4 / shape)
    return width + 1.8, max(width * shape + 0.9, 0.7 + 0.2 * min(count, 14), 2.4)


def _cells(
    ax: Axes, coords: list[xr.DataArray], across: Scale, up: Scale, code: np.ndarray, key: Key
) -> None:
    if coords[0].ndim == coords[1].ndim == 1:
        # An axis out of order, or wrapped at the seam, would fold the mesh.
        columns, rows = np.argsort(across.position), np.argsort(up.position)
        edges = _edges(across.position[columns]), _edges(up.position[rows])
        draw_codes(ax, *edges, code[np.ix_(rows, columns)], key)
        return
    # A curvilinear grid may fold or have holes, which points survive and a mesh does not.
    dims = coords[0].dims if coords[0].ndim == 2 else coords[1].dims
    x, y = (
        xr.Variable(coord.dims, scale.position).set_dims(dict(zip(dims, code.shape, strict=True)))
        for coord, scale in zip(coords, (across, up), strict=True)
    )
    steps = [np.abs(np.diff(x.values, axis=axis)).max(initial=0) for axis in (0, 1)]
    if np.isfinite(x.values + y.values).all() and min(code.shape) > 1 and max(steps) < 180:
        corner_x, corner_y = (_edges(_edges(v.values).T).T for v in (x, y))
        draw_codes(ax, corner_x, corner_y, code, key)
    else:
        known, size = code >= 0, max(1, 150_000 / code.size)
        shades = key.colours[code[known]]
        ax.scatter(
            x.values[known],
            y.values[known],
            min(size, 45),
            shades,
            marker="s",
            lw=0,
            rasterized=True,
        )


def _edges(centres: np.ndarray) -> np.ndarray:
    """The borders of cells along the first axis."""
    if len(centres) == 1:
        return np.concatenate([centres - 0.5, centres + 0.5])
    middle = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([2 * centres[:1] - middle[:1], middle, 2 * centres[-1:] - middle[-1:]])
