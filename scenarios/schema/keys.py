"""The keys of a scenario file. Their descriptions become the published JSON Schema."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from scenarios.files.values import MB, PLAIN
from scenarios.limits import MAX_CHAINS
from scenarios.model.arrivals import Restoration
from scenarios.model.operations import Drill, Reliability
from scenarios.model.scenario import Function
from scenarios.model.settings import (
    Amount,
    Costs,
    Count,
    Id,
    Mbps,
    Milliseconds,
    NonNegative,
    Planning,
    Queues,
    Recovery,
    Section,
    typed_in,
)
from scenarios.schema.arrival_keys import ArrivalsEntry
from scenarios.schema.network_keys import Defaults, Network
from scenarios.schema.sections import Heading, Ids, Needs, key
from scenarios.schema.workload_keys import ChainEntry, Service, Workload


def _some(hosts: tuple[str, ...]) -> tuple[str, ...]:
    if not hosts:
        raise ValueError("names no node. Leave it out to let any node run the function")
    return tuple(dict.fromkeys(hosts))


class FunctionEntry(Section):
    """What one instance of a network function needs and serves."""

    cores: Amount = key("CPU cores of one instance.", 1)
    max_requests: Count | None = key("Requests one instance serves; null: no limit.")
    throughput_mbps: Mbps | None = key("What one instance can take in; null: no limit.")
    max_instances: Count | None = key(
        "Most instances on one node; null, or left out beside a throughput: no limit.",
        1,
    )
    activation_ms: Milliseconds = key("Time a standby takes to wake.", 0)
    state_mb: Annotated[NonNegative, typed_in(MB)] = key(
        "Megabytes of state that move to a waking standby.", 0
    )
    resources: Needs = key("What one instance takes besides cores.", {})
    hosts: Annotated[Ids, AfterValidator(_some)] | None = key(
        "The only nodes that may run it."
    )
    processing_ms: Milliseconds | None = key("Its time for a request, on any host.")

    def resolved(self) -> Function:
        given = dict(self)
        if self.throughput_mbps and "max_instances" not in self.model_fields_set:
            given["max_instances"] = None
        return Function(**given)


class ScenarioFile(Heading):
    """A Chainproof scenario: a network, its service chains and the settings."""

    format: Annotated[Literal[1], typed_in(PLAIN)] = key("The file format.", 1)
    name: Id | None = key("Shown in reports; by default the file's name.")
    network: Network = Field(description="Nodes, links and risk groups.")
    functions: dict[Id, FunctionEntry] = key("Functions that differ from default.", {})
    services: dict[Id, Service] = key("More services, or changes to built-in ones.", {})
    chains: tuple[ChainEntry, ...] = Field(
        default=(), max_length=MAX_CHAINS, description="Chains, one by one."
    )
    workload: Workload = key("Chains from a table, demands or a seed.", Workload())
    planning: Planning = key("What the planner minimises and keeps to.", Planning())
    costs: Costs | None = key("Prices of sites, cores and bandwidth.")
    recovery: Recovery = key("The timers of protection switching.", Recovery())
    queues: Queues | None = key("Make latency follow load, by queues.")
    reliability: Reliability = Field(
        default_factory=Reliability, description="Failure and repair times."
    )
    drills: tuple[Drill, ...] = key("Scripted timelines of failures.", ())
    arrivals: ArrivalsEntry | None = key("Chains that come and go in operation.")
    restoration: Restoration | None = key("In operation, place broken sides anew.")
    notes: tuple[str, ...] = key("Assumptions; or warnings, after `Warning: `.", ())

    @property
    def resource_names(self) -> tuple[str, ...]:
        """Those that functions take or nodes have by default: columns may give them."""
        holders: tuple[FunctionEntry | Defaults, ...] = (
            *self.functions.values(),
            self.network.defaults,
        )
        return tuple(dict.fromkeys(n for each in holders for n in each.resources))
