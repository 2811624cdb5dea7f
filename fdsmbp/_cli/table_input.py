"""Tables as the input of a command."""

import argparse
import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from .._checks import warn
from .._io.dates import AS_NUMBERS
from .._io.interpret import Request
from .._io.tables import read_tables
from .._sample.saved import argument_dim
from .recipe import Recipe

_RECORD = "smbp_table"


def read(
    paths: Sequence[Path],
    args: argparse.Namespace,
    recipe: Recipe,
    needed: Sequence[str],
    model: xr.Dataset | None,
) -> tuple[xr.Dataset, str]:
    """The curves, and a sentence on how they were read."""
    how = {name: getattr(args, name) for name in ("header_line", "separator", "encoding", "sheet")}
    if how["separator"] in ("tab", r"\t"):
        how["separator"] = "\t"
    # In long form flags have a value at each point, and are read as the curves are.
    flags = recipe.masks if recipe.layout == "long" and recipe.variables else []
    coords = args.coords and [name for name in args.coords.split(",") if name != "none"]
    names = recipe.dim, recipe.sample, [*recipe.variables, *flags], coords
    request = Request.of(recipe.layout, *names, args.decimal, args.date_format)
    request = replace(request, described=[name for name in needed if name != recipe.dim])
    record = {} if model is None else json.loads(model.attrs.get(_RECORD, "{}"))
    attempts = []
    for one in _requests(request, args, record, model is not None):
        with warnings.catch_warnings(record=True) as caught:
            try:
                outcome: tuple[xr.Dataset, str] | ValueError = read_tables(
                    paths, one, args.metadata, **how
                )
            except ValueError as error:
                outcome = error
        attempts.append((outcome, caught))
        if not isinstance(outcome, ValueError) and (
            model is None or _suits(outcome[0], model, record)
        ):
            break
    else:
        outcome, caught = attempts[0]
    for warning in caught:
        warn(str(warning.message))
    if not isinstance(outcome, ValueError):
        return outcome
    if args.layout or not recipe.layout:
        raise outcome
    raise ValueError(
        f"{outcome} The table was read as the model's was, with --layout {recipe.layout}; give "
        "--layout if this one differs."
    ) from outcome


def _requests(
    request: Request, args: argparse.Namespace, record: dict[str, list[str]], predicting: bool
) -> Iterator[Request]:
    """The reading that was asked for, and then others by which the table may suit the model."""
    yield request
    if predicting and not args.dim and request.layout == "columns":
        yield replace(request, dim=None)
    if predicting and not args.date_format:
        yield replace(request, date_format=AS_NUMBERS)
    if predicting and not args.coords:
        # A few new curves may not show which columns are classes, as the fitted ones did.
        for coords in (record.get("coords", []), []):
            yield replace(request, coords=coords, guess_coords=False)


def _suits(data: xr.Dataset, model: xr.Dataset, record: dict[str, Any]) -> bool:
    """Whether a table has as many points as the model's had, and positions of that kind."""
    if (points := _points_without_header(data)) is not None:
        return points == record.get("points", model.attrs.get("n_points"))
    dim = next(iter(data.values())).dims[-1]
    return data[dim].dtype.kind not in "Mm" or model[argument_dim(model)].dtype.kind != "f"


def _points_without_header(data: xr.Dataset) -> int | None:
    dim = next(iter(data.values())).dims[-1]
    return None if dim in data.coords else data.sizes[dim]


def record(data: xr.Dataset) -> dict[str, str]:
    """What a model keeps of a table without a header, to read the next one alike."""
    coords = [str(name) for name in data.coords if str(name).startswith("column_")]
    points = _points_without_header(data)
    return {_RECORD: json.dumps({"points": points, "coords": coords})} if points and coords else {}
