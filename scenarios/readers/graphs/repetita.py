"""REPETITA's graph and demand files: one edge per direction, kbit/s, microseconds."""

import re

from scenarios.files.error_list import Problems
from scenarios.readers.fields.records import Record
from scenarios.readers.graphs.graph import RawGraph

_SECTION = re.compile(r"(NODES|EDGES|DEMANDS)(?: ([0-9]{1,9}))?")
_COLUMNS = {
    "NODES": ("label", "x", "y"),
    "EDGES": ("label", "source", "target", "weight", "capacity_kbps", "delay_us"),
    "DEMANDS": ("id", "source", "target", "rate_kbps"),
}


def read_repetita(text: str, problems: Problems, nodes: list[str]) -> RawGraph:
    """A demand file has no nodes of its own: it counts through `nodes`."""
    sections = _sections(text, problems)
    listed = sections.get("NODES") or [
        Record(problems.origin, {"label": name}) for name in nodes
    ]
    if not listed:
        problems.add((), "has no NODES. List a demand file after its graph file.")
    problems.raise_any()
    return RawGraph(
        format="REPETITA",
        directed=True,
        xy="usually",
        nodes=[
            Record(place, {**cells, "id": index})
            for index, (place, cells) in enumerate(listed)
        ],
        edges=sections.get("EDGES", []),
        demands=sections.get("DEMANDS", []),
        notes=["REPETITA's rates are taken as kbit/s and its delays as microseconds."],
    )


def _sections(text: str, problems: Problems) -> dict[str, list[Record]]:
    sections: dict[str, list[Record]] = {}
    promised: dict[str, int] = {}
    name = ""
    for number, line in enumerate(text.split("\n"), 1):
        words, place = line.split(), f"{problems.origin}, line {number}"
        if not words or words[0].startswith("#"):
            continue
        if match := _SECTION.fullmatch(" ".join(words)):
            name = match[1]
            sections.setdefault(name, [])
            if match[2]:
                promised[name] = int(match[2])
        elif not name:
            problems.add(place, "a section such as NODES must start here.")
        elif len(words) != len(_COLUMNS[name]):
            wanted = len(_COLUMNS[name])
            problems.add(place, f"has {len(words)} values; {name} need {wanted}.")
        elif sections[name] or words[0] != "label":
            cells = dict(zip(_COLUMNS[name], words, strict=True))
            sections[name].append(Record(place, cells))
    problems.raise_any()
    for name, count in promised.items():
        if count != len(sections[name]):
            problems.add((), f"announces {count} {name} but has {len(sections[name])}.")
    return sections
