"""Naming what a file holds and was not used, with the line that would use it."""

import json
import re
from collections.abc import Collection, Iterable, Mapping

from scenarios.files.error_list import Problems, closest, listed
from scenarios.files.lists import is_nothing
from scenarios.files.notes import warning
from scenarios.files.yaml_and_json import Place
from scenarios.readers.fields.headings import (
    GATHERED,
    ROUND_TRIP,
    WORSE,
    Vocabulary,
    has_clue,
    is_spelt,
)
from scenarios.readers.fields.status import says_out_of_use
from scenarios.readers.fields.vocabulary import FIELDS, SELDOM_GIVEN, Kind
from scenarios.readers.raw_network import RawNetwork
from scenarios.schema.network_keys import EVERY_FILE, Network

_MOST_NAMED = 30
_DELAYS = {"latency_ms", "round_trip_ms"}


def note_unused(
    draft: RawNetwork,
    kind: Kind,
    noun: str,
    texts: Iterable[str],
    *,
    used: Mapping[str, str],
    vocabulary: Vocabulary,
    values: Mapping[str, Collection[str]],
) -> None:
    """Name unused columns or attributes, and warn of those that seem to hold a field.

    `used` has each other heading's field. `values` are what the unused ones hold.
    """
    unused = sorted(set(texts), key=lambda text: (text.casefold(), text))
    if not unused:
        return
    draft.has_unused.add(kind)
    lacking = _lacking(kind, set(used.values()), vocabulary)
    guesses = _guesses(unused, kind, lacking, values)
    what = f"Columns of the {kind} table"
    if noun == "attribute":
        what = f"{kind.capitalize()} {noun}s"
    if guesses:
        beside = {text: key for text, key in used.items() if key in guesses.values()}
        otherwise = "leave them out" if beside else "give []"
        draft.notes.append(
            warning(
                f"{what} not used: {quoted(guesses)}. If they hold what this line "
                f"says (if not, {otherwise}), add it under network: "
                f"{_line(beside | guesses)}"
            )
        )
    if rest := [text for text in unused if text not in guesses]:
        note = f"{what} not used: {quoted(rest)}."
        absent = [k for k in lacking if k not in (*used.values(), *SELDOM_GIVEN)]
        if not guesses and absent:
            example = _line({"HEADING": absent[0]})
            note += f" To use one, add under network, for example: {example}"
        draft.notes.append(note)


def _lacking(kind: Kind, read: set[str], vocabulary: Vocabulary) -> list[str]:
    """The fields that another heading could give, or add to."""
    if read & _DELAYS:
        read = read | _DELAYS
    return [
        key
        for key, meaning in FIELDS[kind].items()
        if meaning.clues and (key not in read or key in GATHERED)
        if (held := vocabulary.held(key, kind)) is None or held.heading is None
    ]


def _guesses(
    unused: list[str],
    kind: Kind,
    lacking: list[str],
    values: Mapping[str, Collection[str]],
) -> dict[str, str]:
    """The field that each heading seems to hold, if any."""
    guesses: dict[str, str] = {}
    for key in lacking:
        alike = [
            text
            for text in unused
            if text not in guesses and _may_hold(kind, key, text, values.get(text))
        ]
        most = None if key in GATHERED else 2 if key in WORSE else 1
        guesses |= dict.fromkeys(alike[:most], key)
    return guesses


def _may_hold(kind: Kind, key: str, text: str, values: Collection[str] | None) -> bool:
    """By its heading, unless its values say otherwise; a status, by either."""
    meaning = FIELDS[kind][key]
    if key == "status" and any(map(says_out_of_use, values or ())):
        return True
    if key != "round_trip_ms" and has_clue(text, ROUND_TRIP):
        return False
    if not has_clue(text, meaning.clues):
        return False
    if values is None:
        return True
    if meaning.unit:
        return any(re.search("[0-9]", value) for value in values)
    return not all(map(is_nothing, values))


def skipped_notes(
    opening: str, names: Iterable[str], risky: Iterable[str]
) -> list[str]:
    """Name the unused parts of a file. Losing those that are `risky` hides risks."""
    doubtful = dict.fromkeys(risky)
    notes = []
    if rest := [name for name in dict.fromkeys(names) if name not in doubtful]:
        notes.append(f"{opening} not used: {quoted(rest)}.")
    if doubtful:
        notes.append(
            warning(
                f"{opening} not used: {quoted(doubtful)}. If they hold risk groups, "
                "give those with each link, as srlg, or under network.risk_groups."
            )
        )
    return notes


def speaks_of_risks(text: str) -> bool:
    return has_clue(text, FIELDS["link"]["risk_groups"].clues)


def quoted(names: Iterable[str]) -> str:
    return listed([repr(name[:80]) for name in names], _MOST_NAMED)


def _line(fields: dict[str, str]) -> str:
    """YAML that declares each heading to hold its field."""
    entries = []
    for key in dict.fromkeys(fields.values()):
        texts = [_scalar(text) for text in fields if fields[text] == key]
        entries.append(
            f"{key}: [{', '.join(texts)}]" if texts[1:] else f"{key}: {texts[0]}"
        )
    return f"fields: {{{', '.join(entries)}}}"


def _scalar(text: str) -> str:
    return text if re.fullmatch(r"\w[\w .]*", text) else json.dumps(text)


def check_declared(
    network: Network, seen: Collection[str], problems: Problems, place: Place
) -> None:
    """Report each heading and file that is declared and absent, not pass over it."""
    files = [("matrix", name) for name in network.matrix if name != EVERY_FILE]
    for key, name in (*files, ("demands_from", network.demands_from)):
        if name is not None and name not in network.source:
            problems.unknown((*place, key), "source", name, network.source)
    for key, held in network.fields.by_field().items():
        for name in held.heading or ():
            if not any(is_spelt(text, name) for text in seen):
                near = closest(name, seen)
                problems.add(
                    (*place, "fields", *key.split(".", 1)),
                    f"no file has a heading or attribute {name!r}."
                    + (f" Did you mean {near!r}?" if near else ""),
                )
