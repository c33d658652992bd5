"""Filling the gaps in a network with defaults and estimates, and saying so."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from scenarios.files.error_list import listed
from scenarios.files.notes import warning
from scenarios.model.geography import Position, great_circle_km, place_from_neighbours
from scenarios.model.scenario import FIBRE_MS_PER_KM, Link, Node
from scenarios.readers.raw_network import RawLink, RawNetwork
from scenarios.schema.network_keys import Defaults

_LIGHT_KM_PER_MS = 299.792458
# Coordinates are often a city's, and delays rounded.
_SLACK_KM, _SLACK = 20, 0.9
_NOTES = {
    "cores": "No cores are {node_given} for {nodes}: {cores}.",
    "processing_ms": "No processing time is {node_given} for {nodes}: "
    "{processing_ms:g} ms a request is assumed.",
    "capacity_mbps": "No capacity is {link_given} for {links}: {capacity_mbps}.",
    "module": "No capacity is installed on {links}: "
    "one of the largest modules on offer is assumed.",
    "placed": "No coordinates are {node_given} for {nodes}: "
    "each is placed at the centre of its neighbours.",
    "length": "The delay of {links} is estimated from length, at {per_km} ms per km.",
    "distance": "The delay of {links} is estimated from great-circle distance, "
    "at {per_km} ms per km; real fibre runs further.",
    "latency_ms": "No latency, length or coordinates are {link_given} for {links}: "
    "{latency_ms:g} ms is assumed.",
    "too_quick": warning(
        "The delay of {links} is less than light would take between "
        "the file's own coordinates. Check its unit; network.fields can set another."
    ),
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
            resources={**defaults.resources, **node.resources},
        )
        for node in draft.nodes
    )
    links = tuple(filler.link(link, positions) for link in draft.links)
    filler.check_delays(nodes, links)
    draft.notes += filler.notes()
    return nodes, links


class _Filler:
    """Supplies missing values and remembers, by kind, what needed them."""

    def __init__(self, draft: RawNetwork, defaults: Defaults) -> None:
        self.draft = draft
        self.defaults = defaults
        self.from_file = draft.format not in ("", "built-in")
        self.assumed: defaultdict[str, list[str]] = defaultdict(list)

    def default(self, key: str, element: str, given: float | None) -> float:
        if given is not None:
            return given
        # A default that the user sets is data, unless it patches a gap in a file.
        if self.from_file or key not in self.defaults.model_fields_set:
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
            reverse_capacity_mbps=link.reverse_capacity_mbps,
        )

    def check_delays(self, nodes: Iterable[Node], links: Iterable[Link]) -> None:
        """A delay quicker than light is nearly always in the wrong unit."""
        at = {
            node.id: (node.lat, node.lon)
            for node in nodes
            if node.lat is not None
            and node.lon is not None
            and not node.position_estimated
        }
        for link in links if self.from_file else ():
            if link.a in at and link.b in at:
                km = _SLACK * great_circle_km(at[link.a], at[link.b]) - _SLACK_KM
                if link.latency_ms * _LIGHT_KM_PER_MS < km:
                    self.assumed["too_quick"].append(link.id)

    def notes(self) -> list[str]:
        values = dict(self.defaults)
        for key, form in (
            ("cores", "{:g} each are assumed"),
            ("capacity_mbps", "{:,.10g} Mbit/s is assumed"),
        ):
            limited = values[key] < math.inf
            values[key] = form.format(values[key]) if limited else "no limit is assumed"
        # An attribute that was not used may be the very thing that seems to be missing.
        for kind in ("node", "link"):
            unsure = kind in self.draft.has_unused
            values[f"{kind}_given"] = "recognised" if unsure else "given"
        return [
            note.format(
                nodes=_share(self.assumed[kind], len(self.draft.nodes), "nodes"),
                links=_share(self.assumed[kind], len(self.draft.links), "links"),
                per_km=FIBRE_MS_PER_KM,
                **values,
            )
            for kind, note in _NOTES.items()
            if self.assumed[kind]
        ]


def _share(ids: list[str], total: int, plural: str) -> str:
    if len(ids) == total:
        return f"the {plural}"
    return f"{len(ids):,} of {total:,} {plural} ({listed(ids, 3)})"
