"""The measured curves that a clustering keeps, to describe its clusters however it is cut."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._blocks.kernels.lottery import quotas
from .._fpca.kernels.basis import Basis
from .._fpca.kernels.sample import Sample, evenly
from .._sample.results import POINTS, Field
from .._sample.saved import QUANTILES, check_fitted, read_points

_MOST_VALUES = 2**20
_FEWEST_CURVES = 128
_NEEDS = {
    "exemplar_deviation": ("exemplar", POINTS),
    "exemplar_weight": ("exemplar",),
    "exemplar_number": ("exemplar",),
}


@dataclass(frozen=True)
class Exemplars:
    """Some curves of the drawn sample, less the mean curve, and each one's place in that sample."""

    deviation: np.ndarray
    weight: np.ndarray
    number: np.ndarray

    @classmethod
    def of(cls, sample: Sample, label: np.ndarray, basis: Basis) -> "Exemplars":
        """All the curves or, if that would be too many values, an equal number from each group."""
        size = np.bincount(label)
        allowed = quotas(size, max(_FEWEST_CURVES, _MOST_VALUES // sample.rows.shape[1]))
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
            "exemplar_number": (self.number, "its place among the drawn curves"),
        }
        return {name: Field(_NEEDS[name], *part) for name, part in parts.items()}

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
    """Results of format 1 have none."""
    if fitted.attrs["smbp_format"] == 1:
        return None
    check_fitted(fitted, ["cluster"], _NEEDS)
    deviation = read_points(fitted, "exemplar_deviation")
    return Exemplars(deviation, fitted["exemplar_weight"].values, fitted["exemplar_number"].values)
