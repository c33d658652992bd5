"""Telling the two directions of one link from two parallel links."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

from scenarios.files.error_list import counted
from scenarios.files.notes import warning
from scenarios.readers.raw_network import RawLink, RawNetwork

_Pair = tuple[RawLink, RawLink]

# Which of its two directions' values a link takes.
_WORSE = {
    **dict.fromkeys(("module_mbps", "mttf_hours"), min),
    **dict.fromkeys(("latency_ms", "length_km", "mbps_cost", "repair_hours"), max),
    "failures_per_year": max,
    "availability": min,
}
_MOST_COMPARED = 2500
_NOTES = (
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
    ("link", "The two directions' delays differ on {}: the longer is used."),
    (
        "pair",
        warning(
            "Listed in both directions, and kept as parallel links: {}. "
            "If each is one link, set network.reverse_links to merge; if not, to keep."
        ),
    ),
    ("link", "Listed in one direction, and taken as two-way: {}."),
    ("link", "Left out, as its other direction is not in service: {}."),
)


def merge_directions(draft: RawNetwork, idle: Sequence[RawLink], rule: str) -> None:
    """Make one link of each pair. `idle` are the rows left out for their status."""
    always = rule != "auto"
    groups: defaultdict[bool | None, list[RawLink]] = defaultdict(list)
    for link in draft.links:
        own = draft.directed if link.directed is None else link.directed
        if always or own or not draft.lists_links_once:
            groups[draft.directed if always else own].append(link)
    merged: list[_Pair] = []
    halves: list[RawLink] = []
    kept = one_way = 0
    for directed, links in groups.items():
        pairs = _opposite_pairs(links)
        by_direction = always or _lists_directions(links, directed, pairs)
        found = [p for p in pairs if by_direction or _is_one_link(*p, directed)]
        paired = {id(link) for pair in found for link in pair}
        lone = [link for link in links if id(link) not in paired]
        cut = _beside_idle(lone, idle) if by_direction else []
        merged += found
        halves += cut
        kept += len(pairs) - len(found) if directed is None else 0
        one_way += len(lone) - len(cut) if directed else 0
    differing = Counter(_merge(*pair, each_way=rule == "each-way") for pair in merged)
    gone = {id(link) for link in (*halves, *(other for _, other in merged))}
    draft.links = [link for link in draft.links if id(link) not in gone]
    counts = (
        len(merged),
        differing["both"],
        differing["delay"],
        kept,
        one_way,
        len(halves),
    )
    draft.notes += [
        note.format(counted(count, noun))
        for count, (noun, note) in zip(counts, _NOTES, strict=True)
        if count
    ]


def _measures(link: RawLink) -> tuple[float | None, ...]:
    return link.capacity_mbps, link.latency_ms, link.length_km


def _opposite_pairs(links: Sequence[RawLink]) -> list[_Pair]:
    """Match each A-B with a B-A, the earlier row first."""
    rows = defaultdict(list)
    for link in links:
        rows[link.a, link.b].append(link)
    order = {id(link): number for number, link in enumerate(links)}
    return [
        (one, other) if order[id(one)] < order[id(other)] else (other, one)
        for (a, b), forth in rows.items()
        if a < b and (b, a) in rows
        for one, other in _matched(forth, rows[b, a])
    ]


def _matched(forth: list[RawLink], back: list[RawLink]) -> Iterator[_Pair]:
    """Among parallel links, the most alike first; in a tie, in the file's order."""
    if not 1 < len(forth) * len(back) <= _MOST_COMPARED:
        yield from zip(
            sorted(forth, key=_signature), sorted(back, key=_signature), strict=False
        )
        return
    taken: set[int] = set()
    for pair in sorted(product(forth, back), key=lambda p: _likeness(*p), reverse=True):
        if taken.isdisjoint(map(id, pair)):
            taken.update(map(id, pair))
            yield pair


def _own_id(link: RawLink) -> str | None:
    return link.file_id or link.id


def _share_id(one: RawLink, other: RawLink) -> bool:
    """networkx numbers each direction's parallel edges from 0, which pairs nothing."""
    own = _own_id(one)
    is_key = one.id is None and own is not None and own.isdecimal()
    return own is not None and own == _own_id(other) and not is_key


def _refer_to_each_other(one: RawLink, other: RawLink) -> bool:
    return any(
        link.reverse_id is not None and link.reverse_id == _own_id(opposite)
        for link, opposite in ((one, other), (other, one))
    )


def _likeness(one: RawLink, other: RawLink) -> tuple[int, ...]:
    """The file's own ids decide; then all that the two rows share."""
    shared = {text for text, cell in one.cells.items() if other.cells.get(text) == cell}
    return (
        _refer_to_each_other(one, other),
        _share_id(one, other),
        one.status == other.status,
        set(one.risk_groups) == set(other.risk_groups),
        len(set(one.risk_groups).intersection(other.risk_groups)),
        _measures(one) == _measures(other),
        len(shared - {"id", "key"}),
        "id" in shared,
    )


def _signature(link: RawLink) -> tuple[str, ...]:
    """Sorts both directions alike, where there are too many to compare in pairs."""
    own = _own_id(link) or ""
    named = min(own, link.reverse_id) if link.reverse_id else ""
    return named, str(sorted(link.risk_groups)), str(_measures(link)), own


def _lists_directions(
    links: list[RawLink], directed: bool | None, pairs: list[_Pair]
) -> bool:
    """Whether a row is one direction. Taking it for a link would invent protection."""
    if directed is False:
        joined = {frozenset((link.a, link.b)) for link in links}
        return 2 * len(pairs) == len(links) and len(joined) > 1
    return directed or 3 * len(pairs) > len(links)  # Most are listed both ways.


def _is_one_link(one: RawLink, other: RawLink, directed: bool | None) -> bool:
    alike = one.id == other.id and _measures(one) == _measures(other)
    return _refer_to_each_other(one, other) or (directed is None and alike)


def _beside_idle(lone: list[RawLink], idle: Sequence[RawLink]) -> list[RawLink]:
    """The directions whose other half is out of service."""
    live = set(map(id, lone))
    pairs = _opposite_pairs([*lone, *idle]) if idle else []
    return [one for one, _ in pairs if id(one) in live]


def _least(*capacities: float | None) -> float | None:
    return min(filter(None, capacities), default=None)


def _merge(one: RawLink, other: RawLink, *, each_way: bool) -> str:
    """Returns what may have given way to the worse: `both` measures, or the `delay`."""
    forth = _least(one.capacity_mbps, other.reverse_capacity_mbps)
    back = _least(other.capacity_mbps, one.reverse_capacity_mbps)
    if each_way or one.reverse_capacity_mbps or other.reverse_capacity_mbps:
        lost = "delay" if _measures(one)[1:] != _measures(other)[1:] else ""
        one.capacity_mbps = forth or back
        one.reverse_capacity_mbps = None if back == one.capacity_mbps else back
    else:
        lost = "both" if _measures(one) != _measures(other) else ""
        one.capacity_mbps = _least(forth, back)
    for key, worse in _WORSE.items():
        given = [v for v in (getattr(one, key), getattr(other, key)) if v is not None]
        setattr(one, key, worse(given, default=None))
    one.risk_groups = tuple(dict.fromkeys((*one.risk_groups, *other.risk_groups)))
    return lost
