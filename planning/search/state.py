"""What the operators share: the incumbent, the lower bound and the budget."""

import math
from collections.abc import Callable, Collection
from functools import cached_property
from random import Random
from typing import Literal, NamedTuple

from planning.assemble import meets
from planning.bounds.assignment import AssignmentCosts
from planning.bounds.site_floors import SiteFloors
from planning.clock import Budget
from planning.embedding.placer import Placer
from planning.embedding.router import Router
from planning.ilp.size import model_size
from planning.model.arc_costs import ArcCosts
from planning.model.demand import Fit, Solution
from planning.model.ledger import Ledger
from planning.model.problem import Problem
from planning.model.standing import Standing
from planning.search.neighbourhood import Neighbourhood
from planning.search.packing import Packing
from planning.settings import EXACT, SITES

Method = Literal["auto", "ilp", "heuristic"]


class Step(NamedTuple):
    """One turn of one operator, and how the search stood after it.

    `work` is the total so far. `value` is infinite with no plan, and `bound` if there
    is provably none. `unserved` and `shortfall` are what a partial plan gives up for
    want of room. While ties are broken, the `objective` is `bandwidth`.
    """

    objective: str
    operator: str
    work: int
    value: float
    bound: float
    unserved: int
    shortfall: int


Watcher = Callable[[Step], None]


