"""Gaps filled with their expectation, and its standard error."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from .. import _blocks
from .._prepare.record import steps_attrs, steps_of
from .._sample.argument import Labelled
from .._sample.curves import read_curves
from .._sample.results import POINTS, SAMPLES, Field, assemble, curve_units
from .decompose import SAMPLE_CURVES, check_fittable
from .kernels.gap_fit import fit_gap_model
from .kernels.gap_model import GapModel
from .kernels.quadrature import quadrature_weights
from .kernels.survey import Surveyor
from .long_curves import Need
from .options import FitOptions
from .reader import Reader


def fill_gaps(curves: Labelled, dim: Hashable, *, seed: int = 0) -> xr.Dataset:
    """Fill each curve's gaps with their expectation, given its other points and the other curves.

    Holes, missing ends and curves of only a few points are all filled, from the mean and
    covariance of the sample. Wholly missing curves, and points that no curve has, stay missing.
    Dask input is read once to fit the model, and the result is lazy.

    To cluster or classify curves with gaps, pass ``missing="model"`` to the fit instead: it
    then knows which values were measured.

    Parameters
    ----------
    curves
        A DataArray, or a Dataset whose variables along `dim` help to fill each other.
    dim
        The dimension that the curves run along. Every other dimension indexes samples.
    seed
        Seeds the draw of up to 2,000 curves that the model is fitted to, and the values that
        are hidden to test it.

    Returns
    -------
    xarray.Dataset
        `filled`, which equals the input where that has values, and `standard_error`, which is 0
        there. For a Dataset both have a `variable` dimension.

    Examples
    --------
    >>> import fdsmbp
    >>> spectra = fdsmbp.datasets.tecator()
    >>> holed = spectra.where((spectra.wavelength < 1000) | (spectra["sample"] % 10 > 0))
    >>> result = fdsmbp.fill_gaps(holed, "wavelength")
    >>> bool(abs(result.filled - spectra).max() < 0.1)
    True
    """
    options, sample = FitOptions("model", seed=seed), read_curves(curves, dim)
    check_fittable(sample, Need())
    reader = Reader(sample, None, Surveyor(sample.position, "model", seed))
    survey, drawn = reader.draw(SAMPLE_CURVES)
    quadrature = quadrature_weights(sample.position, survey.n_seen > 0)
    model, error_scale = fit_gap_model(drawn.rows, sample.position, quadrature, options.seed)
    output = sample.values.shape[-1:], np.float32 if sample.values.dtype == np.float32 else float
    filled, error = _blocks.map_curves(
        partial(_fill, model, error_scale), [sample.values], sample.sample_dims, [output] * 2
    )
    attrs, units = next(iter(sample.variables.values())), curve_units(sample)
    title = "value" if sample.joint else attrs.get("long_name", next(iter(sample.variables)))
    fields = {
        "filled": Field((SAMPLES, POINTS), filled, f"{title or 'value'}, gaps filled", units),
        "standard_error": Field((SAMPLES, POINTS), error, "standard error of filling", units),
    }
    result = assemble(sample, fields).assign_attrs(seed=seed, n_factors=len(model.factors))
    if sample.joint:
        return result
    result["filled"].attrs.update(steps_attrs(steps_of(attrs)))
    return result.transpose(*curves.dims, ..., missing_dims="ignore")


def _fill(model: GapModel, error_scale: float, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return model.fill(rows)[0], error_scale * model.standard_error(rows)
