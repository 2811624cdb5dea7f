"""Give an accessor method the help text of its function, so that it is written once."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

import fdsmbp

Method = TypeVar("Method", bound=Callable[..., Any])

_REFERENCE = re.compile(r"^( *)(\w+(?:, \w+)*)(?: :.*)?\n\1 +As in `(\w+)`\.\n", re.M)


def documented_as(function: Callable[..., Any]) -> Callable[[Method], Method]:
    """Copy the docstring, less the first parameter: that is the accessor's own object."""
    first = function.__code__.co_varnames[0]
    text = _spelt_out(function)
    text = re.sub(rf"^( *){first}, (?=\w+(, \w+)*$)", r"\1", text, count=1, flags=re.M)
    text = re.sub(_entry(first), "", text, count=1, flags=re.M)
    text = re.sub(r" *Parameters\n *-+\n\n", "", text)

    def document(method: Method) -> Method:
        method.__doc__ = text
        return method

    return document


def _entry(parameter: str) -> str:
    return rf"^( *){parameter}( :.*)?\n(\1 +\S.*\n)+"


def _spelt_out(function: Callable[..., Any]) -> str:
    """The docstring, with the text itself where a parameter is "As in" another function."""

    def entries(match: re.Match[str]) -> str:
        source = getattr(fdsmbp, match[3], None) or getattr(fdsmbp.plot, match[3])
        text = _spelt_out(source)
        found = [re.search(_entry(name), text, flags=re.M) for name in match[2].split(", ")]
        return "".join(entry[0] for entry in found if entry) if all(found) else match[0]

    return _REFERENCE.sub(entries, function.__doc__ or "")
