"""Reading what `network.source` names into one tidy draft."""

import os
from collections.abc import Sequence
from pathlib import Path

from scenarios.errors import InputError
from scenarios.files.error_list import Problems, closest
from scenarios.files.yaml_and_json import Document
from scenarios.limits import MAX_LINKS, MAX_NODES
from scenarios.readers import hub
from scenarios.readers.built_in import NETWORKS
from scenarios.readers.detect import read_file
from scenarios.readers.raw_network import RawNetwork, RawNode
from scenarios.readers.tidy import ReverseLinks, name_links, settle_nodes, tidy_links
from scenarios.schema.network_keys import Network


def is_named(source: str) -> bool:
    """Whether this is the name of a network rather than of a file."""
    return source.lower() in NETWORKS or source.startswith(hub.PREFIX)


def locate(source: str, folder: Path) -> Path:
    """The file, whether its path was typed on Windows or elsewhere."""
    if source.startswith(hub.PREFIX):
        return hub.topohub_file(source)
    for spelling in (source, source.strip().replace("\\", "/")):
        path = folder / os.path.expanduser(spelling)
        if os.path.exists(path):
            return path
    try:
        beside = os.listdir(path.parent)
    except (OSError, ValueError):
        beside = []
    near = closest(path.name, [*NETWORKS, *beside])
    hint = f" Did you mean {near!r}?" if near else ""
    raise InputError(f"{path}: there is no such file.{hint}")


def read_source(
    source: str, folder: Path, encoding: str | None = None, nodes: Sequence[str] = ()
) -> RawNetwork | Document:
    """A built-in network, a TopoHub network or a file, as it is."""
    if source.lower() in NETWORKS:
        return NETWORKS[source.lower()]()
    return read_file(locate(source, folder), encoding, nodes)


def read_raw_network(
    source: str, folder: Path, encoding: str | None, nodes: Sequence[str] = ()
) -> RawNetwork:
    """As `read_source`, where a scenario or plan will not do."""
    found = read_source(source, folder, encoding, nodes)
    if isinstance(found, Document):
        raise InputError(
            f"{folder / source}: is not a network file or table. Node-link JSON "
            "needs `nodes` and `links` or `edges`; a scenario cannot be a source."
        )
    return found


def read_sources(network: Network, folder: Path) -> RawNetwork:
    """All the section's sources as one; a later file adds to an earlier one's nodes."""
    drafts: list[RawNetwork] = []
    for source in network.source:
        nodes = [node.id for node in drafts[0].nodes] if drafts else []
        drafts.append(read_raw_network(source, folder, network.encoding, nodes))
    return combine(drafts, ", ".join(network.source), network.reverse_links)


def combine(
    drafts: Sequence[RawNetwork], origin: str, reverse_links: ReverseLinks = "auto"
) -> RawNetwork:
    """One draft in which every link has an id and two different, known ends."""
    whole = RawNetwork(format=" and ".join(dict.fromkeys(d.format for d in drafts)))
    nodes: dict[str, RawNode] = {}
    for draft in drafts:
        tidy_links(draft, reverse_links)
        for node in draft.nodes:
            given = {k: v for k, v in vars(node).items() if v is not None}
            vars(nodes.setdefault(node.id, node)).update(given)
        whole.links += draft.links
        whole.demands += draft.demands
        whole.chains += draft.chains
        whole.notes += draft.notes
    whole.nodes = list(nodes.values())
    problems = Problems(origin)
    settle_nodes(whole, problems)
    name_links(whole, problems)
    if len(whole.nodes) > MAX_NODES or len(whole.links) > MAX_LINKS:
        problems.add(
            (), f"is over the limit of {MAX_NODES:,} nodes and {MAX_LINKS:,} links."
        )
    problems.raise_any()
    return whole
