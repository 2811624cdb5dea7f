"""A seeded sample of bounded size from each group, which chunks can draw apart and merge."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Draw:
    """Per group, how many curves were seen, and the tickets and rows of those that were kept.

    A curve's ticket depends on its place alone and the lowest tickets win, so the outcome does
    not depend on the chunks.
    """

    count: np.ndarray
    group: np.ndarray
    ticket: np.ndarray
    rows: np.ndarray


def tickets(number: np.ndarray, seed: int) -> np.ndarray:
    """A distinct pseudo-random integer for each number, by the SplitMix64 mixer."""
    offset = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    mixed = number.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + offset
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed ^ (mixed >> np.uint64(31))


def quotas(count: np.ndarray, total: int) -> np.ndarray:
    """Equal shares of `total`; what small groups cannot use goes to the others."""
    ascending = np.sort(count)
    shares = (total - (np.cumsum(ascending) - ascending)) // np.arange(len(count), 0, -1)
    short = ascending > shares
    return np.minimum(count, max(shares[short.argmax()], 1)) if short.any() else count


def winners(group: np.ndarray, ticket: np.ndarray, count: np.ndarray, total: int) -> np.ndarray:
    """The indices of the curves to keep, sorted by group."""
    order = np.lexsort((ticket, group))
    ordered = group[order]
    rank = np.arange(len(order)) - np.searchsorted(ordered, ordered)
    return order[rank < quotas(count, total)[ordered]]


def merge_draws(a: Draw, b: Draw, total: int) -> Draw:
    """The draw from two samples taken together."""
    count = a.count + b.count
    group, ticket = np.append(a.group, b.group), np.append(a.ticket, b.ticket)
    kept = winners(group, ticket, count, total)
    return Draw(count, group[kept], ticket[kept], np.vstack([a.rows, b.rows])[kept])
