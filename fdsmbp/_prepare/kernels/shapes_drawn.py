"""A bounded draw of curves that depends on neither their order, their chunks nor their units."""

from typing import NamedTuple

import numpy as np

from ..._blocks.kernels.fingerprint import fingerprints
from ..._blocks.kernels.rows import refuse_infinite
from .registration import FEWEST_POINTS


class Shapes(NamedTuple):
    """The curves with the lowest tickets. Copies share one, and merge once the draw is full."""

    ticket: np.ndarray
    total: np.ndarray  # of the curves with each ticket: (ticket, variable, point)
    copies: np.ndarray
    observed: np.ndarray  # the points at which any curve has a value


def draw_shapes(position: np.ndarray, size: int, seed: int, rows: np.ndarray) -> Shapes:
    """Draw among the rows that vary, and put their points in rising order."""
    refuse_infinite(rows, len(position))
    rising = np.argsort(position)
    curves = rows.reshape(len(rows), rows.shape[1] // len(position), len(position))
    known = ~np.isnan(curves)
    varies = np.fmax.reduce(curves, axis=2) > np.fmin.reduce(curves, axis=2)
    usable = (varies & (known.sum(axis=2) >= FEWEST_POINTS)).any(axis=1)
    chance = (fingerprints(rows, position) + np.random.default_rng(seed).random()) % 1
    ticket, observed = np.where(usable, chance, np.inf), known.any(axis=0)[:, rising]
    lowest = np.unique(ticket[np.isfinite(ticket)])[:size]
    kept = ticket <= lowest.max(initial=-1)
    drawn = curves[kept][..., rising].astype(float)
    return _summed(Shapes(ticket[kept], drawn, np.ones(len(drawn)), observed), size)


def merge_shapes(size: int, a: Shapes, b: Shapes) -> Shapes:
    ticket, total, count = (np.concatenate(pair) for pair in zip(a[:3], b[:3], strict=True))
    return _summed(Shapes(ticket, total, count, a.observed | b.observed), size)


def _summed(shapes: Shapes, size: int) -> Shapes:
    order = np.argsort(shapes.ticket, kind="stable")
    if shapes.copies.sum() <= size:
        return Shapes(
            shapes.ticket[order], shapes.total[order], shapes.copies[order], shapes.observed
        )
    ticket, starts = np.unique(shapes.ticket[order], return_index=True)
    total, count = (np.add.reduceat(part[order], starts) for part in (shapes.total, shapes.copies))
    return Shapes(ticket[:size], total[:size], count[:size], shapes.observed)
