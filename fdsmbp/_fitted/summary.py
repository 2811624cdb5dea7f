"""What a result says, in a few lines for the terminal and for notebooks."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._classify.labels import is_labelled
from .._cluster.certainty import Certainty
from .._fpca.saved import fitted_variables
from .._io.rows import slabs
from .._prepare.align import is_alignment
from .._prepare.record import fitted_steps, in_words
from .._sample.saved import check_fitted
from .report import Report, Table

Parts = Iterator[str | Table]

_MOST_COLUMNS = 10
_SEPARATION = {
    "gap": "gap = almost no curves lie between it and its nearest cluster",
    "dip": "dip = the density falls between them",
    "none": "none = the density does not clearly fall, so a continuum may have been cut",
}


def summary(result: xr.Dataset) -> Report:
    """Say in a few lines what a result holds: the same that the command line prints.

    A fit is described from what it recorded, with no reading of curves. The labels of a
    prediction, or of a clustering with known groups, are counted, which computes lazy ones.

    Parameters
    ----------
    result
        Any result or model of fdsmbp, or what `predict` returned.

    Returns
    -------
    str
        Text, which Jupyter shows as HTML.

    Examples
    --------
    >>> import fdsmbp
    >>> fdsmbp.summary(fdsmbp.fpca(fdsmbp.datasets.tecator(), "wavelength", n_components=2))
    215 curves of absorbance, 100 points along wavelength
    Components: 2; variance explained: 98.7%, 99.6%
    """
    if isinstance(result, xr.Dataset) and "smbp_kind" not in result.attrs and "valid" in result:
        return Report.of(list(_prediction(result)))
    if is_alignment(result):
        left = int((~result["is_aligned"]).sum())
        marked = [f"{left:,} could not be aligned, and are left as they were"] * bool(left)
        return Report.of([_sample(result, None), *_preparation(result), *marked])
    kind = check_fitted(result, _KINDS)
    sample = _sample(result, result.attrs.get("n_valid"))
    return Report.of([sample, *_preparation(result), *_KINDS[kind](result)])


def _preparation(result: xr.Dataset) -> Parts:
    steps = fitted_steps(result)
    records, names = list(map(in_words, steps)), fitted_variables(result)
    if len(set(records)) > 1:
        if len(names) != len(records):  # most reports do not keep the names
            names = [f"variable {number + 1}" for number in range(len(records))]
        for name, words in zip(names, records, strict=True):
            yield f"Preparation of {name}: {words}"
    elif any(steps):
        yield f"Preparation: {records[0]}"


def _sample(result: xr.Dataset, n_valid: int | None) -> str:
    attrs = result.attrs
    total: Any = attrs.get("n_total", n_valid) if "smbp_kind" in attrs else result["valid"].size
    line = "Curves" if total is None else f"{total:,} curve{'s' * int(total != 1)}"
    if names := fitted_variables(result):
        line += f" of {', '.join(map(str, names))}"
    if "n_points" in attrs:
        line += f", {attrs['n_points']:,} points along {attrs['dim']}"
    if n_valid is not None and n_valid < total:
        lacking = "values or labels" if attrs.get("smbp_kind") == "classifier" else "values"
        line += f"; {total - n_valid:,} left out for missing {lacking}"
    return line


def _fpca(result: xr.Dataset) -> Parts:
    shares = [f"{share:.1%}" for share in np.ravel(result["fev"].values)]
    shown = shares if len(shares) < 9 else [*shares[:6], "...", shares[-1]]
    yield f"Components: {len(shares)}; variance explained: {', '.join(shown)}"


def _clustering(result: xr.Dataset) -> Parts:
    attrs = result.attrs
    if "method" in attrs:
        metric = attrs["metric"].replace("both", "values and shape")
        how = "a grid" if attrs["method"] == "grid" else f"nearest neighbours in {metric}"
        reason = attrs["method_reason"]
        yield f"Method: {how}" + f", because {reason}" * (reason != "it is the default")
    if attrs["missing"] == "model":
        yield "Missing values were estimated; known_share tells how well each curve is known."
    yield from _fpca(result)
    table = _sizes("cluster", _recorded_counts(result, "cluster"))
    words = np.ravel(result["separation"].values).tolist() if "separation" in result else []
    if attrs["n_clusters"] == 1:
        yield table
        yield (
            "One cluster: no dip in density parts the curves. To cut them anyway, give a number "
            "of clusters; if level or size hides their shapes, normalize them first."
        )
    elif words:
        for name, title in {"mean_confidence": "confidence", "stability": "stability"}.items():
            if name in result:
                cells = [title, *(f"{value:.2f}" for value in np.ravel(result[name].values))]
                table = [[*row, cell] for row, cell in zip(table, cells, strict=True)]
        yield [[*row, word] for row, word in zip(table, ["separation", *words], strict=True)]
        yield "Separation: " + "; ".join(
            text for word, text in _SEPARATION.items() if word in words
        )
    else:
        yield table
    yield from _number_of_clusters(result) if "cut" in result.dims else []
    yield from _outliers(result) if attrs.get("n_outliers") else []
    yield from _known_groups(result) if "adjusted_rand_index" in attrs else []


def _number_of_clusters(result: xr.Dataset) -> Parts:
    k, found, n = (int(result.attrs[name]) for name in ("n_clusters", "n_found", "n_repeats"))
    sure = Certainty.of(result)
    count = f"{round(sure.support * n)} of {n} repeats on four fifths of the curves found {k}"
    if k != found:
        yield f"The evidence favours {found} cluster{'s' * (found > 1)} rather than {k}."
    else:
        yield f"The number of clusters is {sure.words}: {count}."
    if k > 1 and np.isfinite(sure.agreement):
        index = f"Cut into {k}, the repeats agree at an adjusted Rand index of {sure.agreement:.2f}"
        yield index + ", so the borders are not sure" * sure.borders_move + "."
    if k == found and sure.rivals:
        others, first = " or ".join(map(str, sure.rivals)), sure.rivals[0]
        yield f"Nearly as good: {others}, which recut({first}) or --n-clusters {first} gives."


def against_known(result: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The label and the known group of each valid curve that has one in the coordinate `name`."""
    found = result[["label", "valid"]].compute()
    truth = result[name].variable.set_dims(dict(found["label"].sizes)).values
    counted = found["valid"].values & is_labelled(truth)
    return found["label"].values[counted], truth[counted]


