"""From curves to scores and to whatever else is measured per curve, in one lazy read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .. import _blocks
from .._blocks.kernels.rows import batches
from .._sample.curves import Curves
from .._sample.missing import check_missing, report_gaps
from .._sample.results import SAMPLES, Field
from .kernels.basis import Basis, Reading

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
    kernel = _Measurer(basis, missing, tuple(measures), layout)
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


def kept(found: Measured) -> Measured:
    """Compute the outputs of a fit now, in one read."""
    names = [name for name in found if name != "gappy" and found[name].size]
    return found | dict(zip(names, _blocks.keep(*(found[name] for name in names)), strict=True))


def score_field(score: _blocks.Array) -> Field:
    return Field((SAMPLES, "component"), score, "principal component score")


def valid_field(valid: _blocks.Array) -> Field:
    return Field((SAMPLES,), valid, "curve has all the values needed")


@dataclass(frozen=True, eq=False)
class _Measurer:
    basis: Basis
    missing: str
    measures: tuple[Measure, ...]
    layout: Mapping[str, _blocks.Output]

    def __call__(self, rows: np.ndarray) -> list[np.ndarray]:
        out = {k: np.empty((len(rows), *shape), kind) for k, (shape, kind) in self.layout.items()}
        # Some measures pay for each call, and others for rows that leave the cache.
        for batch in batches(
            len(rows), rows.shape[1], at_least=max(1, min(256, 2**22 // rows.shape[1]))
        ):
            reading = self.basis.read(rows[batch], self.missing, batch.start)
            self._store(reading, {name: values[batch] for name, values in out.items()})
        return list(out.values())

    def _store(self, reading: Reading, out: dict[str, np.ndarray]) -> None:
        out["score"][:] = reading.score[:, : out["score"].shape[1]]
        out["valid"][:], out["gappy"][:] = reading.valid, reading.gappy
        if "known" in out:
            out["known"][:] = np.where(reading.valid, reading.known, np.nan)
        valid = slice(None) if reading.valid.all() else reading.valid
        rows, score = reading.rows[valid if self.measures else slice(0)], reading.score[valid]
        for each in self.measures:
            for name, (*_, blank) in each.outputs.items():
                out[name][:] = blank
            if len(rows):
                for name, values in zip(each.outputs, each.kernel(rows, score), strict=True):
                    out[name][valid] = values
