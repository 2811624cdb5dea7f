"""From labelled curves to a classifier: draw them, choose the rules, estimate the densities."""

from dataclasses import dataclass, replace

import numpy as np

from .. import _blocks
from .._blocks.kernels.lottery import quotas
from .._checks import warn
from .._density.kernels.neighbours import nearest_neighbours
from .._fpca.decompose import Decomposition, decompose, warn_of_dominant_curves
from .._fpca.kernels.components import fixed_signs
from .._fpca.kernels.sample import evenly
from .._fpca.kernels.shape import ShapeMap
from .._fpca.kernels.wild import ABSURD
from .._fpca.long_curves import Need
from .._fpca.subsample import draw_curves
from .._sample.curves import Curves
from .kernels import candidates
from .kernels.bayes_rules import Groups, Rule
from .kernels.classifier import Classifier
from .kernels.committee import Committee, choose
from .kernels.mixtures import Member, Mixture, condense
from .kernels.views import Training, View
from .kernels.windows import find_windows
from .labels import find_groups, group_codes, group_priors, is_labelled, present_groups
from .settings import Settings

_MAX_KERNELS = 24_000  # in a model; also the most curves that the densities rest on
_MAX_DRAWN_VALUES = 2**25
_MAX_SEARCHED = 1200
_COMMITTEE = (4, 14)
_MAX_RANK = 512  # global components within which other bases are found
_LONG_RANK = 96  # the same, where each further one would cost time in every read
_NOISE = 1e-10  # components with less of the first one's variance are too inexact to choose


@dataclass(frozen=True, eq=False)
class Trained:
    """A classifier and how it came about. `bases` gives each basis's name and length."""

    classifier: Classifier
    rules: list[Rule]
    kinds: list[str]
    bases: list[tuple[str, int]]
    count: np.ndarray
    committee: Committee | None
    fit: Decomposition
    training: Training


