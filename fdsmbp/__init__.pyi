from . import datasets as datasets
from . import estimators as estimators
from . import metrics as metrics
from . import plot as plot
from ._classify.cross_validate import cross_validate as cross_validate
from ._classify.fit import fit_classifier as fit_classifier
from ._classify.group_density import group_density as group_density
from ._cluster.apply import recut as recut
from ._cluster.fit import cluster as cluster
from ._cluster.tuning import tune_clusters as tune_clusters
from ._density.gridded import density as density
from ._density.modes import modes as modes
from ._density.modes import regions as regions
from ._density.outliers import outliers as outliers
from ._density.small_ball import small_ball as small_ball
from ._fitted.apply import model as model
from ._fitted.apply import predict as predict
from ._fitted.prepare import prepare as prepare
from ._fitted.summary import summary as summary
from ._fpca.fill import fill_gaps as fill_gaps
from ._fpca.fit import fpca as fpca
from ._fpca.fit import reconstruct as reconstruct
from ._fpca.fit import transform as transform
from ._io.interpret import as_curves as as_curves
from ._io.opening import open_curves as open_curves
from ._io.rows import table as table
from ._io.tables import read_table as read_table
from ._prepare.align import align as align
from ._prepare.angles import unwrap as unwrap
from ._prepare.baseline import remove_baseline as remove_baseline
from ._prepare.normalize import normalize as normalize
from ._prepare.periods import split_periods as split_periods
from ._prepare.regrid import regrid as regrid
from ._prepare.smooth import derivative as derivative
from ._prepare.smooth import smooth as smooth
from ._prepare.stretch import stretch as stretch

__all__ = [
    "align",
    "as_curves",
    "cluster",
    "cross_validate",
    "datasets",
    "density",
    "derivative",
    "estimators",
    "fill_gaps",
    "fit_classifier",
    "fpca",
    "group_density",
    "metrics",
    "model",
    "modes",
    "normalize",
    "open_curves",
    "outliers",
    "plot",
    "predict",
    "prepare",
    "read_table",
    "reconstruct",
    "recut",
    "regions",
    "regrid",
    "remove_baseline",
    "small_ball",
    "smooth",
    "split_periods",
    "stretch",
    "summary",
    "table",
    "transform",
    "tune_clusters",
    "unwrap",
]
