"""Studies: the grid, its statistics, resuming, and the kept paper study."""

import json
import math

import pandas as pd
import pytest
import yaml

import chainproof
from chainproof.cli import main
from chainproof.studies import runner
from reports.studies.paper import measures
from reports.studies.paper.claims import CLAIMS, Claim
from reports.studies.paper.page import paper_page
from reports.studies.paper.readings import FACTORS, READINGS, Reading
from reports.studies.paper.tables import paper_model_sizes
from reports.studies.paper.verdicts import claims_table, verdict
from reports.studies.table import MEASURES, summarise
from scenarios.study import load_study, paper_studies
from simulator.storage.csv_file import read_csv
from tests.paths import DATA, ROOT

KEPT = ROOT / "docs" / "paper"
DIAMOND = {
    "network": {
        "links": [
            {"a": a, "b": b, "latency_ms": 1} for a, b in ("SA", "AT", "SB", "BT")
        ]
    },
    "chains": [
        {
            "id": "c",
            "source": "S",
            "target": "T",
            "functions": ["FW", "NAT"],
            "rate_mbps": 1,
        }
    ],
}


def study_file(tmp_path, **keys):
    path = tmp_path / "grid.yaml"
    path.write_text(yaml.safe_dump({"scenario": DIAMOND, **keys}, sort_keys=False))
    return path


@pytest.fixture
def grid(tmp_path):
    vary = {"network.defaults.cores": [1, 2, 8]}
    return study_file(
        tmp_path,
        vary=vary,
        schemes=["unprotected", "end-to-end"],
        seeds=2,
        figures=["active_nodes"],
    )


def test_a_grid_gives_the_hand_solved_table_on_any_workers(grid, tmp_path):
    table = chainproof.study(grid, tmp_path / "one")
    first = table[table["seed"] == 1]
    # One core: the two functions need both hosts, which leaves none for a backup.
    assert list(first["active_nodes"].fillna(-1)) == [2, -1, 1, 2, 1, 2]
    assert list(first["status"][:2]) == ["optimal", "infeasible"]
    assert list(first["promise"]) == ["kept", "", "kept", "kept", "kept", "kept"]
    summary = pd.read_csv(tmp_path / "one" / "study_summary.csv")
    assert summary.loc[1, ["runs", "infeasible", "n"]].tolist() == [2, 2, 0]
    assert math.isnan(summary.loc[1, "mean"])
    assert (tmp_path / "one" / "figures" / "study-active_nodes.png").exists()
    both = chainproof.study(grid, tmp_path / "two", jobs=2)
    assert both.drop(columns="solve_s").equals(table.drop(columns="solve_s"))


def test_a_stopped_study_resumes_with_only_the_runs_left(grid, tmp_path, monkeypatch):
    calls, run_point = [], runner.run_point

    def stop_at_the_fourth(task):
        calls.append(task)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return run_point(task)

    monkeypatch.setattr(runner, "run_point", stop_at_the_fourth)
    words = ["study", str(grid), "--out", str(tmp_path / "out")]
    assert main(words) == 130
    assert main(words) == 0
    # Of 12 points, those with 8 cores repeat those with 2; the fourth run is redone.
    assert len(calls) == 8 + 1
    assert len(pd.read_csv(tmp_path / "out" / "study.csv")) == 12
    assert not (tmp_path / "out" / runner.JOURNAL).exists()


def test_seeds_draw_the_workload_of_a_network_file(tmp_path):
    network = str(DATA / "networks" / "ring.links.csv")
    study = load_study(
        study_file(tmp_path, scenario=network, schemes=["unprotected"], seeds=[4, 9])
    )
    one, other = (point.scenario.chains for point in study.points)
    assert len(one) == len(other)
    assert one != other


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"vary": {"planning.objectve": ["load"]}}, "Did you mean 'objective'"),
        (
            {"vary": {"network.defaults.cores": [2, -1]}},
            "with network.defaults.cores = -1",
        ),
        ({"vary": {"network.defaults.cores": 2}}, "must be a list"),
        ({"vary": {"network.defaults.cores": [2, 2]}}, "twice"),
        ({"vary": {"chains.d.users": [1]}}, "no entry with the id 'd'"),
        ({"vary": {"scheme": ["unprotected"]}}, "is a column of the table"),
        ({"vary": {"mean": {"a": {}}}}, "is a column of the table"),
        ({"seeds": 0}, "seeds"),
        ({"sheme": []}, "Did you mean 'schemes'"),
        ({"x": "cores"}, "no factor"),
        ({"format": 2}, "newer"),
        ({"scenario": "absent.yaml"}, "absent.yaml"),
    ],
)
def test_a_bad_study_is_refused_before_any_run(tmp_path, capsys, keys, words):
    assert (
        main(["study", str(study_file(tmp_path, **keys)), "--out", str(tmp_path / "o")])
        == 2
    )
    assert words in capsys.readouterr().err
    assert not (tmp_path / "o").exists()


