"""Node-link JSON, as networkx, D3 and TopoHub write it."""

from typing import Any

from scenarios.files.error_list import Problems
from scenarios.files.sizes import check_count
from scenarios.readers.fields.headings import Implied
from scenarios.readers.fields.records import Reading, Record
from scenarios.readers.graphs.graph import RawGraph, flattened


def is_node_link(data: Any) -> bool:
    return (
        isinstance(data, dict)
        and "nodes" in data
        and ("links" in data or "edges" in data)
        and "network" not in data
    )


def read_node_link(data: dict[str, Any], reading: Reading) -> RawGraph:
    """Nodes, `links` or `edges`, and any demand matrix under `graph`."""
    problems = reading.problems
    if data.get("links") and data.get("edges"):
        problems.add((), "has both links and edges; keep one list.")
    directed = data.get("directed")
    graph = RawGraph(
        format="node-link JSON",
        directed=directed if isinstance(directed, bool) else None,
    )
    for index, place, entry in _entries(data, "nodes", problems):
        cells = flattened(entry) if isinstance(entry, dict) else {"id": entry}
        graph.nodes.append(Record(place, {"id": index} | cells))
    links = "edges" if data.get("edges") or "links" not in data else "links"
    for _, place, entry in _entries(data, links, problems):
        if isinstance(entry, dict):
            graph.edges.append(Record(place, flattened(entry)))
        else:
            problems.add(place, "must be a mapping with a source and a target.")
    _name_by_reference(graph, data["nodes"], reading)
    graph.demands = _demands(data.get("graph"), problems.origin)
    graph.units["rate_mbps"] = Implied("Mbit/s")
    if graph.demands and not reading.vocabulary.declared_unit("rate_mbps"):
        graph.notes.append("Demands state no unit: they are taken as Mbit/s.")
    graph.skip("Entries", _other_collections(data, bool(graph.demands)))
    problems.raise_any()
    return graph


def _entries(
    data: dict[str, Any], key: str, problems: Problems
) -> list[tuple[int, str, Any]]:
    if not isinstance(data[key], list):
        problems.add((key,), "must be a list.")
        raise problems.error()
    check_count(problems.origin, "nodes" if key == "nodes" else "links", len(data[key]))
    return [
        (index, problems.describe((key, index)), entry)
        for index, entry in enumerate(data[key])
    ]


def _other_collections(data: dict[str, Any], has_demands: bool) -> list[str]:
    """Lists and mappings beside the graph, which may be traffic or risk groups."""
    about = data.get("graph")
    inner = about.items() if isinstance(about, dict) else ()
    entries = data | {f"graph.{key}": value for key, value in inner}
    # TopoHub's `stats` follow from the graph.
    known = ["nodes", "links", "edges", "graph", "graph.stats"]
    known += ["graph.demands"] * has_demands
    return [
        key
        for key, value in entries.items()
        if key not in known and value and isinstance(value, (dict, list))
    ]


def _name_by_reference(graph: RawGraph, nodes: list[Any], reading: Reading) -> None:
    """Nodes with no id are referred to by position or, failing that, by name."""
    if not all(isinstance(node, dict) and "id" not in node for node in nodes):
        return
    vocabulary = reading.vocabulary
    ends = (
        edge.cells[heading.text]
        for edge in graph.edges
        for heading in vocabulary.headings(edge.cells, "link")
        if heading.field == "a"
    )
    held = vocabulary.held("id", "node")
    if (held and held.heading) or any(isinstance(end, str) for end in ends):
        for index, (place, cells) in enumerate(graph.nodes):
            own = vocabulary.headings(cells.keys() - {"id"}, "node")
            keys = [h.text for h in own if h.field == "id"]
            key = "name" if "name" in cells and not held else next(iter(keys), "")
            named = {k: v for k, v in cells.items() if k != key or held}
            graph.nodes[index] = Record(place, named | {"id": cells.get(key)})


def _demands(attributes: Any, origin: str) -> list[Record]:
    matrix = attributes.get("demands") if isinstance(attributes, dict) else None
    if not isinstance(matrix, dict):
        return []
    return [
        Record(
            f"{origin}, demand from {source!r} to {target!r}",
            {"source": source, "target": target, "demand": value},
        )
        for source, row in matrix.items()
        if isinstance(row, dict)
        for target, value in row.items()
    ]
