"""An operator's rules in the report, on diamonds worked by hand."""

import math

import pytest

from planning.plan import Plan
from planning.plan_file import plan_from_dict
from reports.measures.advice import headline
from reports.measures.build import link_needs, resource_needs
from reports.measures.runs import runs_of
from reports.measures.summary import summary_table
from reports.measures.terminal import comparison_text
from reports.notebook import plan_table
from simulator.sweep.run import simulate
from tests.reports.cases import SCRIPT, reported
from tests.simulator.cases import VIA_A, VIA_B, chain, diamond, diamond_data


def ruled(scheme: str = "end-to-end", at_b: float = 40, **own) -> Plan:
    """One FW at A and one at B, each with 2 of 10 cores and 30 of another resource."""
    data = diamond_data(
        scheme,
        chains=[chain(return_mbps=300, priority=2, **own)],
        functions={"FW": {"cores": 2, "resources": {SCRIPT: 30}, "processing_ms": 50}},
        planning={"standbys": "counted", "max_utilisation": 0.8},
        **({"sides": [(VIA_A, VIA_A)]} if scheme == "virtual-link" else {}),
    )
    network = data["scenario"]["network"]
    network["defaults"] = {"resources": {SCRIPT: "unlimited"}}
    network["nodes"] = [*"SAT", {"id": "B", "resources": {SCRIPT: at_b}}]
    (link,) = (k for k in network["links"] if (k["a"], k["b"]) == ("S", "A"))
    link |= {"capacity_mbps": 2000, "reverse_capacity_mbps": 750}
    return plan_from_dict(data)


def test_each_resource_at_each_site_and_the_first_to_run_out() -> None:
    results = [simulate(ruled("virtual-link")), simulate(ruled())]

    rows = resource_needs(runs_of(results)).fillna(-1).to_numpy().tolist()
    assert rows == [
        ["virtual-link", "A", "cores", 4, 10, 0.4],
        ["virtual-link", "A", SCRIPT, 60, math.inf, -1],
        ["end-to-end", "A", "cores", 2, 10, 0.2],
        ["end-to-end", "A", SCRIPT, 30, math.inf, -1],
        ["end-to-end", "B", "cores", 2, 10, 0.2],
        ["end-to-end", "B", SCRIPT, 30, 40, 0.75],
    ]
    first = summary_table(results).filter(like="scarcest").drop_duplicates()
    assert first.to_numpy().tolist() == [["cores", "A", 0.4], [SCRIPT, "B", 0.75]]
    assert "used 4 of 10 30 of 40" in " ".join(comparison_text(results).split())


def test_each_direction_has_its_own_need_and_capacity() -> None:
    runs = runs_of([simulate(ruled())])

    row = link_needs(runs).set_index("link").loc["S-A"]
    assert (row["a_to_b_mbps"], row["capacity_mbps"]) == (100, 2000)
    assert (row["b_to_a_mbps"], row["reverse_capacity_mbps"]) == (300, 750)
    assert runs[0].busiest_link.value == pytest.approx(300 / 750)


def test_a_functions_own_time_replaces_its_hosts() -> None:
    usual = plan_table(diamond())["latency_ms"]
    assert list(plan_table(ruled())["latency_ms"]) == list(usual - 4 + 50)


@pytest.mark.parametrize(
    ("small", "advised"),
    [
        ({}, "virtual-node"),
        ({"priority": 1}, "end-to-end"),
        ({"return_mbps": 95}, "end-to-end"),
    ],
)
def test_advice_weighs_lost_traffic_by_priority_and_replies(small, advised) -> None:
    chains = [chain("big"), chain("small", rate_mbps=10, **small)]
    plans = [
        diamond("virtual-node", chains=chains, sides=[(VIA_A, VIA_B), (VIA_A, None)]),
        diamond("end-to-end", chains=chains, sides=[(VIA_A, None), (VIA_A, VIA_B)]),
    ]
    runs = runs_of([simulate(plan, kinds=["host"]) for plan in plans])
    assert headline(runs).choice.run.scheme == advised


def test_the_page_words_the_rules_and_a_broken_one(tmp_path, visit) -> None:
    plan = ruled(at_b=0, avoid=["B-T"])
    page = visit(
        reported([simulate(plan)], tmp_path), "#scheme=end-to-end&mode=1%3A1&chain=c1"
    )

    def text(part: str) -> str:
        return " ".join(page.inner_text(part).split())

    assert "It breaks a rule." in text("#verdict")
    assert "2 broken rules" in text("#risks")
    assert f"B {SCRIPT} 30 0 - too little" in text("#build")
    assert f"{SCRIPT} at B: 30 taken against 0" in text("#explorer")
    assert "100 Mbit/s and 300 back" in text("#explorer")
    assert "must avoid b-t" in text("#explorer").lower()
    assert page.locator("#explorer svg .overloaded").count() == 1
    assert "at most 80%" in text("#assumptions")
