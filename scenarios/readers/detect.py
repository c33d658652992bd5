"""Recognising a file by its content, and handing it to its reader."""

import re
from collections.abc import Sequence
from pathlib import Path

from scenarios.errors import InputError
from scenarios.files.decoding import decode, read_bytes
from scenarios.files.error_list import Problems
from scenarios.files.yaml_and_json import Document, parse_document
from scenarios.readers.graphs import sndlib
from scenarios.readers.graphs.gml import read_gml
from scenarios.readers.graphs.graph import RawGraph, draft_graph
from scenarios.readers.graphs.graphml import read_graphml
from scenarios.readers.graphs.node_link import is_node_link, read_node_link
from scenarios.readers.graphs.repetita import read_repetita
from scenarios.readers.graphs.xml_tree import parse_xml
from scenarios.readers.raw_network import RawNetwork
from scenarios.readers.tables.by_header import (
    HEADER_ADVICE,
    delimited_grid,
    draft_tables,
)
from scenarios.readers.tables.grids import workbook_grids

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_GML = re.compile(r"^[ \t]*graph\s{0,99}\[", re.MULTILINE | re.IGNORECASE)
_SNDLIB = re.compile(r"^[ \t]*(\?SNDlib|NODES[ \t]*\()", re.MULTILINE)
_REPETITA = re.compile(r"^(NODES|DEMANDS)[ \t0-9]*\n\s{0,99}label\s", re.MULTILINE)
_SCENARIO = re.compile(r"^[ \t]*(network|scenario) *: *($|[{#&])", re.MULTILINE)
_KEYED = re.compile(r"\A\s*\[|^[\"']?\w+[\"']? *:(\s|$)", re.MULTILINE)
_LOOK_AT = 2**16


def read_file(
    path: Path, encoding: str | None = None, nodes: Sequence[str] = ()
) -> RawNetwork | Document:
    """A network or table as a draft; a scenario or plan as a document.

    `nodes` are those of the files read before, for a format that only counts them.
    """
    content, problems = read_bytes(path), Problems(str(path))
    if content.startswith(_OLD_OFFICE):
        raise InputError(
            f"{path}: is an old or password-protected Excel file. Save it as xlsx."
        )
    if content.startswith(_ZIP):
        return draft_tables(workbook_grids(content, str(path)), "xlsx", problems)
    notes: list[str] = []
    found = _read_text(decode(content, str(path), notes, encoding), problems, nodes)
    if isinstance(found, Document):
        return Document(found.data, found.lines, tuple(notes))
    draft = draft_graph(found, problems) if isinstance(found, RawGraph) else found
    draft.notes[:0] = notes
    return draft


def _read_text(
    text: str, problems: Problems, nodes: Sequence[str]
) -> RawGraph | RawNetwork | Document:
    origin, start = problems.origin, text[:_LOOK_AT]
    if start.lstrip().startswith("<"):
        return _read_xml(text, problems)
    if not start.lstrip().startswith(("{", "//")) and not _SCENARIO.search(start):
        if _GML.search(start):
            return read_gml(text, origin)
        if _SNDLIB.search(start):
            return sndlib.read_native(text, problems)
        if _REPETITA.search(start):
            return read_repetita(text, problems, list(nodes))
        yaml_named = origin.lower().endswith((".yaml", ".yml", ".json"))
        if not (yaml_named and _KEYED.search(start)):
            if grid := delimited_grid(text, origin):
                return draft_tables([grid], "table", problems)
            if not _KEYED.search(start) or origin.lower().endswith((".csv", ".tsv")):
                raise InputError(
                    f"{origin}: is not a scenario, GraphML, GML, node-link JSON, "
                    f"SNDlib or REPETITA file, nor a table. {HEADER_ADVICE}"
                )
    document = parse_document(text, origin)
    if is_node_link(document.data):
        return read_node_link(document.data, problems)
    return document


def _read_xml(text: str, problems: Problems) -> RawGraph:
    root = parse_xml(text, problems.origin)
    if root.tag == "graphml":
        return read_graphml(root, problems)
    if root.tag == "network":
        return sndlib.read_xml(root, problems)
    raise InputError(
        f"{problems.origin}: is XML, but <{root.tag}> is neither GraphML nor SNDlib."
    )
