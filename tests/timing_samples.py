"""Simulated curves with known warps, and the error of an alignment of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr


def bump(t, centre, width):
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


def at(rows, t, where):
    return np.array([np.interp(points, t, row) for points, row in zip(where, rows, strict=True)])


def smooth_warps(rng, n, t, size=1.0):
    """A parabola and a wave."""
    a, b = rng.uniform(-0.6, 0.6, (n, 1)), rng.uniform(-0.05, 0.05, (n, 1))
    return t + size * (a * t * (1 - t) + b * np.sin(2 * np.pi * t))


def kinked_warps(rng, n, t):
    """Five straight pieces of random slopes."""
    rises = rng.dirichlet(np.full(5, 12), n).cumsum(axis=1)
    return at(np.pad(rises, ((0, 0), (1, 0))), np.linspace(0, 1, 6), np.tile(t, (n, 1)))


def wandering_warps(rng, n, t):
    """The logarithm of the speed is a random sum of six waves."""
    k = np.arange(1, 7)[:, None]
    speed = np.exp(rng.normal(0, 0.3, (n, 6)) @ (np.cos(np.pi * k * t) / k))
    way = np.pad((speed[:, 1:] + speed[:, :-1]) * np.diff(t), ((0, 0), (1, 0))).cumsum(axis=1)
    return way / way[:, -1:]


class Simulated(NamedTuple):
    curves: xr.DataArray  # shape(clock), and noise
    shape: Callable
    clock: np.ndarray

    def error(self, warp):
        """The root mean square error of the values, once the warp common to all is taken out."""
        t, warp = self.curves["t"].values, np.asarray(warp)
        common = at(self.clock, t, warp).mean(axis=0)
        return np.sqrt(np.nanmean((at(self.curves.values, t, warp) - self.shape(common)) ** 2))


def simulated(shape, clock, t, noise, rng):
    values = shape(clock) + rng.normal(0, noise, clock.shape)
    return Simulated(xr.DataArray(values, {"t": t}, ("sample", "t"), "x"), shape, clock)


def two_bumps(n=100, noise=0.03, warps=smooth_warps, seed=0, t=None):
    """Two bumps, each of its own height."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, 200) if t is None else t
    height = rng.normal(1, 0.15, (n, 2))

    def shape(u):
        return height[:, :1] * bump(u, 0.3, 0.06) + height[:, 1:] * bump(u, 0.7, 0.06)

    return simulated(shape, warps(rng, n, t), t, noise, rng)


def many_peaks(n=12, n_points=3000, n_peaks=40, seed=0):
    """Narrow peaks of very different heights, which drift by up to ten times their width."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, n_points)
    centres = (np.arange(n_peaks) + rng.uniform(1, 1.7, n_peaks)) / (n_peaks + 2)
    height = rng.lognormal(0, 1, n_peaks) * rng.lognormal(0, 0.4, (n, n_peaks))

    def shape(u):
        return sum(height[:, [i]] * bump(u, at, 3 / n_points) for i, at in enumerate(centres))

    return simulated(shape, smooth_warps(rng, n, t, 0.1), t, 0.01, rng)
