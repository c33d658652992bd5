"""XML as a tree without namespaces, with entities refused and its size limited."""

import re
from collections import Counter
from xml.etree.ElementTree import Element, TreeBuilder

from defusedxml import DefusedXmlException

# Its own ParseError: in defusedxml 0.7.0 that is not the standard library's.
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from scenarios.errors import InputError
from scenarios.files.sizes import check_count
from scenarios.limits import MAX_NESTING, TOO_DEEP

_COUNTED = {"node": "nodes", "edge": "links", "link": "links", "demand": "demands"}
_CHUNK = 2**20


class _LimitedBuilder:
    """Builds the tree, and stops at the first element past a limit."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.depth = 0
        self.counts: Counter[str] = Counter()
        self.tree = TreeBuilder()
        self.data, self.close = self.tree.data, self.tree.close

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition("}")[2]
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(f"{self.origin}: {TOO_DEEP}.")
        if noun := _COUNTED.get(tag):
            self.counts[noun] += 1
            check_count(self.origin, noun, self.counts[noun])
        self.tree.start(tag, attributes)

    def end(self, tag: str) -> None:
        self.depth -= 1
        self.tree.end(tag.rpartition("}")[2])


def parse_xml(text: str, origin: str) -> Element:
    """The root element. The text is already decoded, so its declaration is dropped."""
    parser = DefusedXMLParser(target=_LimitedBuilder(origin))
    try:
        parser.feed(re.sub(r"<\?xml\s[^>]{0,200}\?>", "", text[:_CHUNK], count=1))
        # After the first part, which may show a limit that says more.
        check_count(origin, "elements", text.count("<") - text.count("</"))
        for start in range(_CHUNK, len(text), _CHUNK):
            parser.feed(text[start : start + _CHUNK])
        return parser.close()
    except DefusedXmlException as error:
        raise InputError(
            f"{origin}: declares XML entities, which are refused because they can "
            "expand without limit. Remove the DOCTYPE and write the text out."
        ) from error
    except ParseError as error:
        raise InputError(f"{origin}: is not well-formed XML: {error}.") from error
