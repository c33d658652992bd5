"""What a matrix holds, and the links or demands that its cells make."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from scenarios.files.error_list import listed
from scenarios.files.values import MBPS, MS, PLAIN, read_id
from scenarios.readers.fields.columns import read_records
from scenarios.readers.fields.headings import WORSE, Heading, Vocabulary, squashed
from scenarios.readers.fields.records import Reading, Record
from scenarios.readers.fields.unused import quoted
from scenarios.readers.fields.vocabulary import FIELDS, NO_LIMIT, Kind
from scenarios.readers.raw_network import Demand, LinkMatrix, RawLink, RawNetwork
from scenarios.readers.tables.grids import Grid, Unreadable
from scenarios.readers.tables.matrix_shape import Matrix, is_nothing
from scenarios.readers.tables.plausibility import why_no_matrix

_USUAL = Vocabulary()
_QUANTITIES: Mapping[Kind, Collection[str]] = {"link": WORSE, "demand": ["rate_mbps"]}
_ADJACENCY = ("links", "adjacency")
_ADVICE = (
    "Say what it holds, in a scenario: network: {{source: {file}, matrix: traffic}}, "
    "or length, delay, capacity or links, with any unit in brackets: capacity (Gbit/s)."
)


def add_matrix(draft: RawNetwork, grid: Grid, matrix: Matrix, reading: Reading) -> None:
    """Add its demands or its links; refuse one that does not say which it holds."""
    if matrix.missing:
        absent = quoted(matrix.missing)
        reading.problems.add(grid.origin, f"is a matrix with no row for {absent}.")
        return
    if (heading := holds(grid, matrix, reading)) is None:
        _refuse(grid, len(matrix.rows), reading)
        return
    if matrix.labels is None and (why := why_no_matrix(matrix.rows, heading.field)):
        reading.problems.add(
            grid.origin,
            f"has the shape of a matrix, but {why}. If it is one, label its rows and "
            "columns, and leave the corner empty; if not, add a header row.",
        )
        return
    if (names := _names(grid, matrix, reading, draft.notes)) is None:
        return
    cells = list(_cells(grid, matrix, names, heading, reading))
    if matrix.remarks:
        draft.notes.append(f"Columns of the matrix not used: {quoted(matrix.remarks)}.")
    key = heading.field
    measured = read_records(
        [record for _, _, record in cells],
        "demand" if key == "rate_mbps" else "link",
        replace(reading, vocabulary=_USUAL),
        draft,
        mark=grid.mark,
        noun="",
    )
    listed_links = []
    for (a, b, _), (place, fields) in zip(cells, measured, strict=True):
        if key == "rate_mbps":
            draft.demands += [Demand(None, a, b, rate) for rate in fields.values()]
        elif a != b:
            listed_links.append(RawLink(a=a, b=b, place=place, **fields))
    if key != "rate_mbps":
        both = key == "capacity_mbps" and reading.vocabulary.each_way
        links = _two_way(listed_links, key, draft.notes, keep_both=both)
        draft.matrices.append(LinkMatrix(grid.origin, key, names, links))


def _two_way(
    cells: list[RawLink], key: str, notes: list[str], *, keep_both: bool
) -> list[RawLink]:
    """One link for each pair, whichever side of the diagonal has its value."""
    links: dict[frozenset[str], RawLink] = {}
    uneven = False
    for cell in cells:
        link = links.setdefault(frozenset((cell.a, cell.b)), cell)
        values = {vars(link).get(key), vars(cell).get(key)} - {None}
        if len(values) > 1 and keep_both:
            link.reverse_capacity_mbps = cell.capacity_mbps
        elif len(values) > 1:
            setattr(link, key, WORSE[key](values))
            uneven = True
    if uneven:
        notes.append(
            "The matrix is not symmetric: each link has the worse of its two values."
        )
    return list(links.values())


def _cells(
    grid: Grid, matrix: Matrix, names: list[str], heading: Heading, reading: Reading
) -> Iterator[tuple[str, str, Record]]:
    """The cells with a value. An endless length or delay means no link."""
    endless = NO_LIMIT if heading.field in ("length_km", "latency_ms") else ()
    for a, (number, row) in zip(names, matrix.rows, strict=True):
        at = f"{grid.origin}, row {number}"
        short = len(row) < len(names) and grid.spaced
        if len(row) > len(names) or short:
            reading.problems.add(at, f"has {len(row)} values for {len(names)} nodes.")
        for b, cell in zip(names, row, strict=False):
            place = f"{at}, column {b!r}"
            if isinstance(cell, Unreadable):
                reading.problems.add(place, f"{cell}.")
            elif not is_nothing(cell) and str(cell).casefold() not in endless:
                yield a, b, Record(place, {heading.text: cell} if heading.field else {})


def holds(grid: Grid, matrix: Matrix, reading: Reading) -> Heading | None:
    """What the matrix holds: by the scenario, its corner cell, or its title."""
    own = [matrix.corner, matrix.title, grid.title]
    for said in [reading.matrix] if reading.matrix else [*own, reading.any_matrix]:
        if said and (heading := quantity(said)):
            return _in_corner_unit(heading, matrix.corner)
    return None


def _refuse(grid: Grid, size: int, reading: Reading) -> None:
    said = reading.matrix or reading.any_matrix
    cause = (
        f"and {said!r} is nothing that one holds" if said else "of no stated quantity"
    )
    advice = _ADVICE.format(file=Path(reading.problems.origin).name)
    reading.problems.add(grid.origin, f"is a {size} by {size} matrix {cause}. {advice}")


def _in_corner_unit(heading: Heading, corner: str) -> Heading:
    """`Traffic`, said of a matrix whose corner is `Load (Gbps)`, is in Gbit/s."""
    if heading.spelling or not heading.field:
        return heading
    unit = re.split(r"[(\[]", corner)[-1].strip(")] ")
    return quantity(f"{heading.text} ({unit})") or heading


def quantity(text: str) -> Heading | None:
    """What a matrix so described holds; the field is empty for bare adjacency."""
    text = " ".join(re.sub(r"(?i)\b(matrix|table|of)\b|_", " ", text).split())
    if squashed(text) in _ADJACENCY:
        return Heading(text, "", None, 0)
    if MBPS.factor(text.strip("()[]").partition(" (")[0]) is not None:
        return None  # Capacity or traffic.
    if MS.factor(text.strip("()[]")) is not None and len(text) > 1:
        text = f"delay ({text.strip('()[]')})"
    singular = re.sub(r"^([A-Za-z]+?)(ies|s)\b", _singular, text)
    for spelling in (text, singular):
        for kind, keys in _QUANTITIES.items():
            heading = _USUAL.recognise(spelling, kind)
            if heading and heading.field in keys:
                unit = FIELDS[kind][heading.field].unit or PLAIN
                if not heading.spelling or unit.factor(heading.spelling):
                    return heading
    return None


def _singular(match: re.Match[str]) -> str:
    return match[1] + "y" * (match[2] == "ies")


def _names(
    grid: Grid, matrix: Matrix, reading: Reading, notes: list[str]
) -> list[str] | None:
    """The nodes of the rows: its labels, the earlier files' nodes, or 1, 2, 3."""
    size, problems = len(matrix.rows), reading.problems
    if matrix.labels is not None:
        try:
            names = list(map(read_id, matrix.labels))
        except ValueError as error:
            problems.add(grid.origin, f"a label of the matrix {error}.")
            return None
        problems.unique("node", ((grid.origin, name) for name in names))
        return names
    if reading.nodes is None or len(reading.nodes) not in (0, size):
        has = "in no order" if reading.nodes is None else f"{len(reading.nodes)}"
        problems.add(
            grid.origin,
            f"is a matrix of {size} nodes with no labels, and the earlier source's "
            f"nodes are {has}. Label its rows and columns.",
        )
        return None
    names = list(reading.nodes) or [str(number + 1) for number in range(size)]
    notes.append(
        "The matrix has no labels: its rows and columns are taken as "
        f"{listed(names, 3)}."
    )
    return names
