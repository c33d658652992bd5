"""Rows and attribute sets, turned into checked values by their headings."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from scenarios.files.error_list import Problems, listed
from scenarios.files.values import (
    DEGREES,
    MBPS,
    PLAIN,
    DecimalMark,
    Unit,
    clean_text,
    decimal_mark,
    read_id,
)
from scenarios.readers.fields.headings import FIELDS, Heading, Kind, recognise

_NO_NUMBER = re.compile(
    r"[-\u2013\u2014?]*|#?n/?a|n\.a\.|null|none|unknown|tbd|\\n", re.IGNORECASE
)
_RANGES = {"lat": (-90, 90), "lon": (-180, 360)}
# No link carries a million Mbit/s and more throughout; many files count in bit/s.
_SURELY_BITS = 1e6


class Record(NamedTuple):
    """One row, node or edge, with its values by heading."""

    place: str
    cells: Mapping[str, Any]


def read_records(
    records: Sequence[Record],
    kind: Kind,
    problems: Problems,
    notes: list[str],
    *,
    mark: DecimalMark | None = ".",
    noun: str = "attribute",
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each record's place and its fields, in the fields' own units.

    `mark` is the decimal mark to assume for a number such as `1.500` when no other
    number settles it; with None, such a number is refused.
    """
    texts = dict.fromkeys(text for record in records for text in record.cells)
    headings = sorted(
        filter(None, (recognise(text, kind) for text in texts)), key=lambda h: h.rank
    )
    marks = _proven_marks(records, headings, kind)
    columns = []
    for heading in headings:
        unit = FIELDS[kind][heading.field].unit
        bare = heading.spelling
        if unit is not None and unit not in (PLAIN, DEGREES) and bare is None:
            bare = _assume_unit(records, heading, unit, notes)
        columns.append((heading, unit, bare))
    for place, cells in records:
        fields: dict[str, Any] = {}
        for heading, unit, bare in columns:
            value = cells.get(heading.text)
            if heading.field in fields or _is_blank(value, unit):
                continue
            try:
                fields[heading.field] = (
                    _number(value, unit, heading.field, marks, mark, bare)
                    if unit
                    else _text(value, heading.field)
                )
            except ValueError as error:
                problems.add(f"{place}, {noun} {heading.text!r}", f"{error}.")
        yield place, fields


def unused(texts: Iterable[str], kind: Kind) -> str:
    """The headings that mean nothing here, for a note."""
    return listed([repr(text) for text in texts if not recognise(text, kind)], 10)


def _is_blank(value: Any, unit: Unit | None) -> bool:
    if not isinstance(value, str):
        return value is None
    return (
        _NO_NUMBER.fullmatch(value.strip()) is not None if unit else not value.strip()
    )


def _proven_marks(
    records: Sequence[Record], headings: Sequence[Heading], kind: Kind
) -> set[DecimalMark]:
    numeric = [h.text for h in headings if FIELDS[kind][h.field].unit]
    values = {
        value
        for record in records
        for text in numeric
        if isinstance(value := record.cells.get(text), str)
    }
    return {mark for value in values if (mark := decimal_mark(clean_text(value)))}


def _assume_unit(
    records: Sequence[Record], heading: Heading, unit: Unit, notes: list[str]
) -> str | None:
    """Say which unit bare numbers are taken in, when the heading states none."""
    numbers = []
    for record in records:
        try:
            numbers.append(PLAIN.read(record.cells.get(heading.text), ","))
        except ValueError:
            continue
    if not numbers:
        return None
    in_bits = unit is MBPS and min(numbers) >= _SURELY_BITS
    notes.append(
        f"{heading.text!r} states no unit: its numbers are taken as "
        + ("bit/s, being a million and more." if in_bits else f"{unit.name}.")
    )
    return "bit/s" if in_bits else None


def _number(
    value: Any,
    unit: Unit,
    field: str,
    proven: set[DecimalMark],
    mark: DecimalMark | None,
    bare: str | None,
) -> float:
    if not isinstance(value, str):
        mark = "."
    elif proven:
        mark = next(iter(proven)) if len(proven) == 1 else None
    elif "," in value:
        mark = None
    number = float(unit.read(value, mark, bare))
    if field in _RANGES:
        least, most = _RANGES[field]
        if not least <= number <= most:
            raise ValueError(f"must be from {least} to {most} degrees, not {value}")
    elif number < 0:
        raise ValueError(f"must not be negative, as {value} is")
    elif number == 0 and field == "capacity_mbps":
        raise ValueError("must be above 0; leave it empty to use the default")
    return number


def _text(value: Any, field: str) -> Any:
    if field == "risk_groups":
        parts = value if isinstance(value, list) else re.split("[,;|]", str(value))
        names = (read_id(part) for part in parts if not _is_blank(part, PLAIN))
        return tuple(dict.fromkeys(names))
    if field in ("functions", "compression", "mode"):
        return clean_text(str(value).replace("\n", ";"))
    return read_id(value)
