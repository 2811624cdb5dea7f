"""The second read of a fit: the scores of a seeded subsample, brought into memory."""

from functools import partial

import numpy as np

from . import _chunks
from ._classify_labels import codes
from ._fpca import Decomposition
from ._kernels.basis import Basis
from ._kernels.stratified import Draw, merge_draws, tickets, winners


def draw_scores(
    fit: Decomposition,
    n_components: int,
    size: int,
    seed: int,
    labelling: tuple[_chunks.Array, np.ndarray] | None = None,
) -> Draw:
    """Scores of at most `size` valid curves; shared among the groups, given (labels, groups)."""
    curves = fit.curves
    arrays = [curves.values, curve_numbers(fit)]
    groups = np.zeros(1)
    if labelling:
        arrays.append(labelling[0])
        groups = labelling[1]
    basis = fit.basis.first(n_components)
    kernel = partial(_draw, basis=basis, missing=fit.missing, groups=groups, size=size, seed=seed)
    return _chunks.reduce_curves(
        kernel, partial(merge_draws, total=size), arrays, curves.sample_dims
    )


def curve_numbers(fit: Decomposition) -> _chunks.Array:
    """Each curve's place, counted in a way that transposing the samples does not change."""
    dims = fit.curves.sample_dims
    order = sorted(range(len(dims)), key=lambda axis: str(dims[axis]))
    number = _chunks.curve_numbers(fit.curves.values.transpose(*order, len(dims)), dims)
    return number.transpose(np.argsort(order).tolist())


def _draw(
    rows: np.ndarray,
    number: np.ndarray,
    labels: np.ndarray | None = None,
    *,
    basis: Basis,
    missing: str,
    groups: np.ndarray,
    size: int,
    seed: int,
) -> Draw:
    group = np.zeros(len(rows), dtype=int) if labels is None else codes(labels, groups)
    usable = np.flatnonzero(basis.first(1).project(rows, missing)[1] & (group >= 0))
    group, ticket = group[usable], tickets(number[usable], seed)
    count = np.bincount(group, minlength=len(groups))
    kept = winners(group, ticket, count, size)
    return Draw(count, group[kept], ticket[kept], basis.project(rows[usable[kept]], missing)[0])
