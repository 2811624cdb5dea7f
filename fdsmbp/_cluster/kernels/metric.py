"""The space in which a clustering by neighbours measures the distance between curves."""

from dataclasses import dataclass

import numpy as np

from ..._fpca.kernels.components import leading_directions
from ..._fpca.kernels.shape import ShapeMap

# Beside shape, values get half its variance: enough to keep level in play.
VALUES_BESIDE_SHAPE = 0.5**0.5


@dataclass(frozen=True)
class Metric:
    """Coordinates are the scores times `value_scale`, unless that is 0, and then those of shape."""

    value_scale: float
    shape: ShapeMap | None

    def parts(self, rows: np.ndarray, score: np.ndarray) -> list[np.ndarray]:
        values = [score * self.value_scale] if self.value_scale else []
        return values + ([self.shape.scores(rows)] if self.shape else [])

    def points(self, rows: np.ndarray, score: np.ndarray) -> np.ndarray:
        return np.hstack(self.parts(rows, score), dtype=float)


def evened(points: np.ndarray, most: int | None = None) -> np.ndarray:
    """Principal scores over the roots of their standard deviations, so that later ones count."""
    centred = points - points.mean(axis=0)
    score = centred @ leading_directions(centred, most or points.shape[1])
    return score / np.sqrt(score.std(axis=0))
