"""Programs written against a release keep working: things are added, never changed."""

import json
from pathlib import Path

import pytest

import chainproof
from tests.released.surface import surface

RELEASES = sorted(Path(__file__).with_name("offered").glob("*.json"))
NO_DEFAULT = None


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_names_and_attributes_remain(released, today):
    assert set(released["names"]) <= set(today["names"])
    for name, attributes in released["classes"].items():
        assert set(attributes) <= set(today["classes"][name]), name
    schemes = ("unprotected", "virtual-link", "virtual-node", "end-to-end")
    assert schemes == chainproof.SCHEMES


def test_every_call_that_worked_still_binds_alike(released, today):
    for name, old in released["calls"].items():
        new = today["calls"][name]
        by_name = {parameter[0]: parameter for parameter in new}
        for position, (parameter, kind, default) in enumerate(old):
            _, new_kind, new_default = by_name.pop(parameter)
            assert new_kind == kind, (name, parameter)
            assert default in (new_default, NO_DEFAULT), (name, parameter)
            if kind != "KEYWORD_ONLY" and not kind.startswith("VAR"):
                assert new[position][0] == parameter, (name, parameter)
        for parameter, kind, default in by_name.values():
            assert default is not NO_DEFAULT or "VAR" in kind, (name, parameter)


def test_every_command_line_that_worked_still_parses_alike(released, today):
    for command, old in released["commands"].items():
        new = today["commands"][command]
        for flag, was in old.items():
            assert new[flag]["default"] == was["default"], (command, flag)
            assert set(was["choices"]) <= set(new[flag]["choices"]), (command, flag)
            assert was["choices"] or not new[flag]["choices"], (command, flag)
        required = {flag for flag in new if new[flag]["required"]}
        assert required <= {flag for flag in old if old[flag]["required"]}, command
