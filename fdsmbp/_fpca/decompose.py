"""The first read of the curves, which every fit starts with: their mean and components."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .. import _blocks
from .._checks import warn
from .._prepare.cut_angles import warn_of_cut_angles
from .._sample.curves import Curves
from .kernels.basis import Basis, Reading
from .kernels.components import Spectrum, equal_variance_scale, principal_components
from .kernels.gap_fit import fit_gap_model, model_of_components
from .kernels.gap_model import GapModel
from .kernels.moments import Form, Moments, with_spread
from .kernels.quadrature import quadrature_weights
from .kernels.sample import Sample
from .kernels.survey import Survey, Surveyor
from .kernels.wild import Screen, find_screen, usual_group_size
from .long_curves import MAX_COMPONENTS, Need, leading_components
from .options import FitOptions
from .pool import pooled_survey
from .reader import Reader
from .saved import fitted_attrs

SAMPLE_CURVES = 2000

_SHORT = 800  # up to this many points or curves, finding every component is the cheaper way
_MAX_EXACT = 8192
_MAX_FACTOR_BYTES = 2**29


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The components of a sample, a seeded draw of its curves, and no scores yet."""

    curves: Curves  # for reads during the fit, perhaps from a scratch file that ends with it
    source: Curves  # for outputs that stay lazy
    weight: _blocks.Array | None
    options: FitOptions
    spectrum: Spectrum
    moments: Moments
    survey: Survey
    gaps: GapModel | None  # if it was fitted to curves with gaps
    screen: Screen | None  # if it left wild curves out
    doubt: Screen | None = None  # if wild curves dominate instead

    @property
    def eigenvalue(self) -> np.ndarray:
        return self.spectrum.eigenvalue

    @property
    def n_valid(self) -> int:
        return self.survey.n_usable + self.survey.n_weightless

    @property
    def size(self) -> float:
        """The number of curves that the weights stand for, without the wild ones."""
        return self.moments.size

    @cached_property
    def basis(self) -> Basis:
        """With a model of gaps in any case, since new curves may have some."""
        rows = self.drawn_rows[self._tame]
        gaps = self.gaps or model_of_components(self.spectrum, rows, self.moments.count)
        return replace(self.spectrum.basis, gaps=gaps)

    @property
    def drawn_rows(self) -> np.ndarray:
        """The drawn curves, wild ones included, with their gaps filled."""
        return self._reading.rows

    @property
    def drawn_known(self) -> np.ndarray:
        return self._reading.known

    @cached_property
    def sample(self) -> Sample:
        """The drawn curves that are not wild."""
        assert self.survey.drawn is not None
        _, raw, weight = self.survey.drawn
        gaps = np.isnan(raw) & self.spectrum.basis.used & bool(self.gaps)
        drawn = Sample(self.drawn_rows, weight, np.ones(len(raw), int), self.drawn_known, gaps)
        return drawn.take(self._tame).distinct(self.spectrum.basis, self.size)

    @cached_property
    def least_known(self) -> float:
        """Curves that are known less well lie too near the mean to show where groups are."""
        return min(0.8, float(np.median(self.sample.known))) - 1e-6

    @cached_property
    def well_known_sample(self) -> Sample:
        return self.sample.take(self.sample.known >= self.least_known)

    @cached_property
    def _reading(self) -> Reading:
        assert self.survey.drawn is not None
        basis = replace(self.spectrum.basis.first(1), gaps=self.gaps)
        return basis.read(self.survey.drawn.rows, self.options.missing)

    @cached_property
    def _tame(self) -> np.ndarray | slice:
        return ~self.screen.is_wild(self.drawn_rows) if self.screen else slice(None)

    def count_components(self, n_components: int | None, fev: float) -> int:
        """The number asked for, or else the fewest that explain `fev` of the variance."""
        rank = len(self.eigenvalue)
        if n_components is None:
            return min(Need(None, fev).count(self.eigenvalue, self.spectrum.total_variance), rank)
        if n_components > rank:
            raise ValueError(
                f"n_components={n_components} exceeds the rank of the curves, which vary in only "
                f"{rank} independent directions; use {rank} or fewer."
            )
        return int(n_components)

    def attrs(self, kind: str, **settings: str | float | None) -> dict[str, Any]:
        common: dict[str, Any] = {
            "missing": self.options.missing,
            "robust": int(self.options.robust),
            "seed": self.options.seed,
            "n_valid": self.n_valid,
            "n_wild": self.survey.n_wild if self.options.robust else None,
            "effective_size": self.size,
            "total_variance": self.spectrum.total_variance,
        }
        return fitted_attrs(kind, self.curves, **(common | settings))


