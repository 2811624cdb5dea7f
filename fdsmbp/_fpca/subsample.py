"""The second read of a fit: the scores of a seeded subsample, brought into memory."""

from functools import partial

import numpy as np

from .. import _blocks
from .._blocks.kernels.lottery import Draw, merge_draws, tickets, winners
from .decompose import Decomposition
from .kernels.basis import Basis


def draw_scores(
    fit: Decomposition,
    n_components: int,
    size: int,
    seed: int,
    strata: tuple[_blocks.Array, int] | None = None,
) -> Draw:
    """Scores of at most `size` valid curves.

    `strata` gives each curve's group (-1 for none) and the number of groups, which then share
    the sample equally.
    """
    curves = fit.curves
    arrays = [curves.values, curve_numbers(fit), *([strata[0]] if strata else [])]
    basis, n_groups = fit.basis.first(n_components), strata[1] if strata else 1
    kernel = partial(
        _draw, basis=basis, missing=fit.missing, n_groups=n_groups, size=size, seed=seed
    )
    return _blocks.reduce_curves(
        kernel, partial(merge_draws, total=size), arrays, curves.sample_dims
    )


def curve_numbers(fit: Decomposition) -> _blocks.Array:
    """Each curve's place, counted in a way that transposing the samples does not change."""
    dims = fit.curves.sample_dims
    order = sorted(range(len(dims)), key=lambda axis: str(dims[axis]))
    number = _blocks.curve_numbers(fit.curves.values.transpose(*order, len(dims)), dims)
    return number.transpose(np.argsort(order).tolist())


def _draw(
    rows: np.ndarray,
    number: np.ndarray,
    group: np.ndarray | None = None,
    *,
    basis: Basis,
    missing: str,
    n_groups: int,
    size: int,
    seed: int,
) -> Draw:
    group = np.zeros(len(rows), dtype=int) if group is None else group
    usable = np.flatnonzero(basis.first(1).project(rows, missing)[1] & (group >= 0))
    group, ticket = group[usable], tickets(number[usable], seed)
    count = np.bincount(group, minlength=n_groups)
    kept = winners(group, ticket, count, size)
    return Draw(count, group[kept], ticket[kept], basis.project(rows[usable[kept]], missing)[0])
