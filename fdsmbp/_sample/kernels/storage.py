"""Stored numbers become values: unpacked, and missing where they are flagged or out of range."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

MOST_CODES = 20  # how many different numbers a file may use to mark invalid values
_PROBED_VALUES = 4096


class Flag(NamedTuple):
    """A fill value, and the numbers between which it appears in an array."""

    attribute: str
    value: float
    low: float
    high: float

    def marks(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            if self.low == self.high:
                return values == self.low
            return (values >= self.low) & (values <= self.high)


class Tally(NamedTuple):
    """What a `Storage` finds among some values."""

    size: int
    n_flagged: np.ndarray  # for each flag
    n_outside: int
    n_codes: int  # how many different values there are among a few thousand of those
    n_wrapped: int  # negative numbers that stand for large unsigned ones
    off_steps: bool  # whether some values cannot come from stored integers


def is_range_stale(tallies: Sequence[Tally]) -> bool:
    """Invalid values are rare or take a few codes, and a range of integers is of whole steps."""
    share = sum(tally.n_outside for tally in tallies) / max(1, sum(tally.size for tally in tallies))
    cuts = share > 1 / 4 and any(tally.n_codes > MOST_CODES for tally in tallies)
    return cuts or any(tally.off_steps for tally in tallies)


@dataclass(frozen=True)
class Storage:
    """What remains to be done to an array. `flags`, `low` and `high` are in its own numbers."""

    flags: tuple[Flag, ...] = ()
    low: float = -np.inf
    high: float = np.inf
    unsigned: bool = False
    scale: float = 1.0
    offset: float = 0.0
    single: bool = True  # whether single precision is enough for the unpacked values
    steps: tuple[float, float] | None = None  # the size and origin, if the range is of integers

    @property
    def has_range(self) -> bool:
        return (self.low, self.high) != (-np.inf, np.inf)

    @property
    def is_packed(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @property
    def is_idle(self) -> bool:
        return not (self.flags or self.has_range or self.unsigned or self.is_packed)

    def without_range(self) -> "Storage":
        return replace(self, low=-np.inf, high=np.inf, steps=None)

    def decoded_type(self, dtype: np.dtype) -> np.dtype:
        """A type that holds whatever `decode` returns."""
        if self.flags or self.has_range or self.is_packed:
            return np.result_type(np.float32 if self.single else float, dtype)
        return np.dtype(f"u{dtype.itemsize}") if self.unsigned else dtype

    def decode(self, values: np.ndarray, dtype: np.dtype | None = None) -> np.ndarray:
        """The input is not changed. Without a `dtype`, integers stay such if none is missing."""
        bad, real = self.is_missing(values), self.decoded_type(values.dtype).type
        values = self.numbers(values)
        if self.is_packed:
            values = values.astype(real) * real(self.scale) + real(self.offset)
        if bad.any():
            values = np.where(bad, real(np.nan), values)
        return np.asarray(values, dtype)

    def is_missing(self, values: np.ndarray) -> np.ndarray:
        values = self.numbers(values)
        missing = self._is_outside(values)
        for flag in self.flags:
            missing |= flag.marks(values)
        return missing

    def tally(self, values: np.ndarray) -> Tally:
        n_wrapped = np.count_nonzero(values < 0) if self.unsigned else 0
        values = self.numbers(values)
        outside = values[self._is_outside(values)]
        for flag in self.flags:
            outside = outside[~flag.marks(outside)]
        return Tally(
            values.size,
            np.array([np.count_nonzero(flag.marks(values)) for flag in self.flags], int),
            outside.size,
            len(np.unique(_some(outside))),
            int(n_wrapped),
            self._is_off_steps(np.concatenate([_some(values), _some(outside)])),
        )

    def numbers(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values, f"u{values.dtype.itemsize}" if self.unsigned else None)

    def _is_outside(self, values: np.ndarray) -> np.ndarray:
        if not self.has_range:
            return np.zeros(values.shape, bool)
        with np.errstate(over="ignore"):
            return (values < self.low) | (values > self.high)

    def _is_off_steps(self, values: np.ndarray) -> bool:
        if self.steps is None or values.dtype.kind != "f":
            return False
        size, origin = self.steps
        precision = float(np.finfo(values.dtype).eps)
        values = values[np.isfinite(values)].astype(float)
        rounding = precision * (abs(values) + abs(values - origin)) / abs(size)
        count = (values - origin) / size
        return bool(np.any(abs(count - np.rint(count)) > 0.01 + rounding))


def _some(values: np.ndarray) -> np.ndarray:
    """Values from all over an array, at a stride that seldom keeps to one point of the curves."""
    return values.flat[:: values.size // _PROBED_VALUES | 1]
