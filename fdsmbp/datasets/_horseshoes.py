"""The paper's simulated curves: two interlocked horseshoes in the first three coefficients."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from .. import _blocks
from .._checks import check_count

# The weight of term l is 3^(-l/2), so terms past this one are below float64's precision.
_N_TERMS = 68
# Random numbers come in runs of their own seed, so that any chunk can be made on its own.
_RUN = 2048


def horseshoes(
    sizes: Sequence[int] = (300, 300),
    *,
    k: float = 0.5,
    noise: float = 0.005**0.5,
    seed: int = 0,
    n_points: int = 100,
    chunks: int | None = None,
) -> xr.DataArray:
    """Simulate two groups of curves that no plane separates.

    Parameters
    ----------
    sizes
        The number of curves in each of the two groups.
    k
        Half the distance between the centres of the horseshoes; they interlock below 1.
    noise
        The standard deviation around the horseshoes. The paper's classification tables give
        its square.
    seed
        Seeds the random numbers.
    n_points
        The number of even points on [0, 1].
    chunks
        Curves per dask chunk, for a lazy array with the same values. By default it is in memory.

    Returns
    -------
    xarray.DataArray
        `x(sample, t)`, with the true `group` (0 or 1) as a coordinate.

    Examples
    --------
    >>> import fdsmbp
    >>> fdsmbp.datasets.horseshoes((3, 2)).group.values.tolist()
    [0, 0, 0, 1, 1]
    """
    if np.shape(sizes) != (2,):
        raise ValueError(f"sizes={sizes!r} is not usable; give two counts, such as (300, 300).")
    for size in sizes:
        check_count("sizes", size, least=0)
    check_count("n_points", n_points, least=2)
    check_count("chunks", chunks)
    t = np.linspace(0, 1, n_points)
    number = _blocks.count_to(sum(sizes), chunks)
    simulate = partial(_simulate, t=t, n_first=sizes[0], k=k, noise=noise, seed=seed)
    (values,) = _blocks.map_curves(simulate, [number], ("sample",), [((n_points,), float)])
    group = (number >= sizes[0]).astype(np.int8)
    return xr.DataArray(
        values,
        dims=("sample", "t"),
        coords={
            "t": ("t", t, {"long_name": "t"}),
            "group": ("sample", group, {"long_name": "true group"}),
        },
        name="x",
        attrs={"long_name": "horseshoe curve"},
    )


def _simulate(
    number: np.ndarray, t: np.ndarray, n_first: int, k: float, noise: float, seed: int
) -> tuple[np.ndarray]:
    term = np.arange(1, _N_TERMS + 1)[:, None]
    phase = 2 * np.pi * ((term + 1) // 2) * t - np.pi
    fourier = np.sqrt(2 * 0.7 * 3.0**-term) * np.where(term % 2, np.sin(phase), np.cos(phase))
    curves = np.empty((len(number), len(t)))
    first, stop = (number[0], number[-1] + 1) if len(number) else (0, 0)
    for start in range(first - first % _RUN, stop, _RUN):
        count = min(_RUN, stop - start)
        angle = np.pi * (2 * np.random.default_rng([seed, start, 0]).beta(5, 5, count) - 1)
        tau = np.random.default_rng([seed, start, 1]).standard_normal((count, _N_TERMS))
        tau[:, :3] *= noise
        tau[:, 3:] *= np.sqrt(0.1)
        second = np.arange(start, start + count) >= n_first
        tau[:, 0] += np.sin(angle) * ~second
        tau[:, 1] += np.sin(angle) * second
        tau[:, 2] += np.where(second, 1, -1) * (k - np.cos(angle))
        skip = max(first - start, 0)
        curves[start + skip - first : start + count - first] = tau[skip:] @ fourier
    return (curves,)
