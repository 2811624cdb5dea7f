"""From netCDF files and Zarr stores to one Dataset of decoded curves."""

import os
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

import xarray as xr

from .._sample.grid_mapping import is_grid_mapping, mapping_names
from . import archives, folders, ragged, rasters
from .decoding import decode_files
from .identity import is_name, is_place
from .joining import Join, combine, is_time
from .reading import in_chunks, in_memory

IN_MEMORY_BYTES = 2**26
_FOR_JOINING = "smbp_for_joining"  # marks a coordinate that is kept only until files are joined

PathLike = str | os.PathLike[str]


def open_curves(
    path: PathLike | Iterable[PathLike],
    dim: str | None = None,
    *,
    variables: str | Sequence[str] | None = None,
    argument: str | None = None,
    lazy: bool | None = None,
    join: Join = None,
) -> xr.Dataset:
    """Open netCDF files, Zarr stores or GeoTIFFs as the command line does.

    Values are unpacked, and are NaN where they are flagged as missing, lie outside their valid
    range or were never written. CF ragged arrays become padded arrays with a row per curve, ready
    for `regrid` with `argument`. Several files are joined. A file that is cut off is refused, and
    so are files whose units differ.

    Parameters
    ----------
    path : path-like, or several
        A file, a store or a glob.
    dim : str, optional
        The dimension that the curves run along. It tells how best to chunk and to join files.
    variables : str or list of str, optional
        The curves. By default all numeric variables with the dimensions of the largest one.
    argument : str, optional
        The variable that holds each curve's own positions. It becomes a coordinate, and files
        with fewer points than others are padded.
    lazy : bool, optional
        Whether to read with dask. By default only curves over 64 MiB are.
    join : {"periods", "curves"}, optional
        Whether several files hold successive periods of the same curves, or different curves.
        By default their times and the names or places of their stations tell.

    Returns
    -------
    Dataset
        The curves. Variables that describe them, such as places, labels, text flags and the
        grid mapping, are coordinates.

    Notes
    -----
    Stations are named by a sample dimension's coordinate, unless it only counts, or by a variable
    or global attribute with a ``cf_role`` or a name like ``station_name``. Places are compared to
    0.0001 degrees. The time of a file may be an auxiliary variable, such as WRF's ``XTIME``.

    For packed integers, a valid range of integers is of the stored numbers, and one of floats is of
    the unpacked ones unless it lies far beyond them. Axes and longitudes are not held to their
    valid range, which they often break.

    netCDF's default fill value of an integer type counts as a measurement if other values come
    close to it, unless it fills whole lines of the array (whole layers, for bytes). Lazy input over
    16 MiB is only probed in parts, and a default that the probe does not meet is missing without a
    warning. An absent Zarr chunk is missing unless its value makes up a tenth or more of a usual
    chunk, and labels and flags keep their zeros.

    Examples
    --------
    >>> import fdsmbp, tempfile, xarray as xr
    >>> casts = xr.Dataset({
    ...     "temp": ("obs", [20.0, 18.0, 15.0, 22.0, 19.0]),
    ...     "row_size": ("cast", [3, 2], {"sample_dimension": "obs"}),
    ... })
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     casts.to_netcdf(f"{folder}/casts.nc")
    ...     fdsmbp.open_curves(f"{folder}/*.nc").temp.values
    array([[20., 18., 15.],
           [22., 19., nan]])
    """
    patterns = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not (paths := archives.expand(str(Path(one)) for one in patterns)):
        raise ValueError("path lists no file; give at least one.")
    if any(
        one.is_dir() and not archives.is_zarr(one) and any(one.rglob("*.tif*")) for one in paths
    ):
        paths = folders.files_of(paths, None)
    if all(map(rasters.is_raster, paths)):
        stack, dim = rasters.open_rasters(paths, dim)
        parts, ragged_dim, paths = [stack], None, paths[:1]
    elif others := [one for one in paths if not archives.is_archive(one)]:
        raise ValueError(f"{others[0]} is not netCDF or Zarr; for a table use fdsmbp.read_table.")
    else:
        parts, ragged_dim = open_parts(paths, dim)
    if dim is None and (dim := _step_of_fields(parts)) is not None:
        parts = [_with_step(part, dim) for part in parts]
    along = dim if dim is not None and (dim in parts[0].dims or not ragged_dim) else ragged_dim
    names = [variables] if isinstance(variables, str) else list(variables or [])
    names = names or _largest_variables(parts[0], along, argument)
    kept = []
    for part, source in zip(parts, paths, strict=True):
        check_variables(part, names, along, source)
        if argument is not None and argument not in describing(part, names):
            raise ValueError(f"{source} has no {argument!r} over the dimensions of {names[0]!r}.")
        shape = set(part[names[0]].dims)
        beside = [
            name
            for name in describing(part, names)
            if name == argument or not (is_numeric(part[name]) and set(part[name].dims) == shape)
        ]
        kept.append(only(part, names, beside))
    if along is None and argument is not None:
        along = parts[0][argument].dims[-1]
    if lazy is None:
        lazy = sum(part.nbytes for part in kept) > IN_MEMORY_BYTES
    own_positions = bool(argument or ragged_dim)
    return read_parts(kept, paths, along, lazy=lazy, own_positions=own_positions, join=join)


