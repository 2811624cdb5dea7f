"""All that prediction needs."""

from dataclasses import dataclass

import numpy as np

from ..._fpca.kernels.basis import Basis
from ..._fpca.kernels.shape import ShapeMap
from .mixtures import Member, posteriors


@dataclass(frozen=True, eq=False)
class Classifier:
    """`basis` holds the functions of every basis end to end, and `shape` adds to the first scores.

    `usual_known` is how well the median training curve was known despite its gaps.
    """

    groups: np.ndarray
    prior: np.ndarray
    basis: Basis
    members: list[Member]
    shape: ShapeMap | None
    usual_known: float

    def posteriors(self, rows: np.ndarray, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The posteriors and log density of complete rows, given their scores on `basis`."""
        if self.shape:
            score = score.copy()
            score[:, : self.shape.loading.shape[1]] += self.shape.scores(rows)
        return posteriors(self.members, self.prior, score)

    def tempered(self, posterior: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Nearer to the prior for curves with less to go by than the training curves had."""
        trust = np.minimum(known / self.usual_known, 1)[:, None]
        return trust * posterior + (1 - trust) * self.prior
