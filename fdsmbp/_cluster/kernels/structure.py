"""Whether some curves are one population or hold groups."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._features.kernels.patterns import PatternBank
from ..._features.kernels.shape import COARSE, FilterBank, feature_gains
from ..._fpca.kernels.basis import Basis
from ..._fpca.kernels.components import leading_directions
from ..._fpca.kernels.sample import evenly
from . import graph
from .valleys import deepest_valley
from .views import evened, leading_scores, pattern_scores

_TESTED_CURVES = 200
_TESTED_PATTERNS = 600
_SHUFFLES = 10
_EIGENVALUES = np.array([1, 3, 6])  # how many are averaged, for two groups, a few, and several
# A principal curve that holds this much of the variance is the population's own spine.
_THIN = 0.9
_MOST_SEGMENTS = 16
_VALLEY_BAR = 3.2  # standard errors
# How much each test's statistic changes when a fifth of the curves is dropped.
_VALLEY_ERROR, _SHUFFLE_ERROR = 0.5, 0.05


class Verdict(NamedTuple):
    """By how many standard errors each of two tests passes its bar for groups."""

    valley: float = -np.inf
    shuffle: float = -np.inf

    @property
    def has_groups(self) -> bool:
        return max(self) > 0


def judge(basis: Basis, rows: np.ndarray, score: np.ndarray, values: bool, form: bool) -> Verdict:
    """Test curves for groups in their `values`, in their `form` (shape and patterns), or in both.

    One test looks for a valley in the density of a leading score. The other compares the curves
    with copies whose scores are shuffled, which destroys groups but keeps skew and tails. A
    population that differs mainly in one bent direction, as by timing, would pass both; so
    it is tested along that direction and around it.
    """
    tested = evenly(len(rows), _TESTED_CURVES)
    place, blend, held = _principal_curve(score[tested], score)
    if held >= _THIN:
        axes, centre = [place], blend @ rows[tested]
    else:
        axes, centre = list(score.T[:3]), rows[tested].mean(axis=0)
    # Curves pile up a little at the corners of a broken line.
    lead = (max(map(deepest_valley, axes)) - _VALLEY_BAR) / _VALLEY_ERROR - (held >= _THIN)
    valley = lead if values else -np.inf
    bank = FilterBank.fitted(basis, rows[tested], COARSE) if form else None
    if bank and not _shape_features(bank, rows[tested]).any():
        bank = None
    if not (values or bank):
        return Verdict()
    patterns = PatternBank.fitted(basis, rows[tested], _TESTED_PATTERNS) if bank else None
    views = _Views(np.sqrt(basis.metric) if values else None, bank, patterns)
    # Principal components mix skewed scores, which shuffling then seems to pull apart. Chance does
    # more to few curves, and a broken line is only roughly a population's spine.
    leading = score[:, :3] - score[:, :3].mean(axis=0)
    skew = np.abs(((leading / (leading.std(axis=0) + 1e-150)) ** 3).mean(axis=0)).mean()
    bar = 0.065 + 0.12 * max(skew - 0.3, 0) + 3 / len(tested) + 0.1 * (held >= _THIN)
    return Verdict(valley, _lead_over_shuffles(views, rows[tested], centre, bar))


@dataclass(frozen=True)
class _Views:
    root_metric: np.ndarray | None
    shape: FilterBank | None
    patterns: PatternBank | None

    def looseness(self, rows: np.ndarray) -> float:
        """The mean over the views. Rows get components of their own, so none has an advantage."""
        spaces = []
        if self.root_metric is not None:
            spaces.append(evened(leading_scores((rows - rows.mean(axis=0)) * self.root_metric)))
        if self.shape and self.patterns:
            spaces.append(evened(leading_scores(_shape_features(self.shape, rows))))
            spaces.append(pattern_scores(self.patterns.features(rows)))
        return float(np.mean(list(map(_looseness, spaces))))


def _shape_features(bank: FilterBank, rows: np.ndarray) -> np.ndarray:
    """Centred and weighted; all 0 if the shape does not vary."""
    features = bank.features(rows)
    features -= features.mean(axis=0)
    return features.reshape(len(rows), -1) * feature_gains(
        features, np.full(len(rows), 1 / len(rows))
    )


def _lead_over_shuffles(views: _Views, rows: np.ndarray, centre: np.ndarray, bar: float) -> float:
    directions = leading_directions(rows - centre, len(rows))
    score, rng = (rows - centre) @ directions, np.random.default_rng(0)
    observed, shuffled = views.looseness(rows), []
    for count in range(1, _SHUFFLES + 1):
        shuffled.append(views.looseness(centre + rng.permuted(score, axis=0) @ directions.T))
        lead = (observed - np.mean(shuffled) - bar) / _SHUFFLE_ERROR
        if abs(lead) * count**0.5 > 4:
            break
    return float(lead)


def _looseness(points: np.ndarray) -> float:
    """How weakly a graph holds together, from the lowest eigenvalues of its Laplacian."""
    links = graph.neighbour_links(points, graph.ball_size(len(points), least=6)).toarray()
    scale = links.sum(axis=1) ** -0.5
    walk = (links * scale * scale[:, None]).astype(np.float32)
    lowest = 1 - np.linalg.eigvalsh(walk)[-2::-1].astype(float)
    return float(-np.log(0.01 + np.cumsum(lowest)[_EIGENVALUES - 1] / _EIGENVALUES).mean())


def _principal_curve(some: np.ndarray, every: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """A broken line through the means of stretches of some points (Hastie and Stuetzle, 1989).

    Returns where along it every point lies, the matrix that moves the few onto it, and the share
    of their variance that it holds.
    """
    n = len(some)
    links = graph.neighbour_links(some, graph.ball_size(n, least=10))
    rank = np.argsort(np.argsort(graph.slow_modes(links)[1][:, 0]))
    count = min(_MOST_SEGMENTS, round(n**0.5))
    mean = np.eye(count)[rank * count // n].T
    mean /= mean.sum(axis=1, keepdims=True)
    corner = mean @ some
    step = np.diff(corner, axis=0)
    length = np.linalg.norm(step, axis=1) + 1e-150
    offset = np.vstack([some, every])[:, None] - corner[:-1]
    # The first and the last segment have no outer end.
    low, high = np.zeros(count - 1), np.ones(count - 1)
    low[0], high[-1] = -np.inf, np.inf
    along = np.clip((offset * step).sum(axis=2) / length**2, low, high)
    squared = ((offset - along[..., None] * step) ** 2).sum(axis=2)
    segment = squared.argmin(axis=1)
    along = along[np.arange(len(along)), segment]
    place = (np.cumsum(length) - length)[segment] + along * length[segment]
    blend = mean[segment[:n]] + along[:n, None] * np.diff(mean, axis=0)[segment[:n]]
    return place[n:], blend, float(1 - squared[:n].min(axis=1).mean() / some.var(axis=0).sum())
