"""Node-link JSON, as networkx, D3 and TopoHub write it."""

from typing import Any

from scenarios.files.error_list import Problems
from scenarios.readers.fields.headings import recognise
from scenarios.readers.fields.records import Record
from scenarios.readers.graphs.graph import RawGraph


def is_node_link(data: Any) -> bool:
    return (
        isinstance(data, dict)
        and "nodes" in data
        and ("links" in data or "edges" in data)
        and "network" not in data
    )


def read_node_link(data: dict[str, Any], problems: Problems) -> RawGraph:
    """Nodes, `links` or `edges`, and any demand matrix under `graph`."""
    if data.get("links") and data.get("edges"):
        problems.add((), "has both links and edges; keep one list.")
    directed = data.get("directed")
    graph = RawGraph(
        format="node-link JSON",
        directed=directed if isinstance(directed, bool) else None,
    )
    for index, place, entry in _entries(data, "nodes", problems):
        cells = entry if isinstance(entry, dict) else {"id": entry}
        graph.nodes.append(Record(place, {"id": index} | cells))
    links = "edges" if data.get("edges") or "links" not in data else "links"
    for _, place, entry in _entries(data, links, problems):
        if isinstance(entry, dict):
            graph.edges.append(Record(place, _with_ends(entry)))
        else:
            problems.add(place, "must be a mapping with a source and a target.")
    _name_by_reference(graph, data["nodes"])
    graph.demands = _demands(data.get("graph"), problems.origin)
    if graph.demands:
        graph.notes.append("Demands state no unit: they are taken as Mbit/s.")
    problems.raise_any()
    return graph


def _entries(
    data: dict[str, Any], key: str, problems: Problems
) -> list[tuple[int, str, Any]]:
    if not isinstance(data[key], list):
        problems.add((key,), "must be a list.")
        raise problems.error()
    return [
        (index, problems.describe((key, index)), entry)
        for index, entry in enumerate(data[key])
    ]


def _with_ends(entry: dict[str, Any]) -> dict[str, Any]:
    ends = {
        heading.field: value
        for key, value in entry.items()
        if (heading := recognise(key, "demand"))
        and heading.field in ("source", "target")
    }
    return ends | entry


def _name_by_reference(graph: RawGraph, nodes: list[Any]) -> None:
    """Nodes with no id are referred to by position or, failing that, by name."""
    unkeyed = all(isinstance(node, dict) and "id" not in node for node in nodes)
    if unkeyed and any(isinstance(e.cells.get("source"), str) for e in graph.edges):
        graph.nodes = [
            Record(place, {**cells, "id": cells.get("name", cells.get("label"))})
            for place, cells in graph.nodes
        ]


def _demands(attributes: Any, origin: str) -> list[Record]:
    matrix = attributes.get("demands") if isinstance(attributes, dict) else None
    if not isinstance(matrix, dict):
        return []
    return [
        Record(
            f"{origin}, demand from {source!r} to {target!r}",
            {"source": source, "target": target, "rate_mbps": value},
        )
        for source, row in matrix.items()
        if isinstance(row, dict)
        for target, value in row.items()
    ]
