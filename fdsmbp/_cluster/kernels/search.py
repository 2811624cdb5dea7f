"""The search for groups among drawn curves: gaps, a test, a metric, and the graph of the views."""

from dataclasses import dataclass

import numpy as np

from ..._density.kernels.neighbours import nearest_neighbours
from ..._features.kernels.patterns import PatternBank
from ..._fpca.kernels.basis import Basis
from ..._fpca.kernels.sample import Sample
from . import graph
from .gaps import hosts, is_major, separate_pieces
from .structure import Verdict, judge
from .views import N_SCORES, Metric, pattern_scores, shape_map

FEWEST_CURVES = 10  # distinct ones, below which neighbours tell nothing

_TESTED_PIECES = 3
_PATTERNS = 2000
# Beside shape or patterns, whose variance is 1, values only keep level in play.
_VALUES_BESIDE_FORM = 0.3


@dataclass(frozen=True)
class Outline:
    """What a sample of at most a few thousand curves shows before it is cut."""

    piece: np.ndarray
    side: np.ndarray  # the nearest of the major pieces
    verdict: Verdict
    metric: Metric


def outline(
    basis: Basis, sample: Sample, asked: str, n_scores: int | None, min_size: float
) -> Outline:
    """Find the gaps, test the largest pieces for groups, and choose the metric unless `asked`."""
    rows, weight, n = sample.rows, sample.weight, len(sample)
    # Filled stretches are smoother than measured ones, and shape would see that.
    if asked == "auto" and sample.gaps.any(axis=1).mean() > 0.05:
        asked = "values"
    if sample.gaps.any():
        # Expectations lack the spread of real curves, in a way that follows the pattern of holes.
        assert basis.gaps is not None
        rows = rows + basis.gaps.random_errors(sample.gaps, np.random.default_rng(0))
    score = basis.scores(rows)
    values = Metric(float(score.var(axis=0).sum()) ** -0.5, None)
    shape = None
    if asked == "shape":
        shape = shape_map(basis, rows, weight, n_scores or N_SCORES, alone=True)
        if shape is None:
            raise ValueError('The curves differ only in level, not in shape; use metric="values".')
    points = shape.scores(rows) if shape else score
    piece = separate_pieces(points, weight) if n >= FEWEST_CURVES else np.zeros(n, dtype=int)
    major = is_major(piece, weight, min_size)
    verdict = Verdict()
    for number in np.argsort(-np.bincount(piece, weight * major), kind="stable")[:_TESTED_PIECES]:
        own = major & (piece == number)
        if own.sum() >= FEWEST_CURVES and verdict.shuffle <= 0:
            found = judge(basis, rows[own], score[own], asked != "shape", asked != "values")
            verdict = Verdict(*np.maximum(verdict, found))
    side = piece[major][hosts(points, major)]
    if shape:
        return Outline(piece, side, verdict, Metric(0.0, shape))
    # Form that shuffled curves show as well is noise, and would only hide groups in the values.
    if asked == "both" or (asked == "auto" and verdict.shuffle > 0):
        shape = shape_map(basis, rows, weight, n_scores or N_SCORES, alone=False)
    if shape is None:
        return Outline(piece, side, verdict, values)
    # A curve's nearest anchor must lie on its own side of a gap, so values may have to count more.
    scale, form = _VALUES_BESIDE_FORM * values.value_scale, shape.scores(rows)
    for _ in range(3 if np.ptp(side) else 0):
        nearest = nearest_neighbours(np.hstack([scale * score, form]), 1).others[:, 0]
        scale *= 1 + (np.mean(side[nearest] != side) > 0.01)
    return Outline(piece, side, verdict, Metric(scale, shape))


def view_links(
    basis: Basis, sample: Sample, metric: Metric, points: np.ndarray, k: int
) -> graph.Links:
    """The graph of the sample's points in the metric, plus one with patterns in place of shape."""
    links = graph.neighbour_links(points, k, sample.weight)
    if not metric.shape:
        return links
    features = PatternBank.fitted(basis, sample.rows, _PATTERNS).features(sample.rows)
    values = points[:, : -metric.shape.loading.shape[1]]
    return links + graph.neighbour_links(
        np.hstack([values, pattern_scores(features)]), k, sample.weight
    )
