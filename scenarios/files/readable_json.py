"""JSON laid out for reading and diffing: one line for each entry of a list."""

import json
from typing import Any

_WIDTH = 88
_line = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode


def readable_json(data: Any) -> str:
    """The text of a JSON file, ending in a newline."""
    return _layout(data, "") + "\n"


def _is_long(value: Any) -> bool:
    """Whether it has more entries than a line has room for, without writing it out."""
    if isinstance(value, dict):
        return any(map(_is_long, value.values()))
    return isinstance(value, list) and len(value) > _WIDTH


def _layout(value: Any, indent: str) -> str:
    inner = indent + "  "
    if not _is_long(value):
        line = _line(value)
        if len(inner) + len(line) <= _WIDTH or not isinstance(value, (dict, list)):
            return line
    ends = "[]" if isinstance(value, list) else "{}"
    if isinstance(value, list):
        entries = [_line(entry) for entry in value]
    else:
        entries = [f"{_line(k)}: {_layout(v, inner)}" for k, v in value.items()]
    body = f",\n{inner}".join(entries)
    return f"{ends[0]}\n{inner}{body}\n{indent}{ends[1]}"
