"""`chainproof operate`, its report and its studies, run as a user runs them."""

import json

import pandas as pd
import pytest

import chainproof
from chainproof.cli import main
from simulator.operation.replication import Replication
from tests.paths import ROOT
from tests.simulator.cases import chain, diamond_data, rows

EXAMPLES = ROOT / "scenarios" / "examples"
SCENARIO = diamond_data()["scenario"] | {
    "chains": [chain()],
    "services": {"<b>": {"functions": ["FW"], "per_user_mbps": 1}},
    "arrivals": {
        "per_hour": 2,
        "holding_hours": 1,
        "mix": ["<b>"],
        "endpoints": ["S", "T"],
    },
    "restoration": {},
    "reliability": {"link": {"failures_per_year": 300, "repair_hours": 1}},
}
LINE = "operate s.json --hours 20 --warm-up 1 --scheme end-to-end --mode 1:1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT)
    (tmp_path / "s.json").write_text(json.dumps(SCENARIO))

    def command(line):
        return main(line.split()), "".join(capsys.readouterr())

    return command


def tables(folder):
    return {path.name: path.read_bytes() for path in folder.glob("operation*.csv")}


def test_every_scheme_and_mode_meets_the_same_arrivals_and_failures(run, tmp_path):
    status, text = run("operate s.json --hours 20 --warm-up 1 --seed 3 --out r")

    assert status == 0
    assert "20 hours in 5 replications, each after 1 h of warm-up (seed 3)" in text
    table, bare = (pd.read_csv(f"r/operation{x}.csv") for x in ("", "_unrestored"))
    assert list(table)[:9] == [
        *("scheme", "mode", "arrivals", "accepted", "acceptance"),
        *("acceptance_low", "acceptance_high", "availability", "restorations"),
    ]
    assert rows(table, "scheme", "mode") == rows(bare, "scheme", "mode")
    assert len(table) == 7
    assert (
        len({*rows(table, "arrivals", "failures"), *rows(bare, "arrivals", "failures")})
        == 1
    )
    assert table["restorations"][0] > bare["restorations"].sum() == 0
    assert table["accepted"].iloc[0] > table["accepted"].iloc[-1]
    assert list((tmp_path / "r").glob(".*")) == []
    assert len(chainproof.load_operations("r")) == 4


def test_workers_and_resuming_change_nothing(run, tmp_path, monkeypatch):
    line = f"{LINE} --policy scenarios.examples.first_fit:FirstFit"
    run(f"{line} --jobs 2 --out whole")
    ran, real = [], Replication.run

    def interrupted_once(self):
        ran.append(self)
        if len(ran) == 8:
            raise KeyboardInterrupt
        return real(self)

    monkeypatch.setattr(Replication, "run", interrupted_once)
    assert run(f"{line} --out resumed")[0] == 130
    _, text = run(f"{line} --out resumed")

    assert "Using the plan in" in text
    assert len(ran) == 2 * 2 * 5 + 1
    assert tables(tmp_path / "resumed") == tables(tmp_path / "whole")
    ours, theirs = pd.read_csv("whole/operation.csv").itertuples()
    assert (ours.policy, theirs.policy) == ("default", "FirstFit")
    # The diamond leaves a policy no choice.
    assert ours.accepted == theirs.accepted > 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--policy mine", "give MODULE:NAME"),
        ("--policy absent:Class", "cannot be imported: ModuleNotFoundError"),
        ("--policy own_policy.py:Other", "has no class named 'Other'"),
        ("--policy own_policy:Bare", "failed when it was made: TypeError"),
        ("--warm-up -1", "warm-up: give 0 hours or more"),
        ("--set arrivals.per_hour=0", "arrivals.per_hour"),
        ("--set arrivals.per_hour=1e-300", "per_hour: must be from 1e-12 to 1e+12"),
        ("--set arrivals.holding_hours=1e-320", "must be from 1e-12 to 1e+06"),
        ("--warm-up inf", "up to 8,766,000,000"),
        ("--hours 1e7 --set arrivals.per_hour=90", "days on one core, and the limit"),
        ("--set arrivals=null --set chains=[]", "has no chains and no arrivals"),
    ],
)
def test_bad_input_is_named(run, tmp_path, flags, words):
    (tmp_path / "own_policy.py").write_text("class Bare: ...\n")

    status, text = run(f"{LINE} --out r {flags}")

    assert status == 2
    assert words in text
    assert tables(tmp_path / "r") == {}


POLICY = """
from cause import CAUSE

class Mine:
    def __init__(self, view): ...
    def place(self, chain):
        return f"{__file__.split('/')[-2]} {CAUSE}"
"""


@pytest.mark.parametrize("name", ["mine.py", "random.py", "mine.v2.py"])
def test_each_policy_file_runs_with_the_modules_beside_it(run, tmp_path, name):
    for folder in ("old", "new"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / name).write_text(POLICY)
        (tmp_path / folder / "cause.py").write_text(f"CAUSE = '{folder} cause'")
    old, new = (f"{folder}/{name}:Mine" for folder in ("old", "new"))
    flags = f"--policy {old} --policy {new} --replications 1 --no-compare"

    status, text = run(f"{LINE} {flags} --out r")

    assert status == 0
    assert "One replication is too little" in text
    causes = rows(pd.read_csv("r/operation_blocking.csv"), "policy", "cause")
    assert {(old, "old old cause"), (new, "new new cause")} == {
        row for row in causes if row[1].endswith("cause")
    }


