"""The second read of a fit: a large seeded subsample, brought into memory."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import _blocks
from .._blocks.kernels.lottery import Draw, merge_draws, tickets, winners
from .._blocks.kernels.rows import batches
from .decompose import Decomposition
from .kernels.basis import Basis
from .kernels.wild import Screen
from .reader import curve_numbers


def draw_scores(fit: Decomposition, size: int) -> Draw:
    """All the scores of at most `size` valid curves that are not wild."""
    options = fit.options
    return _draw(fit, _Drawer(fit.basis, options.missing, size, options.seed, 1, True, fit.screen))


def draw_curves(fit: Decomposition, size: int, strata: tuple[_blocks.Array, int]) -> Draw:
    """At most `size` valid curves with their gaps filled, shared equally among groups.

    `strata` gives each curve's group (-1 for none) and the number of groups.
    """
    drawer = _Drawer(fit.basis.first(1), fit.options.missing, size, fit.options.seed, strata[1])
    return _draw(fit, drawer, strata[0])


def _draw(fit: Decomposition, drawer: "_Drawer", *group: _blocks.Array) -> Draw:
    arrays = [fit.curves.values, curve_numbers(fit.curves), *group]
    merge = partial(merge_draws, total=drawer.size)
    return _blocks.reduce_curves(drawer, merge, arrays, fit.curves.sample_dims)


@dataclass(frozen=True, eq=False)
class _Drawer:
    basis: Basis
    missing: str
    size: int
    seed: int
    n_groups: int
    as_scores: bool = False
    screen: Screen | None = None

    def __call__(
        self, rows: np.ndarray, number: np.ndarray, group: np.ndarray | None = None
    ) -> Draw:
        group = np.zeros(len(rows), dtype=int) if group is None else group
        usable = np.flatnonzero(self._usable(rows) & (group >= 0))
        group, ticket = group[usable], tickets(number[usable], self.seed)
        count = np.bincount(group, minlength=self.n_groups)
        kept = winners(group, ticket, count, self.size)
        reading = self.basis.read(rows[usable[kept]], self.missing)
        return Draw(
            count, group[kept], ticket[kept], reading.score if self.as_scores else reading.rows
        )

    def _usable(self, rows: np.ndarray) -> np.ndarray:
        if self.missing == "model" and not self.screen:
            return ~np.isnan(rows[:, self.basis.columns]).all(axis=1)
        usable, basis = np.empty(len(rows), dtype=bool), self.basis.first(1)
        for batch in batches(*rows.shape):
            complete, _, valid, *_ = basis.read(rows[batch], self.missing, batch.start)
            usable[batch] = valid & ~self.screen.is_wild(complete) if self.screen else valid
        return usable
