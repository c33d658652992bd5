"""Plans small enough to work out by hand, and seeded random ones."""

from itertools import pairwise
from random import Random
from typing import Any

import networkx as nx
import pandas as pd

from planning.plan import Plan
from planning.plan_file import load_plan, plan_from_dict
from scenarios.model.operations import Drill
from simulator.drills.play import play
from simulator.drills.result import DrillResult
from tests.paths import DATA

HOUR_MS = 3_600_000
VIA_A = {"hosts": ["A"], "segments": [["S-A"], ["A-T"]]}
VIA_B = {"hosts": ["B"], "segments": [["S-B"], ["B-T"]]}
NEVER = {
    "link": {"failures_per_year": 0, "failures_per_1000km_year": 0},
    **{kind: {"failures_per_year": 0} for kind in ("node", "host", "vnf", "group")},
}


def chain(name: str = "c1", **changes: Any) -> dict:
    ends = {"id": name, "source": "S", "target": "T"}
    return {**ends, "functions": ["FW"], "rate_mbps": 100, **changes}


def diamond_data(
    scheme: str = "end-to-end",
    *,
    chains: list[dict] | None = None,
    sides: list[tuple[dict, dict | None]] | None = None,
    risk_groups: tuple[dict, ...] = (),
    plan: dict | None = None,
    **scenario: Any,
) -> dict:
    """S to T by A (links of 1 ms) or by B (3 ms), with 4 ms of processing.

    So the primary takes 6 ms and the backup 10. With the default timers a switch
    costs 11 ms under 1+1. Under 1:1 it costs 10 + 6 + 1 + 10 = 27 ms onto the backup,
    and 10 + 2 + 1 + 6 = 19 ms onto the primary.
    """
    chains = chains or [chain()]
    sides = sides or [(VIA_A, VIA_B)] * len(chains)
    delays = {"S-A": 1, "A-T": 1, "S-B": 3, "B-T": 3}
    network = {
        "defaults": {"capacity_mbps": 1000},
        "nodes": [{"id": node} for node in "SABT"],
        "links": [
            {"id": link, "a": link[0], "b": link[2], "latency_ms": delay}
            for link, delay in delays.items()
        ],
        "risk_groups": list(risk_groups),
    }
    return {
        "format": 1,
        "scheme": scheme,
        "scenario": {"format": 1, "network": network, "chains": chains, **scenario},
        "chains": [
            {"id": each["id"], "primary": primary, "backup": backup}
            for each, (primary, backup) in zip(chains, sides, strict=False)
        ],
        **(plan or {}),
    }


def diamond(scheme: str = "end-to-end", **changes: Any) -> Plan:
    return plan_from_dict(diamond_data(scheme, **changes))


def nsfnet(scheme: str) -> Plan:
    return load_plan(DATA / "plans" / f"{scheme}.json")


def fail(element: str, at_ms: float, for_ms: float | None = None, **more: Any) -> dict:
    step = {"kind": "link", "element": element, "at_ms": at_ms, "for_ms": for_ms}
    return step | more


def played(plan: Plan, mode: Any, *steps: dict, **more: Any) -> DrillResult:
    return play(plan, Drill(id="d", steps=steps, **more), mode=mode)


def rows(frame: pd.DataFrame, *columns: str, **where: object) -> list:
    """The named columns of the matching rows; bare values if there is one column."""
    for name, value in where.items():
        frame = frame[frame[name] == value]
    if len(columns) == 1:
        return frame[columns[0]].tolist()
    return list(frame[list(columns)].itertuples(index=False, name=None))


def random_scenario(rng: Random) -> dict:
    """A ring of seven with chords, a risk group and four chains."""
    graph = nx.cycle_graph(7)
    graph.add_edges_from(rng.sample(sorted(nx.non_edges(graph)), 6))
    links = [
        {"id": f"{a}-{b}", "a": f"n{a}", "b": f"n{b}", "latency_ms": rng.randint(1, 9)}
        for a, b in map(sorted, graph.edges)
    ]
    chains = []
    for index in range(4):
        source, target = rng.sample(range(7), 2)
        functions = rng.choices(["FW", "NAT", "TM"], k=rng.randint(0, 3))
        chains.append(
            chain(
                f"c{index}",
                source=f"n{source}",
                target=f"n{target}",
                functions=functions,
                rate_mbps=rng.choice([100, 300, 500]),
                compression=[rng.choice([0.5, 1, 1.5]) for _ in functions],
                max_latency_ms=rng.choice([70, 200]),
            )
        )
    duct = {"id": "duct", "links": [link["id"] for link in rng.sample(links, 2)]}
    return {
        "format": 1,
        "network": {
            "defaults": {"capacity_mbps": 1500},
            "nodes": [{"id": f"n{node}"} for node in graph],
            "links": links,
            "risk_groups": [duct],
        },
        "functions": {"FW": {"max_requests": 2, "max_instances": 2}},
        "chains": chains,
    }


def careless_plan(seed: int, scheme: str, **settings: Any) -> Plan:
    """Random hosts and routes, which overlap and overload in every way."""
    rng = Random(seed)
    scenario = random_scenario(rng) | settings
    scenario["network"]["defaults"]["capacity_mbps"] = 900
    site = {"id": "site", "links": ["0-1"], "nodes": ["n3"]}
    scenario["network"]["risk_groups"].append(site)
    graph = nx.Graph()
    for link in scenario["network"]["links"]:
        graph.add_edge(link["a"], link["b"], id=link["id"])

    def copy(each: dict, hosts: list[str]) -> dict:
        for edge in graph.edges.values():
            edge["cost"] = rng.random()
        stops = pairwise([each["source"], *hosts, each["target"]])
        paths = (nx.shortest_path(graph, a, b, "cost") for a, b in stops)
        segments = [[graph.edges[e]["id"] for e in pairwise(path)] for path in paths]
        return {"hosts": hosts, "segments": segments}

    placed = []
    for each in scenario["chains"]:
        free = sorted(set(graph) - {each["source"], each["target"]})
        hosts, others = (rng.choices(free, k=len(each["functions"])) for _ in "ab")
        backup = copy(each, hosts if scheme == "virtual-link" else others)
        placed.append(
            {"id": each["id"], "primary": copy(each, hosts), "backup": backup}
        )
    data = {"format": 1, "scheme": scheme, "scenario": scenario, "chains": placed}
    return plan_from_dict(data)
