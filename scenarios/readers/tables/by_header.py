"""Tables of links, nodes, chains and demands, told apart by their headers."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pydantic import ValidationError

from scenarios.files.error_list import Problems, counted
from scenarios.readers.fields.headings import FIELDS, Kind, recognise
from scenarios.readers.fields.records import Record, read_records, unused
from scenarios.readers.raw_network import Demand, RawLink, RawNetwork, RawNode
from scenarios.readers.tables.grids import (
    DELIMITERS,
    Grid,
    Unreadable,
    first_rows,
    text_grid,
)
from scenarios.schema.validation import explain
from scenarios.schema.workload_keys import ChainEntry

HEADER_ADVICE = (
    "A table needs a header row: a and b (or from and to) for links; id with lat, "
    "lon or cores for nodes; source, target and service or functions for chains."
)
_HEADER_WITHIN = 50
_NEEDED = {
    "link": ("a", "b"),
    "node": ("id",),
    "chain": ("source", "target"),
    "demand": ("source", "target", "rate_mbps"),
}


class Header(NamedTuple):
    """Which row of a grid is its header, what it heads, and how many cells tell so."""

    known: int
    position: int
    kind: Kind


def delimited_grid(text: str, origin: str) -> Grid | None:
    """The text split by whichever delimiter gives the best header, if any does."""
    found = [
        (header.known, delimiter)
        for delimiter in DELIMITERS
        if (header := find_header(first_rows(text, delimiter, _HEADER_WITHIN)))
    ]
    return text_grid(text, origin, max(found)[1]) if found else None


def find_header(grid: Grid) -> Header | None:
    """The row near the top with the most known headings; titles may precede it."""
    headers = []
    for position, (_, cells) in enumerate(grid.rows[:_HEADER_WITHIN]):
        texts = [cell for cell in cells if isinstance(cell, str)]
        fields = {
            kind: {h.field for text in texts if (h := recognise(text, kind))}
            for kind in FIELDS
        }
        if kind := _kind(fields, grid.title.casefold()):
            headers.append(Header(len(fields[kind]), position, kind))
    return max(headers, key=lambda header: header.known, default=None)


def _kind(fields: dict[Kind, set[str]], title: str) -> Kind | None:
    link, node, chain = fields["link"], fields["node"], fields["chain"]
    if not {"a", "b"} <= link:
        named = "node" in title or "site" in title
        return "node" if "id" in node and (len(node) > 1 or named) else None
    if chain & {"functions", "users"} or "chain" in title:
        return "chain"
    if "link" in title or "length_km" in link:
        return "link"
    if "service" in chain and "rate_mbps" in chain:
        return "chain"
    measured = link & {"capacity_mbps", "latency_ms"}
    return "demand" if "rate_mbps" in fields["demand"] and not measured else "link"


def draft_tables(grids: Sequence[Grid], name: str, problems: Problems) -> RawNetwork:
    """Everything in the grids that have a header; the others are named in a note."""
    draft = RawNetwork(format=name)
    skipped = []
    for grid in grids:
        if header := find_header(grid):
            _add_table(draft, grid, header, problems)
        elif grid.rows:
            skipped.append(repr(grid.title))
    if not (draft.nodes or draft.links or draft.chains or draft.demands):
        problems.lacks((), f"has no rows under a header. {HEADER_ADVICE}")
    if skipped:
        draft.notes.append(f"Sheets with no known header: {', '.join(skipped)}.")
    problems.raise_any()
    return draft


def _add_table(
    draft: RawNetwork, grid: Grid, header: Header, problems: Problems
) -> None:
    kind = header.kind
    headings, first = _headings(grid, header, problems)
    if ignored := unused(filter(None, headings), kind):
        draft.notes.append(f"Columns of the {kind} table not used: {ignored}.")
    records = list(_records(grid, header, headings, first, problems, draft.notes))
    columns = {h.field: text for text in headings if (h := recognise(text, kind))}
    nodes = []
    for place, fields in read_records(
        records, kind, problems, draft.notes, mark=grid.mark, noun="column"
    ):
        if missing := [key for key in _NEEDED[kind] if key not in fields]:
            problems.lacks(place, f"has no value under {columns[missing[0]]!r}.")
        elif kind == "link":
            draft.links.append(RawLink(place=place, **fields))
        elif kind == "demand":
            draft.demands.append(Demand(fields.pop("id", None), **fields))
        elif kind == "chain":
            _add_chain(draft, place, fields, problems)
        elif ("lat" in fields) != ("lon" in fields):
            problems.lacks(place, "needs both a latitude and a longitude, or neither.")
        else:
            draft.nodes.append(RawNode(**fields))
            nodes.append((place, fields["id"]))
    problems.unique("node", nodes)


def _headings(grid: Grid, header: Header, problems: Problems) -> tuple[list[str], int]:
    """The headings, with any row of units under them, and the first row of data."""
    number, cells = grid.rows[header.position]
    headings = [" ".join(str(cell).split()) for cell in cells]
    first = header.position + 1
    below = [str(cell) for _, row in grid.rows[first : first + 1] for cell in row]
    units = {
        index: f"{heading} ({cell.strip('()[]')})"
        for index, (heading, cell) in enumerate(zip(headings, below, strict=False))
        if (known := recognise(heading, header.kind))
        and (unit := FIELDS[header.kind][known.field].unit)
        and unit.factor(cell.strip("()[]"))
    }
    if units and len(units) == sum(cell not in ("", "-") for cell in below):
        headings = [units.get(index, text) for index, text in enumerate(headings)]
        first += 1
    preferred: dict[str, str] = {}
    known_headings = filter(None, (recognise(text, header.kind) for text in headings))
    for known in sorted(known_headings, key=lambda heading: heading.rank):
        rival = preferred.get(known.field)
        if rival is None:
            preferred[known.field] = known.text
        elif known.field != "id" or rival == known.text:
            problems.add(
                f"{grid.origin}, row {number}",
                f"the columns {rival!r} and {known.text!r} both give {known.field}; "
                "rename or remove one.",
            )
    return headings, first


def _records(
    grid: Grid,
    header: Header,
    headings: list[str],
    first: int,
    problems: Problems,
    notes: list[str],
) -> Iterator[Record]:
    known = {text for text in headings if recognise(text, header.kind)}
    asides = 0
    for number, cells in grid.rows[first:]:
        place = f"{grid.origin}, row {number}"
        row = {h: c for h, c in zip(headings, cells, strict=False) if h in known}
        if cells == grid.rows[header.position][1] and len(known) > 2:
            continue  # The header again, where two tables were joined.
        if _is_aside(cells):
            asides += 1
        elif len(cells) > len(headings):
            problems.add(
                place,
                f"has {len(cells)} values under {len(headings)} headings. Add the "
                "missing heading, or quote any value that holds the delimiter.",
            )
        elif faulty := [h for h, cell in row.items() if isinstance(cell, Unreadable)]:
            problems.add(f"{place}, column {faulty[0]!r}", f"{row[faulty[0]]}.")
        else:
            yield Record(place, row)
    if asides:
        notes.append(f"Skipped as comments or totals: {counted(asides, 'row')}.")


def _is_aside(cells: list[Any]) -> bool:
    """A comment, a totals row or the rule under a Markdown header."""
    text = str(cells[0])
    if re.match(r"#(\s|$)", text) or (text.startswith("#") and len(cells) == 1):
        return True
    if re.fullmatch(r"(grand )?totals?:?|sum", text, re.IGNORECASE):
        return cells[1:2] in ([], [""])
    return all(re.fullmatch(r"(:?-{3,}:?)?", str(cell)) for cell in cells)


def _add_chain(
    draft: RawNetwork, place: str, fields: dict[str, Any], problems: Problems
) -> None:
    if re.fullmatch(r"0?1:01(:00)?( AM)?", fields.get("mode", "")):
        fields["mode"] = "1:1"  # A spreadsheet took it for a time, then exported it.
    if factors := fields.get("compression"):
        fields["compression"] = _factors(factors.strip("[] "))
    try:
        draft.chains.append((place, ChainEntry(**fields)))
    except ValidationError as failure:
        for error in failure.errors():
            problems.add(f"{place}, column {error['loc'][0]!r}", explain(error))


def _factors(text: str) -> list[str]:
    """Split `1, 0.5`, `1 0,5` or `1;0,5`; a lone comma between digits is decimal."""
    parts = re.findall(r"[^\s;|]+", text.replace(", ", " "))
    if "." in text or (len(parts) == 1 and text.count(",") > 1):
        return re.findall(r"[^\s;|,]+", text)
    return parts
