"""The four simulating commands, run as a user runs them."""

import json
import os
import subprocess
import sys

import pytest

from chainproof.cli import main
from simulator.storage.store import load_availability, load_drills, load_results
from tests.paths import DATA, ROOT
from tests.simulator.cases import VIA_A, chain, diamond_data, fail, rows

TIMELINE = """\
- {at_s: 1, kind: link, element: S-A, for_s: 60}
- {after_ms: 4, kind: node, element: B, for_ms: 500}
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds the diamond's plan.json."""
    monkeypatch.chdir(tmp_path)

    def command(line, **changes):
        (tmp_path / "plan.json").write_text(json.dumps(diamond_data(**changes)))
        status = main(line.split() if isinstance(line, str) else line)
        return status, "".join(capsys.readouterr())

    return command


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("crossed-hosts", "When host B fails, chain c1 is lost"),
        ("shared-transit", "When node X fails, chain c1 is lost"),
        ("slow-backup", "takes 10 ms, over its latency budget of 9 ms"),
        ("unreserved-backup", "carries 1,200 Mbit/s, over its capacity of 1,000"),
    ],
)
def test_verify_exits_1_and_names_the_cause(run, name, words):
    status, said = run(["verify", str(DATA / "unsafe" / f"{name}.json")])
    assert status == 1
    assert words in said


def test_verify_exits_0_and_writes_both_files(run, tmp_path):
    assert run("verify plan.json --json v.json --junit v.xml")[0] == 0
    assert json.loads((tmp_path / "v.json").read_text())["kept"] is True
    assert 'failures="0"' in (tmp_path / "v.xml").read_text()


def test_verify_says_that_pairs_go_beyond_the_promise(run):
    status, said = run("verify plan.json --depth 2 --kinds link")
    assert status == 1
    assert "Pairs go beyond the promise" in said
    assert "When link S-A and link S-B fail, chain c1 is lost" in said
    assert "breaks its promise" not in said


def test_verify_of_no_plan_is_no_success(run):
    nothing = {"status": "infeasible", "reason": "too few cores", "chains": []}
    status, said = run("verify plan.json", plan=nothing)
    assert (status, "too few cores" in said, "keeps" in said) == (1, True, False)
    assert run("availability plan.json --out out", plan=nothing)[0] == 2
    assert run("simulate plan.json --out out", plan=nothing)[0] == 0


def test_verify_exits_1_on_a_partial_plan_with_no_surprises(run):
    points = [{"kind": "host", "element": "A"}, {"kind": "vnf", "element": "FW@A"}]
    placed = [{"id": "c1", "primary": VIA_A, "single_points": points}]
    status, said = run(
        "verify plan.json", scheme="virtual-node", plan={"chains": placed}
    )
    assert status == 1
    assert "Declared by the plan (2)" in said
    assert "No surprises" in said


def test_verify_checks_deployed_routes_against_a_changed_scenario(run, tmp_path):
    changed = diamond_data(chains=[chain(rate_mbps=1500), chain("new")])["scenario"]
    (tmp_path / "today.json").write_text(json.dumps(changed))
    status, said = run("verify plan.json --scenario today.json")
    assert status == 1
    assert "carries 1,500 Mbit/s" in said
    assert "chain new is not served" in said
    assert "Declared" not in said


def test_the_commands_share_one_folder_and_leave_no_journal(run, tmp_path):
    (tmp_path / "storm.yaml").write_text(TIMELINE)
    lines = [
        "simulate plan.json --out out",
        "availability plan.json --years 5 --seed 3 --out out",
        "drill plan.json --timeline storm.yaml --mode 1+1 --out out",
        "simulate plan.json --depth 2 --sample 7 --out out",
    ]
    assert [run(line)[0] for line in lines] == [0] * 4
    (sweep,), (years,) = load_results("out"), load_availability("out")
    assert (sweep.sample, sweep.command) == (7, f"chainproof {lines[3]}")
    assert (years.years, years.seed) == (5, 3)
    (drill,) = load_drills("out")
    assert rows(drill.chains, "drill", "outage_ms") == [("storm", 504)]
    assert list((tmp_path / "out" / "figures").glob("*storm*.png"))
    assert not list((tmp_path / "out").glob(".*"))


def test_simulate_says_what_it_replaces(run):
    run("simulate plan.json --out out", scheme="virtual-node")
    run("simulate plan.json --depth 2 --out out")
    said = run("simulate plan.json --kinds link,node,host,group --out out")[1]
    assert "also had vnf, pairs." in said
    said = run("simulate plan.json --out out", chains=[chain("c2")])[1]
    assert "Dropped the rows of virtual-node" in said


