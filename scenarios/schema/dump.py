"""A scenario as plain data that needs no other file and loads back equal."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from scenarios.model.arrivals import Arrivals, Offer
from scenarios.model.scenario import Avoid, Chain, Function, Node, Scenario
from scenarios.model.settings import UNLIMITED, Planning, Recovery, Section
from scenarios.schema.validation import FORMAT
from scenarios.schema.workload_keys import Service

_TARGETS = ("max_outage_ms", "min_availability", "scheme")
_NO_RULES = {"return_mbps": 0, "priority": 0, "avoid": Avoid()}
_CHAIN_DEFAULTS = {"compression": (), "max_latency_ms": math.inf, **_NO_RULES}


def scenario_to_dict(scenario: Scenario) -> dict[str, Any]:
    """Data for JSON or YAML. Values that the defaults give are left out."""
    arrivals = scenario.arrivals
    offers = arrivals.offers if arrivals else ()
    offered = {offer.chain.service: offer.chain for offer in offers}
    data = {
        "format": FORMAT,
        "name": scenario.name,
        "network": _network(scenario),
        "functions": {name: _function(f) for name, f in scenario.functions.items()},
        "services": {offer.chain.service: _service(offer) for offer in offers},
        "chains": [
            _chain(chain, offered.get(chain.service)) for chain in scenario.chains
        ],
        "planning": _planning(scenario.planning),
        "costs": scenario.costs and _fields(scenario.costs),
        "recovery": _recovery(scenario.recovery),
        "queues": scenario.queues and _fields(scenario.queues),
        "reliability": scenario.reliability.model_dump(
            mode="json", by_alias=True, exclude_defaults=True
        ),
        "drills": [
            drill.model_dump(mode="json", by_alias=True, exclude_defaults=True)
            for drill in scenario.drills
        ],
        "arrivals": arrivals and _arrivals(arrivals),
        "restoration": scenario.restoration and _fields(scenario.restoration),
        "notes": list(scenario.notes),
    }
    return {key: value for key, value in data.items() if value or key == "chains"}


def _planning(planning: Planning) -> dict[str, Any]:
    """Later keys stay out at their defaults, so saved results keep their digests."""
    first = {"objective", "processing", "backup_capacity", "rules", "partial"}
    return planning.model_dump(include=first) | planning.model_dump(
        exclude_defaults=True
    )


def _recovery(recovery: Recovery) -> dict[str, Any]:
    data = _fields(recovery)
    if recovery.probes and not isinstance(data["detection_ms"], dict):
        del data["detection_ms"]
    return data


def _function(function: Function) -> dict[str, Any]:
    data = _fields(function, vars(Function()))
    if function.throughput_mbps or function.max_instances is None:
        data["max_instances"] = function.max_instances
    return data


def _network(scenario: Scenario) -> dict[str, Any]:
    nodes, links = scenario.nodes, scenario.links
    defaults = {
        **_commonest("cores", nodes),
        **_commonest("processing_ms", nodes),
        **_commonest("capacity_mbps", links),
    }
    implied = {**defaults, "position_estimated": False, "resources": {}}
    if usual := _usual_resources(nodes):
        defaults["resources"] = _plain(usual)
        nodes = tuple(_without(node, usual) for node in nodes)
    network = {
        "defaults": defaults,
        "nodes": [_fields(node, implied) for node in nodes],
        "links": [_fields(link, implied) for link in links],
    }
    if scenario.risk_groups:
        network["risk_groups"] = [_fields(group) for group in scenario.risk_groups]
    return network


def _usual_resources(nodes: Sequence[Node]) -> dict[str, float]:
    """The commonest amount of each resource that every node lists."""
    return {
        name: Counter(node.has(name) for node in nodes).most_common(1)[0][0]
        for name in (nodes[0].resources if nodes else ())
        if all(name in node.resources for node in nodes)
    }


def _without(node: Node, usual: Mapping[str, float]) -> Node:
    own = {name: n for name, n in node.resources.items() if usual.get(name) != n}
    return replace(node, resources=own)


def _commonest(key: str, elements: Iterable[object]) -> dict[str, Any]:
    counts = Counter(getattr(element, key) for element in elements)
    return {key: _plain(counts.most_common(1)[0][0])} if counts else {}


def _service(offer: Offer) -> dict[str, Any]:
    data = _chain(offer.chain) | {"per_user_mbps": _plain(offer.per_user_mbps)}
    if offer.return_per_user_mbps:
        data["return_per_user_mbps"] = _plain(offer.return_per_user_mbps)
    return {key: data[key] for key in Service.model_fields if key in data}


def _arrivals(arrivals: Arrivals) -> dict[str, Any]:
    if arrivals.visits:
        rows = [
            _chain(chain) | {"arrive_s": _plain(start), "leave_s": _plain(end)}
            for chain, start, end in arrivals.visits
        ]
        return {"chains": rows}
    mix = {offer.chain.service: _plain(offer.share) for offer in arrivals.offers}
    return _fields(
        arrivals, {"endpoints": (), "visits": (), "offers": arrivals.offers}
    ) | {"mix": mix}


def _chain(chain: Chain, offered: Chain | None = None) -> dict[str, Any]:
    """`offered` is what its service gives, where that is written too."""
    data = _fields(chain, _CHAIN_DEFAULTS)
    data.pop("segment_rates_mbps", None)
    if chain.service:
        data.setdefault("max_latency_ms", None)  # Or the service's budget would apply.
    if offered:
        rules = [k for k, none in _NO_RULES.items() if getattr(offered, k) != none]
        data |= {key: None for key in (*_TARGETS, *rules) if key not in data}
    return data


def _fields(item: object, implied: Mapping[str, Any] | None = None) -> dict[str, Any]:
    implied = implied or {}
    return {
        key: _plain(value)
        for key, value in vars(item).items()
        if value is not None and value != implied.get(key)
    }


def _plain(value: Any) -> Any:
    """Lists for tuples, and 10 for 10.0, so that equal scenarios are written alike."""
    if value == math.inf:
        return UNLIMITED
    if isinstance(value, Section):
        return _fields(value)
    if isinstance(value, Avoid):
        return _fields(value, vars(Avoid()))
    if isinstance(value, Mapping):
        return {name: _plain(amount) for name, amount in sorted(value.items())}
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(value)
    if isinstance(value, (tuple, list)):
        return [_plain(item) for item in value]
    return value
