"""Map, reduce and sample over blocks of curves: the only dask graphs of the package."""

from .arrays import (
    Array,
    Dims,
    count_to,
    curve_numbers,
    even_chunks,
    gather,
    is_lazy,
    is_selection,
    lazy_array,
    spread_like,
)
from .graphs import Output, keep, map_curves, reduce_curves
from .regroup import regrouped_once, whole_curves
from .schedulers import compute, one_blas_thread, workers_without
from .watching import watched

__all__ = [
    "Array",
    "Dims",
    "Output",
    "compute",
    "count_to",
    "curve_numbers",
    "even_chunks",
    "gather",
    "is_lazy",
    "is_selection",
    "keep",
    "lazy_array",
    "map_curves",
    "one_blas_thread",
    "reduce_curves",
    "regrouped_once",
    "spread_like",
    "watched",
    "whole_curves",
    "workers_without",
]
