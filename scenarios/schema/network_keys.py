"""The keys under `network`."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from scenarios.files.values import DEGREES, KM
from scenarios.limits import MAX_LINKS, MAX_NODES
from scenarios.model.settings import (
    Amount,
    Capacity,
    Cores,
    Id,
    Milliseconds,
    NonNegative,
    Section,
    typed_in,
)
from scenarios.schema.field_keys import Fields, as_list
from scenarios.schema.sections import Heading, Stocks, key

EVERY_FILE = "*"


def _for_every_file(value: Any) -> Any:
    return {EVERY_FILE: value} if isinstance(value, str) else value


Latitude = Annotated[float, Field(ge=-90, le=90), typed_in(DEGREES)]
Longitude = Annotated[float, Field(ge=-180, le=360), typed_in(DEGREES)]
Kilometres = Annotated[NonNegative, typed_in(KM)]


class Defaults(Section):
    """Values for the nodes and links that do not give their own."""

    cores: Cores = key("CPU cores of a node, or unlimited; 0 forwards only.", 10)
    processing_ms: Milliseconds = key("Time a node takes over one request.", 4)
    capacity_mbps: Capacity = key("Capacity of a link each way, or unlimited.", 2500)
    latency_ms: Milliseconds = key(
        "Delay of a link with no latency, length or coordinates.", 1
    )
    resources: Stocks = key("What a node has besides cores, by name.", {})


class NodeEntry(Section):
    """A site. Beside `source`, it changes the node with this id or adds one."""

    id: Id = Field(description="The node's name.")
    cores: Cores | None = key("CPU cores, or unlimited; 0 forwards only.")
    processing_ms: Milliseconds | None = key("Time taken over one request.")
    lat: Latitude | None = key("Latitude in degrees.")
    lon: Longitude | None = key("Longitude in degrees.")
    position_estimated: bool = key("The position is a guess from neighbours.", False)
    site_cost: Amount | None = key("Its own price for being active.")
    core_cost: Amount | None = key("Its own price for each core.")
    resources: Stocks | None = key("What it has besides cores, by name.")

    @model_validator(mode="before")
    @classmethod
    def _bare_id(cls, data: Any) -> Any:
        return {"id": data} if isinstance(data, (str, int, float)) else data


class LinkEntry(Section):
    """A two-way link. Beside `source`, it changes the link with this id or adds one."""

    id: Id | None = key("The link's name; by default its ends, as in A-B.")
    a: Id | None = key("The node at one end.")
    b: Id | None = key("The node at the other end.")
    latency_ms: Milliseconds | None = key("One-way delay.")
    length_km: Kilometres | None = key("Without a latency, costs 0.005 ms per km.")
    capacity_mbps: Capacity | None = key("Capacity in each direction, or unlimited.")
    reverse_capacity_mbps: Capacity | None = key("Its capacity from b to a.")
    mbps_cost: Amount | None = key("Its own price for each Mbit/s reserved.")


class RiskGroupEntry(Section):
    """Links and nodes that one event takes down together."""

    id: Id = Field(description="The group's name.")
    links: tuple[Id, ...] = key("Ids of its links.", ())
    nodes: tuple[Id, ...] = key("Ids of its nodes.", ())


class Network(Heading):
    """Nodes and links: read from `source`, listed, or both."""

    source: Annotated[tuple[str, ...], BeforeValidator(as_list)] = key(
        "nsfnet, topohub:NAME, or files relative to this one.", ()
    )
    encoding: str | None = key("Code page of unmarked files, such as cp1250.")
    reverse_links: Literal["auto", "merge", "keep", "each-way"] = key(
        "Whether a source's A-B and B-A are one link (merge), one with a capacity "
        "for each direction (each-way), or two (keep).",
        "auto",
    )
    fields: Fields = key("Which heading or attribute holds a field.", Fields())
    matrix: Annotated[dict[str, str], BeforeValidator(_for_every_file)] = key(
        "What a bare matrix holds, such as traffic or length (mi); or that, by file.",
        {},
    )
    demands_from: str | None = key("The one source whose demands are used.")
    layer: Id | None = key("The name or id of the Net2Plan layer to read.")
    statuses: dict[Id, Literal["in", "out"]] = key(
        "Whether each of a file's own words for a status means in or out of service.",
        {},
    )
    defaults: Defaults = key("Values for whatever gives none.", Defaults())
    nodes: tuple[NodeEntry, ...] = Field(
        default=(), max_length=MAX_NODES, description="Sites."
    )
    links: tuple[LinkEntry, ...] = Field(
        default=(), max_length=MAX_LINKS, description="Links; parallel ones are kept."
    )
    risk_groups: tuple[RiskGroupEntry, ...] = key("What fails together.", ())
