"""The replay catches bad steps, and passes the steps between plans drawn at random."""

from dataclasses import replace
from itertools import pairwise
from random import Random

import networkx as nx
import pytest

from planning.change.compare import diff
from planning.change.replay import Replay
from planning.check import Audit
from planning.plan_file import plan_from_dict
from scenarios.model.chain import Avoid
from scenarios.model.settings import PLAN_SCHEMES, SCHEMES
from scenarios.schema.dump import scenario_to_dict
from tests.planning.change.lanes import lanes
from tests.planning.networks import random_scenario

ROOM = {"A": 1, "B": 1, "C": 1}
OLD = lanes(ROOM, {"c1": (1, "A"), "c2": (1, "B")}, cores=1)
NEW = lanes(ROOM, {"c1": (1, "B"), "c2": (1, "C")}, cores=1)


@pytest.mark.parametrize(
    ("spoil", "problem"),
    [
        (lambda s: [s[0], s[2], s[1], s[3]], "step 2: S-B:S>B has 2 Mbit/s on 1"),
        (lambda s: [s[1], s[0], *s[2:]], "step 1: FW@C has 1 requests on 0"),
        (lambda s: [s[3], *s[:3]], "step 1: FW@A has 1 requests on 0"),
        (lambda s: [replace(s[0], node="A"), *s], "step 1: FW@A has 2 instances"),
        (lambda s: [replace(s[0], function="X"), *s], "step 2: C:cores has 2 cores"),
        (lambda s: [s[0], replace(s[1], primary=None)], "c2 is left without a route"),
        (lambda s: [s[0], replace(s[1], plan="old")], "is not the old plan's"),
        (lambda s: s[:2], "chain c1 does not end as the new plan has it"),
        (lambda s: s[:3], "the instances do not end as the new plan has them"),
    ],
)
def test_the_replay_finds_each_fault(spoil, problem):
    steps = diff(OLD, NEW).steps
    assert [step.action for step in steps] == ["start", "move", "move", "stop"]
    assert Replay(OLD, NEW, steps).problems == []
    assert problem in "; ".join(Replay(OLD, NEW, spoil(steps)).problems)


def test_every_result_is_replayed(monkeypatch):
    monkeypatch.setattr("planning.change.ledger.Ledger.blocker", lambda *_: None)
    with pytest.raises(RuntimeError, match="fail their own check"):
        diff(OLD, NEW)


def random_plan(rng, scenario, scheme):
    """Any hosts and paths, so that many resources are full or over."""
    graph = nx.Graph()
    graph.add_nodes_from(scenario.node_by_id)
    graph.add_edges_from((link.a, link.b, {"id": link.id}) for link in scenario.links)

    def copy(chain, hosts=None):
        hosts = hosts or rng.choices(list(graph), k=len(chain.functions))
        for *_, edge in graph.edges(data=True):
            edge["weight"] = rng.random()
        stops = pairwise([chain.source, *hosts, chain.target])
        paths = [nx.shortest_path(graph, a, b, "weight") for a, b in stops]
        segments = [[graph.edges[hop]["id"] for hop in pairwise(p)] for p in paths]
        return {"hosts": hosts, "segments": segments}

    chains = []
    for chain in scenario.chains:
        own = rng.choice(SCHEMES) if scheme == "mixed" else scheme
        primary = copy(chain)
        backup = copy(chain, primary["hosts"] if own == "virtual-link" else None)
        backup = None if own == "unprotected" or rng.random() < 0.1 else backup
        chains.append(
            {"id": chain.id, "scheme": own, "primary": primary, "backup": backup}
        )
    data = {"scheme": scheme, "scenario": scenario_to_dict(scenario), "chains": chains}
    return plan_from_dict({"format": 1, **data})


def random_pair(seed, chains=6):
    """Plans before and after new rates, new and departed chains, and a lost link."""
    rng = Random(seed)
    standbys = rng.choice(["free", "counted"])
    before = random_scenario(seed, chains=chains, chords=4, standbys=standbys)
    functions = {
        name: replace(function, throughput_mbps=rng.choice([None, 70, 200]))
        for name, function in before.functions.items()
    }
    before = replace(before, functions=functions)
    grouped = {link for group in before.risk_groups for link in group.links}
    lost = rng.choice([None, *(k for k in before.links if k.id not in grouped)])
    after = replace(
        before,
        links=tuple(link for link in before.links if link is not lost),
        chains=tuple(
            replace(chain, rate_mbps=chain.rate_mbps * rng.choice([0.5, 1, 1.6]))
            for chain in rng.sample(before.chains, chains - rng.choice([0, 1]))
        ),
    )
    scheme = rng.choice(PLAN_SCHEMES)
    old = random_plan(rng, before, scheme)
    return old, random_plan(rng, after, rng.choice([scheme, scheme, *PLAN_SCHEMES]))


def with_rules(rng, plan):
    """The same routes under rules drawn blindly, so that many are broken."""
    scenario = plan.scenario
    nodes, links = list(scenario.node_by_id), list(scenario.link_by_id)
    chains = tuple(
        replace(
            chain,
            return_mbps=rng.choice([0, 20]),
            priority=rng.randint(0, 2),
            avoid=Avoid(nodes=(rng.choice(nodes),), links=(rng.choice(links),)),
        )
        for chain in scenario.chains
    )
    functions = {
        name: replace(
            each,
            resources={"gpu": rng.randint(0, 1)},
            hosts=tuple(rng.sample(nodes, 4)),
        )
        for name, each in scenario.functions.items()
    }
    sites = tuple(
        replace(n, resources={"gpu": rng.randint(0, 3)}) for n in scenario.nodes
    )
    planning = scenario.planning.model_copy(update={"max_utilisation": 0.8})
    ruled = replace(
        scenario, chains=chains, functions=functions, nodes=sites, planning=planning
    )
    return replace(plan, scenario=ruled)


def test_random_changes_pass_the_replay_both_ways():
    for seed in range(40):
        plans = random_pair(seed)
        if seed % 2:
            plans = plans[0], with_rules(Random(seed), plans[1])
        for old, new in (plans, plans[::-1]):
            change = diff(old, new)  # It replays its own steps.
            stepped = {step.chain for step in change.steps}
            assert stepped >= {*change.added, *change.removed, *change.moved}, seed
            assert len(set(change.interrupted)) == len(change.interrupted), seed
            assert diff(new, new).steps == (), seed


def test_the_replay_reserves_what_the_plan_checker_does():
    compared = 0
    for seed in range(60):
        plan = random_pair(seed)[1]
        if plan.backup_capacity == "none":
            continue  # A 1+1 backup sends even so, and only the replay counts it.
        over = [o for o in Replay(plan, plan, ()).after if ">" in o.resource]
        expected = sorted(u for u in Audit(plan).utilisations if u > 1 + 1e-6)
        assert sorted(o.load / o.capacity for o in over) == pytest.approx(expected), (
            seed
        )
        compared += len(expected)
    assert compared > 50
