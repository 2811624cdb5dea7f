"""Choosing a committee of Bayes rules by their cross-validated Brier score."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._fpca.kernels.distances import pair_factors
from .bayes_rules import SHAPES, Groups, Rule
from .folds import N_FOLDS
from .mixtures import sphere

# Each step halves the kernel's variance, so one squaring gives the next kernel from the last.
_STEPS = 0.5 ** (np.arange(8) / 2)
_MAX_POSTERIORS = 2**15  # per candidate; bounds memory when there are many groups
_SCREENING_CURVES = 48  # folds with this many between them can rule out the worse candidates
_SHORTLIST = 20
_FEWEST_MEMBERS = 4
_SEATS = 2  # for rules on the view that need not compete
_EVIDENCE = 3  # standard errors, by which equal halves must lose before they are given up
_TIE = 1e-6


class Committee(NamedTuple):
    """The chosen rules, and how they did on the held-out curves that chose them.

    `predicted` is each curve's group by the folds without it, or its own if it was in all.
    """

    rules: list[Rule]
    weights: list[float]
    brier: float
    confusion: np.ndarray
    predicted: np.ndarray


class _Team(NamedTuple):
    """Rules with the steps of their bandwidths, and the misses of their mean posterior."""

    chosen: list[tuple[Rule, int]]
    miss: np.ndarray


def choose(
    views: Sequence[np.ndarray],
    group: np.ndarray,
    fold: np.ndarray,
    share: np.ndarray,
    prior: np.ndarray,
    rules: Sequence[Rule],
    max_members: int,
    growth: Sequence[float],
    seated: int | None,
) -> Committee | None:
    """The best committee, with factors that suit `growth` times as many curves in each view.

    `views` are the scores of curves that are sorted by group. Rules on the `seated` view do not
    compete with the others, among which a small sample would find some that are merely lucky: they
    make up half of the committee. Rules whose basis some fold cannot supply are passed over; None
    if all are.
    """
    held = [np.flatnonzero(fold == k) for k in _folds_to_hold_out(fold, len(share))]
    splits = [_Split(views, group, np.isin(np.arange(len(group)), each), share) for each in held]
    rules = [rule for rule in rules if all(split.allows(rule) for split in splits)]
    if not rules or not splits:
        return None
    truth = np.concatenate([split.truth for split in splits])
    count = np.bincount(truth, minlength=len(prior))
    weight = prior / np.maximum(count, 1) / prior[count > 0].sum()
    rivals = [rule for rule in rules if rule.view != seated]
    teams, parts = [_team(rivals, splits, prior, weight, max_members)], [1.0]
    if len(rivals) < len(rules):
        teams.insert(
            0, _team([r for r in rules if r.view == seated], splits, prior, weight, _SEATS)
        )
        part = _part_of_first(*(team.miss.reshape(len(truth), -1) for team in teams))
        parts = [part, 1 - part]
    miss = np.tensordot(parts, [team.miss for team in teams], 1)
    posterior = miss.reshape(len(truth), -1) / np.sqrt(weight[truth, None])
    predicted, confusion = group.copy(), np.zeros((len(prior), len(prior)), dtype=np.int32)
    predicted[np.concatenate(held)] = guess = (posterior + np.eye(len(prior))[truth]).argmax(axis=1)
    np.add.at(confusion, (truth, guess), 1)
    # The larger part comes first, and of equal parts the rivals, which tell more about the curves.
    ranked = sorted(zip(parts[::-1], teams[::-1], strict=True), key=lambda pair: -pair[0])
    members = {
        _tuned(rule, step, growth[rule.view]): part / len(team.chosen)
        for part, team in ranked
        for rule, step in team.chosen
        if part
    }
    return Committee([*members], [*members.values()], float(miss @ miss), confusion, predicted)


def _team(
    rules: list[Rule], splits: list["_Split"], prior: np.ndarray, weight: np.ndarray, most: int
) -> _Team:
    misses = [np.empty((len(_factors(rule)), 0), dtype=np.float32) for rule in rules]
    for split in splits:
        if misses[0].shape[1] >= _SCREENING_CURVES * len(prior) and len(rules) > _SHORTLIST:
            listed = sorted(rule for rule, _ in _forward_selection(misses, _SHORTLIST)[0])
            rules, misses = [rules[i] for i in listed], [misses[i] for i in listed]
        pairs = zip(rules, misses, strict=True)
        misses = [np.hstack([miss, split.misses(rule, prior, weight)]) for rule, miss in pairs]
    chosen, brier = _forward_selection(misses, min(most, math.ceil(len(rules) / 2)))
    # Further members are kept while they cost little, since a small sample favours lucky rules.
    brier[: min(_FEWEST_MEMBERS, len(brier)) - 1] = np.inf
    slack = 0.1 / sum(len(split.truth) for split in splits)
    chosen = chosen[: int(np.flatnonzero(brier <= 1.03 * brier.min() + slack)[-1]) + 1]
    miss = np.mean([misses[rule][step] for rule, step in chosen], axis=0, dtype=float)
    return _Team([(rules[rule], step) for rule, step in chosen], miss)


def _part_of_first(first: np.ndarray, second: np.ndarray) -> float:
    """The weight nearest to a half that is not clearly worse than the best, from curves' misses."""
    parts = np.linspace(0, 1, 11)
    loss = np.array([((part * first + (1 - part) * second) ** 2).sum(axis=1) for part in parts])
    excess, n = loss - loss[loss.sum(axis=1).argmin()], len(first)
    able = parts[excess.sum(axis=1) <= _EVIDENCE * np.sqrt(n) * excess.std(axis=1) + 0.1 / n]
    return float(able[np.abs(able - 0.5).argmin()])


