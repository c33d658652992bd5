"""Large neighbourhood search: take a few chains out, and price them back in."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from planning.bounds.counting import instances_needed
from planning.embedding.placer import Placer
from planning.embedding.pricing import Terms
from planning.model.demand import Demand, Solution
from planning.model.ledger import Trial
from planning.model.standing import TIE, Standing

# Given a move's changes and whether it lowers the objective: whether it may be kept.
Veto = Callable[[Trial, bool], bool]


class Neighbourhood:
    """Holds a valid plan in the placer's ledger at all times, and never a worse one.

    Only the `movable` chains move, and `admits` has the last word.
    """

    def __init__(self, placer: Placer) -> None:
        self.placer, self.ledger, self.rng = placer, placer.ledger, placer.rng
        self.problem, self.standing = placer.problem, Standing()
        self.needed = instances_needed(self.problem)
        self.movable: list[Demand] = []
        self.only: Collection[int] | None = None
        self.admits: Veto = lambda trial, gained: True
        self._spans = False
        self._packs = any(self.problem.prices.core)

    def start_from(self, solution: Solution) -> None:
        self.ledger.restore(solution)
        self.placer.budget.spend(30 * len(solution.embeddings))
        self.standing, booked = self.ledger.standing(), self.ledger.booked()
        # A copy may gain by spanning nodes once one of them has no room for all of it.
        every = dict.fromkeys(range(self.ledger.width), 1)
        full = any(min(self.ledger.left(v, every)) < 0 for v in self.ledger.running)
        self._spans = full or self.problem.shared_processing
        self.movable = [d for d in booked if self.only is None or d.index in self.only]

    def _terms(self, closing: int | None) -> Terms:
        """The active sites, and any that cost less than the chains just taken out."""
        ledger, prices = self.ledger, self.problem.prices.site
        saving = max(0.0, self.standing.value - ledger.value())
        if len(ledger.running) >= ledger.most_nodes:
            saving = -np.inf
        sites = [
            v
            for v in self.problem.sites
            if v != closing and (v in ledger.running or prices[v] <= saving)
        ]
        spread = self.rng.random() < (0.8 if self._spans else 0.5 * self._packs)
        return Terms(sites=np.array(sites, np.intp), spread=spread)

    def _place(self, demand: Demand, terms: Terms) -> bool:
        """A chain that has given something up keeps the form that it has."""
        if len(set(demand.rates)) > 1:
            terms = replace(terms, spread=True)
        if demand.shortfall:
            return self.placer.place_form([demand], terms)
        return self.placer.place(self.ledger.wanted[demand.index], terms)

    def move(
        self,
        demands: Sequence[Demand],
        closing: int | None = None,
        same_hosts: bool = False,
        by_objective: bool = False,
    ) -> bool:
        """Place these chains anew, in this order; undo that if it is any worse.

        `by_objective` lets the bandwidth rise for the sake of a later gain.
        """
        ledger, problem, before = self.ledger, self.problem, self.standing
        indices = (
            d.index for d in demands if self.only is None or d.index in self.only
        )
        forms = [ledger.demands[i] for i in indices if i in ledger.embeddings]
        self.placer.budget.spend(50 * len(forms) + len(ledger.count) / 20)
        with Trial(ledger) as trial:
            old = [ledger.remove(form) for form in forms]
            terms = self._terms(closing)
            if same_hosts and old:
                hosts = tuple(route.hosts for route in old[0])
                terms = replace(terms, hosts=hosts, spread=True)
            if not all(self._place(form, terms) for form in forms):
                return False
            after = ledger.standing()
            rival = after._replace(bandwidth=0.0) if by_objective else after
            gained = by_objective or after.value < before.value * (1 - TIE)
            trial.kept = (
                not before.beats(rival)
                and ledger.price(problem.costs) <= problem.most_cost
                and self.admits(trial, gained)
            )
        self.standing = after if trial.kept else before
        return trial.kept and after.beats(before)
