"""Tidying a plan without worsening its standing: short routes, quick primaries."""

from collections.abc import Collection
from contextlib import suppress

from planning.clock import Budget, Deadline, OutOfTime
from planning.embedding.router import Router, Stops
from planning.model.arc_costs import ArcCosts
from planning.model.demand import Demand, Solution
from planning.model.ledger import Ledger, Trial
from planning.model.problem import Problem
from planning.model.route import Embedding, Route
from planning.model.units import EPSILON
from planning.settings import NEIGHBOURHOOD


def polish(problem: Problem, solution: Solution, deadline: Deadline) -> Solution:
    """The solution with no detour that one segment could drop by itself."""
    polisher = Polisher(Ledger(problem, solution), deadline)
    demands = polisher.ledger.booked()
    if len(demands) <= NEIGHBOURHOOD.most_chains_tidied:
        with suppress(OutOfTime):
            polisher.order_all(demands)
            polisher.shorten_all(demands)
    polisher.ledger.drop_idle_instances()
    polisher.order_all(demands)
    return polisher.ledger.snapshot()


class Polisher:
    def __init__(self, ledger: Ledger, deadline: Deadline) -> None:
        self.ledger, self.graph = ledger, ledger.problem.graph
        # Of two paths with equal delay, the one with fewer links is shorter.
        delays = ArcCosts(self.graph, [delay + 1e-9 for delay in self.graph.delay])
        self.router = Router(ledger.problem, delays, Budget(deadline))
        ledger.drop_idle_instances()
        self.standing = ledger.standing()

    def replace(self, demand: Demand, new: Embedding) -> bool:
        """Unless the new embedding shares more, or makes the plan worse."""
        with Trial(self.ledger) as trial:
            old = self.ledger.remove(demand)
            trial.kept = (
                len(demand.single_points(new)) <= len(demand.single_points(old))
                and self.ledger.try_add(demand, new) is None
                and not self.standing.beats(standing := self.ledger.standing())
            )
        self.standing = standing if trial.kept else self.standing
        return trial.kept

    def shorten_all(self, demands: list[Demand]) -> None:
        """Repeat, since a shorter path may free the links that another one wants."""
        changed = True
        while changed:
            changed = False
            for demand in demands:
                while self._shorten(demand):
                    changed = True

    def _shorten(self, demand: Demand) -> bool:
        changed = False
        for side in range(len(self.ledger.embeddings[demand.index])):
            for segment in range(len(demand.rates)):
                embedding = self.ledger.embeddings[demand.index]
                path = self._shorter_path(demand, embedding, side, segment)
                if path is not None:
                    hosts, paths = embedding[side]
                    route = Route(
                        hosts, (*paths[:segment], path, *paths[segment + 1 :])
                    )
                    new = (*embedding[:side], route, *embedding[side + 1 :])
                    changed |= self.replace(demand, new)
        return changed

    def _shorter_path(
        self, demand: Demand, embedding: Embedding, side: int, segment: int
    ) -> tuple[int, ...] | None:
        graph, risks = demand.graph, demand.risks
        path, rate = embedding[side].paths[segment], demand.rates[segment]
        start, end = demand.stops(embedding[side].hosts)[segment : segment + 2]
        delay = graph.path_delay(path)
        if not path or (delay <= graph.distances(end)[start] + EPSILON and delay > 0):
            return None
        leg, room = demand.segment((start, end), rate), None
        if demand.reserves(side) == "dedicated":
            room = self.ledger.room()
            for arc, load in leg.loads([path]):
                room[arc] += load
        span = slice(segment, segment + 1) if demand.on_site else slice(None)
        banned = set()
        if len(embedding) == 2:
            banned = risks.of_paths(
                demand, embedding[1 - side].paths[span], risks.apart
            )
            banned -= risks.of_paths(demand, embedding[side].paths[span], risks.apart)
        search = self.router.side(leg, Stops.none(leg), room=room)
        if (way := search.cheapest(search.avoiding(risks, banned))) is None:
            return None
        gain = delay - graph.path_delay(new := way.route.paths[0])
        return new if gain > EPSILON or (gain >= 0 and len(new) < len(path)) else None

    def order_all(self, demands: Collection[Demand]) -> None:
        """Make the quicker side of each span the primary, where the reserves allow."""
        for demand in (d for d in demands if d.sides == 2):
            firm = demand.backup == "dedicated" and not demand.has_targets
            if not (firm or demand.has_targets) and self.router.budget.is_spent:
                continue
            old = self.ledger.embeddings[demand.index]
            if (new := self._quicker_first(demand, old)) != old and firm:
                self.ledger.swap_sides(demand, new)
            elif new != old:
                self.replace(demand, new)

    def _quicker_first(self, demand: Demand, embedding: Embedding) -> Embedding:
        if not demand.on_site:
            first, second = self.ledger.latencies_ms(demand)
            return embedding[::-1] if second < first - EPSILON else embedding
        (hosts, ours), (_, theirs) = embedding
        spans = zip(ours, theirs, strict=True)
        pairs = (sorted(pair, key=self.graph.path_delay) for pair in spans)
        return tuple(Route(hosts, paths) for paths in zip(*pairs, strict=True))
