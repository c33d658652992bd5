"""GeoJSON, such as the Open Fibre Data Standard's: lines are links, points nodes."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median
from typing import Any

from scenarios.files.error_list import counted
from scenarios.files.sizes import check_count
from scenarios.files.values import PLAIN
from scenarios.limits import MAX_NUMBER
from scenarios.model.geography import Position, great_circle_km
from scenarios.readers.fields.headings import Implied, Vocabulary
from scenarios.readers.fields.records import Reading, Record
from scenarios.readers.fields.vocabulary import Kind, Name
from scenarios.readers.graphs.graph import RawGraph, flattened

_Line = list[Position]
_Feature = tuple[str, dict[str, Any], list[_Line]]

_STANDARD = "the Open Fibre Data Standard"
_LINES = ("LineString", "MultiLineString")
_MISSHAPEN = (AttributeError, LookupError, TypeError, ValueError)
_SAME_PLACE_DECIMALS = 4  # About 10 m.
# The standard asks for km, yet its own example, like most GIS exports, has metres.
_SURELY_METRES = 300


def is_geojson(data: Any) -> bool:
    return isinstance(data, dict) and data.get("type") == "FeatureCollection"


def read_geojson(data: dict[str, Any], reading: Reading) -> RawGraph:
    """A line joins the nodes that it names or else, those at its two ends."""
    graph = RawGraph(format="GeoJSON", directed=None, xy="degrees")
    graph.names = (Name(_STANDARD, "link", "status", "status"),)
    points, spans = _features(data, graph, reading)
    sites = _Sites(reading)
    for place, properties, lines in points:
        sites.node(place, properties, lines[0][0] if lines else None)
    unnamed = _add_spans(graph, spans, sites)
    reading.problems.raise_any()
    graph.nodes = sites.records
    graph.taken = {key for _, found, _ in (*points, *spans) for key in found}
    if unnamed:
        graph.notes.append(
            f"With ends not named, and so joined where their tips meet: "
            f"{counted(unnamed, 'line')}. Lines that only cross are not joined."
        )
    if any(_follows_standard(properties) for _, properties, _ in spans):
        graph.units["capacity_mbps"] = Implied("Gbit/s", f"as in {_STANDARD}")
    _add_lengths(graph, [lines for _, _, lines in spans], reading.vocabulary)
    return graph


def _add_spans(graph: RawGraph, spans: list[_Feature], sites: "_Sites") -> int:
    """Add an edge for each span, and count those that leave an end unnamed."""
    waiting = []
    for place, properties, lines in spans:
        rest = dict(properties)
        names = [_take(rest, key, "link", sites.reading.vocabulary) for key in "ab"]
        tips = (lines[0][0], lines[-1][-1]) if lines else (None, None)
        cells = _attributes(rest)
        graph.edges.append(Record(place, cells))
        for key, name, at in zip(("source", "target"), names, tips, strict=True):
            known_by = (
                (name.get("id"), name.get("name"))
                if isinstance(name, dict)
                else (name,)
            )
            if all(word in (None, "") for word in known_by):
                waiting.append((place, cells, key, name, at))
            else:
                cells[key] = sites.end(place, name, properties, at)
    # Last, since a later span may name the node at the same place.
    for place, cells, key, name, at in waiting:
        cells[key] = sites.end(place, name, {}, at)
    return len({place for place, *_ in waiting})


def _follows_standard(properties: Mapping[str, Any]) -> bool:
    nested = any(isinstance(properties.get(key), dict) for key in ("start", "network"))
    return nested or "fibreLength" in properties


def _features(
    data: dict[str, Any], graph: RawGraph, reading: Reading
) -> tuple[list[_Feature], list[_Feature]]:
    """The points and the lines, each with its place, properties and positions."""
    problems, features = reading.problems, data.get("features")
    if not isinstance(features, list) or not features:
        problems.add(("features",), "must be a list of points and lines.")
        raise problems.error()
    points: list[_Feature] = []
    spans: list[_Feature] = []
    others = []
    for index, feature in enumerate(features):
        place = problems.describe(("features", index))
        try:
            properties = dict(feature.get("properties") or {})
            shape = (feature.get("geometry") or {}).get("type")
            lines = _positions(feature.get("geometry"))
        except _MISSHAPEN:
            problems.add(place, "must be a feature, placed in degrees (WGS 84).")
            continue
        fields = {h.field for h in reading.vocabulary.headings(properties, "link")}
        if shape in _LINES or (shape is None and {"a", "b"} <= fields):
            spans.append((place, properties, lines))
        elif shape == "Point" or (shape is None and properties):
            points.append((place, properties, lines))
        else:
            others.append(str(shape))
        check_count(problems.origin, "nodes", len(points))
        check_count(problems.origin, "links", len(spans))
    problems.raise_any()
    graph.skip("Shapes", others)
    return points, spans


def _positions(geometry: Any) -> list[_Line]:
    shape = geometry.get("type") if geometry else None
    if shape not in ("Point", *_LINES):
        return []
    parts = geometry["coordinates"]
    if shape != "MultiLineString":
        parts = [[parts]] if shape == "Point" else [parts]
    lines = [[(PLAIN.read(p[1]), PLAIN.read(p[0])) for p in part] for part in parts]
    if any(abs(lat) > 90 or abs(lon) > 180 for line in lines for lat, lon in line):
        raise ValueError("not degrees")
    return [line for line in lines if line]


def _take(cells: dict[str, Any], key: str, kind: Kind, vocabulary: Vocabulary) -> Any:
    """Remove and return the value that gives a field, if one does."""
    texts = [h.text for h in vocabulary.headings(cells, kind) if h.field == key]
    return next((cells.pop(t) for t in texts if cells[t] not in (None, "")), None)


def _attributes(properties: Mapping[str, Any]) -> dict[str, Any]:
    """The standard repeats the whole network's description in every feature."""
    about = ("network", "phase", "featureType", "location")
    return flattened({k: v for k, v in properties.items() if k not in about})