class _Split:
    """One fold held out; the bases within groups and the bandwidths come from the others."""

    def __init__(
        self, views: Sequence[np.ndarray], group: np.ndarray, held: np.ndarray, share: np.ndarray
    ) -> None:
        self.train = [Groups(view[~held], group[~held], share) for view in views]
        self.held, self.truth = [view[held] for view in views], group[held]

    def allows(self, rule: Rule) -> bool:
        return rule.n_components <= self.train[rule.view].rank(rule.basis)

    def misses(self, rule: Rule, prior: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Per bandwidth, the terms whose squares add up to the Brier score, curve by curve."""
        factors = _factors(rule)
        miss = _posteriors(self.train[rule.view], rule, factors, prior, self.held[rule.view])
        miss[:, self.truth, np.arange(len(self.truth))] -= 1
        return (miss * np.sqrt(weight[self.truth])).mT.reshape(len(factors), -1).astype(np.float32)


def _factors(rule: Rule) -> np.ndarray:
    return rule.factor * _STEPS if rule.shape in SHAPES else np.ones(1)


def _folds_to_hold_out(fold: np.ndarray, n_groups: int) -> list[int]:
    size = np.bincount(fold + 1, minlength=N_FOLDS + 1)[1:]
    enough = _MAX_POSTERIORS // n_groups
    return np.flatnonzero((size > 0) & (np.cumsum(size) - size < enough)).tolist()


def _exponents(train: Groups, rule: Rule, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The exponent of each training kernel at each held-out curve, and each group's log peak."""
    covariances = train.kernel_covariances(rule)
    if rule.shares_kernel:
        (matrix, log_peak), d = sphere(covariances[0]), rule.n_components
        centres = (
            train.score[:, :d] + rule.shrinkage * (train.mean[train.group] - train.score)[:, :d]
        )
        origin = centres.mean(axis=0)
        pair = pair_factors((centres - origin) @ matrix, (held[:, :d] - origin) @ matrix)
        return np.matmul(*pair), log_peak
    sphering, log_peak = sphere(covariances)
    parts = []
    for group, matrix in enumerate(sphering):
        centres = train.centres(rule, group)
        origin, points = centres.mean(axis=0), train.project(rule, group, held)
        parts.append(
            np.matmul(*pair_factors((centres - origin) @ matrix, (points - origin) @ matrix))
        )
    return np.vstack(parts), log_peak


def _posteriors(
    train: Groups, rule: Rule, factors: np.ndarray, prior: np.ndarray, held: np.ndarray
) -> np.ndarray:
    """Posteriors of held-out curves, over (factor, group, curve)."""
    exponent, log_peak = _exponents(train, rule, held)
    nearest = np.maximum.reduceat(exponent, train.starts)
    kernel = np.maximum(exponent - nearest[train.group], -40, dtype=np.float32)
    adder = np.repeat(np.eye(len(prior), dtype=np.float32), train.size, axis=1)
    sums = np.empty((len(factors), *nearest.shape), dtype=np.float32)
    # Both floors keep slow subnormal numbers out; each group's largest term is 1.
    np.exp(kernel, out=kernel)
    for step in range(len(factors)):
        if step:
            np.square(np.maximum(kernel, 1e-18, out=kernel), out=kernel)
        sums[step] = adder @ kernel
    joint = np.log(sums) + nearest * (factors[0] / factors[:, None, None]) ** 2
    joint += (log_peak + np.log(prior / train.size))[:, None]
    joint = np.exp(np.maximum(joint - joint.max(axis=1, keepdims=True), -30))
    return joint / joint.sum(axis=1, keepdims=True)


def _forward_selection(
    misses: list[np.ndarray], size: int
) -> tuple[list[tuple[int, int]], np.ndarray]:
    """Add, one at a time, the (rule, step) that most lowers the Brier score of the mean posterior.

    Each rule may serve once, with one factor; that keeps a committee varied where a small
    sample would favour one lucky rule. Also returns the score after each addition.
    """
    rule = np.repeat(np.arange(len(misses)), [len(miss) for miss in misses])
    miss = np.concatenate(misses)
    alone = np.einsum("ij,ij->i", miss, miss, dtype=float)
    total, chosen, brier = np.zeros(miss.shape[1], dtype=np.float32), [], []
    for _ in range(size):
        loss = alone + 2 * (miss @ total)
        # Among equals the simplest wins, not the one that rounding favours.
        best = int(np.argmax(loss <= loss.min() + _TIE))
        chosen.append((int(rule[best]), best - int(np.searchsorted(rule, rule[best]))))
        total += miss[best]
        brier.append(float(total @ total) / len(chosen) ** 2)
        alone[rule == rule[best]] = np.inf
    return chosen, np.array(brier)


def _tuned(rule: Rule, step: int, growth: float) -> Rule:
    """Take the chosen bandwidth, narrowed for `growth` times more curves at the optimal rate."""
    if rule.shape not in SHAPES:
        return rule
    return replace(
        rule, factor=rule.factor * _STEPS[step] * growth ** (-1 / (rule.n_components + 4))
    )
