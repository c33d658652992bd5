"""Naming what a file holds and was not used, with the line that would use it."""

import json
import re
from collections.abc import Collection, Iterable

from scenarios.files.error_list import Problems, closest, listed
from scenarios.files.yaml_and_json import Place
from scenarios.readers.fields.headings import CAMEL_CASE, WORSE, is_spelt
from scenarios.readers.fields.vocabulary import FIELDS, Kind
from scenarios.readers.raw_network import RawNetwork
from scenarios.schema.network_keys import EVERY_FILE, Network

_MOST_NAMED = 30


def note_unused(
    draft: RawNetwork,
    kind: Kind,
    noun: str,
    texts: Iterable[str],
    read: Collection[str],
) -> None:
    """Name unused columns or attributes. `read` are the fields that were found."""
    unused = sorted(set(texts), key=lambda text: (text.casefold(), text))
    if not unused:
        return
    draft.has_unused.add(kind)
    lacking = {k: m for k, m in FIELDS[kind].items() if m.clues and k not in read}
    guesses: dict[str, str] = {}
    for key, meaning in lacking.items():
        alike = [
            text
            for text in unused
            if text not in guesses and _has_clue(text, meaning.clues)
        ]
        guesses |= dict.fromkeys(alike[: 2 if key in WORSE else 1], key)
    what = f"Columns of the {kind} table"
    if noun == "attribute":
        what = f"{kind.capitalize()} {noun}s"
    note = f"{what} not used: {quoted({**guesses, **dict.fromkeys(unused)})}."
    if guesses:
        note += f" If that is what they mean, add under network: {_line(guesses)}"
    elif lacking:
        example = {"HEADING": next(iter(lacking))}
        note += f" To use one, add under network, for example: {_line(example)}"
    draft.notes.append(note)


def _has_clue(text: str, clues: str) -> bool:
    """A short clue must be a whole word: `bw` is in `bwd`, and `rate` in `operated`."""
    words = re.findall("[a-z]+", CAMEL_CASE.sub(" ", text[:80]).casefold())
    return any(
        clue in ("".join(words) if len(clue) > 4 else words) for clue in clues.split()
    )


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
    for key, held in network.fields:
        for name in (held and held.heading) or ():
            if not any(is_spelt(text, name) for text in seen):
                near = closest(name, seen)
                problems.add(
                    (*place, "fields", key),
                    f"no file has a heading or attribute {name!r}."
                    + (f" Did you mean {near!r}?" if near else ""),
                )
