"""The scores that a Bayes rule can be on: of values or shape, principal or discriminant."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._fpca.kernels.basis import Basis
from ..._fpca.kernels.shape import FINE, FilterBank, ShapeMap, feature_gains
from .discriminant import discriminant, eigen_of_features, eigen_of_gram
from .windows import Window

# Beside the many features of shape, values get a quarter of their variance.
_VALUES_BESIDE_SHAPE = 0.5
_EVEN = 0.3
# Shape alone can play timing down, since the view with values keeps it.
_TOLERANCE = 3


@dataclass(frozen=True)
class View:
    """A curve's scores are its inner products with `functions`, plus its shape times `shape`.

    For the training curves, `loading` gives the first part from their global scores, and `score`
    holds the scores of those in `index`, as new curves would have them.
    """

    name: str
    kind: str
    functions: np.ndarray
    loading: np.ndarray
    index: np.ndarray
    score: np.ndarray
    shape: np.ndarray | None = None


@dataclass(frozen=True)
class Training:
    """The drawn training curves, by group and then by distance from the mean curve.

    `searched` are those that rules are compared on. `original` gives each curve's first copy.
    """

    basis: Basis
    rows: np.ndarray
    score: np.ndarray
    group: np.ndarray
    original: np.ndarray
    searched: np.ndarray

    @cached_property
    def bank(self) -> FilterBank:
        return FilterBank.fitted(self.basis, self.rows[self._distinct], FINE)

    @cached_property
    def _distinct(self) -> np.ndarray:
        """The searched curves, less copies, which would find each other when one is left out."""
        return np.unique(self.original[self.searched])

    @cached_property
    def _shape(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean and gain of each feature, and the distinct curves' features after both."""
        features = self.bank.features(self.rows[self._distinct])
        mean = features.mean(axis=0, dtype=float)
        features -= mean
        gain = feature_gains(features, np.full(len(features), 1 / len(features)), _TOLERANCE)
        return mean.ravel(), gain, features.reshape(len(features), -1) * gain

    def shape_map(self, loading: np.ndarray) -> ShapeMap:
        return ShapeMap(self.bank, self._shape[0], loading)

    def all_scores(self, view: View) -> np.ndarray:
        score = self.score @ view.loading
        rest = np.setdiff1d(np.arange(len(score)), view.index)
        if view.shape is not None and len(rest):
            score[rest] += self.shape_map(view.shape).scores(self.rows[rest])
        score[view.index] = view.score
        return score

    def searched_scores(self, view: View) -> np.ndarray:
        return view.score[np.searchsorted(view.index, self.searched)]

    def principal(self, d: int) -> View:
        loading = np.eye(self.score.shape[1])[:, :d]
        return self._of_values("global", "global", self.basis.functions[:d], loading)

    def window(self, window: Window) -> View:
        return self._of_values(window.name, "window", window.functions, window.loading)

    def discriminant_of_values(self) -> View | None:
        """From all the drawn curves."""
        distinct, copy_of = np.unique(self.original, return_inverse=True)
        middle = self.score[distinct].mean(axis=0)
        centred = self.score[distinct] - middle
        found = discriminant(*eigen_of_features(centred), self.group[distinct])
        if found is None:
            return None
        loading, everyone = centred.T @ found.dual, np.arange(len(self.score))
        functions, score = loading.T @ self.basis.functions, found.score[copy_of] + middle @ loading
        return View("discriminant", "discriminant", functions, loading, everyone, score)

    def of_shape(self, with_values: bool, d: int, discriminating: bool) -> list[View]:
        """The first d principal components of shape, and its discriminant directions."""
        _, gain, features = self._shape
        if not gain.any():
            return []
        if with_values:
            # Features of equal weight keep the exact timing that the usual gains play down.
            sd = features.std(axis=0)
            evening = 1 / (sd + _EVEN * np.median(sd[gain > 0]))
            evening /= np.linalg.norm(sd * evening)
            gain, features = gain * evening, features * evening
        middle = self.score[self._distinct].mean(axis=0)
        centred = self.score[self._distinct] - middle
        weight = with_values * _VALUES_BESIDE_SHAPE**2 / (centred**2).sum(axis=1).mean()
        values, vectors = eigen_of_gram(features @ features.T + weight * centred @ centred.T)
        leading = vectors[:, ::-1][:, :d]
        leading = leading * np.where((leading**3).sum(axis=0) < 0, -1, 1)
        root, title = np.sqrt(values[::-1][:d]), "shape and values" if with_values else "shape"
        duals = {title: (leading * root, leading / root)} if d else {}
        if discriminating and (found := discriminant(values, vectors, self.group[self._distinct])):
            duals[f"discriminant of {title}"] = found
        place, views = np.searchsorted(self._distinct, self.original[self.searched]), []
        for name, (score, dual) in duals.items():
            loading = weight * centred.T @ dual
            functions, shape = loading.T @ self.basis.functions, gain[:, None] * (features.T @ dual)
            score = score[place] + middle @ loading
            views.append(View(name, name, functions, loading, self.searched, score, shape))
        return views

    def _of_values(self, name: str, kind: str, functions: np.ndarray, loading: np.ndarray) -> View:
        return View(
            name, kind, functions, loading, self.searched, self.score[self.searched] @ loading
        )
