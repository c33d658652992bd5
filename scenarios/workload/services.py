"""The services that chains can name, and the chain that one of them asks for."""

import math
from collections.abc import Mapping
from typing import Any

from scenarios.files.error_list import Problems
from scenarios.files.yaml_and_json import Place
from scenarios.model.scenario import Avoid, Chain, Scenario
from scenarios.readers.built_in import SERVICES
from scenarios.schema.workload_keys import AvoidEntry, Service
from scenarios.workload.avoid import resolve_avoid

_ESSENTIAL = ("functions", "per_user_mbps")


def resolve_services(
    entries: Mapping[str, Service],
    scenario: Scenario,
    problems: Problems,
    place: Place,
) -> dict[str, Service]:
    """The built-in services and the file's. Part of a built-in one only changes it."""
    services = dict(SERVICES)
    for name, entry in entries.items():
        given = {key: getattr(entry, key) for key in entry.model_fields_set}
        lacking = [key for key in _ESSENTIAL if key not in given]
        if lacking and name in SERVICES:
            given = dict(SERVICES[name]) | given
        else:
            for key in lacking:
                problems.lacks((*place, name, key), "is missing.")
        avoid = resolve_avoid(entry.avoid, scenario, problems, (*place, name, "avoid"))
        given["avoid"] = AvoidEntry(nodes=avoid.nodes, links=avoid.links)
        services[name] = Service.model_construct(**given)
    return services


def find_service(name: str, services: Mapping[str, Service]) -> str | None:
    """The service's own spelling of a name typed in any case, such as `VoIP`."""
    if name in services:
        return name
    return next((own for own in services if own.casefold() == name.casefold()), None)


def times(mbps: float, factor: float) -> float:
    """The product, without the noise of binary fractions."""
    return float(f"{mbps * factor:.12g}")


def rate_of(service: Service, users: float) -> float:
    return times(service.per_user_mbps, users)


def service_chain(name: str, service: Service, rate_mbps: float, **own: Any) -> Chain:
    """What the service asks for at this rate, but for the chain's `own` fields."""
    budget_ms, avoid = service.max_latency_ms, service.avoid
    back = service.return_per_user_mbps / service.per_user_mbps
    fields: dict[str, Any] = {
        "id": name,
        "source": "",
        "target": "",
        "functions": service.functions,
        "max_latency_ms": math.inf if budget_ms is None else budget_ms,
        "max_outage_ms": service.max_outage_ms,
        "min_availability": service.min_availability,
        "scheme": service.scheme,
        "return_mbps": back and times(rate_mbps, back),
        "priority": service.priority,
    }
    if avoid.nodes or avoid.links:
        fields["avoid"] = Avoid(nodes=avoid.nodes, links=avoid.links)
    return Chain(service=name, rate_mbps=rate_mbps, **fields | own)