class SearchState:
    """An infinite bound proves that no plan gives every chain all that it asks.

    `fallbacks` has, for some chains, an embedding that suits the chain alone.
    `fullest` is the incumbent, or else the most chains that were seen to fit together.
    """

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        seed: int = 0,
        method: Method = "auto",
        solver: str | None = None,
        watch: Watcher | None = None,
    ) -> None:
        self.problem, self.budget, self.seed = problem, budget, seed
        self.method, self.solver, self.watch = method, solver, watch
        self.rng, self.made_by = Random(seed), "heuristic"
        self.fallbacks: dict[int, Fit] = {}
        self.best: Solution | None = None
        self.standing, self.fullest = Standing(), Solution()
        self.bound = 0.0
        # A bound on the objective that leaves the sites' own prices out.
        self.without_sites = 0.0
        # Plans with shared backups as they were built, which wait to be smoothed.
        self.starts: list[Solution] = []
        self._promise = Standing()
        # Why there is no plan, where that is known: without a proof, and with one.
        self.obstacle: str | None = None
        self.proof: str | None = None
        self._improving: Solution | None = None

    def about(self, problem: Problem, budget: Budget | None = None) -> "SearchState":
        """A new search, with the same settings."""
        budget = budget or self.budget
        other = SearchState(
            problem, budget, self.seed, self.method, self.solver, self.watch
        )
        other.made_by = self.made_by
        return other

    @property
    def value(self) -> float:
        """The least objective of a plan that gives nothing up."""
        return math.inf if any(self.standing.lacking) else self.standing.value

    @property
    def gap(self) -> float:
        return 1 - self.bound / self.value if 0 < self.value < math.inf else 1.0

    @property
    def settled(self) -> bool:
        """Whether the plan is proved best, or it is proved that there is none."""
        if self.bound == math.inf:
            return not self.problem.partial
        return meets(self.value, self.bound)

    @property
    def shares_backups(self) -> bool:
        return self.problem.scenario.planning.backup_capacity == "shared"

    def cutoff(self) -> float:
        """Where a floor is this high, there is no better plan."""
        whole = self.problem.objective == "nodes"
        return self.value - 1 + 1e-6 if whole else self.value * (1 - 1e-6)

    @cached_property
    def size(self) -> int:
        return model_size(self.problem)

    def has_model_within(self, variables: float) -> bool:
        """Whether a solver may be asked, and its model would be so small."""
        return self.method == "auto" and self.size <= variables

    @property
    def proof_is_near(self) -> bool:
        return self.has_model_within(EXACT.small)

    def prove(self, bound: float) -> None:
        """Raise the bound. No plan has part of a node, or a link over its capacity."""
        problem = self.problem
        if problem.objective == "nodes" and math.isfinite(bound):
            bound = math.ceil(bound - 1e-6)
        fullest = problem.max_utilisation * (1 + 1e-6)
        most = {"nodes": problem.most_nodes, "load": fullest}.get(problem.objective)
        self.bound = max(self.bound, math.inf if bound > (most or math.inf) else bound)

    def offer(self, found: Solution | Ledger, tried: bool = False) -> bool:
        """Keep a plan if it fits and is the best yet.

        It may leave chains out only if it is partial, and room was `tried` for each.
        """
        ledger = found if isinstance(found, Ledger) else Ledger(self.problem, found)
        standing, count = ledger.standing(), len(ledger.embeddings)
        if not standing.shortfall and count > len(self.fullest.embeddings):
            self.fullest = ledger.snapshot()
        allowed = not standing.left_out or (self.problem.partial and tried and count)
        if not (allowed and standing.beats(self.standing)):
            return False
        self.budget.work += 2 * count
        if ledger.keeps_limits():
            self._keep(ledger, standing)
        return self.standing is standing

    def offer_built(self, ledger: Ledger) -> None:
        """Moves go on from the most promising plan, even if it is not yet the best.

        They stop most idle instances, so its cores count only where they are dearer.
        """
        if ledger.waiting() or not ledger.keeps_limits():
            self.offer(ledger)
            return
        standing, solution = ledger.standing(), ledger.snapshot()
        if standing.beats(self.standing):
            self._keep(ledger, standing)
        idle = min(self.problem.prices.core) * sum(ledger.used[0])
        promise = standing._replace(value=standing.value - idle)
        if self.shares_backups:
            self.starts.append(solution)
        elif idle and promise.beats(self._promise):
            self._promise = promise
            self.neighbourhood().start_from(solution)

    def _keep(self, ledger: Ledger, standing: Standing) -> None:
        self.best, self.standing = ledger.snapshot(), standing
        self.budget.work += len(ledger.embeddings) / 40
        if not any(standing.lacking):
            self.fullest = self.best

    @cached_property
    def arc_costs(self) -> ArcCosts:
        return ArcCosts.of(self.problem)

    def placer(self, start: Solution | None = None) -> Placer:
        ledger = Ledger(self.problem, start)
        self.budget.spend(10 + 30 * len(ledger.embeddings))
        return Placer(ledger, self.arc_costs, self.rng, self.budget)

    @cached_property
    def _neighbourhood(self) -> Neighbourhood:
        return Neighbourhood(self.placer())

    def neighbourhood(self, only: Collection[int] | None = None) -> Neighbourhood:
        """The moves on the incumbent; `improved` takes their result back."""
        moves = self._neighbourhood
        moves.only = moves.only if only is None else only
        if self.best is not None and self.best is not self._improving:
            moves.start_from(self.best)
            self._improving = self.best
        return moves

    def improved(self) -> None:
        moves = self._neighbourhood
        if moves.standing.beats(self.standing):
            self._keep(moves.ledger, moves.standing)
            self._improving = self.best

    @cached_property
    def packing(self) -> Packing:
        """Under a priced objective it only makes room, on as few nodes as it can."""
        problem = self.pinned()
        problem = problem.minimising("nodes") if problem.priced else problem
        return Packing(problem, self.budget, self.seed, self.fallbacks)

    @cached_property
    def floors(self) -> SiteFloors:
        router = Router(self.problem, self.arc_costs, self.budget)
        return SiteFloors(AssignmentCosts(router), self.cutoff)

    @cached_property
    def guide(self) -> AssignmentCosts:
        """The costs that rank sites. Unlike the bound, they charge shared backups."""
        table = self.floors.table
        if not any(form.sides == 2 and form.backup == "shared" for form in table.forms):
            return table
        guess = SITES.shared_guess
        table = AssignmentCosts(table.router, table.shares, shared_part=guess)
        table.trees.charge_second_paths(guess)
        return table

    def pinned(self) -> Problem:
        """The problem with each chain in the form that it has, or else had alone."""
        problem, alone = self.problem, self.fallbacks
        if not problem.mixed:
            return problem
        known = {index: fit.form for index, fit in alone.items()} | self.fullest.forms
        forms = (known.get(d.index) or problem.forms(d)[-1] for d in problem.demands)
        return problem.with_demands(forms, final=True)

    def report(self, operator: str) -> None:
        if self.watch:
            now = self.standing
            lacks = (int(now.left_out), int(now.shortfall)) if self.best else (0, 0)
            work, objective = round(self.budget.work), self.problem.objective
            self.watch(Step(objective, operator, work, now.value, self.bound, *lacks))
