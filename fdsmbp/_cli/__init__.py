"""The command line: a shell over the public functions, with no maths of its own."""

import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from .._io.staging import WriteError
from .commands import run
from .options import parse
from .terminal import tell


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may not fit the locale
    try:
        with _plain_warnings(), _termination_as_interrupt():
            run(parse(argv))
    except KeyboardInterrupt as stop:
        tell("stopped", "Interrupted; no output is half written.")
        return 128 + (stop.args[0] if stop.args else signal.SIGINT)
    except BrokenPipeError:
        # The reader of the summary has gone, after the outputs were written.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except WriteError as error:
        tell("error", error)
        return 1
    except MemoryError:
        tell("error", "Out of memory; use --select or --regrid, or store smaller chunks.")
        return 1
    except (ValueError, TypeError, OSError, ImportError, RuntimeError) as error:
        if os.environ.get("FDSMBP_TRACEBACK"):
            raise
        tell("error", error)
        return 2
    return 0


@contextmanager
def _plain_warnings() -> Iterator[None]:
    seen = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            tell("warning", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        # Some libraries' deprecations are user warnings too, but nothing that a user can mend.
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.showwarning = show
        yield


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Clean up after SIGTERM as after Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(number: int, _: Any) -> NoReturn:
        raise KeyboardInterrupt(number)

    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
