"""The record of how curves were prepared, on the curves and in what is fitted to them.

A step is a dict with the verb's name under "step", its `dim`, the other dimensions that the curves
had under "across", and the settings that it used.
Prepared curves list their steps as JSON in an attribute; a fit has one list per variable.
"""

import base64
import json
import zlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._checks import warn
from .._sample.formats import records_all_steps, unrecorded_steps

Step = dict[str, Any]

STEPS = "smbp_steps"
FLAGS = "smbp_preparation"  # the command line's flags
ORDINALS = ("first", "second", "third", "fourth")

# The other steps only choose or arrange points, which the check of the grid covers.
_CHANGE_VALUES = (
    *("smooth", "derivative", "normalize"),
    *("unwrap", "stretch", "remove_baseline", "align"),
)
_ALIKE_TEMPLATES = 0.98  # the correlation above which two templates give nearly the same warps
_ALIKE_SMOOTHING = 2  # amounts within this factor give nearly the same curves


def with_step(attrs: Mapping[str, Any], source: xr.DataArray, step: Step) -> dict[str, Any]:
    """`attrs`, with the record of `source` and one more step."""
    step = {key: value for key, value in step.items() if value is not None and key != "lengthwise"}
    across = sorted(str(name) for name in source.dims if name != step["dim"])
    steps = [*steps_of(source.attrs), step | {"dim": str(step["dim"]), "across": across}]
    return {**attrs, **steps_attrs(steps)}


def packed(numbers: np.ndarray) -> str:
    """Many numbers as a short text from which they come back exactly."""
    return base64.b64encode(zlib.compress(numbers.astype("<f8").tobytes())).decode()


def unpacked(text: str) -> np.ndarray:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<f8")


def steps_attrs(steps: list[Step]) -> dict[str, str]:
    return {STEPS: json.dumps(steps)} if steps else {}


def steps_of(attrs: Mapping[str, Any]) -> list[Step]:
    """The steps that led to the curves with these attrs."""
    return _parsed(attrs, STEPS, list) if STEPS in attrs else unrecorded_steps(attrs)


