"""The main job from the command line, as a user meets it."""

import json
import runpy
import signal
import subprocess
import sys

import pandas as pd
import pytest

import chainproof
from chainproof.cli import main
from tests.paths import DATA, ROOT

COMMAND = [sys.executable, "-m", "chainproof"]
RING = DATA / "networks" / "ring.links.csv"
INFEASIBLE = DATA / "nsfnet" / "nsfnet-video-2cores-fixed-1.json"


def test_run_does_the_whole_job_beside_a_users_own_packages(tmp_path):
    for name in ("scenarios", "planning", "simulator", "reports"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise SystemExit('not this one')")
    done = subprocess.run(
        [*COMMAND, "run", "--jobs", "2"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    out = tmp_path / "results"
    for name in ("report.html", "outcomes.csv", "violations.csv", "events.csv"):
        assert (out / name).stat().st_size
    assert list((out / "figures").glob("*.svg"))
    assert len(pd.read_csv(out / "summary.csv")) == 1 + 3 * 2
    plans = [json.loads(path.read_text()) for path in (out / "plans").iterdir()]
    # Ten cores hold all six functions, and an off-site backup needs a second node.
    assert {plan["scheme"]: plan["objective"] for plan in plans} == {
        "unprotected": 1,
        "virtual-link": 1,
        "virtual-node": 2,
        "end-to-end": 2,
    }


def test_run_points_a_bare_network_to_the_preset(tmp_path, capsys):
    words = ["--scheme", "unprotected", "--out", str(tmp_path)]
    assert main(["run", str(RING), *words]) == 0
    assert "add --preset operator" in capsys.readouterr().out
    assert main(["run", str(INFEASIBLE), "--preset", "operator", *words]) == 2
    assert "preset is for a network file" in capsys.readouterr().err


def test_run_prices_a_bare_network_and_adds_mixed_for_targets(tmp_path, capsys):
    service = "{functions: [FW], per_user_mbps: 1, min_availability: 99.99%}"
    settings = [
        f"services.web={service}",
        "workload.generate.count=4",
        "costs.currency=EUR",
    ]
    words = [str(RING), "--preset", "operator", *(f"--set={each}" for each in settings)]
    words.append("--method=heuristic")
    assert main(["run", *words, "--out", str(tmp_path)]) == 0
    assert "Use mixed" in capsys.readouterr().out
    costs = (
        pd.read_csv(tmp_path / "summary.csv").groupby("scheme")["cost_total"].first()
    )
    assert costs["unprotected"] < costs["mixed"] < costs["end-to-end"]

    assert (
        main(["plan", *words, "--scheme=mixed", "--out", str(tmp_path / "p.json")]) == 0
    )
    printed = capsys.readouterr().out
    assert f"Cost: {costs['mixed']:,.0f} EUR, of which sites 6,000" in printed
    assert "3 unprotected" in printed


@pytest.mark.parametrize("setting", ["costs.site", "=1", "costs..site=1", "a=[1"])
def test_a_malformed_setting_is_a_usage_error(setting, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["run", "--set", setting])
    assert "argument --set" in capsys.readouterr().err


def test_an_infeasible_scheme_is_a_result_of_run_and_a_failure_of_plan(
    tmp_path, capsys
):
    words = [str(INFEASIBLE), "--scheme", "end-to-end", "--out"]
    assert main(["run", *words, str(tmp_path / "all")]) == 0
    assert main(["plan", *words, str(tmp_path / "plan.json")]) == 3
    assert "must leave n14" in capsys.readouterr().out
    saved = json.loads((tmp_path / "plan.json").read_text())
    assert (saved["status"], saved["chains"]) == ("infeasible", [])


@pytest.mark.parametrize(
    ("out", "more", "words"),
    [
        ("ring.csv", [], "is the input file"),
        (".", [], "is a folder"),
        ("ring.csv/plan.json", [], "is not a folder"),
        ("plan.json", ["--export", "model.txt"], ".lp or .mps"),
        ("plan.json", ["--solver", "nope"], "No solver named"),
    ],
)
def test_plan_refuses_bad_outputs_and_loses_nothing(
    tmp_path, monkeypatch, capsys, out, more, words
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ring.csv").write_bytes(RING.read_bytes())
    assert (
        main(["plan", "ring.csv", "--scheme", "unprotected", "--out", out, *more]) == 2
    )
    assert words in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["ring.csv"]
    assert (tmp_path / "ring.csv").read_bytes() == RING.read_bytes()


@pytest.mark.parametrize("method", ["auto", "ilp"])
def test_ctrl_c_keeps_the_best_plan_so_far_if_there_is_one(tmp_path, method):
    case = DATA / "nsfnet" / "nsfnet-mixed-10cores-shared-1.json"
    words = ["plan", case, "--scheme", "end-to-end", "--out", tmp_path / "plan.json"]
    # The signal is set off as the solver starts, so that it lands mid-solve.
    script = (
        "import os, signal, sys, threading\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from planning.solvers import running\n"
        "supervise = running.supervise\n"
        f"timers = [threading.Timer(0.1, os.kill, (os.getpid(), {signal.SIGINT}))]\n"
        "def interrupted(work, *rest):\n"
        "    timers and timers.pop().start()\n"
        "    return supervise(work, *rest)\n"
        "running.supervise = interrupted\n"
        "from chainproof.cli import program\n"
        "sys.exit(program())"
    )
    line = [
        sys.executable,
        "-c",
        script,
        *words,
        "--method",
        method,
        "--time-limit",
        "9999",
    ]
    done = subprocess.run(line, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")
    plans = [chainproof.load_plan(path) for path in tmp_path.iterdir()]
    assert [plan.status for plan in plans] == ["feasible"] * (method == "auto")


def test_the_trace_has_each_step_of_each_scheme_planned_side_by_side(tmp_path):
    schemes = ["--scheme", "unprotected", "--scheme", "end-to-end"]
    for jobs in "12":
        files = [
            "--out",
            str(tmp_path / jobs),
            "--trace",
            str(tmp_path / f"{jobs}.csv"),
        ]
        assert main(["run", *schemes, *files, "--jobs", jobs]) == 0
    alone, apart = (pd.read_csv(tmp_path / f"{jobs}.csv") for jobs in "12")
    assert alone.drop(columns="seconds").equals(apart.drop(columns="seconds"))
    for scheme, steps in alone[alone["objective"] == "nodes"].groupby("scheme"):
        plan = chainproof.load_plan(tmp_path / "2" / "plans" / f"{scheme}.json")
        assert steps["work"].is_monotonic_increasing
        assert list(steps.iloc[-1][["value", "bound"]]) == [plan.objective, plan.bound]


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (
            "compare_schemes",
            "end-to-end    active nodes: 2   failures that lose a chain: 0",
        ),
        ("hidden_duct", "When group alpine-duct fails, chain calls is lost"),
        ("cost_of_nines", "99.9%    cost"),
        ("how_many_nines", "availability_high"),
    ],
)
def test_the_example_scripts_run(tmp_path, monkeypatch, capsys, script, words):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(
        ROOT / "scenarios" / "examples" / f"{script}.py", run_name="__main__"
    )
    assert words in capsys.readouterr().out


def test_a_solver_that_ignores_the_limit_does_not_hold_up_the_command(tmp_path):
    script = (
        "import sys, threading, highspy\n"
        "highspy.Highs.run = lambda self: threading.Event().wait()\n"
        "from chainproof.cli import program\n"
        "sys.exit(program())"
    )
    words = ["plan", RING, "--scheme", "unprotected", "--out", tmp_path / "plan.json"]
    line = [
        sys.executable,
        "-c",
        script,
        *words,
        "--method",
        "ilp",
        "--time-limit",
        "1",
    ]
    done = subprocess.run(line, capture_output=True, text=True, timeout=120)
    assert done.returncode == 3
    assert "unprotected: unknown" in done.stdout
