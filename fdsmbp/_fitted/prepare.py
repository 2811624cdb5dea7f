"""Raw curves made ready for a fitted result, by the steps that it records."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import xarray as xr

from .._fpca.new_curves import pick_variables
from .._fpca.saved import fitted_variables
from .._prepare.align import is_alignment
from .._prepare.record import Step, directed, fitted_steps, needed_variables
from .._prepare.replay import check_dims, replay, steps_left, warn_of_unknown_smoothing
from .._sample.argument import Labelled, require_dim
from .._sample.formats import records_all_steps
from .._sample.matching import renamed_argument
from .._sample.saved import APPLICABLE, check_fitted


def prepare(fitted: xr.Dataset, raw: Labelled) -> Labelled:
    """Repeat on raw curves the preparation of the fitted ones. Lazy on dask.

    Each preparing call, such as `regrid`, `smooth` or `align`, records itself with the settings
    that it chose, and a fit keeps that record. What you did with xarray itself, such as
    arithmetic or `sel`, is not recorded. Steps that the curves have already been through are not
    repeated.

    Parameters
    ----------
    fitted
        A result or model from `fpca`, `cluster` or `fit_classifier`, made in Python or by the
        command line, or a result from `align`.
    raw
        Curves as the fitted ones were before their preparation. If those had positions of
        their own or quality flags, pass a Dataset that holds these under the same names.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        Curves for `predict` or `transform`; a Dataset if the fit was of one.

    Notes
    -----
    New curves are aligned to the fit's template, so pass all the variables that shared a warp. A
    step across the curves, such as smoothing along a transect, needs a dimension of the same name.
    A grid of dates moves by whole years to meet the new curves, or by whole weeks or days if it
    spans no more than one; if the series was then cut into periods, an even grid is continued over
    the whole new series instead.

    Examples
    --------
    >>> import fdsmbp
    >>> spectra = fdsmbp.datasets.tecator()
    >>> result = fdsmbp.fpca(fdsmbp.derivative(spectra[:200], "wavelength", 2), "wavelength")
    >>> fdsmbp.prepare(result, spectra[200:]).long_name
    'second derivative of absorbance with respect to wavelength'
    """
    if not is_alignment(fitted):
        check_fitted(fitted, APPLICABLE)
    records = raw_steps(fitted)
    dims = raw_dims(fitted)
    dim = next((dim for dim in dims if dim in getattr(raw, "dims", ())), None)
    dim = dim or renamed_argument(fitted, raw, dims[0]) or dims[0]
    require_dim(raw, dim)
    if isinstance(raw, xr.Dataset):
        beside = needed_variables(step for steps in records for step in steps)
        raw = raw.set_coords([name for name in raw.data_vars if name in beside])
    picked = _picked(fitted, raw, dim)
    if isinstance(picked, xr.Dataset):
        names: Sequence[Hashable] = _names(fitted)
    else:
        names = ["<curves>" if picked.name is None else picked.name]
    data = picked if isinstance(picked, xr.Dataset) else picked.to_dataset(name=names[0])
    if isinstance(raw, xr.Dataset):
        shared = {name for steps in records for step in steps for name in step.get("sources", ())}
        data = data.assign({name: raw[name] for name in shared if name in raw.data_vars})
    data = prepare_variables(fitted, data, dict(zip(names, records, strict=True)), dim)
    return data if isinstance(picked, xr.Dataset) else data[names[0]].rename(picked.name)


def _names(fitted: xr.Dataset) -> list[str]:
    if is_alignment(fitted):
        return fitted_steps(fitted)[0][-1].get("together") or ["aligned"]
    return fitted_variables(fitted)


def raw_variables(fitted: xr.Dataset) -> list[str]:
    """The names of the fitted variables before `align` called them "aligned" or "warp"."""
    names = []
    for name, steps in zip(_names(fitted), fitted_steps(fitted), strict=False):
        before = [step.get("name") for step in steps if step["step"] == "align"]
        names.append(before[0] if before and name in ("aligned", "warp") else name)
    return [name for name in names if name is not None]


def _picked(fitted: xr.Dataset, raw: Labelled, dim: Hashable) -> Labelled:
    """The raw curves of each fitted variable: a Dataset if the fit was joint."""
    names, before = _names(fitted), raw_variables(fitted)
    if isinstance(raw, xr.Dataset):
        pairs = zip(names, before, strict=False)
        raw = raw.assign({new: raw[old] for new, old in pairs if new not in raw and old in raw})
    elif sorted(names) == ["aligned", "warp"]:
        raw = xr.Dataset(dict.fromkeys(names, raw))
    if not is_alignment(fitted):
        return pick_variables(fitted, raw, dim)
    if isinstance(raw, xr.DataArray) and len(names) == 1:
        return raw
    if isinstance(raw, xr.DataArray) or not set(names) <= set(raw.data_vars):
        wanted = f"the variables {before}" if before else "one variable"
        raise ValueError(f"The alignment is of {wanted}; pass those curves.")
    return raw[names if len(names) > 1 else names[0]]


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
    if not records_all_steps(fitted):
        warn_of_unknown_smoothing([step for steps in records.values() for step in steps])
    data, dim = replay(data, records, dim)
    return data if fitted.attrs["dim"] in data.dims else data.rename({dim: fitted.attrs["dim"]})
