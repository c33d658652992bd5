"""From a scenario file's data to a checked `Scenario`."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.files.error_list import Problems, parse_place
from scenarios.files.yaml_and_json import Place
from scenarios.model.references import reference_problems
from scenarios.model.scenario import Link, Node, Scenario
from scenarios.model.settings import Costs
from scenarios.readers.raw_network import RawNetwork
from scenarios.readers.sources import read_sources
from scenarios.resolve.estimates import complete
from scenarios.resolve.network import apply_entries, risk_groups
from scenarios.resolve.reliability import with_file_figures
from scenarios.schema.keys import ScenarioFile
from scenarios.schema.validation import refuse_newer_format, validate
from scenarios.workload.arrivals import resolve_arrivals
from scenarios.workload.gather import gather_chains
from scenarios.workload.services import resolve_services


def build_scenario(
    data: Any,
    problems: Problems,
    *,
    folder: Path,
    name: str,
    place: Place = (),
    read: RawNetwork | None = None,
) -> Scenario:
    """Check the data found at `place`, and raise all its problems together.

    `read` is the network's source, where the caller has already read it.
    """
    refuse_newer_format(data, problems, place)
    file = validate(ScenarioFile, data, problems, place)
    if file is None:
        raise problems.error()
    draft = read or _draft(file, folder, problems, (*place, "network"))
    if not draft.nodes:
        problems.lacks(
            (*place, "network"), "has no nodes. Give a source, or list them."
        )
        raise problems.error()
    scenario = _without_traffic(file, draft, name, problems, (*place, "network"))
    if file.planning.objective == "cost" and scenario.costs is None:
        problems.lacks(
            (*place, "planning", "objective"),
            "`cost` needs prices, as in costs: {site: 3000, core: 5, mbps_link: 0.1}.",
        )
    _check_hosts(scenario, problems, (*place, "functions"))
    scenario = _with_traffic(scenario, file, draft, folder, problems, place)
    for where, message in reference_problems(scenario):
        problems.add((*place, *parse_place(where)), message)
    problems.raise_any()
    return scenario


def _without_traffic(
    file: ScenarioFile, draft: RawNetwork, name: str, problems: Problems, place: Place
) -> Scenario:
    groups = risk_groups(draft, file.network, problems, place)
    nodes, links = complete(draft, file.network.defaults)
    return Scenario(
        name=file.name or name,
        nodes=nodes,
        links=links,
        risk_groups=groups,
        functions={key: f.resolved() for key, f in file.functions.items()},
        planning=file.planning,
        recovery=file.recovery,
        reliability=with_file_figures(file.reliability, draft, groups),
        drills=file.drills,
        restoration=file.restoration,
        queues=file.queues,
        costs=file.costs or (Costs() if _has_own_prices(nodes, links) else None),
    )


def _with_traffic(
    scenario: Scenario,
    file: ScenarioFile,
    draft: RawNetwork,
    folder: Path,
    problems: Problems,
    place: Place,
) -> Scenario:
    """With its chains and arrivals, and by then all its notes."""
    services = resolve_services(file.services, scenario, problems, (*place, "services"))
    chains = gather_chains(file, scenario, services, draft, folder, problems, place)
    scenario = replace(scenario, chains=chains)
    arrivals = resolve_arrivals(
        file, scenario, services, folder, problems, place, draft.notes
    )
    notes = dict.fromkeys((*file.notes, *draft.notes))
    return replace(scenario, arrivals=arrivals, notes=tuple(notes))


def _check_hosts(scenario: Scenario, problems: Problems, place: Place) -> None:
    nodes = scenario.node_by_id
    for name, function in scenario.functions.items():
        for host in function.hosts or ():
            if host not in nodes:
                problems.unknown((*place, name, "hosts"), "node", host, nodes)


def _has_own_prices(nodes: Iterable[Node], links: Iterable[Link]) -> bool:
    prices = [price for node in nodes for price in (node.site_cost, node.core_cost)]
    return any(p is not None for p in (*prices, *(link.mbps_cost for link in links)))


def _draft(
    file: ScenarioFile, folder: Path, problems: Problems, place: Place
) -> RawNetwork:
    try:
        draft = read_sources(file.network, folder, file.resource_names)
    except InputError as error:
        problems.absorb(error)
        raise problems.error() from error
    apply_entries(draft, file.network, problems, place)
    return draft
