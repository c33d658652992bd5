"""The stage that chooses sites from the table, and builds a plan on each choice."""

import math
from contextlib import suppress

import numpy as np

from planning.clock import OutOfTime
from planning.pricing.improve import Improver
from planning.pricing.placer import Placer, Terms
from planning.pricing.router import Router
from planning.pricing.tariff import MOST_NODES, Indices
from planning.problem.bounds import copies_span_nodes
from planning.siting.choice import Listing, can_list, local_best
from planning.siting.fees import FeeSearch
from planning.siting.floors import better_floors
from planning.siting.table import SiteTable
from planning.stages.attempt import Attempt
from planning.stages.milp import solve_on

# Branches for one chain: to find an embedding, and to prove that none is cheaper.
FINDING, PROVING = 30, 600
# The share of its own best set by which the table's bound may stay short.
CLOSE_ENOUGH = 0.002
# With no limit of its own, the work for each chain; and the share of the time.
WORK_PER_CHAIN, LEAST_WORK, TIME_SHARE = 20_000, 1_500_000, 0.7
# Sets that an ILP may be asked about, one by one, and the largest such model.
MOST_SETS_SOLVED, MOST_VARIABLES_A_SET = 100, 8000
# What solving one of those takes for each variable, in search states.
ILP_WORK = 30


def choose_sites(attempt: Attempt) -> None:
    if len(attempt.problem.nodes) <= MOST_NODES:
        search = _SiteSearch(attempt)
        with suppress(OutOfTime):
            search.run()
        attempt.spend(search.router.work)
        attempt.deadline.check()


