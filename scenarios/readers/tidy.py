"""From the links that files list to the links that exist."""

import re
from pathlib import Path

from scenarios.files.error_list import Problems, counted, listed
from scenarios.files.notes import warning
from scenarios.files.values import folded
from scenarios.readers.directions import merge_directions
from scenarios.readers.fields.headings import squashed
from scenarios.readers.fields.vocabulary import FORWARDS_ONLY
from scenarios.readers.raw_network import (
    LinkMatrix,
    Names,
    RawLink,
    RawNetwork,
    RawNode,
)
from scenarios.readers.service import split_by_status
from scenarios.schema.network_keys import Network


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
            names.append(first := firsts.setdefault(_plain_group(name), name))
            if first != name:
                respelt[f"{name!r} as {first!r}"] = None
        member.risk_groups = tuple(dict.fromkeys(names))
    draft.group_figures = {
        firsts.get(_plain_group(name), name): figures
        for name, figures in reversed(draft.group_figures.items())
    }
    if respelt:
        draft.notes.append(
            f"Risk groups spelt nearly alike are taken as one: {listed(respelt)}."
        )


def _plain_group(name: str) -> str:
    """`1-12` and `11-2` differ, so marks between digits stay. `042` is `42`."""
    plain = re.sub(r"(?<!\d)[ _.-]+|[ _.-]+(?!\d)", "", folded(name))
    return re.sub(r"^[+#]?0*(?=\d+$)", "", plain) or name


def join_matrices(draft: RawNetwork, problems: Problems) -> None:
    """Give the links their values from matrices; with none, the sparsest makes them."""
    matrices = sorted(draft.matrices, key=lambda matrix: len(matrix.links))
    draft.matrices = []
    if matrices and not draft.links:
        _, _, names, draft.links = matrices.pop(0)
        draft.nodes = draft.nodes or [RawNode(id=name) for name in names]
        if len(names) > 3 and 2 * len(draft.links) == len(names) * (len(names) - 1):
            draft.notes.append(
                warning(
                    "The matrix has a value for every pair, and each is taken as a "
                    "link. They may be only distances: give a list of the links "
                    "beside it."
                )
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
            if given[pair].reverse_capacity_mbps:
                both = given[pair].capacities_from(link.a)
                link.capacity_mbps, link.reverse_capacity_mbps = both
            used.add(pair)
    if spare := len(given) - len(used):
        draft.notes.append(
            f"Not used in {Path(matrix.place).name}, having no link that lacks the "
            f"value: {counted(spare, 'pair')}."
        )


def tidy_links(draft: RawNetwork, network: Network) -> None:
    """Drop self-loops and idle links, and merge the two directions of one link."""
    loops = [link.a for link in draft.links if link.a == link.b]
    if loops:
        draft.notes.append(
            f"Dropped {counted(len(loops), 'self-loop')}, at {listed(loops, 3)}."
        )
        draft.links = [link for link in draft.links if link.a != link.b]
    draft.links, idle = split_by_status(
        draft.links, "link", network.statuses, draft.notes
    )
    if network.reverse_links != "keep":
        merge_directions(draft, idle, network.reverse_links)
    if draft.loose_ids:
        names = Names()
        for link in draft.links:
            link.id = link.id and names.fresh(link.id)


def name_links(draft: RawNetwork, problems: Problems) -> None:
    """Name each link that has no id after its ends: A-B, then A-B#2."""
    problems.unique("link", ((link.place, link.id) for link in draft.links if link.id))
    names = Names({link.id for link in draft.links if link.id})
    for link in draft.links:
        link.id = link.id or names.fresh(f"{link.a}-{link.b}")
