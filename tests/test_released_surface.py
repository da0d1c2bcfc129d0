"""Every name, argument and flag of the released main is still there.

In `released_surface.json`, "name=" has a default and ":name" is keyword-only.
"""

import inspect
import json
from importlib import import_module
from pathlib import Path

import pytest

from sdpstart.cli import main

RELEASED = json.loads(Path(__file__).with_name("released_surface.json").read_text())


@pytest.mark.parametrize("path", RELEASED["names"])
def test_a_released_name_takes_its_arguments_and_has_its_members(path):
    module, name = path.rsplit(".", 1)
    thing, released = getattr(import_module(module), name), RELEASED["names"][path]
    assert [m for m in released.get("members", "").split() if not hasattr(thing, m)] == []
    if "parameters" not in released:
        return
    words, signature = released["parameters"].split(), inspect.signature(thing)
    positional = [word.rstrip("=") for word in words if word[0] not in ":*"]
    assert list(signature.parameters)[: len(positional)] == positional
    named = [word for word in words if word[0] != "*"]
    for given in (named, [word for word in named if not word.endswith("=")]):
        signature.bind(**{word.strip(":="): None for word in given})
    if any(word.startswith("**") for word in words):
        signature.bind_partial(any_other_option=None)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_released_command_has_its_flags(command, capsys):
    try:
        main([command, "--help"])
    except SystemExit as stop:
        assert stop.code == 0
    shown = capsys.readouterr().out.replace(",", " ").split()
    assert [flag for flag in RELEASED["flags"][command].split() if flag not in shown] == []
