"""Repeat recorded steps of preparation on raw curves."""

from collections.abc import Hashable, Mapping, Sequence

import xarray as xr

from .._checks import warn
from .._sample.results import free_name
from .align import RESULT_NAMES, align_again
from .angles import unwrap
from .baseline import remove_baseline
from .normalize import normalize
from .notation import known_name, read_grid, select
from .periods import split_periods
from .quality import mask
from .record import (
    Step,
    directed,
    in_words,
    made_dims,
    needed_variables,
    same_effect,
    steps_of,
    value_steps,
    with_step,
)
from .recorded_grid import recorded_grid
from .regrid import regrid
from .smooth import derivative, smooth
from .stretch import stretch

_JOINT_STEPS = ("stretch", "align")


def replay(
    data: xr.Dataset, records: Mapping[Hashable, Sequence[Step]], dim: Hashable
) -> tuple[xr.Dataset, Hashable]:
    """Take each variable through its steps; return them and the dimension they then run along.

    `dim` is the argument of `data`, and stands in where a step's own dimension has been renamed.
    `check_dims` tells whether it may.
    """
    wanted = needed_variables(step for steps in records.values() for step in steps)
    beside = [name for name in data.data_vars if name in wanted or dim not in data[name].dims]
    data = data.set_coords([name for name in beside if name not in records])
    curves, left = {name: data[name] for name in records}, {k: list(v) for k, v in records.items()}
    along = dict.fromkeys(records, dim)
    for name, steps in left.items():
        if joint := [i for i, step in enumerate(steps) if "sources" in step]:
            curves[name], along[name] = _shared_warp(data, steps[joint[-1]]["sources"], dim)
            del steps[: joint[-1] + 1]
    while any(left.values()):
        names = _next_group(left)
        steps, first = [left[name].pop(0) for name in names], names[0]
        own = steps[0]["dim"] if steps[0].get("dim") in curves[first].dims else along[first]
        if steps[0]["step"] in _JOINT_STEPS:
            curves |= _apply_jointly(xr.Dataset({k: curves[k] for k in names}), own, steps)
        else:
            curves[first], made = _apply(
                curves[first], own, steps[0], next(iter(left[first]), None)
            )
            along[first] = made if own == along[first] else along[first]
    result = xr.Dataset(curves)
    result.set_close(data.close)
    return result, next(iter(along.values()))


def _shared_warp(
    data: xr.Dataset, sources: Mapping[Hashable, Sequence[Step]], dim: Hashable
) -> tuple[xr.DataArray, Hashable]:
    """The warps of variables that were aligned together, each after steps of its own."""
    if not set(sources) <= set(data.variables):
        raise ValueError(f"The fitted warps are those of {list(sources)}; pass them all.")
    records = {k: [*steps[:-1], steps[-1] | {"output": "warp"}] for k, steps in sources.items()}
    warps, along = replay(data, records, dim)
    return warps[next(iter(sources))], along


def _next_group(left: Mapping[Hashable, Sequence[Step]]) -> list[Hashable]:
    """A variable that can take its next step alone, or else those that take theirs together."""
    ahead = {name: steps[0] for name, steps in left.items() if steps}
    if alone := [name for name, step in ahead.items() if "together" not in step]:
        return alone[:1]
    first = next(iter(ahead.values()))
    return [
        k for k, step in ahead.items() if all(step[i] == first[i] for i in ("step", "together"))
    ]


def check_dims(curves: xr.DataArray, steps: Sequence[Step], dim: Hashable) -> None:
    """Let the argument stand in for a dimension that the curves lack only if that was theirs."""
    held = set(curves.dims)
    for step in steps:
        if step.get("dim", dim) not in held:
            made = f"The fit's preparation has a step along {step['dim']!r}, which the curves lack"
            if step.get("lengthwise") is False:
                raise ValueError(
                    f"{made}: {in_words([step])}. Their dimensions are {curves.dims}; rename the "
                    f"one that stands for {step['dim']!r}."
                )
            if step.get("lengthwise", True) is None and not held >= set(step.get("across", [""])):
                warn(
                    f"{made}, so it is made along {dim!r}. If another dimension stands for "
                    f"{step['dim']!r}, rename that one."
                )
        held.update(made_dims(step))


