"""From the files and names on a command line to a Dataset that holds just the curves."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import xarray as xr

from .. import _blocks, datasets
from .._io import archives, opening, rasters
from .._io.columns import variable_name
from .._io.metadata import with_metadata
from .._io.opening import is_numeric, listing
from .._io.tables import extent_in_words
from .._prepare.notation import known_name
from .._sample.matching import UNNAMED_VALUES, renamed_argument
from . import table_input
from .file_flags import TABLE_OPTIONS
from .recipe import Recipe

# Variables that place a curve are worth keeping, even if the file does not mark them.
_PLACES = {"lat", "latitude", "lon", "longitude", "time", "juld"}


@dataclass(frozen=True)
class Input:
    data: xr.Dataset  # just the curves; lazy if they are large
    recipe: Recipe  # with their names filled in
    reading: str = ""  # what was guessed, in words
    attrs: dict[str, str] = field(default_factory=dict)  # for the result to keep


def load(
    paths: Sequence[Path],
    args: argparse.Namespace,
    recipe: Recipe,
    needed: Sequence[str],
    model: xr.Dataset | None,
) -> Input:
    """`needed` names the variables that options refer to, which become coordinates."""
    ragged_dim, reading, attrs, metadata = None, "", {}, args.metadata
    sources = [str(path) for path in paths] or ["the example"]
    if not paths:
        example = datasets.tecator()
        parts = [example.to_dataset()]
        recipe = replace(recipe, dim=recipe.dim or str(example.dims[-1]))
    elif all(map(archives.is_archive, paths)):
        _refuse_table_flags(args, paths[0])
        _check_workers_see(paths)
        parts, ragged_dim = opening.open_parts(paths, recipe.dim)
        if ragged_dim is not None and recipe.dim not in parts[0].dims:
            recipe = replace(recipe, dim=str(ragged_dim))
    elif all(map(rasters.is_raster, paths)):
        _refuse_table_flags(args, paths[0])
        stack, dim = rasters.open_rasters(paths, recipe.dim)
        parts, recipe, sources = [stack], replace(recipe, dim=dim), sources[:1]
        reading = (
            f"Read {len(paths):,} raster{'s' * (len(paths) > 1)}; {extent_in_words(stack[dim])}."
        )
    else:
        table, reading = table_input.read(paths, args, recipe, needed, model)
        names = [str(name) for name in table.data_vars][: max(len(recipe.variables), 1)]
        recipe = replace(recipe, dim=str(table[names[0]].dims[-1]), variables=names)
        parts, sources, attrs, metadata = [table], sources[:1], table_input.record(table), None
    if model is not None:
        recipe = _in_names_of(parts[0], recipe, model, args)

    dim = _find_dim(parts[0], recipe)
    if metadata is not None:
        parts = [_with_metadata(part, metadata, dim, sources[0]) for part in parts]
        needed = [*needed, *(name for name in [variable_name(metadata.stem)] if name in parts[0])]
    needed = [column_name(parts[0], name) for name in needed]
    own_positions = recipe.argument if dim not in recipe.later_dims else None
    extras = [*needed, *filter(None, [own_positions])]
    _check_masks(parts[0], recipe)
    names = recipe.variables or [_only_variable(parts[0], dim, extras)]
    parts = [_keep(p, names, dim, extras, source) for p, source in zip(parts, sources, strict=True)]
    if dim == ragged_dim and not own_positions and not recipe.stretches:
        _check_no_positions(parts[0], dim)
    lazy = sum(part.nbytes for part in parts) > opening.IN_MEMORY_BYTES or bool(args.scheduler)
    padded = (
        bool(own_positions)
        or dim == ragged_dim
        or (recipe.stretches and dim not in parts[0].coords)
    )
    data = opening.read_parts(parts, paths, dim, lazy=lazy, own_positions=padded, join=args.join)
    return Input(data, replace(recipe, dim=dim, variables=names), reading, attrs)


def column_name(data: xr.Dataset, text: str) -> str:
    """The variable that a flag means: a table's headers are known in any case, or by number."""
    name = known_name(data, text)
    if name in data.variables or name in data.dims:
        return name
    spellings = (name.casefold(), f"column_{name}")
    return next((str(key) for key in data.coords if str(key).casefold() in spellings), name)


def _refuse_table_flags(args: argparse.Namespace, path: Path) -> None:
    if given := [name for name in TABLE_OPTIONS if getattr(args, name) is not None]:
        raise ValueError(f"{given[0]}=... is for tables, and {path} is not one.")


def _with_metadata(data: xr.Dataset, path: Path, dim: str, source: str) -> xr.Dataset:
    if not rasters.is_raster(path):
        return with_metadata(data, path, dim)
    layer = rasters.open_layer(path, data, Path(source))
    return data.assign_coords({variable_name(path.stem): layer})


def _in_names_of(
    data: xr.Dataset, recipe: Recipe, model: xr.Dataset, args: argparse.Namespace
) -> Recipe:
    """The model's names give way to the input's, where a table or a raster had none."""
    if not args.dim and not {recipe.dim, *recipe.later_dims} & set(data.dims):
        recipe = replace(recipe, dim=renamed_argument(model, data, recipe.dim) or recipe.dim)
    unnamed = UNNAMED_VALUES in (*recipe.variables, *data.data_vars)
    if not args.var and unnamed and len(recipe.variables) == 1 and recipe.variables[0] not in data:
        recipe = replace(recipe, variables=[])
    return recipe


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
            f"{listing(own)}, and --regrid FIRST:LAST:STEP; or give --stretch."
        )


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
        if name.lower().endswith((".csv", ".tsv", ".txt", ".xlsx", ".tif")) and name not in beside:
            raise ValueError(
                f"Give the file as --metadata {name}, and the name of its column here."
            )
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
