"""Warnings about lazy values, which only the tasks that compute them can give."""

import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from .arrays import Array
from .layers import layer_name

Check = Callable[[np.ndarray], str | None]

_told: dict[tuple[str, str], object] = {}


def watched(array: Array, check: Check) -> Array:
    """The same lazy array, which warns of each message that `check` finds in a block.

    A process gives each message once, however many blocks and reads there are.
    """
    name = layer_name("watched")
    meta = np.empty((0,) * array.ndim, array.dtype)
    return array.map_blocks(partial(_checked, check, name), name=name, meta=meta)


def _checked(check: Check, name: str, block: np.ndarray) -> np.ndarray:
    message, claim = check(np.asarray(block)), object()
    if message and _told.setdefault((name, message), claim) is claim:
        _warner()(message, UserWarning)
    return block


def _warner() -> Callable[..., None]:
    """A cluster's worker sends its warnings to the clients."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):
            distributed.get_worker()
            return distributed.warn
    return warnings.warn
