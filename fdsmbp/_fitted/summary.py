"""What a result says, in a few lines for the terminal and for notebooks."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._io.results import slabs
from .._prepare.record import fitted_steps, in_words
from .._sample.saved import check_fitted
from .report import Report, Table

Parts = Iterator[str | Table]


def summary(result: xr.Dataset) -> Report:
    """Say in a few lines what a result holds: the same that the command line prints.

    A fit is described from what it recorded, with no reading of curves. The labels of a
    prediction are counted, which computes them if they are lazy.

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
    kind = check_fitted(result, _KINDS)
    parts: list[str | Table] = [_sample(result, result.attrs.get("n_valid"))]
    records = dict.fromkeys(in_words(steps) for steps in fitted_steps(result) if steps)
    parts += [f"Preparation: {words}" for words in records]
    return Report.of([*parts, *_KINDS[kind](result)])


def _sample(result: xr.Dataset, n_valid: int | None) -> str:
    attrs = result.attrs
    total: Any = attrs.get("n_total", n_valid) if "smbp_kind" in attrs else result["valid"].size
    names = result["variable"].values if "variable_scale" in result else [attrs.get("curve_name")]
    line = "Curves" if total is None else f"{total:,} curve{'s' * int(total != 1)}"
    if names[0] is not None:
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
    yield from _fpca(result)
    yield _sizes("cluster", _recorded_counts(result, "cluster"))


def _classifier(result: xr.Dataset) -> Parts:
    yield f"Components: {result.attrs['n_components']}"
    yield f"Basis: {result.attrs['basis']}"
    yield _sizes("class", _recorded_counts(result, "group"))


def _cross_validation(result: xr.Dataset) -> Parts:
    error = result["error"]
    yield f"Share of held-out curves that were misclassified, over {error.sizes['repeat']} splits:"
    trials = error if "n_components" in error.dims else error.expand_dims(n_components=["chosen"])
    yield [("components", "mean error", "standard deviation")] + [
        (str(trial["n_components"].item()), f"{trial.mean():.1%}", f"{trial.std():.1%}")
        for trial in trials.transpose("n_components", ...)
    ]


def _tuning(result: xr.Dataset) -> Parts:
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
    yield [("radius", "counted", "approximated")] + [
        (f"{row.Index:g}", f"{row.empirical:.3g}", f"{row.approximation:.3g}")
        for row in means.itertuples()
    ]


def _prediction(result: xr.Dataset) -> Parts:
    n_valid, counts = 0, Counter[Any]()
    names = [name for name in ("valid", "label") if name in result]
    for slab in slabs(result[names].drop_vars(list(result.coords), errors="ignore")):
        valid = np.ravel(slab["valid"].values)
        n_valid += int(valid.sum())
        if "label" in slab:
            counts.update(pd.Series(np.ravel(slab["label"].values)[valid]).value_counts().to_dict())
    yield _sample(result, n_valid)
    if counts:
        yield _sizes("class" if "group" in result.dims else "cluster", dict(sorted(counts.items())))


def _recorded_counts(result: xr.Dataset, dim: str) -> dict[Any, int]:
    columns = (np.ravel(result[name].values).tolist() for name in (dim, "n_curves"))
    return dict(zip(*columns, strict=True))


def _sizes(title: str, counts: Mapping[Any, int]) -> list[list[str]]:
    total = sum(counts.values())
    rows = [[str(key), f"{count:,.0f}", f"{count / total:.1%}"] for key, count in counts.items()]
    return [[title, "curves", "share"], *rows]


_KINDS = {
    "fpca": _fpca,
    "cluster": _clustering,
    "classifier": _classifier,
    "cross_validation": _cross_validation,
    "tuning": _tuning,
    "small_ball": _small_ball,
}
