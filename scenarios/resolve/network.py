"""The `network` section: its entries laid over what the source holds."""

from collections import defaultdict
from dataclasses import replace

from scenarios.files.error_list import REPORTED, Problems, closest
from scenarios.files.yaml_and_json import Place
from scenarios.model.scenario import RiskGroup
from scenarios.readers.raw_network import Names, RawLink, RawNetwork, RawNode
from scenarios.schema.network_keys import LinkEntry, Network


def apply_entries(
    draft: RawNetwork, network: Network, problems: Problems, place: Place
) -> None:
    """Change or add, by id, each listed node and link."""
    _apply_nodes(draft, network, problems, (*place, "nodes"))
    if not draft.nodes:
        ends = (end for link in network.links for end in (link.a, link.b) if end)
        draft.nodes = [RawNode(id=end) for end in dict.fromkeys(ends)]
    _apply_links(draft, network, problems, (*place, "links"))


def _apply_nodes(
    draft: RawNetwork, network: Network, problems: Problems, place: Place
) -> None:
    entries = [((*place, index), entry) for index, entry in enumerate(network.nodes)]
    problems.unique("node", ((at, entry.id) for at, entry in entries))
    nodes = {node.id: node for node in draft.nodes}
    from_source = set(nodes)
    linked = {end for link in network.links for end in (link.a, link.b)}
    for at, entry in entries:
        # A new node that no link reaches is nearly always a misspelt override.
        if from_source and entry.id not in from_source and entry.id not in linked:
            if closest(entry.id, from_source):
                problems.unknown((*at, "id"), "node", entry.id, sorted(from_source))
            draft.notes.append(f"The added node {entry.id} has no links.")
        node = nodes.setdefault(entry.id, RawNode(id=entry.id))
        resources = {**node.resources, **(entry.resources or {})}
        vars(node).update((key, value) for key, value in entry if value is not None)
        node.resources = resources
        if (node.lat is None) != (node.lon is None):
            problems.lacks(at, "needs both lat and lon, or neither.")
    draft.nodes = list(nodes.values())


def _apply_links(
    draft: RawNetwork, network: Network, problems: Problems, place: Place
) -> None:
    entries = [((*place, index), entry) for index, entry in enumerate(network.links)]
    problems.unique("link", ((at, entry.id) for at, entry in entries if entry.id))
    nodes = dict.fromkeys(node.id for node in draft.nodes)
    links = {link.id: link for link in draft.links if link.id}
    names = Names({*links, *(entry.id for entry in network.links if entry.id)})
    loops = []
    for at, entry in entries:
        for key, end in (("a", entry.a), ("b", entry.b)):
            if end is not None and end not in nodes:
                problems.unknown((*at, key), "node", end, nodes)
        name = entry.id or names.fresh(f"{entry.a}-{entry.b}")
        if name not in links and entry.a and entry.b:
            links[name] = RawLink(id=name, a=entry.a, b=entry.b)
        if name in links:
            _overlay(links[name], entry)
            if links[name].a == links[name].b:
                loops.append(name)
                del links[name]
        elif entry.id and draft.links and not (entry.a or entry.b):
            problems.unknown((*at, "id"), "link", entry.id, links)
        else:
            problems.lacks(at, "a new link needs both its ends, a and b.")
    draft.notes += [f"Link {name} joins a node to itself: dropped." for name in loops]
    draft.links = list(links.values())


def _overlay(link: RawLink, entry: LinkEntry) -> None:
    if entry.length_km is not None:
        link.latency_ms = None  # A new length must not hide behind the old latency.
    if (entry.b, entry.a) == (link.a, link.b):
        link.capacity_mbps, link.reverse_capacity_mbps = link.capacities_from(link.b)
    vars(link).update((key, value) for key, value in entry if value is not None)


def risk_groups(
    draft: RawNetwork, network: Network, problems: Problems, place: Place
) -> tuple[RiskGroup, ...]:
    """The groups that the source names, then those listed, which replace by id."""
    members: defaultdict[str, list[str]] = defaultdict(list)
    links = {link.id: link for link in draft.links if link.id}
    nodes = dict.fromkeys(node.id for node in draft.nodes)
    for name, link in links.items():
        for group in link.risk_groups:
            members[group].append(name)
    groups = {g: RiskGroup(id=g, links=tuple(ids)) for g, ids in members.items()}
    for node in draft.nodes:
        for group in node.risk_groups:
            so_far = groups.get(group, RiskGroup(id=group))
            groups[group] = replace(so_far, nodes=(*so_far.nodes, node.id))
    entries = [
        ((*place, "risk_groups", index), entry)
        for index, entry in enumerate(network.risk_groups)
    ]
    problems.unique("risk group", ((at, entry.id) for at, entry in entries))
    for at, entry in entries:
        for noun, ids, known in (
            ("link", entry.links, links.keys()),
            ("node", entry.nodes, nodes.keys()),
        ):
            for index, name in enumerate(ids):
                if name not in known:
                    problems.unknown((*at, f"{noun}s", index), noun, name, known)
        if not entry.links and not entry.nodes and entry.id != REPORTED:
            problems.lacks(at, "a risk group needs at least one link or node.")
        groups[entry.id] = RiskGroup(
            id=entry.id,
            links=tuple(dict.fromkeys(entry.links)),
            nodes=tuple(dict.fromkeys(entry.nodes)),
        )
    return tuple(groups.values())
