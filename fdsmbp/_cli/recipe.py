"""How curves were picked and prepared, kept in a result so that `predict` can repeat it."""

import argparse
import json
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import xarray as xr

from .._prepare.periods import split_periods
from .._prepare.regrid import regrid
from .._prepare.smooth import derivative, smooth
from .._sample.saved import is_joint
from .ranges import read_grid, select

ATTRIBUTE = "smbp_preparation"


@dataclass(frozen=True)
class Recipe:
    """The flags of the same names. `smoothing` ends up by step and variable, as it was used."""

    variables: list[str] = field(default_factory=list)
    dim: str | None = None
    layout: str | None = None
    sample: str | None = None
    select: list[str] = field(default_factory=list)
    regrid: str | None = None
    argument: str | None = None
    split_periods: Any = None
    max_gap: float | str | None = None
    smooth: bool = False
    monotone: bool = False
    derivative: int | None = None
    smoothing: Any = None

    def with_flags(self, args: argparse.Namespace) -> "Recipe":
        """This recipe, overridden by whichever flags were given."""
        flags: dict[str, Any] = vars(args) | {"variables": None}
        # The same names in another order are still the same variables.
        if args.var and set(args.var) != set(self.variables):
            flags["variables"] = list(dict.fromkeys(args.var))
        given = {f.name: flags[f.name] for f in fields(self)}
        given = {k: value for k, value in given.items() if value is not None and value is not False}
        stretches = [f"{args.dim or self.dim}={text.partition('=')[2]}" for text in self.select]
        given["select"] = stretches + (args.select or [])
        recipe = replace(self, **given)
        smooths = recipe.smooth or recipe.monotone or recipe.derivative is not None
        if recipe.argument and not recipe.regrid:
            raise ValueError("--argument needs a common grid; add --regrid FIRST:LAST:STEP.")
        if recipe.max_gap is not None and not (recipe.regrid or recipe.split_periods):
            raise ValueError("--max-gap needs --regrid or --split-periods; see also --missing.")
        if recipe.smoothing is not None and not smooths:
            raise ValueError("--smoothing needs --smooth, --monotone or --derivative.")
        return recipe

    def to_attrs(self) -> dict[str, str]:
        unset = asdict(Recipe())
        return {ATTRIBUTE: json.dumps({k: v for k, v in asdict(self).items() if v != unset[k]})}


def recorded(model: xr.Dataset) -> Recipe:
    """The recipe of a model; one fitted in Python has only its names."""
    if ATTRIBUTE not in model.attrs:
        return Recipe(fitted_variables(model), model.attrs.get("dim"))
    try:
        return Recipe(**json.loads(model.attrs[ATTRIBUTE]))
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"The model's attribute {ATTRIBUTE!r} cannot be read ({error}); upgrade fdsmbp, or "
            "restore the attribute if it was changed."
        ) from None


def fitted_variables(model: xr.Dataset) -> list[str]:
    if is_joint(model):
        return [str(name) for name in model["variable"].values]
    return [model.attrs["curve_name"]] if "curve_name" in model.attrs else []


def prepare(data: xr.Dataset, recipe: Recipe) -> tuple[xr.Dataset, str, Recipe]:
    """Return the prepared curves, the dimension they now run along, and the recipe to record."""
    dim = str(recipe.dim)
    # Other curves will have other places and dates, but must have the same stretch of argument.
    stretches = [
        text
        for text in recipe.select
        if text.partition("=")[0] == dim and data[dim].dtype.kind in "fium"
    ]
    for text in recipe.select:
        data = select(data, text, dim)
    if recipe.regrid:
        grid = read_grid(recipe.regrid, data[recipe.argument or dim])
        data = regrid(data, dim, grid, argument=recipe.argument, max_gap=recipe.max_gap)
        dim = recipe.argument or dim
    if recipe.split_periods:
        data, dim = split_periods(data, dim, recipe.split_periods, max_gap=recipe.max_gap), "phase"

    used: dict[str, list[float]] = {}

    def amount(step: str) -> Any:
        if not isinstance(recipe.smoothing, dict):
            return recipe.smoothing
        return dict(zip(recipe.variables, recipe.smoothing.get(step, []), strict=False))

    def note(step: str) -> None:
        used[step] = [float(data[name].attrs["smbp_smoothing"]) for name in recipe.variables]

    if recipe.smooth or recipe.monotone:
        data = smooth(data, dim, smoothing=amount("smooth"), monotone=recipe.monotone)
        note("smooth")
    if recipe.derivative is not None:
        data = derivative(data, dim, recipe.derivative, smoothing=amount("derivative"))
        note("derivative")
    return data, dim, replace(recipe, select=stretches, smoothing=used or None)
