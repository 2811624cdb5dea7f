"""How typical a curve is of a group: the share of the group's own curves that lie further out.

Distances are those of probabilistic PCA (Tipping and Bishop, 1999) within groups, so they see both
a far score and what the components leave out. They are ranked among those of held-out training
curves, which makes the share a cross-conformal p-value (Vovk, 2015).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

FALSE_ALARM_RATE = 0.04
_FEWEST_HELD_OUT = 6
_FEW = 20  # held-out curves, with which the tail is taken to be twice as long
_CURVES_PER_COMPONENT = 5
_RESOLVED = 1e-9  # of the total variance; less is rounding error
_BORROWED = 4  # curves' worth of the pooled usual distance in each group's own
# How many components within groups each space has. The scores are those of the discriminants.
_COMPONENTS = {"values": 32, "patterns": 16, "scores": 0}


class Space(NamedTuple):
    """Centred features of some curves, and the weight of each in a squared distance."""

    rows: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True, eq=False)
class Scatter:
    """Each group's `centre`, and the directions along which distances from it are discounted.

    The plain squared distance is `weight @ step**2 + floor`, and the discount is
    `sum((direction @ step)**2)`.
    """

    weight: np.ndarray
    centre: np.ndarray
    direction: np.ndarray
    floor: float

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        weighted = self.centre * self.weight
        size = np.einsum("ij,ij->i", weighted, self.centre)
        return np.vstack([weighted, self.direction]), size, self.centre @ self.direction.T

    def distances(self, centred: np.ndarray) -> np.ndarray:
        """The discounted and the plain squared distance, each over (curve, group)."""
        matrix, size, offset = self._factors
        inner, along = np.split(matrix @ centred.T, [len(size)])
        plain = (np.square(centred) @ self.weight)[:, None] - 2 * inner.T + size
        discount = (
            (along**2).sum(axis=0)[:, None] - 2 * along.T @ offset.T + (offset**2).sum(axis=1)
        )
        return np.maximum([plain - discount, plain], 0) + self.floor


@dataclass(frozen=True, eq=False)
class Typicality:
    """Distances in a few spaces, and how those of held-out curves were spread.

    `usual` and `spread` standardize the log distances. `held_out` is the rising strangeness of the
    held-out curves, and `beyond` the share of curves that is at least as strange as each.
    """

    scatters: Mapping[str, Scatter]
    usual: np.ndarray  # (distance, group)
    spread: np.ndarray  # (distance,)
    held_out: np.ndarray
    beyond: np.ndarray

    def rate(self, distances: Mapping[str, np.ndarray], group: np.ndarray) -> np.ndarray:
        """From 0 to 1, given what the scatter of each space finds."""
        distance = np.log(_counted(distances)[:, np.arange(len(group)), group])
        strange = _strangeness((distance - self.usual[:, group]) / self.spread[:, None])
        # Past the strangest held-out curve the share falls slowly, the more so if they were few.
        past = np.maximum(strange - self.held_out[-1], 0) / (1 + _FEW * self.beyond[-1])
        share = np.interp(strange, self.held_out, self.beyond) * np.exp(-past)
        return np.nan_to_num(share, nan=0)  # where distances overflow


def fit_typicality(
    spaces: Mapping[str, Space],
    group: np.ndarray,
    predicted: np.ndarray,
    fold: np.ndarray,
    share: np.ndarray,
) -> Typicality | None:
    """None if too few curves can be held out. `share` is each group's part of the new curves.

    A held-out curve is measured from the group that was `predicted` for it, as a new one will be.
    """
    held = fold >= 0
    if held.sum() < _FEWEST_HELD_OUT:
        return None
    scatters, distances = {}, {}
    for name, space in spaces.items():
        scatters[name], distances[name] = _fit_scatter(
            space, _COMPONENTS[name], group, predicted, fold
        )
    distance = np.log(_counted(distances)[:, held])
    group, predicted = group[held], predicted[held]
    usual = np.tile(np.median(distance, axis=1, keepdims=True), len(share))
    for g in np.unique(group[group == predicted]):
        own = distance[:, (group == g) & (predicted == g)]
        trust = own.shape[1] / (own.shape[1] + _BORROWED)
        usual[:, g] += trust * (np.median(own, axis=1) - usual[:, g])
    # A curve draws the usual distance towards its own, as a new one cannot.
    pull = 1 / (np.bincount(predicted)[predicted] + _BORROWED) + 1 / len(group)
    distance = (distance - usual[:, predicted]) / (1 - pull)
    spread = np.maximum(np.quantile(np.abs(distance), 0.75, axis=1), 0.01)
    strange = _strangeness(distance / spread[:, None])
    order = np.argsort(strange)
    weight = (share[group] / np.bincount(group)[group])[order]
    beyond = np.cumsum(weight[::-1])[::-1] / (weight.sum() + weight.mean())
    # Curves that are equally strange share the highest rank among them.
    levels, first = np.unique(strange[order], return_index=True)
    return Typicality(scatters, usual, spread, levels, beyond[first])


def _counted(distances: Mapping[str, np.ndarray]) -> np.ndarray:
    """Values count twice: amid the noise of many points, a far score is lost in the discount."""
    kinds = (distances[name][: 1 + (name == "values")] for name in _COMPONENTS if name in distances)
    return np.concatenate(list(kinds))


def _strangeness(standard: np.ndarray) -> np.ndarray:
    """The length of the part above the usual, in all distances; below 0 if there is none."""
    above = np.linalg.norm(np.maximum(standard, 0), axis=0)
    return np.where(above > 0, above, standard.max(axis=0))


def _fit_scatter(
    space: Space, most: int, group: np.ndarray, predicted: np.ndarray, fold: np.ndarray
) -> tuple[Scatter, np.ndarray]:
    """The scatter of all the curves, and each one's distances in that of the other folds."""
    weighted = space.rows * np.sqrt(space.weight)
    gram = weighted @ weighted.T
    floor = _RESOLVED * np.trace(gram) / len(gram)
    spare = len(group) - group.max() - 1
    d = min(most, spare // _CURVES_PER_COMPONENT)
    plain, discount = np.zeros((2, len(group)))
    for k in np.unique(fold[fold >= 0]):
        held, rest = np.flatnonzero(fold == k), np.flatnonzero(fold != k)
        inner, outer = gram[np.ix_(rest, rest)], gram[np.ix_(held, rest)]
        centre, direction = _duals(inner, group[rest], d, floor)
        to_centre, own = centre @ inner, predicted[held]
        along = (outer - to_centre[own]) @ direction.T
        plain[held] = gram[held, held] + ((to_centre[own] - 2 * outer) * centre[own]).sum(axis=1)
        discount[held] = (along**2).sum(axis=1)
    centre, direction = _duals(gram, group, d, floor)
    parts = centre @ space.rows, direction @ space.rows * space.weight
    return Scatter(space.weight, *parts, floor), np.maximum([plain - discount, plain], 0) + floor


def _duals(
    gram: np.ndarray, group: np.ndarray, d: int, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """The centres and d directions of a `Scatter`, as combinations of the curves."""
    n = len(group)
    centre = np.eye(group.max() + 1)[:, group] / np.bincount(group)[:, None]
    if not d:
        return centre, np.zeros((1, n))
    within = gram - (centre @ gram)[group]
    within -= (within @ centre.T)[:, group]
    values, vectors = np.linalg.eigh(within)
    # Along each direction a step then counts as much as one along the first that is left out.
    rest = max(values[max(n - 1 - d, 0)], floor * n)
    values, vectors = np.maximum(values[-d:], rest), vectors[:, -d:]
    direction = vectors * np.sqrt((1 - rest / values) / values)
    direction *= np.where((direction**3).sum(axis=0) < 0, -1, 1)
    return centre, (direction - (centre @ direction)[group]).T
