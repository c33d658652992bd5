"""Headroom by hand, against the sweep's own peaks, and against `verify`."""

import math
from collections import Counter
from dataclasses import replace
from random import Random

import pytest

import chainproof
from planning.plan import Instance
from planning.plan_file import plan_from_dict, plan_to_dict
from scenarios.model.settings import PLAN_SCHEMES, SCHEMES
from simulator.storage.store import save_results
from simulator.sweep.run import simulate_to_verify
from tests.simulator.cases import (
    VIA_A,
    VIA_B,
    careless_plan,
    chain,
    diamond,
    diamond_data,
    nsfnet,
    rows,
)

CROSSED = {
    "chains": [chain("c1", rate_mbps=300), chain("c2", rate_mbps=100)],
    "sides": [(VIA_A, VIA_B), (VIA_B, VIA_A)],
    "planning": {"backup_capacity": "shared"},
}


def test_the_factor_comes_from_the_worst_promised_failure():
    room = chainproof.headroom(diamond(**CROSSED), growth=3)
    assert (room.status, room.factor, room.modes) == ("limited", 2.5, ("1:1",))
    assert room.bottleneck[:6] == ("S-A:S>A", "link", 2.5, 1000, 400, 300)
    assert room.bottleneck.when == "when link S-B fails"
    assert rows(room.upgrades, "element", "capacity", "needed") == [
        (link, 1000, 1200) for link in ("S-A", "A-T", "S-B", "B-T")
    ]
    assert chainproof.headroom(room.plan, growth=2.5).upgrades.empty


@pytest.mark.parametrize(("standbys", "cores"), [("free", 4), ("counted", 8)])
def test_more_throughput_means_instances_and_cores(standbys, cores):
    plan = diamond(
        "virtual-link",
        chains=[chain(rate_mbps=100)],
        sides=[(VIA_A, None)],
        functions={"FW": {"cores": 4, "throughput_mbps": 125, "max_instances": 2}},
        planning={"standbys": standbys},
    )
    room = chainproof.headroom(plan, growth=3)
    assert room.bottleneck[:3] == ("FW@A:throughput", "throughput", 1.25)
    assert rows(room.upgrades, "resource", "capacity", "needed") == [
        ("FW@A:throughput", 125, 300),
        ("FW@A:instances", 2, 3),
        ("A:cores", 10, 3 * cores),
    ]
    first = rows(room.upgrades, "instances", "instances_needed", "more_cores")[0]
    assert first == (1, 3, 2 * cores)


def test_replies_grow_too_and_each_capacity_of_a_link_is_upgraded_apart():
    data = diamond_data(
        chains=[chain(rate_mbps=100, return_mbps=40)],
        planning={"max_utilisation": 0.8},
    )
    data["scenario"]["network"]["links"][0] |= {
        "capacity_mbps": 200,
        "reverse_capacity_mbps": 50,
    }
    room = chainproof.headroom(plan_from_dict(data), growth=3)
    assert room.bottleneck[:5] == ("S-A:A>S", "link", 1.25, 50, 40)
    assert rows(room.upgrades, "resource", "capacity", "needed") == [
        ("S-A:S>A", 200, 300),
        ("S-A:A>S", 50, 120),
    ]


def test_upgrades_name_the_resource_and_the_host_that_more_instances_need():
    limits = {"throughput_mbps": 200, "resources": {"gpu": 1, "ram": 8}, "hosts": ["A"]}
    data = diamond_data(chains=[chain(return_mbps=50)], functions={"FW": limits})
    data["scenario"]["network"]["defaults"]["resources"] = {"gpu": 3, "ram": 24}
    data["scenario"]["network"]["nodes"][1]["resources"] = {"gpu": 2}
    room = chainproof.headroom(plan_from_dict(data), growth=3)
    assert room.breaches == ("Function FW runs on B, which is not among its hosts.",)
    assert rows(room.upgrades, "resource", "resource_type", "capacity", "needed") == [
        ("FW@A:throughput", "throughput", 200, 450),
        ("FW@B:throughput", "throughput", 200, 450),
        ("FW@B:hosts", "hosts", 0, 3),
        ("A:gpu", "resource", 2, 3),
    ]


def test_replies_that_fill_a_queue_limit_the_factor():
    def factor(**traffic):
        back = {"hosts": ["A"], "segments": [["A-T"], ["S-A"]]}
        tight = chain("tight", source="T", target="S", rate_mbps=1, max_latency_ms=7)
        plan = diamond(
            "unprotected",
            chains=[chain(**traffic), tight],
            sides=[(back if "source" in traffic else VIA_A, None), (back, None)],
            queues={"packet_bytes": 12_500},
        )
        return chainproof.headroom(plan).latency_factor

    direct = factor(source="T", target="S", rate_mbps=400)
    assert factor(rate_mbps=1, return_mbps=400) == direct < 2.4


