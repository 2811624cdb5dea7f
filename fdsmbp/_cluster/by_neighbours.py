"""Clustering by the small balls that hold each curve's nearest neighbours."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._density.kernels.anchors import Anchors
from .._density.kernels.neighbours import Search, search_cells
from .._density.scores import anchor_totals, summed
from .._fpca.decompose import SAMPLE_CURVES
from .._fpca.decomposition import Decomposition
from .._fpca.kernels.basis import Basis
from .._fpca.kernels.fence import Fence
from .._fpca.kernels.sample import Sample, evenly
from .._fpca.kernels.wild import Screen, usual_group_size, with_far_groups
from .._fpca.outlier_marks import outlier_measure
from .._fpca.projection import Measure, Measured, measure
from .exemplars import Exemplars
from .kernels import graph, landmarks
from .kernels.cloud import Cloud
from .kernels.evidence import Cuts
from .kernels.gaps import is_major
from .kernels.hierarchy import Network, divide
from .kernels.picture import AXES, Picture
from .kernels.search import Outline, outline, view_links
from .kernels.views import N_SCORES, Metric
from .options import ClusterOptions

POOL_CURVES = 2**15
_NEGLIGIBLE_VARIANCE = 1e-6  # components beyond it change no distance
_FEWEST_POOLED = 8  # curves of the pool that can show a group


@dataclass(frozen=True, eq=False)
class NeighbourClustering:
    """The model that was found, and what each curve's read gave."""

    cloud: Cloud
    cuts: Cuts
    metric: Metric
    search: Search
    radius: np.ndarray  # of each anchor, beyond which a curve is unlike its fellows
    picture: Picture
    exemplars: Exemplars
    fence: Fence
    found: Measured


@dataclass(frozen=True, eq=False)
class _Anchoring:
    """The anchors, and each drawn curve's own: itself or, in a large sample, a landmark."""

    search: Search
    owner: np.ndarray
    piece: np.ndarray
    n_linked: int  # 0 if the drawn curves are the anchors


def cluster_by_neighbours(
    fit: Decomposition, options: ClusterOptions, fence: Fence
) -> NeighbourClustering:
    """Choose a metric and anchors from the drawn curves, link all curves to them, and cut."""
    d = fit.count_components(options.n_components, 1 - _NEGLIGIBLE_VARIANCE)
    d = options.n_components or min(d, N_SCORES)
    basis = fit.basis.first(d)
    min_size = options.min_cluster_size or _usual_min_size(fit)
    sample, screen = _pooled_curves(fit, min_size)
    some = evenly(len(sample), SAMPLE_CURVES)
    plan = outline(basis, sample.take(some), options.metric, options.n_components, min_size)
    score = basis.scores(sample.rows)
    points = plan.metric.points(sample.rows, score)
    if len(sample) > SAMPLE_CURVES:
        anchoring = _on_landmarks(points, sample.weight, some, plan, options.scale)
        fence = _with_rare_groups(fence, sample, anchoring.piece[anchoring.owner], min_size)
    else:
        cell = search_cells(points) if fit.n_valid > 4 * len(sample) else np.zeros_like(some)
        anchoring = _Anchoring(Search(points, cell), some, plan.piece, 0)
    search, owner, size = anchoring.search, anchoring.owner, len(anchoring.piece)

    # Where only gaps part clusters, links decide nothing, and those of the drawn curves will do.
    nearest = nearest_measure(plan.metric, search, d, anchoring.n_linked * plan.verdict.has_groups)
    found = _read(fit, basis, [outlier_measure(fence, screen), nearest])
    weight, count = anchor_totals(fit, found, size, fit.least_known)
    k = anchoring.n_linked or graph.ball_size(size, options.scale)
    if "near" in found:
        counts = summed(fit, found, "near", partial(_link_counts, size), fit.least_known)[0]
        links = landmarks.landmark_links(counts)
    elif anchoring.n_linked:
        counts = landmarks.link_counts(size, search.ranked(points, k), sample.weight)
        links = landmarks.landmark_links(counts)
    else:
        links = view_links(basis, sample, plan.metric, points, k)

    means = landmarks.group_means(score, sample.weight, owner)
    network = Network(search.points, means, weight, links, anchoring.piece, min_size)
    division = divide(network, plan.verdict, options.seed)
    anchors = Anchors(means, weight, count, pooled=bool(anchoring.n_linked))
    parts = division.places, anchoring.piece, division.found, division.repeats
    cloud = Cloud(anchors, search.points, *parts, np.ones(size), k, min_size)
    radius = cloud.neighbours.radius
    np.maximum.at(radius, owner, search.distance(points, owner))
    exemplars = Exemplars.of(sample, division.found.tree.branch[owner], basis)
    drawn = Anchors(score, sample.weight, sample.copies, pooled=False)
    return NeighbourClustering(
        cloud,
        cloud.cuts(division.quality),
        plan.metric,
        search,
        radius,
        Picture.of(drawn if anchors.pooled else anchors, options.scale),
        replace(exemplars, number=owner[exemplars.number]),
        fence,
        found,
    )


