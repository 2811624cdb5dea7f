"""From the chosen rules to their densities, and to the maps that give new curves their scores."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._blocks.kernels.sampling import quotas
from ..._features.kernels.shape import ShapeMap
from ..._fpca.kernels.components import fixed_signs
from .bayes_rules import Groups, Rule
from .candidates import MANY_GROUPS
from .filtered import PatternMap
from .mixtures import Member, Mixture, condense
from .typicality import Space
from .views import Training, View

# Views lie in this order among the scores, so that each kind of feature adds to one run of them.
_ORDER = [{"shape"}, {"shape", "patterns"}, {"patterns"}, set()]


class Estimate(NamedTuple):
    """`functions` are those in use, end to end, and `bases` has each basis's name and length.

    `telling` has the scores of the distinct searched curves, of which only discriminants count.
    """

    members: list[Member]
    functions: np.ndarray
    bases: list[tuple[str, int]]
    shape: ShapeMap | None
    patterns: PatternMap | None
    telling: Space


def estimate_densities(
    training: Training,
    views: Sequence[View],
    rules: Sequence[Rule],
    weights: Sequence[float],
    count: np.ndarray,
    names: np.ndarray,
    most_kernels: int,
) -> Estimate:
    """A member for each rule. `count` and `names` are those of the groups."""
    members, bases, share = {}, [], count / count.sum()
    functions: list[np.ndarray] = []
    loadings: dict[str, list[np.ndarray]] = {"shape": [], "patterns": []}
    first_of_patterns, telling = 0, {}
    # Kernels that are drawn together merge with less loss, and those of many scores take more room.
    need = np.array([1.1 - rule.shrinkage for rule in rules]) ** 2
    room = most_kernels * 24 // max(24, *(rule.n_components for rule in rules))
    allowed = dict(
        zip(
            rules,
            (need / (max(need.sum(), 1.5) if len(rules) > 1 else need) * room).astype(int).tolist(),
            strict=True,
        )
    )
    in_use = sorted({(_ORDER.index(set(views[r.view].filtered)), r.view, r.basis) for r in rules})
    scores = training.all_scores([views[number] for _, number, _ in in_use])
    for (_, number, kind), score in zip(in_use, scores, strict=True):
        users, view = [r for r in rules if (r.view, r.basis) == (number, kind)], views[number]
        d, first = max(rule.n_components for rule in users), sum(map(len, functions))
        if kind == "global":
            titles, stack, turn = [view.name], view.functions[None, :d], np.eye(d)
            index = training.members_of(view)
            groups = Groups(score[index, :d], training.group[index], share)
            if view.discriminates and len(names) > MANY_GROUPS:
                turn = groups.frame("pooled")[0] if groups.rank("pooled") == d else turn
                stack, groups = turn.T @ stack, Groups(groups.score @ turn, groups.group, share)
            if view.discriminates:
                telling[first] = score[training.distinct, :d] @ turn
            first_of_patterns = first_of_patterns if loadings["patterns"] else first
            for name, loading in view.filtered.items():
                loadings[name].append(loading[:, :d] @ turn)
        else:
            titles = [f"group {name}" for name in names] if kind == "group" else [kind]
            groups = Groups(training.score, training.group, share)
            stack = groups.frame(kind)[: len(titles), :, :d].mT @ training.basis.functions
            signs = np.array([fixed_signs(each, training.basis) for each in stack])
            groups.orient(kind, signs)
            stack *= signs[:, :, None]
        columns = [first + d * group * (kind == "group") for group in range(len(names))]
        for rule in users:
            weight = weights[rules.index(rule)]
            members[rule] = Member(_densities(groups, rule, allowed[rule]), columns, weight)
        functions.extend(stack)
        bases += [(title, d) for title in titles]
    shape = patterns = None
    if loadings["shape"]:
        shape = ShapeMap(training.shape_bank, training.shape.mean, np.hstack(loadings["shape"]))
    if loadings["patterns"]:
        loading = np.hstack(loadings["patterns"])
        patterns = PatternMap(
            training.pattern_bank, training.patterns.mean, loading, first_of_patterns
        )
    stacked = np.vstack(functions)
    space = Space(np.zeros((len(training.distinct), len(stacked))), np.zeros(len(stacked)))
    for first, score in telling.items():
        columns = list(range(first, first + score.shape[1]))
        space.rows[:, columns], space.weight[columns] = score, 1 / score.var(axis=0).sum()
    return Estimate([members[rule] for rule in rules], stacked, bases, shape, patterns, space)


def _densities(groups: Groups, rule: Rule, n_kernels: int) -> list[Mixture]:
    allowed = quotas(groups.size, n_kernels)
    parts = zip(groups.size, groups.kernel_covariances(rule), allowed, strict=True)
    return [
        condense(Mixture(groups.centres(rule, g), np.full(n, 1 / n), covariance), most)
        for g, (n, covariance, most) in enumerate(parts)
    ]
