"""GeoTIFF files as curves: one with many bands, or one for each date."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._sample.chunks import CHUNK_BYTES
from .columns import variable_name
from .dates import month
from .extras import require

SUFFIXES = (".tif", ".tiff")
_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_DATE = re.compile(
    r"(?<!\d)((?:19|20)\d\d)"
    r"(?:(\d{3})|([-_.]?)(0\d|1[012])(?:\3(\d\d)(?:T?(\d{6}|\d{4}))?)?)(?!\d)"
)
_DATE_FORMATS = {7: "%Y%j", 6: "%Y%m", 8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_NUMBER = re.compile(r"\d+(?:\.\d+)?")


def is_raster(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in _MAGIC or path.suffix.lower() in SUFFIXES


def open_rasters(paths: Sequence[Path], dim: str | None) -> tuple[xr.Dataset, str]:
    """The curves of all pixels, unread, and the dimension that they run along.

    Of several files each is one point of the curves, and each of their bands is a variable.
    """
    if dim in ("x", "y"):
        raise ValueError(f"A raster's curves run along its bands or files, so not along {dim!r}.")
    opened = [_open(path, len(paths)) for path in paths]
    first, names = opened[0]
    if len(paths) == 1:
        if len(first) < 2:
            raise ValueError(f"{paths[0]} has one band; give a file for each date, as a glob.")
        own = first["band"].values if "band" in first.coords else _band_positions(names)
        dim = dim or ("time" if own.dtype.kind in "MO" else "band")
        return first.rename(band=dim).assign_coords({dim: own}).to_dataset(name="value"), dim
    for (array, _), path in zip(opened, paths, strict=True):
        check_same_grid(array, path, first, paths[0])
        if len(array) != len(first):
            raise ValueError(f"{path} has {len(array)} bands, but {paths[0]} has {len(first)}.")
    own = _file_positions(paths)
    dim = dim or ("time" if own.dtype.kind == "M" else "band")
    order = np.argsort(own)
    if len(first) == 1 or len(set(filter(None, names))) < len(names):
        names = ["value"] if len(first) == 1 else [f"band_{i + 1}" for i in range(len(first))]
    variables = {}
    for band, name in enumerate(names):
        layers = [opened[i][0].variable[band] for i in order]
        variables[variable_name(name)] = xr.Variable.concat(layers, dim).chunk({dim: -1})
    coords = {name: coord for name, coord in first.coords.items() if "band" not in coord.dims}
    return xr.Dataset(variables, coords | {dim: own[order]}), dim


def open_layer(path: Path, like: xr.Dataset, like_path: Path) -> xr.Variable:
    """A raster of one band on the grid of the curves, such as their labels."""
    layer, _ = _open(path, 1)
    if len(layer) > 1:
        raise ValueError(f"{path} has {len(layer)} bands; labels or weights need one.")
    check_same_grid(layer, path, like, like_path)
    return layer.variable[0].compute()


def check_same_grid(array: Any, path: Path, first: Any, first_path: Path) -> None:
    with _without_georeference():
        own, usual = array.rio, first.rio
        pixel = np.abs(usual.transform()[:2]).max()
        change = np.subtract(own.transform()[:6], usual.transform()[:6]).reshape(2, 3)
        moved = np.abs(change) @ [usual.width, usual.height, 1]
        if own.shape != usual.shape or own.crs != usual.crs or moved.max() > pixel / 100:
            raise ValueError(
                f"{path} is on another grid than {first_path} (its size, origin, pixel or CRS). "
                "Warp or mosaic them onto one first, as gdalwarp or rio.reproject_match does."
            )


@contextmanager
def _without_georeference() -> Iterator[None]:
    """A plain TIFF, as from a microscope, is no fault."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(no geotransform|identity matrix)")
        yield