def train(
    curves: Curves, label: _blocks.Array, settings: Settings, titles: np.ndarray | None = None
) -> Trained:
    """Read the curves twice, choose the rules and estimate their densities.

    `titles` names the groups where `label` holds only their codes.
    """
    fit, names = labelled_fit(curves, label, settings)
    size = min(_MAX_KERNELS, max(1000, _MAX_DRAWN_VALUES // curves.values.shape[-1]))
    draw = draw_curves(fit, size, (group_codes(curves, label, names), len(names)))
    names = names if titles is None else titles
    present = present_groups(names, draw.count)
    names, count = names[present], draw.count[present]
    prior = group_priors(settings.priors, names, count)
    training = _training(fit, draw.rows, np.searchsorted(present, draw.group), settings)

    views, rules = _candidates(fit, training, settings)
    committee = _committee(training, views, rules, count, prior, names, settings)
    rules = committee.rules if committee else rules[:1]
    members, functions, bases, shape = _members(training, views, rules, count, names)
    basis = replace(training.basis, functions=functions)
    classifier = Classifier(names, prior, basis, members, shape, float(np.median(fit.drawn_known)))
    kinds = [views[rule.view].kind if rule.basis == "global" else rule.basis for rule in rules]
    return Trained(classifier, rules, kinds, bases, count, committee, fit, training)


def labelled_fit(
    curves: Curves, label: _blocks.Array, settings: Settings
) -> tuple[Decomposition, np.ndarray]:
    """The principal components of the curves that have a label, and the sorted groups."""
    names, partly_labelled = find_groups(curves, label)
    if partly_labelled:
        output = curves.values.shape[-1:], np.result_type(curves.values.dtype, np.float32)
        (values,) = _blocks.map_curves(_blank, [curves.values, label], curves.sample_dims, [output])
        curves = replace(curves, values=values)
    # In a library with a curve or two per group, an odd curve is a group and not a fault.
    options = settings.shared
    options = replace(options, robust=options.robust and curves.size > 2 * len(names), warns=False)
    return decompose(
        curves, options, Need.leading(max(_LONG_RANK, settings.n_components or 0))
    ), names


def _blank(rows: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray]:
    """Unlabelled curves must count for neither the basis nor the gaps."""
    return (np.where(is_labelled(labels)[:, None], rows, np.nan),)


def _training(
    fit: Decomposition, rows: np.ndarray, group: np.ndarray, settings: Settings
) -> Training:
    if screen := fit.screen or fit.doubt:
        # Where most of a group lies far out, that is what the group is like.
        wild = screen.is_wild(rows)
        wild &= (np.bincount(group, wild) <= np.bincount(group) / 2)[group]
        if not fit.screen and wild.any():
            warn_of_dominant_curves()
        elif n_absurd := int((screen.distance(rows[wild], screen.centres[0]) > ABSURD).sum()):
            warn(
                f"{n_absurd} of the training curves lie thousands of times further out than the "
                "others do, and were left out. If they hold fill values, mask those first."
            )
        rows, group = (rows[~wild], group[~wild]) if fit.screen else (rows, group)
    rank = max(_MAX_RANK, fit.count_components(settings.n_components or 1, 1))
    basis = fit.basis.first(rank)
    score = basis.scores(rows)
    distance = np.sqrt(np.einsum("ij,ij->i", score, score))
    order = np.lexsort((distance, group))
    rows, score, group, distance = rows[order], score[order], group[order], distance[order]
    rows[:, ~basis.used] = 0
    copy = (np.diff(group) == 0) & (
        np.abs(np.diff(score, axis=0)).max(axis=1) <= 1e-9 * distance[1:]
    )
    original = np.maximum.accumulate(np.arange(len(rows)) * np.append(True, ~copy))
    size = np.bincount(group)
    starts, allowed = np.cumsum(size) - size, quotas(size, _MAX_SEARCHED)
    searched = [
        start + evenly(n, most) for start, n, most in zip(starts, size, allowed, strict=True)
    ]
    return Training(basis, rows, score, group, original, np.concatenate(searched))


def _candidates(
    fit: Decomposition, training: Training, settings: Settings
) -> tuple[list[View], list[Rule]]:
    """The views that the settings allow, and the rules on them."""
    d, metric, n_groups = settings.n_components, settings.metric, int(training.group.max()) + 1
    floor, rank = _NOISE * fit.eigenvalue[0], len(training.basis.functions)
    # Leave the covariance within groups some degrees of freedom in every fold.
    spare = int(0.8 * len(training.group)) - n_groups
    largest = min(int((fit.eigenvalue > floor).sum()), max(spare, 1), rank)
    open_choice = settings.basis == settings.bandwidth == "auto"
    if open_choice and np.median(np.bincount(training.group[np.unique(training.original)])) < 2:
        return _nearest_reference(training, settings)
    if not open_choice:
        widest = max(candidates.DIMENSIONS[-1], d or 0)
        view = training.principal(widest * (1 if settings.basis in ("auto", "global") else 2))
        basis = settings.basis
        if metric in ("shape", "both"):
            view, basis = _of_shape(training, metric == "both", widest, False)[0], "global"
            largest = min(largest, len(view.functions))
        return [view], candidates.on_given_basis(basis, d, settings.bandwidth, largest)

    views: list[View | None] = []
    if metric != "values":
        shape_d = d or candidates.SHAPE_DIMENSION
        if metric != "auto":
            views += _of_shape(training, metric == "both", shape_d, not d)
        else:
            views += training.of_shape(False, shape_d, not d)
            views += [] if d else training.of_shape(True, 0, True)
    if metric != "shape":
        views += [training.principal(d or 24), None if d else training.discriminant_of_values()]
        if n_groups <= candidates.FEW_GROUPS:
            size = d or candidates.WINDOW_DIMENSION
            windows = find_windows(training.basis, fit.eigenvalue[:rank], size, floor)
            views += map(training.window, windows)
    found, rules = [view for view in views if view], []
    for number, view in enumerate(found):
        most = d or len(view.functions)
        most = most if d or view.kind.startswith("discriminant") else min(most, largest)
        rules += candidates.on_view(number, view.kind, most, bool(d), n_groups)
    return found, rules


def _of_shape(training: Training, with_values: bool, d: int, discriminating: bool) -> list[View]:
    views = training.of_shape(with_values, d, discriminating)
    if not views:
        raise ValueError('The curves differ only in level, not in shape; use metric="values".')
    return views


def _nearest_reference(training: Training, settings: Settings) -> tuple[list[View], list[Rule]]:
    """With one curve per group nothing can be held out, so the nearest curve decides.

    The kernels are round, and a quarter as wide as neighbouring references lie apart.
    """
    view = training.principal(settings.n_components or 256)
    if settings.metric in ("shape", "both"):
        view = _of_shape(training, settings.metric == "both", len(view.functions), False)[0]
    distinct = view.score[np.unique(training.original[training.searched], return_index=True)[1]]
    apart = nearest_neighbours(distinct, 1).distance
    return [view], [Rule("global", len(view.functions), (float(np.median(apart)) / 4,))]


def _committee(
    training: Training,
    views: list[View],
    rules: list[Rule],
    count: np.ndarray,
    prior: np.ndarray,
    names: np.ndarray,
    settings: Settings,
) -> Committee | None:
    """The best of the rules; None if there is only one, which is then checked."""
    share, sizes = count / count.sum(), zip(names.tolist(), count, strict=True)
    groups = ", ".join(f"{n} of {name!r}" for name, n in sizes)
    if len(rules) == 1:
        rank = len(views[0].functions)
        if rules[0].basis != "global":
            rank = Groups(training.score, training.group, share).rank(rules[0].basis)
        if rank < rules[0].n_components:
            raise ValueError(
                f"basis={settings.basis!r} has only {rank} components, not "
                f"{rules[0].n_components}: the groups ({groups}) vary in too few directions. Use "
                'fewer components or basis="global".'
            )
        return None
    # Large samples need less averaging, and more kernels for each member.
    size = int(np.clip(_MAX_KERNELS // count.sum(), *_COMMITTEE))
    committee = choose(
        [training.searched_scores(view) for view in views],
        training.group[training.searched],
        training.original[training.searched],
        share,
        prior,
        rules,
        size if settings.bandwidth == "auto" else 1,
        len(training.group) / len(training.searched),
    )
    if committee is None:
        raise ValueError(
            f"The groups ({groups}) have too few distinct curves to choose among rules with "
            f"basis={settings.basis!r} and n_components={settings.n_components}. Use fewer "
            'components or basis="global", or fix the rule, as in n_components=1, '
            'bandwidth="silverman".'
        )
    return committee


def _members(
    training: Training, views: list[View], rules: list[Rule], count: np.ndarray, names: np.ndarray
) -> tuple[list[Member], np.ndarray, list[tuple[str, int]], ShapeMap | None]:
    """Each rule's densities, the functions in use end to end, each basis's name and length, and
    the map that adds shape to the first scores."""
    members, bases, share = {}, [], count / count.sum()
    functions: list[np.ndarray] = []
    loadings = []
    # The more scores a kernel has, the fewer kernels a model has room for.
    n_kernels = _MAX_KERNELS * 24 // max(24, *(rule.n_components for rule in rules)) // len(rules)
    in_use = {(views[rule.view].shape is None, rule.view, rule.basis) for rule in rules}
    for _, number, kind in sorted(in_use):
        users, view = [r for r in rules if (r.view, r.basis) == (number, kind)], views[number]
        d = max(rule.n_components for rule in users)
        if kind == "global":
            titles, stack = [view.name], view.functions[None, :d]
            groups, turn = (
                Groups(training.all_scores(view)[:, :d], training.group, share),
                np.eye(d),
            )
            if view.kind.startswith("discriminant") and len(names) > candidates.MANY_GROUPS:
                turn = groups.frame("pooled")[0] if groups.rank("pooled") == d else turn
                stack, groups = turn.T @ stack, Groups(groups.score @ turn, training.group, share)
            loadings += [] if view.shape is None else [view.shape[:, :d] @ turn]
        else:
            titles = [f"group {name}" for name in names] if kind == "group" else [kind]
            groups = Groups(training.score, training.group, share)
            stack = groups.frame(kind)[: len(titles), :, :d].mT @ training.basis.functions
            signs = np.array([fixed_signs(each, training.basis) for each in stack])
            groups.orient(kind, signs)
            stack *= signs[:, :, None]
        first = sum(map(len, functions))
        columns = [first + d * group * (kind == "group") for group in range(len(names))]
        for rule in users:
            members[rule] = Member(_densities(groups, rule, n_kernels), columns)
        functions.extend(stack)
        bases += [(title, d) for title in titles]
    shape = training.shape_map(np.hstack(loadings)) if loadings else None
    return [members[rule] for rule in rules], np.vstack(functions), bases, shape


def _densities(groups: Groups, rule: Rule, n_kernels: int) -> list[Mixture]:
    allowed = quotas(groups.size, n_kernels)
    parts = zip(groups.size, groups.kernel_covariances(rule), allowed, strict=True)
    return [
        condense(Mixture(groups.centres(rule, g), np.full(n, 1 / n), covariance), most)
        for g, (n, covariance, most) in enumerate(parts)
    ]
