"""A network as its file gives it, before defaults and estimates fill the gaps."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from scenarios.files.yaml_and_json import Place
from scenarios.schema.workload_keys import ChainEntry


@dataclass(kw_only=True)
class FailureFigures:
    """Whichever an element's file gives. `mttf_hours` is the mean time to failure."""

    failures_per_year: float | None = None
    mttf_hours: float | None = None
    repair_hours: float | None = None
    availability: float | None = None


@dataclass(kw_only=True)
class RawNode(FailureFigures):
    id: str
    cores: float | None = None
    processing_ms: float | None = None
    lat: float | None = None
    lon: float | None = None
    position_estimated: bool = False
    site_cost: float | None = None
    core_cost: float | None = None
    resources: Mapping[str, float] = field(default_factory=dict)
    risk_groups: tuple[str, ...] = ()
    role: str | None = None
    status: tuple[str, ...] = ()


@dataclass(kw_only=True)
class RawLink(FailureFigures):
    """`module_mbps` is capacity on offer for a link that has none installed.

    `directed` is set where a link says for itself whether it is one direction.
    `file_id`, `reverse_id` and the row's `cells` serve to find its other direction.
    """

    a: str
    b: str
    id: str | None = None
    latency_ms: float | None = None
    length_km: float | None = None
    capacity_mbps: float | None = None
    reverse_capacity_mbps: float | None = None
    module_mbps: float | None = None
    mbps_cost: float | None = None
    risk_groups: tuple[str, ...] = ()
    status: tuple[str, ...] = ()
    directed: bool | None = None
    place: str = ""
    file_id: str | None = None
    reverse_id: str | None = None
    cells: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def capacities_from(self, end: str) -> tuple[float | None, float | None]:
        """Its capacity and any reverse capacity, were this end its `a`."""
        forth, back = self.capacity_mbps, self.reverse_capacity_mbps
        return (forth, back) if end == self.a or back is None else (back, forth)


class LinkMatrix(NamedTuple):
    """A matrix's nodes, and a link for each pair that has a value of its `field`."""

    place: str
    field: str
    nodes: list[str]
    links: list[RawLink]


class Demand(NamedTuple):
    """Traffic between two nodes. Few files say what functions or delay it needs."""

    id: str | None
    source: str
    target: str
    rate_mbps: float
    functions: tuple[str, ...] | None = None
    max_latency_ms: float | None = None


@dataclass(kw_only=True)
class RawNetwork:
    """What one or more network files hold. `directed` is None where they do not say.

    `headings` are all the columns and attributes met, and `has_unused` the kinds of
    element that had one that was not used. With `loose_ids`, link ids may repeat.
    `chain_times` has, by place, the time for which a chain's row gives its rate.
    """

    format: str = ""
    loose_ids: bool = False
    lists_links_once: bool = False
    headings: set[str] = field(default_factory=set)
    has_unused: set[str] = field(default_factory=set)
    matrices: list[LinkMatrix] = field(default_factory=list)
    directed: bool | None = None
    nodes: list[RawNode] = field(default_factory=list)
    links: list[RawLink] = field(default_factory=list)
    group_figures: dict[str, FailureFigures] = field(default_factory=dict)
    demands: list[Demand] = field(default_factory=list)
    chains: list[tuple[Place | str, ChainEntry]] = field(default_factory=list)
    chain_times: dict[Place | str, tuple[str, ...]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


class Names:
    """Hands out ids, adding `#2`, `#3` and so on to one that is taken."""

    def __init__(self, taken: set[str] | None = None) -> None:
        self.taken = taken or set()
        self._last: dict[str, int] = {}

    def fresh(self, wanted: str) -> str:
        name = wanted
        while name in self.taken:
            self._last[wanted] = self._last.get(wanted, 1) + 1
            name = f"{wanted}#{self._last[wanted]}"
        self.taken.add(name)
        return name
