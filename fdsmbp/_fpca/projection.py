"""From curves to scores and to whatever else is measured per curve, in one lazy read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .. import _blocks
from .._blocks.kernels.rows import batches
from .._sample.curves import Curves
from .._sample.missing import check_missing, report_gaps
from .._sample.results import SAMPLES, Field
from .kernels.basis import Basis

Measured = dict[str, _blocks.Array]


@dataclass(frozen=True, eq=False)
class Measure:
    """A kernel from the complete rows and scores of valid curves to one array per output.

    Each output has a name, a shape per curve, a type, and a value for curves that are not valid.
    """

    kernel: Callable[[np.ndarray, np.ndarray], Sequence[np.ndarray]]
    outputs: Mapping[str, tuple[tuple[int, ...], DTypeLike, Any]]
    n_scores: int = 0  # how many the kernel needs


def measure(
    curves: Curves,
    basis: Basis,
    missing: str,
    measures: Sequence[Measure] = (),
    n_scores: int | None = None,
) -> Measured:
    """`score`, `valid`, `gappy`, the outputs of the measures and, for modelled gaps, `known`.

    The measures see the scores on all of `basis`, of which the first `n_scores` are returned.
    """
    d = len(basis.functions) if n_scores is None else n_scores
    outputs: dict[str, Any] = {"score": ((d,), float), "valid": ((), bool), "gappy": ((), bool)}
    outputs |= {"known": ((), np.float32)} if missing == "model" else {}
    layout: dict[str, Any] = outputs | {k: v[:2] for m in measures for k, v in m.outputs.items()}
    kernel = partial(_measure, basis, missing, tuple(measures), layout)
    arrays = _blocks.map_curves(kernel, [curves.values], curves.sample_dims, [*layout.values()])
    return dict(zip(layout, arrays, strict=True))


def measure_new(
    curves: Curves,
    basis: Basis,
    missing: str,
    measures: Sequence[Measure] = (),
    n_scores: int | None = None,
) -> Measured:
    """`measure` for curves that no fit has checked. Only in memory can gaps be counted."""
    check_missing(missing)
    if missing == "model" and basis.gaps is None:
        raise ValueError(
            'This model was saved before missing="model" existed and holds no model of gaps; '
            "fit it again, or fill the curves with fill_gaps first."
        )
    found = measure(curves, basis, missing, measures, n_scores)
    if not _blocks.is_lazy(gappy := found["gappy"]):
        report_gaps(int(gappy.sum()), int(gappy.sum() + found["valid"].sum()), missing)
    return found


def score_field(score: _blocks.Array) -> Field:
    return Field((SAMPLES, "component"), score, "principal component score")


def valid_field(valid: _blocks.Array) -> Field:
    return Field((SAMPLES,), valid, "curve has all the values needed")


def _measure(
    basis: Basis, missing: str, measures: Sequence[Measure], layout: dict, block: np.ndarray
) -> list[np.ndarray]:
    out = {name: np.empty((len(block), *shape), kind) for name, (shape, kind) in layout.items()}
    # Some measures pay for each call, and others for rows that leave the cache.
    at_least = max(1, min(256, 2**22 // block.shape[1])) if measures else 16
    for batch in batches(len(block), block.shape[1], at_least):
        rows, score, valid, gappy, known = basis.read(block[batch], missing, batch.start)
        out["score"][batch] = score[:, : out["score"].shape[1]]
        out["valid"][batch], out["gappy"][batch] = valid, gappy
        if "known" in out:
            out["known"][batch] = np.where(valid, known, np.nan)
        chosen = slice(None) if valid.all() else valid
        for each in measures:
            for name, (*_, blank) in each.outputs.items():
                out[name][batch] = blank
            if valid.any():
                found = each.kernel(rows[chosen], score[chosen])
                for name, values in zip(each.outputs, found, strict=True):
                    out[name][batch][chosen] = values
    return list(out.values())
