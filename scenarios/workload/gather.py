"""A scenario's chains, from every place that it takes them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from scenarios.errors import InputError
from scenarios.files.error_list import Problems, counted
from scenarios.files.yaml_and_json import Place
from scenarios.limits import MAX_CHAINS
from scenarios.model.scenario import Chain, Scenario
from scenarios.readers.fields.peaks import keep_peak_chains
from scenarios.readers.fields.unused import check_declared
from scenarios.readers.raw_network import Demand, Names, RawNetwork
from scenarios.readers.sources import read_raw_network
from scenarios.schema.keys import ScenarioFile
from scenarios.schema.network_keys import Network
from scenarios.schema.workload_keys import Drawn, Service, Workload
from scenarios.workload.chains import build_chains, check_rates
from scenarios.workload.services import find_service

if TYPE_CHECKING:
    from scenarios.workload.generate import Generator

Traffic = TypeVar("Traffic", Chain, Demand)


def gather_chains(
    file: ScenarioFile,
    scenario: Scenario,
    services: Mapping[str, Service],
    draft: RawNetwork,
    folder: Path,
    problems: Problems,
    place: Place,
) -> tuple[Chain, ...]:
    """Those listed, a table's, the demands' and the generated. Adds to the notes."""
    workload = file.workload
    gatherer = _Gatherer(scenario, services, problems, draft.notes)
    entries: list[Any] = [((*place, "chains", i), c) for i, c in enumerate(file.chains)]
    if workload.table:
        table = gatherer.table(workload.table, folder, file.network)
        entries += table.chains
        draft.headings |= table.headings
    # Only now has every file been read.
    check_declared(file.network, draft.headings, problems, (*place, "network"))
    chains = build_chains(entries, scenario, services, problems)
    listed = len(file.chains)
    chains[listed:] = gatherer.largest(
        chains[listed:], workload.limit, "table's chains"
    )
    drawn = gatherer.draw(workload, draft.demands, chains, (*place, "workload"))
    if not drawn and (draft.chains or draft.demands):
        draft.notes.append(
            "The source's own traffic is not used: set workload.table for its chains "
            "or workload.demands for its demands."
        )
    if len(drawn) > MAX_CHAINS:
        problems.add((*place, "chains"), f"are over the limit of {MAX_CHAINS:,}.")
    return drawn


@dataclass
class _Gatherer:
    scenario: Scenario
    services: Mapping[str, Service]
    problems: Problems
    notes: list[str]

    def table(self, source: str, folder: Path, network: Network) -> RawNetwork:
        try:
            table = read_raw_network(source, folder, network)
        except InputError as error:
            self.problems.absorb(error)
            return RawNetwork()
        if not table.chains:
            self.problems.add(
                str(folder / source),
                "has no table of chains, with source, target and service or functions. "
                "For bare demands, add the file to network.source and set "
                "workload.demands.",
            )
        keep_peak_chains(table)
        self.notes += table.notes
        if bare := sum(not (row.service or row.functions) for _, row in table.chains):
            self.notes.append(
                "Given no service or functions in the table, and so only routed: "
                f"{counted(bare, 'chain')}."
            )
        return table

    def largest(
        self, traffic: list[Traffic], limit: int | None, what: str
    ) -> list[Traffic]:
        """The `limit` highest rates, replies included, in their own order."""
        if limit is None or len(traffic) <= limit:
            return traffic
        sizes = [t.rate_mbps + getattr(t, "return_mbps", 0) for t in traffic]
        ranked = sorted(range(len(traffic)), key=lambda i: -sizes[i])
        kept = [traffic[index] for index in sorted(ranked[:limit])]
        share = sum(sizes[index] for index in ranked[:limit]) / sum(sizes)
        self.notes.append(
            f"Only the largest {limit:,} of the {what} are used, out of "
            f"{len(traffic):,}; they carry {share:.0%} of the traffic."
        )
        return kept

    def draw(
        self,
        workload: Workload,
        demands: Sequence[Demand],
        chains: Sequence[Chain],
        place: Place,
    ) -> tuple[Chain, ...]:
        """`chains`, followed by those from demands and those generated."""
        drawn: list[Chain] = []
        if settings := workload.demands:
            at = (*place, "demands")
            usable = self._usable(demands, at)
            kept = self.largest(usable, workload.limit, "file's demands")
            drawn += self._run(settings, at, lambda g: g.from_demands(kept, settings))
        if generate := workload.generate:
            at = (*place, "generate") if place else ()
            self._check_nodes(generate.endpoints, (*at, "endpoints"))
            drawn += self._run(generate, at, lambda g: g.generate(generate))
        names = Names({chain.id for chain in chains})
        return (*chains, *(replace(c, id=names.fresh(c.id)) for c in drawn))

    def _usable(self, demands: Sequence[Demand], place: Place) -> list[Demand]:
        usable = [d for d in demands if d.rate_mbps > 0 and d.source != d.target]
        self._check_nodes([end for d in usable for end in (d.source, d.target)], place)
        if not usable:
            self.problems.add(place, "the network's source has no demands.")
        elif idle := len(demands) - len(usable):
            self.notes.append(
                f"Dropped as zero or from a node to itself: {counted(idle, 'demand')}."
            )
        return usable

    def _check_nodes(self, names: Sequence[str], place: Place) -> None:
        for name in dict.fromkeys(names):
            if name not in self.scenario.node_by_id:
                self.problems.unknown(place, "node", name, self.scenario.node_by_id)

    def _run(
        self, settings: Drawn, place: Place, make: Callable[["Generator"], list[Chain]]
    ) -> list[Chain]:
        from scenarios.workload.generate import (
            Generator,  # It loads networkx, which is slow.
        )

        for name in settings.mix or ():
            if find_service(name, self.services) is None:
                self.problems.unknown((*place, "mix"), "service", name, self.services)
        if settings.mix is not None and not any(settings.mix.values()):
            self.problems.add((*place, "mix"), "needs a service with a share above 0.")
        if self.problems.messages:
            return []
        generator = Generator(self.scenario, self.services)
        try:
            chains = make(generator)
        except InputError as error:
            self.problems.add(place, str(error))
            return []
        for chain in chains:
            check_rates(chain, self.problems, place)
        self.notes += generator.notes
        return chains
