"""The scenario for a bare network file: what `run` uses and `init` writes."""

import json
from typing import Any

from scenarios.readers.built_in import SERVICES
from scenarios.readers.raw_network import RawNetwork
from scenarios.schema.validation import FORMAT

GENERATED_CHAINS = 12
MOST_DEMANDS = 20
MOST_TABLE_CHAINS = 500


def starter_data(source: str, name: str, draft: RawNetwork) -> dict[str, Any]:
    """A partial plan for the file's own chains, else its demands, else random ones."""
    drawn = {"mix": dict.fromkeys(SERVICES, 1), "seed": 1, "fit": True}
    workload: dict[str, Any]
    if draft.chains:
        workload = {"table": source, "limit": MOST_TABLE_CHAINS}
    elif any(d.rate_mbps and d.source != d.target for d in draft.demands):
        workload = {"demands": drawn, "limit": MOST_DEMANDS}
    else:
        workload = {"generate": {"count": GENERATED_CHAINS, "users": 400, **drawn}}
    return {
        "format": FORMAT,
        "name": name,
        "network": {"source": source},
        "workload": workload,
        "planning": {"partial": True},
    }


_TEMPLATE = """\
# A Chainproof scenario. `chainproof inspect` checks it and `chainproof run` runs it.
# Lines that start with # show what else can be set. For completion in an editor, run
# `chainproof schema --out scenario.schema.json` and take one # off the next line.
## yaml-language-server: $schema=scenario.schema.json
format: {format}
name: {name}

network:
  source: {source}
  # Values for the nodes and links that give none:
  # defaults: {{cores: 10, processing_ms: 4, capacity_mbps: 2500}}
  # Entries change the source's by id, or add to them. 0 cores: forwards only.
  # nodes:
  #   - {{id: {node}, cores: 0}}
  # links:
  #   - {{id: {link}, capacity_mbps: 10 Gbps, length_km: 600}}
  # What fails together, such as the fibres in one duct:
  # risk_groups:
  #   - {{id: duct, links: [{link}]}}

# Your own chains. The built-in services are {services}.
# chains:
#   - {{id: calls, source: {node}, target: {peer}, service: voip, users: 400}}
#   - {{id: vpn, source: {peer}, target: {node}, functions: [NAT, FW], rate_mbps: 50}}

# Chains added to those listed. Remove this section to plan only your own.
workload:
{workload}

# What one instance of a function needs and serves:
# functions:
#   FW: {{cores: 1, max_requests: 25, max_instances: 1, activation_ms: 0, state_mb: 0}}

planning:
  partial: true  # protect what can be protected, and list what cannot
  # objective: nodes  # or load
  # processing: fixed  # or shared
  # backup_capacity: dedicated  # or shared, or none

# recovery: {{detection_ms: 10, hold_off_ms: 0, switch_ms: 1, wait_to_restore_s: 300}}
"""
_REMARKS = {
    "demands": "a chain for each demand in the network file",
    "generate": "chains between random connected nodes",
    "table": "a chain for each row",
    "limit": "keep only so many of the largest",
    "users": "of each chain",
    "mix": "each service's share of the chains",
    "fit": "keep distances and rates within what the network can do",
}


def starter_text(data: dict[str, Any], draft: RawNetwork) -> str:
    """The same scenario as commented YAML, with examples that use the file's ids."""
    link = draft.links[0]
    return _TEMPLATE.format(
        format=data["format"],
        name=_scalar(data["name"]),
        source=_scalar(data["network"]["source"]),
        node=_scalar(link.a),
        peer=_scalar(link.b),
        link=_scalar(link.id),
        services=", ".join(SERVICES),
        workload="\n".join(_lines(data["workload"], "  ")),
    )


def _scalar(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {item}" for key, item in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


def _lines(section: dict[str, Any], indent: str) -> list[str]:
    lines = []
    for key, value in section.items():
        remark = f"  # {_REMARKS[key]}" if key in _REMARKS else ""
        if key in ("demands", "generate"):
            lines += [f"{indent}{key}:{remark}", *_lines(value, indent + "  ")]
        else:
            lines.append(f"{indent}{key}: {_scalar(value)}{remark}")
    return lines
