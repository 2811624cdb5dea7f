"""From labelled curves to a classifier: draw them, choose the rules, estimate the densities."""

from dataclasses import dataclass, replace

import numpy as np

from .. import _blocks
from .._blocks.kernels.sampling import quotas
from .._blocks.schedulers import on_threads
from .._checks import warn
from .._density.kernels.neighbours import nearest_neighbours
from .._fpca.decompose import decompose, warn_of_dominant_curves
from .._fpca.decomposition import Decomposition
from .._fpca.kernels.sample import evenly
from .._fpca.kernels.wild import ABSURD
from .._fpca.long_curves import Need
from .._fpca.subsample import draw_curves
from .._sample.curves import Curves
from .kernels import candidates
from .kernels.bayes_rules import Groups, Rule
from .kernels.classifier import Classifier, centred_values
from .kernels.committee import Committee, choose
from .kernels.densities import estimate_densities
from .kernels.folds import deal_folds, split_lone_subjects
from .kernels.typicality import Space, fit_typicality
from .kernels.views import PATTERNS, Training, View
from .kernels.windows import find_windows
from .labels import find_groups, group_codes, group_priors, is_labelled, present_groups
from .settings import Settings
from .subjects import drawn_subjects

_MAX_KERNELS = 24_000  # in a model; also the most curves that the densities rest on
_COMMITTEE_KERNELS = 4000  # each costs time in every prediction, and more gain little
_MAX_DRAWN_VALUES = 2**25
_MAX_SEARCHED = 1200
_COMMITTEE = (4, 8)  # members beside those on patterns
_RATED = (500, 8)  # curves that typicality rests on: so many, or so many for each group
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
    telling: Space


def train(
    curves: Curves,
    label: _blocks.Array,
    subject: _blocks.Array | None,
    settings: Settings,
    titles: np.ndarray | None = None,
) -> Trained:
    """Read the curves twice, choose the rules and estimate their densities.

    Curves with the same `subject` are held out together. `titles` names the groups where `label`
    holds only their codes.
    """
    fit, names = labelled_fit(curves, label, settings)
    size = min(_MAX_KERNELS, max(1000, _MAX_DRAWN_VALUES // curves.values.shape[-1]))
    draw = draw_curves(fit, size, (group_codes(curves, label, names), len(names)))
    names = names if titles is None else titles
    present = present_groups(names, draw.count)
    names, count = names[present], draw.count[present]
    prior = group_priors(settings.priors, names, count)
    if subject is not None:
        subject = drawn_subjects(curves, subject, draw.ticket, settings.shared.seed)
    training = _training(fit, draw.rows, np.searchsorted(present, draw.group), subject, settings)

    views, rules = _candidates(fit, training, settings)
    committee = _committee(training, views, rules, count, prior, names, settings)
    rules, weights = (committee.rules, committee.weights) if committee else (rules[:1], [1.0])
    n_kernels = _MAX_KERNELS if len(rules) == 1 else min(_MAX_KERNELS, _COMMITTEE_KERNELS)
    estimate = estimate_densities(training, views, rules, weights, count, names, n_kernels)
    members, functions, bases, shape, patterns, telling = estimate
    basis, known = replace(training.basis, functions=functions), float(np.median(fit.drawn.known))
    classifier = Classifier(names, prior, basis, members, shape, patterns, known)
    kinds = [views[rule.view].kind if rule.basis == "global" else rule.basis for rule in rules]
    return Trained(classifier, rules, kinds, bases, count, committee, fit, training, telling)


def with_typicality(trained: Trained, settings: Settings) -> Trained:
    """Also able to tell curves that are of none of the groups, if enough can be held out."""
    training, classifier = trained.training, trained.classifier
    guess = training.group.copy()
    if trained.committee:
        guess[training.original[training.searched]] = trained.committee.predicted
    most = max(_RATED[0], _RATED[1] * len(trained.count))
    rated = _evenly_by_group(training.group[training.distinct], most)
    index, spaces = training.distinct[rated], {}
    if settings.metric != "shape" or not classifier.patterns:
        centred = centred_values(training.basis, training.rows[index])
        spaces["values"] = Space(centred, training.basis.metric)
    if classifier.patterns:
        centred = training.patterns.rows[rated] / training.patterns.gain
        spaces["patterns"] = Space(centred, training.patterns.gain**2)
    if trained.telling.weight.any():
        spaces["scores"] = Space(trained.telling.rows[rated], trained.telling.weight)
    group, share = training.group[index], trained.count / trained.count.sum()
    fold = deal_folds(group, training.subject[index])
    typicality = fit_typicality(spaces, group, guess[index], fold, share)
    return replace(trained, classifier=replace(classifier, typicality=typicality))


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
    fit: Decomposition,
    rows: np.ndarray,
    group: np.ndarray,
    subject: np.ndarray | None,
    settings: Settings,
) -> Training:
    kept = np.arange(len(rows))
    if screen := fit.screen or fit.dominant:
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
        if fit.screen:
            rows, group, kept = rows[~wild], group[~wild], kept[~wild]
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
    related = original if subject is None else subject[kept[order]][original]
    related = split_lone_subjects(group, related, original)
    searched = _evenly_by_group(group, _MAX_SEARCHED)
    return Training(basis, rows, score, group, original, related, searched)


def _evenly_by_group(group: np.ndarray, most: int) -> np.ndarray:
    """The indices of at most so many curves, shared equally among the sorted groups."""
    size = np.bincount(group)
    parts = zip(np.cumsum(size) - size, size, quotas(size, most), strict=True)
    return np.concatenate([start + evenly(n, allowed) for start, n, allowed in parts])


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
    if metric != "values" and training.is_large and not d:
        views += training.of_patterns_of_all(metric != "shape", on_threads)
        if metric != "auto":
            views += _of_shape(training, metric == "both", candidates.SHAPE_DIMENSION, True)
    elif metric != "values":
        shape_d = d or candidates.SHAPE_DIMENSION
        if metric != "auto":
            views += _of_shape(training, metric == "both", shape_d, not d)
        else:
            views += training.of_shape(False, shape_d, not d)
            views += [] if d else training.of_shape(True, 0, True)
        views += [] if d else training.of_patterns(metric != "shape")
    if metric != "shape":
        views += [training.principal(d or 24), None if d else training.discriminant_of_values()]
        if n_groups <= candidates.FEW_GROUPS:
            size = d or candidates.WINDOW_DIMENSION
            windows = find_windows(training.basis, fit.eigenvalue[:rank], size, floor)
            views += map(training.window, windows)
    found, rules = [view for view in views if view], []
    for number, view in enumerate(found):
        most = d or len(view.functions)
        most = most if d or view.discriminates else min(most, largest)
        rules += candidates.on_view(
            number, view.kind, most, bool(d), n_groups, len(training.members_of(view))
        )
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
    seated = next((number for number, view in enumerate(views) if view.kind == PATTERNS), None)
    committee = choose(
        [training.searched_scores(view) for view in views],
        training.group[training.searched],
        deal_folds(training.group[training.searched], training.subject[training.searched]),
        share,
        prior,
        rules,
        size if settings.bandwidth == "auto" else 1,
        [len(training.members_of(view)) / len(training.searched) for view in views],
        None if training.is_large else seated,
    )
    if committee is None:
        raise ValueError(
            f"The groups ({groups}) have too few distinct curves to choose among rules with "
            f"basis={settings.basis!r} and n_components={settings.n_components}. Use fewer "
            'components or basis="global", or fix the rule, as in n_components=1, '
            'bandwidth="silverman".'
        )
    return committee