def decompose(
    curves: Curves,
    options: FitOptions,
    need: Need | None,
    sample_curves: int = SAMPLE_CURVES,
    *,
    pooled: bool = False,
) -> Decomposition:
    """Read the curves and find the components that are needed, or all for `need=None`.

    That takes one read, one more for modelled gaps or wild curves, and a few for long curves.
    """
    check_fittable(curves, need)
    scale = options.scale_for(curves)
    weight, source = options.weight_for(curves), curves
    curves = replace(curves, values=_blocks.regrouped_once(curves.values))
    reader = Reader(curves, weight, options.missing)
    surveyor = Surveyor(curves.position, options.missing, _form(curves, need), 0, options.seed)
    read = partial(pooled_survey, reader) if pooled else reader.first_survey
    survey = read(surveyor, sample_curves)
    quadrature = quadrature_weights(curves.position, survey.observed)
    assert survey.drawn is not None
    drawn = survey.drawn
    warn_of_cut_angles(curves, drawn.rows)
    if options.missing == "model":
        surveyor = replace(
            surveyor, gaps=gap_model(drawn.rows, curves, quadrature, options.seed)[0]
        )
    rows = drawn.rows.astype(float, copy=False)
    if np.isnan(rows).any():
        rows = np.nan_to_num(surveyor.complete(rows, np.ones(len(rows), dtype=bool))[0])
    group_size = usual_group_size(len(rows))
    if options.group_size:
        group_size = min(group_size, max(2, options.group_size * len(rows) // survey.n_usable))
    screen = find_screen(rows, quadrature, len(curves.variables), group_size)
    wild = screen.is_wild(rows) if screen else np.zeros(len(rows), dtype=bool)

    def fitted(surveyor: Surveyor) -> Decomposition:
        found = survey
        if surveyor.gaps or surveyor.screen:
            found = reader.survey_again(surveyor, survey)
        moments = _usable_moments(found)
        spread = np.empty((0, rows.shape[1]))
        if surveyor.gaps:
            spread = surveyor.gaps.unseen_spread(drawn.rows) * np.sqrt(moments.weight)
            moments = with_spread(moments, spread)
        own = scale or equal_variance_scale(moments, quadrature, len(curves.variables))
        mean = np.where(survey.observed, moments.mean, np.nan)
        frame = Basis(curves.position, quadrature, np.array(own), mean, mean[None], surveyor.gaps)
        if moments.form == "diagonal" and not moments.point_variance() @ frame.metric:
            spectrum = Spectrum(frame.first(0), np.empty(0), moments.point_variance())
        elif moments.form == "diagonal":
            assert need is not None
            product = partial(reader.product, surveyor.screen, spread)
            tame = rows[~wild] if surveyor.screen else rows
            spectrum = leading_components(product, moments, frame, tame, need, options.seed)
        else:
            spectrum = principal_components(moments, frame)
        moments = replace(moments, parts=[])  # which may be as large as the curves
        found = replace(found, moments=None)
        return Decomposition(
            curves,
            source,
            weight,
            options,
            spectrum,
            moments,
            found,
            surveyor.gaps,
            surveyor.screen,
        )

    screened = replace(surveyor, screen=screen)
    fit = fitted(screened if options.robust and wild.any() else surveyor)
    if screen and not fit.screen:
        unseen = _variance_of_others(fit, rows, drawn.weight, ~wild)
        if options.robust and len(rows) < fit.n_valid and unseen.max(initial=0) > 0.2:
            fit = fitted(screened)
        elif not options.robust and (wild.any() or len(rows) < fit.n_valid):
            leading = unseen[: min(3, fit.count_components(None, 0.95))]
            fit = replace(fit, doubt=screen if np.any(leading > 0.5) else None)
    if fit.doubt and options.warns:
        warn_of_dominant_curves()
    if not len(fit.eigenvalue):
        raise ValueError(
            f"All {fit.moments.count} curves are equal (identical, with no variance), so they "
            "have no components; check the selection and the variable."
        )
    return fit


def gap_model(
    rows: np.ndarray, curves: Curves, quadrature: np.ndarray, seed: int
) -> tuple[GapModel, float]:
    """`fit_gap_model`, for the drawn curves that are not wild where they have values."""
    seen = ~np.isnan(rows)
    median = np.zeros(rows.shape[1])
    median[seen.any(axis=0)] = np.nanmedian(rows[:, seen.any(axis=0)], axis=0)
    level = np.where(seen, rows, median)
    screen = find_screen(level, quadrature, len(curves.variables), usual_group_size(len(rows)))
    tame = ~screen.is_wild(level) if screen else np.ones(len(rows), dtype=bool)
    return fit_gap_model(rows[tame], curves.position, seed, used=quadrature > 0)


def check_fittable(curves: Curves, need: Need | None) -> None:
    """Refuse, before any value is read, samples that are too small or too large to decompose."""
    n, p = curves.size, curves.values.shape[-1]
    if n < 2:
        raise ValueError(
            f"There is only one curve along {curves.dim!r}, and a fit needs several; the data "
            "must have another dimension that indexes samples. split_periods cuts up a long series."
        )
    if need and need.n_components and need.n_exact is None and need.n_components > min(p, n - 1):
        raise ValueError(
            f"n_components={need.n_components} exceeds what {n} curves of {p} points along "
            f"{curves.dim!r} can have; use {min(p, n - 1)} or fewer."
        )
    if _form(curves, need) != "diagonal" and min(n, p) > _MAX_EXACT:
        raise ValueError(
            f"So many components of {n} curves of {p} values need a matrix of "
            f"{8 * min(n, p) * p / 1e9:.1f} GB; use regrid or coarsen to bring {curves.dim!r} to "
            f"{_MAX_EXACT // len(curves.variables)} points or fewer"
            + (f", or ask for at most {MAX_COMPONENTS} components." if need else ".")
        )


def _form(curves: Curves, need: Need | None) -> Form:
    n, p = curves.size, curves.values.shape[-1]
    small = min(n, p) <= _SHORT and (n >= p or 8 * n * p <= _MAX_FACTOR_BYTES)
    if need and not small and (need.n_components or 0) <= MAX_COMPONENTS:
        return "diagonal"
    return "factor" if n < p else "matrix"


def _usable_moments(survey: Survey) -> Moments:
    if survey.moments is None or survey.moments.count < 2 or survey.moments.size <= 1 + 1e-9:
        raise ValueError(
            "A fit needs at least 2 curves with values and a weight above 0; check the selection."
        )
    return survey.moments


def _variance_of_others(
    fit: Decomposition, rows: np.ndarray, weight: np.ndarray, tame: np.ndarray
) -> np.ndarray:
    """Per leading component, the share of its variance that surely is not from tame curves."""
    score = fit.spectrum.basis.first(10).scores(rows)[tame]
    share = weight[tame] / weight[tame].sum()
    squares = (score - share @ score) ** 2
    variance = share @ squares
    error = np.sqrt(share**2 @ (squares - variance) ** 2) * (len(score) < 0.9 * fit.n_valid)
    return 1 - (variance + 4 * error) / fit.eigenvalue[:10]


def warn_of_dominant_curves() -> None:
    warn(
        "A few wild curves make up most of a leading component. If they hold fill values, mask "
        "those. Otherwise robust=True fits without them, and outliers shows which they are."
    )
