"""The keys of a scenario file. Their descriptions become the published JSON Schema."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from scenarios.files.values import DEGREES, KM, MB, PLAIN
from scenarios.limits import MAX_CHAINS, MAX_FUNCTIONS_PER_CHAIN, MAX_LINKS, MAX_NODES
from scenarios.model.operations import Drill, Reliability
from scenarios.model.settings import (
    Amount,
    Count,
    Id,
    Mbps,
    Milliseconds,
    Mode,
    NonNegative,
    Planning,
    Recovery,
    Section,
    typed_in,
)


def split_names(value: Any) -> Any:
    """`NAT, FW`, `NAT > FW` and `NAT FW` are all the list of those two."""
    if not isinstance(value, str):
        return value
    parts = re.split(r"->|[,;|>\u2192]", value.strip("[] "))
    return [part for part in parts if part.strip()] if parts[1:] else parts[0].split()


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _equal_shares(value: Any) -> Any:
    value = split_names(value)
    return dict.fromkeys(map(str, value), 1) if isinstance(value, list) else value


def _unspaced(value: Any) -> Any:
    return value.replace(" ", "") if isinstance(value, str) else value


Functions = Annotated[
    tuple[Id, ...],
    Field(max_length=MAX_FUNCTIONS_PER_CHAIN),
    BeforeValidator(split_names),
]
Factor = Annotated[float, Field(gt=0, le=1000), typed_in(PLAIN)]
Share = Annotated[float, Field(ge=1e-9), typed_in(PLAIN)]
Latitude = Annotated[float, Field(ge=-90, le=90), typed_in(DEGREES)]
Longitude = Annotated[float, Field(ge=-180, le=360), typed_in(DEGREES)]
Kilometres = Annotated[NonNegative, typed_in(KM)]
Mix = Annotated[dict[Id, Amount], BeforeValidator(_equal_shares)]
Seed = Annotated[int, Field(ge=0), typed_in(PLAIN)]


def _key(description: str, default: Any = None) -> Any:
    return Field(default=default, description=description)


class _Heading(Section):
    """A section in which a key with nothing under it is as good as absent."""

    @model_validator(mode="before")
    @classmethod
    def _drop_empty(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = cls.model_fields
        return {
            key: value
            for key, value in data.items()
            if key != "$schema" and (value is not None or key not in known)
        }


class Defaults(Section):
    """Values for the nodes and links that do not give their own."""

    cores: Amount = _key("CPU cores of a node; 0 forwards only.", 10)
    processing_ms: Milliseconds = _key("Time a node takes over one request.", 4)
    capacity_mbps: Mbps = _key("Capacity of a link in each direction.", 2500)
    latency_ms: Milliseconds = _key(
        "Delay of a link with no latency, length or coordinates.", 1
    )


class NodeEntry(Section):
    """A site. Beside `source`, it changes the node with this id or adds one."""

    id: Id = Field(description="The node's name.")
    cores: Amount | None = _key("CPU cores; 0 forwards only.")
    processing_ms: Milliseconds | None = _key("Time taken over one request.")
    lat: Latitude | None = _key("Latitude in degrees.")
    lon: Longitude | None = _key("Longitude in degrees.")
    position_estimated: bool = _key("The position is a guess from neighbours.", False)

    @model_validator(mode="before")
    @classmethod
    def _bare_id(cls, data: Any) -> Any:
        return {"id": data} if isinstance(data, (str, int, float)) else data


class LinkEntry(Section):
    """A two-way link. Beside `source`, it changes the link with this id or adds one."""

    id: Id | None = _key("The link's name; by default its ends, as in A-B.")
    a: Id | None = _key("The node at one end.")
    b: Id | None = _key("The node at the other end.")
    latency_ms: Milliseconds | None = _key("One-way delay.")
    length_km: Kilometres | None = _key("Without a latency, costs 0.005 ms per km.")
    capacity_mbps: Mbps | None = _key("Capacity in each direction.")


class RiskGroupEntry(Section):
    """Links and nodes that one event takes down together."""

    id: Id = Field(description="The group's name.")
    links: tuple[Id, ...] = _key("Ids of its links.", ())
    nodes: tuple[Id, ...] = _key("Ids of its nodes.", ())


class Network(_Heading):
    """Nodes and links: read from `source`, listed, or both."""

    source: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = _key(
        "nsfnet, topohub:NAME, or files relative to this one.", ()
    )
    encoding: str | None = _key("Code page of unmarked files, such as cp1250.")
    reverse_links: Literal["auto", "merge", "keep"] = _key(
        "Whether a source's A-B and B-A are one link (merge) or two (keep).", "auto"
    )
    defaults: Defaults = _key("Values for whatever gives none.", Defaults())
    nodes: tuple[NodeEntry, ...] = Field(
        default=(), max_length=MAX_NODES, description="Sites."
    )
    links: tuple[LinkEntry, ...] = Field(
        default=(), max_length=MAX_LINKS, description="Links; parallel ones are kept."
    )
    risk_groups: tuple[RiskGroupEntry, ...] = _key("What fails together.", ())


class FunctionEntry(Section):
    """What one instance of a network function needs and serves."""

    cores: Amount = _key("CPU cores of one instance.", 1)
    max_requests: Count | None = _key("Requests one instance serves; null: no limit.")
    max_instances: Count = _key("Most instances on one node.", 1)
    activation_ms: Milliseconds = _key("Time a standby takes to wake.", 0)
    state_mb: Annotated[NonNegative, typed_in(MB)] = _key(
        "Megabytes of state that move to a waking standby.", 0
    )


class Service(Section):
    """A kind of traffic that chains can name."""

    functions: Functions = Field(description="The functions, in order.")
    per_user_mbps: Mbps = Field(description="The rate of one user.")
    max_latency_ms: Milliseconds | None = _key("Latency budget; null: none.")
    max_outage_ms: Milliseconds | None = _key("Longest acceptable switchover.")


class ChainEntry(Section):
    """Traffic that must pass functions in order. Its own keys beat its service's."""

    id: Id | None = _key("The chain's name; by default c1, c2 and so on.")
    source: Id = Field(description="The node where the traffic enters.")
    target: Id = Field(description="The node where it leaves.")
    service: Id | None = _key("web, video, voip, gaming, or one under `services`.")
    users: Share | None = _key("Users of the service, which set the rate.")
    functions: Functions | None = _key("The functions, in order.")
    rate_mbps: Mbps | None = _key("The rate before the first function.")
    max_latency_ms: Milliseconds | None = _key("Latency budget; null: none.")
    compression: tuple[Factor, ...] = _key("A rate factor for each function.", ())
    max_outage_ms: Milliseconds | None = _key("Longest acceptable switchover.")
    mode: Annotated[Mode, BeforeValidator(_unspaced)] | None = _key(
        "The protection mode that this chain always uses."
    )


