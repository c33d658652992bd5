"""From the links that files list to the links that exist."""

import re
from collections import defaultdict, deque
from pathlib import Path
from typing import Literal

from scenarios.files.error_list import Problems, counted, listed
from scenarios.files.values import folded
from scenarios.readers.fields.headings import squashed
from scenarios.readers.fields.vocabulary import FORWARDS_ONLY, NOT_IN_SERVICE
from scenarios.readers.raw_network import (
    LinkMatrix,
    Names,
    RawLink,
    RawNetwork,
    RawNode,
)

ReverseLinks = Literal["auto", "merge", "keep"]
_Pair = tuple[RawLink, RawLink]

_MEASURES = ("capacity_mbps", "module_mbps", "latency_ms", "length_km", "mbps_cost")
_DIRECTION_NOTES = (
    (
        "link",
        "Listed once per direction, and merged: {}. "
        "If they are parallel links, set network.reverse_links to keep.",
    ),
    (
        "link",
        "The two directions differ on {}: "
        "the lower capacity and the longer delay are used.",
    ),
    (
        "pair",
        "Listed in both directions, and kept as parallel links: {}. "
        "If each is one link, set network.reverse_links to merge.",
    ),
    ("link", "Listed in one direction, and taken as two-way: {}."),
)


def settle_nodes(draft: RawNetwork, problems: Problems) -> None:
    """Check the links' ends against the nodes or, with no nodes, make them."""
    ends = [(link.place, end) for link in draft.links for end in (link.a, link.b)]
    known = dict.fromkeys(node.id for node in draft.nodes)
    if known:
        _mark_forwarders(draft)
        for place, end in ends:
            if end not in known:
                problems.unknown(place, "node", end, known)
        return
    spellings: dict[str, str] = {}
    seen: set[str] = set()
    for place, end in ends:
        if end in seen:
            continue
        seen.add(end)
        plain = re.sub(r"^0*([0-9]+)([.,]0+)?$", r"\1", folded(end).rstrip(".,;"))
        if (first := spellings.setdefault(plain, end)) != end:
            problems.add(
                place,
                f"{end!r} and {first!r} look like one node. Spell them alike or, "
                "if they are two, list both in a node table.",
            )
    draft.nodes = [RawNode(id=end) for end in spellings.values()]


def _mark_forwarders(draft: RawNetwork) -> None:
    huts = [
        node
        for node in draft.nodes
        if node.cores is None and squashed(node.role or "") in FORWARDS_ONLY
    ]
    for node in huts:
        node.cores = 0
    if huts:
        draft.notes.append(
            f"Amplifier or splice sites, taken to forward only: "
            f"{counted(len(huts), 'node')} ({listed([node.id for node in huts], 3)})."
        )


def settle_risk_groups(draft: RawNetwork) -> None:
    """One group for a name typed two ways: taking it for two would hide a risk."""
    firsts: dict[str, str] = {}
    respelt: dict[str, None] = {}
    members: list[RawLink | RawNode] = [*draft.links, *draft.nodes]
    for member in members:
        names = []
        for name in member.risk_groups:
            # `1-12` and `11-2` differ, so marks between digits stay.
            plain = re.sub(r"(?<!\d)[ _.-]+|[ _.-]+(?!\d)", "", folded(name))
            names.append(first := firsts.setdefault(plain or name, name))
            if first != name:
                respelt[f"{name!r} as {first!r}"] = None
        member.risk_groups = tuple(dict.fromkeys(names))
    if respelt:
        draft.notes.append(
            f"Risk groups spelt nearly alike are taken as one: {listed(respelt)}."
        )


def join_matrices(draft: RawNetwork, problems: Problems) -> None:
    """Give the links their values from matrices; with none, the sparsest makes them."""
    matrices = sorted(draft.matrices, key=lambda matrix: len(matrix.links))
    draft.matrices = []
    if matrices and not draft.links:
        _, _, names, draft.links = matrices.pop(0)
        draft.nodes = draft.nodes or [RawNode(id=name) for name in names]
        if len(names) > 3 and 2 * len(draft.links) == len(names) * (len(names) - 1):
            draft.notes.append(
                "The matrix has a value for every pair, and each is taken as a link. "
                "If they are only distances, give a list of the links beside it."
            )
    known = dict.fromkeys(node.id for node in draft.nodes)
    known |= dict.fromkeys(end for link in draft.links for end in (link.a, link.b))
    for matrix in matrices:
        for name in matrix.nodes:
            if name not in known:
                problems.unknown(matrix.place, "node", name, known)
        _fill(draft, matrix)


