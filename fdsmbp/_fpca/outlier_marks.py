"""`is_outlier` in fits and predictions, and the fence that a model keeps for it."""

from dataclasses import replace
from functools import partial
from operator import add

import numpy as np
import xarray as xr

from .. import _blocks
from .._checks import warn
from .._sample.curves import Curves
from .._sample.results import POINTS, SAMPLES, Field
from .._sample.saved import check_fitted, read_points
from .decomposition import Decomposition
from .kernels.basis import Basis
from .kernels.fence import Fence, fit_fence
from .kernels.wild import Screen, usual_group_size
from .projection import Measure, Measured

_NEEDS = {
    "reference_function": ("reference_component", POINTS),
    "reference_score": ("reference", "reference_component"),
}
_FEWEST_TO_WARN = 3


def fence_of(fit: Decomposition, smallest_group: int | None = None) -> Fence:
    """A group that is smaller than the smallest, or too small for a cluster, lies outside it."""
    n, smallest = len(fit.sample), smallest_group or fit.options.group_size or np.inf
    share = min(usual_group_size(n) / max(n, 10), smallest / fit.size)
    return fit_fence(fit.basis, fit.sample, share)


def outlier_measure(
    fence: Fence | None, screen: Screen | None = None, *, own: bool = False
) -> Measure:
    """`is_outlier` and, with a screen, `is_wild`.

    The scores that the measure is given must start with the fence's, unless it takes its `own`.
    """
    names = ["is_outlier", "is_wild"] if screen else ["is_outlier"]
    outputs = dict.fromkeys(names, ((), bool, False))
    n_scores = len(fence.basis.functions) if fence and not own else 0
    return Measure(partial(_marks, fence, screen, own), outputs, n_scores)


def outlier_field(is_outlier: _blocks.Array) -> Field:
    return Field((SAMPLES,), is_outlier, "curve lies far from the fitted curves")


def count_marked(marked: _blocks.Array, curves: Curves) -> int:
    return int(_blocks.reduce_curves(np.count_nonzero, add, [marked], curves.sample_dims))


def fence_fields(fence: Fence) -> dict[str, Field]:
    parts = {
        "reference_function": (fence.basis.functions.copy(), "component for telling outliers"),
        "reference_score": (fence.reference, "score of a reference curve for telling outliers"),
    }
    return {name: Field(_NEEDS[name], *part) for name, part in parts.items()}


def fence_attrs(fence: Fence) -> dict[str, float]:
    return {"outlier_rank": fence.rank, "outlier_radius": fence.limit}


def read_fence(fitted: xr.Dataset, basis: Basis) -> Fence | None:
    """A result without one marks no curve."""
    if "outlier_rank" not in fitted.attrs:
        return None
    check_fitted(fitted, [fitted.attrs["smbp_kind"]], _NEEDS, ["outlier_radius"])
    return Fence(
        replace(basis, functions=read_points(fitted, "reference_function")),
        fitted["reference_score"].transpose("reference", ...).values,
        int(fitted.attrs["outlier_rank"]),
        float(fitted.attrs["outlier_radius"]),
    )


def warn_if_most_are_outliers(found: Measured) -> None:
    """Lazy curves cannot be counted."""
    if _blocks.is_lazy(found["is_outlier"]):
        return
    n_far, n_valid = int(found["is_outlier"].sum()), int(found["valid"].sum())
    if n_far >= _FEWEST_TO_WARN and n_far > n_valid / 2:
        warn(
            f"{n_far} of {n_valid} curves are unlike all the fitted ones (is_outlier=True), so "
            "their labels mean little. Check that they have the same units and preparation."
        )


def _marks(
    fence: Fence | None, screen: Screen | None, own: bool, rows: np.ndarray, score: np.ndarray
) -> list[np.ndarray]:
    far = np.zeros(len(rows), dtype=bool)
    if fence:
        far = fence.is_outlier(rows, fence.basis.scores(rows) if own else score)
    if not screen:
        return [far]
    wild = screen.is_wild(rows)
    return [far | wild, wild]