def _open(path: Path, n_files: int) -> tuple[xr.DataArray, list[str]]:
    """A file's bands in their true units with NaN for no data, and their descriptions."""
    rioxarray = require("rioxarray", "Reading GeoTIFF", "geotiff")
    import rasterio

    try:
        with _without_georeference(), rasterio.open(path) as file:
            bands = [i for i, role in enumerate(file.colorinterp) if role.name != "alpha"]
            names = [file.tags(i + 1).get("wavelength", "") for i in bands]
            names = (
                [f"{n} nm" for n in names] if all(names) else [file.descriptions[i] for i in bands]
            )
            scales, offsets = (np.array(x)[bands, None, None] for x in (file.scales, file.offsets))
            units, chunks = set(file.units), _chunks(file, file.count * n_files)
            array = rioxarray.open_rasterio(path, masked=True, cache=False, chunks=chunks)
            array = array.rio.write_transform(file.transform)
    except rasterio.errors.RasterioError as error:
        raise ValueError(
            f"Cannot read {path} as GeoTIFF ({error}); check that it is whole."
        ) from None
    if array.dims[0] == "band":  # else GDAL kept the coordinate of a netCDF file
        array = array.drop_vars("band")
    array = array.rename({array.dims[0]: "band"})
    array = array if len(bands) == len(array) else array[bands]
    if (scales != 1).any() or offsets.any():
        array = array.copy(
            data=array.data * scales.astype(array.dtype) + offsets.astype(array.dtype)
        )
    array.attrs, array.encoding = {"grid_mapping": "spatial_ref"}, {"preferred_chunks": chunks}
    if len(units) == 1 and all(units):
        array.attrs["units"] = units.pop()
    return array, [name or "" for name in names]


def _chunks(file: Any, n_points: int) -> dict[str, int]:
    """Whole tiles or strips where they are not too large, since a part costs as much to read."""
    pixels, (rows, columns) = max(1, CHUNK_BYTES // (8 * n_points)), file.block_shapes[0]
    rows = min(rows, max(1, 8 * pixels // columns))
    columns = min(file.width, columns * max(1, pixels // (rows * columns)))
    return {"y": rows * max(1, pixels // (rows * columns)), "x": columns}


def _band_positions(names: list[str]) -> np.ndarray:
    """Dates or wavelengths if the bands are described by them, and else 1, 2, ..."""
    found = _dates_in(names)
    if found is None and all(re.search(r"\d\s*([nuµμ]m|nanom|microm)", n, re.I) for n in names):
        found = _numbers_in([re.sub(r"(?i)band\s*\d+", "", name) for name in names])
    distinct = found is not None and len(set(found)) == len(names)
    return found if found is not None and distinct else np.arange(1, len(names) + 1)


def _file_positions(paths: Sequence[Path]) -> np.ndarray:
    """The date or else the number by which the names of the files, or of their folders, differ."""
    for names in ([path.stem for path in paths], [path.parent.name for path in paths]):
        if (found := _dates_in(names)) is None and (found := _numbers_in(names)) is None:
            continue
        if not (again := pd.Index(found).duplicated()).any():
            return found
        if found.dtype.kind == "M":
            same = [paths[int(i)].name for i in np.flatnonzero(found == found[again][0])]
            raise ValueError(
                f"{same[0]} and {same[1]} are of the same date. Give one file for each date: one "
                "band or index by a narrower glob, or tiles after a mosaic."
            )
    months = [_month_in(path.stem) for path in paths]
    if len({*months} - {0}) == len(paths):
        return np.array(months)
    return np.arange(1, len(paths) + 1)


def _month_in(name: str) -> int:
    return next(filter(None, map(month, re.findall(r"[^\W\d_]+", name)[::-1])), 0)


def _dates_in(names: Sequence[str]) -> np.ndarray | None:
    """The first date in each name that is not the same in all."""
    for parts in zip(*map(_DATE.findall, names), strict=False):
        digits = ["".join(filter(str.isdigit, part)) for part in parts]
        dates = pd.to_datetime(digits, format=_DATE_FORMATS[len(digits[0])], errors="coerce")
        if dates.notna().all() and dates.nunique() > 1:
            return dates.to_numpy()
    return None


def _numbers_in(names: Sequence[str]) -> np.ndarray | None:
    columns = [np.array(part, float) for part in zip(*map(_NUMBER.findall, names), strict=False)]
    return next((column for column in columns if len(set(column)) > 1), None)
