"""The rules for curves with gaps, and what users are told about them."""

from typing import Literal

from .._checks import check_choice, warn

Missing = Literal["drop", "interpolate", "raise"]


def check_missing(missing: str) -> None:
    check_choice("missing", missing, ("drop", "interpolate", "raise"))


def report_gaps(n_gappy: int, n_present: int, missing: str, fatal: bool = False) -> None:
    """Tell how many curves have gaps: as a warning, or an error if they may not be dropped."""
    if not n_gappy:
        return
    count = f"{n_gappy} of {n_present} curves have gaps"
    remedy = (
        'missing="interpolate" bridges interior gaps, missing="drop" leaves such curves out '
        'and missing="raise" stops.'
    )
    if missing == "interpolate":
        count += " at an end, where nothing is extrapolated,"
        remedy = "Select a range of the argument that they cover to keep them."
    if fatal:
        raise ValueError(f"{count} and too few are left to fit. {remedy}")
    if missing == "raise":
        raise ValueError(f"{count}. {remedy}")
    warn(f"{count} and were dropped (valid=False). {remedy}")
