"""All that prediction needs."""

from dataclasses import dataclass

import numpy as np

from ..._blocks.kernels.rows import batches
from ..._features.kernels.shape import ShapeMap
from ..._fpca.kernels.basis import Basis
from .filtered import PatternMap
from .mixtures import Member, posteriors
from .typicality import Typicality


@dataclass(frozen=True, eq=False)
class Classifier:
    """`basis` holds the functions of every basis end to end; `shape` and `patterns` add to scores.

    `usual_known` is how well the median training curve was known despite its gaps.
    """

    groups: np.ndarray
    prior: np.ndarray
    basis: Basis
    members: list[Member]
    shape: ShapeMap | None
    patterns: PatternMap | None
    usual_known: float
    typicality: Typicality | None = None

    def rate(self, rows: np.ndarray, score: np.ndarray) -> list[np.ndarray]:
        """The posteriors, log density and any typicality of complete rows, given their scores."""
        score = score.copy()
        if self.shape:
            score[:, : self.shape.loading.shape[1]] += self.shape.scores(rows)
        scatters = self.typicality.scatters if self.typicality else {}
        distances = {name: np.empty((2, len(rows), len(self.groups))) for name in scatters}
        for batch in batches(len(rows), 512):
            features = {"values": centred_values(self.basis, rows[batch]), "scores": score[batch]}
            if self.patterns:
                features["patterns"] = self.patterns.centred(rows[batch])
                added = self.patterns.loading.T @ features["patterns"].T
                score[batch, self.patterns.first :][:, : len(added)] += added.T
            for name, scatter in scatters.items():
                distances[name][:, batch] = scatter.distances(features[name])
        posterior, log_density = posteriors(self.members, self.prior, score)
        if not self.typicality:
            return [posterior, log_density]
        return [posterior, log_density, self.typicality.rate(distances, posterior.argmax(axis=1))]

    def tempered(self, posterior: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Nearer to the prior for curves with less to go by than the training curves had."""
        trust = np.minimum(known / self.usual_known, 1)[:, None]
        return trust * posterior + (1 - trust) * self.prior


def centred_values(basis: Basis, rows: np.ndarray) -> np.ndarray:
    """Less the mean curve, and 0 at the points that are not used."""
    return np.where(basis.used, rows - basis.mean, 0)
