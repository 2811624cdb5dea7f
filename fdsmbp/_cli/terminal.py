"""What goes to standard error: one-line messages and a progress bar."""

import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .file_flags import INPUT_OPTIONS
from .options import flags

_QUIET_SECONDS = 2.0
_BAR_WIDTH = 30
_KEYWORD = re.compile(r"""(?<![\w(-])(\w+)=(?:["']([\w%/.,-]+)["']|(?=[\w.'"\[(-]))""")
_PYTHON_ADVICE = {
    r"--coords \[\]": "--coords none",
    r"use \.drop_duplicates.*": "give --regrid FIRST:LAST:STEP, which averages repeated points.",
    r"use regrid with --argument \S+ first": "give --regrid FIRST:LAST:STEP",
    r"robust=True": "--robust",
    r"regrid with a max_gap": "use --regrid with --max-gap",
    r"Pass raw curves through fitted.*": "Give raw curves, and no flag that changes the steps.",
    r"Use \.smbp\.regrid\(.*": "Give --regrid model, and --regrid-method bin if they have gaps.",
    r"(--[\w-]+) \.\.\. with\b": r"\1 with",
    r"\.smbp\.stretch\b": "--stretch",
    r"Use \.smbp\.unwrap\('[^']*',?(.*?)\) before any other step": r"Give --unwrap\1",
    r"\bsplit_periods\b": "--split-periods",
    r"\buse regrid(?: or (?:coarsen|\.resample))?": "use --regrid",
}


def tell(kind: str, message: object) -> None:
    """Print one line, in which the library's keywords read as flags."""
    text = " ".join(str(message).split()) or type(message).__name__
    text = _KEYWORD.sub(_as_flag, text)
    for advice, instead in _PYTHON_ADVICE.items():
        text = re.sub(advice, instead, text)
    print(f"fdsmbp: {kind}: {text}", file=sys.stderr)


def _as_flag(match: re.Match[str]) -> str:
    name = {"value": "var", "variables": "var", "order": "derivative"}.get(match[1], match[1])
    flag = "--" + name.replace("_", "-")
    return f"{flag} {match[2] or ''}" if flag in flags() or name in INPUT_OPTIONS else match[0]


@contextmanager
def progress(stage: str, *, quiet: bool) -> Iterator[None]:
    """Show a bar for each pass over the data, once the stage has taken a while."""
    from dask.callbacks import Callback

    # dask's own bar has a timer thread, whose last sleep delays every small computation.
    terminal = sys.stderr.isatty()
    due, step, drawn = time.monotonic() + _QUIET_SECONDS, 0, False

    def draw(state: dict[str, Any], end: str) -> None:
        done = len(state["finished"])
        share = done / max(
            1, done + sum(len(state[key]) for key in ("ready", "waiting", "running"))
        )
        bar = "#" * int(share * _BAR_WIDTH)
        line = f"{stage}, step {step} [{bar:<{_BAR_WIDTH}}] {share:4.0%}"
        print(line, end=end, file=sys.stderr, flush=True)

    def start(graph: Any) -> None:
        nonlocal step
        step += 1

    def advance(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        nonlocal due, drawn
        if not quiet and time.monotonic() >= due:
            due, drawn = time.monotonic() + (0.1 if terminal else 10), True
            draw(state, "\r" if terminal else "\n")

    def finish(graph: Any, state: dict[str, Any], failed: bool) -> None:
        nonlocal drawn
        if drawn:
            draw(state, "\n")
        drawn = False

    with Callback(start=start, posttask=advance, finish=finish):
        yield
