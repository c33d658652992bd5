"""What the graph formats share: nodes by key, edges between keys, and attributes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from scenarios.files.error_list import Problems, counted, listed
from scenarios.files.values import PLAIN, line_rate_mbps, read_id
from scenarios.readers.fields import positions
from scenarios.readers.fields.headings import recognise
from scenarios.readers.fields.records import Record, read_records
from scenarios.readers.raw_network import Demand, Names, RawLink, RawNetwork, RawNode

# Ids such as 7, n7 and edge_7 only count; a label or the two ends say more.
_COUNTER = re.compile(r"(n|e|edge_?|link_)?[0-9]+", re.IGNORECASE)
_NO_LABEL = (None, "", "None", "?")


@dataclass(kw_only=True)
class RawGraph:
    """A parsed file. Nodes have an `id`; edges and demands a `source` and `target`.

    `xy` is what the format promises of `x` and `y`: degrees, usually degrees, or
    nothing at all. With `own_ids`, even ids that only count are kept.
    """

    format: str
    directed: bool | None
    nodes: list[Record] = field(default_factory=list)
    edges: list[Record] = field(default_factory=list)
    demands: list[Record] = field(default_factory=list)
    xy: Literal["degrees", "usually", "unknown", "pixels"] = "unknown"
    own_ids: bool = False
    notes: list[str] = field(default_factory=list)


def draft_graph(graph: RawGraph, problems: Problems) -> RawNetwork:
    """Name the nodes, read the attributes, and check what the edges refer to."""
    draft = RawNetwork(format=graph.format, directed=graph.directed, notes=graph.notes)
    names = _node_names(graph, problems, draft.notes)
    problems.raise_any()
    records = [_attributes(record, "node") for record in graph.nodes]
    nodes = read_records(records, "node", problems, draft.notes)
    for name, (_, fields) in zip(names.values(), nodes, strict=True):
        if "lat" not in fields or "lon" not in fields:
            fields |= {"lat": None, "lon": None}
        draft.nodes.append(RawNode(id=name, **fields))
    _add_links(draft, graph, names, problems)
    _add_positions(draft, graph)
    records = [_attributes(record, "demand") for record in graph.demands]
    demands = read_records(records, "demand", problems, draft.notes)
    for record, (place, fields) in zip(graph.demands, demands, strict=True):
        ends = _ends(record, names, problems)
        if "rate_mbps" not in fields:
            problems.lacks(place, "has no value.")
        elif ends:
            own = _key(record, "id", problems) if "id" in record.cells else None
            draft.demands.append(Demand(own, *ends, fields["rate_mbps"]))
    problems.raise_any()
    return draft


def _key(record: Record, key: str, problems: Problems) -> str | None:
    value = record.cells.get(key)
    if isinstance(value, list):  # networkx writes a grid's nodes as pairs.
        value = ",".join(map(str, value))
    try:
        return read_id(value)
    except ValueError as error:
        problems.add(record.place, f"its {key} {error}.")
        return None


def _node_names(
    graph: RawGraph, problems: Problems, notes: list[str]
) -> dict[str, str]:
    """Each node's id by its key in the file: its label, where keys only count."""
    keys = [_key(node, "id", problems) or "" for node in graph.nodes]
    pairs = list(zip(graph.nodes, keys, strict=True))
    problems.unique("node", ((node.place, key) for node, key in pairs if key))
    if graph.own_ids or not all(map(_COUNTER.fullmatch, keys)):
        return {key: key for key in keys}
    labels = [_label(node, problems) for node in graph.nodes]
    bare = "node-{}" if any(labels) else "{}"
    wanted = [
        label or bare.format(key) for label, key in zip(labels, keys, strict=True)
    ]
    fresh, seen = Names(set(wanted)), set()
    names, renamed = {}, []
    for key, name in zip(keys, wanted, strict=True):
        if name in seen:
            renamed.append(name := fresh.fresh(name))
        seen.add(name)
        names[key] = name
    if renamed:
        notes.append(f"Repeated node labels were numbered: {listed(renamed, 3)}.")
    return names


def _label(node: Record, problems: Problems) -> str | None:
    for key in ("label", "Label", "name", "Name"):
        value = node.cells.get(key)
        if (value.strip() if isinstance(value, str) else value) not in _NO_LABEL:
            return _key(node, key, problems)
    return None


