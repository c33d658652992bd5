"""Reading what `network.source` names into one tidy draft."""

import os
from collections.abc import Sequence
from pathlib import Path

from scenarios.errors import InputError
from scenarios.files.error_list import Problems, closest, counted, joined
from scenarios.files.yaml_and_json import Document
from scenarios.limits import MAX_LINKS, MAX_NODES
from scenarios.readers import hub
from scenarios.readers.built_in import NETWORKS
from scenarios.readers.detect import read_file
from scenarios.readers.fields.headings import Vocabulary
from scenarios.readers.fields.records import Reading
from scenarios.readers.raw_network import RawNetwork, RawNode
from scenarios.readers.service import drop_idle_nodes
from scenarios.readers.tidy import (
    join_matrices,
    name_links,
    settle_nodes,
    settle_risk_groups,
    tidy_links,
)
from scenarios.schema.network_keys import EVERY_FILE, Network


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
    """A built-in network, a TopoHub network or a file, as it is.

    `nodes` are those of the files read before, for a format that only counts them.
    """
    return _read(source, folder, Network(encoding=encoding), nodes)


def _read(
    source: str,
    folder: Path,
    network: Network,
    nodes: Sequence[str] | None,
    resources: Sequence[str] = (),
) -> RawNetwork | Document:
    if source.lower() in NETWORKS:
        return NETWORKS[source.lower()]()
    path = locate(source, folder)
    reading = Reading(
        Problems(str(path)),
        Vocabulary.of(network, resources),
        encoding=network.encoding,
        nodes=nodes,
        matrix=network.matrix.get(source),
        any_matrix=network.matrix.get(EVERY_FILE),
        layer=network.layer,
    )
    return read_file(path, reading)


def read_raw_network(
    source: str,
    folder: Path,
    network: Network,
    nodes: Sequence[str] | None = (),
    resources: Sequence[str] = (),
) -> RawNetwork:
    """A file as the scenario's `network` says to read it; not a scenario or plan."""
    found = _read(source, folder, network, nodes, resources)
    if isinstance(found, Document):
        raise InputError(
            f"{folder / source}: is not a network file or table. Node-link JSON "
            "needs `nodes` and `links` or `edges`; a scenario cannot be a source."
        )
    return found


def read_sources(
    network: Network, folder: Path, resources: Sequence[str] = ()
) -> RawNetwork:
    """All the section's sources as one; a later file adds to an earlier one's nodes.

    A column or attribute that is named after one of `resources` gives it.
    """
    drafts: list[RawNetwork] = []
    for source in network.source:
        nodes = _in_order(drafts)
        drafts.append(read_raw_network(source, folder, network, nodes, resources))
    if network.layer and not any(draft.format == "Net2Plan" for draft in drafts):
        raise InputError(
            f"{', '.join(network.source) or 'network'}: has no layers. "
            "network.layer is for a Net2Plan file."
        )
    _choose_demands(drafts, network)
    return combine(drafts, ", ".join(network.source), network)


def _in_order(drafts: Sequence[RawNetwork]) -> list[str] | None:
    """The nodes so far, for a file that counts them; None if they have no order."""
    for draft in drafts:
        if draft.nodes:
            return [node.id for node in draft.nodes]
        if draft.matrices:
            return draft.matrices[0].nodes
    ends = {end for draft in drafts for k in draft.links for end in (k.a, k.b)}
    return sorted(ends, key=int) if all(map(str.isdecimal, ends)) else None


def _choose_demands(drafts: Sequence[RawNetwork], network: Network) -> None:
    """Two files' demands may be two views of the same traffic, so adding is noted."""
    pairs = zip(network.source, drafts, strict=True)
    having = [(source, draft) for source, draft in pairs if draft.demands]
    if network.demands_from in network.source:
        for source, draft in having:
            if source != network.demands_from:
                count = counted(len(draft.demands), "demand")
                draft.notes.append(f"Not used, as chosen: {count} of {source}.")
                draft.demands = []
    elif len(having) > 1:
        source, last = having[-1]
        last.notes.append(
            f"The demands of {joined([name for name, _ in having])} are added "
            "together. To use one file's alone, add under network: "
            f"demands_from: {source}"
        )


def _add_to(node: RawNode, later: RawNode) -> None:
    """A later file's values replace an earlier one's, but no risk group is lost."""
    groups = tuple(dict.fromkeys((*node.risk_groups, *later.risk_groups)))
    resources = {**node.resources, **later.resources}
    vars(node).update((k, v) for k, v in vars(later).items() if v not in (None, ()))
    node.risk_groups, node.resources = groups, resources


def combine(
    drafts: Sequence[RawNetwork], origin: str, network: Network | None = None
) -> RawNetwork:
    """One draft in which every link has an id and two different, known ends."""
    whole = RawNetwork(format=" and ".join(dict.fromkeys(d.format for d in drafts)))
    network = network or Network()
    nodes: dict[str, RawNode] = {}
    for draft in drafts:
        tidy_links(draft, network)
        for node in draft.nodes:
            _add_to(nodes.setdefault(node.id, node), node)
        whole.links += draft.links
        whole.matrices += draft.matrices
        whole.group_figures |= draft.group_figures
        whole.demands += draft.demands
        whole.chains += draft.chains
        whole.notes += draft.notes
        whole.headings |= draft.headings
        whole.has_unused |= draft.has_unused
    whole.nodes = list(nodes.values())
    problems = Problems(origin)
    join_matrices(whole, problems)
    settle_nodes(whole, problems)
    drop_idle_nodes(whole, network.statuses)
    settle_risk_groups(whole)
    name_links(whole, problems)
    if len(whole.nodes) > MAX_NODES or len(whole.links) > MAX_LINKS:
        problems.add(
            (), f"is over the limit of {MAX_NODES:,} nodes and {MAX_LINKS:,} links."
        )
    problems.raise_any()
    return whole
