"""From the files and names on a command line to a Dataset that holds just the curves."""

import argparse
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from .. import datasets
from .._io import archives
from .._io.tables import read_table
from .._prepare.notation import known_name
from .options import TABLE_OPTIONS
from .recipe import Recipe

_IN_MEMORY_BYTES = 2**26
# Variables that place a curve are worth keeping, even if the file does not mark them.
_PLACES = {"lat", "latitude", "lon", "longitude", "time", "juld"}


def load(
    paths: Sequence[Path], args: argparse.Namespace, recipe: Recipe, needed: Iterable[str]
) -> tuple[xr.Dataset, Recipe]:
    """The curves, lazy if they are large, and the recipe with their names filled in.

    `needed` names the variables that options refer to, which become coordinates.
    """
    table_flags = [name for name in TABLE_OPTIONS if getattr(args, name) is not None]
    if not paths:
        example = datasets.tecator()
        parts = [example.to_dataset()]
        recipe = replace(recipe, dim=recipe.dim or str(example.dims[-1]))
    elif all(map(archives.is_archive, paths)):
        if table_flags:
            raise ValueError(f"{table_flags[0]}=... is for tables, and {paths[0]} is not one.")
        parts = [_with_step(archives.open_archive(path), recipe.dim) for path in paths]
    elif len(paths) == 1:
        table, recipe = _read_table(paths[0], args, recipe)
        parts = [table]
    else:
        other = next(path for path in paths if not archives.is_archive(path))
        raise ValueError(f"Only netCDF and Zarr inputs can be joined; give {other} on its own.")

    dim = _find_dim(parts[0], recipe)
    own_positions = recipe.argument if dim not in recipe.later_dims else None
    extras = [*needed, *filter(None, [own_positions])]
    names = recipe.variables or [_only_variable(parts[0], dim, extras)]
    sources = [str(path) for path in paths] or ["the example"]
    parts = [_keep(p, names, dim, extras, source) for p, source in zip(parts, sources, strict=True)]
    if sum(part.nbytes for part in parts) <= _IN_MEMORY_BYTES and not args.scheduler:
        parts = [_loaded(part) for part in parts]
    else:
        parts = [archives.chunk_curves(part, dim) for part in parts]
    if own_positions and len(parts) > 1:
        parts = _padded(parts, dim)
    return archives.combine(parts, paths, dim), replace(recipe, dim=dim, variables=names)


def _with_step(data: xr.Dataset, dim: str | None) -> xr.Dataset:
    """A file that holds one time step may have it as a scalar coordinate."""
    if dim not in data.coords or data[dim].ndim:
        return data
    # Chunking first keeps expand_dims from reading the values.
    fields = [name for name, array in data.data_vars.items() if array.ndim]
    expanded = data[fields].chunk().expand_dims(str(dim))
    expanded.set_close(data.close)
    return expanded


def _read_table(path: Path, args: argparse.Namespace, recipe: Recipe) -> tuple[xr.Dataset, Recipe]:
    options = {name: getattr(args, name) for name in TABLE_OPTIONS}
    options |= {"layout": recipe.layout, "sample": recipe.sample, "dim": recipe.dim}
    if options["separator"] in ("tab", r"\t"):
        options["separator"] = "\t"
    if len(recipe.variables) > 1 and recipe.layout != "long":
        raise ValueError("Only a table in long form holds several variables; give --layout long.")
    values: Sequence[str | None] = recipe.variables or [None]
    arrays = [read_table(path, value=value, **options) for value in values]
    names = [str(array.name) for array in arrays]
    table = xr.Dataset({array.name: array.drop_vars(names, errors="ignore") for array in arrays})
    return table, replace(recipe, dim=str(arrays[0].dims[-1]), variables=names)


def _listing(names: Iterable[Hashable]) -> str:
    return ", ".join(map(str, names)) or "none"


def _is_numeric(array: xr.DataArray) -> bool:
    return array.dtype.kind in "fiub"


def _find_dim(data: xr.Dataset, recipe: Recipe) -> str:
    arrays = [data[name] for name in recipe.variables if name in data.data_vars]
    arrays = arrays or [array for array in data.data_vars.values() if _is_numeric(array)]
    sizes = {dim: size for array in arrays for dim, size in array.sizes.items() if size}
    for dim in (recipe.dim, *recipe.later_dims):
        if dim in sizes:
            return str(dim)
    if not sizes:
        raise ValueError("The input has no numeric variable with dimensions, so it has no curves.")
    if recipe.dim in data.coords and data[recipe.dim].ndim == 1:
        hint = f"{recipe.dim!r} lies along {data[recipe.dim].dims[0]!r}; give that as --dim"
        raise ValueError(f"{hint}, and --argument {recipe.dim} with --regrid for its positions.")
    problem = f"There is no dimension {recipe.dim!r}. " if recipe.dim else ""
    choices = _listing(f"{dim} ({size})" for dim, size in sizes.items())
    raise ValueError(f"{problem}Give --dim, the dimension that the curves run along: {choices}.")


def _only_variable(data: xr.Dataset, dim: str, extras: Sequence[str]) -> str:
    bounds = [variable.attrs.get("bounds") for variable in data.variables.values()]
    along = [
        str(name)
        for name, array in data.data_vars.items()
        if dim in array.dims and _is_numeric(array) and name not in (*bounds, *extras)
    ]
    fitting = [name for name in along if data[name].ndim > 1] or along
    if len(fitting) != 1:
        raise ValueError(
            f"Choose the curves with --var; the variables along {dim!r} are {_listing(fitting)}."
        )
    return fitting[0]


def _keep(
    data: xr.Dataset, names: Sequence[str], dim: str, extras: Sequence[str], source: str
) -> xr.Dataset:
    for name in names:
        if name not in data.data_vars or dim not in data[name].dims:
            along = (key for key, array in data.data_vars.items() if dim in array.dims)
            raise ValueError(
                f"{source} has no variable {name!r} along {dim!r}; give --var with one of "
                f"{_listing(along)}."
            )
    dims = set(data[names[0]].dims)
    beside = [key for key, v in data.variables.items() if set(v.dims) <= dims and key not in names]
    wanted = [known_name(data, name) for name in extras]
    for name in wanted:
        if name not in beside and name not in dims:
            raise ValueError(
                f"{source} has no {name!r} that describes the curves; it has {_listing(beside)}."
            )
    places = [key for key in beside if str(key).lower() in _PLACES and dim not in data[key].dims]
    kept = data.set_coords([name for name in (*wanted, *places) if name in beside])[list(names)]
    kept.set_close(data.close)
    return kept


def _loaded(data: xr.Dataset) -> xr.Dataset:
    with data:
        return data.load()


def _padded(parts: Sequence[xr.Dataset], dim: str) -> list[xr.Dataset]:
    """Curves with positions of their own may have another number of points in each file."""
    size = max(part.sizes[dim] for part in parts)
    return [
        part.drop_vars(dim, errors="ignore").pad({dim: (0, size - part.sizes[dim])})
        for part in parts
    ]
