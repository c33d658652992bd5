"""GML. networkx refuses the repeated labels and edges that most real files have."""

import html
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from scenarios.errors import InputError
from scenarios.files.sizes import check_count
from scenarios.limits import MAX_NESTING, TOO_DEEP
from scenarios.readers.fields.records import Record
from scenarios.readers.graphs.graph import RawGraph

_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.:-]*")
_COUNTED = {"node": "nodes", "edge": "links"}
_ENTITY = re.compile(r"&#?\w{1,10};")


class _Pair(NamedTuple):
    key: str
    value: "str | list[_Pair]"
    line: int


def read_gml(text: str, origin: str) -> RawGraph:
    """The file's one graph."""
    graphs = _blocks(_parse(text, origin), "graph")
    if len(graphs) != 1:
        raise InputError(f"{origin}: holds {len(graphs)} graphs; it must hold one.")
    pairs = graphs[0][1]
    nodes, edges = (
        [Record(f"{origin}, line {n}", _cells(body)) for n, body in _blocks(pairs, key)]
        for key in ("node", "edge")
    )
    directed = _cells(pairs).get("directed") == "1"
    graph = RawGraph(format="GML", directed=directed, nodes=nodes, edges=edges)
    blocks = (pair.key for pair in pairs if isinstance(pair.value, list))
    graph.skip("Blocks", (key for key in blocks if key.lower() not in _COUNTED))
    return graph


def _blocks(pairs: list[_Pair], key: str) -> list[tuple[int, list[_Pair]]]:
    return [
        (pair.line, pair.value)
        for pair in pairs
        if pair.key.lower() == key and isinstance(pair.value, list)
    ]


def _cells(pairs: list[_Pair]) -> dict[str, Any]:
    """Values by key, or by `block.key`; a repeated key is a list, as in networkx."""
    values: dict[str, list[str]] = {}
    for key, value, _ in pairs:
        if isinstance(value, list):
            if key.lower() not in (*_COUNTED, "graphics", "labelgraphics"):
                for inner, found in _cells(value).items():
                    each = found if isinstance(found, list) else [found]
                    values.setdefault(f"{key}.{inner}", []).extend(each)
        elif value != "_networkx_list_start":
            values.setdefault(key, []).append(value)
    return {key: found if found[1:] else found[0] for key, found in values.items()}


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line, counted_to = 1, 0
    for match in _TOKEN.finditer(text):
        line += text.count("\n", counted_to, match.start())
        counted_to = match.start()
        if not match[0].startswith("#"):
            yield match[0], line


def _parse(text: str, origin: str) -> list[_Pair]:
    def error(message: str) -> InputError:
        return InputError(f"{origin}, line {line}: {message}.")

    open_blocks: list[list[_Pair]] = [[]]
    tokens, line = _tokens(text), 1
    counts: Counter[str] = Counter()
    for number, (key, line) in enumerate(tokens):
        check_count(origin, "elements", number)
        if key == "]" and open_blocks[1:]:
            open_blocks.pop()
            continue
        if not _KEY.fullmatch(key):
            raise error(f"a GML key is expected, not {key[:40]!r}")
        value = next(tokens, ("]", line))[0]
        if value in ("]", '"'):
            raise error(f"{key[:40]!r} has no value, or its quote is not closed")
        if value == "[":
            if noun := _COUNTED.get(key.lower()):
                counts[noun] += 1
                check_count(origin, noun, counts[noun])
            block: list[_Pair] = []
            open_blocks[-1].append(_Pair(key, block, line))
            open_blocks.append(block)
            if len(open_blocks) > MAX_NESTING:
                raise error(TOO_DEEP)
        else:
            plain = _ENTITY.sub(lambda found: html.unescape(found[0]), value.strip('"'))
            open_blocks[-1].append(_Pair(key, plain, line))
    if open_blocks[1:]:
        raise error("the file ends before every [ is closed")
    return open_blocks[0]
