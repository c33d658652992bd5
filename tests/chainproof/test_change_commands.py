"""`diff` and `headroom`, from the command line and in a notebook."""

import json
from dataclasses import replace

import pytest

import chainproof
from chainproof.cli import main
from tests.planning.change.lanes import lanes

ROOM = dict.fromkeys("ABC", 100)
NAME = "<b>[red]c1"
OLD = lanes(ROOM, {NAME: (40, "AB"), "gone": (10, "A")})
NEW = lanes(ROOM, {NAME: (40, "AC"), "new": (10, "C")})


@pytest.fixture
def files(tmp_path):
    none = replace(NEW, chains=(), instances=(), status="infeasible")
    plans = {"old": OLD, "new": NEW, "none": none}
    for name, plan in plans.items():
        chainproof.save_plan(plan, tmp_path / f"{name}.json")
    return {name: str(tmp_path / f"{name}.json") for name in plans}


def test_diff_prints_the_steps(files, capsys):
    assert main(["diff", files["old"], files["new"]]) == 0
    text = capsys.readouterr().out
    assert text.startswith("1 chain moved, 1 added and 1 removed, in 5 steps.")
    assert f"3. Move the backup of {NAME}; its traffic stays." in text


def test_diff_as_json(files, capsys):
    assert main(["diff", files["old"], files["new"], "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert [data[k] for k in ("added", "removed", "moved")] == [
        ["new"],
        ["gone"],
        [NAME],
    ]
    assert [s["action"] for s in data["steps"]] == [
        "start",
        "remove",
        "move",
        "add",
        "stop",
    ]
    assert data["steps"][2]["backup"] == {
        "hosts": ["C"],
        "segments": [["S-C"], ["C-T"]],
    }


def test_long_lists_are_cut_unless_all_are_asked_for(files, capsys, monkeypatch):
    monkeypatch.setattr("chainproof.commands.planning.diff.MOST_LINES", 2)
    main(["diff", files["old"], files["new"]])
    assert "... and 3 more" in capsys.readouterr().out
    main(["diff", files["old"], files["new"], "--all"])
    assert "5. Stop 1 instance of FW on B." in capsys.readouterr().out


def test_headroom_prints_the_factor_and_the_upgrades(files, capsys):
    assert main(["headroom", files["old"], "--growth", "2.2"]) == 0
    text = capsys.readouterr().out
    assert "keeps its promise up to 2 times its rates" in text
    assert "2.2 times the rates need 2 upgrades." in text
    assert text.split()[-3:] == ["A-T:A>T", "100", "110"]


def test_headroom_as_json_on_todays_scenario(files, tmp_path, capsys):
    today = chainproof.with_settings(OLD.scenario, {"chains.gone.rate_mbps": 40})
    chainproof.save_scenario(today, path := tmp_path / "today.json")
    words = ["--scenario", str(path), "--growth", "1.5", "--json"]
    assert main(["headroom", files["old"], *words]) == 0
    data = json.loads(capsys.readouterr().out)
    assert (data["factor"], data["resource"], data["failure"]) == (
        1.25,
        "S-A:S>A",
        None,
    )
    first = data["upgrades"][0]
    assert (first["resource"], first["capacity"], first["needed"]) == (
        "S-A:S>A",
        100,
        120,
    )


def test_a_plan_without_routes_is_bad_input(files, capsys):
    for words in (["diff", files["old"], files["none"]], ["headroom", files["none"]]):
        assert main(words) == 2
        assert f"{files['none']}: is infeasible" in capsys.readouterr().err


def test_notebooks_show_users_text_as_text():
    change = chainproof.diff(OLD, NEW)
    slow = chainproof.with_settings(OLD.scenario, {"chains.*.max_latency_ms": 1})
    room = chainproof.headroom(replace(OLD, scenario=slow), growth=3)
    assert isinstance(change, chainproof.Diff)
    assert isinstance(room, chainproof.Headroom)
    for page in (change._repr_html_(), room._repr_html_()):
        assert "&lt;b&gt;[red]c1" in page
        assert "<b>" not in page
