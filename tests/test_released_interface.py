"""A program written against a release keeps working: its calls and flags are still accepted.

`released_interface.json` lists them. After a release, run this file to add the new ones.
"""

import argparse
import inspect
import json
from pathlib import Path

import pytest
import xarray as xr

import fdsmbp
from fdsmbp._cli import options

RECORD = Path(__file__).with_name("released_interface.json")


def signatures():
    """Each public callable's parameters, as [name, kind, default]."""
    array, dataset = xr.DataArray().smbp, xr.Dataset().smbp
    owners = {
        "fdsmbp": fdsmbp,
        "datasets": fdsmbp.datasets,
        "metrics": fdsmbp.metrics,
        "plot": fdsmbp.plot,
        "DataArray.smbp": array,
        "DataArray.smbp.plot": array.plot,
        "Dataset.smbp": dataset,
        "Dataset.smbp.plot": dataset.plot,
    }
    return {
        f"{title}.{name}": [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(getattr(owner, name)).parameters.values()
        ]
        for title, owner in owners.items()
        for name in getattr(owner, "__all__", dir(owner))
        if not name.startswith("_") and callable(getattr(owner, name))
    }


def flags():
    """Each command's flags, as [kind of action, whether required, choices]."""
    actions = options.build_parser()._actions
    (commands,) = (a for a in actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": [type(action).__name__, action.required, list(action.choices or [])]
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings
    }


def broken_calls(old, new):
    """The parameters for which a call that was valid would now fail or mean something else."""
    by_position = [p[0] for p in new if p[1] == "POSITIONAL_OR_KEYWORD"]
    broken = [p[0] for p in old if p not in new]
    broken += [p[0] for i, p in enumerate(old) if p[0] in by_position and by_position[i] != p[0]]
    return broken + [p[0] for p in new if p not in old and p[2] is None and "VAR_" not in p[1]]


def test_released_calls_are_still_accepted():
    released, current = json.loads(RECORD.read_text())["signatures"], signatures()
    assert released.keys() <= current.keys()
    assert not {k: b for k, old in released.items() if (b := broken_calls(old, current[k]))}


def test_released_flags_are_still_accepted():
    released, current = json.loads(RECORD.read_text())["flags"], flags()
    for flag, (action, required, choices) in released.items():
        assert current[flag][0] == action, flag
        assert required or not current[flag][1], flag
        assert not current[flag][2] or set(choices) <= set(current[flag][2]), flag
    commands = {flag.split()[0] for flag in released}
    added = current.keys() - released.keys()
    assert not [flag for flag in added if flag.split()[0] in commands and current[flag][1]]


@pytest.mark.parametrize(
    "new",
    [
        [["a", "POSITIONAL_OR_KEYWORD", None]],
        [["b", "POSITIONAL_OR_KEYWORD", "1"], ["a", "POSITIONAL_OR_KEYWORD", None]],
        [["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "2"]],
        [["a", "POSITIONAL_OR_KEYWORD", None], ["b", "KEYWORD_ONLY", "1"]],
    ],
)
def test_a_break_is_noticed(new):
    old = [["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]]
    assert broken_calls(old, new)


if __name__ == "__main__":
    parts = {"signatures": signatures(), "flags": flags()}
    blocks = [
        f' "{title}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in part.items())
        for title, part in parts.items()
    ]
    RECORD.write_text("{\n" + "\n },\n".join(blocks) + "\n }\n}\n")
