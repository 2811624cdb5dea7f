"""Wild curves: those so far from the rest that they would take over the components."""

from dataclasses import dataclass, replace

import numpy as np

from ..._blocks.kernels.rows import batches
from .components import Spectrum
from .quadrature import per_variable

# A curve is wild beyond this many times the distance from the median curve that nine curves in
# ten stay within. Gaussian curves never get there, and lognormal ones a few times in a thousand.
_REACH = 4
# No group is real this many times further out again: that is a fill value.
ABSURD = 1000
_FEWEST_CURVES = 10


@dataclass(frozen=True)
class Screen:
    """Balls around the median curve and around far groups, outside which a curve is wild.

    `metric` is scaled so that each ball has the radius 1, in every variable on its own.
    """

    centres: np.ndarray
    metric: np.ndarray
    n_variables: int

    def distance(self, rows: np.ndarray, centre: np.ndarray) -> np.ndarray:
        squared = np.empty(len(rows))
        columns = slice(None) if self.metric.all() else self.metric > 0
        for batch in batches(*rows.shape):
            terms = np.zeros(rows[batch].shape)
            terms[:, columns] = rows[batch, columns] - centre[columns]
            squared[batch] = per_variable(terms**2 * self.metric, self.n_variables).max(axis=1)
        return np.sqrt(squared)

    def is_wild(self, rows: np.ndarray) -> np.ndarray:
        wild = self.distance(rows, self.centres[0]) > 1
        for centre in self.centres[1:]:
            wild[wild] = self.distance(rows[wild], centre) > 1
        return wild


def usual_group_size(n_curves: float) -> int:
    """The fewest curves that are taken for a group, rather than for chance or for outliers."""
    return max(5, round(n_curves**0.5 / 2))


def find_screen(
    rows: np.ndarray, quadrature: np.ndarray, n_variables: int, group_size: float = np.inf
) -> Screen | None:
    """The screen of a sample; a far group of the usual size, or of `group_size`, is not wild.

    It is refitted to the curves that it passes, so wild ones do not move it.
    """
    if len(rows) < _FEWEST_CURVES:
        return None
    tame, group_size = np.ones(len(rows), dtype=bool), min(group_size, usual_group_size(len(rows)))
    for _ in range(4):
        kept = rows if tame.all() else rows[tame]
        # A few hundred curves fix the median well enough.
        centre = np.median(kept if kept.size < 2**19 else kept[:300], axis=0)
        squared = np.vstack(
            [
                per_variable((kept[batch] - centre) ** 2 * quadrature, n_variables)
                for batch in batches(*kept.shape)
            ]
        )
        reach = _REACH**2 * np.quantile(squared, 0.9, axis=0, method="lower")
        # Where nine curves in ten are equal, their spread says nothing of the others.
        reach[reach <= 1e-24 * per_variable(centre**2 * quadrature, n_variables)] = np.inf
        metric = quadrature / np.repeat(reach, len(quadrature) // n_variables)
        screen = Screen(centre[None], metric, n_variables)
        if tame.all() and np.all(squared <= reach):
            break
        screen = with_far_groups(screen, rows, np.ones(len(rows)), group_size)
        passed = ~screen.is_wild(rows)
        if np.array_equal(passed, tame):
            break
        tame = passed
    return screen


def with_far_groups(
    screen: Screen, rows: np.ndarray, weight: np.ndarray, group_size: float, radius: float = 0.5
) -> Screen:
    """Add a ball around each wild curve that has `group_size` of weight within the radius."""
    distance = screen.distance(rows, screen.centres[0])
    outer, outer_weight = rows[distance > 0.5], weight[distance > 0.5]
    centres, waiting = list(screen.centres), (distance > 1) & (distance < ABSURD)
    waiting[waiting] = screen.is_wild(rows[waiting])
    for row in np.flatnonzero(waiting)[np.argsort(distance[waiting])]:
        near = waiting[row] and outer_weight @ (screen.distance(outer, rows[row]) < radius)
        if near >= group_size:
            centres.append(rows[row])
            waiting[waiting] = screen.distance(rows[waiting], rows[row]) > 0.5
    return replace(screen, centres=np.array(centres))


def wild_share(spectrum: Spectrum, rows: np.ndarray, weight: np.ndarray, n: int) -> np.ndarray:
    """Per leading component of n curves, the share of its variance that is surely from wild ones.

    Only tame rows have weight. The rest is what they lack, so this tells of curves not drawn too.
    """
    tame = weight > 0
    score, share = spectrum.basis.first(10).scores(rows)[tame], weight[tame] / weight.sum()
    squares = (score - share @ score) ** 2
    variance = share @ squares
    error = np.sqrt(share**2 @ (squares - variance) ** 2) * (len(score) < 0.9 * n)
    return 1 - (variance + 4 * error) / spectrum.eigenvalue[:10]