def _known_groups(result: xr.Dataset) -> Parts:
    """An index is low also where the clusters only divide the groups, which a table shows."""
    attrs = result.attrs
    yield (
        f"Agreement with the known groups of {attrs['n_scored']:,} curves: adjusted Rand index "
        f"{attrs['adjusted_rand_index']:.2f} (1 is a perfect match, 0 is chance)"
    )
    if "label" in result and "valid" in result and attrs.get("known_groups") in result.coords:
        table = pd.crosstab(*against_known(result, attrs["known_groups"]))
        if table.shape[1] <= _MOST_COLUMNS:
            lines = ([str(name), *(f"{n:,}" for n in line)] for name, line in table.iterrows())
            yield [["cluster", *map(str, table.columns)], *lines]


def _outliers(result: xr.Dataset) -> Parts:
    count, wild = result.attrs["n_outliers"], result.attrs.get("n_wild", 0)
    yield (
        f"Outliers: {count:,} (marked in is_outlier)"
        + f", of which {wild:,} so wild that the fit left them out" * bool(wild)
    )


def _classifier(result: xr.Dataset) -> Parts:
    yield f"Rules: {result.sizes['member']}, on these scores: {result.attrs['basis']}"
    yield _sizes("group", _recorded_counts(result, "group"))
    if result.attrs.get("n_wild"):
        yield f"Wild curves left out of training: {result.attrs['n_wild']:,}"
    advice = "`fdsmbp validate` or cross_validate gives an unbiased error."
    if "confusion" in result:
        # The search draws more than their share from rare groups.
        table = result["confusion"].values
        tried = table.sum(axis=1) > 0
        right = np.diag(table)[tried] / table.sum(axis=1)[tried]
        error = 1 - np.average(right, weights=result["n_curves"].values[tried])
        yield (
            f"Error in the search: {error:.1%}. This is optimistic, since the same curves chose "
            f"the rules; {advice}"
        )
    else:
        yield f"The error was not estimated; {advice}"


