"""The rules for curves with gaps, and what users are told about them."""

from typing import Literal, get_args

import numpy as np

from .._checks import check_choice, warn

Missing = Literal["drop", "interpolate", "model", "raise"]


def check_missing(missing: str) -> None:
    check_choice("missing", missing, get_args(Missing))


def report_gaps(
    n_gappy: int,
    n_present: int,
    missing: str,
    fatal: bool = False,
    n_seen: np.ndarray | None = None,
) -> None:
    """Tell how many curves have gaps: as a warning, or an error if they may not be dropped.

    `n_seen` is the number of curves that have each point.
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
    if n_seen is not None and _padded(n_seen / n_present):
        remedy = (
            "Most are padded at an end; if they are whole curves of unequal lengths, "
            f".smbp.stretch brings them to one length. Otherwise {remedy}"
        )
    if fatal:
        raise ValueError(f"{count} and too few are left to fit. {remedy}")
    if missing == "raise":
        raise ValueError(f"{count}. {remedy}")
    warn(f"{count} and were dropped (valid=False). {remedy}")


def _padded(share: np.ndarray) -> bool:
    """Whether most curves lack an end, and no point between is often lost, as under clouds."""
    rim = np.minimum(np.maximum.accumulate(share), np.maximum.accumulate(share[::-1])[::-1])
    return bool(min(share[0], share[-1]) < 0.5 and np.max(rim - share) < 0.25)
