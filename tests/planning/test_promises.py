"""The simulator's second opinion on what the planner makes."""

import math
from dataclasses import replace

import pytest

import chainproof
from planning.solve import solve
from tests.planning import brute_force
from tests.planning.networks import random_scenario, scenario

PROTECTED = chainproof.SCHEMES[1:]


@pytest.mark.parametrize("scheme", chainproof.SCHEMES)
@pytest.mark.parametrize("backup", ["dedicated", "shared"])
def test_every_strict_plan_keeps_its_promise(scheme, backup):
    plans = 0
    for seed in range(8):
        case = random_scenario(
            seed, nodes=8, chords=7, chains=3, rules="strict", backup_capacity=backup
        )
        plan = solve(case, scheme, time_limit_s=0.2, explain=False)
        if plan.found:
            plans += 1
            verdict = chainproof.verify(plan)
            assert verdict.kept, (seed, list(verdict.breaches["sentence"]))
    assert plans >= 3


@pytest.mark.parametrize("scheme", PROTECTED)
def test_the_simulator_finds_exactly_the_declared_single_points(scheme):
    declared = 0
    for seed in range(8):
        backup = ["dedicated", "shared"][seed % 2]
        case = random_scenario(
            seed,
            nodes=9,
            chords=2,
            chains=4,
            ring=False,
            rules="strict",
            backup_capacity=backup,
            partial=True,
        )
        plan = solve(case, scheme, time_limit_s=0.6)
        if not plan.found:
            continue
        verdict = chainproof.verify(plan)
        assert verdict.surprises.empty, (seed, list(verdict.surprises["sentence"]))
        assert verdict.not_found.empty, seed
        points = sum(len(chain.single_points) for chain in plan.chains)
        assert verdict.kept == (not points and not plan.unserved)
        declared += points
    assert declared > 5


@pytest.mark.parametrize("scheme", PROTECTED)
def test_a_partial_plan_shares_as_little_as_brute_force(scheme):
    sharing = 0
    for seed in range(25):
        case = random_scenario(
            seed, nodes=5, chords=1, chains=1, ring=False, rules="strict", partial=True
        )
        (chain,) = case.chains
        least = min(
            (
                len(brute_force.shared_points(case, scheme, chain, *pair))
                for pair in brute_force.pairs_of(case, scheme, chain)
                if brute_force.value_of(case, scheme, [(chain, pair)]) < math.inf
            ),
            default=None,
        )
        plan = solve(case, scheme)
        if least is None:
            assert not plan.found or plan.chains[0].backup is None, seed
        else:
            assert len(plan.chains[0].single_points) == least, seed
            assert plan.status == "optimal", seed
            sharing += least > 0
    assert sharing >= 3


def test_a_chain_that_cannot_be_served_is_listed_and_the_rest_are_planned():
    chains = [{}, {"target": "Y"}, {"max_latency_ms": 5}]
    case = scenario("S-A A-T S-B B-T X-Y", chains, planning={"partial": True})
    plan = solve(case, "end-to-end")
    assert (plan.status, [chain.id for chain in plan.chains]) == ("optimal", ["c1"])
    reasons = {chain.id: chain.reason for chain in plan.unserved}
    assert reasons["c2"] == "topology: no path joins S and Y"
    assert "least possible is 6 ms, against a budget of 5 ms" in reasons["c3"]


@pytest.mark.parametrize("method", ["auto", "ilp", "heuristic"])
def test_chains_that_do_not_all_fit_give_up_protection_before_service(method):
    # Each route takes two copies: room for one protected chain and two bare ones.
    case = scenario(
        "S-A A-T S-B B-T", [{"rate_mbps": 1200}] * 3, planning={"partial": True}
    )
    plan = solve(case, "end-to-end", method=method, time_limit_s=3)
    assert (plan.status, len(plan.chains), plan.unserved) == ("feasible", 3, ())
    assert sum(chain.backup is not None for chain in plan.chains) == 1
    assert chainproof.verify(plan).surprises.empty


def test_backups_share_a_link_when_no_failure_needs_both():
    # Two primaries with nothing in common, and one spare route of room for one.
    links = "S-A A-T U-B B-V S-X:3 U-X:3 X-Y Y-T:3 Y-V:3"
    big = {"rate_mbps": 2000, "max_latency_ms": 11}
    chains = [big, {"source": "U", "target": "V", **big}]
    dedicated = scenario(links, chains)
    assert solve(dedicated, "end-to-end").status == "infeasible"
    shared = replace(
        dedicated,
        planning=dedicated.planning.model_copy(update={"backup_capacity": "shared"}),
    )
    plan = solve(shared, "end-to-end")
    assert (plan.reserved.backup_mbps, plan.reserved.dedicated_backup_mbps) == (
        10000,
        12000,
    )
    assert chainproof.verify(plan).kept
    assert not chainproof.verify(plan, mode="1+1").kept


@pytest.mark.parametrize("method", ["auto", "ilp", "heuristic"])
@pytest.mark.parametrize("scheme", ["virtual-link", "end-to-end"])
def test_the_sides_stay_out_of_one_duct(method, scheme):
    duct = {"id": "duct", "links": ["S-A", "S-B"]}
    case = scenario("S-A A-T S-B B-T A-B S-C:5 C-T:5 C-A:5", [{}], groups=[duct])
    plan = solve(case, scheme, method=method)
    first_links = {
        side.segments[0][0] for side in (plan.chains[0].primary, plan.chains[0].backup)
    }
    assert "S-C" in first_links
    verdict = chainproof.verify(plan)
    assert verdict.kept
    assert "duct" in set(verdict.judged["element"])