def test_the_interval_is_students_and_leaves_out_runs_with_no_plan():
    statuses = ["optimal", "optimal", "feasible", "infeasible", "unknown"]
    table = pd.DataFrame({"k": 0, "status": statuses, "y": [2, 4, 6, None, None]})
    (row,) = summarise(table, ["k"], "y").to_dict("records")
    assert (row["runs"], row["n"], row["infeasible"], row["unknown"]) == (5, 3, 1, 1)
    # Mean 4 and standard deviation 2; t is 4.3027 at two degrees of freedom.
    assert row["high"] == pytest.approx(4 + 4.3027 * 2 / math.sqrt(3), abs=1e-3)


def test_ratios_compare_only_instances_planned_on_both_sides():
    rows = [("a", 1, 2), ("a", 2, 9), ("b", 1, 4), ("b", 2, None)]
    table = pd.DataFrame(rows, columns=["scheme", "seed", "active_nodes"])
    data = Reading(table.assign(study="capacity", traffic="web", cores=2, users=None))
    pair = ({"scheme": "b"}, {"scheme": "a"})
    assert measures.about(2, *pair)(data) == ("2.00 times", True)
    assert measures.same(*pair)(data) == ("+100%", False)


@pytest.mark.parametrize(
    ("agrees", "rests_on", "expected"),
    [
        ([True] * 4, "", "reproduced"),
        ([False] * 4, "", "not reproduced"),
        ([False] * 4, "link delays", "not decidable: link delays"),
        ([True, False, True, False], "", "not decidable: the reading of (7d)"),
        ([False, False, True, True], "", "not decidable: Table 3 or 6.4.2"),
    ],
)
def test_a_verdict_needs_every_reading_to_agree(agrees, rests_on, expected):
    findings = {key: ("", one) for key, one in zip(READINGS, agrees, strict=True)}
    assert verdict(Claim("7", "", None, rests_on), findings) == expected


def test_the_papers_model_size_by_hand():
    # (10a): 14 * (25 + 5 * 58 * 14 * 6 + 6 + 1); (11a) adds 14 * (25 + 24360).
    assert paper_model_sizes()["end-to-end"][0] == 341_488 + 341_390


def kept_table():
    """With empty columns for any measure that is newer than the table."""
    numbers = dict.fromkeys((FACTORS["cores"], FACTORS["users"]), float)
    types = {**MEASURES, **numbers, "seed": int}
    table = read_csv(KEPT / "study.csv", types, optional=MEASURES)
    return table.assign(**{name: math.nan for name in MEASURES if name not in table})


def test_a_proved_least_bandwidth_decides_the_claims_on_routes(monkeypatch):
    on_paths = [claim for claim in CLAIMS if claim.text.startswith("Primary paths")]
    monkeypatch.setattr("reports.studies.paper.verdicts.CLAIMS", on_paths)
    table = kept_table()
    table = table[table["seed"] <= 2].assign(status="optimal")
    hops = table["study"] == "hops"
    small = table[FACTORS["cores"]] == 2
    # Paths halve as cores rise, against the claim that they keep their length.
    table["primary_hops"] = small.map({True: 8, False: 4}).where(hops)

    def judged(proved):
        claims = claims_table(table.assign(least_bandwidth_proved=proved))
        return claims["verdict"].item()

    assert judged(0) == "not decidable: tied optima"
    assert judged(1) == "not reproduced"
    assert judged((~small).astype(int)) == "not decidable: tied optima"


def test_the_page_in_the_docs_is_made_from_the_kept_table():
    table = kept_table()
    run = json.loads((KEPT / "study.json").read_text())
    assert paper_page(table, run) == (KEPT / "study.md").read_text(encoding="utf-8")
    assert len(table) == 10 * sum(
        len(study.points) for study in paper_studies(quick=True)
    )


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("crossed-hosts", "lost"),
        ("shared-node", "lost"),
        ("unreserved-bandwidth", "link-overload"),
        ("unreserved-instance", "function-overload"),
    ],
)
def test_each_counterexample_keeps_the_printed_rules_and_breaks_its_promise(
    name, cause
):
    plan = chainproof.load_plan(KEPT / "counterexamples" / f"{name}.json")
    assert plan.scenario.planning.rules == "published"
    assert chainproof.check_plan(plan) == []
    assert cause in set(chainproof.verify(plan).breaches["cause"])
