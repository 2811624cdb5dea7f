"""The template of a sample of curves, and whether they have one.

Warping can fit noise to anything, so the mean of aligned noise shows the template that it was
aligned to. A template therefore keeps only what stands out in single curves, and is given up if
noise aligns as well as the curves do.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import uniform_filter1d

from .registration import Aligner, blurred, chance, on_even_grid, standardised, warped
from .resample import bridged

# After each round but the last, the energy that a detail needs, in that of the noise. The first bar
# is higher, because the curves were then aligned to the noise of one of them.
_BARS = (4, 2)
_MOST_COMPARED = 64  # curves that measure the noise, or stand in for it
_CLEARLY_ALIKE = 0.9  # a mean correlation that smooth noise does not reach
_TOO_FEW_TO_TEST = 5


class Alignment(NamedTuple):
    aligner: Aligner
    curves: np.ndarray
    usable: np.ndarray  # which of them were aligned


def fit_template(
    curves: np.ndarray, t: np.ndarray, copies: np.ndarray, method: str, blank: np.ndarray
) -> Alignment:
    """Align curves that each stand for some equal ones. Without a common shape, none is moved.

    `blank` is a template of zeros, with NaN at the points to leave out.
    """
    even, flat = on_even_grid(curves, t)[0], Aligner(t, blank, method)
    found = _aligned_to_their_mean(curves, even, copies, flat)
    if found.usable.any() and (_agree_unaligned(even) or _align_better_than_noise(found, even)):
        return found
    return Alignment(flat, curves, np.zeros(len(curves), dtype=bool))


def _aligned_to_their_mean(
    curves: np.ndarray, even: np.ndarray, copies: np.ndarray, flat: Aligner
) -> Alignment:
    t = flat.t
    # The mean of unaligned curves is blurred, so the first template is the most typical curve.
    typical = np.tensordot(even, np.average(even, 0, copies), 2) / even[0].size
    typical -= np.isnan(curves).mean(axis=(1, 2))
    template = bridged(curves[np.round(typical, 9).argmax()], t)
    for bar in (*_BARS, None):
        aligner = replace(flat, template=template + flat.template)
        coefficients, usable = aligner.search(curves)
        if not usable.any():
            return Alignment(aligner, curves, usable)
        aligner = replace(aligner, mean_warp=np.average(coefficients, 0, copies * usable))
        aligned = warped(curves, t, aligner.warps(coefficients, usable))
        if bar:
            kept = aligned[usable]
            template = _above_noise(
                mean_curve(kept, t, copies[usable]), kept[:_MOST_COMPARED], t, bar
            )
    return Alignment(aligner, aligned, usable)


def mean_curve(curves: np.ndarray, t: np.ndarray, copies: np.ndarray) -> np.ndarray:
    """The mean, in which a wild curve copiess less and no gap makes a step."""
    known = ~np.isnan(curves)
    values, n_known = np.where(known, curves, 0), np.maximum(known.sum(axis=2), 1)
    level = values.sum(axis=2) / n_known
    size = np.abs(values - np.median(level, axis=0)[:, None]).sum(axis=2, where=known) / n_known
    usual = 10 * np.median(size, axis=0)
    tame = np.divide(usual, size, out=np.ones_like(size), where=(size > usual) & (usual > 0)) ** 2
    weight = known * (copies[:, None] * tame)[..., None]
    total = weight.sum(axis=0)
    shape = (weight * (values - level[..., None])).sum(axis=0) / np.where(total, total, np.nan)
    overall = np.einsum("cvp,cv->v", weight, level) / np.maximum(total.sum(axis=1), 1e-300)
    return bridged(shape, t) + overall[:, None]


def _above_noise(mean: np.ndarray, curves: np.ndarray, t: np.ndarray, bar: float) -> np.ndarray:
    """The mean without the details, of any width, that barely exceed a single curve's noise."""
    rows = np.nan_to_num(bridged(curves - mean, t))
    rough, template, width = np.concatenate([mean[None], rows]), mean.copy(), 3
    while width < len(t) / 3:
        smooth = uniform_filter1d(rough, width, mode="nearest")
        detail, rough = rough - smooth, smooth
        energy = uniform_filter1d(detail**2, 2 * width + 1)
        noise = np.median(np.median(energy[1:], axis=0), axis=1, keepdims=True)
        ratio = energy[0] / (noise + 1e-12 * mean.var(axis=1, keepdims=True) + 1e-300)
        template -= detail[0] * np.clip(2 - ratio / bar, 0, 1)
        width = 2 * width + 1
    return template


def _correlations(curves: np.ndarray) -> np.ndarray:
    """Of each pair of curves, for each variable."""
    rows = standardised(curves).swapaxes(0, 1)
    return (rows @ rows.swapaxes(1, 2))[:, *np.triu_indices(len(curves), 1)] / rows.shape[-1]


def _agree_unaligned(even: np.ndarray) -> bool:
    """Whether, at some scale, the curves agree far more than they would with random signs."""
    for width in (0.002, 0.02, 0.08):
        even = blurred(even, width, min(even.shape[-1], round(3 / width)))
        pairs = _correlations(even)
        if (pairs.sum(axis=1) > 5 * np.linalg.norm(pairs, axis=1)).any():
            return True
    return len(even) == 1


def _align_better_than_noise(found: Alignment, even: np.ndarray) -> bool:
    """Compare with surrogates that keep each curve's spectrum (Theiler and others, 1992)."""
    alike = _correlations(found.curves).mean(axis=1).max()
    if alike > (_CLEARLY_ALIKE if len(even) > _TOO_FEW_TO_TEST else chance(even.shape[-1])):
        return True
    waves = dct(even[:_MOST_COMPARED], norm="ortho")
    noise = idct(waves * np.random.default_rng(0).choice([-1, 1], waves.shape), norm="ortho")
    flat = Aligner(np.linspace(0, 1, noise.shape[-1]), 0 * noise[0], found.aligner.method)
    aligned = _aligned_to_their_mean(noise, noise, np.ones(len(noise)), flat).curves
    by_chance = _correlations(aligned).mean(axis=1).max()
    return bool(np.arctanh(alike) > np.arctanh(min(by_chance, 0.99)) + 0.3 + 1 / len(noise))
