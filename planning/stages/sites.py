"""The stage that chooses sites from the table, and builds a plan on each choice."""

import math
from contextlib import suppress

import numpy as np

from planning.clock import Deadline, OutOfTime
from planning.pricing.improve import Improver
from planning.pricing.placer import Terms
from planning.pricing.router import Router
from planning.pricing.tariff import MOST_NODES, Indices, Tariff
from planning.problem.bounds import copies_span_nodes
from planning.sharing.scope import sharing_chains
from planning.siting.choice import Listing, can_list, local_best
from planning.siting.fees import FeeSearch
from planning.siting.table import SiteTable
from planning.siting.tolls import Tolls, overloads
from planning.stages.attempt import FEW_CHAINS, MOST_VARIABLES_TINY, Attempt
from planning.stages.building import place_all
from planning.stages.milp import CLOSE_GAP, solve_on
from scenarios.collector import collector_paused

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
MOST_TOLL_ROUNDS, FINALISTS = 3, 5


@collector_paused()
def choose_sites(attempt: Attempt) -> None:
    """Search the table; then, while links are too full, again with tolls on them."""
    if len(attempt.problem.nodes) > MOST_NODES:
        return
    deadline, tariff = attempt.deadline.share(TIME_SHARE), attempt.tariff
    with suppress(OutOfTime):
        for _ in range(1 + MOST_TOLL_ROUNDS):
            before, search = (
                (attempt.value, attempt.bound),
                _SiteSearch(attempt, tariff, deadline),
            )
            try:
                tolled = search.run()
            finally:
                attempt.spend(search.router.work)
            gain = (before[0] - attempt.value) + (attempt.bound - before[1])
            near = attempt.bound >= attempt.value * (1 - 2 * CLOSE_ENOUGH)
            if tolled is None or near or gain < CLOSE_ENOUGH * attempt.value:
                break
            tariff = tolled
    attempt.deadline.check()


