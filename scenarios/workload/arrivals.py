"""The `arrivals` section, with its services applied and its table read."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from scenarios.errors import InputError
from scenarios.files.error_list import Problems, within
from scenarios.files.yaml_and_json import Place
from scenarios.limits import MAX_CHAINS
from scenarios.model.arrivals import Arrivals, Offer, Visit
from scenarios.model.scenario import Scenario
from scenarios.readers.built_in import SERVICES
from scenarios.readers.raw_network import Names
from scenarios.schema.arrival_keys import ArrivalsEntry, VisitEntry
from scenarios.schema.keys import ScenarioFile
from scenarios.schema.workload_keys import Service
from scenarios.workload.chains import build_chains, check_rates
from scenarios.workload.services import find_service, rate_of, service_chain
from scenarios.workload.timetable import read_timetable

MOST_ERLANGS = 1e6


def resolve_arrivals(
    file: ScenarioFile,
    scenario: Scenario,
    services: Mapping[str, Service],
    folder: Path,
    problems: Problems,
    place: Place,
    notes: list[str],
) -> Arrivals | None:
    """The file's arrivals on the scenario's network. Adds to the notes."""
    entry, place = file.arrivals, (*place, "arrivals")
    if entry is None:
        return None
    if not (entry.table or entry.chains):
        stream = _stream(entry, scenario, services, problems, place)
        avoided = {node for chain in stream.samples() for node in chain.avoid.nodes}
        if avoided.intersection(stream.endpoints or avoided):
            notes.append(
                "An arrival that starts or ends at a node that its service avoids is "
                "free to use that node. arrivals.endpoints can leave such nodes out."
            )
        return stream
    rows: list[tuple[Place | str, VisitEntry]] = [
        ((*place, "chains", index), row) for index, row in enumerate(entry.chains)
    ]
    try:
        if entry.table:
            rows += read_timetable(entry.table, folder, file.network, notes)
    except InputError as error:
        problems.absorb(error)
    if len(rows) > MAX_CHAINS:
        problems.add(place, f"are over the limit of {MAX_CHAINS:,}.")
    return Arrivals(visits=_visits(rows, scenario, services, problems))


def _visits(
    rows: list[tuple[Place | str, VisitEntry]],
    scenario: Scenario,
    services: Mapping[str, Service],
    problems: Problems,
) -> tuple[Visit, ...]:
    for at, row in rows:
        if row.leave_s is not None and row.leave_s <= row.arrive_s:
            problems.add(at, "must leave after it arrives.")
    chains = build_chains(rows, scenario, services, problems)
    names = Names(set(scenario.chain_by_id))
    visits = (
        Visit(replace(chain, id=names.fresh(chain.id)), row.arrive_s, row.leave_s)
        for chain, (_, row) in zip(chains, rows, strict=False)
    )
    return tuple(sorted(visits, key=lambda visit: visit.arrive_s))


def _stream(
    entry: ArrivalsEntry,
    scenario: Scenario,
    services: Mapping[str, Service],
    problems: Problems,
    place: Place,
) -> Arrivals:
    from scenarios.model.topology import Topology  # It loads networkx, which is slow.

    ends = set(entry.endpoints or scenario.node_by_id)
    for name in sorted(ends - scenario.node_by_id.keys()):
        problems.unknown((*place, "endpoints"), "node", name, scenario.node_by_id)
    parts = Topology(scenario).components
    if not problems.messages and all(len(ends.intersection(p)) < 2 for p in parts):
        problems.add(place, "no two end points are connected, so no chain can run.")
    arrivals = Arrivals(
        per_hour=entry.per_hour or 0,
        holding_hours=entry.holding_hours or 0,
        users=entry.users,
        endpoints=entry.endpoints,
        offers=_offers(entry, services, problems, (*place, "mix")),
    )
    if arrivals.erlangs > MOST_ERLANGS:
        problems.add(
            place,
            f"per_hour times holding_hours offers {arrivals.erlangs:,.0f} chains at "
            f"once, and the limit is {MOST_ERLANGS:,.0f}.",
        )
    return arrivals


def _offers(
    entry: ArrivalsEntry,
    services: Mapping[str, Service],
    problems: Problems,
    place: Place,
) -> tuple[Offer, ...]:
    mix = dict.fromkeys(SERVICES, 1.0) if entry.mix is None else entry.mix
    if not any(mix.values()):
        problems.add(place, "needs a service with a share above 0.")
    shares: dict[str, float] = {}
    for name, share in mix.items():
        if known := find_service(name, services):
            shares[known] = shares.get(known, 0) + share
        else:
            problems.unknown(place, "service", name, services)
    offers = []
    for name in sorted(filter(shares.get, shares)):
        service = services[name]
        chain = service_chain(name, service, rate_of(service, entry.users))
        check_rates(chain, problems, within(place, name))
        forth, back = service.per_user_mbps, service.return_per_user_mbps
        offers.append(Offer(shares[name], forth, chain, back))
    return tuple(offers)
