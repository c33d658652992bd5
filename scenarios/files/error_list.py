"""Collecting all of a file's problems, each with its place and a likely fix."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from scenarios.errors import InputError
from scenarios.files.values import folded
from scenarios.files.yaml_and_json import Place
from scenarios.limits import MAX_PROBLEMS_SHOWN, MAX_PROBLEMS_SOUGHT

# Stands in for a value already reported, so that checking can go on without it.
REPORTED = "\ufffcreported\ufffc"


def closest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The known word most like this one, if any is near."""
    names = {folded(name): name for name in known}
    word = folded(word)[:80]
    longer = [name for name in names if name.startswith(f"{word}_")]
    near = longer if len(longer) == 1 else get_close_matches(word, names, 1, likeness)
    return names[near[0]] if near else None


def listed(names: Collection[str], most: int = 5) -> str:
    """`A, B, C and 4 more`."""
    shown = ", ".join(list(names)[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def joined(words: Sequence[str]) -> str:
    """`a, b and c`."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str) -> str:
    """`1 link`, `2 links`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Problems:
    """What is wrong with one input.

    A place is a path into `data`, or ready text that names its own file.
    """

    def __init__(
        self, origin: str, data: Any = None, lines: Mapping[Place, int] | None = None
    ) -> None:
        self.origin = origin
        self.data = data
        self.lines = lines or {}
        self.messages: list[str] = []
        self._troubled: set[Place | str] = set()

    def add(self, place: Place | str, message: str) -> None:
        if REPORTED in message or repr(REPORTED) in message:
            return
        if isinstance(place, tuple):
            self._troubled.update(place[:end] for end in range(len(place) + 1))
        else:
            self._troubled.add(())
            self._troubled.add(re.split(", (?:column|attribute) ", place)[0])
        self.messages.append(f"{self.describe(place)}: {message}")
        if len(self.messages) >= MAX_PROBLEMS_SOUGHT:
            raise self.error()

    def lacks(self, place: Place | str, message: str) -> None:
        """Report something missing, unless a problem there already explains it."""
        if place not in self._troubled:
            self.add(place, message)

    def unknown(
        self, place: Place | str, noun: str, name: str, known: Collection[str]
    ) -> None:
        """Report a name that refers to nothing, and suggest the nearest."""
        hint = ""
        if len(self.messages) < MAX_PROBLEMS_SHOWN and known:
            near = closest(name, known)
            hint = f" Did you mean {near!r}?" if near else f" Known: {listed(known)}."
        self.add(place, f"no {noun} is named {name!r}.{hint}")

    def unique(self, noun: str, ids: Iterable[tuple[Place | str, str]]) -> None:
        """Report every id that an earlier entry has."""
        seen: set[str] = set()
        for place, name in ids:
            if name in seen:
                self.add(place, f"the {noun} {name!r} is listed twice.")
            seen.add(name)

    def absorb(self, error: InputError) -> None:
        """Take over the problems of another file that this one refers to."""
        self.messages += error.problems

    def raise_any(self) -> None:
        if self.messages:
            raise self.error()

    def error(self) -> InputError:
        messages = list(dict.fromkeys(self.messages))
        if (hidden := len(messages) - MAX_PROBLEMS_SHOWN) > 0:
            least = "at least " if len(self.messages) >= MAX_PROBLEMS_SOUGHT else ""
            more = f"{self.origin}: and {least}{counted(hidden, 'more problem')}."
            messages[MAX_PROBLEMS_SHOWN:] = [more]
        return InputError(messages)

    def describe(self, place: Place | str) -> str:
        """`net.yaml, line 9, chains[1].target (c2)`."""
        if isinstance(place, str):
            return place
        prefixes = (place[:end] for end in range(len(place), 0, -1))
        line = next((self.lines[at] for at in prefixes if at in self.lines), None)
        path = "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in place)
        path = path[1:] if path.isprintable() else repr(path[1:])
        if (owner := _owner(self.data, place)) is not None:
            path += f" ({owner})"
        return ", ".join(
            filter(None, (self.origin, f"line {line}" if line else "", path))
        )


def parse_place(text: str) -> Place:
    """The path that `drills[0].steps[2]` spells."""
    steps = re.findall(r"\[([0-9]+)\]|([^.\[\]]+)", text)
    return tuple(int(index) if index else key for index, key in steps)


def within(place: Place | str, *steps: str | int) -> Place | str:
    """The place of a key in an entry; a table's row stands for all its cells."""
    return place if isinstance(place, str) else (*place, *steps)


def _owner(data: Any, place: Sequence[str | int]) -> str | None:
    """The id of the innermost list entry on the way to a place."""
    owner = None
    for step in place:
        try:
            data = data[step]
        except (LookupError, TypeError):
            break
        if isinstance(step, int) and isinstance(data, dict):
            name = data.get("id")
            if isinstance(name, (str, int)) and str(name).isprintable():
                owner = str(name)[:60]
    return owner
