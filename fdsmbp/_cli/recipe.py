"""Which curves a command takes from its input, and the steps that prepare them."""

import argparse
import json
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from .._checks import warn
from .._fitted.prepare import prepare_variables, raw_dims, raw_steps, raw_variables
from .._fpca.saved import fitted_variables
from .._prepare.angles import angle_variables
from .._prepare.notation import known_name, select
from .._prepare.quality import flag_owner, warn_of_unknown_flags
from .._prepare.record import (
    FLAGS,
    Step,
    needed_variables,
    recorded_flags,
    steps_of_flags,
)
from .._prepare.recorded_grid import grid_record
from .._prepare.replay import replay
from .._sample.argument import argument_index
from .._sample.saved import argument_dim

_STEP_FLAGS = (
    *("quality", "select", "regrid", "regrid_method", "argument", "split_periods", "max_gap"),
    *("smooth", "monotone", "normalize", "derivative", "smoothing", "unwrap", "stretch"),
    *("remove_baseline", "baseline_smoothing", "baseline_degree", "align", "warps"),
)
_ORDER = (
    *("mask", "select", "unwrap", "regrid", "split_periods", "stretch", "remove_baseline"),
    *("smooth", "normalize", "derivative", "align"),
)
# These flags adjust a step, whether it was asked for or recorded.
_SETTINGS = {
    "argument": (
        ("regrid", "stretch"),
        "--argument needs a common grid; add --regrid FIRST:LAST:STEP, or --stretch.",
    ),
    "regrid_method": (("regrid",), "--regrid-method needs --regrid FIRST:LAST:STEP."),
    "max_gap": (
        ("regrid", "split_periods", "stretch"),
        "--max-gap needs --regrid, --split-periods or --stretch; see also --missing.",
    ),
    "smoothing": (
        ("smooth", "derivative"),
        "--smoothing needs --smooth, --monotone or --derivative.",
    ),
    "baseline_smoothing": (("remove_baseline",), "--baseline-smoothing needs --remove-baseline."),
    "baseline_degree": (("remove_baseline",), "--baseline-degree needs --remove-baseline."),
    "warps": (("align",), "--warps needs --align."),
}
_SETTING_KEYS = {
    "regrid_method": "method",
    "baseline_smoothing": "period",
    "baseline_degree": "degree",
    "warps": "output",
}


@dataclass(frozen=True)
class Recipe:
    """The names in the input, the preparation flags that were given, and a model's own steps.

    `later_dims` are the names that a model's argument had after its first step, by which an input
    that is already prepared is recognised.
    """

    variables: list[str] = field(default_factory=list)
    dim: str | None = None
    layout: str | None = None
    sample: str | None = None
    flags: dict[str, Any] = field(default_factory=dict)
    recorded: list[list[Step]] = field(default_factory=list)
    later_dims: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, args: argparse.Namespace, model: xr.Dataset | None) -> "Recipe":
        """What the model records, overridden by whichever flags were given."""
        recipe = cls() if model is None else _recorded(model, args.prepared)
        given = {k: v for k, v in vars(args).items() if v is not None and v is not False}
        names: dict[str, Any] = {k: given[k] for k in ("dim", "layout", "sample") if k in given}
        # The same names in another order are still the same variables.
        if args.var and set(args.var) != set(recipe.variables):
            names["variables"] = list(dict.fromkeys(args.var))
        recipe = replace(recipe, flags={k: given[k] for k in _STEP_FLAGS if k in given}, **names)
        if "quality" in recipe.flags:
            _check_quality(recipe.flags["quality"])
            kept = [[s for s in steps if s["step"] != "mask"] for steps in recipe.recorded]
            recipe = replace(recipe, recorded=kept)
        kinds = {step["step"] for step in recipe.steps(0)}
        for flag, (steps, message) in _SETTINGS.items():
            if flag in recipe.flags and not kinds.intersection(steps):
                raise ValueError(message)
        return recipe

    @property
    def argument(self) -> str | None:
        """The variable that holds each curve's own positions."""
        return next((step["argument"] for step in self.steps(0) if "argument" in step), None)

    @property
    def stretches(self) -> bool:
        """Whether the curves may have unequal lengths."""
        return any(step["step"] == "stretch" for step in self.steps(0))

    @property
    def quality(self) -> dict[str, str]:
        """The flags to keep, by the name of their variable, as the command gives them."""
        given = self.flags.get("quality", [])
        return dict(text.split("=", 1) for text in given if text != "none")

    @property
    def masks(self) -> list[str]:
        """The variables of quality flags, recorded or given."""
        recorded = (step for steps in self.recorded for step in steps if step["step"] == "mask")
        return [*needed_variables(recorded), *self.quality]

    @property
    def selectors(self) -> list[str]:
        """The variables by which curves, points or values are selected."""
        recorded = needed_variables(step for step in self.steps(0) if step["step"] == "select")
        given = [text.partition("=")[0] for text in self.flags.get("select", [])]
        return [*recorded, *given, *self.masks]

    def steps(self, variable: int, stretches: list[str] | None = None) -> list[Step]:
        """One variable's steps: those recorded, changed or joined by those of the flags."""
        steps = [dict(step) for step in self.recorded[variable]] if self.recorded else []
        for new in steps_of_flags(self.flags | {"dim": self.dim, "select": stretches}):
            old = [step for step in steps if step["step"] == new["step"] != "select"]
            if old:
                old[-1].update(new, dim=old[-1].get("dim"))
            else:
                rank = _ORDER.index(new["step"])
                later = (i for i, step in enumerate(steps) if _ORDER.index(step["step"]) > rank)
                steps.insert(next(later, len(steps)), new)
        kinds = [step["step"] for step in steps]
        if "split_periods" in kinds and "unwrap" in self.flags and kinds.count("unwrap") == 1:
            # A long series gains turns, which its periods must lose again.
            again = steps[kinds.index("unwrap")] | {"dim": "phase"}
            steps.insert(kinds.index("split_periods") + 1, again)
        for step in steps:
            given = (k for k, (owners, _) in _SETTINGS.items() if step["step"] in owners)
            step.update({_SETTING_KEYS.get(k, k): self.flags[k] for k in given if k in self.flags})
            if "regrid" in kinds and step["step"] == "stretch" and "argument" in self.flags:
                del step["argument"]  # it has become the dimension
        return steps

    def to_attrs(self) -> dict[str, str]:
        names = {k: getattr(self, k) for k in ("variables", "dim", "layout", "sample")}
        flags = {k: v for k, v in self.flags.items() if k != "select"}
        return {FLAGS: json.dumps({k: v for k, v in names.items() if v} | flags)}


