"""Functional principal components: fitting them, and going between curves and scores."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from . import _chunks, _schema
from ._argument import Labelled
from ._checks import check_count, check_positive
from ._curves import Curves, Missing, PerCurve, check_missing, read_curves, report_gaps
from ._kernels.basis import Basis, decay_ratios, equal_variance_scale, principal_components
from ._kernels.moments import Moments, Summary, merge_summaries, summarise
from ._schema import POINTS, SAMPLES, Field

VariableScale = float | Mapping[Any, float] | None

_MAX_EIGENPROBLEM = 8192
_MAX_WIDE_BYTES = 2**31
_KEPT_SCORE_BYTES = 2**28


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The outcome of the first read of the curves: every component, and no scores yet."""

    curves: Curves
    weight: _chunks.Array | None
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

    def scores(self, n_components: int) -> tuple[_chunks.Array, _chunks.Array]:
        """Scores and `valid`: the second read of the curves, which stays lazy on dask."""
        return _project(self.curves, self.basis.first(n_components), self.missing)[:2]

    def fields(self, score: _chunks.Array, valid: _chunks.Array) -> dict[str, Field]:
        """The FPCA variables of a result, for as many components as `score` has."""
        d, along = score.shape[-1], ("component",)
        tail, step, hyper = (ratio[:d] for ratio in decay_ratios(self.eigenvalue))
        units = _schema.curve_units(self.curves)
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
        return _schema.fitted_attrs(
            kind,
            self.curves,
            missing=self.missing,
            n_points=len(self.curves.position),
            n_valid=self.n_valid,
            effective_size=self.size,
            total_variance=self.eigenvalue.sum(),
            **settings,
        )


def fpca(
    curves: Labelled,
    dim: Hashable,
    *,
    n_components: int | None = None,
    fev: float = 0.95,
    missing: Missing = "drop",
    sample_weight: PerCurve | None = None,
    variable_scale: VariableScale = None,
) -> xr.Dataset:
    """Functional principal component analysis.

    Inner products use trapezoid weights from the coordinate `dim` (in days for dates). The
    largest value of each eigenfunction is positive. Dask input is read twice.

    Parameters
    ----------
    curves
        A DataArray, or a Dataset whose variables along `dim` are analysed jointly.
    dim
        The argument of the curves. Every other dimension indexes samples.
    n_components
        How many components to keep; by default the fewest that explain `fev`.
    fev
        The fraction of the variance to explain.
    missing
        For curves with gaps: "drop" them with a warning, "interpolate" interior gaps
        linearly, or "raise". Wholly missing curves always keep their place, as not `valid`.
    sample_weight
        A coordinate's name or a DataArray over some sample dimensions. Whole numbers act as
        repeated curves; other weights, such as areas, are relative.
    variable_scale
        For a Dataset, what to divide each variable by: one number (1 leaves them as they are)
        or a mapping. By default each variable gets a total variance of 1.

    Returns
    -------
    xarray.Dataset
        `mean_curve`, `eigenfunction`, `eigenvalue`, cumulative `fev`, the decay ratios
        `tail_ratio`, `step_ratio` and `hyper_ratio`, and per curve `score` and `valid`.

    Examples
    --------
    >>> import fdsmbp
    >>> result = fdsmbp.fpca(fdsmbp.datasets.tecator(), "wavelength", n_components=2)
    >>> result.fev.values.round(3)
    array([0.987, 0.996])
    """
    check_count("n_components", n_components)
    check_positive("fev", fev)
    if fev > 1:
        raise ValueError(f"fev={fev} is above 1; give a fraction, such as 0.95.")
    fit = decompose(curves, dim, n_components, missing, sample_weight, variable_scale)
    d = fit.count_components(n_components, fev)
    score, valid = fit.scores(d)
    if score.nbytes <= _KEPT_SCORE_BYTES:
        score, valid = _chunks.keep(score, valid)
    result = _schema.assemble(fit.curves, fit.fields(score, valid), _schema.component_axis(d))
    target = float(fev) if n_components is None else None
    return result.assign_attrs(fit.attrs("fpca", n_components=d, fev_target=target))


