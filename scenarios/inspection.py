"""What a scenario, network or plan file holds."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scenarios.files.error_list import Problems
from scenarios.files.yaml_and_json import Document
from scenarios.load import holds_plan, name_of, scenario_in
from scenarios.model.scenario import Avoid, Scenario
from scenarios.model.settings import UNLIMITED
from scenarios.model.topology import Topology
from scenarios.readers.raw_network import RawNetwork, RawNode
from scenarios.readers.sources import combine, read_source
from scenarios.resolve.from_data import build_scenario


@dataclass(frozen=True, kw_only=True)
class Inspection:
    """A file's format and scenario, and the rate of each chain or demand in it.

    For a network file, the scenario has the defaults and no generated workload.
    """

    format: str
    scenario: Scenario
    rates_mbps: tuple[float, ...]

    def facts(self) -> dict[str, Any]:
        """Counts and totals, ready for JSON, that do not depend on the format."""
        scenario, topology = self.scenario, Topology(self.scenario)
        capacities = [k.capacity_from(n) for k in scenario.links for n in (k.a, k.b)]
        delays = [link.latency_ms for link in scenario.links]
        return {
            "name": scenario.name,
            "nodes": len(scenario.nodes),
            "links": len(scenario.links),
            "components": len(topology.components),
            "bridges": len(topology.bridges),
            "chains": len(self.rates_mbps),
            "hosts": sum(node.cores > 0 for node in scenario.nodes),
            "parallel_links": topology.parallel_links,
            "cut_nodes": len(topology.cut_nodes),
            "risk_groups": len(scenario.risk_groups),
            "traffic_mbps": round(sum(self.rates_mbps), 6),
            "min_capacity_mbps": _plain(min(capacities, default=None)),
            "max_capacity_mbps": _plain(max(capacities, default=None)),
            "min_latency_ms": min(delays, default=None),
            "max_latency_ms": max(delays, default=None),
            **_rules(scenario),
            "bridge_ids": [link.id for link in topology.bridges],
            "cut_node_ids": topology.cut_nodes,
            "warnings": list(scenario.warnings),
            "notes": list(scenario.notes),
        }


def _rules(scenario: Scenario) -> dict[str, Any]:
    """The operator's rules, where the scenario has any of each."""
    nodes, chains = scenario.nodes, scenario.chains
    listed = {name for node in nodes for name in node.resources}
    held = {name: f.hosts for name, f in scenario.functions.items() if f.hosts}
    priorities = sorted({chain.priority for chain in chains}, reverse=True)
    share = scenario.planning.max_utilisation
    rules = {
        "resources": {
            name: _plain(sum(node.has(name) for node in nodes))
            for name in sorted({*listed, *scenario.resources[1:]})
        },
        "function_hosts": {name: list(hosts) for name, hosts in held.items()},
        "asymmetric_links": sum(link.is_asymmetric for link in scenario.links),
        "return_mbps": round(sum(chain.return_mbps for chain in chains), 6),
        "avoiding_chains": sum(chain.avoid != Avoid() for chain in chains),
        "priorities": priorities if any(priorities) else None,
        "max_utilisation": share if share < 1 else None,
    }
    return {key: value for key, value in rules.items() if value}


def _plain(capacity: float | None) -> float | str | None:
    """JSON has no infinity."""
    return UNLIMITED if capacity == math.inf else capacity


def inspect_source(path_or_name: str | Path) -> Inspection:
    """Read a scenario, a plan's scenario, a table, or any network."""
    source = str(path_or_name)
    found = read_source(source, Path())
    if isinstance(found, Document):
        scenario = scenario_in(found, Path(source))
        return Inspection(
            format="plan" if holds_plan(found) else "scenario",
            scenario=scenario,
            rates_mbps=tuple(chain.rate_mbps for chain in scenario.chains),
        )
    draft = combine([_with_nodes(found)], source)
    demands = [
        d.rate_mbps for d in draft.demands if d.rate_mbps and d.source != d.target
    ]
    draft.demands = []
    data = {"network": {}, "workload": {"table": source if draft.chains else None}}
    scenario = build_scenario(
        data, Problems(source), folder=Path(), name=name_of(source), read=draft
    )
    rates = (*(chain.rate_mbps for chain in scenario.chains), *demands)
    return Inspection(format=draft.format, scenario=scenario, rates_mbps=rates)


def _with_nodes(draft: RawNetwork) -> RawNetwork:
    """A table of traffic alone knows only the nodes at its ends."""
    if not (draft.nodes or draft.links or draft.matrices):
        traffic: list[Any] = [*(entry for _, entry in draft.chains), *draft.demands]
        ends = (end for entry in traffic for end in (entry.source, entry.target))
        draft.nodes = [RawNode(id=end) for end in dict.fromkeys(ends)]
    return draft
