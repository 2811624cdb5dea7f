"""A rough warp of each curve onto a template, the best of all paths on a coarse lattice.

Curves are compared by their square-root velocities, as in Srivastava, Wu, Kurtek, Klassen and
Marron (2011), "Registration of functional data using Fisher-Rao metric". That matches rise with
rise and fall with fall, whatever their heights. The search is dynamic programming.
"""

import numpy as np

STRIDE = 3  # lattice points of the template per step of a path
_MOVES = np.arange(-2, 5)  # changes of lag in a step, for slopes from 1/3 to 7/3
_SLOPES = 1 + _MOVES / STRIDE
_GAIN = np.sqrt(_SLOPES)[:, None]
_COST = np.log(_SLOPES)[:, None] ** 2 * _GAIN
_LAG_COST = 0.1  # among equal matches, the nearer one wins
_MOST_LAGS = 300
_MOST_CELLS = 2**23


def root_velocity(rows: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Signed roots of the slopes, with a mean square of 1. Slopes under `floor` count less."""
    slope = np.gradient(rows, axis=-1)
    root = slope / np.sqrt(np.sqrt(slope**2 + floor**2 + 1e-18))
    return root / np.sqrt(np.mean(root**2, axis=-1, keepdims=True) + 1e-9)


def best_shifts(curves: np.ndarray, template: np.ndarray) -> np.ndarray:
    """The lag of each curve (curve, variable, point), as a share of the range."""
    n_steps = template.shape[-1] - 1
    lags, size = np.arange(-(n_steps // 2), n_steps // 2 + 1), 2 * n_steps
    spectrum = (np.fft.rfft(curves, size) * np.fft.rfft(template, size).conj()).mean(axis=1)
    score = np.fft.irfft(spectrum, size)[:, lags] / n_steps - _LAG_COST * (lags / n_steps) ** 2
    return lags[score.argmax(axis=1)] / n_steps


def best_paths(curves: np.ndarray, template: np.ndarray) -> np.ndarray:
    """Where in each curve every third point of the template lies, from 0 to 1."""
    n_steps = template.shape[-1] - 1
    reach = min(2 * n_steps // 5, _MOST_LAGS)
    parts = -(-len(curves) * (n_steps // STRIDE) * 2 * reach // _MOST_CELLS)
    lags = [_lags(part, template, reach) for part in np.array_split(curves, parts) if len(part)]
    return (np.concatenate(lags) + np.arange(0, n_steps + 1, STRIDE)) / n_steps


def _lags(curves: np.ndarray, template: np.ndarray, reach: int) -> np.ndarray:
    n_variables, n_points = template.shape
    n_lags, edge = 2 * reach + 1, _MOVES.max()
    # Curves go last, so that a range of lags is one stretch of memory.
    padded = np.zeros((n_variables, n_points + 2 * reach, len(curves)))
    padded[:, reach:-reach] = curves.transpose(1, 2, 0) / n_variables
    lag_cost = _LAG_COST * (np.arange(-reach, reach + 1)[:, None] / n_points) ** 2
    points = range(STRIDE, n_points, STRIDE)

    score = np.full((len(points) + 1, n_lags + 2 * edge, len(curves)), -np.inf)
    score[0, edge + reach] = 0
    trial = np.empty((n_lags, len(curves)))
    for before, after, point in zip(score, score[1:, edge:-edge], points, strict=False):
        match = np.einsum("v,vlc->lc", template[:, point], padded[:, point : point + n_lags])
        for move, gain, cost in zip(_MOVES, _GAIN[:, 0], _COST[:, 0], strict=True):
            np.multiply(match, gain, out=trial)
            trial += before[edge - move : edge - move + n_lags]
            trial -= cost
            np.maximum(after, trial, out=after)
        after -= lag_cost

    path, curve = np.full((len(score), len(curves)), reach), np.arange(len(curves))
    for step, point in reversed(list(enumerate(points))):
        lag = path[step + 1]
        match = template[:, point] @ padded[:, point + lag, curve]
        ways = score[step, edge + lag - _MOVES[:, None], curve] + _GAIN * match - _COST
        path[step] = lag - _MOVES[ways.argmax(axis=0)]
    return path.T - reach
