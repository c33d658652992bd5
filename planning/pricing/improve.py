"""Improving a whole plan by taking a few chains out and pricing them back in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planning.heuristic.ledger import TIE, improves
from planning.pricing.placer import Placer, Terms
from planning.problem.demand import Demand


class Improver:
    """Holds a valid plan in the placer's ledger at all times, and never a worse one."""

    def __init__(self, placer: Placer, terms: Terms) -> None:
        self.placer, self.ledger, self.rng = placer, placer.ledger, placer.rng
        self.problem, self.terms = placer.problem, terms
        self.demands = [
            d for d in self.problem.demands if d.index in self.ledger.embeddings
        ]
        self.standing = self.ledger.standing()

    def move(self, demands: Sequence[Demand], terms: Terms) -> bool:
        """Place these chains anew, in this order; undo that if it is any worse."""
        ledger, kept = self.ledger, False
        held = [(ledger.demands[d.index], *ledger.take_out(d)) for d in demands]
        self.placer.router.work += 30 * len(demands) + len(ledger.count) // 10
        try:
            if all(self.placer.place(demand, terms) for demand in demands):
                standing, problem = self.ledger.standing(), self.problem
                kept = not improves(self.standing, standing) and (
                    ledger.price(problem.costs) <= problem.most_cost
                )
        finally:
            if not kept:
                for demand in reversed(demands):
                    if demand.index in ledger.embeddings:
                        ledger.remove(demand)
                for form, embedding, counts in reversed(held):
                    ledger.put_back(form, embedding, counts)
        better = kept and improves(standing, self.standing)
        self.standing = standing if kept else self.standing
        return better

    def each_alone(self, demands: Sequence[Demand], work: float) -> None:
        """One pass over these chains, the heaviest first, for at most `work`."""
        stop = self.placer.work + work
        for demand in sorted(demands, key=lambda d: -d.rates[0]):
            if self.placer.work > stop:
                return
            if not self.move([demand], self.terms) and self.problem.shared_processing:
                hosts = tuple(
                    route.hosts for route in self.ledger.embeddings[demand.index]
                )
                self.move([demand], replace(self.terms, hosts=hosts))

    def persist(
        self, patience: float, work: float, bound: float, gain: float = 0.0
    ) -> None:
        """Random moves, until `patience` work has gained under `gain` of the objective."""
        stop, mark = self.placer.work + work, (self.placer.work, self.standing[0])
        while self.standing[0] * (1 - 1e-6) > bound and self.placer.work < min(
            stop, mark[0] + patience
        ):
            self._random_move()
            if self.standing[0] < mark[1] * (1 - gain - TIE):
                mark = (self.placer.work, self.standing[0])

    def _random_move(self) -> None:
        rng, choice, terms = self.rng, self.rng.random(), self.terms
        chains: list[Demand] = []
        if choice < 0.45 and any(self.problem.prices.core):
            chains = self._on_thin_instance()
        elif choice < 0.75:
            chains = self._on_a_link()
        elif (
            choice < 0.8
            and any(self.problem.prices.site)
            and (active := self.ledger.active())
        ):
            v = rng.choice(sorted(active))
            if len(residents := self.ledger.residents(v)) <= 20:
                chains, terms = (
                    residents,
                    replace(terms, sites=np.setdiff1d(terms.sites, [v])),
                )
        chains = chains or rng.sample(
            self.demands, min(len(self.demands), rng.randint(1, 3))
        )
        rng.shuffle(chains)
        if rng.random() < 0.5:
            chains.sort(key=lambda d: -d.rates[0])
        self.move(chains, terms)

    def _on_thin_instance(self) -> list[Demand]:
        """Just enough of a slot's chains to stop its last instance, if few will do."""
        ledger, kinds = self.ledger, self.problem.functions
        slots = [slot for slot, count in enumerate(ledger.count) if count]
        if not slots:
            return []
        worth = [
            kinds[s % ledger.width].cores / ledger.on_last_instance(s) + 1e-9
            for s in slots
        ]
        (slot,) = self.rng.choices(slots, worth)
        kind, fewer = kinds[slot % ledger.width], ledger.count[slot] - 1
        requests, intake = ledger.requests.total[slot], ledger.intake.total[slot]
        users = sorted(ledger.users[slot].items())
        chains = []
        for index, number in self.rng.sample(users, min(len(users), 8)):
            chains.append(ledger.demands[index])
            requests, intake = requests - number, intake - number * chains[-1].rates[0]
            if kind.instances_for(requests, intake) <= fewer:
                break
        return chains

    def _on_a_link(self) -> list[Demand]:
        """A few chains that cross one link direction, the fuller the likelier."""
        ledger, rng = self.ledger, self.rng
        loads = zip(ledger.links.total, ledger.limit, strict=True)
        odds = [
            (load / (limit or 1)) ** 8 + 1e-3 * (load > 0) + 1e-12
            for load, limit in loads
        ]
        (arc,) = rng.choices(range(len(odds)), odds)
        crossing = [
            demand
            for demand in rng.sample(self.demands, min(len(self.demands), 150))
            if any(
                arc in path
                for route in ledger.embeddings[demand.index]
                for path in route.paths
            )
        ]
        return crossing[: rng.randint(2, 5)]
