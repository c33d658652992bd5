"""From the links that files list to the links that exist."""

import re
from collections import defaultdict, deque
from typing import Literal

from scenarios.files.error_list import Problems, counted, listed
from scenarios.files.values import folded
from scenarios.readers.raw_network import Names, RawLink, RawNetwork, RawNode

ReverseLinks = Literal["auto", "merge", "keep"]
_Pair = tuple[RawLink, RawLink]

_MEASURES = ("capacity_mbps", "module_mbps", "latency_ms", "length_km")


def settle_nodes(draft: RawNetwork, problems: Problems) -> None:
    """Check the links' ends against the nodes or, with no nodes, make them."""
    ends = [(link.place, end) for link in draft.links for end in (link.a, link.b)]
    known = dict.fromkeys(node.id for node in draft.nodes)
    if known:
        for place, end in ends:
            if end not in known:
                problems.unknown(place, "node", end, known)
        return
    spellings: dict[str, str] = {}
    for place, end in ends:
        plain = re.sub(r"^0*([0-9]+)([.,]0+)?$", r"\1", folded(end).rstrip(".,;"))
        if (first := spellings.setdefault(plain, end)) != end:
            problems.add(
                place,
                f"{end!r} and {first!r} look like one node. Spell them alike or, "
                "if they are two, list both in a node table.",
            )
    draft.nodes = [RawNode(id=end) for end in spellings.values()]


def tidy_links(draft: RawNetwork, reverse_links: ReverseLinks) -> None:
    """Drop self-loops, and merge the two directions of one link."""
    loops = [link.a for link in draft.links if link.a == link.b]
    if loops:
        draft.notes.append(
            f"Dropped {counted(len(loops), 'self-loop')}, at {listed(loops, 3)}."
        )
        draft.links = [link for link in draft.links if link.a != link.b]
    if reverse_links == "keep":
        return
    pairs = _opposite_pairs(draft.links)
    merged = pairs if reverse_links == "merge" else _one_link_each(draft, pairs)
    differing = sum(_measures(one) != _measures(other) for one, other in merged)
    for one, other in merged:
        _merge(one, other)
    gone = {id(other) for _, other in merged}
    draft.links = [link for link in draft.links if id(link) not in gone]
    if merged:
        draft.notes.append(
            f"Listed once per direction, and merged: {counted(len(merged), 'link')}. "
            "If they are parallel links, set network.reverse_links to keep."
        )
    if differing:
        draft.notes.append(
            f"The two directions differ on {counted(differing, 'link')}: "
            "the lower capacity and the longer delay are used."
        )
    if len(pairs) > len(merged) and draft.directed is None:
        draft.notes.append(
            f"Listed in both directions, and kept as parallel links: "
            f"{counted(len(pairs) - len(merged), 'pair')}. If each is one link, set "
            "network.reverse_links to merge."
        )
    if draft.directed and len(draft.links) > len(merged):
        one_way = counted(len(draft.links) - len(merged), "link")
        draft.notes.append(f"Listed in one direction, and taken as two-way: {one_way}.")


def _measures(link: RawLink) -> tuple[float | None, ...]:
    return link.capacity_mbps, link.latency_ms, link.length_km


def _opposite_pairs(links: list[RawLink]) -> list[_Pair]:
    """Match A-B with B-A; among parallel links, first those with equal values."""
    pairs: list[_Pair] = []
    for alike in (True, False):
        matched = {id(link) for pair in pairs for link in pair}
        waiting: defaultdict[object, deque[RawLink]] = defaultdict(deque)
        for link in links:
            values = _measures(link) if alike else ()
            if id(link) in matched:
                continue
            if opposite := waiting[link.b, link.a, values]:
                pairs.append((opposite.popleft(), link))
            else:
                waiting[link.a, link.b, values].append(link)
    return pairs


def _one_link_each(draft: RawNetwork, pairs: list[_Pair]) -> list[_Pair]:
    """The pairs that are one link. Taking them for two would invent protection."""
    if draft.directed:
        return pairs
    if draft.directed is False:
        joined = {frozenset((link.a, link.b)) for link in draft.links}
        return pairs if 2 * len(pairs) == len(draft.links) and len(joined) > 1 else []
    if 3 * len(pairs) > len(draft.links):  # Most joined pairs are listed both ways.
        return pairs
    return [(a, b) for a, b in pairs if a.id == b.id and _measures(a) == _measures(b)]


def _merge(one: RawLink, other: RawLink) -> None:
    for key in _MEASURES:
        given = [v for v in (getattr(one, key), getattr(other, key)) if v is not None]
        worse = min if key.endswith("mbps") else max
        setattr(one, key, worse(given, default=None))
    one.risk_groups = tuple(dict.fromkeys((*one.risk_groups, *other.risk_groups)))


def name_links(draft: RawNetwork, problems: Problems) -> None:
    """Name each link that has no id after its ends: A-B, then A-B#2."""
    problems.unique("link", ((link.place, link.id) for link in draft.links if link.id))
    names = Names({link.id for link in draft.links if link.id})
    for link in draft.links:
        link.id = link.id or names.fresh(f"{link.a}-{link.b}")
