"""A table of chains that also says when each arrives and leaves."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.files.decoding import decode, read_bytes
from scenarios.files.error_list import Problems
from scenarios.files.values import SECONDS
from scenarios.readers.fields.headings import Vocabulary, squashed
from scenarios.readers.fields.records import Reading, is_blank
from scenarios.readers.sources import locate
from scenarios.readers.tables.contents import delimited_grid, draft_tables
from scenarios.readers.tables.grids import Grid
from scenarios.readers.tables.headers import HEADER_WITHIN
from scenarios.readers.tables.workbook import workbook_grids
from scenarios.schema.arrival_keys import VisitEntry
from scenarios.schema.network_keys import Network

_TIMES = {"arrives": "arrive_s", "leaves": "leave_s"}


def read_timetable(
    source: str, folder: Path, network: Network, notes: list[str]
) -> list[tuple[str, VisitEntry]]:
    """Each row's place and entry. The other columns are those of any chain table."""
    path = locate(source, folder)
    reading = Reading(Problems(str(path)), Vocabulary(network.fields), network.encoding)
    grid, columns = _timed_grid(path, reading, notes)
    untimed = [
        (number, [c for at, c in enumerate(cells) if at not in columns.values()])
        for number, cells in grid.rows
    ]
    rest = replace(grid, rows=[row for row in untimed if row[1]], title="chains")
    table = draft_tables([rest], "table", reading)
    notes += table.notes
    rows = {f"{grid.origin}, row {number}": cells for number, cells in grid.rows}
    visits = []
    for place, chain in table.chains:
        times = _times(grid, str(place), rows[str(place)], columns, reading.problems)
        given = {key: getattr(chain, key) for key in chain.model_fields_set}
        visits.append((str(place), VisitEntry.model_construct(**given, **times)))
    if not visits:
        reading.problems.add((), "has no chains, with source, target and a service.")
    reading.problems.raise_any()
    return visits


def _timed_grid(
    path: Path, reading: Reading, notes: list[str]
) -> tuple[Grid, dict[str, int]]:
    """The first table with both times, and the column of each."""
    content = read_bytes(path)
    if content.startswith(b"PK"):
        grids = workbook_grids(content, str(path))
    else:
        text = decode(content, str(path), notes, reading.encoding)
        grids = list(filter(None, [delimited_grid(text, reading)]))
    for grid in grids:
        for _, cells in grid.rows[:HEADER_WITHIN]:
            names = [squashed(str(cell)) for cell in cells]
            if all(name in names for name in _TIMES):
                return grid, {key: names.index(name) for name, key in _TIMES.items()}
    raise InputError(
        f"{path}: needs a header row with source, target, arrive_s and leave_s."
    )


def _times(
    grid: Grid,
    place: str,
    cells: list[Any],
    columns: dict[str, int],
    problems: Problems,
) -> dict[str, Any]:
    times = {}
    for key, column in columns.items():
        cell = cells[column] if column < len(cells) else None
        try:
            if not is_blank(cell):
                times[key] = SECONDS.read(getattr(cell, "number", cell), grid.mark)
                if times[key] < 0:
                    raise ValueError(f"must not be negative, as {cell} is")
            elif key == "arrive_s":
                raise ValueError("has no value")
        except ValueError as error:
            problems.add(f"{place}, column {key!r}", f"{error}.")
    return times