def test_a_plan_that_is_broken_at_any_rate_has_no_factor():
    room = chainproof.headroom(diamond(chains=[chain(max_latency_ms=9)]))
    assert (room.status, room.factor, room.capacity_factor) == ("broken", None, 10)
    assert "at any rate" in room.headline
    assert "over its latency budget of 9 ms" in room.headline


def test_an_overloaded_plan_has_a_factor_under_one():
    room = chainproof.headroom(diamond(chains=[chain(rate_mbps=1500)]))
    assert room.factor == pytest.approx(2 / 3)
    assert "overloaded already, and holds only up to 0.6666 times" in room.headline


def test_a_plan_without_limits_says_so():
    data = diamond_data()
    data["scenario"]["network"]["defaults"]["capacity_mbps"] = "unlimited"
    room = chainproof.headroom(plan_from_dict(data), growth=9)
    assert (room.status, room.factor, room.bottleneck) == ("unlimited", math.inf, None)
    assert room.upgrades.empty
    assert room.to_dict()["factor"] is None


def test_what_a_partial_plan_declares_is_set_aside():
    data = diamond_data(
        chains=[chain("c1"), chain("c2")],
        sides=[(VIA_A, VIA_B)],
        planning={"partial": True},
        plan={"unserved": [{"id": "c2"}]},
    )
    room = chainproof.headroom(plan_from_dict(data))
    assert room.factor == 10
    assert "but for the 1 exception it declares" in room.headline


@pytest.mark.parametrize("growth", [0, -1, math.nan, math.inf, "1.5"])
def test_bad_growth_is_refused(growth):
    with pytest.raises(chainproof.InputError, match="growth: give a factor"):
        chainproof.headroom(diamond(), growth=growth)


def test_saved_results_give_the_same_answer_without_unpromised_failures(tmp_path):
    plan = diamond("virtual-node", **CROSSED)
    save_results([chainproof.simulate(plan, depth=2)], tmp_path)
    (saved,) = chainproof.load_results(tmp_path)
    room = chainproof.headroom_of(saved)
    assert room.limits.equals(chainproof.headroom(plan).limits)
    assert room.bottleneck.when == "when host B fails"
    few = chainproof.headroom_of(chainproof.simulate(plan, kinds=["link"]))
    assert few.factor == pytest.approx(10 / 3)
    assert "host, vnf untested" in few.headline


def random_plan(seed):
    """Careless routes under any scheme, reservation, timers and throughput."""
    rng, scheme = Random(seed), PLAN_SCHEMES[seed % 5]
    functions = {
        name: {"throughput_mbps": rng.choice([None, 250, 700]), "cores": 2}
        for name in ("FW", "NAT", "TM")
    }
    if rng.random() < 0.2:  # Slower to wake than any repair.
        functions["TM"]["activation_ms"] = 1e9
    settings = {
        "functions": functions,
        "planning": {
            "backup_capacity": rng.choice(["dedicated", "shared", "shared", "none"]),
            "standbys": rng.choice(["free", "counted"]),
        },
        "recovery": rng.choice([{}, {"wait_to_restore_s": 0}, {"revertive": False}]),
    }
    data = plan_to_dict(careless_plan(seed, "end-to-end", **settings))
    on_site = plan_to_dict(careless_plan(seed, "virtual-link", **settings))["chains"]
    for routed, other in zip(data["chains"], on_site, strict=True):
        own = rng.choice(SCHEMES) if scheme == "mixed" else scheme
        routed |= other if own == "virtual-link" else {}
        routed |= {"backup": None} if own == "unprotected" else {}
        routed |= {"scheme": own, "mode": rng.choice([None, "1:1", "1:1", "1+1"])}
    if seed % 2:
        for each in data["scenario"]["chains"]:
            each["return_mbps"] = rng.choice([0, 200])
        for link in data["scenario"]["network"]["links"][::2]:
            link["reverse_capacity_mbps"] = rng.choice([500, 2000])
    return plan_from_dict(data | {"scheme": scheme, "instances": None})


def scaled(plan, factor):
    chains = [
        replace(c, rate_mbps=c.rate_mbps * factor, return_mbps=c.return_mbps * factor)
        for c in plan.scenario.chains
    ]
    return replace(plan.scenario, chains=tuple(chains))


