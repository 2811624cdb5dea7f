"""From the files and names on a command line to a Dataset that holds just the curves."""

import argparse
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from .. import _blocks, datasets
from .._io import archives, opening
from .._io.opening import is_numeric, listing
from .._io.tables import read_table
from .._prepare.notation import known_name
from .file_flags import TABLE_OPTIONS
from .recipe import Recipe

# Variables that place a curve are worth keeping, even if the file does not mark them.
_PLACES = {"lat", "latitude", "lon", "longitude", "time", "juld"}


def load(
    paths: Sequence[Path], args: argparse.Namespace, recipe: Recipe, needed: Iterable[str]
) -> tuple[xr.Dataset, Recipe]:
    """The curves, lazy if they are large, and the recipe with their names filled in.

    `needed` names the variables that options refer to, which become coordinates.
    """
    table_flags = [name for name in TABLE_OPTIONS if getattr(args, name) is not None]
    ragged_dim = None
    if not paths:
        example = datasets.tecator()
        parts = [example.to_dataset()]
        recipe = replace(recipe, dim=recipe.dim or str(example.dims[-1]))
    elif all(map(archives.is_archive, paths)):
        if table_flags:
            raise ValueError(f"{table_flags[0]}=... is for tables, and {paths[0]} is not one.")
        _check_workers_see(paths)
        parts, ragged_dim = opening.open_parts(paths, recipe.dim)
        if ragged_dim is not None and recipe.dim not in parts[0].dims:
            recipe = replace(recipe, dim=str(ragged_dim))
    elif len(paths) == 1:
        table, recipe = _read_table(paths[0], args, recipe)
        parts = [table]
    else:
        other = next(path for path in paths if not archives.is_archive(path))
        raise ValueError(f"Only netCDF and Zarr inputs can be joined; give {other} on its own.")

    dim = _find_dim(parts[0], recipe)
    own_positions = recipe.argument if dim not in recipe.later_dims else None
    extras = [*needed, *filter(None, [own_positions])]
    _check_masks(parts[0], recipe)
    names = recipe.variables or [_only_variable(parts[0], dim, extras)]
    sources = [str(path) for path in paths] or ["the example"]
    parts = [_keep(p, names, dim, extras, source) for p, source in zip(parts, sources, strict=True)]
    if dim == ragged_dim and not own_positions:
        _check_no_positions(parts[0], dim)
    lazy = sum(part.nbytes for part in parts) > opening.IN_MEMORY_BYTES or bool(args.scheduler)
    padded = bool(own_positions) or dim == ragged_dim
    data = opening.read_parts(parts, paths, dim, lazy=lazy, own_positions=padded)
    return data, replace(recipe, dim=dim, variables=names)


def _check_workers_see(paths: Sequence[Path]) -> None:
    """A worker would read a Zarr store that it cannot see as missing values."""
    for path in filter(Path.is_dir, paths):
        if blind := _blocks.workers_without(path):
            raise ValueError(
                f"The worker {blind[0]} cannot see {path}; put it on a disk that all workers "
                "share under the same path."
            )


def _check_masks(data: xr.Dataset, recipe: Recipe) -> None:
    lacking = [name for name in recipe.masks if known_name(data, name) not in data.variables]
    if lacking and not recipe.quality:
        raise ValueError(
            f"The model masks values by {lacking[0]!r}, which the input lacks; give --quality "
            "with its own flags, or --quality none."
        )


def _check_no_positions(data: xr.Dataset, dim: str) -> None:
    """The n-th values of two rows of a ragged array were not measured at the same place."""
    if own := [name for name, coord in data.coords.items() if dim in coord.dims]:
        raise ValueError(
            f"Each curve of this ragged array has its own positions; give --argument with one of "
            f"{listing(own)}, and --regrid FIRST:LAST:STEP."
        )


def _read_table(path: Path, args: argparse.Namespace, recipe: Recipe) -> tuple[xr.Dataset, Recipe]:
    options = {name: getattr(args, name) for name in TABLE_OPTIONS}
    options |= {"layout": recipe.layout, "sample": recipe.sample, "dim": recipe.dim}
    if options["separator"] in ("tab", r"\t"):
        options["separator"] = "\t"
    # In long form flags have a value at each point, and are read as the curves are.
    flags = recipe.masks if recipe.layout == "long" and recipe.variables else []
    try:
        if len(recipe.variables) > 1 or flags:
            table = read_table(path, value=[*recipe.variables, *flags], **options)
        else:
            value = next(iter(recipe.variables), None)
            table = read_table(path, value=value, **options).to_dataset()
    except ValueError as error:
        if args.layout or not recipe.layout:
            raise
        raise ValueError(
            f"{error} The table was read as the model's was, with --layout {recipe.layout}; give "
            "--layout if this one differs."
        ) from error
    names = [str(name) for name in table.data_vars][: max(len(recipe.variables), 1)]
    return table, replace(recipe, dim=str(table[names[0]].dims[-1]), variables=names)


def _find_dim(data: xr.Dataset, recipe: Recipe) -> str:
    arrays = [data[name] for name in recipe.variables if name in data.data_vars]
    arrays = arrays or [array for array in data.data_vars.values() if is_numeric(array)]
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
    choices = listing(f"{dim} ({size})" for dim, size in sizes.items())
    raise ValueError(f"{problem}Give --dim, the dimension that the curves run along: {choices}.")


def _only_variable(data: xr.Dataset, dim: str, extras: Sequence[str]) -> str:
    bounds = [variable.attrs.get("bounds") for variable in data.variables.values()]
    along = [
        str(name)
        for name, array in data.data_vars.items()
        if dim in array.dims and is_numeric(array) and name not in (*bounds, *extras)
    ]
    fitting = [name for name in along if data[name].ndim > 1] or along
    if len(fitting) != 1:
        raise ValueError(
            f"Choose the curves with --var; the variables along {dim!r} are {listing(fitting)}."
        )
    return fitting[0]


def _keep(
    data: xr.Dataset, names: Sequence[str], dim: str, extras: Sequence[str], source: str
) -> xr.Dataset:
    opening.check_variables(data, names, dim, source)
    dims, beside = set(data[names[0]].dims), opening.describing(data, names)
    wanted = [known_name(data, name) for name in extras]
    for name in wanted:
        if name in data.variables and name not in beside:
            raise ValueError(
                f"In {source} {name!r} is over {dict(data[name].sizes)}, so it does not describe "
                f"{names[0]!r}, which is over {dict(data[names[0]].sizes)}; choose from "
                f"{listing(beside)}."
            )
        if name not in beside and name not in dims:
            raise ValueError(
                f"{source} has no {name!r} that describes the curves; it has {listing(beside)}."
            )
    places = [key for key in beside if str(key).lower() in _PLACES and dim not in data[key].dims]
    return opening.only(data, names, [name for name in (*wanted, *places) if name in beside])
