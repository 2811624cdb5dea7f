"""Functional principal components: fitting them, and going between curves and scores."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from .. import _blocks
from .._checks import check_count, check_positive, warn
from .._prepare.record import fitted_steps, steps_attrs
from .._sample.argument import Labelled
from .._sample.curves import PerCurve, read_curves
from .._sample.grid_mapping import grid_mapping_attrs
from .._sample.missing import Missing
from .._sample.results import Field, assemble, component_axis
from .._sample.saved import argument_dim, curve_attrs, is_joint
from .decompose import SAMPLE_CURVES, decompose
from .kernels.basis import Basis
from .long_curves import Need
from .new_curves import read_new_curves
from .options import FitOptions, VariableScale
from .outlier_marks import fence_of, outlier_field, outlier_measure
from .projection import measure, measure_new, score_field, valid_field
from .saved import basis_fields, component_fields, read_basis

_DRAWN_CURVES = 500  # enough to tell whether a few curves dominate


def fpca(
    curves: Labelled,
    dim: Hashable,
    *,
    n_components: int | None = None,
    fev: float = 0.95,
    missing: Missing = "drop",
    sample_weight: PerCurve | None = None,
    variable_scale: VariableScale = None,
    robust: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Functional principal component analysis.

    Inner products use trapezoid weights from the coordinate `dim` (in days for dates). The
    largest value of each eigenfunction is positive. Dask input is read twice, and a few times
    more for wild curves, modelled gaps or more than 800 points.

    Parameters
    ----------
    curves
        A DataArray, or a Dataset whose variables along `dim` are analysed jointly.
    dim
        The dimension that the curves run along. Every other dimension indexes samples.
    n_components
        How many components to keep; by default the fewest that explain `fev`.
    fev
        The fraction of the variance to explain.
    missing
        For curves with gaps: "drop" them with a warning, "interpolate" interior gaps
        linearly, "model" the gaps from the covariance of all curves, or "raise". Wholly missing
        curves always keep their place, as not `valid`.
    sample_weight
        A coordinate's name or a DataArray over some sample dimensions. Whole numbers act as
        repeated curves; other weights, such as areas, are relative.
    variable_scale
        For a Dataset, what to divide each variable by: one number (1 leaves them as they are)
        or a mapping. By default each variable gets a total variance of 1.
    robust
        Find the components without wild curves, which still get scores and are marked in
        `is_outlier`. Otherwise a warning says when a few curves dominate a component.
    seed
        Seeds the draw of the curves that stand for a large sample when wild curves are sought,
        gaps are modelled or the components of long curves are first guessed.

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
    options = FitOptions(missing, sample_weight, variable_scale, robust, seed)
    drawn = SAMPLE_CURVES if robust or missing == "model" else _DRAWN_CURVES
    fit = decompose(read_curves(curves, dim), options, Need(n_components, fev), drawn)
    d = fit.count_components(n_components, fev)
    if n_components is None and fit.spectrum.fev[d - 1] < fev - 1e-6:
        warn(
            f"The first {d} components of these long curves explain only "
            f"{fit.spectrum.fev[d - 1]:.0%} of the variance, and no more are sought. The rest is "
            "likely noise: smooth the curves, or give n_components."
        )
    marks = [outlier_measure(fence_of(fit), fit.screen, own=True)] if robust else []
    if fit.can_hold(d):
        found = fit.measure(d, marks)
    else:
        found = measure(fit.source, fit.basis.first(d), missing, marks)
    fields = {"score": score_field(found["score"]), "valid": valid_field(found["valid"])}
    fields |= {"is_outlier": outlier_field(found["is_outlier"])} if robust else {}
    fields |= component_fields(fit.spectrum, d) | basis_fields(fit.curves, fit.basis)
    result = assemble(fit.curves, fields, component_axis(d))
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
    basis = read_basis(fitted)
    sample = read_new_curves(fitted, curves)
    score = measure_new(sample, basis, missing or fitted.attrs["missing"])["score"]
    component = Field(("component",), fitted["component"].values, "principal component")
    return assemble(sample, {"score": score_field(score)}, {"component": component})["score"]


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
    read_basis(fitted)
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
    basis = read_basis(fitted.sel(component=wanted))
    dims = tuple(dim for dim in score.dims if dim != "component")
    values = _blocks.whole_curves(score.variable.transpose(*dims, "component").data)
    (values,) = _blocks.map_curves(
        partial(_rebuild, basis), [values], dims, [(basis.mean.shape, float)]
    )
    dim = argument_dim(fitted)
    coords = {k: c.variable for k, c in fitted.coords.items() if c.dims == (dim,)}
    coords |= {k: c.variable for k, c in score.coords.items() if "component" not in c.dims}
    n_points = len(basis.position)
    arrays = {
        name: xr.DataArray(
            values[..., i * n_points : (i + 1) * n_points], coords, (*dims, dim), name, attrs
        )
        for i, (name, attrs) in enumerate(curve_attrs(fitted).items())
    }
    for array, steps in zip(arrays.values(), fitted_steps(fitted), strict=True):
        array.attrs.update(steps_attrs(steps) | grid_mapping_attrs(coords))
    rebuilt = xr.Dataset(arrays) if is_joint(fitted) else next(iter(arrays.values()))
    original = fitted.attrs["dim"]
    return rebuilt if original in (dim, *rebuilt.coords, *dims) else rebuilt.rename({dim: original})


def _rebuild(basis: Basis, score: np.ndarray) -> tuple[np.ndarray]:
    return (basis.curves(score),)
