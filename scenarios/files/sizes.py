"""Stopping at a limit as soon as it is passed, before the rest is read."""

import re
from collections.abc import Iterator

from scenarios.errors import InputError
from scenarios.limits import (
    MAX_DEMANDS,
    MAX_ELEMENTS,
    MAX_LINKS,
    MAX_NODES,
    MAX_TABLE_COLUMNS,
)

_MOST = {
    "nodes": MAX_NODES,
    "links": MAX_LINKS,
    "demands": MAX_DEMANDS,
    "elements": MAX_ELEMENTS,
    "attributes in use": MAX_TABLE_COLUMNS,
}


def check_count(origin: str, noun: str, count: int) -> None:
    """Refuse a file that lists too many. It may list a link once for each direction."""
    most = _MOST[noun]
    if count > (2 * most if noun == "links" else most):
        raise InputError(f"{origin}: is over the limit of {most:,} {noun}.")


def numbered_lines(text: str, origin: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, one at a time, without their indentation."""
    check_count(origin, "elements", text.count("\n"))
    number, counted_to = 1, 0
    for match in re.finditer(r"\S.*", text):
        number += text.count("\n", counted_to, match.start())
        counted_to = match.start()
        yield number, match[0]
