"""Small synthetic samples whose structure is known."""

import numpy as np
import xarray as xr

T = np.linspace(0, 1, 41)
# Orthonormal under trapezoid weights on T.
SINES = np.sqrt(2) * np.sin(np.pi * np.arange(1, 9)[:, None] * T)


def from_scores(score, **coords):
    """Curves with these coefficients on the first sines."""
    coords = {"t": T} | {name: ("sample", values) for name, values in coords.items()}
    return xr.DataArray(score @ SINES[: score.shape[1]], coords, ("sample", "t"), name="x")


def groups(centres=((0, 0), (12, 0), (3, 9)), sizes=(70, 50, 30), seed=0):
    """Gaussian groups of curves, with the true `group` as a coordinate."""
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(len(sizes)), sizes)
    score = rng.normal(size=(len(group), 6)) * 0.7 ** np.arange(6)
    score[:, : np.shape(centres)[1]] += np.asarray(centres)[group]
    return from_scores(score, group=group)


def unimodal(kind, n, seed=0):
    """One group, with scores of the given distribution and a rate of decay set by the seed."""
    rng = np.random.default_rng([seed, n])
    shape, k = (n, 8), np.arange(8)
    score = {
        "gaussian": lambda: rng.normal(size=shape),
        "exponential": lambda: rng.exponential(size=shape),
        "lognormal": lambda: rng.lognormal(0, 0.8, shape),
        "student": lambda: rng.standard_t(3, shape),
        "uniform": lambda: rng.uniform(size=shape),
    }[kind]()
    decays = [1 / (k + 1), 0.75**k, 0.5**k, np.append(1, 0.15 / k[1:])]
    return from_scores(score * decays[seed % 4])


def brownian(t, n, seed=0):
    steps = np.random.default_rng(seed).normal(size=(n, len(t))) * np.sqrt(np.diff(t, prepend=0))
    return xr.DataArray(steps.cumsum(axis=1), {"t": t}, ("sample", "t"))


def holed(curves, seed=0):
    """The curves with a quarter of each cut out in one piece, and a fifth of the rest dropped."""
    rng, (n, p) = np.random.default_rng(seed), curves.shape
    past_start = np.arange(p) - rng.integers(0, p - p // 4 + 1, (n, 1))
    lost = ((past_start >= 0) & (past_start < p // 4)) | (rng.random((n, p)) < 0.2)
    return curves.where(~lost)


def in_own_directions(seed=0, n=100):
    """Ten groups, each a bump in a place of its own, under noise."""
    group = np.repeat(np.arange(10), n)
    bumps = np.exp(-(((T - np.linspace(0.05, 0.95, 10)[:, None]) / 0.04) ** 2))
    values = bumps[group] + np.random.default_rng(seed).normal(0, 0.2, (len(group), len(T)))
    return xr.DataArray(values, {"t": T, "group": ("sample", group)}, ("sample", "t"))


def bumps(n=60, seed=0):
    """One wide bump or two narrow ones, at any time and level: they differ in shape alone."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, 80)
    group, at = np.arange(2 * n) % 2, rng.uniform(0.3, 0.7, (2 * n, 1))
    one = np.exp(-(((t - at) / 0.1) ** 2))
    two = np.exp(-(((abs(t - at) - 0.06) / 0.025) ** 2))
    values = np.where(group[:, None], two, one) + rng.normal(size=(2 * n, 1))
    values += rng.normal(0, 0.02, values.shape)
    return xr.DataArray(values, {"t": t, "group": ("sample", group)}, ("sample", "t"), name="x")
