"""Seeded random operation under every rule at once, recounted after each change."""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise
from random import Random

import networkx as nx
import pytest

from planning.admission.policy import Cheapest
from planning.plan import PROMISED_KINDS, ChainPlan, Copy, Plan
from scenarios.load import scenario_from_dict
from scenarios.model.settings import PLAN_SCHEMES, SCHEMES
from tests.simulator.operation.cases import replication
from tests.simulator.operation.test_never_overbooked import HOURS, busy_data


def with_every_rule(rng):
    data = busy_data(rng)
    network, functions = data["network"], data["functions"]
    names = [node["id"] for node in network["nodes"]]
    network["defaults"] |= {"cores": 6, "resources": {"memory": 40}}
    for node in rng.sample(network["nodes"], 5):
        node["resources"] = {"gpu": rng.choice([1, 2, "unlimited"])}
    for link in rng.sample(network["links"], 5):
        link["reverse_capacity_mbps"] = rng.choice([400, 900])
    functions["FW"] |= {"resources": {"memory": 12}, "hosts": rng.sample(names, 5)}
    functions["NAT"] |= {"resources": {"memory": 9}, "processing_ms": 15}
    functions["TM"] = {"resources": {"gpu": 1}, "throughput_mbps": 600}
    for visit in data["arrivals"]["chains"]:
        others = [v for v in names if v not in (visit["source"], visit["target"])]
        visit["functions"] = rng.choices(sorted(functions), k=rng.randint(0, 2))
        visit["compression"] = [rng.choice([0.5, 1, 1.5]) for _ in visit["functions"]]
        visit["return_mbps"] = rng.choice([0, 50, 400])
        visit["max_latency_ms"] = rng.choice([45, 200, 200])
        visit["priority"] = rng.randint(0, 2)
        visit["avoid"] = {
            "nodes": rng.sample(others, rng.randint(0, 1)),
            "links": [k["id"] for k in rng.sample(network["links"], rng.randint(0, 1))],
        }
    data["planning"] |= {
        "max_utilisation": rng.choice([0.6, 0.8]),
        "max_active_nodes": None,
        "rules": "strict",
    }
    return scenario_from_dict(data)


class Reckless:
    """Knows no rule: it guesses until the simulator has no objection."""

    def __init__(self, view):
        self.view, self.rng, self.refused = view, view.rng, set()
        graph = nx.Graph((k.a, k.b, {"id": k.id}) for k in view.scenario.links)
        self.nodes, self.paths = sorted(graph), defaultdict(lambda: [()])
        for a in graph:
            for b in set(graph) - {a}:
                ways = nx.all_simple_edge_paths(graph, a, b, 3)
                self.paths[a, b] = [
                    tuple(graph.edges[e]["id"] for e in w) for w in ways
                ]

    def copy(self, chain, hosts=None):
        hosts = hosts or (self.rng.choice(self.nodes),) * len(chain.functions)
        stops = pairwise((chain.source, *hosts, chain.target))
        paths = tuple(self.rng.choice(self.paths[ends]) for ends in stops)
        return Copy(hosts=hosts, segments=paths)

    def first_that_passes(self, guess):
        for _ in range(20):
            if not (objection := self.view.objection(answer := guess())):
                return answer
            self.refused.add(objection.cause)
        return None

    def fresh(self, chain, placed):
        scheme, primary = placed.scheme or self.view.scheme, self.copy(chain)
        backup = self.copy(chain, primary.hosts if scheme == "virtual-link" else None)
        backup = None if scheme == "unprotected" else backup
        return replace(placed, primary=primary, backup=backup)

    def place(self, chain):
        blank = ChainPlan(id=chain.id, primary=None)
        if self.view.scheme == "mixed":
            scheme = chain.scheme or self.rng.choice(SCHEMES)
            blank = replace(blank, scheme=scheme, mode=chain.mode or "1:1")
        return self.first_that_passes(lambda: self.fresh(chain, blank))

    def restore(self, chain, placed, broken, cut):
        if cut:
            return self.first_that_passes(lambda: self.fresh(chain, placed))
        side = ("primary", "backup")[min(broken)[0]]
        on_site = (placed.scheme or self.view.scheme) == "virtual-link"
        hosts = placed.primary.hosts if on_site else None
        return self.first_that_passes(
            lambda: replace(placed, **{side: self.copy(chain, hosts)})
        )


def walked(scenario, chain, copy):
    """Each segment's load and what breaks it, once the copy's own rules are seen."""
    node, latency_ms, segments = chain.source, 0, []
    for index, path in enumerate(copy.segments):
        rate, load, needs = chain.segment_rates_mbps[index], Counter(), set()
        for link in map(scenario.link_by_id.get, path):
            start, node = node, link.other_end(node)
            assert link.id not in chain.avoid.links
            assert node not in chain.avoid.nodes
            load["link", link.id, start] += rate
            load["link", link.id, node] += chain.return_mbps
            needs |= {("link", link.id), ("node", node)}
            latency_ms += link.latency_ms
        for name in chain.functions[index : index + 1]:
            function = scenario.function(name)
            assert node in (function.hosts or [node])
            load["function", name, node] += rate + chain.return_mbps
            needs |= {("host", node), ("vnf", f"{name}@{node}")}
            latency_ms += function.processing_ms or 4
        segments.append((load, needs))
    assert latency_ms <= chain.max_latency_ms
    return segments


