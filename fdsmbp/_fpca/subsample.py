"""A second draw, for the fits that need more curves than the first holds, or some of each group."""

from dataclasses import replace
from functools import partial

import numpy as np

from .. import _blocks
from .._blocks.kernels.rows import batches
from .._blocks.kernels.sampling import Draw, draw, tickets
from .decomposition import Decomposition
from .kernels.basis import Basis
from .kernels.wild import Screen
from .reader import curve_numbers


def draw_curves(
    fit: Decomposition,
    size: int,
    strata: tuple[_blocks.Array, int] | None = None,
    screen: Screen | None = None,
) -> Draw:
    """At most `size` valid curves that pass the screen, with their gaps filled.

    `strata` gives each curve's group (-1 for none) and the number of groups, which share equally.
    """
    basis, options = fit.basis.first(1), fit.options
    group, n_groups = ([strata[0]], strata[1]) if strata else ([], 1)
    kernel = partial(_draw, basis, options.missing, screen, size, options.seed, n_groups)
    arrays = [fit.curves.values, curve_numbers(fit.curves), *group]
    drawn = _blocks.reduce_curves(kernel, Draw.merge, arrays, fit.curves.sample_dims)
    return replace(drawn, rows=basis.read(drawn.rows, options.missing).rows)


def _draw(
    basis: Basis,
    missing: str,
    screen: Screen | None,
    size: int,
    seed: int,
    n_groups: int,
    rows: np.ndarray,
    number: np.ndarray,
    group: np.ndarray | None = None,
) -> Draw:
    if missing == "model" and not screen:
        usable = ~np.isnan(rows[:, basis.columns]).all(axis=1)
    else:
        usable = np.empty(len(rows), dtype=bool)
        for batch in batches(*rows.shape):
            complete, _, valid, *_ = basis.read(rows[batch], missing, batch.start)
            usable[batch] = valid & ~screen.is_wild(complete) if screen else valid
    group = np.zeros(len(rows), dtype=int) if group is None else group
    return draw(rows, tickets(number, seed), size, usable & (group >= 0), None, (group, n_groups))
