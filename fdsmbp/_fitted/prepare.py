"""Raw curves made ready for a fitted result, by the steps that it records."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import xarray as xr

from .._fpca.new_curves import pick_variables
from .._fpca.saved import fitted_variables
from .._prepare.record import Step, directed, fitted_steps, needed_variables
from .._prepare.replay import check_dims, replay, steps_left, warn_of_unknown_smoothing
from .._sample.argument import Labelled, require_dim
from .._sample.matching import renamed_argument
from .._sample.saved import APPLICABLE, check_fitted, is_joint


def prepare(fitted: xr.Dataset, raw: Labelled) -> Labelled:
    """Repeat on raw curves the preparation of the fitted ones. Lazy on dask.

    `regrid`, `split_periods`, `smooth`, `derivative` and `normalize` record themselves, with
    the settings that they chose, and a fit keeps that record. What you did with xarray itself,
    such as arithmetic or `sel`, is not recorded. Steps that the curves have already been
    through are not repeated.

    Parameters
    ----------
    fitted
        A result or model from `fpca`, `cluster` or `fit_classifier`, made in Python or by the
        command line.
    raw
        Curves as the fitted ones were before their preparation. If those had positions of
        their own or quality flags, pass a Dataset that holds these under the same names.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        Curves for `predict` or `transform`; a Dataset if the fit was of one.

    Examples
    --------
    >>> import fdsmbp
    >>> spectra = fdsmbp.datasets.tecator()
    >>> result = fdsmbp.fpca(fdsmbp.derivative(spectra[:200], "wavelength", 2), "wavelength")
    >>> fdsmbp.prepare(result, spectra[200:]).long_name
    'second derivative of absorbance with respect to wavelength'
    """
    check_fitted(fitted, APPLICABLE)
    records = raw_steps(fitted)
    dims = raw_dims(fitted)
    dim = next((dim for dim in dims if dim in getattr(raw, "dims", ())), None)
    dim = dim or renamed_argument(fitted, raw, dims[0]) or dims[0]
    require_dim(raw, dim)
    if isinstance(raw, xr.Dataset):
        beside = needed_variables(step for steps in records for step in steps)
        raw = raw.set_coords([name for name in raw.data_vars if name in beside])
    picked = pick_variables(fitted, raw, dim)
    if isinstance(picked, xr.Dataset):
        names: Sequence[Hashable] = fitted_variables(fitted)
    else:
        names = ["<curves>" if picked.name is None else picked.name]
    data = picked if isinstance(picked, xr.Dataset) else picked.to_dataset(name=names[0])
    data = prepare_variables(fitted, data, dict(zip(names, records, strict=True)), dim)
    return data if is_joint(fitted) else data[names[0]].rename(picked.name)


def raw_steps(fitted: xr.Dataset) -> list[list[Step]]:
    """The steps of each fitted variable, marked by whether they ran along the argument."""
    return [directed(steps, fitted.attrs["dim"]) for steps in fitted_steps(fitted)]


def raw_dims(fitted: xr.Dataset) -> list[str]:
    """The names that the argument had on the way to the fit, from the first."""
    steps = [step for step in raw_steps(fitted)[0] if step["lengthwise"] is not False]
    named = [step["dim"] for step in steps if "dim" in step]
    return list(dict.fromkeys([*named, fitted.attrs["dim"]]))


def prepare_variables(
    fitted: xr.Dataset, data: xr.Dataset, records: dict[Hashable, list[Step]], dim: Hashable
) -> xr.Dataset:
    """Replay each variable's steps, and name the argument as the fit does."""
    records = {name: steps_left(data[name], steps, dim) for name, steps in records.items()}
    for name, steps in records.items():
        check_dims(data[name], steps, dim)
    if fitted.attrs["smbp_format"] == 1:
        warn_of_unknown_smoothing([step for steps in records.values() for step in steps])
    data, dim = replay(data, records, dim)
    return data if fitted.attrs["dim"] in data.dims else data.rename({dim: fitted.attrs["dim"]})
