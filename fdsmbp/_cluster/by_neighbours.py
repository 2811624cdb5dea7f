"""Clustering by the small balls that hold each curve's nearest neighbours."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import _blocks
from .._blocks.schedulers import on_threads
from .._density.kernels.anchors import Anchors
from .._density.kernels.neighbours import Search, nearest_neighbours, search_cells
from .._density.scores import anchor_totals
from .._fpca.decompose import Decomposition
from .._fpca.kernels.basis import Basis
from .._fpca.kernels.sample import Sample
from .._fpca.kernels.shape import COARSE, FilterBank, shape_components
from .._fpca.kernels.wild import usual_group_size
from .._fpca.projection import Measure, Measured, kept, measure
from .kernels.metric import VALUES_BESIDE_SHAPE, Metric, evened
from .kernels.peaks import Cloud, tree_of_groups
from .kernels.picture import AXES
from .kernels.structure import beats_shuffles, has_valley
from .kernels.vote import Groups, ball_size, is_heavy, vote
from .options import ClusterOptions

N_COMPONENTS = 16
FEWEST_CURVES = 10  # distinct ones, below which neighbours tell nothing

_KEPT_SCORE_BYTES = 2**29
_SHAPE_ALONE = 6  # whoever asks for shape alone wants timing to count this many times less


@dataclass(frozen=True, eq=False)
class NeighbourClustering:
    """The anchors, which are the drawn curves, and what each curve's read gave."""

    cloud: Cloud
    metric: Metric
    metric_name: str
    cell: np.ndarray
    found: Measured


def cluster_by_neighbours(
    fit: Decomposition, options: ClusterOptions, marks: Measure
) -> NeighbourClustering:
    """Cluster the drawn curves, and then read all curves to find each one's nearest among them."""
    sample = fit.well_known_sample
    d = fit.count_components(options.n_components or min(N_COMPONENTS, len(fit.eigenvalue)), 1)
    basis = fit.basis.first(d)
    name, metric = _metric(fit, sample, options)
    min_size = options.min_cluster_size or usual_min_size(sample)
    score = basis.scores(sample.rows)
    points = metric.points(sample.rows, score)
    n_neighbours = ball_size(len(sample), options.scale)
    neighbours = nearest_neighbours(points, n_neighbours)
    groups = _groups(basis, metric, sample, min_size, neighbours.dimension(), options)
    tree = tree_of_groups(groups.label, groups.affinity, points, neighbours.radius)
    cell = search_cells(points) if fit.n_valid > 4 * len(sample) else np.zeros(len(sample), int)
    nearest = nearest_measure(metric, Search(points, cell), d)
    # Scores that are too many to hold are left lazy, and cost another read when they are used.
    held = not _blocks.is_lazy(fit.curves.values) or 8 * d * fit.curves.size <= _KEPT_SCORE_BYTES
    wide, missing = fit.basis.first(max(d, marks.n_scores)), fit.options.missing
    found = kept(measure(fit.curves, wide, missing, [marks, nearest], d * held))
    if not held:
        found["score"] = measure(fit.source, basis, missing)["score"]
    weight, count = anchor_totals(fit, found, len(sample), fit.least_known)
    anchors = Anchors(score, weight, count, pooled=False)
    cloud = Cloud(anchors, points, tree, groups.firmness, n_neighbours, min_size, neighbours)
    return NeighbourClustering(cloud, metric, name, cell, found)


def usual_min_size(sample: Sample) -> int:
    """The usual size of a group among the distinct drawn curves, in curves of the whole sample."""
    usual = min(usual_group_size(len(sample)), max(1, len(sample) // 2))
    return max(
        1, round(usual * float(np.mean(np.minimum(sample.weight, 10 * np.median(sample.weight)))))
    )


def nearest_measure(metric: Metric, search: Search, d: int) -> Measure:
    outputs: dict[str, tuple] = {
        "anchor": ((), np.int32, -1),
        "anchor_distance": ((), float, np.nan),
        "leading": ((min(d, AXES),), np.float32, np.nan),
    }
    return Measure(partial(_nearest, metric, search, d), outputs, d)


def _nearest(
    metric: Metric, search: Search, d: int, rows: np.ndarray, score: np.ndarray
) -> tuple[np.ndarray, ...]:
    return *search.nearest(metric.points(rows, score[:, :d])), score[:, : min(d, AXES)]


def _metric(fit: Decomposition, sample: Sample, options: ClusterOptions) -> tuple[str, Metric]:
    name = options.metric
    if name == "auto":
        # Filled stretches are smoother than measured ones, and shape would see that.
        name = "values" if sample.gaps.any(axis=1).mean() > 0.05 else "both"
    scale, shape = fit.spectrum.total_variance**-0.5, None
    if name != "values":
        bank = FilterBank.fitted(fit.basis, sample.rows, COARSE)
        d, tolerance = options.n_components or N_COMPONENTS, _SHAPE_ALONE if name == "shape" else 1
        shape = shape_components(bank, sample.rows, sample.weight, d, tolerance)
    if shape is None and name == "shape":
        raise ValueError('The curves differ only in level, not in shape; use metric="values".')
    if shape is None:
        return "values", Metric(scale, None)
    return name, Metric(VALUES_BESIDE_SHAPE * scale * (name == "both"), shape)


def _groups(
    basis: Basis,
    metric: Metric,
    sample: Sample,
    min_size: float,
    dimension: float,
    options: ClusterOptions,
) -> Groups:
    n, rows = len(sample), sample.rows
    if sample.gaps.any():
        # Expectations lack the spread of real curves, in a way that follows the pattern of holes.
        assert basis.gaps is not None
        rows = rows + basis.gaps.random_errors(sample.gaps, np.random.default_rng(options.seed))
    score = basis.scores(rows)
    spaces = metric.parts(rows, score)
    heavy = is_heavy(sample.weight, min_size).any()
    spaces_of = partial(_own_spaces, basis, metric)
    if n < FEWEST_CURVES or not (
        heavy
        or (metric.value_scale and has_valley(score))
        or beats_shuffles(rows, spaces_of, options.seed)
    ):
        return Groups(np.zeros(n, dtype=np.intp), np.ones(n), np.zeros((1, 1)))
    if len(spaces) > 1:
        spaces.append(np.hstack(spaces))
    return vote(spaces, sample.weight, min_size, options.scale, dimension, on_threads)


def _own_spaces(basis: Basis, metric: Metric, rows: np.ndarray) -> list[np.ndarray]:
    """The coordinates of some rows on components of their own, so that none has an advantage."""
    spaces = []
    if metric.value_scale:
        spaces.append(evened(rows * np.sqrt(basis.metric), 8))
    if metric.shape:
        own = shape_components(metric.shape.bank, rows, np.ones(len(rows)), N_COMPONENTS)
        spaces.append((own or metric.shape).scores(rows))
    return spaces