class Drawn(_Heading):
    """The settings of any chains whose services are drawn at random."""

    mix: Mix | None = _key("Each service's share; by default the built-in four alike.")
    exact_mix: bool = _key("Keep to the shares; if false, draw each chain alone.", True)
    seed: Seed = _key("The same seed gives the same chains.", 1)
    compression: Literal["none", "random"] = _key(
        "`random` draws each function's factor from (0, 1].", "none"
    )
    fit: bool = _key("Keep distances and rates within what the network can do.", False)


class Generate(Drawn):
    """Chains between random pairs of connected nodes."""

    count: Annotated[int, Field(ge=1, le=MAX_CHAINS), typed_in(PLAIN)] = Field(
        description="How many chains."
    )
    users: Share = _key("Users of each chain.", 400)
    endpoints: tuple[Id, ...] = _key("The nodes to draw from; by default all.", ())


class Demands(Drawn):
    """A chain for each demand in the network's file, with a service from the mix."""

    scale: Share = _key("Mbit/s for each unit of demand.", 1)


class Workload(_Heading):
    """Chains to add to those listed."""

    table: str | None = _key("A CSV, TSV or xlsx table of chains.")
    demands: Demands | None = _key("Make chains from the source's demands.")
    limit: Count | None = _key("Keep only so many of the largest rows or demands.")
    generate: Generate | None = _key("Draw chains at random.")


class ScenarioFile(_Heading):
    """A Chainproof scenario: a network, its service chains and the settings."""

    format: Annotated[Literal[1], typed_in(PLAIN)] = _key("The file format.", 1)
    name: Id | None = _key("Shown in reports; by default the file's name.")
    network: Network = Field(description="Nodes, links and risk groups.")
    functions: dict[Id, FunctionEntry] = _key("Functions that differ from default.", {})
    services: dict[Id, Service] = _key("Services beside the built-in ones.", {})
    chains: tuple[ChainEntry, ...] = Field(
        default=(), max_length=MAX_CHAINS, description="Chains, one by one."
    )
    workload: Workload = _key("Chains from a table, demands or a seed.", Workload())
    planning: Planning = _key("What the planner minimises and keeps to.", Planning())
    recovery: Recovery = _key("The timers of protection switching.", Recovery())
    reliability: Reliability = Field(
        default_factory=Reliability, description="Failure and repair times."
    )
    drills: tuple[Drill, ...] = _key("Scripted timelines of failures.", ())
    notes: tuple[str, ...] = _key("Assumptions to show in reports.", ())
