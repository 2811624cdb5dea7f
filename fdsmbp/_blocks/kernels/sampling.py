"""The one sampler: every curve gets a pseudo-random ticket, and the lowest tickets are drawn.

This is bottom-k sampling (Cohen and Kaplan, 2007), whose draws merge from chunk to chunk. A ticket
comes from a curve's place or, where the order of the curves must not matter, from its values.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .rows import batches

# Curves that differ by more than the inverse of this get unrelated numbers; rounding does not.
_GAIN = 2.0**20


@dataclass(frozen=True)
class Draw:
    """At most `size` curves, shared equally among groups and sorted by group and ticket.

    If more took part than that, copies of a ticket are merged and their weights added. The
    first stands for them all or, if the draw is `averaged`, their mean does.
    """

    size: int
    count: np.ndarray  # per group, the curves that took part
    group: np.ndarray
    ticket: np.ndarray
    weight: np.ndarray
    rows: np.ndarray
    averaged: bool = False

    def __len__(self) -> int:
        return len(self.ticket)

    def take(self, index: np.ndarray | slice) -> "Draw":
        parts = self.group[index], self.ticket[index], self.weight[index], self.rows[index]
        return Draw(self.size, self.count, *parts, self.averaged)

    def merge(self, other: "Draw") -> "Draw":
        """The draw from two samples taken together."""
        both = replace(
            self,
            count=self.count + other.count,
            group=np.append(self.group, other.group),
            ticket=np.append(self.ticket, other.ticket),
            weight=np.append(self.weight, other.weight),
        )
        # Row by row, since a joined copy of long curves would be as large as both draws.
        return both._lowest(np.arange(len(both)), [*self.rows, *other.rows])

    def _lowest(self, index: np.ndarray, rows: Sequence[np.ndarray] | np.ndarray) -> "Draw":
        index = index[np.lexsort((self.ticket[index], self.group[index]))]
        first = np.ones(len(index), dtype=bool)
        if self.count.sum() > self.size:
            first[1:] = (np.diff(self.ticket[index]) != 0) | (np.diff(self.group[index]) != 0)
        entry, group = np.cumsum(first) - 1, self.group[index[first]]
        rank = np.arange(len(group)) - np.searchsorted(group, group)
        kept = rank < quotas(self.count, self.size)[group]
        weight, ticket = np.bincount(entry, self.weight[index]), self.ticket[index[first]]
        taken = kept[entry] & (first | self.averaged)
        drawn = np.array([rows[i] for i in index[taken].tolist()]).reshape(-1, *self.rows.shape[1:])
        if self.averaged and not first[taken].all():
            share = self.weight[index[taken]] / weight[entry[taken]]
            drawn = np.add.reduceat((drawn.T * share).T, np.flatnonzero(first[taken]))
        return replace(
            self, group=group[kept], ticket=ticket[kept], weight=weight[kept], rows=drawn
        )


def draw(
    rows: np.ndarray,
    ticket: np.ndarray,
    size: int,
    usable: np.ndarray,
    weight: np.ndarray | None = None,
    strata: tuple[np.ndarray, int] | None = None,
    cutoff: float = np.inf,
    averaged: bool = False,
) -> Draw:
    """Draw from the usable rows of a block. `strata` is their groups and the number of groups.

    Tickets above `cutoff` are taken to lose, which keeps the draw of each block small.
    """
    group, n_groups = strata or (np.zeros(len(rows), dtype=int), 1)
    count = np.bincount(group[usable], minlength=n_groups)
    weight = np.ones(len(rows)) if weight is None else weight.astype(float)
    everyone = Draw(size, count, group, ticket, weight, rows, averaged)
    return everyone._lowest(np.flatnonzero(usable & (ticket <= cutoff)), rows)


def quotas(count: np.ndarray, total: int) -> np.ndarray:
    """Equal shares of `total`; what small groups cannot use goes to the others."""
    ascending = np.sort(count)
    shares = (total - (np.cumsum(ascending) - ascending)) // np.arange(len(count), 0, -1)
    short = ascending > shares
    return np.minimum(count, max(shares[short.argmax()], 1)) if short.any() else count


def tickets(number: np.ndarray, seed: int) -> np.ndarray:
    """From 0 to 1 for each place, by the SplitMix64 mixer (Steele, Lea and Flood, 2014)."""
    offset = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    mixed = number.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + offset
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return (mixed ^ (mixed >> np.uint64(31))) / 2.0**64


def fingerprints(rows: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Numbers from 0 to 1, from the ratio of an even and an odd contrast of each curve.

    That ratio changes neither with the units of the values nor with the order or the direction
    of the argument. So curves that differ only in level and size share a number.
    """
    noise = np.random.default_rng(0).normal(size=len(position))
    even, odd = noise + noise[::-1], noise - noise[::-1]
    contrasts = np.column_stack([even - even.mean(), odd])[np.argsort(np.argsort(position))]
    total = np.empty(len(rows))
    for batch in batches(*rows.shape):
        values = rows[batch].reshape(-1, len(position))
        with np.errstate(divide="ignore", invalid="ignore"):
            size = values @ contrasts
            gappy = np.flatnonzero(np.isnan(size[:, 0]))
            seen = ~np.isnan(values[gappy])
            filled = np.where(seen, values[gappy], 0).astype(float)
            level = filled.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)
            size[gappy] = (filled - level) * seen @ contrasts
            ratio = np.log(np.abs(size[:, 0] / size[:, 1]))
        ratio[~np.isfinite(ratio)] = 0
        total[batch] = ratio.reshape(batch.stop - batch.start, -1).sum(axis=1)
    return total * _GAIN % 1
