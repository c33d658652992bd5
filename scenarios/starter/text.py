"""A starting scenario as commented YAML, with examples that use the file's ids."""

import json
import re
from collections.abc import Iterator
from typing import Any

from scenarios.readers.built_in import SERVICES
from scenarios.readers.raw_network import RawNetwork

_HEAD = """\
# A Chainproof scenario. `chainproof inspect` checks it and `chainproof run` runs it.
# Lines that start with # show what else can be set. For completion in an editor, run
# `chainproof schema --out scenario.schema.json` and take one # off the next line.
## yaml-language-server: $schema=scenario.schema.json"""
_BEFORE = {
    "workload": """\
# Your own chains. The built-in services are {services}.
# chains:
#   - {{id: calls, source: {node}, target: {peer}, service: voip, users: 400}}
#   - {{id: vpn, source: {peer}, target: {node}, functions: [NAT, FW], rate_mbps: 50,
#      return_mbps: 200, priority: 1, avoid: {{links: [{link}]}}}}

# Chains added to those listed. Remove this section to plan only your own.""",
    "functions": """\
# What one instance of a function needs and serves. It may also list `resources`,
# such as {{gpu: 1}}, its only `hosts`, and its own `processing_ms`.""",
    "costs": "# Prices, all for the same period and in the same currency:",
    "recovery": "# How faults are detected, and the timers of switching:",
    "notes": "# Assumptions for the report to show. Remove those that no longer hold.",
}
# What each section could also hold, shown where the scenario does not set it.
_OFFERS = {
    "network": {
        "defaults": """\
Values for the nodes and links that give none:
defaults: {{cores: 10, processing_ms: 4, capacity_mbps: 2500}}""",
        "nodes": """\
Entries change the source's by id, or add to them. 0 cores: forwards only.
nodes:
  - {{id: {node}, cores: 0}}
  - {{id: {peer}, resources: {{gpu: 2}}}}""",
        "links": """\
links:
  - {{id: {link}, capacity_mbps: 10 Gbps, length_km: 600}}""",
        "risk_groups": """\
What fails together, such as the fibres in one duct:
risk_groups:
  - {{id: duct, links: [{link}]}}""",
    },
    "planning": {
        "objective": "objective: nodes  # or load, bandwidth or cost",
        "processing": "processing: fixed  # or shared",
        "backup_capacity": "backup_capacity: dedicated  # or shared, or none",
        "max_active_nodes": "max_active_nodes: 6",
        "max_utilisation": "max_utilisation: 0.8",
    },
}
_ABSENT = {
    "functions": "# functions:\n#   FW: "
    "{{cores: 1, max_requests: 25, max_instances: 1, activation_ms: 0, state_mb: 0}}",
    "recovery": "# recovery: "
    "{{detection_ms: 10, hold_off_ms: 0, switch_ms: 1, wait_to_restore_s: 300}}",
}
_SECTIONS = (
    "network",
    "workload",
    "functions",
    "planning",
    "costs",
    "recovery",
    "notes",
)
_BLOCKS = ("defaults", "demands", "generate")
_REMARKS = {
    "defaults": "for the nodes and links that give none",
    "capacity_mbps": "the report then says what each link needs",
    "demands": "a chain for each demand in the network file",
    "generate": "chains drawn between connected nodes",
    "table": "a chain for each row",
    "limit": "keep only so many of the largest",
    "users": "of each chain",
    "mix": "each service's share of the chains",
    "fit": "keep distances and rates within what the network can do",
    "scale": "Mbit/s for each unit of demand",
    "matrix": "the `count` busiest pairs, with rates by the size of their nodes",
    "total_mbps": "the sum of the rates",
    "max_utilisation": "scale the rates down until no link would be fuller",
    "planning.max_utilisation": "the most of a link or a function to reserve",
    "stretch_budgets": "raise latency budgets that are too tight for the network",
    "objective": "or nodes, load or bandwidth",
    "host_on_endpoints": "a chain's source and target may run its functions",
    "standbys": "on-site standbys take cores, and are paid for",
    "partial": "protect what can be protected, and list what cannot",
    "site": "for each active node",
    "core": "for each core of an instance",
    "mbps_link": "for each Mbit/s reserved on a link direction",
    "mbps_km": "added to that for each km of the link",
    "probes": "as in BFD",
}


def starter_text(data: dict[str, Any], draft: RawNetwork) -> str:
    """The data as YAML that reads back the same."""
    link = draft.links[0]
    ids = {"node": link.a, "peer": link.b, "link": link.id}
    words = {key: _inline(name) for key, name in ids.items()}
    words["services"] = ", ".join(SERVICES)
    head = [f"{key}: {_inline(data[key])}" for key in ("format", "name")]
    names = dict.fromkeys((*_SECTIONS, *sorted(data.keys() - {"format", "name"})))
    sections = (_section(name, data.get(name), words) for name in names)
    paragraphs = ["\n".join(lines) for lines in ([_HEAD, *head], *map(list, sections))]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def _section(name: str, given: Any, words: dict[str, str]) -> Iterator[str]:
    if name in _BEFORE and (given or name in _ABSENT):
        yield _BEFORE[name].format(**words)
    if not given:
        if name in _ABSENT:
            yield _ABSENT[name].format(**words)
        return
    yield f"{name}:"
    if isinstance(given, list):
        yield from (f"  - {_inline(item)}" for item in given)
        return
    yield from _lines(given, "  ", name)
    for key, offer in _OFFERS.get(name, {}).items():
        if key not in given:
            yield from (f"  # {line}" for line in offer.format(**words).split("\n"))


def _lines(section: dict[str, Any], indent: str, name: str) -> Iterator[str]:
    our_keys = name not in ("functions", "services")
    for key, value in section.items():
        said = _REMARKS.get(f"{name}.{key}", _REMARKS.get(key))
        remark = f"  # {said}" if our_keys and said else ""
        if our_keys and key in _BLOCKS and value:
            yield f"{indent}{key}:{remark}"
            yield from _lines(value, indent + "  ", key)
        else:
            yield f"{indent}{_word(key)}: {_inline(value)}{remark}"


def _word(key: str) -> str:
    return key if re.fullmatch(r"\w+", key) else _inline(key)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_word(key)}: {_inline(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    return json.dumps(value, ensure_ascii=False)