def steps_left(curves: xr.DataArray, steps: Sequence[Step], dim: Hashable) -> list[Step]:
    """The steps that these curves have not been through yet, so that none is made twice."""
    done, needed = value_steps(directed(steps_of(curves.attrs), dim)), value_steps(steps)
    if len(done) > len(needed) or not all(map(same_effect, done, needed)):
        raise ValueError(
            f"The curves have been prepared already ({in_words(done)}), but not as the fitted "
            f"ones were ({in_words(needed)}); start from the raw curves."
        )
    last = needed[len(done) - 1] if done else None
    start = max((i + 1 for i, step in enumerate(steps) if step is last), default=0)
    for i, step in enumerate(steps):
        # Such a step leaves its mark in the dimensions, even where the attrs were lost.
        if made_dims(step)[0] in curves.dims and step["dim"] not in curves.dims:
            start = max(start, i + 1)
    return list(steps[start:])


def _apply_jointly(
    data: xr.Dataset, dim: Hashable, steps: Sequence[Step]
) -> dict[Hashable, xr.DataArray]:
    step = steps[0]
    if step["step"] == "stretch":
        how = {"argument": _own_positions(data, step), "max_gap": step.get("max_gap")}
        result = stretch(data, dim, step["n_points"], **how)
    else:
        result = align_again(data, dim, steps)
    # The result has its own use for some names, which the variables may bear.
    held = {
        name: free_name(name, RESULT_NAMES) if step["step"] == "align" else name for name in data
    }
    return {name: result[step.get("output", held[name])].rename(name) for name in data}


def _apply(
    curves: xr.DataArray, dim: Hashable, step: Step, following: Step | None
) -> tuple[xr.DataArray, Hashable]:
    match step["step"]:
        case "mask":
            return mask(curves, step | {"dim": dim}), dim
        case "select":
            return _select(curves, dim, step), dim
        case "regrid":
            return _regrid(curves, dim, step, following), step.get("argument") or dim
        case "split_periods":
            return split_periods(curves, dim, step["period"], max_gap=step.get("max_gap")), "phase"
        case "unwrap":
            return unwrap(curves, dim, step.get("period"), center=step.get("center")), dim
        case "remove_baseline":
            how = {"smoothing": step.get("period"), "degree": step.get("degree")}
            return remove_baseline(curves, dim, step["method"], **how), dim
        case "smooth":
            monotone = step.get("monotone", False)
            return smooth(curves, dim, smoothing=step.get("smoothing"), monotone=monotone), dim
        case "normalize":
            return normalize(curves, dim, step["method"]), dim
        case "derivative":
            return derivative(curves, dim, step["order"], smoothing=step.get("smoothing")), dim
    raise ValueError(f"The preparation has the unknown step {step['step']!r}; upgrade fdsmbp.")


def _select(curves: xr.DataArray, dim: Hashable, step: Step) -> xr.DataArray:
    name, _, wanted = step["keep"].partition("=")
    data = curves.to_dataset(name=curves.name)
    text = f"{dim if name == step['dim'] else name}={wanted}"
    if name != step["dim"] and known_name(data, name) not in data.variables:
        raise ValueError(f"The fit selected {step['keep']}, but the curves have no {name!r}.")
    kept = select(data, text, str(dim))[curves.name]
    return kept.assign_attrs(with_step({}, curves, step | {"dim": dim, "keep": text}))


def _own_positions(curves: xr.DataArray | xr.Dataset, step: Step) -> str | None:
    argument = step.get("argument")
    if argument == "":
        raise ValueError(
            "The fitted curves had positions of their own with no name, so those of new curves "
            f"cannot be found; call {step['step']} yourself, or fit again with named positions."
        )
    if argument is not None and argument not in curves.coords:
        raise ValueError(
            f"The fitted curves had their own positions in {argument!r}; pass a "
            "Dataset that holds this variable too, or make it a coordinate."
        )
    return argument


def _regrid(
    curves: xr.DataArray, dim: Hashable, step: Step, following: Step | None
) -> xr.DataArray:
    argument = _own_positions(curves, step)
    positions = curves[argument or dim]
    if isinstance(step["to"], str):
        grid = read_grid(step["to"], positions)
    else:
        series = following is not None and following["step"] == "split_periods"
        grid = recorded_grid(step["to"], positions, extend=series)
    how = {"max_gap": step.get("max_gap"), "method": step.get("method", "linear")}
    return regrid(curves, dim, grid, argument=argument, **how)


def warn_of_unknown_smoothing(steps: Sequence[Step]) -> None:
    if any(step["step"] == "derivative" and "smoothing" not in step for step in steps):
        warn(
            "This model records a derivative but not its amount of smoothing, which is chosen "
            "anew from these curves; fit the model again to fix it."
        )