def _attributes(record: Record, kind: Literal["node", "link", "demand"]) -> Record:
    """The measured attributes alone, with NaN taken as no value, as pandas means it."""
    cells = {
        text: value
        for text, value in record.cells.items()
        if (heading := recognise(text, kind))
        and heading.field not in ("id", "a", "b", "source", "target")
        and str(value).lower() != "nan"
    }
    if "LinkSpeedRaw" in record.cells:  # The Topology Zoo's.
        cells["capacity_bps"] = record.cells["LinkSpeedRaw"]
        cells.pop("LinkSpeed", None)
    elif "LinkSpeed" in cells and "LinkSpeedUnits" in record.cells:
        speed = f"{cells.pop('LinkSpeed')} {record.cells['LinkSpeedUnits']}"
        if re.fullmatch(r"[0-9.]+ [KMG]", speed):
            cells["capacity_bps"] = speed
    return Record(record.place, cells)


def _ends(
    record: Record, names: Mapping[str, str], problems: Problems
) -> tuple[str, str] | None:
    keys = _key(record, "source", problems), _key(record, "target", problems)
    for key in keys:
        if key is not None and key not in names:
            problems.unknown(record.place, "node", key, names)
    source, target = (names.get(key or "") for key in keys)
    return (source, target) if source and target else None


def _add_links(
    draft: RawNetwork, graph: RawGraph, names: Mapping[str, str], problems: Problems
) -> None:
    records = [_attributes(record, "link") for record in graph.edges]
    measured = read_records(records, "link", problems, draft.notes)
    labelled = 0
    for edge, (place, fields) in zip(graph.edges, measured, strict=True):
        if (ends := _ends(edge, names, problems)) is None:
            continue
        link = RawLink(a=ends[0], b=ends[1], place=place, **fields)
        link.module_mbps = edge.cells.get("module_mbps") if graph.own_ids else None
        if edge.cells.get("id") not in _NO_LABEL:
            link.id = _key(edge, "id", problems)
        if link.capacity_mbps is None:
            link.capacity_mbps = line_rate_mbps(str(edge.cells.get("LinkLabel")))
            labelled += link.capacity_mbps is not None
        draft.links.append(link)
    if labelled:
        draft.notes.append(
            f"The capacity of {counted(labelled, 'link')} is the SONET or SDH rate "
            "named in the label."
        )
    if not graph.own_ids:
        _standardise(draft)


def _standardise(draft: RawNetwork) -> None:
    """Make one network read the same whichever program exported it."""
    ids = {link.id for link in draft.links}
    if len(ids) < len(draft.links) or all(_COUNTER.fullmatch(i or "0") for i in ids):
        for link in draft.links:
            link.id = None
    order = {node.id: index for index, node in enumerate(draft.nodes)}
    draft.links.sort(key=lambda link: sorted((order[link.a], order[link.b])))


def _point(cells: Mapping[str, Any]) -> tuple[float, float] | None:
    pair = cells.get("pos", [cells.get("x"), cells.get("y")])
    try:
        x, y = (float(PLAIN.read(value)) for value in pair)
    except (ValueError, TypeError):
        return None
    return (x, y) if x or y else None  # Writers put 0, 0 for an unknown position.


def _add_positions(draft: RawNetwork, graph: RawGraph) -> None:
    points = {
        node.id: point
        for node, record in zip(draft.nodes, graph.nodes, strict=True)
        if (point := _point(record.cells))
    }
    if not points or any(node.lat is not None for node in draft.nodes):
        return
    plausible = positions.look_like_degrees(points)
    if graph.xy == "unknown":
        measured = positions.lengths_are_great_circles(draft, points)
        degrees = measured and plausible
        from_topohub = any("dist" in edge.cells for edge in graph.edges)
        if measured and not plausible and from_topohub:
            draft.notes.append(
                "The file's lengths were measured by taking pixels for degrees, "
                "so they are not used."
            )
            for link in draft.links:
                link.length_km = None
    elif graph.xy == "usually":
        degrees = plausible
        if degrees:
            draft.notes.append("The x and y are taken as longitude and latitude.")
    else:
        degrees = graph.xy == "degrees" and positions.on_the_globe(points)
    positions.apply_points(draft, points, degrees=degrees)
