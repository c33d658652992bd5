"""Rows and attribute sets, turned into checked values by their headings."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from scenarios.files.error_list import Problems
from scenarios.files.sizes import check_count
from scenarios.files.values import (
    KM,
    MBPS,
    MS,
    PLAIN,
    DecimalMark,
    Unit,
    clean_text,
    decimal_mark,
    read_id,
)
from scenarios.readers.fields.headings import WORSE, Heading, Vocabulary
from scenarios.readers.fields.unused import note_unused
from scenarios.readers.fields.vocabulary import FIELDS, NO_LIMIT, Kind
from scenarios.readers.raw_network import RawNetwork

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


@dataclass(frozen=True)
class Quantity:
    """A workbook's number that its format shows as `shown`, followed by a word."""

    number: float
    shown: float
    spelling: str

    def __str__(self) -> str:
        return str(self.number)


@dataclass(frozen=True)
class Reading:
    """One file being read, and what the scenario and the earlier files say of it.

    `nodes` are the earlier files', in order, for a format that only counts them; None
    where those files have nodes in no order. `matrix` is what its matrices hold, and
    `any_matrix` what those hold that do not say.
    """

    problems: Problems
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    encoding: str | None = None
    nodes: Sequence[str] | None = ()
    matrix: str | None = None
    any_matrix: str | None = None


def read_records(
    records: Sequence[Record],
    kind: Kind,
    reading: Reading,
    draft: RawNetwork,
    *,
    mark: DecimalMark | None = ".",
    noun: str = "attribute",
    unread: Collection[str] = (),
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each record's place and its fields, in the fields' own units.

    `mark` is the decimal mark to assume for a number such as `1.500` when no other
    number settles it; with None, such a number is refused. Every heading that gives
    no field is named in the draft's notes, with those left `unread`.
    """
    texts = dict.fromkeys(text for record in records for text in record.cells)
    headings = reading.vocabulary.headings(texts, kind)
    check_count(reading.problems.origin, "attributes in use", len(headings))
    marks = _proven_marks(records, headings, kind)
    units = [FIELDS[kind][heading.field].unit for heading in headings]
    columns = [
        (heading, unit, _bare_unit(records, heading, unit, draft.notes))
        for heading, unit in zip(headings, units, strict=True)
    ]
    used: dict[str, str] = {}
    outranked: set[str] = set()
    for place, cells in records:
        fields: dict[str, Any] = {}
        given_by: dict[str, Heading] = {}
        for heading, unit, bare in columns:
            key, value = heading.field, cells.get(heading.text)
            if is_blank(value, unit):
                continue
            first = given_by.setdefault(key, heading)
            if first is not heading and not heading.joins(first):
                outranked.add(heading.text)
                continue
            used[heading.text] = key
            try:
                _set(fields, key, _value(value, unit, key, marks, mark, bare))
            except ValueError as error:
                where = f"{place}, {noun} {heading.text!r}" if noun else place
                reading.problems.add(where, f"{error}.")
        yield place, fields
    known = {heading.text for heading in headings}
    draft.headings |= {*texts, *unread}
    unused = (texts.keys() - known) | (outranked - used.keys()) | set(unread)
    note_unused(draft, kind, noun, unused, set(used.values()))


def _set(fields: dict[str, Any], key: str, value: Any) -> None:
    if key not in fields:
        fields[key] = value
    elif key in WORSE:
        fields[key] = WORSE[key](fields[key], value)
    else:
        fields[key] = tuple(dict.fromkeys((*fields[key], *value)))


def is_blank(value: Any, unit: Unit | None = PLAIN) -> bool:
    """Whether a cell has no value; `n/a` or a dash may still be a name."""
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


def _bare_unit(
    records: Sequence[Record], heading: Heading, unit: Unit | None, notes: list[str]
) -> str | None:
    """The unit of a column's bare numbers; a note says so if its heading does not."""
    if heading.spelling or unit is None or unit not in (MBPS, MS, KM):
        return heading.spelling
    if heading.implied and not heading.implied.reason:
        return heading.implied.spelling
    numbers = []
    for record in records:
        try:
            numbers.append(PLAIN.read(record.cells.get(heading.text), ","))
        except ValueError:
            continue
    spelling, reason = heading.implied or (None, "")
    if not numbers:
        return spelling
    if spelling is None and unit is MBPS and min(numbers) >= _SURELY_BITS:
        spelling, reason = "bit/s", "being a million and more"
    taken = f"{spelling}, {reason}" if spelling else unit.name
    notes.append(f"{heading.text!r} states no unit: its numbers are taken as {taken}.")
    return spelling


def _value(
    value: Any,
    unit: Unit | None,
    field: str,
    proven: set[DecimalMark],
    mark: DecimalMark | None,
    bare: str | None,
) -> Any:
    if isinstance(value, Quantity):
        if unit in (MBPS, MS, KM):
            value, bare = value.shown, value.spelling
        else:
            value = value.number
    if unit is None:
        return _text(value, field)
    if field in ("cores", "capacity_mbps") and str(value).strip().lower() in NO_LIMIT:
        return math.inf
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
        parts = value if isinstance(value, list) else re.split("[,;|\n]", str(value))
        names = (read_id(part) for part in parts if not is_blank(part, PLAIN))
        return tuple(dict.fromkeys(names))
    if field in ("functions", "compression", "mode"):
        return clean_text(str(value).replace("\n", ";"))
    if field == "scheme":
        return re.sub("[ _]", "-", read_id(value).lower())
    return read_id(value)
