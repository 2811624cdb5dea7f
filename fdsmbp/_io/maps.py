"""Write the labels or scores of a map as GeoTIFF."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import warn
from .._sample.grid_mapping import is_grid_mapping
from .extras import require

_AXES = {
    "X": ("x", "lon", "longitude", "easting", "projection_x_coordinate", "grid_longitude"),
    "Y": ("y", "lat", "latitude", "northing", "projection_y_coordinate", "grid_latitude"),
}
_SLAB_PIXELS = 2**20


@dataclass(frozen=True)
class Georeference:
    """Where the pixels of a map are."""

    dims: tuple[Hashable, Hashable]  # rows and columns
    crs: Any
    transform: Any
    flipped: bool  # whether the rows are written in reverse, to put north at the top


def require_rioxarray() -> None:
    require("rioxarray", "Writing GeoTIFF", "geotiff")


def georeference(pixels: xr.DataArray) -> Georeference:
    """The place of an array with a value per curve; an error if it is no regular map."""
    require_rioxarray()
    from rasterio import CRS, Affine

    x, y = (_axis(pixels, axis) for axis in "XY")
    if x is None or y is None or pixels.size != pixels.sizes[x] * pixels.sizes[y]:
        raise ValueError(
            f"A GeoTIFF needs curves over x and y, or longitude and latitude, and these are over "
            f"{dict(pixels.sizes)}. Use --select to leave one map, or write .nc or .csv."
        )
    mapping = next((c for c in pixels.coords.values() if is_grid_mapping(c.variable)), None)
    crs = stored = None
    if mapping is not None:
        crs = xr.DataArray(0, {"spatial_ref": mapping.variable}).rio.crs
        if "GeoTransform" in mapping.attrs:
            stored = Affine.from_gdal(*map(float, str(mapping.attrs["GeoTransform"]).split()))
    elif str(pixels[x].attrs.get("standard_name", x)).lower().startswith("lon"):
        crs = CRS.from_epsg(4326)
    if stored is not None and (stored.b or stored.d):  # a rotated grid has no axes of its own
        first = [int(pixels[dim][0]) if pixels[dim].dtype.kind == "i" else 0 for dim in (x, y)]
        matrix = np.reshape(stored[:6], (2, 3))
        matrix[:, 2] = matrix @ [*first, 1]
        return Georeference((y, x), crs, Affine(*matrix.flat), False)
    metres = crs is not None and crs.linear_units == "metre"
    left, width = _edge_and_step(pixels[x], stored and (stored.c, stored.a), metres)
    top, height = _edge_and_step(pixels[y], stored and (stored.f, stored.e), metres)
    if flipped := bool(height > 0 and stored is None and crs is not None):
        top, height = top + height * pixels.sizes[y], -height
    return Georeference((y, x), crs, Affine(width, 0, left, 0, height, top), flipped)


def _axis(pixels: xr.DataArray, axis: str) -> Hashable | None:
    for dim in pixels.dims:
        attrs = pixels[dim].attrs
        names = {str(dim).lower(), attrs.get("standard_name")}
        if attrs.get("axis") == axis or names.intersection(_AXES[axis]):
            return dim
    return None


def _edge_and_step(coord: xr.DataArray, stored: Any, metres: bool) -> tuple[float, float]:
    centres = coord.values.astype(float) * (
        1000 if metres and coord.attrs.get("units") == "km" else 1
    )
    count = len(centres)
    step = (centres[-1] - centres[0]) / (count - 1) if count > 1 else stored[1] if stored else 1.0
    if np.abs(centres - centres[0] - step * np.arange(count)).max() > abs(step) / 20:
        raise ValueError(
            f"A GeoTIFF needs evenly spaced pixels, and {coord.name!r} is not; write .nc instead."
        )
    if stored and np.isclose(step, stored[1], rtol=1e-6, atol=0):
        # The file's own numbers are free of the rounding in the coordinate.
        skipped = (centres[0] - stored[0]) / stored[1] - 0.5
        if abs(skipped - round(skipped)) < 1e-3:
            return stored[0] + round(skipped) * stored[1], stored[1]
    return centres[0] - step / 2, step


def write_map(result: xr.Dataset, path: Path) -> None:
    """One band of labels or of outlier marks, or else a band for each score."""
    place = georeference(result["valid"])
    import rasterio
    from rasterio.windows import Window

    name = next(name for name in ("label", "is_outlier", "score", "valid") if name in result)
    if name == "is_outlier" and result.attrs.get("smbp_kind") == "fpca":
        name = "score"
    data = result[[name, "valid"]].transpose(..., *place.dims)
    data = data.isel({place.dims[0]: slice(None, None, -1)}) if place.flipped else data
    height, width = (data.sizes[dim] for dim in place.dims)
    groups = pd.Index(result["group"].values) if "group" in result.dims else None
    codes, nodata = _codes(groups)
    titles = [f"score_{k}" for k in result["component"].values] if name == "score" else [name]
    dtype = (
        "int16"
        if np.abs([*codes, nodata, result.sizes.get("cluster", 0)]).max() < 2**15
        else "int32"
    )
    profile: dict[str, Any] = {
        "height": height,
        "width": width,
        "count": len(titles),
        "compress": "deflate",
    }
    profile |= (
        {"dtype": "float32", "nodata": np.nan}
        if name == "score"
        else {"dtype": dtype, "nodata": nodata}
    )
    if place.crs is None:
        warn("The curves name no coordinate reference system, so the GeoTIFF has none.")
    with warnings.catch_warnings(), rasterio.MemoryFile() as memory:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with memory.open("GTiff", crs=place.crs, transform=place.transform, **profile) as file:
            file.descriptions = titles
            if groups is not None:
                file.update_tags(
                    1, **{f"group_{c}": str(g) for c, g in zip(codes, groups, strict=True)}
                )
            step = max(1, _SLAB_PIXELS // width)
            for row in range(0, height, step):
                slab = data.isel({place.dims[0]: slice(row, row + step)}).compute()
                values = slab[name].values.reshape(len(titles), -1, width)
                if groups is not None:
                    values = codes[groups.get_indexer(values.ravel())].reshape(values.shape)
                values = np.where(
                    slab["valid"].values.reshape(-1, width), values, profile["nodata"]
                )
                file.write(
                    values.astype(profile["dtype"]), window=Window(0, row, *values.shape[:0:-1])
                )
        # GDAL only logs a full disk, so Python writes the bytes.
        path.write_bytes(memory.getbuffer())
    if groups is not None and groups.dtype.kind not in "fiub":
        legend = ", ".join(
            f"{code} is {group!r}" for code, group in zip(codes[:12], groups, strict=False)
        )
        warn(f"A GeoTIFF holds numbers, so {legend}{', ...' * (len(groups) > 12)} (see its tags).")


def _codes(groups: pd.Index | None) -> tuple[np.ndarray, int]:
    """The pixel value of each group, which is its own if that is a whole number; and no data's."""
    if groups is None:
        return np.zeros(1, int), -1
    values = groups.to_numpy()
    whole = (
        values.dtype.kind in "fiub" and (values % 1 == 0).all() and np.abs(values).max() < 2**31 - 1
    )
    codes = values.astype(int) if whole else np.arange(len(values))
    return codes, int(codes.min()) - 1 if -1 in codes else -1
