from . import datasets, metrics, plot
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
