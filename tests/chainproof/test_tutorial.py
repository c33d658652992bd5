"""The tutorial's commands, run as they stand on its page."""

import re
import shlex

import pytest

import chainproof
from chainproof.cli import main
from tests.paths import ROOT


def test_every_command_of_the_tutorial_does_what_the_page_says(tmp_path, monkeypatch):
    pytest.importorskip("topohub")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    duct = ""
    for line in script.replace("\\\n", " ").splitlines():
        words = [
            word.replace("$duct", duct) for word in shlex.split(line, comments=True)
        ]
        if words[0].startswith("duct="):
            duct = words[0].removeprefix("duct=")
        else:
            assert words[0] == "chainproof"
            assert main(words[1:]) == int("exits 1" in line), line
    mended = chainproof.load_plan("mended.json")
    assert len(mended.chains) == 66
    assert 0 < len(mended.moves.chains) == mended.moves.bound
    assert (tmp_path / "operation" / "report.html").exists()
