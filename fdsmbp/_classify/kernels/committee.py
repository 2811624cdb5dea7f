"""Choosing a committee of Bayes rules by their cross-validated Brier score."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._blocks.kernels.lottery import quotas
from ..._blocks.kernels.rows import batches
from ..._density.kernels.distances import pair_factors
from .bayes_rules import BASES, SHAPES, Groups, Rule
from .mixtures import sphere

DIMENSIONS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
WINDOW_DIMENSIONS = (4, 8, 16)
_PAPER_DIMENSIONS = (2, 3, 4, 5)
# Each step halves the kernel's variance, so one squaring gives the next kernel from the last.
_STEPS = 0.5 ** (np.arange(8) / 2)
# The widest kernel tried for each shrinkage; only shrunken estimates can afford wide ones.
_WIDEST = {0.0: 0.5**0.5, 0.5: 2.0}
_FOLDS = 8
_MAX_CURVES = 2048
_MAX_HELD_OUT = 1024
_MAX_POSTERIORS = 2**15  # per candidate; bounds memory when there are many groups
_SCREENING_CURVES = 128  # a first fold this large can rule out most candidates
_SHORTLIST = 48
_TIE = 1e-6


def candidates(
    basis: str, n_components: int | None, bandwidth: str | tuple[float, ...], largest: int
) -> list[Rule]:
    """The rules that agree with the given settings, simplest first."""
    sizes = [n_components] if n_components else sorted({min(d, largest) for d in DIMENSIONS})
    bases = BASES if basis == "auto" else (basis,)
    if bandwidth != "auto":
        return [Rule(b, d, bandwidth) for d in sizes for b in bases]
    shaped = [
        Rule(bases[0], d, shape, shrinkage, factor)
        for d in sizes
        for shape in (SHAPES if d > 1 else ("round", "own"))
        for shrinkage, factor in _WIDEST.items()
    ]
    paper_sizes = sizes if n_components else [d for d in _PAPER_DIMENSIONS if d <= largest]
    return shaped + [Rule(bases[-1], d, "silverman") for d in paper_sizes]


def window_candidates(view: int, n_components: int | None, largest: int) -> list[Rule]:
    """A shorter list of rules for one window."""
    sizes = [n_components] if n_components else sorted({min(d, largest) for d in WINDOW_DIMENSIONS})
    return [
        Rule("global", d, shape, shrinkage, _WIDEST[shrinkage], view)
        for d in sizes
        for shape, shrinkage in (("pooled", 0.5), ("own", 0.5), ("own root", 0.0))
    ]


def choose(
    scores: list[np.ndarray],
    loadings: Sequence[np.ndarray],
    share: np.ndarray,
    prior: np.ndarray,
    rules: Sequence[Rule],
    max_members: int,
) -> tuple[list[Rule], float]:
    """The best committee, with factors that suit all of `scores`, and its Brier score.

    `scores` are each group's, and `loadings` turn them into those of each view. Rules whose
    basis some fold cannot supply are passed over; the list is empty if all are.
    """
    sample = _thinned(scores)
    folds = _folds(sample)
    group = np.repeat(np.arange(len(sample)), [len(score) for score in sample])
    fold, rows = np.concatenate(folds), np.vstack(sample)
    views = [rows @ loading for loading in loadings]
    splits = [_Split(views, group, fold == k, share) for k in _folds_to_hold_out(folds)]
    rules = [rule for rule in rules if all(split.allows(rule) for split in splits)]
    if not rules or not splits:
        return [], math.nan
    size = min(max_members, math.ceil(len(rules) / 8))
    held = np.bincount(np.concatenate([split.truth for split in splits]), minlength=len(prior))
    weight = prior / np.maximum(held, 1) / prior[held > 0].sum()
    misses = [splits[0].misses(rule, prior, weight) for rule in rules]
    if len(splits[0].truth) >= _SCREENING_CURVES and len(rules) > _SHORTLIST:
        listed = sorted(rule for rule, _ in _forward_selection(misses, _SHORTLIST)[0])
        rules, misses = [rules[i] for i in listed], [misses[i] for i in listed]
    misses = [
        np.hstack([first, *(split.misses(rule, prior, weight) for split in splits[1:])])
        for rule, first in zip(rules, misses, strict=True)
    ]
    chosen, brier = _forward_selection(misses, size)
    growth = sum(map(len, scores)) / len(rows)
    return [_tuned(rules[rule], step, growth) for rule, step in chosen], brier


class _Split:
    """One fold held out; the bases within groups and the bandwidths come from the others."""

    def __init__(
        self, views: list[np.ndarray], group: np.ndarray, held: np.ndarray, share: np.ndarray
    ) -> None:
        kept = [~held & (group == g) for g in range(len(share))]
        self.train = [Groups([view[rows] for rows in kept], share) for view in views]
        self.held, self.truth = [view[held] for view in views], group[held]

    def allows(self, rule: Rule) -> bool:
        return rule.n_components <= self.train[rule.view].rank(rule.basis)

    def misses(self, rule: Rule, prior: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Per bandwidth, the terms whose squares add up to the Brier score."""
        factors = rule.factor * _STEPS if rule.shape in SHAPES else np.ones(1)
        miss = _posteriors(self.train[rule.view], rule, factors, prior, self.held[rule.view])
        miss[:, self.truth, np.arange(len(self.truth))] -= 1
        return (miss * np.sqrt(weight[self.truth])).reshape(len(factors), -1).astype(np.float32)