def transform(
    fitted: xr.Dataset, curves: Labelled, *, missing: Missing | None = None
) -> xr.DataArray:
    """Scores of curves on the fitted components. Lazy on dask.

    Parameters
    ----------
    fitted
        A result or model from `fpca` or `cluster`.
    curves
        Curves on the fitted grid, in any order of its points and over any sample dimensions.
    missing
        As in `fpca`; by default as in the fit.

    Returns
    -------
    xarray.DataArray
        Scores over the sample dimensions and `component`, NaN for curves that are not valid.

    Examples
    --------
    >>> import fdsmbp
    >>> spectra = fdsmbp.datasets.tecator()
    >>> result = fdsmbp.fpca(spectra[:200], "wavelength", n_components=2)
    >>> fdsmbp.transform(result, spectra[200:]).shape
    (15, 2)
    """
    basis = _schema.read_basis(fitted)
    sample = _schema.read_new_curves(fitted, curves)
    score, _ = project(sample, basis, missing or fitted.attrs["missing"])
    component = Field(("component",), fitted["component"].values, "principal component")
    return _schema.assemble(sample, {"score": score_field(score)}, {"component": component})[
        "score"
    ]


def reconstruct(fitted: xr.Dataset, score: xr.DataArray | None = None) -> Labelled:
    """Curves from scores: the mean plus each score times its eigenfunction. Lazy on dask.

    Parameters
    ----------
    fitted
        A result or model from `fpca` or `cluster`.
    score
        Scores over `component`, which may hold only some components. By default those of
        the fitted curves.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        Curves in their own units; a Dataset if the fit was of one.

    Examples
    --------
    >>> import fdsmbp
    >>> spectra = fdsmbp.datasets.tecator()
    >>> rebuilt = fdsmbp.reconstruct(fdsmbp.fpca(spectra, "wavelength", n_components=5))
    >>> bool(abs(rebuilt - spectra).mean() < 0.005)
    True
    """
    _schema.read_basis(fitted)
    if score is None:
        if "score" not in fitted:
            raise ValueError("A model holds no scores; pass some, such as transform returns.")
        score = fitted["score"]
    if not isinstance(score, xr.DataArray) or "component" not in score.dims:
        raise ValueError("score must be a DataArray with the dimension 'component'.")
    held = fitted["component"].values.tolist()
    wanted = score["component"].values + ("component" not in score.coords)
    if not set(wanted) <= set(held):
        raise ValueError(f"score has the components {wanted.tolist()}, but the fit only {held}.")
    basis = _schema.read_basis(fitted.sel(component=wanted))
    dims = tuple(dim for dim in score.dims if dim != "component")
    values = _chunks.whole_curves(score.variable.transpose(*dims, "component").data)
    (values,) = _chunks.map_curves(
        partial(_rebuild, basis), [values], dims, [(basis.mean.shape, float)]
    )
    dim = _schema.argument_dim(fitted)
    coords = {k: c.variable for k, c in fitted.coords.items() if c.dims == (dim,)}
    coords |= {k: c.variable for k, c in score.coords.items() if "component" not in c.dims}
    n_points = len(basis.position)
    arrays = {
        name: xr.DataArray(
            values[..., i * n_points : (i + 1) * n_points], coords, (*dims, dim), name, attrs
        )
        for i, (name, attrs) in enumerate(_schema.curve_attrs(fitted).items())
    }
    rebuilt = xr.Dataset(arrays) if _schema.is_joint(fitted) else next(iter(arrays.values()))
    original = fitted.attrs["dim"]
    return rebuilt if original in (dim, *rebuilt.coords, *dims) else rebuilt.rename({dim: original})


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
    summary = _chunks.reduce_curves(kernel, merge_summaries, arrays, curves.sample_dims)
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


def project(curves: Curves, basis: Basis, missing: str) -> tuple[_chunks.Array, _chunks.Array]:
    """Scores and `valid` of new curves. Only in memory can dropped curves be counted."""
    check_missing(missing)
    score, valid, gappy = _project(curves, basis, missing)
    if not _chunks.is_lazy(gappy):
        report_gaps(int(gappy.sum()), int(gappy.sum() + valid.sum()), missing)
    return score, valid


def score_field(score: _chunks.Array) -> Field:
    return Field((SAMPLES, "component"), score, "principal component score")


def valid_field(valid: _chunks.Array) -> Field:
    return Field((SAMPLES,), valid, "curve has all the values needed")


def _project(curves: Curves, basis: Basis, missing: str) -> tuple[_chunks.Array, ...]:
    outputs: list[_chunks.Output] = [((len(basis.functions),), float), ((), bool), ((), bool)]
    kernel = partial(basis.project, missing=missing)
    return _chunks.map_curves(kernel, [curves.values], curves.sample_dims, outputs)


def _rebuild(basis: Basis, score: np.ndarray) -> tuple[np.ndarray]:
    return (basis.curves(score),)