@pytest.mark.parametrize("change", ["--hours 3", "--set arrivals.per_hour=3"])
def test_rows_that_cannot_stay_are_set_aside(run, tmp_path, change):
    line = "operate s.json --hours 2 --warm-up 0 --no-compare --set chains=[] --out r"
    run(f"{line} --scheme unprotected")
    first = tables(tmp_path / "r")

    _, text = run(f"{line} --scheme end-to-end {change}")
    _, again = run(f"{line} --scheme end-to-end")

    assert "tables for unprotected were of another scenario or other settings" in text
    assert tables(tmp_path / "r" / "earlier" / "1") == first
    assert len(chainproof.load_operations("r/earlier/1")) == 1
    assert "replaces the earlier rows of end-to-end" in again


def test_a_run_that_saw_no_failure_is_called_too_short(run):
    _, text = run(f"{LINE} --set reliability=null --set chains=[] --no-compare --out r")

    assert "0 failures struck" in text
    assert "too short to measure downtime under end-to-end" in text


def test_the_preset_plans_for_longer(run, monkeypatch):
    limits = []

    def solve(scenario, scheme, time_limit_s, **options):
        limits.append(time_limit_s)
        return chainproof.Plan(scheme=scheme, scenario=scenario, status="unknown")

    monkeypatch.setattr("planning.solve.solve", solve)
    monkeypatch.setattr("chainproof.commands.common.planner.PRESET_S_PER_CHAIN", 1000)
    line = "operate nsfnet --preset operator --scheme unprotected --hours 1 --out r"

    _, text = run(line)
    run(f"{line} --time-limit 5")

    assert "Planning for up to" in text
    assert limits[0] >= 1000
    assert limits[1] == 5


def test_the_scenarios_warnings_are_printed(run, tmp_path):
    doubtful = SCENARIO | {"chains": [], "notes": ["Warning: a duct is unclear."]}
    (tmp_path / "s.json").write_text(json.dumps(doubtful))

    status, text = run(f"{LINE} --hours 1 --no-compare --out r")

    assert status == 0
    assert text.count("Warning: a duct is unclear.") == 1


def test_long_work_is_announced_before_it_starts(run, monkeypatch):
    def interrupted(self):
        raise KeyboardInterrupt

    monkeypatch.setattr(Replication, "run", interrupted)
    scenario = chainproof.build_scenario(SCENARIO | {"chains": []})

    _, text = run(f"{LINE} --set chains=[] --hours 1e6 --out r")

    # Two arrivals an hour, with and without restoration.
    assert "Ahead: 4,000,000 arrivals and" in text
    with pytest.warns(match="hours on one core"), pytest.raises(KeyboardInterrupt):
        chainproof.operate(scenario, "unprotected", hours=1e7)


@pytest.mark.charts
def test_the_report_shows_operation_alone_or_beside_a_sweep(run, tmp_path):
    run(f"{LINE} --out r")
    assert run("report r")[0] == 0
    alone = (tmp_path / "r" / "report.html").read_text()
    run("simulate r/plans/end-to-end.json --out r")
    run("report r")
    both = (tmp_path / "r" / "report.html").read_text()

    blocked = 100 - 100 * pd.read_csv("r/operation.csv")["acceptance"][0]
    for page in (alone, both):
        assert (
            f"end-to-end 1:1 turned away {round(blocked, 1):g}% of the arrivals" in page
        )
        assert "without restoration" in page
        assert page.count('id="figure-operation-') == 3
        assert '"<b>"' not in page
    assert "Room to grow" not in alone
    # The chain takes 100 of a link's 1,000 Mbit/s.
    assert "10 times" in both


def test_a_study_varies_the_load(run):
    quick = "--quick --set arrivals.holding_hours=0.01"
    study = json.dumps(
        {
            "scenario": SCENARIO | {"chains": [], "reliability": {}},
            "vary": {"arrivals.per_hour": [10, 1000]},
            "schemes": ["unprotected"],
            "hours": 0.3,
            "figures": ["blocking"],
        }
    )
    with open("study.json", "w") as file:
        file.write(study)

    assert run(f"study study.json {quick} --out r")[0] == 0

    light, heavy = pd.read_csv("r/study.csv")["blocking"]
    # Each direction is offered 5 erlangs on 4 circuits, and Erlang B gives 0.398.
    assert (light, heavy) == (0, pytest.approx(0.398, abs=0.12))


def test_the_shipped_examples_load():
    from scenarios.study import load_study

    assert chainproof.load_scenario(EXAMPLES / "operation.yaml").arrivals.erlangs == 48
    assert not chainproof.load_scenario(EXAMPLES / "rules.yaml").warnings
    assert load_study(EXAMPLES / "load_study.yaml").settings.hours
