"""Rows and attribute sets, turned into checked values by their headings."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from scenarios.files.lists import read_amounts, read_factors, read_ids, read_steps
from scenarios.files.sizes import check_count
from scenarios.files.values import (
    HOURS,
    KM,
    MBPS,
    MS,
    PLAIN,
    DecimalMark,
    Unit,
    clean_text,
    decimal_mark,
    read_id,
    split_resource,
)
from scenarios.readers.fields.headings import WORSE, Heading, squashed, unit_of
from scenarios.readers.fields.records import (
    Quantity,
    Reading,
    Record,
    is_blank,
    is_endless,
)
from scenarios.readers.fields.risk_names import RiskNames
from scenarios.readers.fields.unused import note_unused
from scenarios.readers.fields.vocabulary import (
    FIGURES,
    PRIORITY_WORDS,
    YES_OR_NO,
    Kind,
)
from scenarios.readers.raw_network import RawNetwork
from scenarios.schema.field_keys import RESOURCE, as_list
from scenarios.schema.sections import besides_cores

_MEASURES = (MBPS, MS, KM, HOURS)
_CAPACITIES = ("capacity_mbps", "reverse_capacity_mbps")
_AVOIDED = {"avoid": "elements", "avoid_nodes": "nodes", "avoid_links": "links"}
_MAY_BE_ENDLESS = ("cores", *_CAPACITIES, "max_latency_ms", "mttf_hours", RESOURCE)
_MAY_BE_NONE = ("functions", "compression", "reverse_id", "resources", *_AVOIDED)
_ABOVE_ZERO = (*_CAPACITIES, "mttf_hours", "repair_hours", "availability")
_ANSWERS = {"1": "yes", "1.0": "yes", "0": "no", "0.0": "no"}
_RANGES = {"lat": (-90, 90), "lon": (-180, 360)}
# No link carries a million Mbit/s and more throughout; many files count in bit/s.
_SURELY_BITS = 1e6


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
    headings = [
        heading
        for heading in reading.vocabulary.headings(texts, kind)
        if not _is_false_friend(heading, records)
    ]
    check_count(reading.problems.origin, "attributes in use", len(headings))
    cells = _CellReader(records, headings, kind, mark, draft.notes)
    used = dict.fromkeys(cells.unit_columns.values(), "")
    filled: set[str] = set()
    for place, row in records:
        fields: dict[str, Any] = {}
        given = [heading for heading in headings if not cells.is_empty(heading, row)]
        for heading in _preferred(given):
            used[heading.text] = heading.field
            try:
                _set(fields, heading.field, cells.read(heading, row))
            except ValueError as error:
                where = f"{place}, {noun} {heading.text!r}" if noun else place
                reading.problems.add(where, f"{error}.")
        filled.update(heading.text for heading in given)
        yield place, _converted(fields)
    known = {heading.text for heading in headings}
    draft.headings |= {*texts, *unread}
    unused = ((texts.keys() - known) | filled | set(unread)) - used.keys()
    note_unused(
        draft,
        kind,
        noun,
        unused,
        used=used,
        vocabulary=reading.vocabulary,
        values=_values(records, unused),
    )


def _preferred(given: list[Heading]) -> Iterator[Heading]:
    """The first heading of each field, and any that add to it."""
    firsts: dict[str, Heading] = {}
    for heading in given:
        first = firsts.setdefault(heading.field, heading)
        if first is heading or heading.joins(first):
            yield heading


def _is_false_friend(heading: Heading, records: Sequence[Record]) -> bool:
    """A column such as `Availability` that holds words, not figures."""
    if heading.field not in (*FIGURES, "priority", "resources") or heading.declared:
        return False
    cells = (str(r.cells[heading.text]) for r in records if heading.text in r.cells)
    if heading.field == "resources":
        return not any(re.search(r"[=:]\s*([0-9]|unlimited)", cell) for cell in cells)
    if heading.field == "priority":
        cells = (str(PRIORITY_WORDS.get(squashed(cell), cell)) for cell in cells)
    return not any(re.match(r"\s*[-+.,]?[0-9](?![0-9]*[x/]7)", cell) for cell in cells)


def _values(records: Sequence[Record], unused: Collection[str]) -> dict[str, set[str]]:
    """The different values under each unused heading that any record has."""
    values: dict[str, set[str]] = {}
    for record in records if unused else ():
        for text, cell in record.cells.items():
            if text in unused:
                values.setdefault(text, set()).add(str(cell))
    return values


def _set(fields: dict[str, Any], key: str, value: Any) -> None:
    if key not in fields:
        fields[key] = value
    elif key in WORSE:
        fields[key] = WORSE[key](fields[key], value)
    elif key == "time":
        fields[key] += value
    else:
        fields[key] = tuple(dict.fromkeys((*fields[key], *value)))


def _converted(fields: dict[str, Any]) -> dict[str, Any]:
    """Some fields are only other ways to give one, or parts of one."""
    for key in [key for key in fields if key.startswith(RESOURCE)]:
        fields.setdefault("resources", {})[key.removeprefix(RESOURCE)] = fields.pop(key)
    if not fields.keys().isdisjoint(_AVOIDED):
        fields["avoid"] = {part: fields.pop(k, ()) for k, part in _AVOIDED.items()}
    if "round_trip_ms" in fields:
        fields.setdefault("latency_ms", fields.pop("round_trip_ms") / 2)
    if "unavailability" in fields:
        fields.setdefault("availability", 1 - fields.pop("unavailability"))
    return fields


class _CellReader:
    """Reads each cell by what its whole column shows: marks, units and spellings."""

    def __init__(
        self,
        records: Sequence[Record],
        headings: Sequence[Heading],
        kind: Kind,
        mark: DecimalMark | None,
        notes: list[str],
    ) -> None:
        self.mark, self.proven = mark, _proven_marks(records, headings, kind)
        self.units = {h.text: unit_of(h.field, kind) for h in headings}
        texts = {squashed(t): t for t in {t for r in records for t in r.cells}}
        self.unit_columns = {
            text: texts[name]
            for text, unit in self.units.items()
            for name in (f"{squashed(text)}unit", f"{squashed(text)}units")
            if unit in _MEASURES and name in texts
        }
        self.bare = {
            h.text: _bare_unit(
                [r for r in records if not self._row_unit(h, r.cells)],
                h,
                self.units[h.text],
                notes,
            )
            for h in headings
            if self.units[h.text]
        }
        risky = [h.text for h in headings if h.field == "risk_groups"]
        self.risks = RiskNames(_bare(r.cells.get(t)) for t in risky for r in records)
        notes += self.risks.warnings()
        notes += [_ranking(h, records) for h in headings if h.field == "priority"]

    def _row_unit(self, heading: Heading, row: Mapping[str, Any]) -> str | None:
        """The unit in a column such as `Distance unit`."""
        cell = row.get(self.unit_columns.get(heading.text, "\0"))
        return None if is_blank(cell) else str(cell)

    def is_empty(self, heading: Heading, row: Mapping[str, Any]) -> bool:
        is_name = not self.units[heading.text] and heading.field not in _MAY_BE_NONE
        return is_blank(row.get(heading.text), None if is_name else PLAIN)

    def read(self, heading: Heading, row: Mapping[str, Any]) -> Any:
        value, unit = row[heading.text], self.units[heading.text]
        if heading.field == "risk_groups":
            return self.risks.read(_bare(value))
        if heading.field == "resources":
            return {
                name: self._number(amount, split_resource(name)[1], RESOURCE, None)
                for name, amount in besides_cores(read_amounts(str(value))).items()
            }
        if unit is None:
            return _text(_bare(value), heading)
        if heading.field == "priority":
            value = PRIORITY_WORDS.get(squashed(str(value)), value)
        bare = self._row_unit(heading, row) or self.bare[heading.text]
        if isinstance(value, Quantity) and _is_measure(unit, heading):
            bare, value = value.spelling, value.shown
        return self._number(_bare(value), unit, heading.field, bare)

    def _number(self, value: Any, unit: Unit, key: str, bare: str | None) -> float:
        if key.startswith(_MAY_BE_ENDLESS) and is_endless(value):
            return math.inf
        mark = self.mark
        if not isinstance(value, str):
            mark = "."
        elif self.proven:
            mark = next(iter(self.proven)) if len(self.proven) == 1 else None
        elif "," in value:
            mark = None
        number = float(unit.read(value, mark, bare))
        _check_range(key, number, value)
        return number


def _is_measure(unit: Unit, heading: Heading) -> bool:
    return unit in _MEASURES or (heading.field.startswith(RESOURCE) and unit != PLAIN)


def _ranking(heading: Heading, records: Sequence[Record]) -> str:
    """Many lists count from 1 for the most urgent, so say how this one was read."""
    cells = {squashed(str(record.cells.get(heading.text))) for record in records}
    words = [f"{word} is {n}" for word, n in PRIORITY_WORDS.items() if word in cells]
    return (
        f"Under {heading.text!r}, a higher number is served first"
        f"{''.join(f'; {each}' for each in words)}."
    )


def _bare(value: Any) -> Any:
    return value.number if isinstance(value, Quantity) else value


def _proven_marks(
    records: Sequence[Record], headings: Sequence[Heading], kind: Kind
) -> set[DecimalMark]:
    numeric = [h.text for h in headings if unit_of(h.field, kind)]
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
    is_share = heading.field == "availability"
    if heading.spelling or unit is None or not (is_share or _is_measure(unit, heading)):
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
    if is_share:
        if min(numbers) <= 1:
            return None
        spelling, reason = "%", "being over 1"
    if spelling is None and unit is MBPS and min(numbers) >= _SURELY_BITS:
        spelling, reason = "bit/s", "being a million and more"
    taken = f"{spelling}, {reason}" if spelling else unit.name
    notes.append(f"{heading.text!r} states no unit: its numbers are taken as {taken}.")
    return spelling


def _check_range(key: str, number: float, value: Any) -> None:
    if key in _RANGES:
        least, most = _RANGES[key]
        if not least <= number <= most:
            raise ValueError(f"must be from {least} to {most} degrees, not {value}")
    elif number < 0 and key != "priority":
        raise ValueError(f"must not be negative, as {value} is")
    elif number == 0 and key in _ABOVE_ZERO:
        raise ValueError("must be above 0; leave it empty to use the default")
    elif key == "availability" and number > 1:
        raise ValueError(f"must be at most 1; for a percentage, write {value}%")
    elif key == "unavailability" and number >= 1:
        raise ValueError(f"must be under 1; for a percentage, write {value}%")


def _text(value: Any, heading: Heading) -> Any:
    key = heading.field
    if key == "functions":
        return tuple(map(read_id, as_list(read_steps(value))))
    if key in _AVOIDED:
        return tuple(map(read_id, read_ids(value)))
    if key == "compression":
        return read_factors(value)
    if key == "time":
        return (str(getattr(value, "shown", value)),)
    if key == "status":
        word = read_id(value)
        asks = squashed(heading.text) in YES_OR_NO.split()
        return (_ANSWERS.get(word, word) if asks else word,)
    if key == "scheme":
        return re.sub("[ _]", "-", read_id(value).lower())
    return read_id(value)