def nearest_measure(metric: Metric, search: Search, d: int, n_linked: int = 0) -> Measure:
    """Each curve's nearest anchor and, if it is to link some, those that are `near`."""
    outputs: dict[str, tuple] = {
        "anchor": ((), np.int32, -1),
        "anchor_distance": ((), float, np.nan),
        "leading": ((min(d, AXES),), np.float32, np.nan),
    }
    outputs |= {"near": ((n_linked,), np.int16, -1)} if n_linked else {}
    return Measure(partial(_nearest, metric, search, d, n_linked), outputs, d)


def _nearest(
    metric: Metric, search: Search, d: int, n_linked: int, rows: np.ndarray, score: np.ndarray
) -> list[np.ndarray]:
    points = metric.points(rows, score[:, :d])
    near = search.ranked(points, n_linked or 1)
    found = [near[:, 0], search.distance(points, near[:, 0]), score[:, : min(d, AXES)]]
    return found + [near] * bool(n_linked)


def _usual_min_size(fit: Decomposition) -> int:
    """The usual size of a group among the distinct drawn curves, in curves of the whole sample."""
    sample, pool = fit.well_known_sample, fit.pool
    usual = min(usual_group_size(len(sample)), max(1, len(sample) // 2))
    each = float(np.mean(np.minimum(sample.weight, 10 * np.median(sample.weight))))
    if len(pool) <= SAMPLE_CURVES:
        return max(1, round(usual * each))
    each *= SAMPLE_CURVES / len(pool)
    return round(max(min(usual * each, max(usual, fit.size**0.5 / 4)), _FEWEST_POOLED * each))


def _pooled_curves(fit: Decomposition, min_size: float) -> tuple[Sample, Screen | None]:
    """The pool's distinct, well-known and tame curves, and a screen that passes tight far groups.

    Such a group may be too small to shape the components, and yet large enough for a cluster.
    """
    pool, screen = fit.pool, fit.screen
    if len(pool) <= SAMPLE_CURVES and not screen:
        return fit.well_known_sample, screen
    sample = Sample.of(pool, fit.basis, fit.options.missing)
    rows, size = sample.rows, fit.size
    if screen:
        weight = pool.weight * (size / pool.weight[~screen.is_wild(rows)].sum())
        screen = with_far_groups(screen, rows, weight, min_size, radius=0.25)
        tame = ~screen.is_wild(rows)
        sample, size = sample.take(tame), weight[tame].sum()
    sample = sample.distinct(fit.basis, size)
    well_known = sample.known >= fit.least_known
    return (sample if well_known.all() else sample.take(well_known)), screen


def _on_landmarks(
    points: np.ndarray, weight: np.ndarray, some: np.ndarray, plan: Outline, scale: float
) -> _Anchoring:
    owner = landmarks.place_landmarks(points, weight)
    centres = landmarks.group_means(points, weight, owner)
    search = Search(centres, search_cells(centres))
    side = plan.side[Search.exact(points[some]).nearest(centres)[0]]
    piece = landmarks.sealed_pieces(search.ranked(points, landmarks.N_LINKED), side)
    return _Anchoring(search, owner, piece, int(np.clip(round(scale * landmarks.N_LINKED), 3, 32)))


def _with_rare_groups(fence: Fence, sample: Sample, piece: np.ndarray, min_size: float) -> Fence:
    """The curves of a cluster are no outliers, however few of the fence's references it has."""
    weight = sample.weight * (piece >= 0)
    rare = np.bincount(piece + 1, weight * ~is_major(piece + 1, weight, min_size))[1:] >= min_size
    groups = (sample.rows[piece == number] for number in np.flatnonzero(rare))
    extra = [fence.basis.scores(rows[evenly(len(rows), 4 * fence.rank)]) for rows in groups]
    return replace(fence, reference=np.vstack([fence.reference, *extra]))


def _read(fit: Decomposition, basis: Basis, measures: list[Measure]) -> Measured:
    """Scores that are too many to hold are left lazy, and cost another read when they are used."""
    d = len(basis.functions)
    if fit.can_hold(d):
        return fit.measure(d, measures)
    lazy = measure(fit.source, basis, fit.options.missing)
    return fit.measure(0, measures) | {"score": lazy["score"]}


def _link_counts(size: int, near: np.ndarray, weight: np.ndarray | None) -> list[np.ndarray]:
    return [landmarks.link_counts(size, near, weight)]
