"""From curves to scores, block by block."""

from functools import partial

from .. import _blocks
from .._sample.curves import Curves
from .._sample.missing import check_missing, report_gaps
from .._sample.results import SAMPLES, Field
from .kernels.basis import Basis


def project(curves: Curves, basis: Basis, missing: str) -> tuple[_blocks.Array, _blocks.Array]:
    """Scores and `valid` of new curves. Only in memory can dropped curves be counted."""
    check_missing(missing)
    score, valid, gappy = project_blocks(curves, basis, missing)
    if not _blocks.is_lazy(gappy):
        report_gaps(int(gappy.sum()), int(gappy.sum() + valid.sum()), missing)
    return score, valid


def score_field(score: _blocks.Array) -> Field:
    return Field((SAMPLES, "component"), score, "principal component score")


def valid_field(valid: _blocks.Array) -> Field:
    return Field((SAMPLES,), valid, "curve has all the values needed")


def project_blocks(curves: Curves, basis: Basis, missing: str) -> tuple[_blocks.Array, ...]:
    outputs: list[_blocks.Output] = [((len(basis.functions),), float), ((), bool), ((), bool)]
    kernel = partial(basis.project, missing=missing)
    return _blocks.map_curves(kernel, [curves.values], curves.sample_dims, outputs)
