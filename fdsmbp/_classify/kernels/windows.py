"""Principal components of the curves on a window of their argument.

Groups often differ in one place only, which components of the whole curves spread over many
scores and mix with what varies elsewhere.
"""

from dataclasses import dataclass

import numpy as np

from ..._fpca.kernels.basis import Basis
from ..._fpca.kernels.components import fixed_signs, leading_directions

# Halves and quarters of the argument's range, each overlapping the next by half.
_STRETCHES = [(i / 2 / k, (i + 2) / 2 / k) for k in (2, 4) for i in range(2 * k - 1)]


@dataclass(frozen=True)
class Window:
    """Eigenfunctions that are 0 outside a window; `loading` turns global scores into theirs."""

    name: str
    functions: np.ndarray
    loading: np.ndarray
    variance: float


def find_windows(
    basis: Basis, eigenvalue: np.ndarray, n_components: int, floor: float
) -> list[Window]:
    """The leading components of each window, as far as their variance is above `floor`.

    Windows are in order of falling variance, which does not depend on the argument's direction.
    """
    sd, functions = np.sqrt(eigenvalue), np.nan_to_num(basis.functions)
    windows = []
    for start, stop in _STRETCHES:
        inside = _overlap(basis, start, stop)
        points = np.flatnonzero(inside)
        part = functions[:, points] * np.sqrt((basis.metric * inside)[points])
        spread = sd[:, None] * part
        directions = leading_directions(spread.T, n_components)
        values = ((spread.T @ directions) ** 2).sum(axis=0)
        kept = values > floor
        if not kept.any():
            continue
        mixing = sd[:, None] * directions[:, kept] / np.sqrt(values[kept])
        local = mixing.T @ basis.functions * inside
        signs = fixed_signs(local, basis)
        name = f"window {100 * start:g}-{100 * stop:g}%"
        loading = part @ (part.T @ mixing) * signs
        windows.append(Window(name, local * signs[:, None], loading, (spread**2).sum()))
    return sorted(windows, key=lambda window: -window.variance)


def _overlap(basis: Basis, start: float, stop: float) -> np.ndarray:
    """The part of each point's trapezoid cell that lies in the window."""
    used = basis.used.reshape(-1, len(basis.position))
    covered = basis.position[used.any(axis=0)]
    place = (basis.position - covered.min()) / np.ptp(covered)
    inside = np.zeros(used.shape)
    for row, kept in zip(inside, used, strict=True):
        points = np.flatnonzero(kept)[np.argsort(place[kept])]
        x = place[points]
        edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
        row[points] = np.diff(np.clip(edges, start, stop)) / np.diff(edges)
    return inside.ravel()