def test_drill_plays_the_scenarios_own_drills_by_name(run):
    drills = [{"id": name, "steps": [fail("S-A", 0)]} for name in ("one", "two")]
    assert run("drill plan.json --drill two --out out", drills=drills)[0] == 0
    assert [result.drill.id for result in load_drills("out")] == ["two"]
    status, said = run("drill plan.json --drill three --out out", drills=drills)
    assert (status, "no drill is named 'three'" in said) == (2, True)
    assert "--timeline" in run("drill plan.json --out out")[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TIMELINE.replace("S-A", "S-AA"), "line 1, steps[0].element: no link is named"),
        (TIMELINE.replace("after_ms: 4, ", ""), "line 2, steps[1]: give one of"),
        (TIMELINE.replace("for_s: 60", "action: repair"), "no earlier step fails"),
        (TIMELINE.replace("for_s", "action: flap, for_s"), "a flap needs"),
        (TIMELINE.replace("for_s", "fr_s"), "for_s"),
        (TIMELINE.replace("node", "vnf"), "no FUNCTION@NODE is named 'B'"),
        ("drills: [{id: a, steps: []}]", "steps"),
        ("just words", "bad.yaml"),
        ("", "bad.yaml"),
    ],
)
def test_a_wrong_timeline_is_named_with_its_place(run, tmp_path, text, words):
    (tmp_path / "bad.yaml").write_text(text)
    status, said = run("drill plan.json --timeline bad.yaml --out out")
    assert status == 2
    assert words in said


@pytest.mark.parametrize(
    ("reliability", "words"),
    [
        ({"elements": [{"kind": "link", "element": "S-AA"}]}, "Did you mean 'S-A'?"),
        ({"elements": [{"kind": "host", "element": "A"}] * 2}, "listed twice"),
        ({"link": {"uptime": {"distribution": "weibull"}}}, "needs a `shape`"),
        ({"node": {"repair_hours": 0}}, "reliability.node.repair_hours"),
        ({"vnf": {"failures_per_year": 1e9, "repair_hours": 1e-6}}, "the limit is"),
    ],
)
def test_wrong_reliability_is_named(run, reliability, words):
    status, said = run("availability plan.json --out out", reliability=reliability)
    assert status == 2
    assert words in said


def test_a_pairs_latency_is_taken_while_both_are_down(run):
    plan = str(DATA / "faults" / "pair-latency.json")
    line = ["simulate", plan, "--depth", "2", "--kinds", "host,node,vnf", "--out", "o"]
    assert run(line)[0] == 0
    outcomes = load_results("o")[0].outcomes
    found = rows(outcomes, "latency_after_ms", element="N6 + A@N4", chain="c0")
    assert set(found) == {8}


def test_verify_says_when_the_switch_is_slower_than_the_repair(run):
    status, said = run(["verify", str(DATA / "faults" / "slow-wake.json")])
    assert status == 1
    assert "the switch is slower than the repair. [1:1 only]" in said
    assert "lost until" not in said


def test_verify_names_a_planning_rule_that_leaves_the_promise_kept(run, tmp_path):
    plan = str(DATA / "faults" / "hosts-on-end-points.json")
    status, said = run(["verify", plan, "--json", "v.json"])
    assert status == 0
    assert "S may not host FW" in said
    assert (
        len(json.loads((tmp_path / "v.json").read_text())["planning_rules_broken"]) == 2
    )
    assert "Planning rules" not in run("verify plan.json")[1]


def test_an_unexpected_error_has_a_status_of_its_own(run, monkeypatch):
    monkeypatch.setattr("simulator.sweep.run.single_failures", lambda *_: 1 / 0)
    status, said = run("verify plan.json")
    assert (status, len(said.strip().splitlines())) == (70, 2)
    assert "ZeroDivisionError" in said
    monkeypatch.setenv("CHAINPROOF_TRACEBACK", "1")
    assert "Traceback" in run("verify plan.json")[1]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_output_that_cannot_be_written_is_no_verdict(run):
    full_disk = "cannot be written: No space left on device."
    status, said = run("verify plan.json --json /dev/full")
    assert (status, said.strip()) == (2, f"error: /dev/full: {full_disk}")
    line = [sys.executable, "-m", "chainproof", "verify", os.path.abspath("plan.json")]
    with open("/dev/full", "w") as full:
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, cwd=ROOT)
    assert done.returncode == 2
    assert done.stderr.decode().strip() == f"error: standard output: {full_disk}"


def test_availability_shows_targets_and_says_why_an_interval_is_wide(run):
    line = "availability plan.json --years 1 --out o"
    said = run(line)[1]
    assert "long tail" not in said
    assert "Against the targets" not in said
    tail = {"link": {"repair": {"distribution": "lognormal", "shape": 2}}}
    said = run(line, reliability=tail, chains=[chain(min_availability=0.999)])[1]
    assert "long tail" in said
    assert "Against the targets" in said


@pytest.mark.parametrize(
    "line", ["verify plan.json --checkpoint j", "availability plan.json --out o"]
)
@pytest.mark.parametrize("room", [10, 200])
def test_a_full_disk_under_a_journal_is_a_clear_error(run, capsys, line, room):
    resource = pytest.importorskip("resource")
    assert run("verify plan.json")[0] == 0
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        status = main(line.split())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2
    assert "cannot be written: File too large" in capsys.readouterr().err
