"""What a column or attribute means, from its heading: `Capacity (Gbps)`, `to`."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

from scenarios.files.values import PLAIN, Unit, folded, split_resource
from scenarios.model.scenario import CORES
from scenarios.readers.fields.vocabulary import (
    BACKWARDS,
    DIRECTIONS,
    FIELDS,
    NAMED_BY_UNIT,
    RESOURCE_WORDS,
    REVERSE,
    SAME_UNIT,
    TOOL_NAMES,
    Kind,
    Name,
)
from scenarios.schema.field_keys import RESOURCE, Fields, Held
from scenarios.schema.network_keys import Network

# How the values of a link's two directions make one.
WORSE: Mapping[str, Callable[..., float]] = {
    "capacity_mbps": min,
    "latency_ms": max,
    "length_km": max,
}

# Fields to which every heading adds, so that none is lost to another.
GATHERED = ("risk_groups", "status", "time")

CAMEL_CASE = re.compile(r"(?:(?<=[a-z]{2})|(?<=[a-z]In))(?=[A-Z])")

ROUND_TRIP = FIELDS["link"]["round_trip_ms"].clues
_DECLARED, _BY_TOOL = -1, 1000
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# `A-B`, `(B to A)` or `Z>A`, as a word for that direction.
_ARROWS = {
    word: re.compile(
        rf"[(\[]?(?<![a-z])(?:{start}[ _]*(?:to|-*>|[-\u2013\u2192])?[ _]*{end}|{word})"
        r"(?![a-z])[)\]]?",
        re.IGNORECASE,
    )
    for word, start, end in (("forward", "a", "[bz]"), ("reverse", "[bz]", "a"))
}
_USUAL = {
    kind: {
        name: (key, rank)
        for key, meaning in meanings.items()
        for rank, name in enumerate(meaning.headings.split())
    }
    for kind, meanings in FIELDS.items()
}


class Implied(NamedTuple):
    """A unit that a format or tool means, and the reason to give in a note, if any."""

    spelling: str
    reason: str = ""


@dataclass(frozen=True)
class Heading:
    """A recognised heading: its field, the unit it states and its preference.

    `implied` is set where the unit is not the heading's own, nor the scenario's.
    `one_way` is the word for its direction, if it measures only one.
    """

    text: str
    field: str
    spelling: str | None
    rank: int
    one_way: str = ""
    implied: Implied | None = None

    @property
    def declared(self) -> bool:
        return self.rank == _DECLARED

    @property
    def usual(self) -> bool:
        return _DECLARED < self.rank < _BY_TOOL

    def joins(self, other: "Heading") -> bool:
        """Whether the two are parts of one value, rather than rivals for it."""
        if self.field != other.field or self.field in GATHERED:
            return self.field == other.field
        if self.rank != other.rank:
            return False
        if self.declared:
            return self.field in WORSE
        return bool(self.one_way or other.one_way)


@dataclass(frozen=True)
class Vocabulary:
    """The headings known for one file: the scenario's, the usual ones, then tools'.

    `units` are those in which the file's format writes each field. `resources` are
    those that the scenario names. With `each_way`, directions keep their capacities.
    """

    declared: Fields = field(default_factory=Fields)
    names: tuple[Name, ...] = TOOL_NAMES
    units: Mapping[str, Implied] = field(default_factory=dict)
    resources: tuple[str, ...] = ()
    each_way: bool = False

    @classmethod
    def of(cls, network: Network, resources: Iterable[str] = ()) -> "Vocabulary":
        return cls(
            network.fields,
            resources=(*network.fields.resources, *resources),
            each_way=network.reverse_links == "each-way",
        )

    def adding(self, names: Iterable[Name]) -> "Vocabulary":
        return replace(self, names=(*self.names, *names))

    def held(self, key: str, kind: Kind) -> Held | None:
        """What the scenario says of a field."""
        held = getattr(self.declared, declared_as(key, kind), None)
        return held if isinstance(held, Held) else None

    def declared_unit(self, key: str) -> str | None:
        held = getattr(self.declared, key)
        return held.unit if held else None

    def recognise(self, text: str, kind: Kind) -> Heading | None:
        """The heading's meaning whatever its case, accents, spacing and punctuation."""
        heading = self._field(text, kind)
        if kind == "node" and not (heading and heading.declared):
            return self._resource(text, unclaimed=heading is None) or heading
        if heading and heading.field == "capacity_mbps" and self._is_back(heading):
            return replace(heading, field="reverse_capacity_mbps")
        return heading

    def _is_back(self, heading: Heading) -> bool:
        held = self.declared.reverse_capacity_mbps
        if held and held.heading == ():
            return False
        word = heading.one_way
        return word in REVERSE or (self.each_way and word in BACKWARDS)

    def _resource(self, text: str, *, unclaimed: bool) -> Heading | None:
        """A heading that is declared to hold a resource, or is named after one."""
        declared = self.declared.resources
        for name, held in declared.items():
            if any(is_spelt(text, own) for own in held.heading or ()):
                spelling = held.unit or _stated_unit(text, split_resource(name)[1])
                return Heading(text, RESOURCE + name, spelling, _DECLARED)
        heading = _named_resource(text, self.resources) if unclaimed else None
        said = declared.get(heading.field.removeprefix(RESOURCE)) if heading else None
        if heading is None or said is None:
            return heading
        if said.heading == ():
            return None
        return replace(heading, spelling=heading.spelling or said.unit)

    def _field(self, text: str, kind: Kind) -> Heading | None:
        if not self.declared.model_fields_set and not self.units:
            return _built_in(text, kind, self.names)
        for key in FIELDS[kind]:
            held = self.held(key, kind)
            if held and any(is_spelt(text, name) for name in held.heading or ()):
                spelling = held.unit or _stated_unit(text, FIELDS[kind][key].unit)
                return self._with_unit(Heading(text, key, spelling, _DECLARED), kind)
        heading = _built_in(text, kind, self.names)
        held = self.held(heading.field, kind) if heading else None
        if heading is None or (held and held.heading == ()):
            return None
        if held and held.unit and not held.heading and not heading.spelling:
            return replace(heading, spelling=held.unit)
        return self._with_unit(heading, kind)

    def _with_unit(self, heading: Heading, kind: Kind) -> Heading:
        """A format's unit holds for its own name of a field, not for another's."""
        known = _built_in(heading.text, kind, self.names)
        if known is None or known.field != heading.field:
            return heading
        return replace(heading, implied=known.implied or self.units.get(heading.field))

    def headings(self, texts: Iterable[str], kind: Kind) -> list[Heading]:
        """Those recognised, the preferred first. A declared one has no rivals."""
        found = [h for text in texts if (h := self.recognise(text, kind))]
        settled = {h.field for h in found if h.declared}
        kept = (h for h in found if h.declared or h.field not in settled)
        ranked = sorted(kept, key=lambda heading: heading.rank)
        return [_in_unit_beside(heading, ranked) for heading in ranked]


