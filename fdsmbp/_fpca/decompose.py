"""The first read of the curves, which every fit starts with: their mean and components."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import _blocks
from .._checks import check_positive
from .._sample.argument import Labelled
from .._sample.curves import Curves, PerCurve, read_curves
from .._sample.missing import check_missing, report_gaps
from .._sample.results import POINTS, Field, curve_units
from .kernels.basis import Basis, decay_ratios, equal_variance_scale, principal_components
from .kernels.moments import Moments, Summary, merge_summaries, summarise
from .projection import project_blocks, score_field, valid_field
from .saved import fitted_attrs

VariableScale = float | Mapping[Any, float] | None
_MAX_EIGENPROBLEM = 8192
_MAX_WIDE_BYTES = 2**31


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The outcome of the first read of the curves: every component, and no scores yet."""

    curves: Curves
    weight: _blocks.Array | None
    missing: str
    basis: Basis
    eigenvalue: np.ndarray
    n_valid: int
    size: float  # the number of curves that the weights stand for
    weight_scale: float

    @property
    def fev(self) -> np.ndarray:
        return np.cumsum(self.eigenvalue) / self.eigenvalue.sum()

    def count_components(self, n_components: int | None, fev: float) -> int:
        """The number asked for, or else the fewest that explain `fev` of the variance."""
        rank = len(self.eigenvalue)
        if n_components is None:
            return min(int(np.searchsorted(self.fev, fev - 1e-12)) + 1, rank)
        if n_components > rank:
            raise ValueError(
                f"n_components={n_components} exceeds the rank of the curves, which vary in only "
                f"{rank} independent directions; use {rank} or fewer."
            )
        return int(n_components)

    def scores(self, n_components: int) -> tuple[_blocks.Array, _blocks.Array]:
        """Scores and `valid`: the second read of the curves, which stays lazy on dask."""
        return project_blocks(self.curves, self.basis.first(n_components), self.missing)[:2]

    def fields(self, score: _blocks.Array, valid: _blocks.Array) -> dict[str, Field]:
        """The FPCA variables of a result, for as many components as `score` has."""
        d, along = score.shape[-1], ("component",)
        tail, step, hyper = (ratio[:d] for ratio in decay_ratios(self.eigenvalue))
        units = curve_units(self.curves)
        fields = {
            "mean_curve": Field((POINTS,), self.basis.mean, "mean curve", units),
            "eigenfunction": Field(
                (*along, POINTS), self.basis.functions[:d].copy(), "eigenfunction"
            ),
            "eigenvalue": Field(along, self.eigenvalue[:d], "variance of the score"),
            "fev": Field(along, self.fev[:d], "cumulative fraction of explained variance", "1"),
            "tail_ratio": Field(along, tail, "sum of later eigenvalues over this one", "1"),
            "step_ratio": Field(along, step, "next eigenvalue over this one", "1"),
            "hyper_ratio": Field(along, hyper, "hyper-exponential decay ratio", "1"),
            "score": score_field(score),
            "valid": valid_field(valid),
        }
        if self.curves.joint:
            fields["variable_scale"] = Field(("variable",), self.basis.scale, "divisor of variable")
        return fields

    def attrs(self, kind: str, **settings: str | float | None) -> dict[str, Any]:
        return fitted_attrs(
            kind,
            self.curves,
            missing=self.missing,
            n_valid=self.n_valid,
            effective_size=self.size,
            total_variance=self.eigenvalue.sum(),
            **settings,
        )


