"""Each group's density of scores, as a fitted classifier estimates it, on a grid."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from .._checks import check_count, warn
from .._density.gridded import score_axes
from .._density.kernels.grid import MAX_CELLS, PADDING, Grid, node_counts
from .._sample.results import as_variables
from .kernels.bayes_rules import BASES
from .kernels.mixtures import Mixture, sphere
from .saved import group_field, read_model

_USUAL_CELLS = 2**16
_STRETCHED_CELLS = 2**19
_FINEST = 8  # cells per bandwidth that are worth having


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
    able.sort(key=lambda m: model["member_basis"].values[m] not in BASES)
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
    axes = as_variables(score_axes(grid))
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
