"""A bounded draw of curves that depends on neither their order, their chunks nor their units."""

from typing import NamedTuple

import numpy as np

from ..._blocks.kernels.rows import batches, refuse_infinite
from .registration import FEWEST_POINTS, standardised


class Shapes(NamedTuple):
    """The curves with the lowest tickets. Equal curves share a ticket, and are counted."""

    ticket: np.ndarray
    total: np.ndarray  # of the curves with each ticket: (ticket, variable, point)
    copies: np.ndarray
    observed: np.ndarray  # the points at which any curve has a value


def draw_shapes(rising: np.ndarray, size: int, seed: int, rows: np.ndarray) -> Shapes:
    """Draw among the rows that vary. A ticket is the far digits of a random projection."""
    direction = np.random.default_rng(seed).normal(size=rows.shape[1])
    curves = rows.reshape(len(rows), rows.shape[1] // len(rising), len(rising))
    ticket, observed = np.empty(len(rows)), np.zeros(curves.shape[1:], dtype=bool)
    refuse_infinite(rows, len(rising))
    for batch in batches(*rows.shape):
        part = curves[batch][..., rising].astype(float)
        known = ~np.isnan(part)
        observed |= known.any(axis=0)
        projection = standardised(part).reshape(len(part), -1) @ direction
        usable = (projection != 0) & (known.sum(axis=2).max(axis=1) >= FEWEST_POINTS)
        ticket[batch] = np.where(usable, np.floor(projection * 100 % 1 * 2**28), np.inf)
    lowest = np.unique(ticket[np.isfinite(ticket)])[:size]
    kept = ticket <= lowest.max(initial=-1)
    drawn = curves[kept][..., rising].astype(float)
    return _summed(Shapes(ticket[kept], drawn, np.ones(len(drawn)), observed), size)


def merge_shapes(size: int, a: Shapes, b: Shapes) -> Shapes:
    ticket, total, count = (np.concatenate(pair) for pair in zip(a[:3], b[:3], strict=True))
    return _summed(Shapes(ticket, total, count, a.observed | b.observed), size)


def _summed(shapes: Shapes, size: int) -> Shapes:
    order = np.argsort(shapes.ticket, kind="stable")
    ticket, starts = np.unique(shapes.ticket[order], return_index=True)
    if not len(ticket):
        return shapes
    total, count = (np.add.reduceat(part[order], starts) for part in (shapes.total, shapes.copies))
    return Shapes(ticket[:size], total[:size], count[:size], shapes.observed)
