"""How sure the number of a result's clusters is, in the words of its summary and its plots."""

from typing import NamedTuple

import numpy as np
import xarray as xr

_NEARLY_AS_GOOD, _OFTEN_CHOSEN = 0.9, 0.15  # of the best quality, and of the repeats


class Certainty(NamedTuple):
    """`support` is the share of the repeats that found the number, and `agreement` their index."""

    support: float
    agreement: float
    rivals: list[int]  # other numbers that are nearly as good
    cuts_continuum: bool

    @classmethod
    def of(cls, result: xr.Dataset) -> "Certainty":
        k = int(result.attrs["n_clusters"])
        names = "cut_support", "cut_quality", "cut_stability"
        support, quality, stability = (result[name].to_series() for name in names)
        # Where gaps or a test decide the number, a small loss of quality does not make a rival.
        close = (quality >= _NEARLY_AS_GOOD * quality.max()) & (support > 0)
        rivals = support.index[(close | (support >= _OFTEN_CHOSEN)) & (support.index != k)]
        continuum = k > 1 and "none" in np.ravel(result.get("separation", [])).tolist()
        return cls(support.get(k, 0), stability.get(k, np.nan), rivals.tolist(), continuum)

    @property
    def borders_move(self) -> bool:
        return bool(self.agreement < 0.8)

    @property
    def words(self) -> str:
        doubted = self.rivals or self.cuts_continuum or self.borders_move
        if self.support >= 0.9 and not doubted:
            return "sure"
        return "fairly sure" if self.support >= 0.7 else "not sure"
