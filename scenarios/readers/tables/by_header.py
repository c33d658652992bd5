"""One table of links, nodes, chains or demands, read by its header."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from scenarios.files.error_list import Problems, counted, listed
from scenarios.files.notes import warning
from scenarios.readers.fields.columns import read_records
from scenarios.readers.fields.headings import GATHERED, WORSE, Heading, unit_of
from scenarios.readers.fields.peaks import peak_demands
from scenarios.readers.fields.positions import NOT_DEGREES, on_the_globe, point
from scenarios.readers.fields.records import Reading, Record, is_blank
from scenarios.readers.fields.vocabulary import DIRECTIONS, Dialect, Kind
from scenarios.readers.raw_network import RawLink, RawNetwork, RawNode
from scenarios.readers.tables.grids import Grid, Unreadable, is_aside, numbered, sums_up
from scenarios.readers.tables.headers import Header
from scenarios.schema.validation import explain
from scenarios.schema.workload_keys import ChainEntry

_NEEDED = {
    "link": ("a", "b"),
    "node": ("id",),
    "chain": ("source", "target"),
    "demand": ("source", "target", "rate_mbps"),
}


def add_table(
    draft: RawNetwork, grid: Grid, header: Header, reading: Reading, dialect: Dialect
) -> None:
    """Add a table's rows to the draft, and name its unused columns there."""
    kind, problems = header.kind, reading.problems
    headings, first = _headings(grid, header, reading)
    known = reading.vocabulary.headings(headings, kind)
    _refuse_rivals(
        known, f"{grid.origin}, row {grid.rows[header.position][0]}", problems
    )
    columns = {heading.field: heading.text for heading in reversed(known)}
    texts = {heading.text for heading in known}
    valued = {heading.text for heading in known if heading.field != "time"}
    records = list(
        _records(grid, header, headings, valued, first, problems, draft.notes)
    )
    if kind == "link" and not dialect.lists_both_ends:
        records = _with_both_ends(records, columns, draft.notes)
    if kind == "node" and not dialect.positions_are_degrees:
        records = _if_degrees(records, columns, dialect.tool, draft.notes)
    if kind == "link":
        records = _with_lengths(records, columns, dialect, draft.notes)
        _doubt_samples(records, headings, columns, reading, draft.notes)
    _note_rows_above(draft, grid, header)
    draft.headings |= texts
    unread = set(headings) - texts - {""}
    measured = read_records(
        records, kind, reading, draft, mark=grid.mark, noun="column", unread=unread
    )
    rows = []
    for record, (place, fields) in zip(records, measured, strict=True):
        if missing := [key for key in _NEEDED[kind] if key not in fields]:
            problems.lacks(place, f"has no value under {columns[missing[0]]!r}.")
        else:
            rows.append((record, fields))
    _add_rows(draft, kind, rows, problems)


def _add_rows(
    draft: RawNetwork,
    kind: Kind,
    rows: list[tuple[Record, dict[str, Any]]],
    problems: Problems,
) -> None:
    if kind == "demand":
        draft.demands += peak_demands([fields for _, fields in rows], draft.notes)
    for (place, cells), fields in rows:
        if kind == "link":
            draft.links.append(RawLink(place=place, cells=cells, **fields))
        elif kind == "chain":
            _add_chain(draft, place, fields, problems)
        elif ("lat" in fields) != ("lon" in fields):
            problems.lacks(place, "needs both a latitude and a longitude, or neither.")
        elif kind == "node":
            draft.nodes.append(RawNode(**fields))
    if kind == "node":
        problems.unique("node", ((row.place, fields["id"]) for row, fields in rows))


def _with_lengths(
    records: list[Record], columns: dict[str, str], dialect: Dialect, notes: list[str]
) -> list[Record]:
    """A tool's default goes in its first column of lengths, whatever the others say."""
    km, column = dialect.blank_length_km, columns.get("length_km", "length (km)")
    blank = {r.place for r in records if is_blank(r.cells.get(column))} if km else ()
    if not blank or "latency_ms" in columns:
        return records
    notes.append(
        f"With no length, and so {km:g} km as in {dialect.tool}: "
        f"{counted(len(blank), 'link')}."
    )
    return [
        Record(place, {**cells, column: f"{km} km"} if place in blank else cells)
        for place, cells in records
    ]


def _doubt_samples(
    records: list[Record],
    headings: list[str],
    columns: dict[str, str],
    reading: Reading,
    notes: list[str],
) -> None:
    """One link measured at several times must not pass for parallel links."""
    known = reading.vocabulary.headings(headings, "demand")
    timed = [heading.text for heading in known if heading.field == "time"]
    times = defaultdict(set)
    for _, cells in records if timed and "id" not in columns else ():
        when = tuple(getattr(cells.get(t), "shown", cells.get(t)) for t in timed)
        times[cells.get(columns["a"]), cells.get(columns["b"])].add(when)
    if repeated := sum(len(own) > 1 for own in times.values()):
        notes.append(
            warning(
                f"Listed for several values of {timed[0]!r}, and taken as parallel "
                f"links: {counted(repeated, 'pair')}. Keep one row for each link; if "
                "that is so already, add under network: fields: {time: []}"
            )
        )


def _note_rows_above(draft: RawNetwork, grid: Grid, header: Header) -> None:
    """More than a title above the header may be a table with unknown headings."""
    wide = [number for number, cells in grid.rows[: header.position] if cells[1:]]
    if len(wide) > 2:
        draft.has_unused |= {"node", "link"}
        draft.notes.append(
            f"Above the header of the {header.kind} table, and not used: "
            f"rows {wide[0]} to {wide[-1]}."
        )


