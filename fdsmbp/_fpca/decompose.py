"""The way from curves to their components: draw, model the gaps, screen, accumulate, solve."""

from dataclasses import replace
from functools import partial

import numpy as np

from .. import _blocks
from .._checks import warn
from .._prepare.cut_angles import warn_of_cut_angles
from .._sample.curves import Curves
from .decomposition import KEPT_BYTES, Decomposition
from .kernels.basis import Basis
from .kernels.components import Spectrum, equal_variance_scale, principal_components
from .kernels.gap_fit import fit_gap_model
from .kernels.gap_model import GapModel
from .kernels.moments import Form, Moments, with_spread
from .kernels.quadrature import quadrature_weights
from .kernels.sample import Sample
from .kernels.survey import Surveyor
from .kernels.wild import Screen, find_screen, wild_share
from .long_curves import MAX_COMPONENTS, Need, leading_components
from .options import FitOptions
from .reader import TOO_FEW, Reader

SAMPLE_CURVES = 2000

_SHORT = 800  # up to this many points or curves, finding every component is the cheaper way
_MAX_EXACT = 8192
_MAX_FACTOR_BYTES = 2**29


def decompose(
    curves: Curves,
    options: FitOptions,
    need: Need | None,
    n_drawn: int = SAMPLE_CURVES,
    n_pooled: int = 0,
) -> Decomposition:
    """Find the components that are needed, or all for `need=None`.

    That takes one read, one more for modelled gaps or wild curves, and a few for long curves.
    With `n_pooled`, so many curves are drawn by their values, and the `n_drawn` are among them.
    """
    check_fittable(curves, need)
    scale, form, missing = options.scale_for(curves), _form(curves, need), options.missing
    weight, n_variables = options.weight_for(curves), len(curves.variables)
    regrouped = replace(curves, values=_blocks.regrouped_once(curves.values))
    reader = Reader(regrouped, weight, Surveyor(curves.position, missing, options.seed))

    # 1. Draw. Unless gaps must be modelled first, the same read accumulates the moments.
    reader = reader.but(form=None if missing == "model" else form)
    survey, pool = reader.draw_by_values(n_pooled) if n_pooled else reader.draw(n_drawn)
    raw, used = pool.take(slice(n_drawn)), np.where(survey.n_seen > 0, 1, np.nan)
    quadrature = quadrature_weights(curves.position, used == 1)
    warn_of_cut_angles(curves, raw.rows)

    # 2. Model the gaps.
    gaps, known, unseen = None, None, np.empty((0, len(used)))
    if missing == "model":
        seed = 0 if n_pooled else options.seed  # a seed must not move the labels of a pool
        with _blocks.one_blas_thread():  # its products are too small to share
            gaps = fit_gap_model(raw.rows, curves.position, quadrature, seed)[0]
        unseen = gaps.unseen_spread(raw.rows)
        reader, known = _through_gaps(reader.but(form=form), gaps)
    frame = Basis(curves.position, quadrature, np.ones(n_variables), used, used[None], gaps)
    drawn = Sample.of(raw, frame, missing)

    # 3. Screen.
    group_size = max(2, (options.group_size or survey.n_usable) * len(drawn) // survey.n_usable)
    screen = find_screen(drawn.rows, quadrature, n_variables, group_size)
    tame = ~screen.is_wild(drawn.rows) if screen else np.ones(len(drawn), dtype=bool)
    applied = screen if options.robust and not tame.all() else None

    # 4 and 5. Accumulate and solve, and again if wild curves that were not drawn prove to matter.
    solve = partial(_solve, reader, survey.moments, drawn.rows, frame, unseen, scale, need)
    moments, spectrum = solve(applied)
    n_valid, dominant = survey.n_usable + survey.n_weightless, None
    if screen and not applied and tame.sum() < n_valid:
        share = wild_share(spectrum, drawn.rows, drawn.weight * tame, n_valid)
        n_leading = min(3, Need().count(spectrum.eigenvalue, spectrum.total_variance))
        if options.robust and np.any(share > 0.2):
            moments, spectrum = solve(applied := screen)
        elif not options.robust and np.any(share[:n_leading] > 0.5):
            dominant = screen
    if dominant and options.warns:
        warn_of_dominant_curves()
    if not len(spectrum.eigenvalue):
        raise ValueError(
            f"All {moments.count} curves are equal (identical, with no variance), so they "
            "have no components; check the selection and the variable."
        )
    fitted = reader.curves, curves, weight, known, options, n_valid, survey.n_usable - moments.count
    return Decomposition(*fitted, spectrum, moments, drawn, pool, applied, dominant)


def _through_gaps(reader: Reader, gaps: GapModel) -> tuple[Reader, _blocks.Array | None]:
    """Fill the curves once if they are few enough to hold, and otherwise in every read."""
    curves = reader.curves
    if 8 * curves.values.size > KEPT_BYTES:
        return reader.but(gaps=gaps), None
    outputs: list[_blocks.Output] = [(curves.values.shape[-1:], float), ((), np.float32)]
    lazy = _blocks.map_curves(gaps.fill, [curves.values], curves.sample_dims, outputs)
    filled, known = _blocks.keep(*lazy)
    return replace(reader, curves=replace(curves, values=filled)), known


def _solve(
    reader: Reader,
    moments: Moments | None,
    drawn: np.ndarray,
    frame: Basis,
    unseen: np.ndarray,
    scale: list[float] | None,
    need: Need | None,
    screen: Screen | None,
) -> tuple[Moments, Spectrum]:
    """The moments of the curves that pass the screen, and their components.

    `moments` are those of the first read, if it gave any. `unseen` is a factor of the covariance
    that filling takes out of the curves.
    """
    reader = reader.but(screen=screen)
    moments = reader.survey().moments if screen or not moments else moments
    if not moments or moments.count < 2 or moments.size <= 1 + 1e-9:
        raise ValueError(TOO_FEW + "selection.")
    unseen = unseen * np.sqrt(moments.weight)
    moments = with_spread(moments, unseen) if len(unseen) else moments
    divisor = np.array(scale or equal_variance_scale(moments, frame.quadrature, len(frame.scale)))
    frame = replace(frame, scale=divisor, mean=np.where(frame.used, moments.mean, np.nan))
    if need and moments.form == "diagonal":
        product, seed = partial(reader.product, unseen), reader.surveyor.seed
        start = drawn[~screen.is_wild(drawn)] if screen else drawn
        spectrum = leading_components(product, moments, frame, start, need, seed)
    else:
        spectrum = principal_components(moments, frame)
    return replace(moments, parts=[]), spectrum  # the parts may be as large as the curves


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


def warn_of_dominant_curves() -> None:
    warn(
        "A few wild curves make up most of a leading component. If they hold fill values, mask "
        "those. Otherwise robust=True fits without them, and outliers shows which they are."
    )
