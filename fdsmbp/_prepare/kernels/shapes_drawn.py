"""The curves that a template is found from, whatever their order, chunks or units."""

from dataclasses import replace

import numpy as np

from ..._blocks.kernels.rows import refuse_infinite
from ..._blocks.kernels.sampling import Draw, draw, fingerprints
from .registration import FEWEST_POINTS

Shapes = tuple[Draw, np.ndarray]  # and the points at which any curve has a value


def draw_shapes(position: np.ndarray, size: int, seed: int, rows: np.ndarray) -> Shapes:
    """Draw among the rows that vary, as (curve, variable, point) with rising points."""
    refuse_infinite(rows, len(position))
    rising = np.argsort(position)
    curves = rows.reshape(len(rows), rows.shape[1] // len(position), len(position))
    known = ~np.isnan(curves)
    varies = np.fmax.reduce(curves, axis=2) > np.fmin.reduce(curves, axis=2)
    usable = (varies & (known.sum(axis=2) >= FEWEST_POINTS)).any(axis=1)
    ticket = (fingerprints(rows, position) + np.random.default_rng(seed).random()) % 1
    drawn = draw(curves, ticket, size, usable, averaged=True)  # multiples can share a ticket
    return replace(drawn, rows=drawn.rows[..., rising].astype(float)), known.any(axis=0)[:, rising]


def merge_shapes(a: Shapes, b: Shapes) -> Shapes:
    return a[0].merge(b[0]), a[1] | b[1]