def upgraded(room):
    """The plan with every row of `upgrades` carried out, as a user would."""
    plan, scenario = room.plan, room.plan.scenario
    links, nodes = dict(scenario.link_by_id), dict(scenario.node_by_id)
    functions = dict(scenario.functions)
    instances = {f"{i.function}@{i.node}": i for i in plan.instances}
    for row in room.upgrades.itertuples():
        at, (name, _, node) = row.element, row.element.partition("@")
        if row.resource_type == "link":
            back = links[at].reverse_capacity_mbps and row.resource.endswith(
                links[at].a
            )
            key = "reverse_capacity_mbps" if back else "capacity_mbps"
            links[at] = replace(links[at], **{key: row.needed})
        elif row.resource_type == "cores":
            nodes[at] = replace(nodes[at], cores=row.needed)
        elif row.resource_type == "instances":
            most = max(int(row.needed), functions[name].max_instances)
            functions[name] = replace(functions[name], max_instances=most)
        else:
            old = instances.get(at, Instance(function=name, node=node, count=0))
            key = "standbys" if ":standby:" in row.resource else "count"
            instances[at] = replace(old, **{key: int(row.instances_needed)})
    scenario = replace(
        scenario,
        links=(*links.values(),),
        nodes=(*nodes.values(),),
        functions=functions,
    )
    return replace(plan, scenario=scenario, instances=(*instances.values(),))


def overloads(plan, factor):
    """What `verify --scenario` finds over its Mbit/s at this factor."""
    breaches = chainproof.verify(plan, scenario=scaled(plan, factor)).breaches
    return {r for r in breaches["resource"] if ">" in r or r.endswith(":throughput")}


def check_against_verify(seed):
    plan = random_plan(seed)
    results = simulate_to_verify(plan)
    room = chainproof.headroom_of(results, growth=2.5)
    # A backup with no instance at all is overloaded at any rate.
    if factor := room.capacity_factor:
        assert not overloads(plan, 0.999 * factor), seed
    assert room.bottleneck.resource in overloads(plan, 1.001 * factor or 0.001), seed
    bought = upgraded(room)
    assert not overloads(bought, 2.5), seed
    assert {"cores", "instances"}.isdisjoint(
        chainproof.verify(bought).breaches["cause"]
    )
    if plan.scheme != "mixed":
        peaks = results.links.groupby("resource")["peak_mbps"].max()
        ours = room.limits[room.limits["resource_type"] == "link"]
        found = dict(rows(ours, "resource", "peak_mbps"))
        assert found == pytest.approx(peaks[peaks > 0].to_dict()), seed
    return room


def test_careless_plans_overload_just_past_the_factor():
    firsts = [check_against_verify(seed).bottleneck for seed in range(15)]
    seen = Counter((first.resource_type, first.kind == "none") for first in firsts)
    assert len(seen) == 4


@pytest.mark.parametrize("seed", range(8))
def test_verify_passes_under_the_factor_fails_over_it_and_passes_upgraded(seed):
    rng, data = Random(seed), plan_to_dict(nsfnet(SCHEMES[seed % 4]))
    scenario = data["scenario"]
    scenario["planning"] = {"backup_capacity": ("dedicated", "shared")[seed // 4]}
    for each in scenario["chains"]:
        each["rate_mbps"] = rng.uniform(10, 400)
    for name in {instance["function"] for instance in data["instances"]}:
        function = scenario.setdefault("functions", {}).setdefault(name, {})
        function["throughput_mbps"] = rng.choice([None, 1500, 4000])
    plan, growth = plan_from_dict(data), rng.uniform(15, 30)
    room = chainproof.headroom(plan, growth=growth)
    assert chainproof.verify(plan, scenario=scaled(plan, 0.999 * room.factor)).kept
    assert not chainproof.verify(plan, scenario=scaled(plan, 1.001 * room.factor)).kept
    assert room.factor < growth
    bought = upgraded(room)
    assert chainproof.verify(bought, scenario=scaled(bought, growth)).kept


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_plan_within_80_percent_can_grow_by_a_quarter(scheme):
    data = diamond_data(
        chains=[chain(return_mbps=300), chain("c2", return_mbps=100)],
        functions={"FW": {"throughput_mbps": 250}},
        planning={"max_utilisation": 0.8, "host_on_endpoints": True},
    )
    plan = chainproof.plan(chainproof.build_scenario(data["scenario"]), scheme)
    # The chains' 400 and 200 Mbit/s fill whole instances, of which 200 are usable.
    assert chainproof.headroom(plan).factor == 1.25
