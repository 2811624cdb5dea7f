"""The options that every fit shares."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .. import _blocks
from .._checks import check_count, check_positive
from .._sample.curves import Curves, PerCurve
from .._sample.missing import check_missing

VariableScale = float | Mapping[Any, float] | None
MetricName = Literal["auto", "values", "shape", "both"]


@dataclass(frozen=True, eq=False)
class FitOptions:
    """`group_size` is the fewest far curves that count as a group rather than as wild."""

    missing: str
    sample_weight: PerCurve | None = None
    variable_scale: VariableScale = None
    robust: bool = False
    seed: int = 0
    group_size: int | None = None
    warns: bool = True  # of wild curves that dominate a fit that is not robust

    def __post_init__(self) -> None:
        check_missing(self.missing)
        check_count("seed", -1 if self.seed is None else self.seed, least=0)
        if not isinstance(self.robust, bool | np.bool_):
            raise ValueError(f"robust={self.robust!r} is not usable; give True or False.")

    def weight_for(self, curves: Curves) -> _blocks.Array | None:
        if self.sample_weight is None:
            return None
        weight = curves.per_curve(self.sample_weight, "sample_weight")
        if weight.dtype.kind not in "fiub":
            raise TypeError(f"sample_weight holds {weight.dtype} values; give numbers.")
        return weight

    def scale_for(self, curves: Curves) -> list[float] | None:
        """The divisor of each variable, or None where the data is to decide."""
        scale = self.variable_scale
        if scale is None:
            return None if curves.joint else [1.0]
        if not curves.joint:
            raise ValueError(
                "variable_scale applies to a Dataset of several variables; leave it out."
            )
        if not isinstance(scale, Mapping):
            scale = dict.fromkeys(curves.variables, scale)
        if set(scale) != set(curves.variables):
            raise ValueError(
                f"variable_scale names {list(scale)}; give each of {list(curves.variables)}."
            )
        for value in scale.values():
            check_positive("variable_scale", value)
        return [float(scale[name]) for name in curves.variables]