class _SiteSearch:
    def __init__(self, attempt: Attempt) -> None:
        self.attempt, self.problem = attempt, attempt.problem
        self.router = Router(self.problem, attempt.tariff, attempt.deadline)
        self.table = SiteTable(self.router)
        chains = len(self.problem.demands)
        self.work = min(attempt.work, max(LEAST_WORK, WORK_PER_CHAIN * chains))
        self.built: set[tuple[int, ...]] = set()

    @property
    def cutoff(self) -> float:
        """A set whose floor is this high cannot hold a better plan."""
        value = self.attempt.value
        return (
            value - 1 + 1e-6
            if self.problem.objective == "nodes"
            else value * (1 - 1e-6)
        )

    @property
    def may_go_on(self) -> bool:
        return self.router.work < self.work and not self.attempt.settled

    def run(self) -> None:
        attempt, table = self.attempt, self.table
        table.fill()
        everywhere = table.least(np.arange(len(table.sites))).sum()
        attempt.prove(table.trusted(everywhere))
        if attempt.settled or table.fewest > table.most:
            return
        if attempt.best is not None and copies_span_nodes(self.problem):
            # The table takes each copy to fit one node, so here it is a bound and no guide.
            if can_list(table):
                attempt.prove(min(Listing(table).bound, attempt.value))
            return
        self.router.deadline = attempt.deadline.share(TIME_SHARE)
        table.fill(better_floors(table, self.work / 3))
        chosen = self._settle(np.empty(0, np.intp), 3)
        self._build(chosen)
        if can_list(table):
            self._through_list()
        else:
            self._by_fees(chosen)

    def _settle(self, chosen: Indices, rounds: int) -> Indices:
        """Search and refine in turn, and return the best set that was refined."""
        table, best = self.table, (math.inf, chosen)
        for _ in range(rounds):
            if not table.site_prices.any() and table.most == len(table.sites):
                chosen = np.arange(len(table.sites))
            else:
                chosen = local_best(table, chosen)
            before = table.value(chosen)
            if before < self.cutoff and self._affords(FINDING):
                table.refine(chosen, FINDING)
            best = min(best, (table.value(chosen), chosen), key=lambda entry: entry[0])
            if table.value(chosen) <= before * (1 + 1e-9) or not self.may_go_on:
                break
        return best[1] if best[0] < math.inf else chosen

    def _affords(self, each: float) -> bool:
        """Whether a pass over every chain is within the work, or there is no plan yet."""
        needed = 20 * each * len(self.table.demands)
        return self.attempt.best is None or self.router.work + needed <= self.work

    def _through_list(self) -> None:
        """Take the sets in order. Each is closed by a plan or an ILP, or caps the bound."""
        attempt, listing, floor = self.attempt, Listing(self.table), math.inf
        solved = 0
        try:
            while self.may_go_on and listing.bound < self.cutoff:
                for taken in listing.take(PROVING, self.cutoff):
                    if taken is None:
                        if not self.may_go_on:
                            return
                        continue
                    value, chosen = taken
                    floor, before = min(floor, value), floor
                    self._build(chosen)
                    if value < self.cutoff and self._worth_solving(listing, solved):
                        solved += 1
                        nodes = self.table.sites[chosen].tolist()
                        floor = min(
                            before,
                            max(value, solve_on(attempt, nodes, self.router.deadline)),
                        )
                        attempt.made_by = "exact"
                    elif len(self.built) > 3 + 2000 // len(self.problem.demands):
                        return
        finally:
            attempt.prove(min(floor, listing.bound, attempt.value))

    def _worth_solving(self, listing: Listing, solved: int) -> bool:
        attempt = self.attempt
        small = (
            attempt.provable
            and attempt.solver is None
            and attempt.size <= MOST_VARIABLES_A_SET
        )
        if not small or attempt.best is None or self.problem.most_cost < math.inf:
            return False
        left = listing.below(self.cutoff) + 1
        if solved + left > MOST_SETS_SOLVED or self.problem.shared_processing:
            return False
        if self.router.work + ILP_WORK * attempt.size > self.work:
            return False
        self.router.work += ILP_WORK * attempt.size
        return True

    def _by_fees(self, chosen: Indices) -> None:
        table = self.table
        if not table.demands:
            return
        search = FeeSearch(table)
        try:
            for leaning in search.steps():
                if self.may_go_on and table.fewest <= len(leaning) <= table.most:
                    if table.value(leaning) < table.value(chosen):
                        table.refine(leaning, PROVING, table.value(chosen))
                    other = self._settle(leaning, 4)
                    if table.value(other) < table.value(chosen) and self._affords(
                        FINDING
                    ):
                        chosen = other
                        self._build(chosen)
                near = search.bound >= min(table.value(chosen), self.cutoff) * (
                    1 - CLOSE_ENOUGH
                )
                if near or not self.may_go_on:
                    return
        finally:
            self.attempt.prove(min(search.bound, self.attempt.value))

    def _build(self, chosen: Indices) -> None:
        """A plan on these sites, with others opened only for chains that fit nowhere."""
        attempt, table, key = self.attempt, self.table, tuple(chosen.tolist())
        if (
            key in self.built
            or table.value(chosen) >= self.cutoff
            or not self._affords(FINDING)
        ):
            return
        self.built.add(key)
        placer, sites = attempt.placer(), table.sites[chosen]
        try:
            if self._place_all(placer, sites):
                attempt.offer(placer.ledger)
                if len(self.problem.demands) <= 30 and attempt.value > table.value(
                    chosen
                ) * (1 + 1e-6):
                    improver = Improver(placer, Terms(sites=sites))
                    improver.each_alone(improver.demands, self.work / 20)
        finally:
            self.router.work += placer.work
            attempt.offer(placer.ledger)

    def _place_all(self, placer: Placer, sites: Indices) -> bool:
        table, ledger, nodes = self.table, placer.ledger, frozenset(sites.tolist())
        options = {
            d.index: table.best_option(c, nodes) for c, d in enumerate(table.demands)
        }
        here, anywhere = (
            Terms(sites=sites, whole=False),
            Terms(sites=table.sites, branches=FINDING),
        )
        whole = True
        for demand in sorted(self.problem.demands, key=lambda d: -max(d.rates)):
            self.attempt.deadline.check()
            option = options.get(demand.index) or table.unhosted.get(demand.index)
            exact = (
                option
                and option.form.backup == "dedicated"
                and demand.rates[-1] <= min(demand.rates)
            )
            placed = bool(
                option
                and exact
                and ledger.try_add(option.form, option.embedding) is None
            )
            placed = (
                placed
                or placer.place_somehow(demand, here)
                or placer.place(demand, anywhere)
            )
            known = (
                option and (option.form, option.embedding),
                self.attempt.fallbacks.get(demand.index),
            )
            placed = placed or any(ledger.try_add(*way) is None for way in known if way)
            whole = whole and placed
            if not whole and self.attempt.best is not None:
                break
        return whole
