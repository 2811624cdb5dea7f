"""Give an accessor method the help text of its function, so that it is written once."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

Method = TypeVar("Method", bound=Callable[..., Any])


def documented_as(function: Callable[..., Any]) -> Callable[[Method], Method]:
    """Copy the docstring, less the first parameter: that is the accessor's own object."""
    first = function.__code__.co_varnames[0]
    text = function.__doc__ or ""
    text = re.sub(rf"^( *){first}, (?=\w+(, \w+)*$)", r"\1", text, count=1, flags=re.M)
    text = re.sub(rf"^( *){first}( :.*)?\n(\1 +\S.*\n)+", "", text, count=1, flags=re.M)
    text = re.sub(r" *Parameters\n *-+\n\n", "", text)

    def document(method: Method) -> Method:
        method.__doc__ = text
        return method

    return document
