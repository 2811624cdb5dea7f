"""The automatic choice of components and bandwidth for a clustering on the grid.

Densities are tried on two and three components, with round kernels and with kernels shaped like
the scores. Bandwidths fall from 0.7 of the spread in steps of sqrt(2), until the highest peak is
within 5 standard errors of zero or the grid is too large. Four components are tried if three leave
a tenth of the variance and over two clusters showed, and win only by showing more. One is tried
only if there is no second.

The density with many even, deep and sure splits wins: each real split scores its entropy, times
(1 - saddle / peak)^2, times its margin over the bar for groups, up to 6. If k clusters are asked
for, the k - 1 surest splits are scored, real or not, with narrower kernels if need be.
"""

import itertools
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._blocks.schedulers import on_threads
from .._density.gridded import MAX_COMPONENTS, DensityOptions
from .._density.scores import Scores
from .._fpca.decomposition import Decomposition
from .._fpca.kernels.wild import usual_group_size
from .kernels.bandwidth_ladders import Ladder, ladders, merit
from .kernels.merge_tree import MergeTree

# A fourth component is dear, so it is tried only if three leave this much of the variance.
_LEFT_FOR_A_FOURTH = 0.1
_NEGLIGIBLE_VARIANCE = 1e-8


@dataclass(frozen=True, eq=False)
class SizeLimits:
    """The least size of a cluster, and how many far curves a grid may leave out."""

    min_size: int
    max_strays: float

    @classmethod
    def of(cls, size: float, min_cluster_size: int | None, n_clusters: int | None) -> "SizeLimits":
        usual = usual_group_size(size)
        if min_cluster_size is None:
            min_cluster_size = min(usual, max(1, int(size / (2 * (n_clusters or 1)))))
        check_room(size, min_cluster_size, n_clusters)
        return cls(int(min_cluster_size), min(usual, min_cluster_size) // 2)


def check_room(size: float, min_cluster_size: int | None, n_clusters: int | None) -> None:
    if (min_cluster_size or 1) * (n_clusters or 1) > size + 1e-6:
        raise ValueError(
            f"{size:.0f} curves cannot make {n_clusters or 1} clusters of {min_cluster_size or 1} "
            "or more; lower n_clusters or min_cluster_size."
        )


def dimensions_to_try(fit: Decomposition, options: DensityOptions) -> list[int]:
    """One component alone is left out: it has more false modes, and two show its real ones."""
    if options.n_components:
        return [fit.count_components(options.n_components, 1)]
    rank = fit.count_components(None, 1 - _NEGLIGIBLE_VARIANCE)
    room = fit.spectrum.fev[:3][-1] < 1 - _LEFT_FOR_A_FOURTH and options.shape is None
    return list(range(min(2, rank), min(MAX_COMPONENTS if room else 3, rank) + 1))


class Choice(NamedTuple):
    """A bandwidth, with one value per component, and the clusters that it shows."""

    bandwidth: np.ndarray
    n_clusters: int | None
    merit: float = 0


def candidates(
    scores: Scores,
    dimensions: list[int],
    options: DensityOptions,
    limits: SizeLimits,
    n_clusters: int | None,
) -> list[Choice]:
    """The choices that reveal clusters, the most informative first."""
    # A rule is tried as scaled; an automatic bandwidth is scaled once it is chosen.
    scale = options.scale if options.rule == "auto" else 1

    def rated(ds: list[int], exhaustive: bool = False) -> list[Choice]:
        all_ladders = [
            ladder for d in ds for ladder in _ladders(scores, d, options, limits, exhaustive)
        ]
        all_counts = scores.counts([ladder.binning for ladder in all_ladders]) if ds else []
        pairs = zip(all_ladders, all_counts, strict=True)
        rungs = (
            on_threads([partial(_rungs, *pair, limits.min_size) for pair in pairs]) if ds else []
        )
        choices = [
            Choice(h * scale, n_clusters or int(tree.real.sum()) + 1, merit(tree, n_clusters))
            for h, tree in itertools.chain(*rungs)
        ]
        return [choice for choice in choices if choice.merit > 0]

    cheap = [d for d in dimensions if d < MAX_COMPONENTS] or dimensions
    found = rated(cheap)
    if not found and n_clusters:
        found = rated(dimensions, exhaustive=True)
    elif any(choice.n_clusters != 2 for choice in found):
        # A density in four dimensions is noisy, so it must show more clusters to be worth it.
        best = max(found, key=lambda choice: choice.merit)
        dear = rated([d for d in dimensions if d not in cheap])
        found += [c for c in dear if n_clusters or (c.n_clusters or 0) > (best.n_clusters or 0)]
    return sorted(found, key=lambda choice: -choice.merit)


def _rungs(ladder: Ladder, counts: np.ndarray, min_size: int) -> list[tuple[np.ndarray, MergeTree]]:
    return list(ladder.trees(counts, min_size))


def _ladders(
    scores: Scores, d: int, options: DensityOptions, limits: SizeLimits, exhaustive: bool
) -> list[Ladder]:
    marginals = scores.marginals.first(d)
    if options.rule == "auto":
        return ladders(marginals, limits.max_strays, exhaustive)
    low, high = marginals.extent(limits.max_strays)
    return [Ladder(marginals, low, high, [options.bandwidth(marginals) * options.scale])]