def needs_of(plan, chain, placed):
    """What a placement must have in hand: always (None), and under each failure."""
    scheme, how = plan.scheme_of(placed), plan.scenario.planning.backup_capacity
    if how == "shared" and (chain.mode or placed.mode) == "1+1":
        how = "dedicated"
    primary = walked(plan.scenario, chain, placed.primary)
    backup = walked(plan.scenario, chain, placed.backup) if placed.backup else []
    held = defaultdict(Counter, {None: sum((load for load, _ in primary), Counter())})
    whole = set().union(*(needs for _, needs in primary)) - {
        ("node", chain.source),
        ("node", chain.target),
    }
    for (_, needs), (load, _) in zip(primary, backup, strict=False):
        if scheme == "virtual-link":
            load = Counter({key: load[key] for key in load if key[0] == "link"})
            failures = [each for each in needs if each[0] == "link"]
        else:
            failures = [each for each in whole if each[0] in PROMISED_KINDS[scheme]]
        for failure in {"dedicated": [None], "shared": failures, "none": []}[how]:
            held[failure] += load
    return held


def in_hand(run, known):
    """All chains' needs. One that is moving needs enough for either placement."""
    plan, total = run.setup.plan, defaultdict(Counter)
    for each in run.active.held:
        pending = run.restorations.pending.get(each)
        moving = pending.move.answer.placed if pending and pending.move else each.placed
        for placed in {each.placed, moving} - known.keys():
            known[placed] = needs_of(plan, each.spec, placed)
        old, new = known[each.placed], known[moving]
        always = old[None] | new[None]
        total[None].update(always)
        for failure in {*old, *new} - {None}:
            either = (old[None] + old[failure]) | (new[None] + new[failure])
            total[failure].update(either - always)
    return total


def recount(run, known):
    """From the placements and the instances alone."""
    scenario, total = run.scenario, in_hand(run, known)
    counts, taken = {}, Counter()
    for slot, count, standbys in zip(
        run.reserved.slots, run.reserved.count, run.reserved.standbys, strict=True
    ):
        node, function = scenario.nodes[slot.node], scenario.function(slot.function)
        counts[slot.function, node.id] = count
        count += standbys * (scenario.planning.standbys == "counted")
        for name, each in {"cores": function.cores, **function.resources}.items():
            taken[node.id, name] += count * each
            has = node.cores if name == "cores" else node.resources.get(name, 0)
            assert taken[node.id, name] <= has
    for failure, load in total.items():
        for (kind, name, node), mbps in load.items():
            if kind == "link":
                link = scenario.link_by_id[name]
                back = node == link.b and link.reverse_capacity_mbps
                limit = back or link.capacity_mbps
            else:
                each = scenario.function(name).throughput_mbps or math.inf
                limit = counts[name, node] and counts[name, node] * each
            mbps += total[None][kind, name, node] if failure else 0
            assert mbps <= scenario.planning.max_utilisation * limit + 1e-6


def audited(seed, policy):
    """A run that is recounted after each thing that changes what is reserved."""
    plan = Plan(scheme=PLAN_SCHEMES[seed % 5], scenario=with_every_rule(Random(seed)))
    run = replication(plan, 3600 * HOURS, mode="1:1", seed=seed, policy=policy)
    known = {}

    def then_recount(step):
        return lambda *arguments: (step(*arguments), recount(run, known))[0]

    for owner, names in (
        (run.active, ("admit", "release", "shrink")),
        (run.restorations, ("_start",)),
    ):
        for name in names:
            setattr(owner, name, then_recount(getattr(owner, name)))
    measured = run.run()
    assert measured["services"][""]["accepted"] > 0
    assert not any(row.any() for row in run.admission.taken.values())
    restored = measured["restorations"].values()
    return run.policy, sum(sums.get("restorations", 0) for sums in restored)


def test_no_policy_can_break_a_rule_at_any_moment():
    policies, restored = zip(*(audited(n, Reckless) for n in range(10)), strict=True)

    assert all(map(sum, zip(restored[:5], restored[5:], strict=True)))
    assert set().union(*(policy.refused for policy in policies)) >= {
        *("avoid", "hosts", "resources:gpu", "resources:memory"),
        *("latency", "bandwidth", "max_utilisation"),
    }


@pytest.mark.parametrize("seed", range(10, 15))
def test_the_default_policy_keeps_every_rule_at_every_moment(seed):
    _, restored = audited(seed, Cheapest)

    assert restored > 0
