"""What results from before the repeats use in their place, so that they apply as they did."""

import numpy as np
import scipy

from ..._density.kernels.anchors import Anchors
from ..._density.kernels.binning import kernel_peak
from ..._fpca.kernels.components import leading_directions
from . import graph


def height_above_saddle(
    bandwidth: np.ndarray, anchors: Anchors, level: np.ndarray, log_density: np.ndarray
) -> np.ndarray:
    """Confidence on a grid: 1/2 at the `level` of the cluster's highest saddle, 1 far above it.

    Where a gap parts the clusters, a twentieth of one curve's kernel stands in for the saddle.
    """
    faint = kernel_peak(bandwidth) / anchors.weight.sum() / 20
    return scipy.special.expit(log_density - np.log(np.maximum(level, faint)))


def sharpened(points: np.ndarray, k: int) -> np.ndarray:
    """The places in which groups are cut further: evened, and drawn towards their neighbours."""
    links, centred = graph.neighbour_links(points, max(4, k // 2)), points - points.mean(axis=0)
    score = centred @ leading_directions(centred, points.shape[1])
    smooth = evened = score / np.sqrt(score.std(axis=0))
    for _ in range(3):
        smooth = links @ smooth / links.sum(axis=1)[:, None]
    return 0.9 * smooth + 0.1 * evened
