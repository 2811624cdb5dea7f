"""The probability of a small ball around a curve, counted and factorised."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from .. import _blocks
from .._blocks.kernels.rows import batches
from .._blocks.kernels.sampling import Draw, tickets
from .._checks import check_choice, check_count, check_positive, given_bandwidths
from .._fpca.decompose import check_fittable, decompose
from .._fpca.decomposition import Decomposition
from .._fpca.kernels.basis import Basis
from .._fpca.long_curves import Need
from .._fpca.new_curves import read_new_curves
from .._fpca.options import FitOptions, VariableScale
from .._fpca.projection import valid_field
from .._fpca.reader import curve_numbers
from .._fpca.saved import basis_fields
from .._fpca.subsample import draw_curves
from .._sample.argument import Labelled
from .._sample.curves import Curves, read_curves
from .._sample.missing import Missing, report_gaps
from .._sample.results import SAMPLES, Field, assemble, component_axis
from .gridded import Bandwidth
from .kernels.balls import ball_volume, leading_volume, neighbourhoods
from .kernels.marginals import Marginals, reference_bandwidth


def small_ball(
    curves: Labelled,
    dim: Hashable,
    radius: float | Sequence[float] | np.ndarray,
    *,
    at: Labelled | None = None,
    n_components: int | None = None,
    bandwidth: Bandwidth = "auto",
    bandwidth_scale: float = 1,
    max_curves: int = 100_000,
    missing: Missing = "drop",
    variable_scale: VariableScale = None,
    robust: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """The probability that a curve lies within `radius` of a given one, estimated in two ways.

    One counts curves, by their L2 distance over all components. The other is the paper's
    factorisation: the density of the first d scores times a volume term. The two agree where
    the radius is small beside the spread of those scores and large beside that of the rest.
    In a larger ball the density is not even, so the product is no probability and can exceed 1.

    Dask input is read twice; per-curve outputs are lazy if their curves are. Each costs one
    distance to every curve of the sample, up to `max_curves`.

    Parameters
    ----------
    curves
        A DataArray, or a Dataset whose variables along `dim` are analysed jointly.
    dim
        The dimension that the curves run along. Every other dimension indexes samples.
    radius
        One or more radii, in the units of the scores.
    at
        The centres of the balls, on the grid of `curves`. By default every curve of the
        sample, which is then left out of its own estimates.
    n_components
        d; by default the fewest that explain 95% of the variance.
    bandwidth, bandwidth_scale
        The standard deviation of the Gaussian kernel, and a factor on it. "auto" is best for
        normal scores in d dimensions; "silverman" is the paper's narrower rule for one
        dimension. Or give a number, or one per component.
    max_curves, seed
        A larger sample is represented by a subsample of this size, drawn with this seed.
    missing, variable_scale, robust
        As in `fpca`.

    Returns
    -------
    xarray.Dataset
        Per centre and radius, `empirical` and ``approximation = density * volume``. Per centre,
        `density` and `valid`. Per radius, `volume`, that of a ball in d dimensions, and
        `leading_volume`, ``(2 pi e radius^2 / d)^(d/2)``, the paper's term for exponential and
        super-exponential decay without its correction, which matches `volume` only in order of
        magnitude. Per component, `bandwidth`.

    Examples
    --------
    >>> import fdsmbp
    >>> curves = fdsmbp.datasets.horseshoes()
    >>> result = fdsmbp.small_ball(curves, "t", [0.1, 0.2], at=curves[:5])
    >>> dict(result.empirical.sizes)
    {'sample': 5, 'radius': 2}
    """
    radii = _radii(radius)
    check_count("n_components", n_components)
    check_count("max_curves", 0 if max_curves is None else max_curves, least=2)
    check_positive("bandwidth_scale", bandwidth_scale)
    if isinstance(bandwidth, str):
        check_choice("bandwidth", bandwidth, ("auto", "silverman"))
    else:
        given = given_bandwidths(bandwidth, n_components)
        n_components = len(given) if np.ndim(bandwidth) else n_components
    sample = read_curves(curves, dim)
    check_fittable(sample, Need(n_components))
    fit = decompose(sample, FitOptions(missing, None, variable_scale, robust, seed), None)
    d = fit.count_components(n_components, 0.95)
    centres = fit.source if at is None else _read_centres(fit, at)
    draw = draw_curves(fit, max_curves, screen=fit.screen)
    draw = replace(draw, rows=fit.basis.scores(draw.rows))
    if isinstance(bandwidth, str):
        sd = np.sqrt(fit.eigenvalue[:d])
        marginals = Marginals.of_scores(draw.rows[:, :d], np.ones(len(draw.rows)), sd)
        width = reference_bandwidth(marginals) if bandwidth == "auto" else marginals.silverman()
    else:
        width = np.broadcast_to(given, d)
    width = width * bandwidth_scale
    empirical, density, valid, gappy = _blocks.map_curves(
        _Balls(fit.basis, missing, draw, seed, radii, width),
        [centres.values, curve_numbers(sample)] if at is None else [centres.values],
        centres.sample_dims,
        [(radii.shape, float), ((), float), ((), bool), ((), bool)],
    )
    if at is not None and not _blocks.is_lazy(gappy):
        report_gaps(int(gappy.sum()), int(gappy.sum() + valid.sum()), missing)
    volume, per_ball = ball_volume(radii, d), (SAMPLES, "radius")
    fields = {
        "empirical": Field(per_ball, empirical, "share of curves in the ball", "1"),
        "approximation": Field(per_ball, density[..., None] * volume, "density times volume", "1"),
        "density": Field((SAMPLES,), density, "density of the scores"),
        "volume": Field(("radius",), volume, "volume of the ball of scores"),
        "leading_volume": Field(("radius",), leading_volume(radii, d), "leading-order volume term"),
        "bandwidth": Field(("component",), width, "standard deviation of the kernel"),
        "valid": valid_field(valid),
    }
    coords = component_axis(d) | {"radius": Field(("radius",), radii, "radius of the ball")}
    return assemble(centres, fields, coords).assign_attrs(
        fit.attrs(
            "small_ball",
            n_components=d,
            bandwidth=bandwidth if isinstance(bandwidth, str) else "given",
            bandwidth_scale=float(bandwidth_scale),
            n_sampled=len(draw.rows),
        )
    )


def _radii(radius: float | Sequence[float] | np.ndarray) -> np.ndarray:
    radii = np.atleast_1d(radius)
    numeric = radii.dtype.kind in "fiu" and radii.ndim == 1 and radii.size
    if not numeric or not np.all(np.isfinite(radii) & (radii > 0)):
        raise ValueError(f"radius={radius!r} is not usable; give a number above 0, or a list.")
    return radii.astype(float)


def _read_centres(fit: Decomposition, at: Labelled) -> Curves:
    model = basis_fields(fit.curves, fit.basis)
    fitted = assemble(fit.curves, model).assign_attrs(fit.attrs("small_ball"))
    return read_new_curves(fitted, at)


@dataclass(frozen=True, eq=False)
class _Balls:
    """The estimates for a block of centres; `number` identifies those of the sample itself."""

    basis: Basis
    missing: str
    draw: Draw
    seed: int
    radius: np.ndarray
    bandwidth: np.ndarray

    def __call__(self, rows: np.ndarray, number: np.ndarray | None = None) -> list[np.ndarray]:
        empirical = np.full((len(rows), len(self.radius)), np.nan)
        density, (valid, gappy) = np.full(len(rows), np.nan), np.zeros((2, len(rows)), dtype=bool)
        for batch in batches(len(rows), rows.shape[1], at_least=1024):
            part, score, valid[batch], gappy[batch], _ = self.basis.read(
                rows[batch], self.missing, batch.start
            )
            index = batch.start + np.flatnonzero(valid[batch])
            part, score = part[valid[batch]], score[valid[batch]]
            remainder = np.nansum((part - self.basis.curves(score)) ** 2 * self.basis.metric, 1)
            own = np.full(len(index), -1) if number is None else self._places(number[index])
            empirical[index], density[index] = neighbourhoods(
                score, remainder, own, self.draw.rows, self.radius, self.bandwidth
            )
        return [empirical, density, valid, gappy]

    def _places(self, number: np.ndarray) -> np.ndarray:
        ticket, drawn = tickets(number, self.seed), self.draw.ticket
        place = np.minimum(np.searchsorted(drawn, ticket), len(drawn) - 1)
        return np.where(drawn[place] == ticket, place, -1)
