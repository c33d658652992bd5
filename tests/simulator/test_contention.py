"""Overloads, fair shares and the capacity that would have sufficed."""

import math
from dataclasses import replace

import numpy as np
import pytest

from simulator.engine import loads
from simulator.engine.fairness import max_min_rates
from simulator.sweep import trial
from simulator.sweep.run import simulate
from tests.simulator.cases import (
    HOUR_MS,
    VIA_A,
    VIA_B,
    careless_plan,
    chain,
    diamond,
    fail,
    played,
    rows,
)


def crowded(**changes):
    """900 Mbit/s fall back onto a path that already carries 700 and 100."""
    rates = {"c1": 900, "c2": 700, "c3": 100}
    return diamond(
        chains=[chain(name, rate_mbps=rate) for name, rate in rates.items()],
        sides=[(VIA_A, VIA_B), (VIA_B, None), (VIA_B, None)],
        planning={"backup_capacity": "none"},
        **changes,
    )


def test_an_overload_lasts_from_the_switch_to_the_reversion():
    violations = simulate(crowded()).violations
    columns = ("resource", "load", "capacity", "start_ms", "duration_ms")
    lasts_ms = 12 * HOUR_MS + 300_000 - 17
    assert rows(violations, *columns, element="S-A") == [
        ("S-B:S>B", 1700, 1000, 17, lasts_ms),
        ("B-T:B>T", 1700, 1000, 17, lasts_ms),
    ]


def test_an_overload_that_never_ends_has_no_duration():
    violations = simulate(crowded(recovery={"revertive": False})).violations
    assert rows(violations, "element", resource="S-B:S>B") == [
        *("S-A", "A-T", "A", "A", "FW@A")
    ]
    assert violations["duration_ms"].isna().all()


def test_the_small_chain_keeps_its_rate_and_the_large_ones_share_the_rest():
    outcomes = simulate(crowded()).outcomes
    assert rows(outcomes, "outcome", "overloaded", element="S-A") == [
        *(("recovered", True), ("unaffected", True), ("unaffected", True))
    ]
    shares = rows(outcomes, "delivered_share", element="S-A")
    assert shares == pytest.approx([450 / 900, 450 / 700, 1], abs=1e-6)


def test_a_drill_sees_the_same_overload():
    result = played(crowded(), None, fail("S-A", 1000, 2000))
    assert set(rows(result.violations, "start_ms", "duration_ms")) == {(1017, 301_983)}
    assert rows(result.chains, "delivered_share", chain="c1") == [0.5]


def test_each_link_gets_the_capacity_that_would_have_sufficed():
    links = simulate(crowded()).links
    columns = ("healthy_mbps", "peak_mbps", "kind", "element")
    assert rows(links, *columns, link="B-T") == [
        (800, 1700, "link", "S-A"),
        (0, 0, "none", ""),
    ]


def test_the_order_of_changes_within_an_instant_makes_no_overload():
    # As S-A is repaired c1 leaves B, at the very instant that c2 resumes there.
    plan = diamond(
        chains=[chain(rate_mbps=1000), chain("c2", rate_mbps=1000, functions=["NAT"])],
        sides=[(VIA_A, VIA_B), (VIA_B, None)],
        recovery={"wait_to_restore_s": 0},
    )
    steps = (fail("S-A", 0, 1000), fail("NAT@B", 0, 1000, kind="vnf"))
    assert played(plan, "1:1", *steps).violations.empty
    later = (fail("S-A", 0, 1001), steps[1])
    assert rows(played(plan, "1:1", *later).violations, "duration_ms") == [1, 1]


def test_a_backup_host_with_no_instance_recovers_into_a_violation():
    results = simulate(diamond(planning={"backup_capacity": "none"}), kinds=["vnf"])
    assert rows(results.outcomes, "outcome", "overloaded", element="FW@A") == [
        ("recovered", True)
    ]
    assert rows(results.violations, "resource", "load", "capacity") == [("FW@B", 1, 0)]


def test_a_standing_overload_is_listed_once():
    two = [chain(rate_mbps=600), chain("c2", rate_mbps=600)]
    results = simulate(diamond(chains=two), mode="1+1")
    assert set(rows(results.violations, "kind", "load")) == {("none", 1200)}
    assert len(results.violations) == 4
    assert math.isnan(results.violations["duration_ms"][0])
    assert rows(results.chains, "delivered_share") == pytest.approx([5 / 6] * 2)


@pytest.mark.parametrize(("rate_mbps", "over"), [(1000.0009, 0), (1000.0011, 4)])
def test_capacity_has_a_tolerance_of_one_part_in_a_million(rate_mbps, over):
    plan = diamond(chains=[chain(rate_mbps=rate_mbps)])
    assert len(simulate(plan, mode="1+1").violations) == over


@pytest.mark.parametrize("seed", range(25))
def test_fair_rates_give_each_short_flow_a_full_link_where_none_has_more(seed):
    rng = np.random.default_rng(seed)
    weights = rng.choice([0, 0, 0.5, 1, 2], size=(5, 12))
    capacities, demands = rng.uniform(1, 30, 5), rng.uniform(0.1, 8, 12)
    rates = max_min_rates(weights, capacities, demands)
    assert (rates <= demands).all()
    assert (weights @ rates <= capacities + 1e-9).all()
    full = weights[weights @ rates >= capacities - 1e-9] > 0
    for flow in np.flatnonzero(rates < demands - 1e-9):
        assert any(on[flow] and rates[on].max() <= rates[flow] + 1e-9 for on in full)


@pytest.mark.parametrize("scheme", ["virtual-link", "end-to-end"])
@pytest.mark.parametrize("seed", range(8))
def test_blocks_of_chains_and_summed_loads_change_no_result(scheme, seed, monkeypatch):
    timers = {"hold_off_ms": 3 * (seed % 2), "revertive": seed % 3 > 0}
    plan = careless_plan(seed, scheme, recovery=timers, functions={})
    # Links that the primaries just fill, so that only a switch overloads one.
    fullest = simulate(plan, mode="1:1", kinds=[]).links["healthy_mbps"].max()
    links = [replace(link, capacity_mbps=fullest) for link in plan.scenario.links]
    plan = replace(plan, scenario=replace(plan.scenario, links=tuple(links)))
    monkeypatch.setattr(trial, "SIDES_AT_ONCE", 1)
    monkeypatch.setattr(loads, "MANY_CHANGES", 1)
    quick = simulate(plan)
    monkeypatch.setattr(trial, "SIDES_AT_ONCE", math.inf)
    monkeypatch.setattr(loads, "MANY_CHANGES", math.inf)
    plain = simulate(plan)
    for name in ("outcomes", "violations", "links"):
        assert getattr(quick, name).equals(getattr(plain, name))
    assert quick.events["time_ms"].equals(plain.events["time_ms"])
    assert sorted(quick.events.values.tolist()) == sorted(plain.events.values.tolist())