@dataclass
class _Sites:
    """The nodes met so far, by each thing that they can be known by."""

    reading: Reading
    records: list[Record] = field(default_factory=list)
    known: dict[object, int] = field(default_factory=dict)

    def node(self, place: str, properties: dict[str, Any], at: Position | None) -> int:
        """The number of the node with this id, or failing that name, or position."""
        cells, owner = _attributes(properties), _network_of(properties)
        own = cells.pop("id", None)
        name = _take(cells, "id", "node", self.reading.vocabulary)
        spot = at and tuple(round(degrees, _SAME_PLACE_DECIMALS) for degrees in at)
        keys = list(self._keys(owner, own, name, spot))
        if not keys:
            self.reading.problems.add(
                place, "needs a name or a position for each node."
            )
            return -1
        number = self.known.get(keys[0])
        if number is None:
            number = len(self.records)
            check_count(self.reading.problems.origin, "nodes", number + 1)
            label = next((v for v in (name, own) if v is not None), None)
            if label is None and spot:
                label = f"{spot[0]:.10g} {spot[1]:.10g}"
            self.records.append(Record(place, cells | {"id": number, "label": label}))
        first = self.records[number]
        if at and "x" not in first.cells:
            placed = {**first.cells, "x": at[1], "y": at[0]}
            self.records[number] = Record(first.place, placed)
        for key in keys:
            self.known.setdefault(key, number)
        return number

    def end(
        self, place: str, named: Any, span: Mapping[str, Any], at: Position | None
    ) -> int:
        """The node at one end of a span, given whole, by id or name, or not at all."""
        if isinstance(named, dict):
            with suppress(*_MISSHAPEN):
                at = _positions(named.get("location"))[0][0]
            return self.node(place, {"network": span.get("network")} | named, at)
        is_id = ("id", _network_of(span), str(named)) in self.known
        given = {} if named is None else {"id" if is_id else "name": named}
        return self.node(place, given | {"network": span.get("network")}, at)

    @staticmethod
    def _keys(owner: str, own: Any, name: Any, spot: Any) -> Iterator[object]:
        if own is not None:
            yield "id", owner, str(own)
        if name is not None:
            yield "name", str(name)
        if spot:
            yield spot


def _network_of(properties: Mapping[str, Any]) -> str:
    network = properties.get("network")
    return str(network.get("id")) if isinstance(network, dict) else ""


def _add_lengths(
    graph: RawGraph, shapes: list[list[_Line]], vocabulary: Vocabulary
) -> None:
    """Measure the lines that give no length, and check the unit of those that do."""
    ratios, measured = [], 0
    for index, ((place, cells), lines) in enumerate(
        zip(graph.edges, shapes, strict=True)
    ):
        km = sum(great_circle_km(*leg) for line in lines for leg in pairwise(line))
        given = _take(dict(cells), "length_km", "link", vocabulary)
        if given is None and km:
            graph.edges[index] = Record(place, {**cells, "km": round(km, 3)})
            measured += 1
        elif km and isinstance(given, (int, float)) and abs(given) <= MAX_NUMBER:
            ratios.append(given / km)
    if measured:
        graph.notes.append(
            f"The length of {counted(measured, 'link')} is measured along the line."
        )
    if ratios and median(ratios) > _SURELY_METRES:
        graph.units["length_km"] = Implied("m", "going by the lines as drawn")
