"""Fitting the Bayes classifier on kernel densities of scores."""

from __future__ import annotations

from collections.abc import Hashable

import xarray as xr

from .._density.gridded import Bandwidth
from .._fpca.decompose import check_fittable
from .._fpca.long_curves import Need
from .._fpca.options import MetricName, VariableScale
from .._sample.argument import Labelled
from .._sample.curves import PerCurve, read_curves
from .._sample.missing import Missing
from .labels import Priors, read_labels
from .saved import write_model
from .settings import BasisName, read_settings
from .subjects import read_subjects
from .train import train, with_typicality


def fit_classifier(
    curves: Labelled,
    dim: Hashable,
    labels: PerCurve,
    *,
    groups: PerCurve | None = None,
    metric: MetricName = "auto",
    n_components: int | None = None,
    basis: BasisName = "auto",
    bandwidth: Bandwidth = "auto",
    priors: Priors = None,
    missing: Missing = "drop",
    variable_scale: VariableScale = None,
    robust: bool | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Fit a Bayes classifier on kernel densities of the curves' scores.

    The posterior of a group is proportional to its prior times a Gaussian kernel estimate of
    the density of its scores. Settings that are left open are chosen by cross-validation
    within the training curves. The published rule is
    ``n_components=3, basis="group", bandwidth="silverman"``.

    Dask input is read as in `fpca`. The densities rest on at most 24,000 curves.

    Parameters
    ----------
    curves
        A DataArray, or a Dataset whose variables along `dim` are analysed jointly.
    dim
        The dimension that the curves run along. Every other dimension indexes samples.
    labels
        The group of each curve: a coordinate's name or a DataArray, of any type. Curves whose
        label is NaN, None or "" are left out; -1 is a label like any other.
    groups
        The subject, site or batch of each curve, as the name of a coordinate or a dimension, or a
        DataArray. Curves with the same value are held out together when settings are chosen, so
        that posteriors and `is_outlier` suit new subjects. By default those are the curves that
        share one entry of `labels`, such as replicates along a dimension that it lacks.
    metric
        What the scores describe: the curves' "values", their "shape" (local slope, curvature and
        recurring patterns, which tolerate differences in timing and ignore level), or "both".
        "auto" draws on each as far as the training curves warrant, or on values if `basis` or
        `bandwidth` is given.
    n_components
        The number of principal components.
    basis
        The components of all curves ("global"), of the covariance within groups ("pooled"),
        or of each group's own covariance ("group"). If the bandwidth is open too, "auto" also
        tries the directions that best tell the groups apart, and the components of halves and
        quarters of the argument's range.
    bandwidth
        The kernel's standard deviation: "silverman" for each group and score, a number, or one
        per component. Each of these gives a single rule. "auto" also tunes the kernel's shape,
        and averages the posteriors of a committee of up to 10 rules.
    priors
        By default the groups' shares of the training curves. Otherwise "equal", a mapping from
        label to weight, or weights in the order of the sorted labels.
    missing, variable_scale
        As in `fpca`.
    robust
        Leave wild curves out of training, unless most of their group is like them. On by
        default, except with the paper's ``bandwidth="silverman"``.
    seed
        Seeds the subsamples of a large training set.

    Returns
    -------
    xarray.Dataset
        The model, for `predict` and `group_density`. It has no per-curve variables.

    Notes
    -----
    Each candidate rule is tried at eight bandwidths, and rated by its Brier score in six folds that
    are dealt by distance from the mean curve. Up to eight rules join the committee, each time the
    one that most lowers its score. The two best rules on patterns are exempt, since in a small
    sample other candidates win by luck: they get half of the weight, unless another share is better
    by three standard errors. Discriminant directions come from a ridge regression, and their
    densities from leave-one-out scores, which are spread as those of new curves will be.

    `typicality` is a cross-conformal p-value among up to 500 training curves (more with over 62
    groups). It joins four distances from the mean of the predicted group: in the values, in the
    discriminant scores, and in the values and the patterns once the directions in which groups
    usually vary have been discounted.

    There may be up to 256 groups. A group of one curve borrows the pooled spread, and
    ``basis="group"`` needs more curves than components in every group. The 24,000 curves are shared
    equally among the groups, so rare ones stay whole, and the search uses 1,200 of them. Beyond
    2,400 curves, patterns replace shape and compete like any other scores. Neighbouring kernels are
    merged beyond 4,000 in a committee, and other bases are sought within the first 512 global
    components.

    Examples
    --------
    >>> import fdsmbp
    >>> curves = fdsmbp.datasets.horseshoes((60, 40))
    >>> model = fdsmbp.fit_classifier(curves, "t", "group")
    >>> model.prior.values
    array([0.6, 0.4])
    """
    settings = read_settings(
        n_components, metric, basis, bandwidth, priors, missing, variable_scale, robust, seed
    )
    sample = read_curves(curves, dim)
    check_fittable(sample, Need(settings.n_components))
    label, subject = read_labels(sample, labels), read_subjects(sample, labels, groups)
    trained = with_typicality(train(sample, label, subject, settings), settings)
    return write_model(sample, trained, **settings.attrs())
