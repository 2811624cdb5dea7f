"""Find groups in samples of curves and classify new ones.

Importing the package registers the accessor `.smbp` on DataArrays and Datasets.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import _accessor as _accessor
from . import datasets, metrics
from ._classify import fit_classifier
from ._classify_apply import group_density
from ._cluster import cluster, recut
from ._cross_validate import cross_validate
from ._density import density
from ._fitted import model, predict
from ._fpca import fpca, reconstruct, transform
from ._io.tables import read_table
from ._modes import modes, regions
from ._periods import split_periods
from ._regrid import regrid
from ._small_ball import small_ball
from ._smooth import derivative, smooth
from ._tuning import tune_clusters

if _TYPE_CHECKING:
    from . import plot
else:

    def __getattr__(name: str) -> object:
        # Importing matplotlib would double the time that importing the package takes.
        if name == "plot":
            return _import_module(".plot", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "cluster",
    "cross_validate",
    "datasets",
    "density",
    "derivative",
    "fit_classifier",
    "fpca",
    "group_density",
    "metrics",
    "model",
    "modes",
    "plot",
    "predict",
    "read_table",
    "reconstruct",
    "recut",
    "regions",
    "regrid",
    "small_ball",
    "smooth",
    "split_periods",
    "transform",
    "tune_clusters",
]
