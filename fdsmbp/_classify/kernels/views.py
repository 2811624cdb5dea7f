"""The scores that a Bayes rule can be on: of values, shape or patterns; principal or not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ..._blocks.kernels.rows import batches
from ..._features.kernels.patterns import PatternBank
from ..._features.kernels.shape import FINE, FilterBank, ShapeMap
from ..._fpca.kernels.basis import Basis
from .discriminant import (
    Discriminant,
    RunAll,
    discriminant,
    discriminant_by_folds,
    eigen_of_features,
    eigen_of_gram,
)
from .filtered import Filtered, pattern_bank, pattern_features, shape_features
from .windows import Window

PATTERNS = "discriminant of patterns"
# The total variance of each kind of feature, where they are taken together.
_JOINT = {"patterns": 1, "shape": 1 / 2, "values": 1 / 8}
_VALUES_BESIDE_SHAPE = 1 / 4
_EVEN = 0.3
_LARGE = 2400  # distinct curves


@dataclass(frozen=True)
class View:
    """A curve's scores: its inner products with `functions`, plus its features times `filtered`.

    The latter has a matrix for "shape" or "patterns" if they count. For the training curves,
    `loading` gives the first part from their global scores, and `score` holds the scores of those
    in `index`, as new curves would have them.
    """

    name: str
    kind: str
    functions: np.ndarray
    loading: np.ndarray
    index: np.ndarray
    score: np.ndarray
    filtered: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def discriminates(self) -> bool:
        return self.kind.startswith("discriminant")


@dataclass(frozen=True)
class Training:
    """The drawn training curves, by group and then by distance from the mean curve.

    `searched` are those that rules are compared on. `original` gives each curve's first copy.
    Curves of one `subject` are held out together; copies always have the same.
    """

    basis: Basis
    rows: np.ndarray
    score: np.ndarray
    group: np.ndarray
    original: np.ndarray
    subject: np.ndarray
    searched: np.ndarray

    @cached_property
    def distinct(self) -> np.ndarray:
        """The searched curves, less copies."""
        return np.unique(self.original[self.searched])

    @cached_property
    def has_replicates(self) -> bool:
        return len(np.unique(self.subject)) < len(np.unique(self.original))

    @cached_property
    def is_large(self) -> bool:
        """Whether few patterns, fitted to all the curves, do better than many on the searched."""
        return len(np.unique(self.original)) > _LARGE

    @cached_property
    def shape_bank(self) -> FilterBank:
        return FilterBank.fitted(self.basis, self.rows[self.distinct], FINE)

    @cached_property
    def pattern_bank(self) -> PatternBank:
        # In an order that the names of the groups do not decide.
        order = np.argsort((self.score[self.distinct] ** 2).sum(axis=1), kind="stable")
        return pattern_bank(self.basis, self.rows[self.distinct[order]], self.is_large)

    @cached_property
    def shape(self) -> Filtered:
        return shape_features(self.shape_bank, self.rows[self.distinct])

    @cached_property
    def patterns(self) -> Filtered:
        return pattern_features(self.pattern_bank, self.rows[self.distinct])

    def members_of(self, view: View) -> np.ndarray:
        """The curves that a view's densities rest on.

        Replicates of the curves that a discriminant was fitted to would pass for new curves.
        """
        leaks = view.discriminates and self.has_replicates
        return view.index if leaks else np.arange(len(self.rows))

    def all_scores(self, views: Sequence[View]) -> list[np.ndarray]:
        """Each view's scores of all the curves that are its members; others may be wrong."""
        scores = [self.score @ view.loading for view in views]
        rest = np.setdiff1d(np.arange(len(self.rows)), self.searched)
        for kind in ("shape", "patterns"):
            users = [
                (score, view.filtered[kind])
                for score, view in zip(scores, views, strict=True)
                if kind in view.filtered and len(self.members_of(view)) > len(view.index)
            ]
            if users:
                added = self._filtered_scores(kind, np.hstack([each for _, each in users]), rest)
                for score, loading in users:
                    score[rest] += added[:, : loading.shape[1]]
                    added = added[:, loading.shape[1] :]
        for score, view in zip(scores, views, strict=True):
            score[self.original[view.index]] = score[view.index] = view.score
        return scores

    def _filtered_scores(self, kind: str, loading: np.ndarray, index: np.ndarray) -> np.ndarray:
        if kind == "shape":
            return ShapeMap(self.shape_bank, self.shape.mean, loading).scores(self.rows[index])
        parts = (self.pattern_bank.features(self.rows[index[b]]) for b in batches(len(index), 512))
        return np.vstack([(part - self.patterns.mean) @ loading for part in parts])

    def searched_scores(self, view: View) -> np.ndarray:
        return view.score[np.searchsorted(view.index, self.searched)]

    def principal(self, d: int) -> View:
        loading = np.eye(self.score.shape[1])[:, :d]
        return self._of_values("global", "global", self.basis.functions[:d], loading)

    def window(self, window: Window) -> View:
        return self._of_values(window.name, "window", window.functions, window.loading)

    def discriminant_of_values(self) -> View | None:
        """From all the drawn curves, unless leaving out whole subjects makes that slow."""
        index = self.searched if self.has_replicates else np.arange(len(self.score))
        distinct, copy_of = np.unique(self.original[index], return_inverse=True)
        middle = self.score[distinct].mean(axis=0)
        centred = self.score[distinct] - middle
        pairs = eigen_of_features(centred)
        found = discriminant(*pairs, self.group[distinct], self.subject[distinct])
        if found is None:
            return None
        loading = centred.T @ found.coefficient
        functions, score = loading.T @ self.basis.functions, found.score[copy_of] + middle @ loading
        return View("discriminant", "discriminant", functions, loading, index, score)

    def of_shape(self, with_values: bool, d: int, discriminating: bool) -> list[View]:
        """The first d principal components of shape, and its discriminant directions."""
        if not self.shape.gain.any():
            return []
        # Features of equal weight keep the exact timing that the usual gains play down.
        parts = {"shape": (1.0, self.shape.evened(_EVEN) if with_values else self.shape)}
        parts |= {"values": (_VALUES_BESIDE_SHAPE, self._values)} if with_values else {}
        values, vectors = _eigen(parts)
        leading = vectors[:, ::-1][:, :d]
        leading = leading * np.where((leading**3).sum(axis=0) < 0, -1, 1)
        root, title = np.sqrt(values[::-1][:d]), " and ".join(parts)
        views = (
            [self._of_parts(title, parts, Discriminant(leading * root, leading / root))]
            if d
            else []
        )
        if discriminating:
            views += self._discriminant(f"discriminant of {title}", parts, (values, vectors))
        return views

    def of_patterns(self, with_values: bool) -> list[View]:
        """The discriminant directions of the patterns, alone and among all the features."""
        if not self.patterns.gain.any():
            return []
        features = {"patterns": self.patterns, "shape": self.shape}
        features |= {"values": self._values} if with_values else {}
        joint = {kind: (_JOINT[kind], each) for kind, each in features.items()}
        alone = {"patterns": joint["patterns"]}
        return [
            *self._discriminant(PATTERNS, alone, _eigen(alone)),
            *self._discriminant("discriminant of all features", joint, _eigen(joint)),
        ]

    def of_patterns_of_all(self, with_values: bool, run_all: RunAll) -> list[View]:
        """The discriminant directions of the patterns and the values, from all the drawn curves."""
        if not self.patterns.gain.any():
            return []
        distinct, copy_of = np.unique(self.original, return_inverse=True)
        n = len(self.patterns.gain)
        gain = np.append(
            self.patterns.gain, self._values.gain * with_values * _JOINT["values"] ** 0.5
        )
        features = np.empty((len(distinct), len(gain)), dtype=np.float32)
        shift = np.append(self.patterns.mean, self._values.mean)

        def fill(batch: slice) -> None:
            found = self.pattern_bank.features(self.rows[distinct[batch]])
            features[batch, :n] = (found - shift[:n]) * gain[:n]

        run_all([partial(fill, batch) for batch in batches(len(distinct), 512)])
        features[:, n:] = (self.score[distinct] - shift[n:]) * gain[n:]
        middle = features.mean(axis=0, dtype=float)
        features -= middle
        fitted = discriminant_by_folds(
            features, self.group[distinct], self.subject[distinct], run_all
        )
        if fitted is None:
            return []
        of_patterns, loading = np.split(gain[:, None] * fitted.coefficient, [n])
        score = fitted.score[copy_of] + middle @ fitted.coefficient + shift[n:] @ loading
        name, everyone = PATTERNS + " and values" * with_values, np.arange(len(score))
        functions = loading.T @ self.basis.functions
        return [View(name, name, functions, loading, everyone, score, {"patterns": of_patterns})]

    @cached_property
    def _values(self) -> Filtered:
        middle = self.score[self.distinct].mean(axis=0)
        centred = self.score[self.distinct] - middle
        gain = np.full(len(middle), (centred**2).sum(axis=1).mean() ** -0.5)
        return Filtered(middle, gain, centred * gain)

    def _discriminant(
        self, name: str, parts: "_Parts", pairs: tuple[np.ndarray, np.ndarray]
    ) -> list[View]:
        found = discriminant(*pairs, self.group[self.distinct], self.subject[self.distinct])
        return [] if found is None else [self._of_parts(name, parts, found)]

    def _of_parts(self, name: str, parts: "_Parts", found: Discriminant) -> View:
        filtered = {
            kind: size * each.loading(found.coefficient) for kind, (size, each) in parts.items()
        }
        loading = filtered.pop(
            "values", np.zeros((self.score.shape[1], found.coefficient.shape[1]))
        )
        place = np.searchsorted(self.distinct, self.original[self.searched])
        score = found.score[place] + self._values.mean @ loading
        functions = loading.T @ self.basis.functions
        return View(name, name, functions, loading, self.searched, score, filtered)

    def _of_values(self, name: str, kind: str, functions: np.ndarray, loading: np.ndarray) -> View:
        return View(
            name, kind, functions, loading, self.searched, self.score[self.searched] @ loading
        )


_Parts = Mapping[str, tuple[float, Filtered]]  # each kind of feature, with its total variance


def _eigen(parts: _Parts) -> tuple[np.ndarray, np.ndarray]:
    return eigen_of_gram(np.sum([size * each.gram for size, each in parts.values()], axis=0))
