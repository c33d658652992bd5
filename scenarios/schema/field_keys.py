"""The keys that say which heading or attribute of a file holds each field."""

from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, model_validator

from scenarios.files.values import (
    DEGREES,
    HOURS,
    KM,
    MBPS,
    MS,
    PLAIN,
    SHARE,
    Unit,
    split_resource,
)
from scenarios.model.settings import Id, Section
from scenarios.schema.sections import Heading, besides_cores, key

RESOURCE = "resources."


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, (str, int, float)) else value


class Held(Section):
    """Where a file holds a field. A heading alone, or a list of them, will do."""

    heading: Annotated[tuple[Id, ...], BeforeValidator(as_list)] | None = key(
        "The heading or attribute; several, for the worst of them; [] for none."
    )
    unit: str | None = key("The unit of its bare numbers, such as Gbit/s or us.")

    @model_validator(mode="before")
    @classmethod
    def _bare_heading(cls, data: Any) -> Any:
        return data if isinstance(data, dict) else {"heading": data}


def _check_unit(unit: Unit, held: Held) -> Held:
    if held.unit is None or unit.factor(held.unit) is not None:
        return held
    if unit is PLAIN:
        raise ValueError("takes no unit")
    raise ValueError(f"the unit {held.unit!r} does not convert to {unit.name}")


def _check_resources(resources: dict[str, Held]) -> dict[str, Held]:
    for name, held in besides_cores(resources).items():
        _check_unit(split_resource(name)[1], held)
    return resources


Plain = Annotated[Held, AfterValidator(partial(_check_unit, PLAIN))]
Rate = Annotated[Held, AfterValidator(partial(_check_unit, MBPS))]
Time = Annotated[Held, AfterValidator(partial(_check_unit, MS))]
Hours = Annotated[Held, AfterValidator(partial(_check_unit, HOURS))]
Length = Annotated[Held, AfterValidator(partial(_check_unit, KM))]
Angle = Annotated[Held, AfterValidator(partial(_check_unit, DEGREES))]
Fraction = Annotated[Held, AfterValidator(partial(_check_unit, SHARE))]


class Fields(Heading):
    """Headings and attributes of the sources and the chain table, by what they hold."""

    a: Plain | None = key("One end of a link; the source of a demand or chain.")
    b: Plain | None = key("Its other end; the target of a demand or chain.")
    capacity_mbps: Rate | None = key("A link's capacity.")
    reverse_capacity_mbps: Rate | None = key("Its capacity from b to a.")
    latency_ms: Time | None = key("A link's one-way delay.")
    round_trip_ms: Time | None = key("A link's round-trip time; half is its delay.")
    length_km: Length | None = key("A link's length.")
    risk_groups: Plain | None = key("The risk groups of a link or node.")
    cores: Plain | None = key("A node's CPU cores.")
    resources: Annotated[dict[Id, Held], AfterValidator(_check_resources)] = key(
        "A node's other resources, by their names.", {}
    )
    processing_ms: Time | None = key("A node's time over one request.")
    lat: Angle | None = key("A node's latitude.")
    lon: Angle | None = key("A node's longitude.")
    rate_mbps: Rate | None = key("The rate of a demand or chain.")
    node_id: Plain | None = key("A node's name.")
    link_id: Plain | None = key("A link's name.")
    chain_id: Plain | None = key("A chain's name.")
    reverse_id: Plain | None = key("The name of a link's other direction.")
    status: Plain | None = key("A link's or node's; one not in service is left out.")
    failures_per_year: Plain | None = key("A link's or node's rate of failure.")
    mttf_hours: Hours | None = key("Its mean time to failure.")
    repair_hours: Hours | None = key("Its mean time to repair.")
    availability: Fraction | None = key("Its share of time up.")
    unavailability: Fraction | None = key("Its share of time down.")
    time: Plain | None = key("When a demand or chain has this rate; its peak is used.")
    role: Plain | None = key("A node's type; an amplifier or splice forwards only.")
    site_cost: Plain | None = key("A node's price for being active.")
    core_cost: Plain | None = key("A node's price for each core.")
    mbps_cost: Plain | None = key("A link's price for each Mbit/s reserved.")
    service: Plain | None = key("A chain's service.")
    users: Plain | None = key("A chain's users.")
    functions: Plain | None = key("A chain's functions.")
    compression: Plain | None = key("A chain's rate factors.")
    max_latency_ms: Time | None = key("A chain's latency budget.")
    max_outage_ms: Time | None = key("A chain's longest acceptable switchover.")
    min_availability: Fraction | None = key("A chain's share of time up.")
    scheme: Plain | None = key("A chain's protection in a mixed plan.")
    mode: Plain | None = key("A chain's protection mode.")
    return_mbps: Rate | None = key("A chain's replies.")
    priority: Plain | None = key("A chain's priority.")
    avoid: Plain | None = key("The nodes and links that a chain avoids.")
    avoid_nodes: Plain | None = key("The nodes alone.")
    avoid_links: Plain | None = key("The links alone.")

    def by_field(self) -> dict[str, Held]:
        """What is declared, with a resource's field as `resources.NAME`."""
        plain = {name: held for name, held in self if isinstance(held, Held)}
        return plain | {f"{RESOURCE}{n}": held for n, held in self.resources.items()}
