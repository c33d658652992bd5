"""Chains drawn from a seed, or made from a file's demands.

End points, services and compression each have their own random stream, so that
changing one setting leaves the draws of the others alone.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from random import Random

from scenarios.errors import InputError
from scenarios.files.error_list import counted, listed
from scenarios.model.scenario import Chain, Scenario
from scenarios.model.topology import Topology
from scenarios.readers.built_in import SERVICES
from scenarios.readers.raw_network import Demand
from scenarios.schema.workload_keys import Demands, Drawn, Generate, Service
from scenarios.workload.chains import find_service, rate_of

# A backup often runs two or three times as far as the shortest path.
DETOUR_ALLOWANCE = 3
# Both copies of every chain may have to cross the thinnest link.
COPIES = 2
_SOURCES_TRIED = 50


class Generator:
    """Makes chains on a scenario's network; `notes` then states every choice made."""

    def __init__(
        self, scenario: Scenario, services: Mapping[str, Service] = SERVICES
    ) -> None:
        self.scenario = scenario
        self.services = services
        self.topology = Topology(scenario)
        self.notes: list[str] = []
        self._processing_ms = max(node.processing_ms for node in scenario.nodes)

    def generate(self, settings: Generate) -> list[Chain]:
        """Chains between random pairs of connected nodes, named `web-1` and so on."""
        peers = self._peers(settings)
        sources, rng = list(peers), Random(f"{settings.seed}:ends")
        names = self._draw_services(settings, settings.count)
        chains = []
        for number, name in enumerate(names, 1):
            service = self.services[name]
            for _ in range(_SOURCES_TRIED):
                source = rng.choice(sources)
                others = [node for node in peers[source] if node != source]
                near = others
                if settings.fit:
                    near = [n for n in others if self._in_reach(source, n, service)]
                if near:
                    break
            rate_mbps = rate_of(service, settings.users)
            demand = Demand(None, source, rng.choice(near or others), rate_mbps)
            chains.append(self._chain(f"{name}-{number}", demand, name))
        self.notes.append(
            f"The workload is generated, not measured: {counted(len(chains), 'chain')} "
            f"({_tally(names)}) of {settings.users:,.10g} users each, between random "
            f"connected nodes, with seed {settings.seed}."
        )
        if settings.fit:
            self.notes.append(
                "Where possible, end points were drawn so that processing and "
                f"{DETOUR_ALLOWANCE} times their shortest delay fit the latency budget."
            )
        return self._finish(chains, settings)

    def from_demands(self, demands: Sequence[Demand], settings: Demands) -> list[Chain]:
        """A chain at each demand's rate, with a service's functions and budget."""
        names = self._draw_services(settings, len(demands))
        chains = [
            self._chain(
                demand.id or f"{demand.source}>{demand.target}",
                demand._replace(rate_mbps=demand.rate_mbps * settings.scale),
                name,
            )
            for demand, name in zip(demands, names, strict=True)
        ]
        self.notes.append(
            f"Made from the file's demands: {counted(len(chains), 'chain')}, with the "
            f"functions and latency budgets of services drawn with seed "
            f"{settings.seed} ({_tally(names)})."
        )
        return self._finish(chains, settings)

    def _peers(self, settings: Generate) -> dict[str, list[str]]:
        """For each possible end point, all those connected to it."""
        allowed = set(settings.endpoints or self.scenario.node_by_id)
        parts = [[n for n in part if n in allowed] for part in self.topology.components]
        usable = [part for part in parts if len(part) > 1]
        if not usable:
            raise InputError("no two end points are connected, so no chain can run.")
        if settings.fit and len(parts) > 1:
            del usable[1:]
            self.notes.append(
                f"The network is in {len(parts)} separate parts: end points were "
                f"drawn from the largest, of {len(usable[0])} nodes."
            )
        return {node: part for part in usable for node in part}

    def _draw_services(self, settings: Drawn, count: int) -> list[str]:
        """Each service as near its share as whole chains allow, or by pure chance."""
        mix = settings.mix or dict.fromkeys(SERVICES, 1.0)
        total = sum(mix.values())
        rng = Random(f"{settings.seed}:services")
        shares = {name: count * weight / total for name, weight in sorted(mix.items())}
        names = [name for name, share in shares.items() for _ in range(int(share))]
        by_remainder = sorted(shares, key=lambda n: (-(shares[n] % 1), rng.random()))
        names += by_remainder[: count - len(names)]
        rng.shuffle(names)
        if not settings.exact_mix:
            names = rng.choices(list(shares), list(shares.values()), k=count)
        return [find_service(name, self.services) or name for name in names]

    def _in_reach(self, source: str, target: str, service: Service) -> bool:
        if service.max_latency_ms is None:
            return True
        delay_ms = self.topology.delays_ms(source).get(target, 0)
        processing_ms = self._processing_ms * len(service.functions)
        return DETOUR_ALLOWANCE * delay_ms + processing_ms <= service.max_latency_ms

    def _chain(self, name: str, demand: Demand, service_name: str) -> Chain:
        service = self.services[service_name]
        budget_ms = service.max_latency_ms
        return Chain(
            id=name,
            source=demand.source,
            target=demand.target,
            functions=service.functions,
            rate_mbps=demand.rate_mbps,
            max_latency_ms=math.inf if budget_ms is None else budget_ms,
            max_outage_ms=service.max_outage_ms,
            service=service_name,
            min_availability=service.min_availability,
            scheme=service.scheme,
        )

    def _finish(self, chains: list[Chain], settings: Drawn) -> list[Chain]:
        if settings.compression == "random":
            rng = Random(f"{settings.seed}:compression")
            chains = [
                replace(
                    chain,
                    compression=tuple(
                        rng.randint(1, 100) / 100 for _ in chain.functions
                    ),
                )
                for chain in chains
            ]
            self.notes.append("Compression factors were drawn at random from (0, 1].")
        return self._fit_rates(self._fit_budgets(chains)) if settings.fit else chains

    def _fit_budgets(self, chains: list[Chain]) -> list[Chain]:
        fitted = [
            chain
            if self._in_reach(
                chain.source, chain.target, self.services[chain.service or ""]
            )
            else replace(chain, max_latency_ms=math.inf)
            for chain in chains
        ]
        if far := [
            new.id for new, old in zip(fitted, chains, strict=True) if new is not old
        ]:
            self.notes.append(
                "Too far apart for their service's latency budget, and so given none: "
                f"the end points of {listed(far)}."
            )
        return fitted

    def _fit_rates(self, chains: list[Chain]) -> list[Chain]:
        sources = {chain.source for chain in chains}
        parts = (p for p in self.topology.components if sources.intersection(p))
        reached = {node for part in parts for node in part}
        capacities = (k.capacity_mbps for k in self.scenario.links if k.a in reached)
        thinnest_mbps = min(capacities, default=math.inf)
        room = thinnest_mbps / COPIES / sum(chain.rate_mbps for chain in chains)
        if room >= 1:
            return chains
        step = 10 ** (math.floor(math.log10(room)) - 1)
        scale = math.floor(room / step) * step
        self.notes.append(
            f"Rates were multiplied by {scale:.2g}, so that two copies of every chain "
            f"fit the thinnest link ({thinnest_mbps:,.10g} Mbit/s) together."
        )
        return [
            replace(chain, rate_mbps=float(f"{chain.rate_mbps * scale:.12g}"))
            for chain in chains
        ]


def _tally(names: Sequence[str]) -> str:
    return ", ".join(f"{names.count(name)} {name}" for name in sorted(set(names)))
