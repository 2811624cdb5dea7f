"""The sampler, against a sort of all the tickets."""

from functools import reduce

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal

from fdsmbp._blocks.kernels.sampling import Draw, draw, fingerprints, tickets


def in_blocks(edges, ticket, size, usable, group=None):
    rows, group = np.arange(len(ticket))[:, None], 0 * usable if group is None else group
    parts = np.split(np.arange(len(ticket)), edges)
    strata = [(group[i], group.max() + 1) for i in parts]
    pairs = zip(parts, strata, strict=True)
    return reduce(
        Draw.merge, (draw(rows[i], ticket[i], size, usable[i], None, s) for i, s in pairs)
    )


@pytest.mark.parametrize("edges", [[], [0, 3, 3, 500], [999]])
def test_the_lowest_tickets_of_each_group_win_in_any_blocks(edges):
    number = np.arange(1000)
    ticket, usable, group = tickets(number, 1), number % 7 > 0, (number > 9) * (1 + number % 2)
    found = in_blocks(edges, ticket, 60, usable, group)
    assert_array_equal(found.count, np.bincount(group[usable]))
    for each, quota in enumerate([8, 26, 26]):
        members = number[usable & (group == each)]
        lowest = members[np.argsort(ticket[members])][:quota]
        assert_array_equal(found.rows[found.group == each, 0], lowest)


@pytest.mark.parametrize("edges", [[], [2, 17]])
def test_copies_merge_only_when_not_all_curves_fit(edges):
    ticket, usable = np.tile(np.arange(10) / 10, 3), np.ones(30, dtype=bool)
    assert in_blocks(edges, ticket, 30, usable).weight.tolist() == [1] * 30
    assert in_blocks(edges, ticket, 4, usable).weight.tolist() == [3] * 4


def test_tickets_are_uniform_and_fingerprints_ignore_units_and_direction():
    rows, t = np.random.default_rng(0).normal(size=(2000, 9)), np.arange(9.0)
    found = fingerprints(rows, t)
    for numbers in (found, tickets(np.arange(2000), 0)):
        assert scipy.stats.kstest(numbers, "uniform").pvalue > 0.01
    assert_allclose(fingerprints(1.8 * rows + 32, -t), found, atol=1e-4)