def _confusion(count: xr.DataArray) -> Parts:
    names = list(map(str, count["group"].values.tolist()))
    values = count.transpose("group", "predicted_group").values
    if len(names) <= _MOST_COLUMNS:
        yield "Curves by known group (rows) and predicted group (columns):"
        lines = zip(names, values, strict=True)
        yield [["", *names], *([name, *(f"{n:,}" for n in line)] for name, line in lines)]
        return
    wrong = values * ~np.eye(len(names), dtype=bool)
    pairs = zip(*np.unravel_index(np.argsort(-wrong, axis=None)[:10], wrong.shape), strict=True)
    yield "The commonest mistakes:"
    rows = [[names[a], names[b], f"{wrong[a, b]:,}"] for a, b in pairs if wrong[a, b]]
    yield [["known", "predicted", "curves"], *rows]


def _cross_validation(result: xr.Dataset) -> Parts:
    error = result["error"].compute()
    splits = f"{error.sizes['repeat']} splits"
    if "n_subjects" in result.attrs:
        splits += f" that keep each of {result.attrs['n_subjects']} groups of curves together"
    if "n_components" in error.dims:
        yield f"Error on held-out curves, over {splits}:"
        yield [("components", "mean", "standard deviation")] + [
            (str(trial["n_components"].item()), f"{trial.mean():.1%}", f"{trial.std():.1%}")
            for trial in error.transpose("n_components", ...)
        ]
        return
    yield f"Error on held-out curves: {error.mean():.1%} (sd {error.std():.1%} over {splits})"
    yield from _confusion(result["confusion"])


def _tuning(result: xr.Dataset) -> Parts:
    result = result[["calinski_harabasz", "n_clusters"]].compute()
    index = result["calinski_harabasz"]
    if index.isnull().all():
        yield "Every setting gave one cluster."
        return
    best = result.isel(index.argmax(...))
    yield (
        f"The highest Calinski-Harabasz index, {best['calinski_harabasz']:.1f}, is at "
        f"bandwidth_scale={best['bandwidth_scale']:g} and mode_radius={best['mode_radius']:d}, "
        f"with {best['n_clusters']:d} clusters."
    )


def _small_ball(result: xr.Dataset) -> Parts:
    yield "Mean probability of a ball around a curve:"
    means = result[["empirical", "approximation"]].mean(result["valid"].dims).to_dataframe()
    shown = [f"{value:.3g}" if value <= 1 else "ball too large" for value in means["approximation"]]
    yield [("radius", "counted", "approximated")] + [
        (f"{radius:g}", f"{counted:.3g}", words)
        for (radius, counted), words in zip(means["empirical"].items(), shown, strict=True)
    ]


def _prediction(result: xr.Dataset) -> Parts:
    n_valid, n_far, counts = 0, 0, Counter[Any]()
    names = [name for name in ("valid", "label", "is_outlier") if name in result]
    for slab in slabs(result[names].drop_vars(list(result.coords), errors="ignore")):
        valid = np.ravel(slab["valid"].values)
        n_valid += int(valid.sum())
        n_far += int(slab["is_outlier"].sum()) if "is_outlier" in slab else 0
        if "label" in slab:
            counts.update(pd.Series(np.ravel(slab["label"].values)[valid]).value_counts().to_dict())
    yield _sample(result, n_valid)
    if counts:
        yield _sizes("group" if "group" in result.dims else "cluster", sorted(counts.items()))
    if n_far:
        advice = "; check their units and preparation" * (n_far > n_valid / 2)
        if not advice and (rate := result.attrs.get("false_alarm_rate")):
            advice = f"; about {rate * n_valid:,.0f} ({rate:.0%}) would be by chance"
        yield f"Unlike the fitted curves: {n_far:,} (marked in is_outlier){advice}"
    if "confusion" in result:
        yield f"Error: {result.attrs['error']:.1%} of {result.attrs['n_scored']:,} labelled curves"
        yield from _confusion(result["confusion"])


def _recorded_counts(result: xr.Dataset, dim: str) -> list[tuple[Any, int]]:
    """Not a dict, since a user may give several clusters one name."""
    columns = (np.ravel(result[name].values).tolist() for name in (dim, "n_curves"))
    return list(zip(*columns, strict=True))


def _sizes(title: str, counts: Sequence[tuple[Any, int]]) -> list[list[str]]:
    total = sum(count for _, count in counts)
    rows = [[str(key), f"{count:,.0f}", f"{count / total:.1%}"] for key, count in counts]
    return [[title, "curves", "share"], *rows]


_KINDS = {
    "fpca": _fpca,
    "cluster": _clustering,
    "classifier": _classifier,
    "cross_validation": _cross_validation,
    "outliers": _outliers,
    "tuning": _tuning,
    "small_ball": _small_ball,
}
