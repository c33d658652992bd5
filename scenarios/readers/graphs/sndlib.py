"""SNDlib networks, in the native format and in XML."""

import re
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from scenarios.files.error_list import Problems
from scenarios.files.values import MBPS
from scenarios.readers.fields.records import Record
from scenarios.readers.graphs.graph import RawGraph

_UNITS_NOTE = "SNDlib's capacities and demands are taken as Mbit/s."
_SECTION = re.compile(r"([A-Z_]+) \(( \))?")
_ENDS = r"(?P<id>\S+) \( (?P<source>\S+) (?P<target>\S+) \)"
_LINES = {
    "NODES": (
        re.compile(r"(?P<id>[^\s()]+)(?: \( (?:(?P<x>\S+) (?P<y>\S+) )?\))?"),
        "ID ( LONGITUDE LATITUDE )",
    ),
    "LINKS": (
        re.compile(_ENDS + r" (?P<installed>\S+)(?: \S+){3} \((?P<modules>[^()]*)\)"),
        "ID ( SOURCE TARGET ) CAPACITY COST COST COST ( MODULES )",
    ),
    "DEMANDS": (
        re.compile(_ENDS + r" \S+ (?P<rate_mbps>\S+) \S+"),
        "ID ( SOURCE TARGET ) UNIT VALUE MAX_LENGTH",
    ),
}


def read_native(text: str, problems: Problems) -> RawGraph:
    """The sections NODES, LINKS and DEMANDS; the others do not bear on protection."""
    graph = RawGraph(
        format="SNDlib", directed=None, xy="usually", own_ids=True, notes=[_UNITS_NOTE]
    )
    for section, place, line in _section_lines(text, problems):
        pattern, shape = _LINES[section]
        match = pattern.fullmatch(line)
        if match is None:
            problems.add(place, f"a line of {section} must read {shape}.")
            continue
        record = Record(place, match.groupdict())
        if section == "LINKS":
            modules = match["modules"].split()[::2]
            graph.edges.append(_link(record, match["installed"], modules, problems))
        else:
            (graph.nodes if section == "NODES" else graph.demands).append(record)
    problems.raise_any()
    return graph


def _section_lines(text: str, problems: Problems) -> Iterator[tuple[str, str, str]]:
    section, depth = "", 0
    for number, raw in enumerate(text.split("\n"), 1):
        line = " ".join(re.sub(r"[()]", r" \g<0> ", raw.partition("#")[0]).split())
        place = f"{problems.origin}, line {number}"
        if not line or line.startswith("?"):
            continue
        if depth <= 0:
            if match := _SECTION.fullmatch(line):
                section, depth = match[1], 0 if match[2] else 1
            else:
                problems.add(place, "a section such as NODES ( must start here.")
        elif section in _LINES and line != ")":
            yield section, place, line
        else:
            depth += line.count("(") - line.count(")")
    if depth > 0:
        problems.add((), f"the file ends before its {section} section is closed.")


def read_xml(root: Element, problems: Problems) -> RawGraph:
    """The same content; here the file says whether its coordinates are pixels."""
    graph = RawGraph(
        format="SNDlib XML", directed=None, own_ids=True, notes=[_UNITS_NOTE]
    )
    nodes = root.find("networkStructure/nodes")
    marked = "" if nodes is None else nodes.get("coordinatesType", "").lower()
    graph.xy = "degrees" if marked == "geographical" else "usually"
    if marked == "pixel":
        graph.xy = "pixels"

    def records(path: str, **fields: str) -> Iterator[tuple[Element, Record]]:
        for number, element in enumerate(root.findall(path), 1):
            cells = {key: element.findtext(child) for key, child in fields.items()}
            place = f"{problems.origin}, {element.tag} number {number}"
            yield element, Record(place, cells | element.attrib)

    ends = {"source": "source", "target": "target"}
    for _, node in records("*/nodes/node", x="coordinates/x", y="coordinates/y"):
        graph.nodes.append(node)
    for element, link in records("*/links/link", **ends):
        installed = element.findtext("preInstalledModule/capacity", "0")
        offers = element.findall("additionalModules/addModule/capacity")
        modules = [offer.text or "" for offer in offers]
        graph.edges.append(_link(link, installed, modules, problems))
    for _, demand in records("demands/demand", rate_mbps="demandValue", **ends):
        graph.demands.append(demand)
    return graph


def _link(
    record: Record, installed: str, modules: Sequence[str], problems: Problems
) -> Record:
    cells: dict[str, Any] = dict(record.cells)
    try:
        cells["capacity_mbps"] = MBPS.read(installed) or None
        cells["module_mbps"] = max([0.0, *map(MBPS.read, modules)]) or None
    except ValueError as error:
        problems.add(record.place, f"a capacity {error}.")
    return Record(record.place, cells)
