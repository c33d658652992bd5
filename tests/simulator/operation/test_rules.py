"""An operator's rules in operation, on cases worked out by hand."""

from dataclasses import replace

import pytest

from planning.plan import Plan
from scenarios.examples.first_fit import FirstFit
from tests.simulator.cases import chain
from tests.simulator.operation.cases import lanes, replication, scripted
from tests.simulator.operation.test_policies import GOOD, answering
from tests.simulator.operation.test_restoration import CUT_A, hosts_of, planned


def ruled(visit=None, function=None, **planning):
    """Lanes with one arrival. Nodes have 40 of memory, and B>S has 50 Mbit/s."""
    scenario = lanes(
        arrivals={"chains": [chain("v0", arrive_s=1) | (visit or {})]},
        planning=planning,
    )
    own = replace(
        scenario.function("FW"), **{"max_instances": None, **(function or {})}
    )
    return replace(
        scenario,
        functions={"FW": own},
        nodes=tuple(replace(n, resources={"memory": 40}) for n in scenario.nodes),
        links=tuple(
            replace(k, reverse_capacity_mbps=50) if k.id == "S-B" else k
            for k in scenario.links
        ),
    )


def seen_by(look, scenario):
    """What `look` finds in the view when the chain arrives."""
    seen = []
    policy = answering(lambda view: seen.append(look(view)))
    replication(Plan(scheme="end-to-end", scenario=scenario), 9, policy=policy).run()
    return seen[0]


GPU = {"resources": {"gpu": 1}}
MEMORY = {"resources": {"memory": 32}, "throughput_mbps": 120}


@pytest.mark.parametrize(
    ("scenario", "cause", "text"),
    [
        (ruled({"avoid": {"nodes": ["B"]}}), "avoid", "node B, but its backup uses"),
        (ruled({"avoid": {"links": ["A-T"]}}), "avoid", "link A-T, but its primary"),
        (ruled({}, {"hosts": ("A",)}), "hosts", "B is not among the hosts of FW"),
        (
            ruled({}, GPU, backup_capacity="none"),
            "resources:gpu",
            "A has too little of gpu ever",
        ),
        (ruled({"return_mbps": 20}, MEMORY), None, ""),
        (ruled({"return_mbps": 21}, MEMORY), "resources:memory", "need 64 memory"),
        (ruled({}, MEMORY, max_utilisation=0.8), "resources:memory", "and has 40"),
        (ruled({"return_mbps": 51}), "bandwidth", "S-B:B>S would hold 51 Mbit/s"),
        (ruled({"return_mbps": 40}, max_utilisation=0.8), None, ""),
        (
            ruled({"return_mbps": 41}, max_utilisation=0.8),
            "max_utilisation",
            "max_utilisation allows 40",
        ),
        (ruled({"max_latency_ms": 5}, {"processing_ms": 1}), None, ""),
        (ruled({"max_latency_ms": 9}, {"processing_ms": 6}), "latency", "takes 10 ms"),
    ],
)
def test_an_objection_names_the_rule(scenario, cause, text):
    found = seen_by(lambda view: view.objection(GOOD), scenario) or (None, "")

    assert found[0] == cause
    assert text in found[1]


def test_a_policy_sees_resources_and_the_usable_share_of_each_direction():
    scenario = ruled({}, {"resources": {"memory": 32}}, max_utilisation=0.8)
    own = lanes(chains=[chain(return_mbps=30)]).chains
    plan = Plan(
        scheme="end-to-end",
        scenario=replace(scenario, chains=own),
        chains=(replace(GOOD, id="c1"),),
    )

    run = replication(plan, 9)

    view = run.admission
    assert [view.usable_mbps("S-B", end) for end in "SB"] == [800, 40]
    assert [view.free_mbps("S-B", end) for end in "SB"] == [700, 10]
    assert [view.free("A", name) for name in ("cores", "memory", "gpu")] == [9, 8, 0]
    assert view.taken["memory"].tolist() == [0, 32, 32, 0, 0]


@pytest.mark.parametrize(
    ("scenario", "hosts"),
    [
        (ruled(), "AB"),
        (ruled({"return_mbps": 60}), "AC"),
        (ruled({"avoid": {"nodes": ["A"]}}), "BC"),
        (ruled({"avoid": {"links": ["B-T"]}}), "AC"),
        (ruled({}, {"hosts": ("B", "C")}), "BC"),
    ],
)
def test_the_example_policy_finds_its_way_round_the_rules(scenario, hosts):
    run = replication(Plan(scheme="end-to-end", scenario=scenario), 9, policy=FirstFit)

    run.run()

    assert hosts_of(run) == [hosts]


@pytest.mark.parametrize(("priority", "hosts"), [(0, ["B", "A"]), (1, ["A", "B"])])
def test_the_higher_priority_is_restored_first(priority, hosts):
    plan = planned(
        "unprotected",
        *"AA",
        hosts="AB",
        capacity={"A": 200, "B": 100},
        chains=[chain("c0"), chain("c1", priority=priority)],
    )

    run, _ = scripted(plan, CUT_A, seconds=1000)

    assert hosts_of(run) == hosts


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (ruled({"rate_mbps": 800}, max_utilisation=0.8), None),
        (ruled({"rate_mbps": 801}, max_utilisation=0.8), "max_utilisation"),
        (ruled({"rate_mbps": 1001}, max_utilisation=0.8), "bandwidth"),
        (ruled({"return_mbps": 60}), None),
        (ruled({"return_mbps": 60, "avoid": {"nodes": ["C"]}}), "bandwidth"),
        (ruled({"avoid": {"nodes": ["A"], "links": ["C-T"]}}), "avoid"),
        (ruled({}, {"hosts": ("C",)}), "hosts"),
        (ruled({}, GPU), "resources:gpu"),
        (ruled({"avoid": {"nodes": ["A"]}}, {"hosts": ("B",)}), "hosts"),
        (ruled({"avoid": {"nodes": ["A"]}}, GPU), "resources:gpu"),
        (ruled({}, GPU | {"hosts": ("B", "C")}), "resources:gpu"),
        (ruled({"return_mbps": 21}, MEMORY), "resources:memory"),
        (ruled({"max_latency_ms": 9}, {"processing_ms": 6}), "latency"),
    ],
)
def test_the_default_policy_names_the_rule_that_blocks_an_arrival(scenario, cause):
    _, measured = scripted(Plan(scheme="end-to-end", scenario=scenario), seconds=9)

    assert measured["services"][""].get(f"blocked:{cause}" if cause else "accepted")


def test_an_arrival_is_blocked_for_the_resource_that_others_have_taken():
    scenario = ruled({}, MEMORY)
    (visit,) = scenario.arrivals.visits
    visits = [visit._replace(chain=replace(visit.chain, id=f"v{n}")) for n in range(4)]
    scenario = replace(scenario, arrivals=replace(scenario.arrivals, visits=visits))

    _, measured = scripted(Plan(scheme="unprotected", scenario=scenario), seconds=9)

    sums = measured["services"][""]
    assert (sums["accepted"], sums["blocked:resources:memory"]) == (3, 1)
