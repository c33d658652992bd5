"""Net2Plan's n2p files: the default layer, with its demands and risk groups."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element

from scenarios.files.error_list import counted
from scenarios.files.values import MBPS, PLAIN
from scenarios.model.scenario import FIBRE_MS_PER_KM
from scenarios.readers.fields.headings import Implied
from scenarios.readers.fields.records import Reading, Record
from scenarios.readers.graphs.graph import RawGraph
from scenarios.readers.raw_network import Names

_RENAMED = {
    "xCoord": "x",
    "yCoord": "y",
    "originNodeId": "source",
    "destinationNodeId": "target",
    "ingressNodeId": "source",
    "egressNodeId": "target",
}
_UNITS = {
    "capacity_mbps": ("linkCapacityUnitsName", "capacity"),
    "rate_mbps": ("demandTrafficUnitsName", "offeredTraffic"),
}
_Groups = Mapping[tuple[str, str], list[str]]


def is_net2plan(root: Element) -> bool:
    return root.tag == "network" and root.find("layer") is not None


def read_net2plan(root: Element, reading: Reading) -> RawGraph:
    """Links are one for each direction. A node's resources count as its attributes."""
    layers = root.findall("layer")
    layer = next((k for k in layers if k.get("isDefaultLayer") == "true"), layers[0])
    graph = RawGraph(format="Net2Plan", directed=True, xy="usually")
    groups = _risk_groups(root, layer, graph.notes)
    resources = _resources(root)
    for parent, tag, records in (
        (root, "node", graph.nodes),
        (layer, "link", graph.edges),
        (layer, "demand", graph.demands),
    ):
        for number, element in enumerate(parent.findall(tag), 1):
            cells, own = _cells(element), element.get("id", "")
            if tag == "node":
                cells |= resources.get(own, {})
            if (tag, own) in groups:
                cells["srlg"] = groups[tag, own]
            place = f"{reading.problems.origin}, {tag} number {number}"
            records.append(Record(place, cells))
    _settle_units(graph, layer, reading)
    others = (k.get("name") or k.get("id", "") for k in layers if k is not layer)
    graph.skip("Layers", others)
    known = ("node", "layer", "link", "demand", "srg", "resource", "attribute", "tag")
    rest = (e for e in (*root, *layer) if e.tag not in known and (len(e) or e.attrib))
    graph.skip("Elements", (element.tag for element in rest))
    return graph


def _cells(element: Element) -> dict[str, Any]:
    cells: dict[str, Any] = {
        child.get("key", child.tag): child.get("value", child.tag) for child in element
    }
    cells |= {_RENAMED.get(key, key): value for key, value in element.items() if value}
    if cells.get("isUp") == "true":
        del cells["isUp"]
    with suppress(ValueError):
        if PLAIN.read(cells.get("capacity")) == 0:  # Left for an algorithm to size.
            del cells["capacity"]
    with suppress(ValueError):
        km_per_s = PLAIN.read(cells.get("propagationSpeedInKmPerSecond"))
        if km_per_s > 0:
            if 1000 / km_per_s != FIBRE_MS_PER_KM:
                km = PLAIN.read(cells.get("lengthInKm"))
                cells["latency_ms"] = round(1000 * km / km_per_s, 9)
            del cells["propagationSpeedInKmPerSecond"]
    return cells


def _resources(root: Element) -> dict[str, dict[str, float]]:
    """By node, how much it has of each type of resource, such as CPU."""
    totals: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for resource in root.findall("resource"):
        own, kind = totals[resource.get("hostNodeId", "")], resource.get("type", "")
        with suppress(ValueError):
            own[kind] = own.get(kind, 0) + PLAIN.read(resource.get("capacity"))
    return totals


def _risk_groups(root: Element, layer: Element, notes: list[str]) -> _Groups:
    """The groups of each node and link, by its tag and id."""
    own = {("node", node.get("id")) for node in root.findall("node")}
    own |= {("link", link.get("id")) for link in layer.findall("link")}
    groups: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    names, elsewhere = Names(), 0
    for group in root.findall("srg"):
        name = names.fresh(group.get("name") or f"srg-{group.get('id')}")
        members = [
            (tag, member)
            for tag in ("node", "link")
            for member in group.get(f"{tag}s", "").split()
        ]
        elsewhere += not members or not own.issuperset(members)
        for member in members:
            groups[member].append(name)
    if groups:
        notes.append("The risk groups' own failure and repair times are not used.")
    if elsewhere:
        notes.append(
            "With members in another layer, or none listed, and so not used in full: "
            f"{counted(elsewhere, 'risk group')}."
        )
    return groups


def _settle_units(graph: RawGraph, layer: Element, reading: Reading) -> None:
    """A layer may count in anything, such as frequency slots; only rates are used."""
    for key, (named_by, attribute) in _UNITS.items():
        unit = layer.get(named_by, "").strip()
        if MBPS.factor(unit):
            graph.units[key] = Implied(unit)
        elif unit and not reading.vocabulary.declared_unit(key):
            records = graph.edges if key == "capacity_mbps" else graph.demands
            if any(attribute in record.cells for record in records):
                graph.notes.append(
                    f"{attribute!r} is in {unit[:40]!r}, which is no bit rate, so it "
                    "is not used. To use it, add under network, for example: "
                    f"fields: {{{key}: {{unit: Gbit/s}}}}"
                )
            graph.has_skipped = True
            records[:] = [
                Record(place, {k: v for k, v in cells.items() if k != attribute})
                for place, cells in records
                if key == "capacity_mbps"
            ]