def _thinned(scores: list[np.ndarray]) -> list[np.ndarray]:
    """Each group in order of distance from the mean curve, evenly thinned if there are many.

    Folds dealt in that order are balanced, and do not depend on the order of the samples.
    """
    keep = quotas(np.array([len(score) for score in scores]), _MAX_CURVES)
    return [
        score[np.argsort(_distance(score))[(2 * np.arange(n) + 1) * len(score) // (2 * n)]]
        for score, n in zip(scores, keep, strict=True)
    ]


def _distance(score: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", score, score))


def _folds(scores: list[np.ndarray]) -> list[np.ndarray]:
    """The fold of each curve, or -1 in a group that has none to spare.

    Copies of a curve share a fold, or the narrowest kernel would win by finding them.
    """
    folds, dealt = [], 0
    for score in scores:
        distance = _distance(score)
        rank = np.cumsum(np.diff(distance, prepend=distance[0]) > 1e-9 * distance)
        folds.append((dealt + rank) % _FOLDS if rank[-1] else rank - 1)
        dealt += rank[-1] + 1
    return folds


def _folds_to_hold_out(folds: list[np.ndarray]) -> list[int]:
    size = np.bincount(np.concatenate(folds) + 1, minlength=_FOLDS + 1)[1:]
    enough = min(_MAX_HELD_OUT, _MAX_POSTERIORS // len(folds))
    return np.flatnonzero((size > 0) & (np.cumsum(size) - size < enough)).tolist()


def _posteriors(
    train: Groups, rule: Rule, factors: np.ndarray, prior: np.ndarray, held: np.ndarray
) -> np.ndarray:
    """Posteriors of held-out curves, over (factor, group, curve)."""
    sphering, log_peak = sphere(train.kernel_covariances(rule))
    pairs = []
    for group, matrix in enumerate(sphering):
        centres = train.centres(rule, group)
        origin = centres.mean(axis=0)
        points = train.project(rule, group, held)
        pairs.append(pair_factors((centres - origin) @ matrix, (points - origin) @ matrix))
    sizes = np.array([len(centres) for centres, _ in pairs])
    ends = np.cumsum(sizes)
    adder = np.repeat(np.eye(len(sizes), dtype=np.float32), sizes, axis=1)
    sums = np.empty((len(factors), len(sizes), len(held)))
    nearest = np.empty(sums.shape[1:])
    for batch in batches(len(held), ends[-1]):
        kernel = np.empty((ends[-1], batch.stop - batch.start), dtype=np.float32)
        for group, (centres, points) in enumerate(pairs):
            exponent = centres @ points[:, batch]
            nearest[group, batch] = exponent.max(axis=0)
            rows = slice(ends[group] - sizes[group], ends[group])
            np.subtract(exponent, nearest[group, batch], out=kernel[rows], casting="same_kind")
        # Both floors keep slow subnormal numbers out; each group's largest term is 1.
        np.exp(np.maximum(kernel, -40, out=kernel), out=kernel)
        for step in range(len(factors)):
            if step:
                np.square(np.maximum(kernel, 1e-18, out=kernel), out=kernel)
            sums[step, :, batch] = adder @ kernel
    joint = np.log(sums) + nearest * (factors[0] / factors[:, None, None]) ** 2
    joint += (log_peak + np.log(prior / sizes))[:, None]
    joint = np.exp(np.maximum(joint - joint.max(axis=1, keepdims=True), -30))
    return joint / joint.sum(axis=1, keepdims=True)


def _forward_selection(misses: list[np.ndarray], size: int) -> tuple[list[tuple[int, int]], float]:
    """Add, one at a time, the (rule, step) that most lowers the Brier score of the mean posterior.

    Each rule may serve once, with one factor; that keeps a committee varied where a small
    sample would favour one lucky rule.
    """
    rule = np.repeat(np.arange(len(misses)), [len(miss) for miss in misses])
    miss = np.concatenate(misses)
    alone = np.einsum("ij,ij->i", miss, miss, dtype=float)
    total, chosen = np.zeros(miss.shape[1]), []
    for _ in range(size):
        loss = alone + 2 * np.einsum("ij,j->i", miss, total)
        # Among equals the simplest wins, not the one that rounding favours.
        best = int(np.argmax(loss <= loss.min() + _TIE))
        chosen.append((int(rule[best]), best - int(np.searchsorted(rule, rule[best]))))
        total += miss[best]
        alone[rule == rule[best]] = np.inf
    return chosen, float(total @ total) / size**2


def _tuned(rule: Rule, step: int, growth: float) -> Rule:
    """Take the chosen bandwidth, narrowed for `growth` times more curves at the optimal rate."""
    if rule.shape not in SHAPES:
        return rule
    return replace(
        rule, factor=rule.factor * _STEPS[step] * growth ** (-1 / (rule.n_components + 4))
    )
