"""The files that a run writes: checked before the work, and computed once."""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

import fdsmbp

from .._io import maps, rasters, rows
from .._io.results import ARCHIVE_SUFFIXES, PER_CURVE_SUFFIXES, read_back, write_result
from .._io.staging import check_outputs, scratch_beside, staged

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_IN_MEMORY_BYTES = 2**25


@dataclass(frozen=True)
class Targets:
    results: list[Path]
    model: Path | None
    plot: Path | None
    overwrite: bool

    @property
    def maps(self) -> list[Path]:
        return [path for path in self.results if path.suffix.lower() in rasters.SUFFIXES]

    @property
    def paths(self) -> list[Path]:
        return [*self.results, *filter(None, (self.model, self.plot))]


def plan(args: argparse.Namespace, inputs: Sequence[Path]) -> Targets:
    """The outputs that the flags name, once it is sure that they may be written."""
    targets = Targets(
        args.output or [], getattr(args, "save_model", None), args.plot, args.overwrite
    )
    if not targets.paths and args.command not in ("validate", "summary", "recut"):
        raise ValueError("Give -o OUTPUT, a name that ends in .nc, .zarr, .csv, .parquet or .tif.")
    # A classifier has no rows for a table.
    formats = ARCHIVE_SUFFIXES + PER_CURVE_SUFFIXES * (args.command not in ("train", "validate"))
    for flag, paths, suffixes in (
        ("-o", targets.results, formats),
        ("--save-model", [targets.model], ARCHIVE_SUFFIXES),
        ("--plot", [targets.plot], _PLOT_SUFFIXES),
    ):
        for path in filter(None, paths):
            if path.suffix.lower() not in suffixes:
                raise ValueError(f"{flag} {path} must end in one of {', '.join(suffixes)}.")
    check_outputs(targets.paths, inputs, overwrite=targets.overwrite)
    if targets.maps:
        maps.require_rioxarray()
    if any(path.suffix.lower() == ".parquet" for path in targets.results):
        rows.require_pyarrow()
    return targets


def check_not_read_next(targets: Targets, given: Sequence[Path], files: Sequence[Path]) -> None:
    """An output among the files of an input folder would be taken for one of them next time."""
    kinds = {file.suffix.lower() for file in files}
    for folder in filter(Path.is_dir, given):
        for path in targets.paths:
            if path.suffix.lower() in kinds and folder.resolve() in path.resolve().parents:
                raise ValueError(f"{path} would lie among the inputs in {folder}; choose another.")


def check_map(targets: Targets, pixels: xr.DataArray) -> None:
    """Refuse before the work if a GeoTIFF is asked of curves that lie on no map."""
    if targets.maps:
        maps.georeference(pixels)


@contextmanager
def written(result: xr.Dataset, targets: Targets) -> Iterator[xr.Dataset]:
    """Write every output, and yield the result in a form that is cheap to read again."""

    def write(dataset: xr.Dataset, path: Path, overwrite: bool = targets.overwrite) -> None:
        with staged(path, overwrite=overwrite) as draft:
            write_result(dataset, draft)

    tables = [path for path in targets.results if path.suffix.lower() not in ARCHIVE_SUFFIXES]
    if tables and "valid" not in result.data_vars:
        raise ValueError(f"This result has nothing per curve for {tables[0]}; give .nc or .zarr.")
    if tables:
        check_map(targets, result["valid"])
    if targets.model:
        write(fdsmbp.model(result), targets.model)
    # Archives first: a table or a plot can be made from them.
    pending = sorted(targets.results, key=lambda path: path.suffix.lower() in PER_CURVE_SUFFIXES)
    with ExitStack() as stack:
        lazy_bytes = sum(array.nbytes for array in result.variables.values() if array.chunks)
        if targets.model and not pending and not targets.plot:
            result = fdsmbp.model(result)
        elif lazy_bytes <= _IN_MEMORY_BYTES:
            result = result.compute()
        elif targets.paths:
            if pending and pending[0].suffix.lower() in ARCHIVE_SUFFIXES:
                store = pending.pop(0)
            else:
                store = stack.enter_context(scratch_beside(targets.paths[0])) / "result.zarr"
            write(result, store)
            result = stack.enter_context(read_back(result, store))
        for path in pending:
            write(result, path)
        if targets.plot:
            _plot(result, targets.plot, targets.overwrite)
        yield result


def _plot(result: xr.Dataset, path: Path, overwrite: bool) -> None:
    import matplotlib.pyplot as plt

    from ..plot import overview

    plt.switch_backend("agg")  # a batch job has no screen
    figure = overview(result)
    try:
        with staged(path, overwrite=overwrite) as draft:
            figure.savefig(draft, dpi=150)
    finally:
        plt.close(figure)
