"""Suggested links, against a search that tries every pair of nodes."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, cycle
from random import Random

import networkx as nx
import pytest

from planning import new_links
from planning.new_links import suggest_links
from planning.plan import PROMISED_KINDS, ChainPlan, Copy, Failure, Plan
from scenarios.model.geography import great_circle_km
from scenarios.model.scenario import Chain, Link, Node, Scenario
from scenarios.model.settings import SCHEMES, Planning, PlanScheme, Scheme

Pair = tuple[str, str]


def survives(
    scenario: Scenario, scheme: Scheme, chain: Chain, point: Failure, added: list[Pair]
) -> bool:
    ends = {chain.source, chain.target}
    hosts = {n.id for n in scenario.nodes if n.cores}
    if not scenario.planning.host_on_endpoints:
        hosts -= ends
    own_host = scheme == "end-to-end" and chain.functions and not hosts & ends
    graph = nx.Graph([pair for pair in added if not (own_host and set(pair) == ends)])
    graph.add_nodes_from(scenario.node_by_id)
    graph.add_edges_from((k.a, k.b) for k in scenario.links if point != ("link", k.id))
    if point.kind == "node":
        graph.remove_node(point.element)
    reached = nx.node_connected_component(graph, chain.source)
    hosts -= {point.element.removeprefix("FW@")}
    if chain.target not in reached or (chain.functions and not hosts & reached):
        return False
    link = scenario.link_by_id.get(point.element)
    if own_host and link and {link.a, link.b} == ends:
        # One copy goes round; the other needs a neighbour that it leaves free.
        graph.remove_edges_from([tuple(ends)])
        beside = {node for end in ends for node in graph[end]}
        ways = nx.all_simple_paths(graph, chain.source, chain.target)
        return any(beside - set(way) for way in ways)
    return True


def partial_plan(scenario: Scenario, scheme: PlanScheme) -> Plan:
    """Each chain with the single points that the topology forces, and no routes."""
    schemes = cycle(SCHEMES[1:] if scheme == "mixed" else [scheme])
    failures = [Failure("link", link.id) for link in scenario.links]
    for node in scenario.node_by_id:
        failures += [Failure("node", node), Failure("host", node)]
        failures.append(Failure("vnf", f"FW@{node}"))
    chains = [
        ChainPlan(
            id=chain.id,
            primary=Copy(hosts=(), segments=()),
            scheme=own if scheme == "mixed" else None,
            single_points=tuple(
                point
                for point in failures
                if point.kind in PROMISED_KINDS[own]
                and point not in (("node", chain.source), ("node", chain.target))
                and not survives(scenario, own, chain, point, [])
            ),
        )
        for chain, own in zip(scenario.chains, schemes, strict=False)
        if survives(scenario, own, chain, Failure("link", "none"), [])
    ]
    return Plan(scheme=scheme, scenario=scenario, chains=tuple(chains))


def scenario_of(
    nodes: list[Node], pairs: Sequence[Sequence[str]], *chains: Chain
) -> Scenario:
    links = (Link(id=f"L{i}", a=a, b=b, latency_ms=1) for i, (a, b) in enumerate(pairs))
    return Scenario(name="test", nodes=tuple(nodes), links=tuple(links), chains=chains)


def random_scenario(rng: Random) -> Scenario:
    ids = "ABCDEFG"
    nodes = [
        Node(
            id=n,
            cores=rng.choice([0, 4, 4]),
            lat=rng.uniform(0, 9),
            lon=rng.uniform(0, 9),
        )
        for n in ids
    ]
    pairs = [
        [n, rng.choice(ids[:i])] for i, n in enumerate(ids) if i and rng.random() < 0.85
    ]
    pairs += [rng.sample(ids, 2) for _ in range(rng.randint(0, 2))]
    chains = [
        Chain(
            id=f"c{number}",
            source=source,
            target=target,
            functions=rng.choice([(), ("FW",), ("FW",)]),
            rate_mbps=rng.randint(1, 4),
        )
        for number, (source, target) in enumerate(rng.sample(ids, 2) for _ in range(3))
    ]
    return scenario_of(nodes, pairs, *chains)


def brute_force(plan: Plan) -> list[tuple[Pair, set[Failure], set[str]]]:
    scenario = plan.scenario
    at = {node.id: (node.lat or 0, node.lon or 0) for node in scenario.nodes}
    risks = {
        (scenario.chain_by_id[c.id], p) for c in plan.chains for p in c.single_points
    }
    own = {chain.id: plan.scheme_of(chain) for chain in plan.chains}
    added: list[Pair] = []
    found = []
    for _ in range(3):
        cured = {
            pair: {
                r for r in risks if survives(scenario, own[r[0].id], *r, [*added, pair])
            }
            for pair in combinations(at, 2)
        }
        best = min(
            cured,
            key=lambda pair: (
                -sum(chain.rate_mbps for chain, _ in cured[pair]),
                great_circle_km(at[pair[0]], at[pair[1]]),
            ),
        )
        if not cured[best]:
            break
        found.append(
            (best, {p for _, p in cured[best]}, {c.id for c, _ in cured[best]})
        )
        risks -= cured[best]
        added.append(best)
    return found


@pytest.mark.parametrize("ends_host", [False, True])
@pytest.mark.parametrize("scheme", [*SCHEMES[1:], "mixed"])
def test_each_link_is_the_best_of_all_pairs(
    scheme: PlanScheme, ends_host: bool, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(new_links, "_ROWS_AT_ONCE", 3)
    suggestions = 0
    for seed in range(60):
        planning = Planning(host_on_endpoints=ends_host)
        scenario = replace(random_scenario(Random(seed)), planning=planning)
        plan = partial_plan(scenario, scheme)
        found = [((k.a, k.b), {*k.removed}, {*k.chains}) for k in suggest_links(plan)]
        assert found == brute_force(plan), seed
        suggestions += len(found)
    assert suggestions > 0


def suggested(pairs: str, scheme: Scheme) -> list[new_links.NewLink]:
    """For one chain from S to T, on sites one degree apart along the equator."""
    ids = dict.fromkeys(pairs.replace(" ", ""))
    nodes = [Node(id=name, lat=0, lon=lon) for lon, name in enumerate(ids)]
    chain = Chain(id="c", source="S", target="T", functions=("FW",), rate_mbps=5)
    return suggest_links(partial_plan(scenario_of(nodes, pairs.split(), chain), scheme))


def test_a_line_is_closed_into_a_ring() -> None:
    (link,) = suggested("SA AB BT", "virtual-link")

    assert (link.a, link.b, link.cleared, link.traffic_mbps) == ("S", "T", ("c",), 5)
    assert link.length_km == pytest.approx(3 * 111.195, abs=0.01)


def test_end_to_end_needs_a_host_on_each_side() -> None:
    first, second = suggested("SA AB BT", "end-to-end")

    assert {(first.a, first.b), (second.a, second.b)} == {("S", "B"), ("A", "T")}
    assert (first.cleared, second.cleared) == ((), ("c",))


def test_neighbours_on_a_ring_need_a_chord() -> None:
    (link,) = suggested("SA AB BT TS", "end-to-end")

    assert (link.a, link.b) in [("S", "B"), ("A", "T")]
    assert link.removed == (Failure("link", "L3"),)


def test_a_protected_network_needs_nothing() -> None:
    assert suggested("SA AT TB BS", "end-to-end") == []
