"""The commands and their flags. A flag has the name of the keyword that it sets."""

import argparse
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import NoReturn

from . import file_flags
from .file_flags import TABLE_OPTIONS
from .fit_flags import FIT_OPTIONS

COMMANDS = {
    "fpca": "find the principal components of curves",
    "cluster": "find groups of curves",
    "train": "fit a classifier to labelled curves",
    "validate": "estimate a classifier's error on curves that it has not seen",
    "outliers": "find curves that are unlike the others",
    "predict": "apply a saved result or model to new curves",
}
_NEED_LABELS = ("train", "validate")


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see `{self.prog} --help`.")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    return build_parser().parse_args(argv)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fdsmbp",
        description="Find groups in samples of curves and classify new ones.",
        epilog="Try: fdsmbp cluster --example tecator --derivative 2 -o out.nc --plot out.png",
    )
    parser.add_argument("--version", action="version", version=f"fdsmbp {version('fdsmbp')}")
    names = "|".join(COMMANDS | file_flags.SAVED_COMMANDS)
    commands = parser.add_subparsers(dest="command", required=True, metavar=names)
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose.capitalize()}.",
            usage=f"%(prog)s INPUT {_required(name)} -o OUTPUT [options]",
            allow_abbrev=False,  # so that a new flag cannot break a script
        )
        _add_flags(command, name)
    file_flags.add_saved_commands(commands)
    return parser


@cache
def flags() -> frozenset[str]:
    """Every flag that sets a keyword of the library."""
    others = ("dim", "var", "derivative", "smoothing", "max_gap", "argument")
    return frozenset(_flag(name) for name in (*FIT_OPTIONS, *TABLE_OPTIONS, *others))


def _flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def _required(command: str) -> str:
    if command == "predict":
        return "--model FILE"
    return "[--var NAME] --dim NAME" + " --labels NAME" * (command in _NEED_LABELS)


def _add_flags(parser: argparse.ArgumentParser, command: str) -> None:
    file_flags.add_input_flags(parser, command)
    file_flags.add_output_flags(parser, command)

    add = parser.add_argument_group(
        "fitting (what is left out is chosen from the data)"
    ).add_argument
    for keyword, (commands, kind, placeholder, purpose) in FIT_OPTIONS.items():
        if command in commands.split() and kind is bool:
            add(_flag(keyword), action=argparse.BooleanOptionalAction, help=purpose)
        elif command in commands.split():
            required = keyword == "labels" and command in _NEED_LABELS
            add(_flag(keyword), type=kind, metavar=placeholder, help=purpose, required=required)
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed scheduler")

    add = parser.add_argument_group("preparation, applied in this order").add_argument
    if command == "predict":
        add("--prepared", action="store_true", help="INPUT needs none of the model's steps")
    add("--quality", action="append", metavar="NAME=FLAGS", help="keep values with these flags")
    add("--select", action="append", metavar="NAME=VALUES", help="keep LOW..HIGH, or A,B,...")
    add(
        "--unwrap",
        nargs="?",
        const=True,
        type=float,
        metavar="TURN",
        help="make angles continuous; a turn is 360 unless they are in radians",
    )
    add(
        "--regrid",
        metavar="GRID",
        help="interpolate onto FIRST:LAST:STEP, A,B,... or, in predict, 'model' (the fit's grid)",
    )
    add("--regrid-method", choices=["linear", "bin"], help="bin averages; use it for sparse visits")
    add("--argument", metavar="NAME", help="each curve's own positions, to regrid or stretch")
    add("--split-periods", choices=["day", "week", "year"], help="a curve per period of a series")
    add(
        "--stretch",
        nargs="?",
        const=101,
        type=int,
        metavar="N",
        help="put curves of unequal lengths on N points (101) from 0 to 1",
    )
    add("--max-gap", type=_number_or_text, metavar="GAP", help="widest hole those three may bridge")
    add(
        "--remove-baseline",
        nargs="?",
        const="arpls",
        choices=["arpls", "rubberband", "polynomial"],
        help="subtract the background under peaks; by default by arpls",
    )
    add("--baseline-smoothing", type=_number_or_text, metavar="PERIOD", help="for arpls")
    add("--baseline-degree", type=int, metavar="N", help="for polynomial")
    add("--smooth", action="store_true", help="remove noise with a spline")
    add("--monotone", action="store_true", help="smooth into curves that never decrease")
    add("--normalize", choices=["center", "scale", "standard"], help="remove level, size or both")
    add("--derivative", type=int, metavar="ORDER", help="differentiate; this smooths too")
    add("--smoothing", type=_number_or_text, metavar="PERIOD", help="damp waves shorter than this")
    add(
        "--align",
        nargs="?",
        const="warp",
        choices=["warp", "shift"],
        help="remove differences in timing; by default by warp",
    )
    add("--warps", action="store_const", const="warp", help="with --align: fit the timing instead")

    file_flags.add_table_flags(parser)
