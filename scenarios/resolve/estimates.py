"""Filling the gaps in a network with defaults and estimates, and saying so."""

from collections import defaultdict
from collections.abc import Mapping

from scenarios.files.error_list import listed
from scenarios.model.geography import Position, great_circle_km, place_from_neighbours
from scenarios.model.scenario import FIBRE_MS_PER_KM, Link, Node
from scenarios.readers.raw_network import RawLink, RawNetwork
from scenarios.schema.network_keys import Defaults

_NOTES = {
    "cores": "No cores are given for {nodes}: {cores:g} each are assumed.",
    "processing_ms": "No processing time is given for {nodes}: "
    "{processing_ms:g} ms a request is assumed.",
    "capacity_mbps": "No capacity is given for {links}: "
    "{capacity_mbps:,.10g} Mbit/s is assumed.",
    "module": "No capacity is installed on {links}: "
    "one of the largest modules on offer is assumed.",
    "placed": "No coordinates are given for {nodes}: "
    "each is placed at the centre of its neighbours.",
    "length": "The delay of {links} is estimated from length, at {per_km} ms per km.",
    "distance": "The delay of {links} is estimated from great-circle distance, "
    "at {per_km} ms per km; real fibre runs further.",
    "latency_ms": "No latency, length or coordinates are given for {links}: "
    "{latency_ms:g} ms is assumed.",
}


def complete(
    draft: RawNetwork, defaults: Defaults
) -> tuple[tuple[Node, ...], tuple[Link, ...]]:
    """The finished nodes and links. What was assumed is added to the draft's notes."""
    filler = _Filler(draft, defaults)
    positions = filler.positions()
    nodes = tuple(
        Node(
            id=node.id,
            cores=filler.default("cores", node.id, node.cores),
            processing_ms=filler.default("processing_ms", node.id, node.processing_ms),
            lat=node.lat,
            lon=node.lon,
            position_estimated=node.position_estimated,
            site_cost=node.site_cost,
            core_cost=node.core_cost,
        )
        for node in draft.nodes
    )
    links = tuple(filler.link(link, positions) for link in draft.links)
    draft.notes += filler.notes()
    return nodes, links


class _Filler:
    """Supplies missing values and remembers, by kind, what needed them."""

    def __init__(self, draft: RawNetwork, defaults: Defaults) -> None:
        self.draft = draft
        self.defaults = defaults
        self.assumed: defaultdict[str, list[str]] = defaultdict(list)

    def default(self, key: str, element: str, given: float | None) -> float:
        if given is not None:
            return given
        # A default that the user sets is data, unless it patches a gap in a file.
        from_file = self.draft.format not in ("", "built-in")
        if from_file or key not in self.defaults.model_fields_set:
            self.assumed[key].append(element)
        return float(getattr(self.defaults, key))

    def positions(self) -> dict[str, Position]:
        draft = self.draft
        known = {
            node.id: (node.lat, node.lon)
            for node in draft.nodes
            if node.lat is not None and node.lon is not None
        }
        if not draft.format and all(
            link.latency_ms is not None or link.length_km is not None
            for link in draft.links
        ):
            return known
        placed = place_from_neighbours(known, ((k.a, k.b) for k in draft.links))
        for node in draft.nodes:
            if node.id in placed:
                node.lat, node.lon = placed[node.id]
                node.position_estimated = True
                self.assumed["placed"].append(node.id)
        return known | placed

    def link(self, link: RawLink, positions: Mapping[str, Position]) -> Link:
        name = link.id or f"{link.a}-{link.b}"
        latency_ms, length_km = link.latency_ms, link.length_km
        if latency_ms is None:
            if length_km is not None:
                self.assumed["length"].append(name)
            elif link.a in positions and link.b in positions:
                ends = positions[link.a], positions[link.b]
                length_km = round(great_circle_km(*ends), 3)
                self.assumed["distance"].append(name)
            if length_km is not None:
                latency_ms = round(length_km * FIBRE_MS_PER_KM, 9)
        capacity_mbps = link.capacity_mbps
        default_is_chosen = "capacity_mbps" in self.defaults.model_fields_set
        if capacity_mbps is None and link.module_mbps and not default_is_chosen:
            capacity_mbps = link.module_mbps
            self.assumed["module"].append(name)
        return Link(
            id=name,
            a=link.a,
            b=link.b,
            latency_ms=self.default("latency_ms", name, latency_ms),
            capacity_mbps=self.default("capacity_mbps", name, capacity_mbps),
            length_km=length_km,
            mbps_cost=link.mbps_cost,
        )

    def notes(self) -> list[str]:
        return [
            note.format(
                nodes=_share(self.assumed[kind], len(self.draft.nodes), "nodes"),
                links=_share(self.assumed[kind], len(self.draft.links), "links"),
                per_km=FIBRE_MS_PER_KM,
                **dict(self.defaults),
            )
            for kind, note in _NOTES.items()
            if self.assumed[kind]
        ]


def _share(ids: list[str], total: int, plural: str) -> str:
    if len(ids) == total:
        return f"the {plural}"
    return f"{len(ids):,} of {total:,} {plural} ({listed(ids, 3)})"
