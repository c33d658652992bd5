"""Any name is a valid function or resource, so a slip can only be pointed out."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from difflib import get_close_matches

from scenarios.files.error_list import closest, listed
from scenarios.files.lists import BUILT_IN_FUNCTIONS
from scenarios.files.values import folded
from scenarios.model.chain import Chain

_WELL_KNOWN = BUILT_IN_FUNCTIONS | {"IDS", "IPS", "DPI", "WAF"}
_ONE_SLIP = 0.8  # The likeness of `FW` to `FWW`.
_MOST_COMPARED = 200


def misspelt_functions(
    chains: Iterable[Chain], defined: Collection[str]
) -> Iterator[str]:
    """A sentence for each pair of names that may be meant as one."""
    used = dict.fromkeys(name for chain in chains for name in chain.functions)
    spellings: dict[str, str] = {}
    for name in used:
        first = spellings.setdefault(_plain(name), name)
        if first != name and not (first in defined and name in defined):
            yield f"{first!r} and {name!r} are two functions here. Is one misspelt?"
    unlisted = [name for name in used if name not in defined][:_MOST_COMPARED]
    known = {*map(_plain, (*_WELL_KNOWN, *used, *defined))}
    if lists := [repr(name) for name in unlisted if _may_be_list(name, known)]:
        yield (
            f"Read as one function each: {listed(lists, 3)}. Separate several by "
            "commas; if it is one, list it under functions."
        )
    for name in list(defined)[:_MOST_COMPARED]:
        others = [other for other in unlisted if _may_be_slip(name, other)]
        if name not in used and (near := closest(name, others)):
            yield (
                f"No chain uses the function {name!r}, while {near!r} is not listed "
                "and has the defaults. Is one misspelt?"
            )
        elif name in used:
            for near in get_close_matches(name, others, 1, _ONE_SLIP):
                if _plain(near) != _plain(name):
                    yield (
                        f"The function {near!r} is not listed and has the defaults, "
                        f"unlike {name!r}. If it is not misspelt, list it too."
                    )


def misspelt_resources(taken: Sequence[str], had: Sequence[str]) -> Iterator[str]:
    """A sentence for each resource that functions and nodes may name differently."""
    spare = [name for name in had if name not in taken][:_MOST_COMPARED]
    for name in taken[:_MOST_COMPARED]:
        alike = [other for other in spare if _may_be_slip(name, other)]
        if name not in had:
            near = closest(name, alike)
            yield (
                f"No node lists the resource {name!r}, so no function that takes it "
                "can run. "
                + (
                    f"Is {near!r} meant?"
                    if near
                    else "Add it to network.defaults.resources."
                )
            )
        elif near := closest(name, alike, _ONE_SLIP):
            yield (
                f"No function takes the resource {near!r}, while some take {name!r}. "
                "Is one misspelt?"
            )


def _plain(name: str) -> str:
    return folded(name).rstrip(".")


def _may_be_list(name: str, known: set[str]) -> bool:
    """`NAT/Cache`, or `nat-fw`; but not `web-cache`."""
    words = re.split(r"[-.:_ ]+", _plain(name))
    joined = re.search(r"\w ?(->|[,;|>+/&\u2192]) ?\w", name) is not None
    return joined or (len(words) > 1 and known.issuperset(words))


def _may_be_slip(one: str, other: str) -> bool:
    """`WOC` and `VOC` are apart on purpose, as are `FW1` and `FW2`."""
    numbered = re.findall("[0-9]+", one), re.findall("[0-9]+", other)
    in_series = all(numbered) and numbered[0] != numbered[1]
    return not in_series and not {one, other} <= _WELL_KNOWN
