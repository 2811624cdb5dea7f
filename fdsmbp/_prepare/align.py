"""Curves warped so that their peaks and valleys meet those of a template."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import _blocks
from .._blocks.kernels.rows import batches, refuse_infinite
from .._checks import check_choice, check_count, warn
from .._sample.argument import Labelled, argument_units, positions
from .._sample.curves import Curves, check_numeric, curve_variables, read_curves
from .._sample.formats import FORMAT
from .._sample.grid_mapping import grid_mapping_attrs
from .._sample.plain import plain
from .cut_angles import warn_of_cut_angles
from .kernels.registration import FEWEST_POINTS, Aligner, warped
from .kernels.resample import bridged, resample
from .kernels.shapes_drawn import draw_shapes, merge_shapes
from .kernels.template import fit_template, mean_curve
from .record import Step, fitted_steps, packed, record_attrs, steps_of, unpacked, with_step
from .variables import kept_attrs, long_name, make_way, rebuild

AlignMethod = Literal["warp", "shift"]
Template = xr.DataArray | xr.Dataset | ArrayLike | None

KIND = "alignment"
RESULT_NAMES = ("aligned", "warp", "template", "is_aligned", "variable")
_DRAWN_VALUES, _FEWEST_DRAWN, _MOST_DRAWN = 2**19, 32, 500


def align(
    curves: Labelled,
    dim: Hashable,
    method: AlignMethod = "warp",
    template: Template = None,
    *,
    seed: int = 0,
) -> xr.Dataset:
    """Separate the timing of curves from their heights, by warping them onto a template.

    ``aligned(t) = curve(warp(t))``, by linear interpolation. Each peak and valley keeps its
    height, and gaps move with the curve. Finding the template reads the curves once; the rest is
    lazy on dask input.

    Parameters
    ----------
    curves : DataArray or Dataset
        The variables of a Dataset that have `dim` share one warp.
    dim : hashable
        The dimension that the curves run along.
    method : {"warp", "shift"}
        "warp" speeds each curve up and slows it down smoothly, between fixed ends. "shift" moves
        it as a whole, and repeats its first or last value where it has moved away from an end.
    template : DataArray, Dataset or array-like, optional
        One curve to align to for each variable, or an earlier result. By default it is found from
        a draw of at most 500 curves, whose warps then average to the identity.
    seed : int
        Seeds that draw.

    Returns
    -------
    xarray.Dataset
        `aligned`, `template`, and `warp`, which rises strictly and is in the argument's units
        (along dates, in days since the first). `is_aligned` is False for a curve that was left as
        it is: one that is constant, has under five values, or is unlike the template. For a
        Dataset `aligned` and `template` lie along ``variable``, and each aligned variable is also
        there under its own name, which is the form that a joint fit takes.

    Notes
    -----
    Dynamic programming matches the square-root velocities of each curve with those of the template.
    Five Gauss-Newton steps refine that path as a penalised cubic spline, in which the template may
    take any height at each peak, so a warp gains nothing by squeezing a tall one. The first
    template is the most typical curve, and it is twice replaced by the mean of the aligned ones.
    Curves that neither agree already nor align clearly better than random curves with their spectra
    are left as they are, with a warning.

    References
    ----------
    Srivastava, Wu, Kurtek, Klassen and Marron (2011), Registration of functional data using
    Fisher-Rao metric. Ramsay and Li (1998), Curve registration.

    Examples
    --------
    >>> import fdsmbp, numpy as np, xarray as xr
    >>> t, when = np.arange(101.0), np.array([[40], [50], [60]])
    >>> peaks = [[1], [2], [3]] * np.exp(-(((t - when) / 8) ** 2))
    >>> result = fdsmbp.align(xr.DataArray(peaks, {"t": t}, ("run", "t")), "t")
    >>> result.aligned.sel(t=50).values.round(1), result.warp.sel(t=50).values.round()
    (array([1., 2., 3.]), array([40., 50., 60.]))
    """
    check_choice("method", method, get_args(AlignMethod))
    check_count("seed", -1 if seed is None else seed, least=0)
    if isinstance(template, xr.Dataset) and is_alignment(template):
        return align_again(curves, dim, _steps_of_alignment(template, curves, dim, method))
    data, sample = _read(curves, dim)
    if template is None:
        plan, shown = _found_plan(sample, method, seed)
    else:
        shown = _given_template(template, sample)
        plan = _Plan(sample.position, shown, method)
    return _result(data, sample, plan, shown).assign_attrs(seed=seed)


def align_again(data: Labelled, dim: Hashable, steps: Sequence[Step]) -> xr.Dataset:
    """Repeat the recorded alignment of each variable, in their order."""
    step = steps[0]
    if "template" not in step:
        return align(data, dim, step["method"])
    if len(step.get("together", [])) > len(steps):
        warn(
            f"The fitted curves were aligned by the variables {step['together']} together, but "
            "these by only some of them, so their warps differ. Align them all with "
            "alignment.smbp.prepare(raw) first."
        )
    curves, sample = _read(data, dim)
    rows = np.array([unpacked(step["template"]) for step in steps])
    template = _on_grid(rows, unpacked(step["points"]), sample)
    mean = step.get(f"mean_{step['method']}")
    plan = _Plan(sample.position, template, step["method"], mean and unpacked(mean))
    return _result(curves, sample, plan, template)


def is_alignment(result: object) -> bool:
    return isinstance(result, xr.Dataset) and result.attrs.get("smbp_kind") == KIND


def _read(curves: Labelled, dim: Hashable) -> tuple[Labelled, Curves]:
    if len(positions(curves, dim)) < FEWEST_POINTS:
        raise ValueError(
            f"Aligning needs at least {FEWEST_POINTS} points, but {dim!r} has "
            f"{curves.sizes[dim]}; name the dimension that the curves run along."
        )
    names = RESULT_NAMES if isinstance(curves, xr.Dataset) else RESULT_NAMES[:-1]
    if dim in names:
        raise ValueError(f"The result needs the name {dim!r}; rename that dimension.")
    data: Any = curves
    data = make_way(plain(data, dim), dim, *names)
    # A value for each point of each curve, such as a flag, would stay where the point was.
    data = data.drop_vars([k for k, c in data.coords.items() if dim in c.dims and c.ndim > 1])
    sample = read_curves(data, dim)
    warn_of_cut_angles(sample)
    return data, sample


@dataclass(frozen=True, eq=False)
class _Plan:
    """Aligns rows in the caller's order. The template's points rise, and NaN leaves one out."""

    position: np.ndarray
    template: np.ndarray
    method: str
    mean_warp: np.ndarray | None = None

    @cached_property
    def rising(self) -> np.ndarray:
        return np.argsort(self.position)

    @cached_property
    def covered(self) -> slice:
        known = np.flatnonzero(~np.isnan(self.template).all(axis=0))
        return slice(known[0], known[-1] + 1)

    @cached_property
    def t(self) -> np.ndarray:
        x = self.position[self.rising][self.covered]
        return (x - x[0]) / (x[-1] - x[0])

    @cached_property
    def aligner(self) -> Aligner:
        return Aligner(self.t, self.template[:, self.covered], self.method, self.mean_warp)

    def __call__(self, dtype: type, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        refuse_infinite(rows, len(self.position))
        x, covered, back = self.position[self.rising], self.covered, np.argsort(self.rising)
        aligned: np.ndarray = np.empty((len(rows), *self.template.shape), dtype)
        warp, usable = np.empty((len(rows), len(x))), np.empty(len(rows), dtype=bool)
        # Beyond the template, a curve moves as it does at the template's end.
        nearest = np.clip(np.arange(len(x)) - covered.start, 0, len(self.t) - 1)
        for batch in batches(len(rows), 4 * rows.shape[1], at_least=16):
            curves = rows[batch].reshape(-1, *self.template.shape).take(self.rising, axis=2)
            curves = curves.astype(float, copy=False)
            coefficients, usable[batch] = self.aligner.search(curves[..., covered])
            delay = self.aligner.warps(coefficients, usable[batch]) - self.t
            where = x + np.ptp(x[covered]) * delay[:, nearest]
            # Points that no curve has are no gaps, and would become some if they moved.
            absent = np.isnan(self.template) & np.isnan(curves)
            moved = warped(np.where(absent, bridged(curves, x), curves), x, where)
            aligned[batch], warp[batch] = np.where(absent, np.nan, moved)[..., back], where[:, back]
        return aligned, warp, usable


def _found_plan(sample: Curves, method: str, seed: int) -> tuple[_Plan, np.ndarray]:
    """The alignment of a sample, and the mean of its drawn curves once they are aligned."""
    if sample.size < 2:
        raise ValueError(
            f"There is only one curve along {sample.dim!r}; give several, or a template to align "
            "it to. split_periods cuts up a long series."
        )
    size = int(np.clip(_DRAWN_VALUES // sample.values.shape[-1], _FEWEST_DRAWN, _MOST_DRAWN))
    draw = partial(draw_shapes, sample.position, size, seed)
    drawn, observed = _blocks.reduce_curves(draw, merge_shapes, [sample.values], sample.sample_dims)
    if not len(drawn):
        raise ValueError(
            f"No curve has {FEWEST_POINTS} or more values that vary along {sample.dim!r}, so there "
            "is nothing to align; check the selection and the variable."
        )
    plan = _Plan(sample.position, np.where(observed, 0.0, np.nan), method)
    rows, count = np.ascontiguousarray(drawn.rows[..., plan.covered]), drawn.weight
    aligner, aligned, usable = fit_template(rows, plan.t, count, method, plan.aligner.template)
    if not usable.any():
        warn(
            "The curves have no more shape in common than noise has, so they are left as they are "
            "(is_aligned=False). If they do share one, give a template, or try a shift."
        )
    elif count[usable].sum() < count.sum() / 2:
        warn(
            "Most curves are unlike the template, and are left as they are (is_aligned=False). "
            "Align each kind of curve by itself, or smooth them if they are noisy."
        )
    kept = usable if usable.any() else slice(None)
    target, shown = plan.template.copy(), plan.template.copy()
    target[:, plan.covered] = aligner.template
    shown[:, plan.covered] += mean_curve(aligned[kept], plan.t, count[kept])
    return replace(plan, template=target, mean_warp=aligner.mean_warp), shown


def _steps_of_alignment(
    alignment: xr.Dataset, curves: Labelled, dim: Hashable, method: str
) -> list[Step]:
    """The last step of each variable of an earlier alignment, in the order of the new ones."""
    steps = {steps[-1].get("name"): steps[-1] for steps in fitted_steps(alignment)}
    names = list(map(str, curve_variables(curves, dim))) if isinstance(curves, xr.Dataset) else [""]
    if len(names) != len(steps) or (len(steps) > 1 and set(names) != set(steps)):
        raise ValueError(f"The template is of the variables {list(steps)}; pass just those.")
    ordered = [steps[name] for name in names] if len(steps) > 1 else steps.values()
    return [step | {"method": method} for step in ordered]


def _given_template(template: Any, sample: Curves) -> np.ndarray:
    """A row for each variable, at the rising points of the curves."""
    dim, names = sample.dim, list(sample.variables)
    if not isinstance(template, xr.DataArray | xr.Dataset):
        if np.shape(template) != sample.position.shape:
            raise ValueError(
                f"template has the shape {np.shape(template)}, but the curves have "
                f"{len(sample.position)} points; give one curve, best as a DataArray."
            )
        template = xr.DataArray(np.asarray(template), dims=[dim])
    if isinstance(template, xr.DataArray):
        stacked = "variable" in template.dims and "variable" in template.coords
        template = template.to_dataset("variable") if stacked else xr.Dataset({"": template})
    held = {str(name): array for name, array in template.data_vars.items()}
    wanted = list(held) if len(held) == len(names) == 1 else list(map(str, names))
    if not set(wanted) <= set(held):
        raise ValueError(f"template must be a Dataset with a curve for each of {names}.")
    arrays = [plain(held[name], dim).squeeze() for name in wanted]
    for array in arrays:
        check_numeric(array)
        if array.dims != (dim,):
            raise ValueError(
                f"template is over {array.dims}, but must be one curve along {dim!r}; select "
                "one, or take a mean."
            )
    rows = np.array([array.values for array in arrays], dtype=float)
    if np.isinf(rows).any() or not (np.fmax.reduce(rows, 1) > np.fmin.reduce(rows, 1)).any():
        raise ValueError("template is constant, missing or infinite; give a curve with a shape.")
    by_order = dim not in arrays[0].coords and rows.shape[1] == len(sample.position)
    return _on_grid(rows, sample.position if by_order else positions(arrays[0], dim), sample)


def _on_grid(rows: np.ndarray, points: np.ndarray, sample: Curves) -> np.ndarray:
    """A template at the rising points of the curves."""
    grid = np.sort(sample.position)
    if len(points) == len(grid):
        order = np.argsort(points)
        if np.allclose(points[order], grid, rtol=0, atol=0.1 * np.diff(grid).min()):
            return rows[:, order]
    moved = resample(rows, points, grid, max_gap=None, slack=1e-7)
    if (~np.isnan(moved)).any(axis=0).sum() < max(FEWEST_POINTS, len(grid) / 2):
        raise ValueError(
            f"The template runs from {points.min():g} to {points.max():g} and the curves from "
            f"{grid[0]:g} to {grid[-1]:g}, so it covers too little of them; check the units of "
            f"{sample.dim!r}, or use regrid."
        )
    return moved


def _result(data: Labelled, sample: Curves, plan: _Plan, template: np.ndarray) -> xr.Dataset:
    dim, dims = sample.dim, sample.sample_dims
    arrays = {k: data[k] if isinstance(data, xr.Dataset) else data for k in sample.variables}
    first = next(iter(arrays.values()))
    dtype = np.float32 if sample.values.dtype == np.float32 else np.float64
    outputs: list[_blocks.Output] = [
        (template.shape, dtype),
        (template.shape[1:], float),
        ((), bool),
    ]
    aligned, warp, usable = _blocks.map_curves(partial(plan, dtype), [sample.values], dims, outputs)
    template = template[:, np.argsort(plan.rising)]

    steps = _steps(sample, plan)
    attrs = {name: with_step(kept_attrs(a), a, steps[name]) for name, a in arrays.items()}
    warp_step = next(iter(steps.values())) | {"output": "warp"}
    if len(arrays) > 1:
        warp_step["sources"] = {str(name): steps_of(own) for name, own in attrs.items()}
    warp_attrs = _described(f"{dim} in the unaligned curve", argument_units(data, dim))
    mapping = grid_mapping_attrs(first.coords.variables, [first.attrs])

    def per_point(values: _blocks.Array, attrs: Mapping[str, Any]) -> xr.Variable:
        return xr.Variable((*dims, dim), values, {**attrs, **mapping}).transpose(*first.dims)

    results: dict[Hashable, xr.Variable] = {}
    if isinstance(data, xr.Dataset):
        results |= {k: per_point(aligned[..., i, :], attrs[k]) for i, k in enumerate(arrays)}
        stacked = (*dims, "variable", dim)
        results["aligned"] = xr.Variable(stacked, aligned, _described("aligned curve") | mapping)
        results["template"] = xr.Variable(stacked[-2:], template, _described("template"))
        names = np.array([str(name) for name in arrays], dtype=object)
        data = data.assign_coords(variable=("variable", names, _described("variable")))
    else:
        results["aligned"] = per_point(aligned[..., 0, :], attrs[data.name])
        title = _described(f"template of {long_name(data)}", data.attrs.get("units"))
        results["template"] = xr.Variable((dim,), template[0], title)
        data = data.coords.to_dataset()
    results["warp"] = per_point(warp, with_step(warp_attrs, first, warp_step))
    results["is_aligned"] = xr.Variable(dims, usable, _described("curve was aligned") | mapping)
    result = rebuild(data, dim, results)
    result.attrs = {"smbp_kind": KIND, "smbp_format": FORMAT, "dim": str(dim)}
    result.attrs |= {"n_total": sample.size, "n_points": len(sample.position)}
    return result.assign_attrs(record_attrs(attrs.values()), method=plan.method)


def _steps(sample: Curves, plan: _Plan) -> dict[Hashable, Step]:
    names = [str(name) for name in sample.variables]
    shared: Step = {
        "step": "align",
        "dim": sample.dim,
        "method": plan.method,
        "together": names if len(names) > 1 else None,
        "points": packed(plan.position[plan.rising]),
        f"mean_{plan.method}": None if plan.mean_warp is None else packed(plan.mean_warp),
    }
    return {
        name: shared | {"name": None if name is None else str(name), "template": packed(row)}
        for name, row in zip(sample.variables, plan.template, strict=True)
    }


def _described(long_name: str, units: str | None = None) -> dict[str, str]:
    return {"long_name": long_name} | ({"units": units} if units else {})
