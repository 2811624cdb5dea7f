"""The reads of all curves that come before their scores."""

from dataclasses import dataclass, replace
from functools import partial
from operator import add

import numpy as np

from .. import _blocks
from .._sample.curves import Curves
from .._sample.missing import report_gaps
from .kernels.basis import Basis
from .kernels.krylov import scatter_product
from .kernels.survey import Survey, Surveyor
from .kernels.wild import Screen

_SAMPLE_VALUES = 2**23
_FEWEST_DRAWN = 64
_OVERSAMPLING = 8  # so that one read draws enough from a field that is mostly land


def curve_numbers(curves: Curves) -> _blocks.Array:
    """Each curve's place, counted in a way that transposing the samples does not change."""
    dims = curves.sample_dims
    order = sorted(range(len(dims)), key=lambda axis: str(dims[axis]))
    number = _blocks.curve_numbers(curves.values.transpose(*order, len(dims)), dims)
    return number.transpose(np.argsort(order).tolist())


@dataclass(frozen=True, eq=False)
class Reader:
    """Curves with their weights and the rule for their gaps."""

    curves: Curves
    weight: _blocks.Array | None
    missing: str

    def first_survey(self, surveyor: Surveyor, most_drawn: int) -> Survey:
        """Survey and draw from the curves, and tell the caller about those that are unusable."""
        size = min(most_drawn, max(_FEWEST_DRAWN, _SAMPLE_VALUES // self.curves.values.shape[-1]))
        cutoff = min(1.0, _OVERSAMPLING * size / self.curves.size)
        form = None if self.missing == "model" else surveyor.form
        surveyor = replace(surveyor, size=size, cutoff=cutoff, form=form)
        survey = self._read(surveyor)
        n_usable = self._check(survey)
        if cutoff < 1 and (
            survey.drawn is None or 2 * len(survey.drawn.rows) < min(size, n_usable)
        ):
            drawn = self._read(replace(surveyor, cutoff=1.0, form=None)).drawn
            survey = replace(survey, drawn=drawn)
        return survey

    def survey_again(self, surveyor: Surveyor, first: Survey) -> Survey:
        """The moments once gaps are modelled or wild curves screened."""
        assert first.drawn is not None
        _, rows, weight = first.drawn
        if len(rows) == first.n_usable:
            again = surveyor(rows, np.zeros(len(rows)), None if self.weight is None else weight)
        else:
            again = self._read(surveyor)
        return replace(first, moments=again.moments, n_wild=again.n_wild)

    def product(self, screen: Screen | None, extra: np.ndarray, basis: Basis) -> np.ndarray:
        """The scatter of the curves, plus that of the rows `extra`, applied to each function."""
        kernel = partial(scatter_product, basis, self.missing, screen)
        total = _blocks.reduce_curves(kernel, add, self._arrays(), self.curves.sample_dims)
        return total + (basis.functions * basis.metric) @ extra.T @ extra

    def _read(self, surveyor: Surveyor) -> Survey:
        arrays = self._arrays(curve_numbers(self.curves))
        return _blocks.reduce_curves(surveyor, surveyor.merge, arrays, self.curves.sample_dims)

    def _arrays(self, *between: _blocks.Array) -> list[_blocks.Array]:
        return [self.curves.values, *between, *([] if self.weight is None else [self.weight])]

    def _check(self, survey: Survey) -> int:
        curves = self.curves
        too_few = "A fit needs at least 2 curves with values and a weight above 0; "
        if survey.n_weightless and survey.n_present < 2:
            raise ValueError(too_few + "check the weights.")
        observed = survey.observed.reshape(-1, len(curves.position))
        for name, seen in zip(curves.variables, observed, strict=True):
            if seen.sum() < 2:
                raise ValueError(
                    f"{repr(name) if name else 'The data'} is missing in every curve at "
                    f"{'all but one point' if seen.any() else 'all points'} along {curves.dim!r}; "
                    "check the selection, the variable and its valid range."
                )
        n_usable = survey.n_usable
        n_gappy = survey.n_present - n_usable
        report_gaps(n_gappy, survey.n_present, self.missing, n_usable < 2, survey.n_padded)
        if n_usable < 2:
            raise ValueError(too_few + "check the selection.")
        return n_usable
