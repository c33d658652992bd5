"""GraphML, as the Topology Zoo, networkx, Gephi and yEd write it."""

from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

from scenarios.files.error_list import Problems
from scenarios.readers.fields.records import Record
from scenarios.readers.graphs.graph import RawGraph


def read_graphml(root: Element, problems: Problems) -> RawGraph:
    """The file's one graph; the nodes of groups within it are taken as its own."""
    graphs = root.findall("graph")
    if len(graphs) != 1:
        problems.add((), f"holds {len(graphs)} graphs; it must hold one.")
    elif root.find(".//hyperedge") is not None:
        problems.add((), "has hyperedges; a link must have exactly two ends.")
    problems.raise_any()
    keys = {key.get("id"): key for key in root.findall("key")}
    sites = [node for node in root.iter("node") if node.find("graph") is None]
    return RawGraph(
        format="GraphML",
        directed=graphs[0].get("edgedefault") == "directed",
        nodes=_records(sites, "node", keys, problems),
        edges=_records(list(root.iter("edge")), "edge", keys, problems),
    )


def _records(
    elements: list[Element],
    tag: str,
    keys: Mapping[str | None, Element],
    problems: Problems,
) -> list[Record]:
    names = {own: key.get("attr.name") or own or "" for own, key in keys.items()}
    defaults = {
        names[own]: key.findtext("default")
        for own, key in keys.items()
        if key.get("for", "all") in (tag, "all") and key.findtext("default")
    }
    records = []
    for number, element in enumerate(elements, 1):
        cells: dict[str, Any] = dict(defaults)
        for data in element.findall("data"):
            own = data.get("key", "")
            cells[names.get(own, own)] = data.text
        if drawn := element.findtext("data//NodeLabel"):
            cells.setdefault("label", drawn)
        cells |= element.attrib
        records.append(Record(f"{problems.origin}, {tag} number {number}", cells))
    return records
