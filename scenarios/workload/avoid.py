"""What a chain or service avoids, with each name found among the nodes or links."""

from collections.abc import Collection

from scenarios.files.error_list import Problems, within
from scenarios.files.yaml_and_json import Place
from scenarios.model.scenario import Avoid, Scenario
from scenarios.schema.workload_keys import AvoidEntry


def resolve_avoid(
    entry: AvoidEntry, scenario: Scenario, problems: Problems, place: Place | str
) -> Avoid:
    """`place` is that of the entry, or its table's row. Unknown names are left out."""
    nodes, links = scenario.node_by_id, scenario.link_by_id
    for name in entry.nodes:
        if name not in nodes:
            _unknown(within(place, "nodes"), "node", name, nodes, scenario, problems)
    for name in entry.links:
        if name not in links:
            _unknown(within(place, "links"), "link", name, links, scenario, problems)
    for name in entry.elements:
        if name in nodes and name in links:
            problems.add(
                place,
                f"{name!r} is both a node and a link. Say which to avoid: under "
                "nodes or links, or in a column 'avoid nodes' or 'avoid links'.",
            )
        elif name not in nodes and name not in links:
            either = [*nodes, *links]
            _unknown(place, "node or link", name, either, scenario, problems)
    return Avoid(
        nodes=_among(nodes, (*entry.nodes, *entry.elements)),
        links=_among(links, (*entry.links, *entry.elements)),
    )


def _among(known: Collection[str], names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in dict.fromkeys(names) if name in known)


def _unknown(
    place: Place | str,
    noun: str,
    name: str,
    known: Collection[str],
    scenario: Scenario,
    problems: Problems,
) -> None:
    """People name a link by its ends, in either order, whatever its id."""
    noun = f"{noun} to avoid"
    for link in scenario.links:
        if link.id in known and name in (f"{link.a}-{link.b}", f"{link.b}-{link.a}"):
            problems.add(
                place, f"no {noun} is named {name!r}. Did you mean {link.id!r}?"
            )
            return
    problems.unknown(place, noun, name, known)
