"""The many features that filters give the training curves, and the map from patterns to scores."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._features.kernels.patterns import PatternBank
from ..._features.kernels.shape import FilterBank, feature_gains
from ..._fpca.kernels.basis import Basis

# Shape can play timing down, since the values keep it.
_TOLERANCE = 3
# Patterns for curves of up to 100 values, and the most for longer ones.
_N_PATTERNS = (2700, 8100)
_FEW_PATTERNS = (1350, 2025)
_STILL = 1e-3  # a feature of patterns that varies less than this is mostly rounding


@dataclass(frozen=True, eq=False)
class Filtered:
    """`rows` are the features less `mean`, times `gain`; their total variance is 1, or 0."""

    mean: np.ndarray
    gain: np.ndarray
    rows: np.ndarray

    @cached_property
    def gram(self) -> np.ndarray:
        return (self.rows @ self.rows.T).astype(float)

    def loading(self, dual: np.ndarray) -> np.ndarray:
        """The weights of centred features in the scores that `gram @ dual` gives these curves."""
        return self.gain[:, None] * (self.rows.T @ dual)

    def evened(self, softness: float) -> "Filtered":
        """With features of nearly equal variance."""
        sd = self.rows.std(axis=0)
        evening = 1 / (sd + softness * np.median(sd[self.gain > 0]))
        evening /= np.linalg.norm(sd * evening)
        return Filtered(self.mean, self.gain * evening, self.rows * evening)


@dataclass(frozen=True, eq=False)
class PatternMap:
    """The bank's features, less `mean`, times `loading`, add to the scores from `first` on."""

    bank: PatternBank
    mean: np.ndarray
    loading: np.ndarray
    first: int

    def centred(self, rows: np.ndarray) -> np.ndarray:
        return self.bank.features(rows) - self.mean


def shape_features(bank: FilterBank, rows: np.ndarray) -> Filtered:
    features = bank.features(rows)
    mean = features.mean(axis=0, dtype=float)
    features -= mean
    gain = feature_gains(features, np.full(len(rows), 1 / len(rows)), _TOLERANCE)
    return Filtered(mean.ravel(), gain, features.reshape(len(rows), -1) * gain)


def pattern_bank(basis: Basis, rows: np.ndarray, few: bool) -> PatternBank:
    """Longer curves, and more variables, have room for more patterns."""
    least, most = _FEW_PATTERNS if few else _N_PATTERNS
    count = np.clip(least * np.sqrt(basis.used.sum() / 100), least, most)
    return PatternBank.fitted(basis, rows, int(count))


def pattern_features(bank: PatternBank, rows: np.ndarray) -> Filtered:
    features = bank.features(rows)
    mean = features.mean(axis=0, dtype=float)
    centred = features - mean
    sd = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(rows))
    gain = np.zeros(len(sd))
    if sd.max() > _STILL:
        gain = 1 / (sd + 0.1 * np.median(sd) + _STILL)
        gain /= np.linalg.norm(sd * gain)
    centred *= gain
    return Filtered(mean, gain, centred)