def open_parts(paths: Sequence[Path], dim: str | None) -> tuple[list[xr.Dataset], Hashable | None]:
    """Each file, unread, and the dimension along the rows if they hold ragged arrays."""
    parts, ragged_dim = [], None
    for path in paths:
        stored = archives.open_archive(path)
        try:
            part, ragged_dim = ragged.unpack(stored, dim if ragged_dim is None else ragged_dim)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        parts.append(_with_step(part, dim))
    return parts, ragged_dim


def read_parts(
    parts: Sequence[xr.Dataset],
    paths: Sequence[Path],
    dim: Hashable | None,
    *,
    lazy: bool,
    own_positions: bool,
    join: Join = None,
) -> xr.Dataset:
    """Decode each file by its own attributes, and join them."""
    borrowed = {k for part in parts for k, c in part.coords.items() if _FOR_JOINING in c.encoding}
    unused = [k for k in borrowed if len(parts) == 1 or any(k not in part for part in parts)]
    own = [_without(part, unused) for part in parts]
    read = [archives.chunk_curves(part, dim) if lazy else _loaded(part) for part in own]
    joined = combine(decode_files(read, dim), paths, dim, own_positions=own_positions, join=join)
    joined = _without(joined, borrowed)

    def close() -> None:
        for part in parts:
            part.close()

    joined.set_close(close)
    return joined


def is_numeric(array: xr.DataArray) -> bool:
    return array.dtype.kind in "fiub"


def listing(names: Iterable[Hashable]) -> str:
    return ", ".join(map(str, names)) or "none"


def check_variables(
    data: xr.Dataset, names: Sequence[Hashable], dim: Hashable | None, source: Path | str
) -> None:
    held = [name for name, array in data.data_vars.items() if dim is None or dim in array.dims]
    for name in names:
        if name not in held:
            raise ValueError(
                f"{source} has no variable {name!r}{'' if dim is None else f' along {dim!r}'}; "
                f"give variables=... with one of {listing(held)}."
            )


def describing(data: xr.Dataset, names: Sequence[Hashable]) -> list[Hashable]:
    """The other variables that have no dimension beyond those of the curves."""
    dims = set(data[names[0]].dims)
    return [key for key, v in data.variables.items() if set(v.dims) <= dims and key not in names]


def only(data: xr.Dataset, names: Sequence[Hashable], coords: Iterable[Hashable]) -> xr.Dataset:
    """The curves, with their grid mapping and these further variables as coordinates."""
    named = [key for name in names for key in mapping_names(data[name].attrs.get("grid_mapping"))]
    mappings = [key for key, v in data.variables.items() if key in named or is_grid_mapping(v)]
    chosen = [*coords, *mappings]
    marks = [
        key
        for key in describing(data, names)
        if key in data.data_vars and key not in chosen and _guides_joining(key, data[key].variable)
    ]
    kept = data.set_coords([*chosen, *marks])[list(names)].copy()
    for key in marks:
        kept.variables[key].encoding[_FOR_JOINING] = True
    kept.set_close(data.close)
    return kept


def _without(data: xr.Dataset, names: Iterable[Hashable]) -> xr.Dataset:
    kept = data.drop_vars(names, errors="ignore")
    kept.set_close(data.close)
    return kept


def _guides_joining(name: Hashable, variable: xr.Variable) -> bool:
    is_clock = variable.ndim == 1 and is_time(name, variable)
    return is_clock or is_name(name, variable) or is_place(name, variable)


def _largest_variables(data: xr.Dataset, dim: Hashable | None, argument: str | None) -> list[str]:
    bounds = [variable.attrs.get("bounds") for variable in data.variables.values()]
    arrays = {
        str(name): array
        for name, array in data.data_vars.items()
        if is_numeric(array) and array.ndim and name not in (*bounds, argument)
        if dim is None or dim in array.dims
    }
    if not arrays:
        along = "any dimension" if dim is None else repr(dim)
        raise ValueError(
            f"The input has no numeric variable along {along}; "
            f"its dimensions are {listing(data.dims)}."
        )
    dims = set(max(arrays.values(), key=lambda array: array.size).dims)
    return [name for name, array in arrays.items() if set(array.dims) == dims]


def _step_of_fields(parts: Sequence[xr.Dataset]) -> str | None:
    """The scalar date that tells apart files of one field each."""
    first, last = parts[0], parts[-1]
    if all(array.ndim < 2 for array in first.data_vars.values()):
        return None
    dated = (str(k) for k, c in first.coords.items() if not c.ndim and hasattr(c, "dt"))
    differing = [
        k for k in dated if k in last.coords and not first[k].variable.equals(last[k].variable)
    ]
    return "time" if "time" in differing else next(iter(differing), None)


def _with_step(data: xr.Dataset, dim: str | None) -> xr.Dataset:
    """A file that holds one time step may have it as a scalar coordinate."""
    if dim not in data.coords or data[dim].ndim:
        return data
    scalars = [name for name, array in data.data_vars.items() if not array.ndim]
    fields = data.set_coords(scalars)
    # Chunking first keeps expand_dims from reading the values.
    chunked = {name: in_chunks(array.variable, name, {}) for name, array in fields.items()}
    expanded = fields.assign(chunked).expand_dims(str(dim)).reset_coords(scalars)
    expanded.set_close(data.close)
    return expanded


def _loaded(data: xr.Dataset) -> xr.Dataset:
    with data:
        read = {k: in_memory(v, k) for k, v in data.variables.items() if k not in data.xindexes}
        coords = {name: read.pop(name) for name in data.coords if name in read}
        return data.assign_coords(coords).assign(read)
