"""Using a fitted classifier: posteriors of new curves, and each group's density on a grid."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from . import _chunks, _schema
from ._argument import Labelled
from ._checks import check_count, warn
from ._classify_labels import with_no_label
from ._classify_model import Classifier, group_field, read_model
from ._curves import Missing
from ._density import score_axes
from ._fpca import project, valid_field
from ._kernels.grid import MAX_CELLS, PADDING, Grid, node_counts
from ._kernels.mixtures import Mixture, posteriors, sphere
from ._kernels.rows import batches
from ._schema import SAMPLES, Field

_USUAL_CELLS = 2**16
_STRETCHED_CELLS = 2**19
_FINEST = 8  # cells per bandwidth that are worth having


def predict_groups(
    model: xr.Dataset, curves: Labelled, *, missing: Missing | None = None
) -> xr.Dataset:
    """Classify curves with a model from `fit_classifier`. Lazy on dask.

    Parameters
    ----------
    model
        A fitted classifier.
    curves
        Curves on the fitted grid, over any sample dimensions.
    missing
        As in `fpca`; by default as in the fit.

    Returns
    -------
    xarray.Dataset
        Per curve: `label`, `posterior` over `group`, `log_density` and `valid`. Where `valid`
        is False the numbers are NaN and the label is "", NaN, False or an integer that names no
        group (-1 if that is free), as its type allows.

    Examples
    --------
    >>> import fdsmbp
    >>> model = fdsmbp.fit_classifier(fdsmbp.datasets.horseshoes((50, 50)), "t", "group")
    >>> predict_groups(model, fdsmbp.datasets.horseshoes((2, 2), seed=1)).label.values
    array([0, 0, 1, 1], dtype=int8)
    """
    classifier = read_model(model)
    sample = _schema.read_new_curves(model, curves)
    score, valid = project(sample, classifier.basis, missing or model.attrs["missing"])
    names = with_no_label(classifier.groups)
    if names.dtype == object and _chunks.is_lazy(score):
        # xarray would have to compute lazy objects to learn how to store them.
        names = names.astype(np.dtypes.StringDType())
    label, posterior, log_density = _chunks.map_curves(
        partial(_classify, classifier, names),
        [score, valid],
        sample.sample_dims,
        [((), names.dtype), ((len(classifier.groups),), float), ((), float)],
    )
    fields = {
        "label": Field((SAMPLES,), label, "most probable group"),
        "posterior": Field((SAMPLES, "group"), posterior, "posterior probability", "1"),
        "log_density": Field((SAMPLES,), log_density, "log density of the scores"),
        "valid": valid_field(valid),
    }
    return _schema.assemble(sample, fields, {"group": group_field(classifier.groups)})


def group_density(
    model: xr.Dataset,
    *,
    n_components: int | None = None,
    member: int | None = None,
    grid_size: int | None = None,
) -> xr.DataArray:
    """Each group's density of scores, as a classifier estimates it, on one grid.

    With ``basis="group"`` the axes are each group's own components.

    Parameters
    ----------
    model
        A fitted classifier.
    n_components
        How many leading scores to show, at most 3; further ones are integrated out. By default
        as many as the member has, up to 3.
    member
        Which rule of a committee; by default the first that has enough components, and is
        on the whole curves if any is. The attribute `basis` names its basis.
    grid_size
        Points per axis; by default enough to resolve the kernels.

    Returns
    -------
    xarray.DataArray
        Over `group` and `pc1 ... pcd`, integrating to 1 in each group.

    Examples
    --------
    >>> import fdsmbp
    >>> model = fdsmbp.fit_classifier(fdsmbp.datasets.horseshoes((50, 50)), "t", "group")
    >>> fdsmbp.group_density(model, n_components=2).dims
    ('group', 'pc1', 'pc2')
    """
    check_count("n_components", n_components)
    check_count("member", member, least=0)
    check_count("grid_size", grid_size, least=2)
    classifier = read_model(model)
    sizes = [rule.n_components for rule in classifier.members]
    d = n_components or min(3, max(sizes if member is None else sizes[member : member + 1] or [1]))
    if d > 3:
        raise ValueError(f"n_components={d} is too many for a grid; use 3 or fewer.")
    able = [m for m, size in enumerate(sizes) if size >= d and member in (None, m)]
    if not able:
        raise ValueError(
            f"n_components={d} and member={member} do not fit this model, whose members 0 to "
            f"{len(sizes) - 1} have {sizes} components; choose others."
        )
    able.sort(key=lambda m: model["member_basis"].values[m] == "window")
    if grid_size and grid_size**d * len(classifier.groups) > MAX_CELLS:
        size = 8 * grid_size**d * len(classifier.groups) / 1e9
        raise ValueError(f"grid_size={grid_size} would need {size:.1f} GB; use a smaller one.")
    densities = [density.marginal(d) for density in classifier.members[able[0]].densities]
    grid = _grid(densities, grid_size)
    nodes = grid.centres(np.arange(grid.size))
    values = np.exp([density.log_density(nodes) for density in densities])
    mass = values.sum(axis=1) * grid.cell_volume
    if np.abs(mass - 1).max() > 0.05:
        warn(
            f"The grid is too coarse for the kernels: the densities add up to {mass.round(2)}. "
            "Raise grid_size, or lower n_components."
        )
    axes = _schema.as_variables(score_axes(grid))
    return xr.DataArray(
        values.reshape(-1, *grid.shape),
        {"group": group_field(classifier.groups).variable(), **axes},
        ("group", *axes),
        "density",
        {
            "long_name": "density of the scores in the group",
            "member": able[0],
            "basis": _basis_name(model.isel(member=able[0])),
        },
    )


def _basis_name(member: xr.Dataset) -> str:
    if member["member_basis"] == "group":
        return "group"
    return str(member["basis_name"].values[member["basis_index"].values[0]])


def _classify(
    classifier: Classifier, names: np.ndarray, score: np.ndarray, valid: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    posterior = np.full((len(score), len(classifier.groups)), np.nan)
    log_density, best = np.full(len(score), np.nan), np.full(len(score), -1)
    usable = np.flatnonzero(valid)
    for batch in batches(len(usable), score.shape[1], at_least=2**14):
        rows = usable[batch]
        found, log_density[rows] = posteriors(classifier.members, classifier.prior, score[rows])
        posterior[rows], best[rows] = found, found.argmax(axis=1)
    return names[best], posterior, log_density


def _grid(densities: Sequence[Mixture], grid_size: int | None) -> Grid:
    room = [PADDING * np.sqrt(np.diag(f.covariance)) for f in densities]
    low = np.min([f.centre.min(axis=0) - r for f, r in zip(densities, room, strict=True)], axis=0)
    high = np.max([f.centre.max(axis=0) + r for f, r in zip(densities, room, strict=True)], axis=0)
    if grid_size:
        return Grid.spanning(low, high, np.full(len(low), grid_size))
    # A tilted kernel is narrower along an axis than its bandwidth says.
    narrowest = 1 / np.max([np.linalg.norm(sphere(f.covariance)[0], axis=1) for f in densities], 0)
    shape = node_counts((high - low) / narrowest, _USUAL_CELLS, _FINEST, _STRETCHED_CELLS)
    return Grid.spanning(low, high, shape)
