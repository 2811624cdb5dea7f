"""The shape of curves: how steep and how bent they are, at several scales and roughly where.

Each curve is filtered with derivatives of Gaussians. The square roots of the responses' sizes,
with and without their sign, are averaged against a few slow cosines. This is a wavelet
scattering: L2 distances between these features change little when a bump moves a little.
Saved models rely on the exact features, so a change here needs a new format.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..._blocks.kernels.rows import batches
from ..._fpca.kernels.basis import Basis
from ..._fpca.kernels.components import leading_directions
from .even_steps import EvenSteps, variable_spread

_FINEST = 0.8  # the narrowest Gaussian, in steps
_FEWEST_PLACES = 12  # at which a filter is applied, however wide it is
_DENSE_STEPS = 400
# Responses below this part of a variable's spread pass without a root, which would blow up
# rounding error on flat stretches.
_SOFTNESS = 1e-4
_RAMP = 1e-6


class Detail(NamedTuple):
    """How much a bank sees. Longer curves are averaged down to `most_steps` even steps first."""

    most_steps: int
    n_orders: int  # of derivative
    n_cosines: int
    dtype: type
    # The size of each bend is filtered again, so many octaves wider, to see how it comes and goes.
    wider: tuple[int, ...]


class Filters(NamedTuple):
    """Matrices from even steps to responses, and from the sizes of those to further responses."""

    first: Any
    second: Any  # None if there are no further ones
    places: list[slice]  # each filter's rows in the responses of both, end to end


# Unlabelled curves are best compared by a few features. Labels can pick from many more.
COARSE = Detail(512, 2, 6, np.float32, ())
FINE = Detail(2048, 4, 12, np.float64, (2, 4, 6))


@dataclass(frozen=True)
class FilterBank:
    """The features of curves on one grid, over (curve, variable, filter, channel, cosine).

    The channels are the signed root, the plain root, and whether each threshold is passed. Only
    classifiers that were saved before there were patterns have thresholds.
    """

    position: np.ndarray
    used: np.ndarray
    detail: Detail
    spread: np.ndarray  # of each variable's values, which makes the features free of units
    thresholds: np.ndarray  # flat, over (variable, filter, level)

    @classmethod
    def fitted(cls, basis: Basis, rows: np.ndarray, detail: Detail) -> "FilterBank":
        return cls(basis.position, basis.used, detail, variable_spread(basis, rows), np.empty(0))

    @cached_property
    def _steps(self) -> EvenSteps:
        return EvenSteps(self.position, self.used, self.detail.most_steps)

    @property
    def n_steps(self) -> int:
        return self._steps.count

    @cached_property
    def shape(self) -> tuple[int, int, int, int]:
        n_cosines = min(self.detail.n_cosines, self.n_steps)
        n_variables, n_filters = len(self.spread), len(self._filters.places)
        return (
            n_variables,
            n_filters,
            2 + self.thresholds.size // n_variables // n_filters,
            n_cosines,
        )

    @property
    def _filters(self) -> Filters:
        return _filters(self.n_steps, self.detail)

    @cached_property
    def _cosines(self) -> list[np.ndarray]:
        order = np.arange(self.shape[3])[:, None]
        size = np.sqrt(2 - (order == 0))
        return [
            (np.cos(np.pi * order * (np.arange(n) + 0.5) / n) * size / n).astype(self.detail.dtype)
            for n in (places.stop - places.start for places in self._filters.places)
        ]

    def features(self, rows: np.ndarray) -> np.ndarray:
        out: np.ndarray = np.empty((*self.shape, len(rows)), dtype=self.detail.dtype)
        thresholds = self.thresholds.reshape(*self.shape[:2], self.shape[2] - 2)
        # Threads queue for the interpreter between calls, so the calls are few and large.
        for batch in batches(len(rows), self._filters.places[-1].stop, at_least=64):
            for variable, response in enumerate(self._responses(rows[batch])):
                signed, root = roots = np.empty((2, *response.shape), dtype=response.dtype)
                np.abs(response, out=root)
                root += _SOFTNESS
                np.divide(response, np.sqrt(root, out=root), out=signed)
                np.abs(signed, out=root)
                for i, (places, cosines) in enumerate(
                    zip(self._filters.places, self._cosines, strict=True)
                ):
                    part = out[variable, i, :, :, batch]
                    np.matmul(cosines, roots[:, places], out=part[:2])
                    if thresholds.size:
                        # A short ramp, so that rounding cannot put a flat stretch on one side.
                        passed = response[places] - thresholds[variable, i, :, None, None]
                        np.clip(passed, -_RAMP, _RAMP, out=passed)
                        part[2:] = cosines @ passed / (2 * _RAMP)
        return np.moveaxis(out, -1, 0)

    def _responses(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """For each variable, a row per filter and place, and a column per curve."""
        for even, spread in zip(self._steps.variables(rows), self.spread, strict=True):
            # Without its level a curve fits float32; the filters ignore the level anyway.
            even = even - even[:, :1]
            even *= 1 / spread
            first, second, _ = self._filters
            response = first @ np.clip(even, -1e30, 1e30, out=even).astype(self.detail.dtype).T
            yield response if second is None else np.vstack([response, second @ np.abs(response)])


@dataclass(frozen=True)
class ShapeMap:
    """Scores of shape: the bank's features, less `mean`, times `loading`."""

    bank: FilterBank
    mean: np.ndarray
    loading: np.ndarray

    def scores(self, rows: np.ndarray) -> np.ndarray:
        score = np.empty((len(rows), self.loading.shape[1]))
        dtype: Any = self.bank.detail.dtype
        mean, loading = self.mean.astype(dtype), self.loading.astype(dtype)
        for batch in batches(len(rows), len(self.mean) // 4, at_least=64):
            features = self.bank.features(rows[batch]).reshape(-1, len(self.mean))
            features -= mean
            score[batch] = features @ loading
        return score


def feature_gains(centred: np.ndarray, share: np.ndarray, tolerance: float = 1) -> np.ndarray:
    """Flat factors that give centred features a total variance of 1, and each filter its part.

    They are all 0 if the shape does not vary. `share` is each curve's weight. The higher the
    `tolerance`, the less timing counts.
    """
    # Where along the curve something happens counts less, the finer the detail.
    gain = np.broadcast_to(
        1 / (1 + tolerance * np.arange(centred.shape[-1])), centred.shape[1:]
    ).copy()
    variance = np.einsum("n,n...,n...->...", share.astype(centred.dtype), centred, centred)
    power = (variance * gain**2).sum(axis=(2, 3), keepdims=True)
    gain /= np.sqrt(np.where(power > _SOFTNESS / 100, power, np.inf))
    return gain.ravel() / np.sqrt((variance * gain**2).sum() or 1)


def shape_components(
    bank: FilterBank, rows: np.ndarray, weight: np.ndarray, n_components: int, tolerance: float = 1
) -> ShapeMap | None:
    """The principal components of shape, with a total variance of 1; None if it does not vary."""
    features, share = bank.features(rows), weight / weight.sum()
    mean = np.tensordot(share, features, 1)
    centred = features - mean
    gain = feature_gains(centred, share, tolerance)
    if not gain.any():
        return None
    weighted = centred.reshape(len(rows), -1) * gain * np.sqrt(share)[:, None]
    return ShapeMap(bank, mean.ravel(), leading_directions(weighted, n_components) * gain[:, None])


@lru_cache(maxsize=8)
def _filters(m: int, detail: Detail) -> Filters:
    """The filters for m even steps."""
    first: list[Any] = []
    second = []
    for octave in range(max(1, int(np.log2(m / 4 / _FINEST)) + 1)):
        first += _derivative_filters(m, octave, detail.n_orders)
    ends = np.cumsum([0, *(block.shape[0] for block in first)]).tolist()
    for bend in range(1, len(first), detail.n_orders):
        count = first[bend].shape[0]
        pick = scipy.sparse.eye_array(count, ends[-1], k=ends[bend])
        octaves = [octave for octave in detail.wider if _FINEST * 2**octave <= count / 4]
        second += [_derivative_filters(count, octave, 2)[1] @ pick for octave in octaves]
    ends = np.cumsum([0, *(block.shape[0] for block in first + second)]).tolist()
    matrix = scipy.sparse.vstack(first, format="csr").astype(detail.dtype)
    return Filters(
        matrix.toarray() if m <= _DENSE_STEPS else matrix,
        scipy.sparse.vstack(second, format="csr").astype(detail.dtype) if second else None,
        list(map(slice, ends, ends[1:])),
    )


def _derivative_filters(m: int, octave: int, n_orders: int) -> list[Any]:
    """Derivatives at even places among m steps, with the curve mirrored at its ends."""
    count, sd = min(m, max(_FEWEST_PLACES, -(-m // 2**octave))), _FINEST * 2**octave
    place, reach = (np.arange(count)[:, None] + 0.5) * m / count - 0.5, int(5 * sd) + 2
    step = np.floor(place).astype(int) + np.arange(-reach, reach + 1)
    x = (step - place) / sd
    bell = np.exp(-np.minimum(x**2, 50) / 2) * (x**2 < 24)
    column = np.minimum(step % (2 * m), 2 * m - 1 - step % (2 * m))
    index = np.repeat(np.arange(count), step.shape[1]), column.ravel()
    filters = []
    for order in range(1, n_orders + 1):
        kernel = scipy.special.eval_hermitenorm(order, x) * bell
        kernel -= bell * kernel.sum(axis=1, keepdims=True) / bell.sum(axis=1, keepdims=True)
        kernel /= np.abs(kernel).sum(axis=1).max()
        filters.append(scipy.sparse.csr_array((kernel.ravel(), index), shape=(count, m)))
    return filters
