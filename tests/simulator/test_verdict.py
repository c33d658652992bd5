"""Each cause of a broken promise, and what a verdict may and may not claim."""

import json
from dataclasses import replace
from random import Random
from xml.etree import ElementTree

import pytest

from planning.plan_file import load_plan
from planning.solve import solve
from scenarios.load import scenario_from_dict
from scenarios.model.settings import SCHEMES
from simulator.sweep.run import simulate
from simulator.verdict.files import save_json, save_junit
from simulator.verdict.judge import judge
from tests.paths import DATA
from tests.simulator.cases import (
    VIA_A,
    VIA_B,
    chain,
    diamond,
    nsfnet,
    random_scenario,
    rows,
)

SLOW = [("link", "S-A"), ("link", "A-T"), ("node", "A"), ("host", "A"), ("vnf", "FW@A")]
CROWDED = [("host", "A"), ("host", "B"), ("vnf", "FW@A"), ("vnf", "FW@B")]


def verdict_of(plan, **options):
    return judge(simulate(plan, **options))


@pytest.mark.parametrize(
    ("name", "cause", "failures"),
    [
        ("crossed-hosts", "lost", [("host", "A"), ("host", "B")]),
        ("shared-transit", "lost", [("node", "X")]),
        ("slow-backup", "latency", SLOW),
        ("unreserved-backup", "link-overload", CROWDED),
    ],
)
def test_each_unsafe_plan_fails_for_its_own_cause(name, cause, failures):
    verdict = verdict_of(load_plan(DATA / "unsafe" / f"{name}.json"))
    assert not verdict.kept
    assert set(verdict.breaches["cause"]) == {cause}
    assert set(rows(verdict.breaches, "kind", "element")) == set(failures)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_reference_plans_keep_their_promises(scheme):
    assert verdict_of(nsfnet(scheme)).kept


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_strict_plan_on_random_networks_keeps_its_promise(scheme):
    found = 0
    settings = ({}, {"processing": "shared"}, {"backup_capacity": "shared"})
    for seed, planning in enumerate(3 * settings):
        data = random_scenario(Random(seed)) | {"planning": planning}
        plan = solve(scenario_from_dict(data), scheme, time_limit_s=0.3)
        if plan.found:
            found += 1
            assert rows(verdict_of(plan).breaches, "sentence") == []
    assert found >= 5


def test_an_outage_limit_may_hold_in_one_mode_alone():
    verdict = verdict_of(diamond(chains=[chain(max_outage_ms=11)]))
    assert verdict.by_mode == {"1+1": True, "1:1": False}
    assert verdict.breaches["sentence"][0] == (
        "When link S-A fails, chain c1 is out for 27 ms, over its max_outage_ms of 11."
    )


@pytest.mark.parametrize(("budget_ms", "kept"), [(9.99995, True), (9.9998, False)])
def test_a_plan_may_sit_on_its_latency_budget(budget_ms, kept):
    assert verdict_of(diamond(chains=[chain(max_latency_ms=budget_ms)])).kept == kept


def test_the_healthy_state_is_judged_even_with_no_promise():
    plan = diamond(
        "unprotected",
        chains=[chain(max_latency_ms=5), chain("c2"), chain("c3")],
        sides=[(VIA_A, None)] * 3,
        functions={"FW": {"cores": 6, "max_requests": 1}},
        plan={"instances": [{"function": "FW", "node": "A", "count": 2}]},
    )
    breaches = verdict_of(plan).breaches
    assert set(breaches["kind"]) == {"none"}
    assert rows(breaches, "cause", "chain", "resource") == [
        ("latency", "c1", ""),
        ("function-overload", "", "FW@A"),
        ("instances", "", "FW@A:instances"),
        ("cores", "", "A:cores"),
    ]
    assert list(breaches["sentence"])[2:] == [
        "With nothing failed, FW@A has 2 instances, over the limit of 1.",
        "With nothing failed, node A needs 12 cores for its instances, but has 10.",
    ]


def test_virtual_link_promises_groups_of_links_alone():
    groups = ({"id": "duct", "links": ["A-T"]}, {"id": "site", "nodes": ["A"]})
    plan = diamond("virtual-link", sides=[(VIA_A, VIA_A)], risk_groups=groups)
    assert set(rows(verdict_of(plan).breaches, "element", kind="group")) == {"duct"}


def test_declared_single_points_are_told_from_surprises_and_from_false_alarms():
    plan = diamond(
        "virtual-node",
        chains=[chain(), chain("c2")],
        sides=[(VIA_A, VIA_A)],
        plan={"status": "feasible", "unserved": [{"id": "c2", "reason": "no route"}]},
    )
    points = (("host", "A"), ("host", "B"), ("link", "S-B"))
    plan = replace(plan, chains=(replace(plan.chains[0], single_points=points),))
    verdict = verdict_of(plan, mode="1:1")
    assert rows(verdict.breaches, "cause", "element", "declared") == [
        ("unserved", "", True),
        ("lost", "A", True),
        ("lost", "FW@A", False),
    ]
    assert rows(verdict.not_found, "element") == ["B", "S-B"]


@pytest.mark.parametrize("status", ["infeasible", "unknown"])
def test_no_plan_keeps_no_promise(status):
    verdict = verdict_of(diamond(plan={"status": status, "chains": []}))
    assert not verdict.kept
    assert "no end-to-end plan" in verdict.headline


def test_a_partial_sweep_says_what_it_left_out():
    assert "node, host, vnf left out" in verdict_of(diamond(), kinds=["link"]).headline


def test_pairs_count_only_when_asked_and_only_for_what_is_new():
    plan = diamond(chains=[chain(), chain("c2")], sides=[(VIA_A, VIA_B), (VIA_A, None)])
    results = simulate(plan, kinds=["link"], depth=2, mode="1+1")
    assert rows(judge(results).breaches, "chain") == ["c2", "c2"]
    beyond = judge(results, beyond=True).breaches
    assert rows(beyond, "chain", promised=False) == ["c1"] * 4


def test_json_junit_and_notebook_keep_users_text_as_text(tmp_path):
    name = "</td><script>&"
    results = simulate(diamond(chains=[chain(name, max_latency_ms=9)]), mode="1+1")
    verdict = judge(results)
    save_json(verdict, tmp_path / "v.json")
    save_junit(verdict, tmp_path / "v.xml")
    data = json.loads((tmp_path / "v.json").read_text())
    assert (data["kept"], data["breaches"][0]["chain"]) == (False, name)
    root = ElementTree.parse(tmp_path / "v.xml").getroot()
    assert (root.get("tests"), root.get("failures")) == (str(1 + 4 + 4 + 2 + 2), "5")
    assert name in root.find(".//testcase[@name='link S-A']/failure").text
    assert "&lt;script&gt;" in verdict._repr_html_()
    assert "worst_switchover_ms" in results._repr_html_()
