"""One run of the command line: check, read, prepare, fit or predict, write and report."""

import argparse
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import fdsmbp

from .._classify.scoring import with_confusion
from .._fitted.apply import prediction_attrs
from .._fpca.projection import valid_field
from .._fpca.saved import fitted_variables
from .._io import archives, folders, opening
from .._sample.grid_mapping import grid_mapping_attrs
from .._sample.saved import APPLICABLE, is_joint, sample_dims
from . import agreement, inputs, outputs, recipe
from .file_flags import SAVED_COMMANDS
from .fit_flags import DEFAULT_REPEATS, FIT_OPTIONS
from .terminal import progress

_FITS = {
    "fpca": "fpca",
    "cluster": "cluster",
    "train": "fit_classifier",
    "validate": "cross_validate",
    "outliers": "outliers",
}
_CONNECT_SECONDS = 10
_CHUNK_CURVES = 2**18


def run(args: argparse.Namespace) -> None:
    started = time.monotonic()
    lines, paths = (_on_result if args.command in SAVED_COMMANDS else _on_curves)(args)
    if args.quiet:
        return
    if paths or args.command != "summary":
        done = f"Wrote {', '.join(map(str, paths))}" if paths else "Done"
        lines.append(f"{done} in {time.monotonic() - started:.1f} s.")
    print(*lines, sep="\n", flush=True)


def _on_result(args: argparse.Namespace) -> tuple[list[str], list[Path]]:
    path, *others = archives.expand([args.result])
    if others:
        raise ValueError(f"{args.result} matches {len(others) + 1} files; give one result.")
    targets = outputs.plan(args, [path])
    with _open_result(path) as result:
        if args.command == "recut":
            result = agreement.again(fdsmbp.recut(result, args.n_clusters), result.attrs)
        return _deliver(result, targets, args.quiet), targets.paths


def _on_curves(args: argparse.Namespace) -> tuple[list[str], list[Path]]:
    model_path = _model_path(args)
    if bool(args.input) == bool(args.example):
        raise ValueError("Give either an INPUT file or --example tecator.")
    given = archives.expand(args.input)
    paths = folders.files_of(given, args.metadata)
    targets = outputs.plan(args, [*paths, *filter(None, [model_path, args.metadata])])
    outputs.check_not_read_next(targets, given, paths)
    model = None if model_path is None else _load_model(model_path)
    if args.plot and model is not None and model.attrs["smbp_kind"] == "fpca":
        raise ValueError("An FPCA predicts no labels for --plot to show; leave that flag out.")
    steps = recipe.Recipe.of(args, model)
    options = {k: v for k in FIT_OPTIONS if (v := getattr(args, k, None)) is not None}
    needed = steps.selectors
    named = ("labels", "groups", "sample_weight")
    needed += [options[k].removeprefix("cos:") for k in named if k in options]
    if args.command == "validate":
        options.setdefault("repeats", DEFAULT_REPEATS)
    if model is not None and "labels" in options and model.attrs["smbp_kind"] != "classifier":
        raise ValueError("--labels scores a classifier, and this model is none; leave it out.")

    with _scheduler(args.scheduler):
        with progress("Preparing", quiet=args.quiet):
            source = inputs.load(paths, args, steps, needed, model)
            steps = source.recipe
            data, dim = recipe.prepare(source.data, steps, model)
        outputs.check_map(targets, data[steps.variables[0]].isel({dim: 0}, drop=True))
        with progress("Fitting", quiet=args.quiet):
            if model is None:
                result = _fit(args.command, data, dim, steps.variables, options)
            else:
                result = _predict(model, data, steps.variables, options)
        result = result.assign_attrs(steps.to_attrs() | source.attrs)
        lines = _deliver(result, targets, args.quiet)
    return [*lines, *filter(None, [source.reading])], targets.paths


def _deliver(result: xr.Dataset, targets: outputs.Targets, quiet: bool) -> list[str]:
    with progress("Writing", quiet=quiet), outputs.written(result, targets) as written:
        return [] if quiet else [fdsmbp.summary(written)]


