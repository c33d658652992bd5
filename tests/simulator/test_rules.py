"""An operator's rules in the engine and the verdict, on plans worked out by hand."""

import numpy as np
import pytest

from planning.plan_file import plan_from_dict
from simulator.sweep.run import simulate, simulate_to_verify
from simulator.verdict.judge import judge
from tests.simulator.cases import (
    VIA_A,
    VIA_B,
    chain,
    diamond,
    diamond_data,
    fail,
    played,
    rows,
)
from tests.simulator.test_queues import QUEUES, wait_ms

UNRESERVED = {"backup_capacity": "none"}
BACKWARDS = {"hosts": ["A"], "segments": [["A-T"], ["S-A"]]}


def breaches(plan, *columns):
    found = judge(simulate_to_verify(plan, mode="1:1")).breaches
    return rows(found, *columns)


def test_replies_go_back_uncompressed_and_switch_with_the_chain():
    plan = diamond(chains=[chain(return_mbps=400, compression=[0.5])])
    results = simulate(plan, mode="1:1")
    assert rows(results.links, "resource", "healthy_mbps", "peak_mbps") == [
        *(("S-A:S>A", 100, 100), ("S-A:A>S", 400, 400)),
        *(("A-T:A>T", 50, 50), ("A-T:T>A", 400, 400)),
        *(("S-B:S>B", 0, 100), ("S-B:B>S", 0, 400)),
        *(("B-T:B>T", 0, 50), ("B-T:T>B", 0, 400)),
    ]
    # 27 ms of the source's 100 Mbit/s.
    assert rows(results.outcomes, "lost_mbit", element="S-A") == [2.7]


@pytest.mark.parametrize("scheme", ["end-to-end", "virtual-link"])
def test_replies_take_throughput_but_are_no_request(scheme):
    limits = {"throughput_mbps": 450, "max_requests": 1, "max_instances": 1}
    plan = diamond(
        scheme,
        chains=[chain(return_mbps=400)],
        sides=[(VIA_A, VIA_A)],
        functions={"FW": limits},
    )
    over = simulate(plan, mode="1:1", kinds=["link"]).violations
    assert rows(over, "resource", "load", "capacity", kind="none") == [
        ("FW@A:throughput", 500, 450)
    ]


def test_a_typed_plan_is_given_the_instances_that_its_replies_need():
    plan = diamond(
        chains=[chain(return_mbps=400)], functions={"FW": {"throughput_mbps": 200}}
    )
    assert [each.count for each in plan.instances] == [3, 3]


@pytest.mark.parametrize(("replies", "over"), [(300, False), (400, True)])
def test_a_reverse_capacity_is_violated_only_past_all_of_it(replies, over):
    data = diamond_data(
        chains=[chain(rate_mbps=900, return_mbps=replies)],
        planning={"max_utilisation": 0.5},
    )
    data["scenario"]["network"]["links"][2]["reverse_capacity_mbps"] = 300
    plan = plan_from_dict(data)
    assert set(breaches(plan, "cause", "resource")) == (
        {("link-overload", "S-B:B>S")} if over else set()
    )
    drilled = played(plan, "1:1", fail("A-T", 1000, 500)).violations
    assert rows(drilled, "resource", "load", "capacity") == (
        [("S-B:B>S", 400, 300)] if over else []
    )
    shares = rows(simulate(plan, mode="1:1").outcomes, "delivered_share", element="A-T")
    assert shares == [0.75 if over else 1]


@pytest.mark.parametrize(("processing", "turns"), [("fixed", 1), ("shared", 2)])
def test_a_function_takes_its_own_time_in_place_of_its_hosts(processing, turns):
    plan = diamond(
        chains=[chain(), chain("c2")],
        functions={"FW": {"processing_ms": 0.5}},
        planning={"processing": processing},
    )
    results = simulate(plan, mode="1+1")
    assert (
        rows(results.chains, "latency_ms", "backup_latency_ms")
        == [(2 + 0.5 * turns, 6 + 0.5 * turns)] * 2
    )


def test_replies_fill_the_queues_of_chains_that_go_their_way():
    plan = diamond(
        "unprotected",
        chains=[chain(return_mbps=800), chain("back", source="T", target="S")],
        sides=[(VIA_A, None), (BACKWARDS, None)],
        queues=QUEUES,
    )
    assert rows(simulate(plan).chains, "queueing_ms") == pytest.approx(
        [2 * wait_ms(0.1), 2 * wait_ms(0.9)], abs=1e-6
    )


@pytest.mark.parametrize(
    ("priorities", "delivered_mbps"),
    [
        ((0, 0, 0), [450, 450, 100]),
        ((2, 1, 0), [900, 100, 0]),
        ((1, 0, 0), [900, 50, 50]),
        ((-1, 0, 0), [200, 700, 100]),
        ((3, 3, 0), [500, 500, 0]),
    ],
)
def test_an_overload_serves_higher_priorities_first(priorities, delivered_mbps):
    rates = (900, 700, 100)
    plan = diamond(
        chains=[
            chain(f"c{rate}", rate_mbps=rate, priority=priority)
            for rate, priority in zip(rates, priorities, strict=True)
        ],
        sides=[(VIA_A, VIA_B), (VIA_B, None), (VIA_B, None)],
        planning=UNRESERVED,
    )
    shares = rows(simulate(plan).outcomes, "delivered_share", element="S-A")
    assert np.multiply(shares, rates) == pytest.approx(delivered_mbps, abs=1e-3)


@pytest.mark.parametrize(
    ("standbys", "memory", "found"),
    [
        ("free", 32, []),
        ("counted", 63, ["Node A needs 64 memory_gb for its instances, but has 63."]),
        ("counted", "unlimited", []),
        ("free", None, ["Node A needs 32 memory_gb for its instances, but has 0."]),
    ],
)
def test_instances_and_counted_standbys_must_fit_a_nodes_resources(
    standbys, memory, found
):
    around = {
        "hosts": ["A"],
        "segments": [["S-B", "B-T", "A-T"], ["S-A", "S-B", "B-T"]],
    }
    data = diamond_data(
        "virtual-link",
        sides=[(VIA_A, around)],
        functions={"FW": {"resources": {"memory_gb": 32}}},
        planning={"standbys": standbys},
    )
    if memory:
        data["scenario"]["network"]["nodes"][1]["resources"] = {"memory_gb": memory}
    assert breaches(plan_from_dict(data), "cause", "sentence") == [
        ("rule", sentence) for sentence in found
    ]


@pytest.mark.parametrize("backup_capacity", ["dedicated", "none"])
def test_a_backup_may_not_run_off_its_hosts_even_with_no_instance(backup_capacity):
    plan = diamond(
        functions={"FW": {"hosts": ["A"]}},
        planning={"backup_capacity": backup_capacity},
    )
    found = breaches(plan, "cause", "resource", "sentence")
    assert [row[1:] for row in found if row[0] == "rule"] == [
        ("FW@B", "Function FW runs on B, which is not among its hosts.")
    ]


def test_neither_side_may_use_what_its_chain_avoids():
    avoid = {"nodes": ["B"], "links": ["A-T"]}
    plan = diamond(chains=[chain(avoid=avoid), chain("c2")])
    assert breaches(plan, "cause", "chain", "sentence") == [
        ("rule", "c1", "Chain c1 must avoid link A-T, but its primary uses it."),
        ("rule", "c1", "Chain c1 must avoid node B, but its backup uses it."),
    ]
    alone = [chain(avoid={"nodes": ["B"], "links": ["S-B"]})]
    assert not breaches(diamond("unprotected", chains=alone, sides=[(VIA_A, None)]))
