"""An operator's rules between the steps: by hand, and by a recount of random cases."""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import combinations, pairwise
from random import Random

import networkx as nx
import pytest

from planning.change.compare import diff
from planning.change.replay import Replay
from planning.plan_file import plan_from_dict
from scenarios.model.settings import SCHEMES
from tests.planning.change.lanes import actions, lanes

THREE = dict.fromkeys("ABC", 1)


@pytest.mark.parametrize(
    ("own", "functions", "breach"),
    [
        ({"avoid": {"nodes": ["C"]}}, {}, "passes node C, which it must avoid"),
        ({"avoid": {"links": ["C-T"]}}, {}, "passes link C-T, which it must avoid"),
        ({}, {"FW": {"hosts": ["A", "B"]}}, "runs FW on C, which is not one of its"),
    ],
)
def test_traffic_takes_no_detour_that_a_rule_now_forbids(own, functions, breach):
    old = lanes(THREE, {"c1": (1, "AC"), "c2": (1, "B")})
    free = diff(old, lanes(THREE, {"c1": (1, "B"), "c2": (1, "A")}))
    assert actions(free) == ["detour c1", "move c2", "move c1"]
    new = lanes(THREE, {"c1": (1, "B", own), "c2": (1, "A")}, functions=functions)
    change = diff(old, new)
    assert len(change.interrupted) == 1
    assert change.old_breaches[0].startswith(f"c1 {breach}")
    assert f"step 1: c1 {breach}" in Replay(old, new, free.steps).problems[0]


@pytest.mark.parametrize("high", ["c1", "c2"])
@pytest.mark.parametrize(
    ("before", "after", "lacks"),
    [
        (("A", "B"), ("B", "A"), "down"),
        (("DA", "DB"), ("DB", "DA"), "unprotected"),
        (("AD", "DB"), ("BD", "DA"), "unprotected"),  # A primary against a backup.
    ],
)
def test_the_lower_chain_makes_room(before, after, lacks, high):
    def plan(routes):
        named = zip(("c1", "c2"), routes, strict=True)
        chains = {c: (1, sides, {"priority": int(c == high)}) for c, sides in named}
        return lanes(THREE | {"D": 2}, chains)

    change = diff(plan(before), plan(after))
    assert {gap.chain for gap in getattr(change, lacks)} == {"c1", "c2"} - {high}
    assert bool(change.down) == (lacks == "down")


def test_two_low_chains_are_interrupted_rather_than_one_high():
    def plan(big, small, priority):
        chains = {"s1": (1, small), "s2": (1, small)}
        return lanes(
            {"A": 2, "B": 2}, chains | {"big": (2, big, {"priority": priority})}
        )

    assert diff(plan("A", "B", 0), plan("B", "A", 0)).interrupted == ("big",)
    change = diff(plan("A", "B", 0), plan("B", "A", 1))
    assert sorted(change.interrupted) == ["s1", "s2"]
    assert "fewer, counting higher priorities first" in change.headline


def test_a_resource_that_is_over_holds_back_only_what_takes_it():
    functions = {"FW": {"resources": {"gpu": 1}}}
    nat, room = {"functions": ["NAT"]}, dict.fromkeys("AB", 9)
    old = lanes(room, {"c1": (1, "A"), "c2": (1, "B", nat)})
    new = lanes(room, {"c1": (1, "B"), "c2": (1, "A", nat)}, functions=functions)
    change = diff(old, new)
    assert change.old_overloads == (("A:gpu", 1, 0, "gpu"),)
    assert [step.action for step in change.steps[:2]] == ["start", "start"]


def uses(scheme, chain, primary, backup):
    """The Mbit/s of a chain on each link direction and function."""
    found = Counter()
    for number, copy in enumerate(filter(None, (primary, backup))):
        at, rate = chain["source"], chain["rate_mbps"]
        for index, path in enumerate(copy["segments"]):
            for link in path:
                (to,) = set(link.split("-")) - {at}
                found["link", at, to] += rate
                found["link", to, at] += chain["return_mbps"]
                at = to
            if index < len(copy["hosts"]):
                if not (number and scheme == "virtual-link"):
                    pool = chain["functions"][index], at
                    found["mbps", *pool] += rate + chain["return_mbps"]
                rate *= chain["compression"][index]
    return found