@contextmanager
def _open_result(path: Path) -> Iterator[xr.Dataset]:
    """A saved result, whose per-curve variables are lazy if they are large."""
    refusal = f"{path} is not a saved result; run the fit with -o result.nc, and give that file."
    if not archives.is_archive(path):
        raise ValueError(refusal)
    with archives.open_archive(path) as stored:
        if "smbp_kind" not in stored.attrs and "valid" not in stored.data_vars:
            raise ValueError(refusal)
        dims = sample_dims(stored)
        if not dims or stored.nbytes <= opening.IN_MEMORY_BYTES:
            yield stored.load().drop_encoding()
            return
        rows = max(1, _CHUNK_CURVES * stored.sizes[dims[0]] // stored["valid"].size)
        lazy = [name for name, array in stored.data_vars.items() if dims[0] in array.dims]
        chunked = {name: stored.variables[name].chunk({dims[0]: rows}) for name in lazy}
        yield stored.drop_vars(lazy).load().assign(chunked).drop_encoding()


def _model_path(args: argparse.Namespace) -> Path | None:
    if args.command != "predict":
        return None
    if args.model is None and len(args.input) > (0 if args.example else 1):
        args.model = args.input.pop(0)
    if args.model is None:
        raise ValueError("predict needs --model FILE, an output of fpca, cluster or train.")
    return archives.expand([args.model])[0]


def _load_model(path: Path) -> xr.Dataset:
    if not archives.is_archive(path):
        raise ValueError(f"{path} is not a model; give a .nc or .zarr output of a fit as --model.")
    with archives.open_archive(path) as stored:
        if stored.attrs.get("smbp_kind") not in APPLICABLE:
            raise ValueError(
                f"{path} is not a model; give an output of fpca, cluster or train as --model."
            )
        return fdsmbp.model(stored).load()


@contextmanager
def _scheduler(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ImportError("--scheduler needs a package: run `pip install distributed`.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No dask scheduler answers at {address} ({error}); check the address, which is like "
            "tcp://host:8786."
        ) from None
    with client:
        try:
            yield
        except KilledWorker:
            raise RuntimeError(
                "Several workers died on the same chunk, most likely for lack of memory; give "
                "them more, or store smaller chunks."
            ) from None


def _fit(
    command: str, data: xr.Dataset, dim: str, names: list[str], options: dict[str, Any]
) -> xr.Dataset:
    for keyword in {"labels", "groups"} & options.keys():
        options[keyword] = inputs.column_name(data, options[keyword])
    if "sample_weight" in options:
        options["sample_weight"] = _weight(data, options["sample_weight"])
    if isinstance(options.get("priors"), dict):
        options["priors"] = _in_label_type(options["priors"], data[options["labels"]])
    curves = data[names] if len(names) > 1 else data[names[0]]
    known = options.pop("labels", None) if command == "cluster" else None
    if known and dim in data[known].dims:
        raise ValueError(f"--labels {known} changes along {dim!r}; give one group for each curve.")
    result = getattr(fdsmbp, _FITS[command])(curves, dim, **options)
    return result if known is None else agreement.scored(result, known)


def _weight(data: xr.Dataset, text: str) -> str | xr.DataArray:
    name = inputs.column_name(data, text.removeprefix("cos:"))
    if not text.startswith("cos:"):
        return name
    if data[name].dtype.kind not in "fiu" or (abs(data[name]) > 90).any():
        raise ValueError(f"--sample-weight {text} needs latitudes in degrees, from -90 to 90.")
    return data[name].copy(data=np.cos(np.deg2rad(data[name].data.astype(float))))


def _in_label_type(priors: dict[str, float], labels: xr.DataArray) -> dict[Any, float]:
    if labels.dtype.kind == "b":
        return {key.lower() in ("true", "1"): share for key, share in priors.items()}
    if labels.dtype.kind in "fiu":
        return {float(key): share for key, share in priors.items()}
    return priors


def _predict(
    model: xr.Dataset, data: xr.Dataset, names: list[str], options: dict[str, Any]
) -> xr.Dataset:
    fitted_names = fitted_variables(model) or names[:1]
    if len(names) != len(fitted_names):
        raise ValueError(f"The model is of {', '.join(fitted_names)}; give one --var for each.")
    renamed = dict(zip(names, fitted_names, strict=True))
    data = data.rename({old: new for old, new in renamed.items() if old != new})
    curves = data if is_joint(model) else data[fitted_names[0]]
    if "labels" in options:
        truth = data[inputs.column_name(data, options.pop("labels"))]
        return with_confusion(fdsmbp.predict(model, curves, **options), truth)
    if model.attrs["smbp_kind"] != "fpca":
        return fdsmbp.predict(model, curves, **options)
    score = fdsmbp.transform(model, curves, **options)
    present = score.variable.isel(component=0).notnull()
    valid = valid_field(present.data).variable(present.dims)
    valid.attrs.update(grid_mapping_attrs(score.coords.variables, [score.attrs]))
    return score.to_dataset().assign(valid=valid).assign_attrs(prediction_attrs(model))