def record_attrs(variables: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """The attrs in which a fit keeps the steps of its variables."""
    records = [steps_of(attrs) for attrs in variables]
    order = max(map(_derivative_order, records))
    return ({STEPS: json.dumps(records)} if any(records) else {}) | (
        {"curve_derivative": order} if order else {}
    )


def fitted_steps(fitted: xr.Dataset) -> list[list[Step]]:
    """The steps of each fitted variable."""
    if STEPS in fitted.attrs:
        return _parsed(fitted.attrs, STEPS, list)
    n_variables = fitted["variable_scale"].size if "variable_scale" in fitted else 1
    flags = {} if records_all_steps(fitted) else recorded_flags(fitted)
    flags.setdefault("derivative", int(fitted.attrs.get("curve_derivative", 0)) or None)
    flags.setdefault("dim", fitted.attrs["dim"])
    return [steps_of_flags(flags, variable) for variable in range(n_variables)]


def recorded_flags(fitted: xr.Dataset) -> dict[str, Any]:
    return _parsed(fitted.attrs, FLAGS, dict) if FLAGS in fitted.attrs else {}


def steps_of_flags(flags: Mapping[str, Any], variable: int = 0) -> list[Step]:
    """The steps that the command line's flags stand for, in the order in which they run."""
    dim, gap, amounts = flags["dim"], flags.get("max_gap"), flags.get("smoothing")
    steps: list[Step] = []

    def add(step: str, **settings: Any) -> None:
        given = {key: value for key, value in settings.items() if value is not None}
        steps.append({"step": step, "dim": dim, **given})

    def amount(step: str) -> Any:
        return amounts[step][variable] if isinstance(amounts, dict) else amounts

    for text in flags.get("select") or []:
        add("select", keep=text)
    if flags.get("unwrap") is not None:
        add("unwrap", period=None if flags["unwrap"] is True else flags["unwrap"])
    if flags.get("regrid"):
        how = {"argument": flags.get("argument"), "method": flags.get("regrid_method")}
        add("regrid", to=flags["regrid"], max_gap=gap, **how)
        dim = flags.get("argument") or dim
    if flags.get("split_periods"):
        add("split_periods", period=flags["split_periods"], max_gap=gap)
        dim = "phase"
    if flags.get("stretch") is not None:
        add("stretch", n_points=flags["stretch"], together=[])
    if flags.get("remove_baseline"):
        add("remove_baseline", method=flags["remove_baseline"])
    if flags.get("smooth") or flags.get("monotone"):
        add("smooth", smoothing=amount("smooth"), monotone=flags.get("monotone") or None)
    if flags.get("normalize"):
        add("normalize", method=flags["normalize"])
    if flags.get("derivative") is not None:
        add("derivative", order=flags["derivative"], smoothing=amount("derivative"))
    if flags.get("align"):
        add("align", method=flags["align"], together=[])
    return steps


def needed_variables(steps: Iterable[Step]) -> list[str]:
    """The variables that steps read beside the curves: flags, positions and what selects."""
    names = []
    for step in steps:
        name = step["keep"].partition("=")[0] if "keep" in step else step.get("argument")
        if name and name != step.get("dim"):
            names.append(name)
    return list(dict.fromkeys(names))


def made_dims(step: Step) -> list[str]:
    """The dimensions that stand for a step's own one afterwards; first the one along the curves."""
    if step["step"] == "split_periods":
        return ["phase", "period"]
    return [(step["step"] == "regrid" and step.get("argument")) or step.get("dim", "")]


def directed(steps: Sequence[Step], dim: Hashable) -> list[Step]:
    """The steps, with "lengthwise" saying if each ran along what became the argument `dim`.

    It is None where a renaming, or the record of an early version, leaves that open.
    """
    argument, certain, marked = str(dim), True, []
    for step in reversed(steps):
        if argument in step.get("across", []):
            marked.append(step | {"lengthwise": False})
            continue
        certain &= argument in made_dims(step)
        marked.append(step | {"lengthwise": certain or None})
        argument = step.get("dim", argument)
    return marked[::-1]


def value_steps(steps: Iterable[Step]) -> list[Step]:
    return [step for step in steps if step["step"] in _CHANGE_VALUES]


def in_words(steps: Iterable[Step]) -> str:
    """Steps as a user would say them."""
    return ", then ".join(map(_step_in_words, steps)) or "none"


def same_effect(a: Step, b: Step) -> bool:
    """Whether two steps make the same kind of curve, whatever their amounts of smoothing."""
    crossed = {a.get("lengthwise"), b.get("lengthwise")} == {True, False}
    return _effect(a) == _effect(b) and not crossed


def warn_of_other_steps(fitted: xr.Dataset, variables: Iterable[Mapping[str, Any]]) -> bool:
    """Warn if new curves were prepared otherwise than the fitted ones, and say if they were."""
    dim = fitted.attrs["dim"]
    for steps, attrs in zip(fitted_steps(fitted), variables, strict=False):
        old, new = (value_steps(directed(record, dim)) for record in (steps, steps_of(attrs)))
        alike = len(old) == len(new) and all(map(same_effect, old, new))
        if not records_all_steps(fitted):
            alike = _derivative_order(old) == _derivative_order(new)
        if not alike:
            warn(
                f"These curves were not prepared as the fitted ones were (here: {in_words(new)}; "
                f"in the fit: {in_words(old)}). Pass raw curves through fitted.smbp.prepare(raw)."
            )
            return True
        for a, b in zip(old, new, strict=False):
            if a["step"] == "align" == b["step"] and not _same_template(a, b):
                warn(
                    "These curves were aligned to another template than the fitted ones. Pass raw "
                    "curves through fitted.smbp.prepare(raw)."
                )
            low, high = sorted(step.get("smoothing", 0) for step in (a, b))
            if "smoothing" in a and "smoothing" in b and high > _ALIKE_SMOOTHING * low:
                warn(
                    f"These curves were smoothed by {b['smoothing']:.3g}, but the fitted ones by "
                    f"{a['smoothing']:.3g}. Pass raw curves through fitted.smbp.prepare(raw)."
                )
    return False


def _same_template(a: Step, b: Step) -> bool:
    first, second = unpacked(a["template"]), unpacked(b["template"])
    second = np.interp(unpacked(a["points"]), unpacked(b["points"]), second)
    known = ~np.isnan(first + second)
    first, second = (row[known] - row[known].sum() / max(known.sum(), 1) for row in (first, second))
    return first @ second >= _ALIKE_TEMPLATES * np.linalg.norm(first) * np.linalg.norm(second)


def _derivative_order(steps: Iterable[Step]) -> int:
    return sum(step["order"] for step in steps if step["step"] == "derivative")


def _step_in_words(step: Step) -> str:
    return _effect(step) + (f" along {step['dim']!r}" if step.get("lengthwise") is False else "")


def _effect(step: Step) -> str:
    match step["step"]:
        case "derivative":
            return f"{ORDINALS[step['order'] - 1]} derivative"
        case "smooth":
            return "monotone smoothing" if step.get("monotone") else "smoothing"
        case "normalize":
            return f"normalize ({step['method']})"
        case "remove_baseline":
            return f"remove baseline ({step['method']})"
        case "align":
            return f"align ({step['method']})" + ", keep the warps" * ("output" in step)
        case "split_periods":
            return f"one curve per {step['period']}"
        case "select":
            return f"select {step['keep']}"
        case "mask":
            return f"keep values with {step['keep']}"
    return str(step["step"])


def _parsed(attrs: Mapping[str, Any], name: str, kind: type) -> Any:
    try:
        record = json.loads(attrs[name])
    except (ValueError, TypeError):
        record = None
    if not isinstance(record, kind):
        raise ValueError(
            f"The attribute {name!r} cannot be read; upgrade fdsmbp, or restore the attribute if "
            "it was changed."
        )
    return record