class Recount:
    """Every sum from nothing, in the words of the scenario's file."""

    def __init__(self, scenario, scheme, plan):
        self.scenario, self.scheme = scenario, scheme
        self.chains = {chain["id"]: chain for chain in scenario["chains"]}
        self.sides = {c.id: (c.primary, c.backup) for c in plan.chains}
        self.running = Counter({(i.function, i.node): i.count for i in plan.instances})

    def take(self, step):
        if step.chain:
            self.sides[step.chain] = step.primary, step.backup
        else:
            change = step.count if step.action == "start" else -step.count
            self.running[step.function, step.node] += change

    def used(self):
        found = Counter()
        for name, sides in self.sides.items():
            copies = [side and vars(side) for side in sides]
            found.update(uses(self.scheme, self.chains[name], *copies))
        for (name, node), count in self.running.items():
            function = self.scenario["functions"][name]
            count *= 2 if self.scheme == "virtual-link" else 1
            found["cores", node] += count * function["cores"]
            found["memory", node] += count * function["resources"]["memory"]
        return found

    def excess(self):
        """By how much each limit is passed."""
        scenario, limits = self.scenario, defaultdict(float)
        share = scenario["planning"]["max_utilisation"]
        for link in scenario["network"]["links"]:
            limits["link", link["a"], link["b"]] = share * link["capacity_mbps"]
            limits["link", link["b"], link["a"]] = share * link["reverse_capacity_mbps"]
        for node in scenario["network"]["nodes"]:
            limits["cores", node["id"]] = node["cores"]
            limits["memory", node["id"]] = node["resources"]["memory"]
        found = Counter()
        for (name, node), count in self.running.items():
            function = scenario["functions"][name]
            limits["mbps", name, node] = share * count * function["throughput_mbps"]
            found["hosts", name, node] = count * (node not in function["hosts"])
        found.update({key: used - limits[key] for key, used in self.used().items()})
        for name, sides in self.sides.items():
            if copy := sides[0] or sides[1]:
                chain, links = self.chains[name], set().union(*copy.segments)
                met = links.union(*(link.split("-") for link in links))
                avoided = {*chain["avoid"]["nodes"], *chain["avoid"]["links"]}
                found.update(("avoid", name, each) for each in met & avoided)
                for f, node in zip(chain["functions"], copy.hosts, strict=True):
                    found["host", name, f, node] = (
                        node not in scenario["functions"][f]["hosts"]
                    )
        return Counter({key: over for key, over in found.items() if over > 1e-6})


def draw_routes(rng, graph, chains, scheme):
    def copy(chain, hosts):
        for *_, edge in graph.edges(data=True):
            edge["weight"] = rng.random()
        stops = pairwise([chain["source"], *hosts, chain["target"]])
        paths = [nx.shortest_path(graph, a, b, "weight") for a, b in stops]
        links = [["-".join(sorted(hop)) for hop in pairwise(path)] for path in paths]
        return {"hosts": hosts, "segments": links}

    routed = []
    for chain in chains:
        one, other = (rng.choices(list(graph), k=len(chain["functions"])) for _ in "12")
        backup = copy(chain, one if scheme == "virtual-link" else other)
        backup = None if scheme == "unprotected" else backup
        routed.append(
            {"id": chain["id"], "primary": copy(chain, one), "backup": backup}
        )
    return routed