def _in_unit_beside(heading: Heading, others: Iterable[Heading]) -> Heading:
    """`Return` beside `Rate (Gbps)` is in Gbit/s too."""
    if heading.field in SAME_UNIT and not (heading.spelling or heading.implied):
        for other in others:
            if other.field == SAME_UNIT[heading.field] and other.spelling:
                implied = Implied(other.spelling, f"like those of {other.text!r}")
                return replace(heading, implied=implied)
    return heading


def unit_of(key: str, kind: Kind) -> Unit | None:
    if key.startswith(RESOURCE):
        return split_resource(key.removeprefix(RESOURCE))[1]
    return FIELDS[kind][key].unit


@lru_cache(maxsize=4096)
def _named_resource(text: str, names: tuple[str, ...]) -> Heading | None:
    """`RAM (TB)` holds `memory_gb`, and `resources.gpu` always holds `gpu`."""
    own = re.fullmatch(r"(?i)resources?[.:] ?(\w[\w -]{0,79})", text)
    plain = own[1] if own else text[:80]
    for name in (*names, plain) if own and plain.casefold() != CORES else names:
        if squashed(plain) == squashed(name):
            return Heading(
                text, RESOURCE + name, split_resource(name)[1].name or None, 0
            )
    words, bracket = _words(plain)
    for name in names:
        thing, unit = split_resource(name)
        spelling = _stated_unit(plain, unit)
        said = squashed("".join(words[:-1] if spelling and not bracket else words))
        kin = next((w for w in RESOURCE_WORDS if squashed(thing) in w), frozenset())
        if said in kin or said.removesuffix("s") == squashed(thing).removesuffix("s"):
            return Heading(text, RESOURCE + name, spelling or bracket, 0)
    return None


