"""The points that stand for a sample in a saved model."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Anchors:
    """What a model remembers of its curves: their scores or, if `pooled`, the occupied cells.

    With pooled anchors a curve is labelled as the centre of its nearest cell, which bounds both
    the model's size and the work per curve.
    """

    score: np.ndarray
    weight: np.ndarray
    count: np.ndarray
    pooled: bool

    @property
    def size(self) -> np.ndarray:
        """What clusters are ranked by: the weight, or the count if weights are whole numbers.

        The count then differs only by curves that were kept out of the density.
        """
        return self.count if np.allclose(self.weight, np.rint(self.weight)) else self.weight
