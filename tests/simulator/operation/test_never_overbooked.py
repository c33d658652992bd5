"""Seeded random operation, audited along the way by the planner's own checker."""

from dataclasses import replace
from random import Random

import pytest

from planning.check import Audit
from planning.plan import Instance, Plan
from scenarios.load import scenario_from_dict
from scenarios.model.settings import PLAN_SCHEMES, SCHEMES
from simulator.engine.clock import NS_PER_HOUR
from tests.simulator.cases import random_scenario
from tests.simulator.operation.cases import replication

HOURS = 40


def busy_data(rng, probed=False):
    """Sixty visits on a small network, in which something is nearly always down."""
    data = random_scenario(rng)
    visits = []
    for number in range(60):
        source, target = rng.sample(range(7), 2)
        start_s = rng.uniform(0, 3600 * (HOURS - 10))
        visits.append(
            rng.choice(data["chains"])
            | {"id": f"v{number}", "source": f"n{source}", "target": f"n{target}"}
            | {"arrive_s": start_s, "leave_s": start_s + rng.uniform(1, 3600 * 9)}
            | rng.choice([{}, {"scheme": rng.choice(SCHEMES)}, {"max_outage_ms": 60}])
            | rng.choice([{}, {}, {"mode": "1+1"}, {"min_availability": 0.9}])
        )
    data["network"]["defaults"] |= {
        "cores": rng.choice([2, 4, 10]),
        "capacity_mbps": 2500,
    }
    data["functions"]["NAT"] = {"cores": 0.5, "throughput_mbps": 700}
    # Slow probes, so that departures and moves happen while news is on its way.
    probes = {"probes": {"interval_ms": rng.choice([3.3, 60_000])}} if probed else {}
    often = {"failures_per_year": 120, "repair_hours": 1}
    planning = {
        "objective": rng.choice(["nodes", "cost"]),
        "backup_capacity": rng.choice(["dedicated", "dedicated", "shared", "none"]),
        "processing": rng.choice(["fixed", "fixed", "shared"]),
        "rules": rng.choice(["strict", "strict", "strict", "published"]),
        "host_on_endpoints": rng.random() < 0.5,
        "standbys": rng.choice(["free", "counted"]),
        "max_active_nodes": rng.choice([None, 3, 4]),
    }
    return (
        data
        | {"chains": [], "arrivals": {"chains": visits}, "planning": planning}
        | {"costs": {"site": 100, "core": 5, "mbps_link": 0.1}}
        | {"restoration": {"decide_s": 60, "boot_s": rng.choice([0, 1200])}}
        | {"recovery": {"detection_ms": {"host": 90_000}, "hold_off_ms": 5} | probes}
        | {
            "reliability": dict.fromkeys(
                ("link", "node", "host", "vnf", "group"), often
            )
        }
    )


def snapshot(run):
    """What is in service now, as a plan."""
    reserved, scenario = run.reserved, run.scenario
    instances = [
        Instance(
            function=slot.function,
            node=scenario.nodes[slot.node].id,
            count=int(count),
            standbys=standbys,
        )
        for slot, count, standbys in zip(
            reserved.slots, reserved.count, reserved.standbys, strict=True
        )
        if count
    ]
    if reserved.retired:
        planning = scenario.planning.model_copy(update={"max_active_nodes": None})
        scenario = replace(scenario, planning=planning)
    return Plan(
        scheme=run.setup.plan.scheme,
        scenario=replace(scenario, chains=tuple(c.spec for c in run.active.held)),
        chains=tuple(chain.placed for chain in run.active.held),
        instances=tuple(instances),
    )


def audit(run, seen):
    while True:
        yield run.env.timeout(NS_PER_HOUR // 2)
        checker = Audit(snapshot(run))
        if most := run.scenario.planning.max_active_nodes:
            assert len(run.reserved.counted_sites()) <= most
        assert checker.problems() == []
        reserved_mbps = sum(run.reserved.total[: run.reserved.arcs])
        moving = any(each.move for each in run.restorations.pending.values())
        if moving or any(chain.former for chain in run.active.held):
            assert reserved_mbps >= checker.reserved.total_mbps - 1e-6
        else:
            assert reserved_mbps == pytest.approx(checker.reserved.total_mbps)
        assert max(run.reserved.total[: run.reserved.arcs]) <= 2500 + 1e-6
        for chain in run.active.held:
            assert chain.down == sum(not span.up for span in chain.spans)
            for side in chain.sides():
                assert (
                    set(side.causes) == side.route.broken_by & run.network.down.keys()
                )
        seen.append(len(run.active.held))


@pytest.mark.parametrize("seed", range(15))
def test_nothing_is_overbooked_and_all_is_freed(seed):
    scenario = scenario_from_dict(busy_data(Random(seed), probed=seed % 3 == 1))
    plan = Plan(scheme=PLAN_SCHEMES[seed % 5], scenario=scenario)
    run, seen = replication(plan, 3600 * HOURS, mode="1:1", seed=seed), []
    run.network.metering = True
    run.env.process(audit(run, seen))

    measured = run.run()

    assert max(seen) >= 1
    assert measured["failures"] > 0
    settings = plan.scenario.planning
    if (settings.backup_capacity, settings.rules) == ("dedicated", "strict"):
        assert measured["violations"] == {}
    reserved = run.reserved
    assert not any(
        (*reserved.total, *reserved.count, *reserved.standbys, *reserved.taken["cores"])
    )
    assert not any(run.network.loads.load)
    assert not any(run.network.broken_by.values())
    assert run.active.held == run.restorations.pending == reserved.minimum == {}
    assert not reserved.retired
