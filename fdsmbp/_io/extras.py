"""Packages that only some features need."""

from importlib import import_module
from typing import Any


def require(module: str, purpose: str, extra: str) -> Any:
    """Import a module, or say in one line what to install."""
    try:
        return import_module(module)
    except ImportError:
        package = {"sklearn": "scikit-learn"}.get(name := module.partition(".")[0], name)
        raise ImportError(
            f"{purpose} needs {package}, which is the extra {extra!r}: run `pip install {package}`."
        ) from None