def decompose(
    data: Labelled,
    dim: Hashable,
    n_components: int | None,
    missing: str,
    sample_weight: PerCurve | None,
    variable_scale: VariableScale,
) -> Decomposition:
    """Check the curves and options, read the curves once and find their components."""
    check_missing(missing)
    curves = read_curves(data, dim)
    check_fittable(curves, n_components)
    scale = given_scale(curves, variable_scale)
    weight = None if sample_weight is None else curves.per_curve(sample_weight, "sample_weight")
    if weight is not None and weight.dtype.kind not in "fiub":
        raise TypeError(f"sample_weight holds {weight.dtype} values; give numbers.")
    kernel = partial(
        summarise,
        position=curves.position,
        interpolate=missing == "interpolate",
        wide=is_wide(curves),
    )
    arrays = [curves.values] if weight is None else [curves.values, weight]
    summary = _blocks.reduce_curves(kernel, merge_summaries, arrays, curves.sample_dims)
    moments = usable_moments(curves, summary, missing)
    if scale is None:
        scale = equal_variance_scale(moments, curves.position, summary.observed)
    basis, eigenvalue = principal_components(moments, curves.position, summary.observed, scale)
    if not len(eigenvalue):
        raise ValueError(
            f"All {moments.count} curves are equal (identical, with no variance), so they have no "
            "components; check the selection and the variable."
        )
    return Decomposition(
        curves,
        weight,
        missing,
        basis,
        eigenvalue,
        moments.count,
        moments.size,
        moments.weight_scale,
    )


def is_wide(curves: Curves) -> bool:
    """Whether the Gram matrix of the curves is smaller than their covariance matrix."""
    return curves.size < curves.values.shape[-1]


def check_fittable(curves: Curves, n_components: int | None) -> None:
    """Refuse, before any value is read, samples that are too small or too large to decompose."""
    n, p = curves.size, curves.values.shape[-1]
    if n < 2:
        raise ValueError(
            f"There is only one curve along {curves.dim!r}, and a fit needs several; the data "
            "must have another dimension that indexes samples. split_periods cuts up a long series."
        )
    if n_components is not None and n_components > min(p, n - 1):
        raise ValueError(
            f"n_components={n_components} exceeds what {n} curves of {p} points along "
            f"{curves.dim!r} can have; use {min(p, n - 1)} or fewer."
        )
    if min(n, p) > _MAX_EIGENPROBLEM or (is_wide(curves) and 8 * n * p > _MAX_WIDE_BYTES):
        raise ValueError(
            f"{n} curves of {p} points need a matrix of {8 * min(n, p) * p / 1e9:.1f} GB; use "
            f"regrid or coarsen to bring {curves.dim!r} to {_MAX_EIGENPROBLEM} points or fewer."
        )


def given_scale(curves: Curves, variable_scale: VariableScale) -> np.ndarray | None:
    """The divisor of each variable, or None where the data is to decide."""
    if variable_scale is None:
        return None if curves.joint else np.ones(1)
    if not curves.joint:
        raise ValueError("variable_scale applies to a Dataset of several variables; leave it out.")
    if not isinstance(variable_scale, Mapping):
        variable_scale = dict.fromkeys(curves.variables, variable_scale)
    if set(variable_scale) != set(curves.variables):
        raise ValueError(
            f"variable_scale names {list(variable_scale)}; give each of {list(curves.variables)}."
        )
    for value in variable_scale.values():
        check_positive("variable_scale", value)
    return np.array([variable_scale[name] for name in curves.variables], dtype=float)


def usable_moments(curves: Curves, summary: Summary, missing: str) -> Moments:
    """The moments of the valid curves, after telling the caller about the others."""
    for name, seen in zip(
        curves.variables, summary.observed.reshape(-1, len(curves.position)), strict=True
    ):
        if seen.sum() < 2:
            raise ValueError(
                f"{repr(name) if name else 'The data'} is missing in every curve at all but "
                f"{seen.sum()} points along {curves.dim!r}; check the selection and the variable."
            )
    moments = summary.moments
    count = moments.count if moments else 0
    report_gaps(summary.n_present - count, summary.n_present, missing, fatal=count < 2)
    if moments is None or count < 2 or moments.size <= 1 + 1e-9:
        raise ValueError(
            "A fit needs at least 2 curves with values and a weight above 0; check the selection."
        )
    return moments