class _SiteSearch:
    def __init__(self, attempt: Attempt, tariff: Tariff, deadline: Deadline) -> None:
        self.attempt, self.problem, self.deadline = attempt, attempt.problem, deadline
        # With no plan yet, the first may take all the time that there is.
        self.router = Router(
            self.problem, tariff, deadline if attempt.best else attempt.deadline
        )
        self.table = SiteTable(self.router)
        chains = len(self.problem.demands)
        self.work = min(attempt.work, max(LEAST_WORK, WORK_PER_CHAIN * chains))
        self.table.most_work = attempt.work * (1 if chains <= FEW_CHAINS else 0.5)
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
        return (
            self.router.work < min(self.work, self.table.most_work)
            and not self.attempt.settled
        )

    def run(self) -> Tariff | None:
        """Returns the tariff with tolls, if links were too full without them."""
        attempt, table = self.attempt, self.table
        table.fill()
        self._prove_plainly()
        if attempt.settled or table.fewest > table.most:
            return None
        # The table takes each copy to fit one node: where none does, it is no guide.
        guides = not copies_span_nodes(self.problem) and self._affords(FINDING)
        if attempt.best is not None and not guides:
            if can_list(table):
                attempt.prove(min(Listing(table).bound, attempt.value))
            return None
        chosen = self._settle(np.empty(0, np.intp), 3)
        self._build(chosen)
        self.router.deadline = self.deadline
        chains = sharing_chains(table) if attempt.work == math.inf else []
        if chains and not attempt.settled:
            from planning.sharing.ranking import raise_table

            if table.pair is not None and can_list(table) and len(chains) > FEW_CHAINS:
                self._by_own_prices(chains)
                return None
            raise_table(table, chains)
            self._prove_plainly()
            self._build(chosen := self._settle(chosen, 3))
        chosen = (
            self._through_list(chosen) if can_list(table) else self._by_fees(chosen)
        )
        return None if attempt.settled else self._relieve(chosen)

    def _by_own_prices(self, chains: list[int]) -> None:
        """With shared backups: rank the sets, and build on the best few."""
        from planning.sharing.ranking import ranked_sets

        listing, best = Listing(self.table), []
        self.router.deadline = self.deadline.share(0.8)
        with suppress(OutOfTime):
            for chosen in ranked_sets(self.table, chains, listing, self.cutoff):
                best += [] if chosen is None else [chosen]
                if len(best) == FINALISTS:
                    break
        self.attempt.prove(min(listing.floor, listing.bound, self.attempt.value))
        self.router.deadline, self.work = self.deadline, math.inf
        while len(best) < FINALISTS and listing.bound < self.cutoff:
            best.append(np.array(listing.lowest()[1], np.intp))
            listing.take_lowest()
        for chosen in best:
            self.table.refine(chosen, FINDING)
            self._build(chosen)

    def _prove_plainly(self) -> None:
        """Every chain at its best, and the cheapest of the fewest sites."""
        table, attempt = self.table, self.attempt
        rest = table.trusted(table.least(np.arange(len(table.sites))).sum())
        attempt.without_sites = max(attempt.without_sites, rest)
        attempt.prove(
            rest
            + np.sort(table.site_prices)[: int(min(table.fewest, table.most))].sum()
        )

    def _relieve(self, chosen: Indices) -> Tariff | None:
        """Share the chains out so that links hold; return the tolls that this takes."""
        attempt, table = self.attempt, self.table
        tolled = self.router.tariff is not attempt.tariff
        if not (
            len(self.problem.demands) > FEW_CHAINS and self._affords(3 * FINDING)
        ) or not (tolled or overloads(table, chosen)):
            return None
        tolls = Tolls(table, chosen, attempt.tariff)
        try:
            if not tolls.settle(self.work):
                return None
        finally:
            self.router.work += tolls.router.work
        placer = attempt.placer()
        place_all(attempt, placer, table.sites[chosen], tolls.rounded(), first=True)
        attempt.offer(placer.ledger)
        return tolls.router.tariff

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
        """Whether there is work left for a pass over every chain, or no plan yet."""
        needed = 20 * each * len(self.table.demands)
        return self.attempt.best is None or self.router.work + needed <= self.work

    def _through_list(self, best: Indices) -> Indices:
        """Take the sets in order. A plan or ILP closes each, or it caps the bound."""
        attempt, listing, floor = self.attempt, Listing(self.table), math.inf
        solved = taken = 0
        try:
            while self.may_go_on and listing.bound < self.cutoff:
                if (step := listing.step(PROVING, self.cutoff)) is None:
                    continue
                value, chosen = step
                best, taken = best if taken else chosen, taken + 1
                floor, before = min(floor, value), floor
                self._build(chosen)
                if value < self.cutoff and self._worth_solving(value, listing, solved):
                    solved, attempt.made_by = solved + 1, "exact"
                    nodes = self.table.sites[chosen].tolist()
                    floor = min(
                        before,
                        max(value, solve_on(attempt, nodes, self.deadline.share(0.25))),
                    )
                elif taken > 1 + 1000 // len(self.problem.demands):
                    break
        finally:
            attempt.prove(min(floor, listing.bound, attempt.value))
        return best

    def _worth_solving(self, floor: float, listing: Listing, solved: int) -> bool:
        """An ILP a set suits a few sets of a model that is neither tiny nor hard."""
        attempt, problem = self.attempt, self.problem
        sized = MOST_VARIABLES_TINY < attempt.size <= MOST_VARIABLES_A_SET
        shared = (
            problem.scenario.planning.backup_capacity == "shared"
            and problem.scheme != "unprotected"
        )
        packing = any(problem.prices.core) and floor >= attempt.value * (1 - CLOSE_GAP)
        hard = (
            shared
            or packing
            or problem.shared_processing
            or problem.most_cost < math.inf
        )
        if hard or not (sized and attempt.provable and attempt.best) or attempt.solver:
            return False
        few = solved + listing.below(self.cutoff) < MOST_SETS_SOLVED
        if not few or self.router.work + ILP_WORK * attempt.size > self.work:
            return False
        self.router.work += ILP_WORK * attempt.size
        return True

    def _by_fees(self, chosen: Indices) -> Indices:
        table, search = self.table, FeeSearch(self.table)
        try:
            for leaning in search.steps() if self._affords(FINDING) else ():
                if self.may_go_on and table.fewest <= len(leaning) <= table.most:
                    if table.value(leaning) < table.value(chosen):
                        table.refine(leaning, PROVING, table.value(chosen))
                    other = self._settle(leaning, 4)
                    if table.value(other) < table.value(chosen):
                        self._build(chosen := other)
                enough = min(table.value(chosen), self.cutoff) * (1 - CLOSE_ENOUGH)
                if search.bound >= enough or not self.may_go_on:
                    break
        finally:
            self.attempt.prove(min(search.bound, self.attempt.value))
        return chosen

    def _build(self, chosen: Indices) -> None:
        """A plan on these sites; others open only for chains that fit nowhere here."""
        attempt, table, key = self.attempt, self.table, tuple(chosen.tolist())
        hopeless = attempt.best is not None and table.value(chosen) >= self.cutoff
        if key in self.built or hopeless or not self._affords(FINDING):
            return
        self.built.add(key)
        placer, sites = attempt.placer(), table.sites[chosen]
        placer.router.tariff, nodes = self.router.tariff, frozenset(sites.tolist())
        options = (table.best_option(c, nodes) for c in range(len(table.demands)))
        known = {
            option.form.index: option for option in options if option
        } | table.unhosted
        try:
            if (
                place_all(attempt, placer, sites, known)
                and len(self.problem.demands) <= FEW_CHAINS
            ):
                attempt.offer(placer.ledger)
                if attempt.value > table.value(chosen) * (1 + 1e-6):
                    improver = Improver(placer, Terms(sites=sites))
                    improver.each_alone(improver.demands, self.work / 20)
        finally:
            self.router.work += placer.work
            attempt.offer(placer.ledger)