def _headings(grid: Grid, header: Header, reading: Reading) -> tuple[list[str], int]:
    """The headings, with any directions above and units below; and the first row."""
    headings = _directed(grid, header, reading)
    first = header.position + 1
    below = [str(cell) for _, row in grid.rows[first : first + 1] for cell in row]
    units = {
        index: f"{heading} ({cell.strip('()[]')})"
        for index, (heading, cell) in enumerate(zip(headings, below, strict=False))
        if (known := reading.vocabulary.recognise(heading, header.kind))
        and (unit := unit_of(known.field, header.kind))
        and unit.factor(cell.strip("()[]"))
    }
    if below and len(units) == sum(cell not in ("", "-") for cell in below):
        headings = [units.get(index, text) for index, text in enumerate(headings)]
        first += 1
    for index, text in enumerate(headings):
        filled = (
            row[index : index + 1] not in ([], [""]) for _, row in grid.rows[first:]
        )
        if not text and any(filled):
            headings[index] = numbered(index)
    return headings, first


def _directed(grid: Grid, header: Header, reading: Reading) -> list[str]:
    """A measure under `east` or `west` in the row above is that direction's."""
    headings = [" ".join(str(cell).split()) for cell in grid.rows[header.position][1]]
    above = grid.rows[header.position - 1][1] if header.position else []
    starts = {
        index: word
        for index, cell in enumerate(above)
        for word in re.findall(r"\w+", str(cell).casefold())
        if word in DIRECTIONS
    }
    direction = ""
    for index, text in enumerate(headings if len(set(starts.values())) > 1 else ()):
        direction = starts.get(index, direction)
        known = reading.vocabulary.recognise(text, header.kind)
        if direction and known and known.field in WORSE and not known.declared:
            headings[index] = f"{direction} {text}"
    return headings


def _refuse_rivals(known: list[Heading], place: str, problems: Problems) -> None:
    preferred: dict[str, Heading] = {}
    for heading in known:
        rival = preferred.get(heading.field)
        if rival is None:
            preferred[heading.field] = heading
        elif rival.text == heading.text or (
            heading.field not in ("id", *GATHERED)
            and heading.usual
            and not (heading.one_way or rival.one_way)
        ):
            problems.add(
                place,
                f"the columns {rival.text!r} and {heading.text!r} both give "
                f"{heading.field}; rename or remove one.",
            )


def _records(
    grid: Grid,
    header: Header,
    headings: list[str],
    known: set[str],
    first: int,
    problems: Problems,
    notes: list[str],
) -> Iterator[Record]:
    rows, asides = grid.rows[first:], 0
    if header.kind == "node" and len(rows) > 2 and sums_up(rows):
        rows, asides = rows[:-1], 1
    for number, cells in rows:
        place = f"{grid.origin}, row {number}"
        row = {h: c for h, c in zip(headings, cells, strict=False) if h}
        if cells == grid.rows[header.position][1] and len(known) > 2:
            continue  # The header again, where two tables were joined.
        count = f"has {counted(len(cells), 'value')} under {len(headings)} headings."
        if is_aside(cells):
            asides += 1
        elif len(cells) > len(headings):
            problems.add(
                place,
                f"{count} Add the missing heading, or quote any value that holds "
                "the delimiter.",
            )
        elif grid.spaced and len(cells) < len(headings):
            problems.add(place, f"{count} Between spaces, write - for no value.")
        elif faulty := [
            h for h in row if h in known and isinstance(row[h], Unreadable)
        ]:
            problems.add(f"{place}, column {faulty[0]!r}", f"{row[faulty[0]]}.")
        else:
            yield Record(place, row)
    if asides:
        notes.append(f"Skipped as comments or totals: {counted(asides, 'row')}.")


def _with_both_ends(
    records: list[Record], columns: dict[str, str], notes: list[str]
) -> list[Record]:
    """An inventory also lists circuits that lead out of the network."""
    kept, open_ended = [], []
    for record in records:
        if any(is_blank(record.cells.get(columns[end])) for end in "ab"):
            open_ended.append(record.place.rpartition(", ")[2])
        else:
            kept.append(record)
    if open_ended:
        notes.append(
            f"Left out, having no site at one end: {counted(len(open_ended), 'link')} "
            f"({listed(open_ended, 3)})."
        )
    return kept


def _if_degrees(
    records: list[Record], columns: dict[str, str], tool: str, notes: list[str]
) -> list[Record]:
    """Where `lat` and `lon` may be a drawing's grid, keep them if on the globe."""
    axes = [columns.get("lon", ""), columns.get("lat", "")]
    points = {r.place: p for r in records if (p := point(map(r.cells.get, axes)))}
    if points and on_the_globe(points):
        notes.append(
            f"{tool}'s lat and lon are taken as degrees. If they only place a drawing, "
            "add under network: fields: {lat: [], lon: []}"
        )
    elif points:
        notes.append(NOT_DEGREES)
        points = {}
    return [
        Record(
            place, {k: v for k, v in cells.items() if place in points or k not in axes}
        )
        for place, cells in records
    ]


def _add_chain(
    draft: RawNetwork, place: str, fields: dict[str, Any], problems: Problems
) -> None:
    if re.fullmatch(r"0?1:01(:00)?( AM)?", fields.get("mode", "")):
        fields["mode"] = "1:1"  # A spreadsheet took it for a time, then exported it.
    if time := fields.pop("time", None):
        draft.chain_times[place] = time
    if fields.get("max_latency_ms") == math.inf:
        fields["max_latency_ms"] = None
    try:
        draft.chains.append((place, ChainEntry(**fields)))
    except ValidationError as failure:
        for error in failure.errors():
            problems.add(f"{place}, column {error['loc'][0]!r}", explain(error))
