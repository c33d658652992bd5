"""Chains drawn from a seed, or made from a file's demands.

End points, services and compression each have their own random stream, so that
changing one setting leaves the draws of the others alone.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from random import Random
from typing import Any

from scenarios.errors import InputError
from scenarios.files.error_list import counted, joined, listed
from scenarios.model.scenario import Chain, Scenario
from scenarios.model.topology import Topology
from scenarios.readers.built_in import SERVICES
from scenarios.readers.raw_network import Demand
from scenarios.schema.workload_keys import Demands, Drawn, Generate, Service
from scenarios.workload.matrix import Peers, fullest_link, gravity_matrix
from scenarios.workload.services import find_service, rate_of, service_chain, times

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
        self._own_budgets: set[int] = set()  # By position; these are never changed.
        self._excused = 0  # Chains with an end that their service avoids.
        self._slowest_ms = max(node.processing_ms for node in scenario.nodes)

    def generate(self, settings: Generate) -> list[Chain]:
        """Chains between pairs of connected nodes."""
        draw = self._by_gravity if settings.matrix == "gravity" else self._at_random
        return self._finish(draw(settings, self._peers(settings)), settings)

    def _by_gravity(self, settings: Generate, peers: Peers) -> list[Chain]:
        """A chain for each of the busiest pairs, named `A>B`."""
        matrix = gravity_matrix(self.scenario, peers, settings.count, settings.seed)
        names = self._draw_services(settings, len(matrix))
        total_mbps = sum(rate_of(self.services[n], settings.users) for n in names)
        chains = [
            self._chain(f"{a}>{b}", Demand(None, a, b, share * total_mbps), name)
            for ((a, b), share), name in zip(matrix.items(), names, strict=True)
        ]
        pairs = sum(len(part) - 1 for part in peers.values())
        which = "all" if pairs == len(chains) else f"the busiest {len(chains):,} of"
        self.notes.append(
            f"The workload is generated, not measured: {which} {pairs:,} pairs of a "
            f"gravity matrix with seed {settings.seed} ({_tally(names)})."
        )
        return chains

    def _at_random(self, settings: Generate, peers: Peers) -> list[Chain]:
        """Chains between random pairs, named `web-1` and so on."""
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
        return chains

    def from_demands(self, demands: Sequence[Demand], settings: Demands) -> list[Chain]:
        """A chain at each demand's rate, with a service's functions and budget."""
        bare = sum(demand.functions is None for demand in demands)
        names = self._draw_services(settings, bare)
        drawn = iter(names)
        chains: list[Chain] = []
        for demand in demands:
            name = demand.id or f"{demand.source}>{demand.target}"
            scaled = demand._replace(rate_mbps=demand.rate_mbps * settings.scale)
            service = next(drawn) if demand.functions is None else None
            if demand.max_latency_ms is not None:
                self._own_budgets.add(len(chains))
            chains.append(self._chain(name, scaled, service))
        if bare:
            self.notes.append(
                f"Made from the file's demands: {counted(bare, 'chain')}, with the "
                f"functions and latency budgets of services drawn with seed "
                f"{settings.seed} ({_tally(names)})."
            )
        if own := sum(d.functions is not None for d in demands):
            self.notes.append(
                f"Made from demands that name their functions: {counted(own, 'chain')}."
            )
        if self._own_budgets:
            count = counted(len(self._own_budgets), "chain")
            self.notes.append(f"The file gives the latency budgets of {count}.")
        if settings.scale != 1 and not settings.total_mbps:
            self.notes.append(
                f"The demands were then multiplied by {settings.scale:,.10g}, which "
                f"makes {_total(chains)} in all."
            )
        return self._finish(chains, settings)

    def _peers(self, settings: Generate) -> Peers:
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

    def _in_reach(self, source: str, target: str, service: Service | Chain) -> bool:
        if service.max_latency_ms is None:
            return True
        delay_ms = self.topology.delays_ms(source).get(target, 0)
        processing_ms = self._processing_ms(service.functions)
        return DETOUR_ALLOWANCE * delay_ms + processing_ms <= service.max_latency_ms

    def _chain(self, name: str, demand: Demand, service_name: str | None) -> Chain:
        """What the demand says for itself beats the service."""
        source, target, rate_mbps = demand.source, demand.target, demand.rate_mbps
        own: dict[str, Any] = {"id": name, "source": source, "target": target}
        if demand.max_latency_ms is not None:
            own["max_latency_ms"] = demand.max_latency_ms
        if service_name is None:
            return Chain(functions=demand.functions or (), rate_mbps=rate_mbps, **own)
        service = self.services[service_name]
        chain = service_chain(service_name, service, rate_mbps, **own)
        if {source, target}.isdisjoint(chain.avoid.nodes):
            return chain
        self._excused += 1
        return chain.between(name, source, target)

    def _processing_ms(self, functions: Sequence[str]) -> float:
        """With each function at its own time, or else on the slowest node."""
        own = [self.scenario.function(name).processing_ms for name in functions]
        return self._slowest_ms * own.count(None) + sum(filter(None, own))

    def _finish(self, chains: list[Chain], settings: Drawn) -> list[Chain]:
        if self._excused:
            self.notes.append(
                "Starting or ending at a node that their service avoids, and so free "
                f"to use that node: {counted(self._excused, 'chain')}."
            )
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
        if settings.total_mbps or settings.max_utilisation:
            chains = self._sized(chains, settings)
        if settings.stretch_budgets:
            chains = self._stretch_budgets(chains)
        return self._fit_rates(self._fit_budgets(chains)) if settings.fit else chains

    def _sized(self, chains: list[Chain], settings: Drawn) -> list[Chain]:
        """The chains at `total_mbps`, or at less where `max_utilisation` asks."""
        given_mbps = sum(chain.rate_mbps for chain in chains)
        scale, why = (settings.total_mbps or given_mbps) / given_mbps, ""
        if most := settings.max_utilisation:
            link, peak = fullest_link(self.scenario, chains)
            if peak * scale > most:
                scale = _rounded_down(most / peak * given_mbps) / given_mbps
                why = (
                    f": two copies of each chain on separate routes then fill {link}, "
                    f"the fullest link, to {peak * scale:.0%}"
                )
        if not settings.total_mbps and not why:
            return chains
        chains = _scaled(chains, scale)
        self.notes.append(f"Rates were scaled to {_total(chains)} in all{why}.")
        return chains

    def _stretch_budgets(self, chains: list[Chain]) -> list[Chain]:
        """Allow every chain the detours that the furthest apart would need."""
        delays = (self.topology.delays_ms(c.source).get(c.target, 0) for c in chains)
        furthest_ms = max(delays)
        stretched, raised = [], {}
        for index, chain in enumerate(chains):
            processing_ms = self._processing_ms(chain.functions)
            budget_ms = math.ceil(DETOUR_ALLOWANCE * furthest_ms + processing_ms)
            if budget_ms > chain.max_latency_ms and index not in self._own_budgets:
                chain = replace(chain, max_latency_ms=float(budget_ms))
                raised[chain.service] = f"{chain.service} to {budget_ms:,} ms"
            stretched.append(chain)
        if raised:
            self.notes.append(
                f"Latency budgets were raised to processing and {DETOUR_ALLOWANCE} "
                f"times the delay between the furthest end points, {furthest_ms:,.3g} "
                f"ms: {joined(sorted(raised.values()))}."
            )
        return stretched

    def _fit_budgets(self, chains: list[Chain]) -> list[Chain]:
        fitted = [
            chain
            if index in self._own_budgets
            or self._in_reach(chain.source, chain.target, chain)
            else replace(chain, max_latency_ms=math.inf)
            for index, chain in enumerate(chains)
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
        capacities = (k.least_mbps for k in self.scenario.links if k.a in reached)
        thinnest_mbps = min(capacities, default=math.inf)
        share = self.scenario.planning.max_utilisation
        need_mbps = sum(max(chain.rate_mbps, chain.return_mbps) for chain in chains)
        room = thinnest_mbps * share / COPIES / need_mbps
        if room >= 1:
            return chains
        scale, part = _rounded_down(room), f"{share:.0%} of " if share < 1 else ""
        self.notes.append(
            f"Rates were multiplied by {scale:.2g}, so that two copies of every chain "
            f"fit {part}the thinnest link ({thinnest_mbps:,.10g} Mbit/s) together."
        )
        return _scaled(chains, scale)


def _rounded_down(number: float) -> float:
    """To two significant figures."""
    step = 10 ** (math.floor(math.log10(number)) - 1)
    return math.floor(number / step) * step


def _scaled(chains: Sequence[Chain], scale: float) -> list[Chain]:
    return [
        replace(
            chain,
            rate_mbps=times(chain.rate_mbps, scale),
            return_mbps=times(chain.return_mbps, scale),
        )
        for chain in chains
    ]


def _total(chains: Sequence[Chain]) -> str:
    return f"{float(f'{sum(chain.rate_mbps for chain in chains):.6g}'):,.12g} Mbit/s"


def _tally(names: Sequence[str]) -> str:
    return ", ".join(f"{names.count(name)} {name}" for name in sorted(set(names)))