def _fill(draft: RawNetwork, matrix: LinkMatrix) -> None:
    given = {frozenset((link.a, link.b)): link for link in matrix.links}
    used = set()
    for link in draft.links if matrix.field else ():
        pair = frozenset((link.a, link.b))
        if pair in given and getattr(link, matrix.field) is None:
            setattr(link, matrix.field, getattr(given[pair], matrix.field))
            used.add(pair)
    if spare := len(given) - len(used):
        draft.notes.append(
            f"Not used in {Path(matrix.place).name}, having no link that lacks the "
            f"value: {counted(spare, 'pair')}."
        )


def tidy_links(draft: RawNetwork, reverse_links: ReverseLinks) -> None:
    """Drop self-loops and idle links, and merge the two directions of one link."""
    loops = [link.a for link in draft.links if link.a == link.b]
    if loops:
        draft.notes.append(
            f"Dropped {counted(len(loops), 'self-loop')}, at {listed(loops, 3)}."
        )
        draft.links = [link for link in draft.links if link.a != link.b]
    _drop_idle(draft)
    if reverse_links != "keep":
        _merge_directions(draft, always=reverse_links == "merge")
    if draft.loose_ids:
        names = Names()
        for link in draft.links:
            link.id = link.id and names.fresh(link.id)


def _drop_idle(draft: RawNetwork) -> None:
    """A link that is not in service protects nothing."""
    idle = [k for k in draft.links if squashed(k.status or "") in NOT_IN_SERVICE]
    if idle:
        statuses = listed(dict.fromkeys(link.status or "" for link in idle))
        draft.notes.append(
            f"Left out as not in service ({statuses}): {counted(len(idle), 'link')}. "
            "To keep them, add under network: fields: {status: []}"
        )
        gone = set(map(id, idle))
        draft.links = [link for link in draft.links if id(link) not in gone]


def _merge_directions(draft: RawNetwork, *, always: bool) -> None:
    groups: defaultdict[bool | None, list[RawLink]] = defaultdict(list)
    for link in draft.links:
        own = draft.directed if link.directed is None else link.directed
        groups[draft.directed if always else own].append(link)
    merged: list[_Pair] = []
    kept = one_way = 0
    for directed, links in groups.items():
        pairs = _opposite_pairs(links)
        found = pairs if always else _one_link_each(links, directed, pairs)
        merged += found
        kept += len(pairs) - len(found) if directed is None else 0
        one_way += len(links) - 2 * len(found) if directed else 0
    differing = sum(_measures(one) != _measures(other) for one, other in merged)
    for one, other in merged:
        _merge(one, other)
    gone = {id(other) for _, other in merged}
    draft.links = [link for link in draft.links if id(link) not in gone]
    counts = len(merged), differing, kept, one_way
    draft.notes += [
        note.format(counted(count, noun))
        for count, (noun, note) in zip(counts, _DIRECTION_NOTES, strict=True)
        if count
    ]


def _measures(link: RawLink) -> tuple[float | None, ...]:
    return link.capacity_mbps, link.latency_ms, link.length_km


def _opposite_pairs(links: list[RawLink]) -> list[_Pair]:
    """Match A-B with B-A; among parallel links, first by id, then by equal values."""
    pairs: list[_Pair] = []
    for likeness in (lambda link: link.id or id(link), _measures, lambda link: ()):
        matched = {id(link) for pair in pairs for link in pair}
        waiting: defaultdict[object, deque[RawLink]] = defaultdict(deque)
        for link in links:
            values = likeness(link)
            if id(link) in matched:
                continue
            if opposite := waiting[link.b, link.a, values]:
                pairs.append((opposite.popleft(), link))
            else:
                waiting[link.a, link.b, values].append(link)
    return pairs


def _one_link_each(
    links: list[RawLink], directed: bool | None, pairs: list[_Pair]
) -> list[_Pair]:
    """The pairs that are one link. Taking them for two would invent protection."""
    if directed:
        return pairs
    if directed is False:
        joined = {frozenset((link.a, link.b)) for link in links}
        return pairs if 2 * len(pairs) == len(links) and len(joined) > 1 else []
    if 3 * len(pairs) > len(links):  # Most joined pairs are listed both ways.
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
