"""Rows or columns that look like curves but hold something else, such as a temperature."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from .._checks import warn
from . import evidence

_QUANTITY = re.compile(
    r"°|\b(temp(eratur[ea]?)?|humidity|pressure|time|zeit|cycles?|pixels?"
    r"|wave ?(length|number)s?)\b",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"mean|average|avg|median|sd|std?\.? ?(dev)?|total|sum", re.IGNORECASE)
_MOST = 4


def is_argument(name: str) -> bool:
    return bool(re.search("time|zeit|wave", name, re.IGNORECASE))


def find_channels(names: Sequence[str], values: np.ndarray) -> list[int]:
    """Which of these curves are an instrument's own readings. A doubtful one stays, with a warning.

    Three signs count: the name is of a quantity, it is unlike the numbered names of the others,
    and the values lie apart from theirs. The first and one more are needed.
    """
    if len(names) < 3:
        return []
    # Among thousands of curves, such readings are the first or the last.
    ends = sorted({*range(min(len(names), 200)), *range(max(len(names) - 20, 0), len(names))})
    named = [i for i in ends if _QUANTITY.search(names[i].replace("_", " "))]
    named = named if len(named) <= min(_MOST, len(names) - 2) else []
    shapes = {i: re.sub(r"^[A-Z](?=#)", "", re.sub(r"\d+", "#", names[i])) for i in ends}
    counts = Counter(shapes.values())
    usual = counts.most_common(1)[0][0]
    odd = [i for i in ends if shapes[i] != usual]
    odd = odd if "#" in usual and len(odd) <= min(_MOST, len(names) - 3) else []
    if not named and not odd:
        return []
    others = values[[i for i in ends if i not in (*named, *odd)]]
    apart = [i for i in {*named, *odd} if len(others) and evidence.lies_apart(values[i], others)]
    found = [i for i in named if (i in odd or i in apart) and counts[shapes[i]] == 1]
    found = found if len(others) > 2 else []
    # A blank or a control may lie apart, so that counts only at the table's edge.
    doubtful = [i for i in odd if (i in apart and i < _MOST) or _SUMMARY.fullmatch(names[i])]
    if found:
        listed = ", ".join(repr(names[i]) for i in found)
        warn(f"Kept as a coordinate, not as a curve: {listed}. If that is wrong, give coords=[].")
    for index in [i for i in dict.fromkeys([*named, *doubtful]) if i not in found][:1]:
        warn(
            f"The table's {names[index]!r} is read as one of the curves, but seems to be something "
            "else. If so, name it with coords=..., and else give coords=[]."
        )
    return found