def declared_as(key: str, kind: Kind) -> str:
    """A field's key under `network.fields`."""
    return {"id": f"{kind}_id", "source": "a", "target": "b"}.get(key, key)


@lru_cache(maxsize=4096)
def squashed(text: str) -> str:
    """A heading's letters and digits alone."""
    return "".join(re.findall(r"[^\W_]+", folded(text)))


def is_spelt(text: str, name: str) -> bool:
    """Whether a file's heading is the one named, with or without its unit."""
    if not squashed(name):
        return text == name
    return squashed(name) in (squashed(text), squashed(_BRACKETED.sub("", text)))


def has_clue(text: str, clues: str) -> bool:
    """A short clue must be a whole word: `bw` is in `bwd`, and `rate` in `operated`."""
    words = re.findall("[a-z]+", CAMEL_CASE.sub(" ", text[:80]).casefold())
    return any(
        clue in ("".join(words) if len(clue) > 4 else words) for clue in clues.split()
    )


def _words(text: str) -> tuple[list[str], str | None]:
    """A heading's words, and what it has in brackets."""
    plain = unicodedata.normalize("NFKD", text)
    bracket = _BRACKETED.search(plain)
    words = re.findall(r"[^\W_]+(?:/s\b)?|%", _BRACKETED.sub(" ", plain))
    if len(words) == 1:
        words = CAMEL_CASE.sub(" ", words[0]).split()
    return words, bracket[1].strip().removeprefix("in ") if bracket else None


def _stated_unit(text: str, unit: Unit | None) -> str | None:
    """The unit in a heading that is otherwise unknown. One letter may be anything."""
    words, bracket = _words(text)
    ending = [word for word in words[-1:] if len(word) > 1 or word == "%"]
    spellings = filter(None, (bracket, *ending))
    return next((s for s in spellings if unit and unit.factor(s)), None)


@lru_cache(maxsize=4096)
def _built_in(text: str, kind: Kind, names: tuple[Name, ...]) -> Heading | None:
    if len(text) > 80:
        return None
    for word, arrow in _ARROWS.items() if kind == "link" else ():
        if (spelt := arrow.sub(f" {word} ", text)) != text:
            heading = _one_way(text, *_words(spelt), kind, names)
            if heading and heading.field == "capacity_mbps":
                return heading
    words, bracket = _words(text)
    if heading := _match(text, words, bracket, kind, names):
        is_delay = heading.field == "latency_ms"
        return None if is_delay and has_clue(text, ROUND_TRIP) else heading
    return _one_way(text, words, bracket, kind, names)


def _one_way(
    text: str,
    words: list[str],
    bracket: str | None,
    kind: Kind,
    names: tuple[Name, ...],
) -> Heading | None:
    """A link's measure in one direction: `Delay west`, `LinkFwdCap`."""
    ways = [word.casefold() for word in words if word.casefold() in DIRECTIONS]
    undirected = [word for word in words if word.casefold() not in DIRECTIONS]
    heading = _match(text, undirected, bracket, kind, names) if ways else None
    if heading is None or heading.field not in WORSE:
        return None
    return replace(heading, one_way=ways[0])


def _match(
    text: str,
    words: list[str],
    bracket: str | None,
    kind: Kind,
    names: tuple[Name, ...],
) -> Heading | None:
    for count in range(len(words), 0, -1):
        found = _look_up("".join(words[:count]).casefold(), kind, names)
        if found is None:
            continue
        unit = FIELDS[kind][found.field].unit
        rest = "".join(word for word in words[count:] if word.casefold() != "in")
        if rest and (unit is None or unit.factor(rest) is None):
            continue
        if unit is not None and unit is not PLAIN and (rest or bracket):
            return Heading(text, found.field, rest or bracket, found.rank)
        return replace(found, text=text)
    word = "".join(words).casefold()
    named = NAMED_BY_UNIT.get(kind, {}).get(word)
    return Heading(text, named, word, _BY_TOOL - 1) if named else None


def _look_up(word: str, kind: Kind, names: tuple[Name, ...]) -> Heading | None:
    if usual := _USUAL[kind].get(word):
        return Heading(word, usual[0], None, usual[1])
    for rank, name in enumerate(names, _BY_TOOL):
        if (name.kind, name.heading) == (kind, word):
            implied = Implied(name.unit, f"as in {name.tool}") if name.unit else None
            return Heading(word, name.field, None, rank, implied=implied)
    return None
