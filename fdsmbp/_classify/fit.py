"""Fitting the Bayes classifier on kernel densities of principal component scores."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from .. import _blocks
from .._blocks.kernels.lottery import quotas
from .._checks import check_choice, check_count, given_bandwidths, warn
from .._density.gridded import Bandwidth
from .._fpca.decompose import Decomposition, VariableScale, check_fittable, decompose
from .._fpca.kernels.basis import Basis, fixed_signs
from .._fpca.subsample import draw_scores
from .._sample.argument import Labelled
from .._sample.curves import Curves, PerCurve, read_curves
from .._sample.missing import Missing, check_missing
from .kernels.bayes_rules import BASES, Groups, Rule
from .kernels.committee import DIMENSIONS, WINDOW_DIMENSIONS, candidates, choose, window_candidates
from .kernels.mixtures import Member, Mixture, condense
from .kernels.windows import Window, find_windows
from .labels import (
    Priors,
    find_groups,
    group_codes,
    group_priors,
    is_labelled,
    present_groups,
    read_labels,
)
from .saved import Classifier, Training, write_model

BasisName = Literal["auto", "global", "pooled", "group"]

_MAX_KERNELS = 24_000  # in a model; also the most curves that the densities rest on
_COMMITTEE = (4, 14)
_MAX_RANK = 512  # global components within which pooled and per-group bases are found
_NOISE = 1e-10  # components with less of the first one's variance are too inexact to choose


@dataclass(frozen=True)
class Settings:
    """The checked options of `fit_classifier`."""

    n_components: int | None
    basis: str
    bandwidth: str | tuple[float, ...]
    priors: Priors
    missing: str
    variable_scale: VariableScale
    seed: int

    def attrs(self) -> dict[str, Any]:
        priors = self.priors if isinstance(self.priors, str) else "given"
        return {
            "missing": self.missing,
            "bandwidth": self.bandwidth if isinstance(self.bandwidth, str) else "given",
            "priors": "estimated" if self.priors is None else priors,
            "seed": self.seed,
        }


def fit_classifier(
    curves: Labelled,
    dim: Hashable,
    labels: PerCurve,
    *,
    n_components: int | None = None,
    basis: BasisName = "auto",
    bandwidth: Bandwidth = "auto",
    priors: Priors = None,
    missing: Missing = "drop",
    variable_scale: VariableScale = None,
    seed: int = 0,
) -> xr.Dataset:
    """Fit a Bayes classifier on kernel densities of principal component scores.

    The posterior of a group is proportional to its prior times a Gaussian kernel estimate of
    the density of its scores. Settings that are left open are chosen by cross-validation
    within the training curves. The published rule is
    ``n_components=3, basis="group", bandwidth="silverman"``.

    Dask input is read twice. The densities rest on at most 24,000 curves.

    Parameters
    ----------
    curves
        A DataArray, or a Dataset whose variables along `dim` are analysed jointly.
    dim
        The dimension that the curves run along. Every other dimension indexes samples.
    labels
        The group of each curve: a coordinate's name or a DataArray, of any type. Curves whose
        label is NaN, None or "" are left out; -1 is a label like any other.
    n_components
        The number of scores.
    basis
        The components of all curves ("global"), of the covariance within groups ("pooled"),
        or of each group's own covariance ("group"). If the bandwidth is open too, "auto" also
        tries the components of halves and quarters of the argument's range.
    bandwidth
        The kernel's standard deviation: "silverman" for each group and score, a number, or one
        per component. Each of these gives a single rule. "auto" also tunes the kernel's shape,
        and averages the posteriors of a committee of up to 14 rules.
    priors
        By default the groups' shares of the training curves. Otherwise "equal", a mapping from
        label to weight, or weights in the order of the sorted labels.
    missing, variable_scale
        As in `fpca`.
    seed
        Seeds the subsample of more than 24,000 curves; smaller fits involve no chance.

    Returns
    -------
    xarray.Dataset
        The model, for `predict` and `group_density`. It has no per-curve variables.

    Examples
    --------
    >>> import fdsmbp
    >>> curves = fdsmbp.datasets.horseshoes((60, 40))
    >>> model = fdsmbp.fit_classifier(curves, "t", "group")
    >>> model.prior.values
    array([0.6, 0.4])
    """
    settings = read_settings(n_components, basis, bandwidth, priors, missing, variable_scale, seed)
    sample = read_curves(curves, dim)
    check_fittable(sample, settings.n_components)
    training = train(sample, read_labels(sample, labels), settings)
    return write_model(sample, training, **settings.attrs())


def read_settings(
    n_components: int | None,
    basis: str,
    bandwidth: Bandwidth,
    priors: Priors,
    missing: str,
    variable_scale: VariableScale,
    seed: int,
) -> Settings:
    """Check the options that can be checked without the curves."""
    check_count("n_components", n_components)
    check_count("seed", -1 if seed is None else seed, least=0)
    check_choice("basis", basis, ("auto", *BASES))
    check_missing(missing)
    if isinstance(priors, str):
        check_choice("priors", priors, ("equal",))
    shape: str | tuple[float, ...]
    if isinstance(bandwidth, str):
        check_choice("bandwidth", bandwidth, ("auto", "silverman"))
        shape = bandwidth
    else:
        shape = given_bandwidths(bandwidth, n_components)
        n_components = len(shape) if np.ndim(bandwidth) else n_components
    return Settings(n_components, basis, shape, priors, missing, variable_scale, seed)


def train(
    curves: Curves, label: _blocks.Array, settings: Settings, titles: np.ndarray | None = None
) -> Training:
    """Read the curves twice, choose the rules and estimate their densities.

    `titles` names the groups where `label` holds only their codes.
    """
    fit, names = labelled_fit(curves, label, settings)
    rank = min(
        len(fit.eigenvalue), max(_MAX_RANK, fit.count_components(settings.n_components or 1, 1))
    )
    group = group_codes(curves, label, names)
    draw = draw_scores(fit, rank, _MAX_KERNELS, settings.seed, (group, len(names)))
    names = names if titles is None else titles
    present = present_groups(names, draw.count)
    names, count = names[present], draw.count[present]
    prior = group_priors(settings.priors, names, count)
    scores = [draw.rows[draw.group == code] for code in present]
    _warn_of_a_dominant_curve(draw.rows[:, :8])
    everything, windows = fit.basis.first(rank), []
    if settings.basis == settings.bandwidth == "auto":
        d, floor = settings.n_components or WINDOW_DIMENSIONS[-1], _NOISE * fit.eigenvalue[0]
        windows = find_windows(everything, fit.eigenvalue[:rank], d, floor)
    rules, brier = _choose_rules(fit, windows, scores, count, prior, names, settings)
    members, functions, bases = _members(everything, windows, scores, count, names, rules)
    classifier = Classifier(names, prior, replace(everything, functions=functions), members)
    return Training(classifier, rules, bases, count, len(draw.rows), brier)


def labelled_fit(
    curves: Curves, label: _blocks.Array, settings: Settings
) -> tuple[Decomposition, np.ndarray]:
    """The principal components of the curves that have a label, and the sorted groups."""
    names, partly_labelled = find_groups(curves, label)
    values, dims = curves.values, (*curves.sample_dims, curves.dim)
    if partly_labelled:
        output = values.shape[-1:], np.result_type(values.dtype, np.float32)
        (values,) = _blocks.map_curves(_blank, [values, label], curves.sample_dims, [output])
    n, coords = len(curves.position), {curves.dim: curves.position}
    arrays = {
        name: xr.DataArray(values[..., i * n : (i + 1) * n], coords, dims, name)
        for i, name in enumerate(curves.variables)
    }
    data = xr.Dataset(arrays) if curves.joint else next(iter(arrays.values()))
    d, missing, scale = settings.n_components, settings.missing, settings.variable_scale
    return decompose(data, curves.dim, d, missing, None, scale), names


def _blank(rows: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray]:
    """Unlabelled curves must count for neither the basis nor the gaps."""
    return (np.where(is_labelled(labels)[:, None], rows, np.nan),)


def _warn_of_a_dominant_curve(score: np.ndarray) -> None:
    """Such a curve pushes the components that tell the groups apart below rounding error."""
    squares = ((score - np.median(score, axis=0)) ** 2).sum(axis=1)
    if np.quantile(squares, 0.9) < 1e-8 * squares.max():
        warn(
            "Some curves lie over 10,000 times further from the median curve than nine in ten do, "
            "which can hide all other differences. If they hold fill values, mask those first."
        )


def _choose_rules(
    fit: Decomposition,
    windows: list[Window],
    scores: list[np.ndarray],
    count: np.ndarray,
    prior: np.ndarray,
    names: np.ndarray,
    settings: Settings,
) -> tuple[list[Rule], float | None]:
    d, share = settings.n_components, count / count.sum()
    # Leave the covariance within groups some degrees of freedom in every fold.
    largest = min(
        int((fit.eigenvalue > _NOISE * fit.eigenvalue[0]).sum()),
        max(int(0.8 * count.sum()) - len(count), 1),
    )
    rules = candidates(settings.basis, d, settings.bandwidth, largest)
    for view, window in enumerate(windows, 1):
        rules += window_candidates(view, d, min(largest, len(window.functions)))
    if len(rules) > 1:
        leading = max(DIMENSIONS[-1], d or 0) * (1 if settings.basis in ("auto", "global") else 2)
        loadings = [np.eye(scores[0].shape[1])[:, :leading], *(w.loading for w in windows)]
        # Large samples need less averaging, and more kernels for each member.
        size = int(np.clip(_MAX_KERNELS // count.sum(), *_COMMITTEE))
        chosen, brier = choose(
            scores, loadings, share, prior, rules, size if settings.bandwidth == "auto" else 1
        )
        if chosen:
            return chosen, brier
        raise ValueError(
            f"The groups ({_sizes(names, count)}) have too few distinct curves to choose among "
            f"rules with basis={settings.basis!r} and n_components={d}. Use fewer components or "
            'basis="global", or fix the rule, as in n_components=1, bandwidth="silverman".'
        )
    rank = Groups(scores, share).rank(rules[0].basis)
    if rank < rules[0].n_components:
        raise ValueError(
            f"basis={settings.basis!r} has only {rank} components, not {rules[0].n_components}: "
            f"the groups ({_sizes(names, count)}) vary in too few directions. Use fewer "
            'components or basis="global".'
        )
    return rules, None


def _sizes(names: np.ndarray, count: np.ndarray) -> str:
    return ", ".join(f"{n} of {name!r}" for name, n in zip(names.tolist(), count, strict=True))


def _members(
    everything: Basis,
    windows: list[Window],
    scores: list[np.ndarray],
    count: np.ndarray,
    names: np.ndarray,
    rules: list[Rule],
) -> tuple[list[Member], np.ndarray, list[tuple[str, int]]]:
    """Each rule's densities, the functions in use end to end, and each basis's name and length."""
    members, bases = {}, []
    functions: list[np.ndarray] = []
    point_scale = np.repeat(everything.scale, len(everything.position))
    for view, kind in sorted({(rule.view, rule.basis) for rule in rules}):
        users = [rule for rule in rules if (rule.view, rule.basis) == (view, kind)]
        d = max(rule.n_components for rule in users)
        if view:
            window = windows[view - 1]
            titles, stack = [window.name], window.functions[None, :d]
            groups = Groups(
                [score @ window.loading[:, :d] for score in scores], count / count.sum()
            )
        else:
            titles = [f"group {name}" for name in names] if kind == "group" else [kind]
            width = d if kind == "global" else len(everything.functions)
            groups = Groups([score[:, :width] for score in scores], count / count.sum())
            stack = groups.frame(kind)[: len(titles), :, :d].mT @ everything.functions[:width]
            signs = np.array(
                [fixed_signs(each / point_scale, everything.position) for each in stack]
            )
            groups.orient(kind, signs)
            stack *= signs[:, :, None]
        first = sum(map(len, functions))
        columns = [first + d * group * (kind == "group") for group in range(len(names))]
        for rule in users:
            members[rule] = Member(_densities(groups, rule, _MAX_KERNELS // len(rules)), columns)
        functions.extend(stack)
        bases += [(title, d) for title in titles]
    return [members[rule] for rule in rules], np.vstack(functions), bases


def _densities(groups: Groups, rule: Rule, n_kernels: int) -> list[Mixture]:
    sizes = np.array([len(score) for score in groups.scores])
    return [
        condense(Mixture(groups.centres(rule, g), np.full(n, 1 / n), covariance), allowed)
        for g, (n, covariance, allowed) in enumerate(
            zip(sizes, groups.kernel_covariances(rule), quotas(sizes, n_kernels), strict=True)
        )
    ]
