"""Mending a deployed plan, against a brute force over every plan."""

import math
from dataclasses import replace
from random import Random

import pytest

import chainproof
from benchmarks.generate import backbone_case
from chainproof import mend
from chainproof.cli import main
from scenarios.schema.dump import scenario_to_dict
from tests.planning import brute_force
from tests.planning.networks import random_scenario, scenario, with_sizing

THREE_WAYS = "S-A A-T S-B:2 B-T:2 S-C:3 C-T:3"


def tiny(seed):
    """Two chains, only the first with a function, so that all plans can be tried."""
    case = random_scenario(
        seed, nodes=4, chords=2, chains=2, length=1, processing="fixed"
    )
    data = scenario_to_dict(
        with_sizing(case, seed, host_on_endpoints=False, max_active_nodes=None)
    )
    for node in data["network"]["nodes"]:
        node["cores"] = 8
    for chain in data["chains"]:
        chain["max_latency_ms"] = None
    data["chains"][1] |= {"functions": [], "compression": []}
    return chainproof.build_scenario(data)


def changed(case, plan, rng):
    """A lost link or site, a new duct, a new chain, or more traffic."""
    data = scenario_to_dict(case)
    network, used = (
        data["network"],
        [k for p in plan.chains[0].primary.segments for k in p],
    )
    change = rng.choice(["link", "site", "duct", "chain", "rates", "rates"])
    if change == "link":
        lost = rng.choice(network["links"])["id"]
        network["links"] = [link for link in network["links"] if link["id"] != lost]
        network["risk_groups"] = []
    elif change == "site":
        rng.choice(network["nodes"])["cores"] = 0
    elif change == "duct":
        network["risk_groups"] = [
            {"id": "duct", "links": [used[0], rng.choice(network["links"])["id"]]}
        ]
    elif change == "chain":
        data["chains"][-1]["id"] = "new"
        data["chains"][-1]["rate_mbps"] = 140
    else:
        for chain in data["chains"]:
            chain["rate_mbps"] *= rng.choice([1.5, 2])
    return chainproof.build_scenario(data)


def rank(case, old, choice):
    """The chains moved, the primaries moved, and the objective."""
    before = {chain.id: chain for chain in old.chains}
    same = [
        [
            (side.hosts, tuple(tuple(step[2] for step in p) for p in side.paths))
            == (copy.hosts, copy.segments)
            for side, copy in zip(
                sides, (before[chain.id].primary, before[chain.id].backup), strict=False
            )
        ]
        for chain, sides in choice
        if chain.id in before
    ]
    value = brute_force.value_of(case, old.scheme, choice)
    return sum(not all(s) for s in same), sum(not s[0] for s in same), value


def hold_to_brute_force(seed, scheme):
    """Returns the fewest moves, if the case could be tried."""
    case = tiny(seed)
    old = chainproof.plan(case, scheme, method="heuristic", time_limit_s=1)
    if not old.found:
        return None
    today = changed(case, old, Random(seed))
    if (choices := brute_force.choices(today, scheme, most=4000)) is None:
        return None
    ranks = [r for choice in choices if (r := rank(today, old, choice))[2] < math.inf]
    for method in ("auto", "ilp"):
        new = mend(old, today, method=method, time_limit_s=20)
        if not ranks:
            assert new.status == "infeasible", (seed, method)
            return None
        moves, _, value = min(ranks)
        assert (len(new.moves.chains), new.moves.bound) == (moves, moves), (
            seed,
            method,
        )
        assert new.objective == pytest.approx(value), (seed, method)
    loose = mend(old, today, max_moves=max(1, moves), time_limit_s=20)
    assert loose.objective == pytest.approx(
        min(v for m, _, v in ranks if m <= max(1, moves))
    ), seed
    return moves


@pytest.mark.parametrize("scheme", chainproof.SCHEMES)
def test_the_moves_are_the_fewest_of_brute_force(scheme):
    fewest = {hold_to_brute_force(seed, scheme) for seed in range(6, 16)}
    assert fewest - {None} > {0}


@pytest.mark.parametrize("scheme", [*chainproof.SCHEMES, "mixed"])
def test_a_change_that_touches_nothing_moves_nothing(scheme):
    case = scenario(
        f"{THREE_WAYS} A-B T-U",
        [{"min_availability": 0.999}, {"target": "U"}],
        planning={"partial": True},
    )
    old = chainproof.plan(case, scheme)
    for today in (case, replace(case, name="today")):
        new = mend(old, today)
        assert (new.chains, new.moves.chains) == (old.chains, ())


@pytest.mark.parametrize("method", ["auto", "heuristic"])
def test_a_new_duct_moves_the_backup_and_not_the_primary(method):
    old = chainproof.plan(scenario(THREE_WAYS, [{}]), "end-to-end")
    first_links = [
        side.segments[0][0] for side in (old.chains[0].primary, old.chains[0].backup)
    ]
    new = mend(
        old,
        scenario(THREE_WAYS, [{}], groups=[{"id": "duct", "links": first_links}]),
        method=method,
    )
    assert new.chains[0].primary == old.chains[0].primary
    assert (new.moves.chains, new.moves.bound) == (("c1",), 1)
    assert chainproof.verify(new).kept


def test_the_heuristic_moves_a_chain_to_make_room():
    # Only the way through A is quick enough for the new chain, and it holds one.
    big = {"rate_mbps": 2000}
    old = chainproof.plan(scenario(THREE_WAYS, [big]), "unprotected")
    assert old.active_nodes == ("A",)
    new = mend(
        old,
        scenario(THREE_WAYS, [big, {**big, "max_latency_ms": 6}]),
        method="heuristic",
    )
    assert new.moves.chains == ("c1",)


def test_on_a_backbone_only_the_chains_on_a_lost_link_move():
    case = backbone_case(30, 60, seed=5)
    old = chainproof.plan(case, "end-to-end", time_limit_s=2)
    lost = old.chains[0].backup.segments[-1][0]
    users = [
        c.id
        for c in old.chains
        if any(lost in p for p in (*c.primary.segments, *c.backup.segments))
    ]
    today = replace(case, links=tuple(link for link in case.links if link.id != lost))
    new = mend(old, today)
    assert (list(new.moves.chains), new.moves.bound) == (users, len(users))
    assert new.chains[0].primary == old.chains[0].primary


def test_the_command_mends_and_says_what_moved(tmp_path, capsys):
    old, new, today = (
        str(tmp_path / name) for name in ("old.json", "new.json", "today.json")
    )
    chainproof.save_plan(chainproof.plan(scenario(THREE_WAYS, [{}]), "end-to-end"), old)
    chainproof.save_scenario(scenario("S-A A-T S-C:3 C-T:3", [{}]), today)
    words = ["plan", today, "--from", old, "--out", new]
    assert main(words) == 0
    assert (
        "Moved 1 of 1 deployed chain (no plan moves fewer): c1."
        in capsys.readouterr().out
    )
    assert chainproof.load_plan(new).moves.chains == ("c1",)
    assert main([*words, "--max-moves", "0"]) == 3
    assert "At least 1 chain must move, and the limit is 0." in capsys.readouterr().out
    assert main([*words, "--scheme", "unprotected"]) == 2
    assert main(["plan", today, "--out", new]) == 2