def _check_quality(texts: list[str]) -> None:
    last = {text.partition("=")[0]: text for text in texts}
    for text in texts:
        name, _, flags = text.partition("=")
        if not flags and text != "none":
            raise ValueError(f"--quality {text} must be like TEMP_QC=1,2, or none.")
        if text != last[name]:
            warn(f"--quality {last[name]} replaces {text}; to keep both, list them with commas.")


def _recorded(model: xr.Dataset, prepared: bool) -> Recipe:
    flags, dims = recorded_flags(model), raw_dims(model)
    return Recipe(
        flags.get("variables") or (fitted_variables if prepared else raw_variables)(model),
        dims[-1] if prepared else dims[0],
        flags.get("layout"),
        flags.get("sample"),
        recorded=[] if prepared else raw_steps(model),
        later_dims=dims[1:],
    )


def prepare(data: xr.Dataset, recipe: Recipe, model: xr.Dataset | None) -> tuple[xr.Dataset, str]:
    """Return the prepared curves and the dimension that they now run along."""
    dim, stretches = str(recipe.dim), []
    for text in recipe.flags.get("select", []):
        # Other curves will have other places and dates, but need the same stretch of argument.
        by = data[known_name(data, text.partition("=")[0])]
        if by.dims == (dim,) and by.dtype.kind in "fium":
            stretches.append(text)
        else:
            data = select(data, text, dim)
    if recipe.recorded and len(recipe.recorded) != len(recipe.variables):
        names = ", ".join(fitted_variables(model)) if model else ""
        raise ValueError(f"The model is of {names or 'one variable'}; give one --var for each.")
    for name, wanted in recipe.quality.items():
        warn_of_unknown_flags(data[known_name(data, name)], wanted)
    records: dict[Hashable, list[Step]] = {
        name: _mask_steps(data, recipe, name) + recipe.steps(i, stretches)
        for i, name in enumerate(recipe.variables)
    }
    if recipe.flags.get("unwrap"):
        angles = angle_variables({name: data[name].attrs for name in records})
        for other in records.keys() - set(angles):
            records[other] = [step for step in records[other] if step["step"] != "unwrap"]
    if model is not None:
        if recipe.flags.get("regrid") == "model":
            records = {name: _onto_model_grid(steps, model) for name, steps in records.items()}
        return prepare_variables(model, data, records, dim), model.attrs["dim"]
    data, along = replay(data, records, dim)
    return data, str(along)


def _onto_model_grid(steps: list[Step], model: xr.Dataset) -> list[Step]:
    if any(step["step"] == "split_periods" for step in steps):
        raise ValueError(
            "The model's grid is that of one period, but the series is regridded before it is "
            "split; give --regrid FIRST:LAST:STEP with the step of the fitted series. If its "
            "calendar differs, convert it first with xarray's convert_calendar."
        )
    grid = grid_record(argument_index(model, argument_dim(model)))
    return [step | {"to": grid} if step.get("to") == "model" else step for step in steps]


def _mask_steps(data: xr.Dataset, recipe: Recipe, variable: str) -> list[Step]:
    return [
        {"step": "mask", "dim": recipe.dim, "keep": f"{known_name(data, name)}={flags}"}
        for name, flags in recipe.quality.items()
        if flag_owner(name, data, recipe.variables) in (None, variable)
    ]