def draw_scenario(rng, graph):
    """With no limits yet."""
    chains = []
    for number in range(5):
        (source, target), length = rng.sample(list(graph), 2), rng.randint(1, 2)
        chains.append(
            {"id": f"c{number}", "source": source, "target": target}
            | {"functions": rng.choices("FG", k=length), "priority": rng.randint(0, 2)}
            | {"compression": rng.choices([0.5, 1], k=length)}
            | {"rate_mbps": rng.randint(1, 4), "return_mbps": rng.choice([0, 1, 5])}
        )
    functions = {
        name: {"cores": rng.randint(1, 2), "throughput_mbps": rng.choice([8, 16])}
        | {"resources": {"memory": rng.choice([0, 1, 3])}}
        for name in "FG"
    }
    ends = map(sorted, graph.edges)
    links = [{"id": f"{a}-{b}", "a": a, "b": b, "latency_ms": 1} for a, b in ends]
    share = rng.choice([0.5, 0.8, 1])
    return {
        "network": {"nodes": [{"id": node} for node in graph], "links": links},
        "functions": functions,
        "chains": chains,
        "planning": {"max_utilisation": share, "standbys": "counted"},
    }


def tighten(rng, scenario, routed, before, after):
    """Add rules that the new plan just keeps, and that the old one may break."""

    def limit(*key):
        least = max(after[key], before[key] if rng.random() < 0.9 else 0)
        return max(1, least + rng.choice([0, 0, 2, 20]))

    network, share = scenario["network"], scenario["planning"]["max_utilisation"]
    names = [node["id"] for node in network["nodes"]]
    for link in network["links"]:
        link["capacity_mbps"] = limit("link", link["a"], link["b"]) / share
        link["reverse_capacity_mbps"] = limit("link", link["b"], link["a"]) / share
    for node in network["nodes"]:
        node["cores"] = limit("cores", node["id"])
        node["resources"] = {"memory": limit("memory", node["id"])}
    for name, function in scenario["functions"].items():
        function["hosts"] = [n for n in names if after["mbps", name, n] or n == "A"]
    for chain, sides in zip(scenario["chains"], routed, strict=True):
        copies = filter(None, (sides["primary"], sides["backup"]))
        links = {link for copy in copies for path in copy["segments"] for link in path}
        unused = [link["id"] for link in network["links"] if link["id"] not in links]
        unmet = [node for node in names if node not in "".join(links)]
        chain["avoid"] = {"links": unused[: rng.randint(0, 2)], "nodes": unmet[:1]}


def draw_change(seed):
    rng, scheme = Random(seed), SCHEMES[seed % 4]
    graph = nx.cycle_graph("ABCDEF")
    graph.add_edges_from(rng.sample(list(combinations(graph, 2)), 4))
    scenario, plans = draw_scenario(rng, graph), []
    for _ in ("old", "new"):
        routed = draw_routes(rng, graph, scenario["chains"], scheme)
        data = {"format": 1, "scheme": scheme, "scenario": scenario, "chains": routed}
        plans.append(plan_from_dict(data))
        # Enough instances for what may be reserved, by this file's own count.
        used = Recount(scenario, scheme, plans[-1]).used()
        share, instances = scenario["planning"]["max_utilisation"], []
        for each in plans[-1].instances:
            mbps = share * scenario["functions"][each.function]["throughput_mbps"]
            count = -(-used["mbps", each.function, each.node] // mbps)
            instances.append(replace(each, count=int(count)))
        plans[-1] = replace(plans[-1], instances=tuple(instances))
    tighten(
        rng, scenario, routed, *(Recount(scenario, scheme, p).used() for p in plans)
    )
    return scenario, plans[0], replace(plans[1], scenario=plan_from_dict(data).scenario)


def test_no_step_breaks_a_rule_or_adds_to_one_that_was_broken():
    seen = Counter()
    for seed in range(48):
        scenario, old, new = draw_change(seed)
        recount = Recount(scenario, old.scheme, old)
        before = recount.excess()
        seen.update(key[0] for key in before)
        for step in diff(old, new).steps:
            recount.take(step)
            after = recount.excess()
            assert not after - before, (seed, step.sentence)
            before = after
            seen[step.action] += 1
        assert not before, seed
        assert recount.sides == Recount(scenario, new.scheme, new).sides, seed
    kinds = ("link", "cores", "memory", "hosts", "avoid", "release", "detour")
    assert all(seen[each] for each in (*kinds, "interrupt")), seen
