"""The keys of services, chains and the workload."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from scenarios.files.lists import read_factors, read_steps
from scenarios.files.values import MBPS, PLAIN
from scenarios.limits import MAX_CHAINS, MAX_FUNCTIONS_PER_CHAIN
from scenarios.model.settings import (
    Amount,
    Count,
    Fraction,
    Id,
    Mbps,
    Milliseconds,
    Mode,
    NonNegative,
    Scheme,
    Section,
    typed_in,
)
from scenarios.schema.sections import Heading, Ids, key


def _equal_shares(value: Any) -> Any:
    value = read_steps(value)
    return dict.fromkeys(map(str, value), 1) if isinstance(value, list) else value


def _unspaced(value: Any) -> Any:
    return value.replace(" ", "") if isinstance(value, str) else value


Functions = Annotated[
    tuple[Id, ...],
    Field(max_length=MAX_FUNCTIONS_PER_CHAIN),
    BeforeValidator(read_steps),
]
Factor = Annotated[float, Field(gt=0, le=1000), typed_in(PLAIN)]
Factors = Annotated[tuple[Factor, ...], BeforeValidator(read_factors)]
Share = Annotated[float, Field(ge=1e-9), typed_in(PLAIN)]
Mix = Annotated[dict[Id, Amount], BeforeValidator(_equal_shares)]
Seed = Annotated[int, Field(ge=0), typed_in(PLAIN)]
Priority = Annotated[int, typed_in(PLAIN)]
ReturnMbps = Annotated[NonNegative, typed_in(MBPS)]


class AvoidEntry(Heading):
    """What neither side of a chain may use. A list alone is of `elements`."""

    nodes: Ids = key("Ids of nodes.", ())
    links: Ids = key("Ids of links.", ())
    elements: Ids = key("Ids of either.", ())

    @model_validator(mode="before")
    @classmethod
    def _bare_list(cls, data: Any) -> Any:
        return data if isinstance(data, dict | AvoidEntry) else {"elements": data}


class Service(Section):
    """A kind of traffic that chains can name.

    It needs `functions` and `per_user_mbps`, unless it changes a built-in one.
    """

    functions: Functions = key("The functions, in order.", ())
    per_user_mbps: Mbps = key("The rate of one user.", 1)
    max_latency_ms: Milliseconds | None = key("Latency budget; null: none.")
    max_outage_ms: Milliseconds | None = key("Longest acceptable switchover.")
    min_availability: Fraction | None = key("Share of time up: 0.9999 or 99.99%.")
    scheme: Scheme | None = key("Its protection in a mixed plan.")
    return_per_user_mbps: ReturnMbps = key("The rate of one user's replies.", 0)
    priority: Priority = key("Higher chains are served and protected first.", 0)
    avoid: AvoidEntry = key("What neither side may use.", AvoidEntry())


class ChainEntry(Section):
    """Traffic that must pass functions in order. Its own keys beat its service's."""

    id: Id | None = key("The chain's name; by default c1, c2 and so on.")
    source: Id = Field(description="The node where the traffic enters.")
    target: Id = Field(description="The node where it leaves.")
    service: Id | None = key("web, video, voip, gaming, or one under `services`.")
    users: Share | None = key("Users of the service, which set the rate.")
    functions: Functions | None = key("The functions, in order.")
    rate_mbps: Mbps | None = key("The rate before the first function.")
    max_latency_ms: Milliseconds | None = key("Latency budget; null: none.")
    compression: Factors = key("A rate factor for each function.", ())
    max_outage_ms: Milliseconds | None = key("Longest acceptable switchover.")
    min_availability: Fraction | None = key("Share of time up: 0.9999 or 99.99%.")
    scheme: Scheme | None = key("Its protection in a mixed plan.")
    mode: Annotated[Mode, BeforeValidator(_unspaced)] | None = key(
        "The protection mode that this chain always uses."
    )
    return_mbps: ReturnMbps | None = key("Replies, back through the same hosts.")
    priority: Priority | None = key("Higher chains are served and protected first.")
    avoid: AvoidEntry | None = key("What neither side may use.")


class Drawn(Heading):
    """The settings of any chains whose services are drawn at random."""

    mix: Mix | None = key("Each service's share; by default the built-in four alike.")
    exact_mix: bool = key("Keep to the shares; if false, draw each chain alone.", True)
    seed: Seed = key("The same seed gives the same chains.", 1)
    compression: Literal["none", "random"] = key(
        "`random` draws each function's factor from (0, 1].", "none"
    )
    fit: bool = key("Keep distances and rates within what the network can do.", False)
    total_mbps: Mbps | None = key("Scale all rates alike, so that they sum to this.")
    max_utilisation: Fraction | None = key(
        "Scale rates down until two copies of each chain fill no link beyond this."
    )
    stretch_budgets: bool = key(
        "Raise latency budgets that are too tight for the network's size.", False
    )


class Generate(Drawn):
    """Chains between pairs of connected nodes."""

    count: Annotated[int, Field(ge=1, le=MAX_CHAINS), typed_in(PLAIN)] = Field(
        description="How many chains; for a gravity matrix, the most."
    )
    matrix: Literal["random", "gravity"] = key(
        "Random pairs, or the busiest pairs of a gravity matrix.", "random"
    )
    users: Share = key("Users of each chain, or of the mean one under gravity.", 400)
    endpoints: tuple[Id, ...] = key("The nodes to draw from; by default all.", ())


class Demands(Drawn):
    """A chain for each demand in the network's file, with a service from the mix."""

    scale: Share = key("Mbit/s for each unit of demand.", 1)


class Workload(Heading):
    """Chains to add to those listed."""

    table: str | None = key("A CSV, TSV or xlsx table of chains.")
    demands: Demands | None = key("Make chains from the source's demands.")
    limit: Count | None = key("Keep only so many of the largest rows or demands.")
    generate: Generate | None = key("Draw chains at random.")
