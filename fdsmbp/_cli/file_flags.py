"""The flags that say which files a command reads and writes, and how."""

import argparse
from pathlib import Path
from typing import Any

from .._io.interpret import LAYOUTS

SAVED_COMMANDS = {
    "summary": "describe or draw a saved result",
    "recut": "cut a saved clustering into another number of clusters",
}
INPUT_OPTIONS = ("metadata", "join")
TABLE_OPTIONS = (
    "layout",
    "sample",
    "coords",
    "header_line",
    "separator",
    "decimal",
    "date_format",
    "encoding",
    "sheet",
)


def add_input_flags(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument_group("input").add_argument
    add(
        "input",
        nargs="*",
        metavar="INPUT",
        help="netCDF, Zarr, GeoTIFF, CSV, TSV, xlsx or Parquet: files, a glob or a folder",
    )
    add("--example", choices=["tecator"], help="use 215 spectra of meat in place of INPUT")
    if command == "predict":
        add("--model", metavar="FILE", help="a saved result or model; its preparation is repeated")
    add("--var", action="append", metavar="NAME", help="the curves; repeat for a joint analysis")
    add("--dim", metavar="NAME", help="the dimension, or column, that the curves run along")
    add(
        "--metadata",
        type=Path,
        metavar="FILE",
        help="a table of labels with a row per curve or file, or a GeoTIFF of them",
    )
    add(
        "--join",
        choices=["periods", "curves"],
        help="what several netCDF or Zarr inputs hold (default: told from their coordinates)",
    )


def add_output_flags(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add(
        "-o",
        "--output",
        action="append",
        type=Path,
        help=".nc, .zarr, .csv, .tsv, .parquet or .tif; repeatable",
    )
    if command in ("fpca", "cluster", "train", "recut"):
        add("--save-model", type=Path, metavar="FILE", help="only the model, as .nc or .zarr")
    add("--plot", type=Path, metavar="FILE", help="an overview, as .png, .pdf or .svg")
    add("--overwrite", action="store_true", help="replace outputs that exist")
    add("-q", "--quiet", action="store_true", help="no summary and no progress bar")


def add_table_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("tables").add_argument
    add("--layout", choices=LAYOUTS, help="a curve per row, per column, or long form")
    add("--sample", metavar="NAME", help="in long form, what names the curves: a column or A,B")
    add("--coords", metavar="NAMES", help="columns or rows that are no curves: A,B or 1,2 or none")
    add("--header-line", type=int, metavar="N", help="the header's line from 1, or 0 for none")
    add("--separator", metavar="CHAR", help="between fields; 'tab' for a tab")
    add("--decimal", metavar="MARK", help="a point or a comma")
    add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y, or 'numbers'")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def add_saved_commands(commands: Any) -> None:
    """The commands that read a result and no curves."""
    for name, purpose in SAVED_COMMANDS.items():
        parser = commands.add_parser(
            name, help=purpose, description=f"{purpose.capitalize()}.", allow_abbrev=False
        )
        parser.add_argument("result", metavar="RESULT", help="a .nc or .zarr output")
        if name == "recut":
            parser.add_argument(
                "--n-clusters", type=int, required=True, metavar="K", help="make K clusters"
            )
        add_output_flags(parser, name)
