"""Fresh planning cases of the same families as the stored ones, from any seed."""

import math
from itertools import combinations
from random import Random
from typing import Any

import networkx as nx

from scenarios.load import scenario_from_dict
from scenarios.model.scenario import Scenario

SERVICES = ("web", "video", "voip", "gaming")


def _chains(
    rng: Random, pairs: list[tuple[str, str]], count: int, traffic: str, users: int
) -> list[dict[str, Any]]:
    chains = []
    for number in range(1, count + 1):
        source, target = rng.sample(rng.choice(pairs), 2)
        chains.append(
            {
                "id": f"c{number}",
                "source": source,
                "target": target,
                "service": rng.choice(SERVICES) if traffic == "mixed" else traffic,
                "users": users,
                "compression": [round(rng.uniform(0.05, 1), 2) for _ in range(5)],
            }
        )
    return chains


def nsfnet_case(traffic: str, cores: int, processing: str, seed: int) -> Scenario:
    """Five chains of 400 users between random nodes of NSFNET."""
    name = f"nsfnet-{traffic}-{cores}cores-{processing}-{seed}"
    pairs = list(combinations([f"n{i}" for i in range(1, 15)], 2))
    return scenario_from_dict(
        {
            "format": 1,
            "name": name,
            "network": {"source": "nsfnet", "defaults": {"cores": cores}},
            "chains": _chains(Random(name), pairs, 5, traffic, 400),
            "planning": {"processing": processing},
        }
    )


def nsfnet_cases(seed: int) -> list[Scenario]:
    fixed = [(t, cores, "fixed") for t in (*SERVICES, "mixed") for cores in (2, 10)]
    shared = [(traffic, 10, "shared") for traffic in ("voip", "gaming", "mixed")]
    return [nsfnet_case(*settings, seed) for settings in fixed + shared]


def _backbone(rng: Random, size: int) -> nx.Graph:
    """The largest two-connected part of a Gabriel graph on a 1,000 km square."""
    points = [(rng.uniform(0, 1000), rng.uniform(0, 1000)) for _ in range(size)]
    graph = nx.Graph()
    for (i, p), (j, q) in combinations(enumerate(points), 2):
        middle, length = ((p[0] + q[0]) / 2, (p[1] + q[1]) / 2), math.dist(p, q)
        if all(math.dist(middle, r) >= length / 2 - 1e-9 for r in points):
            graph.add_edge(f"p{i}", f"p{j}", length_km=round(length, 1))
    core = max(nx.biconnected_components(graph), key=len)
    return nx.Graph(
        sorted((a, b, d) for a, b, d in graph.edges(data=True) if {a, b} <= core)
    )


def backbone_case(size: int, chains: int, seed: int) -> Scenario:
    """Mixed chains of 200 users on a backbone of a little under `size` nodes."""
    graph = _backbone(Random(f"backbone-{size}-{seed}"), size)
    name = f"backbone-{len(graph)}nodes-{chains}chains-{seed}"
    # Neighbours that have one other link each leave a direct copy nowhere to host.
    pairs = [
        (a, b)
        for a, b in combinations(graph, 2)
        if not (graph.has_edge(a, b) and graph.degree[a] == graph.degree[b] == 2)
    ]
    limits = {"max_requests": 25, "max_instances": 8}
    return scenario_from_dict(
        {
            "format": 1,
            "name": name,
            "network": {
                "defaults": {"cores": 16, "capacity_mbps": 100_000},
                "nodes": [{"id": node} for node in graph],
                "links": [
                    {"id": f"{a}-{b}", "a": a, "b": b, **data}
                    for a, b, data in graph.edges(data=True)
                ],
            },
            "functions": dict.fromkeys(
                ("NAT", "FW", "TM", "WOC", "VOC", "IDPS"), limits
            ),
            "chains": _chains(Random(name), pairs, chains, "mixed", 200),
        }
    )
