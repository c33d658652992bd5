"""XML as a tree without namespaces, with entities refused and depth limited."""

import io
import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from scenarios.errors import InputError
from scenarios.limits import MAX_NESTING, TOO_DEEP


def parse_xml(text: str, origin: str) -> Element:
    """The root element. The text is already decoded, so its declaration is dropped."""
    body = re.sub(r"<\?xml\s[^>]{0,200}\?>", "", text, count=1)
    depth = 0
    try:
        for event, element in iterparse(io.StringIO(body), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise InputError(f"{origin}: {TOO_DEEP}.")
            if event == "end":
                element.tag = element.tag.rpartition("}")[2]
    except DefusedXmlException as error:
        raise InputError(
            f"{origin}: declares XML entities, which are refused because they can "
            "expand without limit. Remove the DOCTYPE and write the text out."
        ) from error
    except ParseError as error:
        raise InputError(f"{origin}: is not well-formed XML: {error}.") from error
    return element
