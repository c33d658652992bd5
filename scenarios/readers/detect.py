"""Recognising a file by its content, and handing it to its reader."""

import re
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.files.decoding import decode, read_bytes
from scenarios.files.yaml_and_json import Document, parse_document
from scenarios.readers.fields.records import Reading
from scenarios.readers.graphs import sndlib
from scenarios.readers.graphs.geojson import is_geojson, read_geojson
from scenarios.readers.graphs.gml import read_gml
from scenarios.readers.graphs.graph import RawGraph, draft_graph
from scenarios.readers.graphs.graphml import read_graphml
from scenarios.readers.graphs.net2plan import is_net2plan, read_net2plan
from scenarios.readers.graphs.node_link import is_node_link, read_node_link
from scenarios.readers.graphs.repetita import read_repetita
from scenarios.readers.graphs.xml_tree import parse_xml
from scenarios.readers.raw_network import RawNetwork
from scenarios.readers.tables.contents import (
    HEADER_ADVICE,
    delimited_grid,
    draft_tables,
)
from scenarios.readers.tables.edge_list import read_attributed
from scenarios.readers.tables.workbook import workbook_grids
from scenarios.schema.keys import ScenarioFile
from scenarios.schema.network_keys import Network

FORMATS = (
    "a scenario or plan, GraphML, GML, node-link JSON, GeoJSON, SNDlib, REPETITA, "
    "Net2Plan, an edge list, a matrix, or tables as text or xlsx"
)
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_GML = re.compile(
    r'^[ \t]*(\w+[ \t]+("[^"\n]*"|[\d.]+)[ \t]+){0,9}graph\s{0,99}\[',
    re.MULTILINE | re.IGNORECASE,
)
_DOT = re.compile(
    r'^[ \t]*(strict )?(di)?graph( +("[^"\n]*"|\w+))?\s{0,99}\{', re.MULTILINE
)
_SNDLIB = re.compile(r"^[ \t]*(\?SNDlib|NODES[ \t]*\()", re.MULTILINE)
_REPETITA = re.compile(
    r"^[ \t]*(NODES|DEMANDS)[ \t0-9]*\n\s{0,99}label\s", re.MULTILINE
)
_SCENARIO = re.compile(r"^[ \t]*(network|scenario) *: *($|[{#&])", re.MULTILINE)
_KEYED = re.compile(r"\A\s*\[|^[\"']?\w+[\"']? *:(\s|$)", re.MULTILINE)
_LOOK_AT = 2**16
# Keys that any program's file might have say nothing of whose it is.
_TELLING_KEYS = {"scenario", *ScenarioFile.model_fields} - {"name", "format", "notes"}


def read_file(path: Path, reading: Reading) -> RawNetwork | Document:
    """A network or table as a draft; a scenario or plan as a document."""
    content = read_bytes(path)
    if content.startswith(_OLD_OFFICE):
        raise InputError(
            f"{path}: is an old or password-protected Excel file. Save it as xlsx."
        )
    if content.startswith(_ZIP):
        return draft_tables(workbook_grids(content, str(path)), "xlsx", reading)
    notes: list[str] = []
    text = decode(content, str(path), notes, reading.encoding)
    del content
    found = _read_text(text, reading)
    if isinstance(found, Document):
        return Document(found.data, found.lines, tuple(notes))
    draft = draft_graph(found, reading) if isinstance(found, RawGraph) else found
    draft.notes[:0] = notes
    return draft


def _unknown(origin: str, what: str = "", advice: str = "") -> InputError:
    return InputError(
        f"{origin}: is in no known format{what}. Chainproof reads {FORMATS}. "
        f"{advice}".rstrip()
    )


def _read_text(text: str, reading: Reading) -> RawGraph | RawNetwork | Document:
    origin, start = reading.problems.origin, text[:_LOOK_AT]
    if start.lstrip().startswith("<"):
        return _read_xml(text, reading)
    if _DOT.search(start):
        raise _unknown(origin, " (it looks like Graphviz DOT)")
    if start.lstrip().startswith(("{", "//", "/*")) or _SCENARIO.search(start):
        return _read_document(parse_document(text, origin), reading)
    if _GML.search(start):
        return read_gml(text, origin)
    if _SNDLIB.search(start):
        return sndlib.read_native(text, reading)
    if _REPETITA.search(start):
        return read_repetita(text, reading)
    keyed = _KEYED.search(start)
    if keyed and origin.lower().endswith((".yaml", ".yml", ".json")):
        return _read_document(parse_document(text, origin), reading)
    if edges := read_attributed(text, reading):
        return edges
    if grid := delimited_grid(text, reading):
        return draft_tables([grid], "table", reading)
    if keyed and not origin.lower().endswith((".csv", ".tsv")):
        document = None
        with suppress(InputError):
            document = parse_document(text, origin)
        keys = (match[1] for match in re.finditer(r"(?m)^(\w+) *:", text))
        if document or _near(keys, _TELLING_KEYS):
            return _read_document(document or parse_document(text, origin), reading)
    raise _unknown(origin, advice=HEADER_ADVICE)


def _read_document(document: Document, reading: Reading) -> RawGraph | Document:
    if is_node_link(document.data):
        return read_node_link(document.data, reading)
    if is_geojson(document.data):
        return read_geojson(document.data, reading)
    if not _meant_as_scenario(document.data):
        raise _unknown(reading.problems.origin)
    return document


def _meant_as_scenario(data: Any) -> bool:
    """Whether a list of its mistakes as a scenario would help its author."""
    if not isinstance(data, dict):
        return False
    inner = data.get("network")
    if isinstance(inner, dict) and (
        inner.keys() & Network.model_fields
        or 2 * _near(inner, Network.model_fields) > len(inner)
    ):
        return True
    if isinstance(data.get("scenario"), dict) or data.keys() <= {"name", "format"}:
        return True
    if isinstance(inner, (dict, list)) and inner:
        data = {key: value for key, value in data.items() if key != "network"}
    ours = _near(data, ScenarioFile.model_fields)
    return 2 * ours > len(data) and _near(data, _TELLING_KEYS) > 0


def _near(keys: Iterable[str], known: Iterable[str]) -> int:
    """How many of the first keys are known, or nearly so."""
    names = list(known)
    first = islice(keys, 50)
    return sum(
        bool(get_close_matches(key.lower()[:40], names, 1, 0.8)) for key in first
    )


def _read_xml(text: str, reading: Reading) -> RawGraph:
    root = parse_xml(text, reading.problems.origin)
    if root.tag == "graphml":
        return read_graphml(root, reading)
    if is_net2plan(root):
        return read_net2plan(root, reading)
    if root.tag == "network" and {e.tag for e in root} & {
        "networkStructure",
        "demands",
    }:
        return sndlib.read_xml(root, reading)
    raise _unknown(reading.problems.origin, f" (it is XML, with <{root.tag[:40]}>)")
