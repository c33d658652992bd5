"""Packing by ejection search: build a plan, tighten the objective, and repair it.

A chain that finds no room ejects a few others. Chains that fail often gain weight, so
that they are placed first and ejected last, as in guided local search.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from random import Random

import numpy as np

from planning.bounds.counting import copies_span_nodes, instances_needed
from planning.clock import Budget
from planning.embedding.placer import Placer
from planning.embedding.pricing import Terms
from planning.model.arc_costs import ArcCosts
from planning.model.demand import Demand, Fit, Solution
from planning.model.ledger import Ledger, Trial
from planning.model.problem import Problem
from planning.model.route import Hosts
from planning.search import destroy
from planning.search.packing_prices import PackingPricer
from planning.search.ranking import Ranking
from planning.settings import EMBEDDING, PACKING


class Packing:
    """A resumable search. `best` is a whole plan; `fullest` leaves out fewest chains.

    `fallbacks` are embeddings known to suit a chain when it is alone.
    """

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        seed: int = 0,
        fallbacks: Mapping[int, Fit] | None = None,
    ) -> None:
        self.problem, self.budget, self.rng = problem, budget, Random(seed)
        self.fallbacks = fallbacks or {}
        self.ledger = Ledger(problem)
        # The search may pass through plans with too many nodes, and closes some.
        self.ledger.most_nodes = len(problem.nodes)
        self._crowded: Solution | None = None
        self.ranking = Ranking(problem)
        self.needed = instances_needed(problem)
        self.placer = Placer(self.ledger, ArcCosts.of(problem), self.rng, budget)
        self.placer.pricer = self.pricer = PackingPricer(self.placer, self.needed)
        self._spans = copies_span_nodes(problem)
        self.open: set[int] = set()
        self.best: Solution | None = None
        self.value, self.fullest = math.inf, Solution()
        self._weights: Counter[int] = Counter()
        self._stalled = 0
        self._step = 0.2

    @property
    def _limited(self) -> bool:
        return self.problem.most_nodes < len(self.problem.nodes)

    def _terms(self, noise: float = 0.0) -> Terms:
        self.pricer.keep_to(self.open, noise)
        sites = np.array(sorted(self.open), np.intp)
        return Terms(sites=sites, spread=self._spans, nearest=True, any_price=True)

    def _place(self, demand: Demand, terms: Terms) -> bool:
        self.pricer.follow_congestion()
        return self.placer.place_form([demand], terms)

    def construct(self, nodes: int) -> None:
        """Pack the chains into about `nodes` nodes, opening more as they are needed."""
        problem = self.problem
        nodes = problem.most_nodes if problem.objective == "load" else nodes
        everywhere = problem.objective == "load" and not self._limited
        self.open = set(problem.nodes) if everywhere else self.ranking.choose(nodes)
        terms = self._terms()
        for demand in self.ranking.hardest_first():
            if not self._place(demand, terms):
                self._place_anywhere(demand)
                terms = self._terms()
        self._record()

    def _place_anywhere(self, demand: Demand) -> bool:
        self.pricer.keep_to(self.open, may_open=True)
        terms = replace(self.placer.anywhere, branches=EMBEDDING.thorough_branches)
        placed = self._place(demand, terms)
        if not placed and demand.index in self.fallbacks:
            placed = self.ledger.book(*self.fallbacks[demand.index])
        self.open |= self.ledger.active()
        return placed

    def _record(self) -> None:
        booked = len(self.ledger.embeddings)
        if len(active := self.ledger.active()) > self.problem.most_nodes:
            fewest = self._crowded and {v for v, _ in self._crowded.counts}
            whole = booked == len(self.problem.demands)
            if whole and (not fewest or len(active) < len(fewest)):
                self._crowded = self.ledger.snapshot()
        elif booked == len(self.problem.demands):
            value = self.ledger.value()
            if value < self.value * (1 - 1e-9):
                self.best, self.value = self.ledger.snapshot(), value
                self.fullest = self.best
        elif booked > len(self.fullest.embeddings):
            self.fullest = self.ledger.snapshot()

    def adopt(self, solution: Solution) -> None:
        """Carry on from a plan found elsewhere."""
        self.ledger.restore(solution)
        everywhere = self.problem.objective == "load" and not self._limited
        self.open.update(self.problem.nodes if everywhere else self.ledger.running)
        self._record()

    def try_placement(
        self, nodes: Collection[int], hosts: Mapping[int, Hosts], moves: int
    ) -> None:
        """Look for a plan on `nodes`, starting each chain from its suggested hosts."""
        self.ledger.restore(Solution())
        self.open = set(nodes)
        terms = replace(self._terms(), spread=True)
        for demand in self.ranking.hardest_first():
            self._place(demand, replace(terms, hosts=hosts[demand.index]))
        self._insert(self.ledger.waiting())
        for _ in range(moves):
            if pending := self.ledger.waiting():
                self._move(pending, may_swap=False)
        self._record()

    def improve(self, work: float, bound: float) -> None:
        """Search on until `work` more is done or the plan meets `bound`."""
        stop = self.budget.work + work
        while self.budget.work < stop and self.value > bound * (1 + 1e-9):
            self.budget.spend(10 + len(self.problem.demands) / 30)
            pending = self.ledger.waiting()
            if self._whole and (not pending or self._stalled > PACKING.patience):
                self._tighten(self._whole, bound, failed=bool(pending))
            else:
                by_nodes = self.problem.objective == "nodes"
                self._move(pending, may_swap=by_nodes or self._limited)
            self._record()

    @property
    def _whole(self) -> Solution | None:
        """The best plan, or else the one that is least over `max_active_nodes`."""
        return self.best or self._crowded

    def _tighten(self, start: Solution, bound: float, failed: bool) -> None:
        """Go back to that plan and ask for a better one."""
        self.ledger.restore(start)
        self._stalled = 0
        self._weights.clear()
        if self.problem.objective == "nodes" or self.best is None:
            self.open = self.ledger.active()
            evicted = self._close(1, ())
        else:
            if self._limited:
                spare = sorted(self.open - (active := self.ledger.active()))
                self.open = active | set(spare[: self.problem.most_nodes - len(active)])
            self._step = self._step / 3 if failed else min(0.2, self._step * 1.5)
            if self._step < 1e-4:
                self._step = 0.05
            self.ledger.limit_utilisation(max(bound, self.value * (1 - self._step)))
            order = self.rng.sample(self.problem.demands, len(self.problem.demands))
            evicted = self._evict(filter(self.ledger.overloaded, order))
        self._insert(evicted)

    def _close(self, number: int, keep: Collection[int]) -> list[Demand]:
        """Empty some open nodes."""
        ledger, evicted = self.ledger, []
        closing = destroy.emptiest_nodes(ledger, self.rng, self.open.difference(keep))
        for v in closing[:number]:
            self.open.remove(v)
            evicted += self._evict(ledger.residents(v))
        return evicted

    def _evict(self, demands: Iterable[Demand]) -> list[Demand]:
        booked = (d for d in demands if d.index in self.ledger.embeddings)
        return [demand for demand in booked if self.ledger.remove(demand)]

    def _insert(self, demands: list[Demand], may_lose: float = math.inf) -> None:
        """Place what can be placed, giving up once `may_lose` in weight has failed."""
        terms = self._terms(self.rng.choice(PACKING.noise))
        ranks = {
            d.index: self._weights[d.index] + 2 * self.rng.random() for d in demands
        }
        for demand in sorted(demands, key=lambda d: -ranks[d.index]):
            if self._place(demand, terms):
                continue
            if self._whole is None and self._place_anywhere(demand):
                terms = self._terms()
                continue
            may_lose -= self._weights[demand.index] + 1
            if may_lose < 0:
                return

    def _move(self, pending: list[Demand], may_swap: bool) -> None:
        """Make room for a waiting chain; undo that if it leaves more waiting."""
        booked, was_open = self.ledger.embeddings, set(self.open)
        wanted, before = self.rng.choice(pending), len(booked)
        self._weights[wanted.index] += 1
        others = [d for d in pending if d is not wanted]
        retried = [wanted, *self.rng.sample(others, min(len(others), 8))]
        stake = sum(self._weights[d.index] + 1 for d in retried)
        # Swapping a node moves all of its chains, so do it less as nodes hold more.
        odds = min(0.5, 6 / (before / max(1, len(self.open)) + 1))
        with Trial(self.ledger) as trial:
            if may_swap and self._whole and self.rng.random() < odds:
                evicted = self._swap_nodes(wanted)
            else:
                evicted = self._evict(self._victims(wanted))
            moved = {d.index: d for d in retried + evicted if d.index not in booked}
            self._insert(list(moved.values()), stake)
            lost = sum(self._weights[i] + 1 for i in moved if i not in booked)
            trial.kept = lost <= stake
        self.ledger.closed.clear()
        self.open = self.open if trial.kept else was_open
        fuller = len(booked) > len(self.fullest.embeddings)
        nearer = len(booked) > before and len(pending) > 10
        self._stalled = 0 if fuller or nearer else self._stalled + 1

    def _swap_nodes(self, wanted: Demand) -> list[Demand]:
        """Open what the waiting chain needs, or a promising node, and close as many."""
        was_open = set(self.open)
        if self.rng.random() < 0.5:
            self._place_anywhere(wanted)
        if self.open == was_open:
            self.open.update(self.ranking.suggest(wanted, was_open, self.rng))
        opened = self.open - was_open
        return self._close(len(opened), opened if len(opened) <= len(was_open) else ())

    def _victims(self, wanted: Demand) -> list[Demand]:
        """Chains whose removal may make room for `wanted`."""
        ledger, rng, graph = self.ledger, self.rng, wanted.graph
        booked, choice, found = ledger.booked(), rng.random(), []
        self.budget.spend(len(booked) / 20 + 3 * len(self.open))
        if len(booked) <= 12 and rng.random() < 0.25:
            return booked
        if choice < 0.4:
            slot = destroy.thin_slot(ledger, rng, self.needed)
            found = destroy.on_slot(ledger, rng, slot)
            # Its chains go elsewhere, so that an instance too many empties by degrees.
            function = slot % (ledger.width or 1)
            if found and ledger.opened[function] > self.needed[function]:
                ledger.closed.add(slot)
        elif choice < 0.7:
            ends = wanted.source, wanted.target
            near = {arc for v in ends for arc, _ in graph.out[v]}
            near.update(graph.shortest(*ends))
            found = destroy.crossing(ledger, rng, near | {a ^ 1 for a in near}, booked)
        return found or destroy.at_random(rng, booked, 5)
