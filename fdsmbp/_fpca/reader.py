"""The reads of all curves that come before their scores."""

from dataclasses import dataclass, replace
from functools import partial
from operator import add
from typing import Any

import numpy as np

from .. import _blocks
from .._blocks.kernels.sampling import Draw, fingerprints
from .._sample.curves import Curves
from .._sample.missing import report_gaps
from .kernels.basis import Basis
from .kernels.lanczos import scatter_product
from .kernels.survey import Survey, Surveyor

_DRAWN_VALUES = 2**23
_OVERSAMPLING = 8  # so that one read draws enough from a field that is mostly land
TOO_FEW = "A fit needs at least 2 curves with values and a weight above 0; check the "


def curve_numbers(curves: Curves) -> _blocks.Array:
    """Each curve's place, counted in a way that transposing the samples does not change."""
    dims = curves.sample_dims
    order = sorted(range(len(dims)), key=lambda axis: str(dims[axis]))
    number = _blocks.curve_numbers(curves.values.transpose(*order, len(dims)), dims)
    return number.transpose(np.argsort(order).tolist())


@dataclass(frozen=True, eq=False)
class Reader:
    """Curves with their weights, and what is done to each block of them."""

    curves: Curves
    weight: _blocks.Array | None
    surveyor: Surveyor

    def but(self, **changes: Any) -> "Reader":
        return replace(self, surveyor=replace(self.surveyor, **changes))

    def survey(self) -> Survey:
        return self._reduce(self.surveyor, Survey.merge, curve_numbers(self.curves))

    def draw(self, most: int) -> tuple[Survey, Draw]:
        """Survey and draw from the curves, and tell the caller about those that are unusable."""
        size = min(most, max(64, _DRAWN_VALUES // self.curves.values.shape[-1]))
        cutoff = _OVERSAMPLING * size / self.curves.size
        if cutoff >= 1 or (self.surveyor.by_values and self.weight is not None):
            cutoff = np.inf
        survey = self.but(size=size, cutoff=cutoff).survey()
        self._check(survey)
        drawn = survey.drawn
        if cutoff < 1 and 2 * len(drawn or ()) < min(size, survey.n_usable):
            drawn = self.but(size=size, form=None).survey().drawn
        assert drawn is not None
        return survey, drawn

    def draw_by_values(self, most: int) -> tuple[Survey, Draw]:
        """A draw that respects weights and ignores order, sorted in a way that no seed affects.

        If it cannot hold all the curves, it is a priority sample (Duffield, Lund and Thorup, 2007).
        """
        survey, drawn = self.but(by_values=True).draw(most)
        if len(drawn) < survey.n_usable:
            each = self.surveyor.chances(drawn.rows) / drawn.ticket  # the weight of one copy
            drawn = replace(drawn, weight=drawn.weight / np.minimum(1, each * drawn.ticket[-1]))
            implied = np.sum(drawn.weight / each) / survey.n_usable
            if abs(implied - 1) > 4 / np.sqrt(max(len(drawn), 64)):
                # Copies or multiples of a few curves were drawn or missed all at once.
                survey, drawn = self.draw(most)
        order = np.argsort(fingerprints(drawn.rows, self.curves.position), kind="stable")
        return survey, drawn.take(order)

    def product(self, extra: np.ndarray, basis: Basis) -> np.ndarray:
        """The scatter of the curves, plus that of the rows `extra`, applied to each function."""
        kernel = partial(scatter_product, basis, self.surveyor.missing, self.surveyor.screen)
        return self._reduce(kernel, add) + (basis.functions * basis.metric) @ extra.T @ extra

    def _reduce(self, kernel: Any, merge: Any, *between: _blocks.Array) -> Any:
        arrays = [self.curves.values, *between, *([] if self.weight is None else [self.weight])]
        return _blocks.reduce_curves(kernel, merge, arrays, self.curves.sample_dims)

    def _check(self, survey: Survey) -> None:
        curves, n_present, n_usable = self.curves, survey.n_present, survey.n_usable
        if survey.n_weightless and n_present < 2:
            raise ValueError(TOO_FEW + "weights.")
        observed = survey.n_seen > 0
        by_variable = observed.reshape(-1, len(curves.position))
        for name, seen in zip(curves.variables, by_variable, strict=True):
            if seen.sum() < 2:
                raise ValueError(
                    f"{repr(name) if name else 'The data'} is missing in every curve at "
                    f"{'all but one point' if seen.any() else 'all points'} along {curves.dim!r}; "
                    "check the selection, the variable and its valid range."
                )
        counts = survey.n_seen[: len(curves.position)][by_variable[0]]
        report_gaps(n_present - n_usable, n_present, self.surveyor.missing, n_usable < 2, counts)
        if n_usable < 2:
            raise ValueError(TOO_FEW + "selection.")
