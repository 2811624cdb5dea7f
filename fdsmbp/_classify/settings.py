"""The options of `fit_classifier` and `cross_validate`, checked."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from .._checks import check_choice, check_count, given_bandwidths
from .._density.gridded import Bandwidth
from .._fpca.options import FitOptions, MetricName, VariableScale
from .labels import Priors

BasisName = Literal["auto", "global", "pooled", "group"]


@dataclass(frozen=True)
class Settings:
    n_components: int | None
    metric: str
    basis: str
    bandwidth: str | tuple[float, ...]
    priors: Priors
    shared: FitOptions

    def attrs(self) -> dict[str, Any]:
        priors = self.priors if isinstance(self.priors, str) else "given"
        return {
            "missing": self.shared.missing,
            "bandwidth": self.bandwidth if isinstance(self.bandwidth, str) else "given",
            "priors": "estimated" if self.priors is None else priors,
            "robust": int(self.shared.robust),
            "seed": self.shared.seed,
        }


def read_settings(
    n_components: int | None,
    metric: str,
    basis: str,
    bandwidth: Bandwidth,
    priors: Priors,
    missing: str,
    variable_scale: VariableScale,
    robust: bool | None,
    seed: int,
) -> Settings:
    """Check the options that can be checked without the curves."""
    check_count("n_components", n_components)
    check_choice("metric", metric, get_args(MetricName))
    check_choice("basis", basis, get_args(BasisName))
    if isinstance(priors, str):
        check_choice("priors", priors, ("equal",))
    if metric in ("shape", "both") and basis in ("pooled", "group"):
        raise ValueError(f'basis="{basis}" is for metric="values"; leave one of them out.')
    shape: str | tuple[float, ...]
    if isinstance(bandwidth, str):
        check_choice("bandwidth", bandwidth, ("auto", "silverman"))
        shape = bandwidth
    else:
        shape = given_bandwidths(bandwidth, n_components)
        n_components = len(shape) if np.ndim(bandwidth) else n_components
    robust = shape != "silverman" if robust is None else robust
    shared = FitOptions(missing, None, variable_scale, robust, seed)
    return Settings(n_components, metric, basis, shape, priors, shared)
