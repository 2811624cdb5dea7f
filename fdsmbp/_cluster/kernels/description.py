"""What a cut says of its clusters and of the merge tree, whichever method made it."""

from typing import NamedTuple

import numpy as np


class Peaks(NamedTuple):
    """The merge tree, from the root to the least sure peak."""

    location: np.ndarray
    height: np.ndarray
    parent: np.ndarray
    level: np.ndarray
    significance: np.ndarray
    share: np.ndarray
    cluster: np.ndarray


class Description(NamedTuple):
    """Clusters by falling size."""

    peaks: Peaks
    mode_peak: np.ndarray
    modal_curve: np.ndarray
    anchor_label: np.ndarray
    anchor_confidence: np.ndarray
    stability: np.ndarray | None  # not of older results, which have no repeats
    exemplar_label: np.ndarray | None
    region: np.ndarray
    region_level: np.ndarray
    separation: list[str]
