"""Many tables as one sample: most often a folder with a spectrum in each file."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr

from .._checks import warn
from .._sample.dates import offsets_attrs, wall_clock
from .._sample.results import free_name
from .._sample.units import same_units
from .archives import is_zarr
from .stacking import stacked

_COMPRESSED = re.compile(r"\.(gz|bz2|xz|zip)$", re.IGNORECASE)
_NO_TABLE = re.compile(
    r"^(readme|licen[cs]e|~\$|thumbs\.db|_success)|\.(md|pdf|png|jpe?g|svg|json|xml|docx?|ini)$",
    re.IGNORECASE,
)
_FEW_COLUMNS = 4
_MOST_WARNINGS = 5


def files_of(paths: Sequence[Path], metadata: object) -> list[Path]:
    """The paths with folders replaced by their files, and without the table of metadata."""
    apart = [Path(metadata).expanduser()] if isinstance(metadata, str | os.PathLike) else []
    if apart and not apart[0].is_file():
        raise FileNotFoundError(f"There is no file {apart[0]} for the metadata; check the path.")
    files = [
        file
        for path in paths
        for file in (_files_in(path, apart) if path.is_dir() and not is_zarr(path) else [path])
    ]
    return [file for file in files if len(files) == 1 or not any(map(file.samefile, apart))]


def _files_in(folder: Path, apart: Collection[Path]) -> list[Path]:
    """The files of the commonest kind in a folder and below it, but for those `apart`."""
    skipped = {path.resolve() for path in apart}
    files = [
        path
        for path in sorted(folder.rglob("*"))
        if not re.search(r"(^|/)(\.|__MACOSX)|\.zarr/", path.relative_to(folder).as_posix())
        if path.is_file() and not _NO_TABLE.search(path.name) and path.resolve() not in skipped
    ]
    # Some instruments number their files by the suffix.
    kinds = [re.sub(r"\d", "", _unpacked(path).suffix.lower()) for path in files]
    counts = Counter(kinds)
    usual = max(
        counts,
        key=lambda kind: (counts[kind], kind in (".csv", ".txt", ".tsv", ".tif")),
        default=".nc",
    )
    if usual == ".nc":
        raise ValueError(
            f"{folder} is a folder but not a Zarr store, nor one of tables or rasters; for netCDF "
            f"files in it give '{folder}/*.nc'."
        )
    if others := [
        path for path, kind in zip(files, kinds, strict=True) if kind not in (usual, ".nc")
    ]:
        warn(
            f"Only the {usual} files of {folder} are read, and {len(others)} left out, such as "
            f"{others[0].name}. To choose others, give a glob."
        )
    return [path for path, kind in zip(files, kinds, strict=True) if kind == usual]


def _unpacked(path: Path) -> Path:
    return path.with_name(_COMPRESSED.sub("", path.name) or path.name)


def read_each(
    paths: Sequence[Path], read: Callable[[Path], list[xr.DataArray]]
) -> list[list[xr.DataArray]]:
    """The arrays of each file. What many files warn of is said once."""
    found = []
    told: dict[str, list[tuple[str, str]]] = {}
    for path in paths:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            found.append(read(path))
        for text in (str(warning.message) for warning in caught):
            told.setdefault(re.sub(r"'.*?'|\d+", "", text), []).append((path.name, text))
    for (name, text), *others in list(told.values())[:_MOST_WARNINGS]:
        warn(f"{name}{f' and {len(others)} more files' * bool(others)}: {text}")
    return found


def joined(
    parts: Sequence[xr.DataArray], paths: Sequence[Path], *, layout: str | None, sample: str | None
) -> xr.DataArray:
    """One variable of all files, with the names of the files and of their folders."""
    _check_alike(parts, paths)
    by_columns = [part.encoding["layout"] == "columns" for part in parts]
    same_columns = all(by_columns) and len({tuple(p[p.dims[0]].values) for p in parts}) == 1
    if same_columns and sample != "file" and (series := _in_sequence(parts)) is not None:
        return series
    if same_columns and 1 < len(parts[0]) <= _FEW_COLUMNS and layout is None:
        titles = ", ".join(map(repr, parts[0][parts[0].dims[0]].values))
        raise ValueError(
            f"Each file has the columns {titles}. Choose one with value=..., or give "
            'layout="columns" if all are curves.'
        )
    counts = [len(part) for part in parts]
    single = Counter(counts).most_common(1)[0][0] == 1 and (any(by_columns) or max(counts) == 1)
    if single and max(counts) > 1:
        raise ValueError(
            f"{paths[int(np.argmax(counts))].name} holds {max(counts)} curves, where most files "
            "hold one. Move it away or give a glob; a table of labels belongs in metadata=..."
        )
    curves = stacked(parts)
    names, folders = _names(paths)
    dim = curves.dims[0]
    if single and same_columns and re.match(r"[^\W\d]", title := str(curves[dim].values[0])):
        curves.attrs = {"long_name": title} | curves.attrs  # a header that all files share
    named_by_file = single and parts[0].encoding["layout"] != "long"
    name = dim if named_by_file else free_name("file", curves.coords)
    described = {name: names, free_name("folder", curves.coords): folders}
    return curves.assign_coords(
        {key: (dim, np.array(texts, object).repeat(counts)) for key, texts in described.items()}
    )


def _check_alike(parts: Sequence[xr.DataArray], paths: Sequence[Path]) -> None:
    def traits(part: xr.DataArray) -> tuple[object, ...]:
        along = part[part.dims[1]]
        return part.attrs.get("units"), along.attrs.get("units")

    first = traits(parts[0])
    for part, path in zip(parts, paths, strict=True):
        for own, usual in zip(traits(part), first, strict=True):
            if own and usual and not same_units(own, usual):
                raise ValueError(
                    f"{path.name} is in {own!r}, but {paths[0].name} in {usual!r}. Give only files "
                    "that match."
                )
    # Headers that all differ name the samples; one that few files have names another quantity.
    titles = [
        (*part.dims[1:], *part[part.dims[0]].values[:1])
        if part.encoding["layout"] == "columns"
        else ()
        for part in parts
    ]
    counts = Counter(title for title in titles if title)
    if 1 < len(counts) <= len(parts) / 3:
        (usual, _), *_, (rare, _) = counts.most_common()
        warn(
            f"{paths[titles.index(rare)].name} has the columns {rare}, where most files have "
            f"{usual}. They are read as the same quantities."
        )


def _in_sequence(parts: Sequence[xr.DataArray]) -> xr.DataArray | None:
    """Files of successive dates, as a logger writes them, are one series."""
    dim = parts[0].dims[1]
    if any(part.dims[1] != dim or part[dim].dtype.kind != "M" for part in parts):
        return None
    ordered = sorted(parts, key=lambda part: part[dim].values.min())
    if any(a[dim].values.max() >= b[dim].values.min() for a, b in pairwise(ordered)):
        return None
    if len({str(part[dim].attrs.get("utc_offsets")) for part in parts}) > 1:
        utc = np.concatenate([part[dim].values for part in ordered])
        clock = np.concatenate([wall_clock(part[dim].variable).values for part in ordered])
        offsets = offsets_attrs(utc, clock - utc) or {}
        ordered[0] = ordered[0].assign_coords({dim: ordered[0][dim].assign_attrs(offsets)})
    if len(parts) > 1:
        warn(
            "The files hold successive dates, so they are joined into one series. For a curve from "
            'each file, give sample="file".'
        )
    return xr.concat(ordered, dim, coords="minimal", compat="override", join="exact")


def _names(paths: Sequence[Path]) -> tuple[list[str], list[str]]:
    """The shortest names that tell the files apart, and their folders."""
    full = [Path(os.path.abspath(path)) for path in paths]
    root = Path(os.path.commonpath([path.parent for path in full]))
    inside = [path.relative_to(root) for path in full]
    for names in (
        [_unpacked(path).stem for path in inside],
        [_unpacked(path).with_suffix("").as_posix() for path in inside],
        [path.as_posix() for path in inside],
    ):
        if len(set(names)) == len(names):
            break
    return names, [path.parent.as_posix() if path.parent.name else root.name for path in inside]
