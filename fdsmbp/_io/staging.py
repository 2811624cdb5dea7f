"""Make an output appear whole or not at all."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .archives import is_zarr

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_ROOM = "check that the disk has room"


class WriteError(OSError):
    """An output could not be written, and what had its name before is untouched."""


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path], *, overwrite: bool) -> None:
    """Refuse, before any work, outputs that cannot or must not be written."""
    for index, path in enumerate(outputs):
        for source in inputs:
            if _overlap(path, source):
                raise ValueError(f"Writing {path} would change the input {source}; choose another.")
        if any(_overlap(path, other) for other in outputs[:index]):
            raise ValueError(f"Two outputs would be written to {path}; give each its own name.")
        _check_replaceable(path, overwrite)
        try:
            with scratch_beside(path) as folder:
                (folder / path.name).touch()
        except OSError as error:
            raise ValueError(
                f"Cannot write {path} ({error.strerror}); choose an existing, writable folder."
            ) from None


@contextmanager
def staged(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` if the block succeeds."""
    try:
        with scratch_beside(path) as folder:
            draft = folder / f"new{path.suffix}"
            yield draft
            _flush(draft)
            with signals_held():
                _check_replaceable(path, overwrite)
                _replace(draft, path.resolve(), folder / "old")
    except (OSError, RuntimeError) as error:  # netCDF reports a full disk as a RuntimeError
        cause = getattr(error, "strerror", None) or error
        problem = f": {cause}" if isinstance(error, WriteError) else f" ({cause}); {_ROOM}"
        raise WriteError(
            f"Could not write {path}{problem}. Nothing under that name was changed."
        ) from error


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """A hidden folder on the same file system as `path`, so that a rename is atomic."""
    folder = Path(tempfile.mkdtemp(prefix=".fdsmbp-partial-", dir=path.resolve().parent))
    try:
        yield folder
    finally:
        with signals_held():
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def signals_held() -> Iterator[None]:
    """Put off interrupts until the end of the block."""
    if threading.current_thread() is not threading.main_thread():
        yield  # only the main thread is interrupted
        return
    held: list[int] = []
    handlers = {s: signal.signal(s, lambda number, _: held.append(number)) for s in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])


def _overlap(first: Path, second: Path) -> bool:
    """Whether two paths are the same, or one is inside the other, links included."""
    a, b = first.resolve(), second.resolve()
    return any(
        place == outer or (place.exists() and outer.exists() and place.samefile(outer))
        for inner, outer in ((a, b), (b, a))
        for place in (inner, *inner.parents)
    )


def _check_replaceable(path: Path, overwrite: bool) -> None:
    if not path.exists():
        return
    as_store = path.suffix.lower() == ".zarr"
    if not (is_zarr(path) if as_store else path.is_file()):
        kind = "a Zarr store" if as_store else "a file"
        raise ValueError(f"{path} exists and is not {kind}, so it is kept; choose another name.")
    if not overwrite:
        raise ValueError(f"{path} exists; choose another name, or give --overwrite to replace it.")


def _flush(draft: Path) -> None:
    """Some file systems report a full disk only now."""
    for file in draft.rglob("*") if draft.is_dir() else [draft]:
        if file.is_file():
            with file.open("r+b") as opened:
                os.fsync(opened.fileno())


def _replace(draft: Path, target: Path, spare: Path) -> None:
    if target.exists():
        shutil.copymode(target, draft)
    if not target.is_dir():
        draft.replace(target)
        return
    # A folder cannot be renamed over another, so the old one steps aside first.
    target.rename(spare)
    try:
        draft.rename(target)
    except OSError:
        spare.rename(target)
        raise
