"""The measured curves that a clustering keeps, to describe its clusters however it is cut."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._blocks.kernels.sampling import quotas
from .._fpca.kernels.basis import Basis
from .._fpca.kernels.sample import Sample, evenly
from .._sample.results import POINTS, Field
from .._sample.saved import QUANTILES, check_fitted, read_points

_MOST_VALUES = 2**20
_FEWEST_CURVES, _MOST_CURVES = 128, 2000
_NEEDS = {
    "exemplar_deviation": ("exemplar", POINTS),
    "exemplar_weight": ("exemplar",),
    "exemplar_number": ("exemplar",),
}


@dataclass(frozen=True)
class Exemplars:
    """Some curves of the drawn sample, less the mean curve, and each one's anchor."""

    deviation: np.ndarray
    weight: np.ndarray
    number: np.ndarray

    @classmethod
    def of(cls, sample: Sample, label: np.ndarray, basis: Basis) -> "Exemplars":
        """All the curves or, if that would be too many values, an equal number from each group."""
        size = np.bincount(label)
        most = int(np.clip(_MOST_VALUES // sample.rows.shape[1], _FEWEST_CURVES, _MOST_CURVES))
        allowed = quotas(size, most)
        number = np.concatenate(
            [np.flatnonzero(label == g)[evenly(size[g], allowed[g])] for g in np.flatnonzero(size)]
        )
        number.sort()
        weight = sample.weight[number] * (size / np.maximum(allowed, 1))[label[number]]
        return cls((sample.rows[number] - basis.mean).astype(np.float32), weight, number)

    def fields(self) -> dict[str, Field]:
        parts = {
            "exemplar_deviation": (self.deviation, "a measured curve less the mean curve"),
            "exemplar_weight": (self.weight, "number of curves that it stands for"),
            "exemplar_number": (self.number, "its anchor, or its place among the drawn curves"),
        }
        return {name: Field(_NEEDS[name], *part) for name, part in parts.items()}

    def scores(self, basis: Basis) -> np.ndarray:
        return basis.scores(basis.mean + self.deviation)

    def typical(self, members: np.ndarray, density: np.ndarray, basis: Basis) -> np.ndarray:
        """The mean of the members nearest to the densest of their most central tenth.

        Centrality is the modified band depth of López-Pintado and Romo (2009). Nearness is that of
        the values, so the mean does not blur curves that differ in timing.
        """
        values, weight = self.deviation[members][:, basis.used], self.weight[members]
        order = np.argsort(values, axis=0, kind="stable")
        rank = np.empty(values.shape)
        below = (np.cumsum(weight[order], axis=0) - weight[order] / 2) / weight.sum()
        np.put_along_axis(rank, order, below, axis=0)
        depth = (rank * (1 - rank)).mean(axis=1).round(9)
        central = np.argsort(-depth, kind="stable")[: -(-len(depth) // 10)]
        centre = values[central[density[members][central].argmax()]]
        apart = (values - centre).astype(float) ** 2 @ basis.metric[basis.used]
        nearest = np.argsort(apart, kind="stable")[: round(len(values) ** 0.5)]
        return basis.mean + self.deviation[members][nearest].mean(axis=0, dtype=float)

    def quantiles(
        self,
        members: np.ndarray,
        basis: Basis,
        instead: np.ndarray,
        shares: tuple[float, ...] = QUANTILES,
    ) -> np.ndarray:
        """Pointwise quantiles of some exemplars; the curve `instead` if there are none."""
        if not members.any():
            return np.tile(instead, (len(shares), 1))
        values, weight = np.nan_to_num(self.deviation[members]), self.weight[members]
        if np.allclose(weight, weight[0]):
            return basis.mean + np.quantile(values, shares, axis=0)
        order = np.argsort(values, axis=0)
        below = np.cumsum(weight[order], axis=0) / weight.sum()
        rank = np.array([(below < share - 1e-9).sum(axis=0) for share in shares])
        return basis.mean + np.take_along_axis(values, np.take_along_axis(order, rank, 0), 0)


def read_exemplars(fitted: xr.Dataset) -> Exemplars | None:
    """The oldest results name no method, and have none."""
    if "method" not in fitted.attrs:
        return None
    check_fitted(fitted, ["cluster"], _NEEDS)
    deviation = read_points(fitted, "exemplar_deviation")
    return Exemplars(deviation, fitted["exemplar_weight"].values, fitted["exemplar_number"].values)
