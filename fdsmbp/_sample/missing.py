"""The rules for curves with gaps, and what users are told about them."""

from typing import Literal, get_args

from .._checks import check_choice, warn

Missing = Literal["drop", "interpolate", "model", "raise"]


def check_missing(missing: str) -> None:
    check_choice("missing", missing, get_args(Missing))


def report_gaps(
    n_gappy: int, n_present: int, missing: str, fatal: bool = False, n_padded: int = 0
) -> None:
    """Tell how many curves have gaps: as a warning, or an error if they may not be dropped.

    `n_padded` counts the curves that start late or end early.
    """
    if not n_gappy:
        return
    count = f"{n_gappy} of {n_present} curves have gaps"
    remedy = 'missing="model" keeps every curve, by estimating its gaps from the others'
    if missing == "interpolate":
        count += " at an end, where nothing is extrapolated,"
        remedy += (
            ". To keep to straight lines instead, regrid with a max_gap onto a range that the "
            "curves cover."
        )
    else:
        remedy += '; missing="interpolate" keeps those whose gaps lie between values.'
    if 2 * n_padded > n_present:
        remedy = (
            "Most are padded at an end; if they are whole curves of unequal lengths, "
            f".smbp.stretch brings them to one length. Otherwise {remedy}"
        )
    if fatal:
        raise ValueError(f"{count} and too few are left to fit. {remedy}")
    if missing == "raise":
        raise ValueError(f"{count}. {remedy}")
    warn(f"{count} and were dropped (valid=False). {remedy}")
