"""YAML and JSON as plain data, without YAML's guesses at what a word means.

A bare `NO`, `1:1` or `007` stays text. A scalar becomes a number or a boolean only
when it would be written back the same, so no id is ever changed.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from scenarios.errors import InputError
from scenarios.files.decoding import decode, read_bytes
from scenarios.files.sizes import check_count
from scenarios.limits import MAX_NESTING, MAX_YAML_VALUES, TOO_DEEP

Place = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"true": True, "false": False} | dict.fromkeys(
    ("", "~", "null", "Null", "NULL")
)
_NUMBER = re.compile(r"-?[0-9]{1,18}(\.[0-9]{1,20})?")
_LAYOUT_SPACE = re.compile(r"(?:^|[-:,]) *\xa0[ \xa0]*", re.MULTILINE)
_LETTERS_A_VALUE = 50  # A long text repeated by alias is as costly as a long list.
_JSON_START = re.compile(r'\s*(\{\s*["}]|\[)')


class _NotYaml(InputError):
    """A fault of syntax, as against one of content."""


@dataclass(frozen=True)
class Document:
    """Parsed data, the line of each place where known, and what was assumed."""

    data: Any
    lines: Mapping[Place, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def read_document(path: Path) -> Document:
    """Read a YAML or JSON file, whichever it holds."""
    notes: list[str] = []
    parsed = parse_document(decode(read_bytes(path), str(path), notes), str(path))
    return Document(parsed.data, parsed.lines, tuple(notes))


def parse_document(text: str, origin: str) -> Document:
    """Parse YAML or JSON text; a repeated key is refused in both."""
    uncommented = as_json(text)
    named_json = origin.lower().removesuffix(".gz").endswith("json")
    if uncommented is None and not (
        named_json and text.lstrip().startswith(("{", "/*"))
    ):
        return _parse_yaml(text, origin)
    text = uncommented or text
    try:
        return Document(_parse_json(text, origin))
    except json.JSONDecodeError as error:
        # As YAML, JSON may have bare keys or a trailing comma; a missing comma must
        # not pass.
        nearby = text[max(error.pos - 200, 0) : error.pos + 200]
        if text.lstrip().startswith(("{", "[")) and (
            uncommented is None or re.search(r",\s*[]}]", nearby)
        ):
            with suppress(_NotYaml):
                return _parse_yaml(text, origin)
        raise InputError(
            f"{origin}, line {error.lineno}, column {error.colno}: "
            f"is not valid JSON: {error.msg}."
        ) from error


def as_json(text: str) -> str | None:
    """The text with its `//` comment lines blanked, if it then starts as JSON does."""
    if "//" in text:
        text = re.sub(r"(?m)^[ \t]*//.*", "", text)
    return text if _JSON_START.match(text) else None


def _parse_json(text: str, origin: str) -> Any:
    check_count(origin, "elements", text.count("{") + text.count("["))
    repeated: list[str] = []

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result = dict(pairs)
        if len(result) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            owner = f" of {result['id']!r}" if "id" in result else ""
            repeated.append(f"{origin}: the key {key!r}{owner} is given twice.")
        return result

    try:
        data = json.loads(text, object_pairs_hook=mapping, parse_int=_integer)
    except RecursionError as error:
        raise InputError(f"{origin}: {TOO_DEEP}.") from error
    if repeated:
        raise InputError(dict.fromkeys(repeated))
    _check_nesting(data, origin)
    return data


def _check_nesting(data: Any, origin: str) -> None:
    level = [data] if isinstance(data, (dict, list)) else []
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, (dict, list))
        ]
    if level:
        raise InputError(f"{origin}: {TOO_DEEP}.")


def _integer(digits: str) -> int | str:
    """Python refuses very long integers; as text they get an ordinary message."""
    return int(digits) if len(digits) < 100 else digits


def _parse_yaml(text: str, origin: str) -> Document:
    # Text copied from a web page has no-break spaces where YAML needs plain ones.
    text = _LAYOUT_SPACE.sub(lambda run: run[0].replace("\xa0", " "), text)
    builder = _Builder(yaml.parse(text, _LOADER), origin)
    try:
        return builder.document()
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        cause = getattr(error, "problem", None) or str(error).splitlines()[0]
        if re.search(r"^ *\t", text, re.MULTILINE):
            cause += ". Indent with spaces, not tabs"
        raise _NotYaml(f"{origin}{where}: is not valid YAML: {cause}.") from error


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.style or event.tag == "tag:yaml.org,2002:str":
        return text
    if text in _WORDS:
        return _WORDS[text]
    if match := _NUMBER.fullmatch(text):
        number = float(text) if match[1] else int(text)
        if str(number) == text:
            return number
    return text


class _Builder:
    """Makes data from YAML events, counting what each alias would expand to."""

    def __init__(self, events: Iterator[Any], origin: str) -> None:
        self.events = events
        self.origin = origin
        self.lines: dict[Place, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.problems: list[str] = []
        self.values = 0

    def document(self) -> Document:
        data = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self.value(event, ())
                if data is not None and value is not None:
                    raise self.error(event, "a second YAML document starts here.")
                data = data if value is None else value
        if self.problems:
            raise InputError(self.problems)
        if self.anchors:
            _check_nesting(data, self.origin)
        return Document(data, self.lines)

    def error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.origin}, line {_line(event)}: {message}")

    def value(self, event: Any, place: Place) -> Any:
        if len(place) > MAX_NESTING:
            raise self.error(event, f"{TOO_DEEP}.")
        self.lines.setdefault(place, _line(event))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"no finished anchor is named {event.anchor}.")
            value, size = self.anchors[event.anchor]
            self.count(event, size)
            return value
        before = self.values
        self.count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
            self.count(event, len(event.value) // _LETTERS_A_VALUE)
        elif isinstance(event, yaml.SequenceStartEvent):
            items = enumerate(self.children())
            value = [self.value(item, (*place, index)) for index, item in items]
        else:
            value = self.mapping(place)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def count(self, event: Any, values: int) -> None:
        self.values += values
        if self.values > MAX_YAML_VALUES:
            raise self.error(
                event,
                f"with its aliases expanded, the file is over the limit of "
                f"{MAX_YAML_VALUES:,} values.",
            )

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def mapping(self, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self.children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be plain text.")
            key = event.value.strip()
            if key in own:
                twice = self.error(event, f"the key {key!r} is given twice.")
                self.problems += twice.problems
            self.lines[(*place, key)] = _line(event)
            own[key] = self.value(next(self.events), (*place, key))
        merged = own.get("<<")
        bases: list[Any] = merged if isinstance(merged, list) else [merged]
        if all(isinstance(base, dict) for base in bases):
            del own["<<"]
            for base in bases:
                own = base | own
        return own
