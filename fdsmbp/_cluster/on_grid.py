"""Clustering by the modes and level sets of the density of the scores on a grid."""

from dataclasses import dataclass

import numpy as np

from .._density.gridded import DensityOptions
from .._density.scores import Scores
from .._fpca.decomposition import Decomposition
from .._fpca.projection import Measure
from .bandwidth_search import Choice, SizeLimits, candidates, dimensions_to_try
from .kernels.cutting import Cut, Estimate

# A search grid is coarser than the final one, so its best choice can fall short there.
_ATTEMPTS = 5


@dataclass(frozen=True, eq=False)
class GridClustering:
    """The best cut that was found, which may have fewer clusters than were asked for."""

    scores: Scores
    estimate: Estimate
    cut: Cut


def cluster_on_grid(
    fit: Decomposition,
    options: DensityOptions,
    limits: SizeLimits,
    n_clusters: int | None,
    mode_radius: int | None,
    marks: Measure,
) -> GridClustering:
    """Read the scores, search the components and bandwidth that are open, and cut the density."""
    usual = options.by_variance(fit)
    fixed = options.rule != "auto" and (options.n_components or mode_radius)
    dimensions = [] if fixed or n_clusters == 1 else dimensions_to_try(fit, options)
    scores = Scores(fit, max([usual, *dimensions]), marks, fit.least_known)
    choices = candidates(scores, dimensions, options, limits, n_clusters)[:_ATTEMPTS]
    if not choices:
        plain = options.bandwidth(scores.marginals.first(usual)) * options.scale
        choices = [Choice(plain, n_clusters or (1 if dimensions else None))]
    # The count that the search saw stands, unless the bandwidth is scaled afterwards.
    recount = options.scale != 1
    options = options if mode_radius is None else options.for_mode_radius()
    tried = []
    for choice in choices:
        estimate = estimate_density(scores, choice.bandwidth, options, limits)
        cut = estimate.cut(n_clusters, mode_radius, None if recount else choice.n_clusters)
        tried.append(GridClustering(scores, estimate, cut))
        if len(cut.modes) >= (n_clusters or (1 if recount or mode_radius else 2)):
            break
    return max(reversed(tried), key=lambda found: len(found.cut.modes))


def estimate_density(
    scores: Scores, bandwidth: np.ndarray, options: DensityOptions, limits: SizeLimits
) -> Estimate:
    marginals = scores.marginals.first(len(bandwidth))
    grid = options.grid(marginals, bandwidth, limits.max_strays)
    density, anchors = scores.density(grid, bandwidth), scores.anchors(grid)
    return Estimate(grid, density, bandwidth, marginals.spread(), anchors, limits.min_size)


def too_few_modes(n_clusters: int | None, found: str, min_size: int, remedy: str) -> ValueError:
    return ValueError(
        f"Cannot make n_clusters={n_clusters}: the density on the grid has too few modes with "
        f'{min_size} or more curves each ({found}). Use method="knn", which can cut a continuum, '
        f"or try {remedy} or a smaller min_cluster_size."
    )
