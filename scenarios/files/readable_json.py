"""JSON laid out for reading and diffing: one line for each entry of a list."""

import json
from typing import Any

_WIDTH = 88


def readable_json(data: Any) -> str:
    """The text of a JSON file, ending in a newline."""
    return _layout(data, "") + "\n"


def _line(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _layout(value: Any, indent: str) -> str:
    line, inner = _line(value), indent + "  "
    if len(inner) + len(line) <= _WIDTH or not isinstance(value, (dict, list)):
        return line
    if isinstance(value, list):
        entries = [_line(entry) for entry in value]
    else:
        entries = [f"{_line(k)}: {_layout(v, inner)}" for k, v in value.items()]
    body = f",\n{inner}".join(entries)
    return f"{line[0]}\n{inner}{body}\n{indent}{line[-1]}"
