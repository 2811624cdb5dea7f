"""What can be done with a fitted result of any kind."""

from __future__ import annotations

from typing import Any

import xarray as xr

from .._classify.predict import predict_groups
from .._cluster.apply import predict_clusters
from .._fpca.saved import fitted_variables
from .._sample.argument import Labelled
from .._sample.missing import Missing
from .._sample.saved import APPLICABLE, check_fitted

_PER_CURVE = (
    *("score", "valid", "label", "confidence", "is_outlier", "is_prototype", "log_density"),
    *("known_share", "nearest_anchor", "anchor_distance"),
)


def predict(fitted: xr.Dataset, curves: Labelled, *, missing: Missing | None = None) -> xr.Dataset:
    """Label curves with a clustering or a classifier. Lazy on dask.

    Parameters
    ----------
    fitted
        A result or model from `cluster` or `fit_classifier`.
    curves
        Curves on the fitted grid, in any order of its points and over any sample dimensions.
        They are taken as they are; `prepare` repeats the fit's preparation on raw curves.
    missing
        As in `fpca`; by default as in the fit. Lazy curves with gaps are marked as not `valid`
        without a warning, since counting them would compute them.

    Returns
    -------
    xarray.Dataset
        Per curve `label`, `valid` and `log_density`, which is low for a curve unlike any in
        the fit; `is_outlier` marks such a curve. A clustering adds `confidence` and
        `is_prototype`. A classifier adds `posterior` over `group` and the `typicality` of the
        curve in its predicted group, marks those below 0.04, and gives labels of the training
        labels' type. Where `valid` is False the numbers are NaN and the label is "", NaN, False or
        an integer that names no group (-1 if that is free), as its type allows.

    Examples
    --------
    >>> import fdsmbp
    >>> result = fdsmbp.cluster(fdsmbp.datasets.horseshoes((300, 200)), "t")
    >>> fdsmbp.predict(result, fdsmbp.datasets.horseshoes((2, 2), seed=1)).label.values.tolist()
    [0, 0, 1, 1]
    """
    if check_fitted(fitted, ("cluster", "classifier")) == "cluster":
        result = predict_clusters(fitted, curves, missing)
    else:
        result = predict_groups(fitted, curves, missing)
    return result.assign_attrs(prediction_attrs(fitted))


def prediction_attrs(fitted: xr.Dataset) -> dict[str, Any]:
    """What a prediction keeps of the fit, to say which curves it is of."""
    names = ", ".join(fitted_variables(fitted))
    attrs = {key: fitted.attrs[key] for key in ("dim", "n_points")}
    return attrs | ({"curve_name": names} if names else {})


def model(fitted: xr.Dataset) -> xr.Dataset:
    """A result without its per-curve variables: all that is needed to apply it again.

    Its size is bounded however many curves were fitted.

    Parameters
    ----------
    fitted
        A result from `fpca`, `cluster` or `fit_classifier`.

    Returns
    -------
    xarray.Dataset
        The model, to be saved with `to_netcdf` or `to_zarr`.

    Examples
    --------
    >>> import fdsmbp
    >>> "sample" in fdsmbp.model(fdsmbp.fpca(fdsmbp.datasets.tecator(), "wavelength")).dims
    False
    """
    check_fitted(fitted, APPLICABLE)
    per_curve = [name for name in _PER_CURVE if name in fitted.data_vars]
    dims = {dim for name in per_curve for dim in fitted[name].dims} - {"component"}
    return fitted.drop_vars(per_curve).drop_dims(dims, errors="ignore")
