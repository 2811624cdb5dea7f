"""Labels by neighbours: a curve takes what is known of its nearest anchor."""

from dataclasses import dataclass

import numpy as np

from ..._density.kernels.grid import Grid


@dataclass(frozen=True)
class Lookup:
    """The label, confidence, radius and log density of each anchor, and the clusters' regions."""

    label: np.ndarray
    confidence: np.ndarray
    radius: np.ndarray
    log_density: np.ndarray
    dimension: float
    grid: Grid
    region: np.ndarray

    def __call__(
        self,
        anchor: np.ndarray,
        distance: np.ndarray,
        leading: np.ndarray,
        known: np.ndarray | float = 1.0,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Label, is_prototype, log density and confidence; `anchor` is -1 unless valid."""
        label = np.where(anchor < 0, -1, self.label[anchor])
        # A curve outside its anchor's small ball needs a larger ball, and is less sure.
        stretch = np.maximum(distance / self.radius[anchor], 1)
        cell, inside = self.grid.nearest(np.nan_to_num(leading))
        is_prototype = inside & (anchor >= 0) & (self.region.ravel()[cell] == label)
        log_density = self.log_density[anchor] - self.dimension * np.log(stretch)
        return label, is_prototype, log_density, self.confidence[anchor] * known / stretch**2
