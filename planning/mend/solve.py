"""The entry: from a deployed plan and today's scenario to a checked plan."""

import math
import time
from contextlib import suppress
from dataclasses import replace

from planning.assemble import assemble
from planning.bounds.counting import least_price
from planning.bounds.screen import joint_fault
from planning.change.moved import moved_chains
from planning.check import check_plan
from planning.clock import Budget, Deadline, OutOfTime
from planning.diagnosis.partial import Allowances, as_served
from planning.ilp.size import MOST_VARIABLES
from planning.mend.deployed import Deployed, survey
from planning.mend.repair import Repair
from planning.methods import count, search
from planning.model.ledger import Ledger
from planning.plan import Moves, Plan
from planning.search.loop import run
from planning.search.protection import PROTECTION, settle
from planning.search.sites import BOUND_SITES, has_floors
from planning.search.state import Method, SearchState, Watcher
from planning.settings import MEND
from planning.solve import (
    DEFAULT_TIME_LIMIT_S,
    Interrupted,
    begin,
    no_plan,
    take_each_alone,
)
from scenarios.collector import collector_paused
from scenarios.errors import InputError
from scenarios.files.error_list import counted
from scenarios.model.scenario import Scenario


@collector_paused()
def mend(
    old: Plan,
    scenario: Scenario,
    *,
    max_moves: int | None = None,
    method: Method = "auto",
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    seed: int = 0,
    solver: str | None = None,
    watch: Watcher | None = None,
) -> Plan:
    """Plan the old plan's scheme for today's scenario, disturbing it least.

    It moves the fewest chains, of those the fewest primaries, and then minimises the
    objective. With `max_moves` it moves up to so many, to lower the objective. The
    result's `moves` names them; its `status` and `bound` speak of all plans.
    """
    started = time.monotonic()
    if not old.found:
        raise InputError(
            f"The plan to mend is {old.status}, so it has no routes to keep."
        )
    if max_moves is not None and not (isinstance(max_moves, int) and max_moves >= 0):
        raise InputError(f"max_moves must be a whole number from 0, not {max_moves!r}.")
    if (
        old.status
        and not max_moves
        and scenario == old.scenario
        and not check_plan(old)
    ):
        return replace(
            old, moves=Moves(chains=(), bound=0), solve_s=time.monotonic() - started
        )
    state = begin(scenario, old.scheme, method, time_limit_s, seed, solver, watch)
    mending, interrupted = _Mending(old, state, max_moves), False
    try:
        mending.search()
    except KeyboardInterrupt:
        if mending.best is None:
            raise
        interrupted, mending.state.watch = True, None
        state.budget.deadline = Deadline.after(0)
    plan, made_by = mending.plan(), mending.state.made_by
    plan = replace(plan, method=made_by, seed=seed, solve_s=time.monotonic() - started)
    if interrupted:
        raise Interrupted(plan)
    return plan


class _Mending:
    def __init__(self, old: Plan, state: SearchState, max_moves: int | None) -> None:
        self.old, self.state, self.max_moves = old, state, max_moves
        self.deployed, self.allowances = Deployed(), Allowances()
        self.best: Ledger | None = None
        self.least_moves = 0.0

    def search(self) -> None:
        state = self.state
        with suppress(OutOfTime):
            self._survey()
            if state.obstacle is None and state.bound < math.inf:
                if state.method != "ilp":
                    self._by_search()
                self._by_proof()
                if self.best is None and state.bound < math.inf:
                    self._afresh()

    def plan(self) -> Plan:
        if self.best is None:
            return no_plan(self.state, self.state.budget.deadline, explain=True)
        return self._checked(self.best)

    def _survey(self) -> None:
        """Find the chains that can stay, and the forms open to the rest."""
        state, whole = self.state, self.state.problem
        deployed = self.deployed = survey(self.old, whole, state.budget)
        intact = deployed.intact
        state.problem = whole.with_demands(
            d for d in whole.demands if d.index not in intact
        )
        self.allowances = take_each_alone(state)
        self.allowances.misses |= deployed.misses
        problem = state.problem
        known = {d.index: d for d in whole.demands if d.index in intact}
        known |= {demand.index: demand for demand in problem.demands}
        if whole.partial:
            # A chain that can do no better than its old embedding has no need to move.
            empty = Ledger(whole)
            for demand in (d for d in problem.demands if d.index in deployed.sides):
                sides = len(deployed.sides[demand.index])
                forms = problem.forms(demand)
                deployed.allow(empty, (replace(form, sides=sides) for form in forms))
            for index, fits in deployed.forms.items():
                known[index] = problem.offer([fit.form for fit in fits])
        state.fallbacks |= deployed.intact
        state.problem = problem.with_demands(known[index] for index in sorted(known))
        deployed.limit_to(state.problem)
        self.least_moves = deployed.forced
        if not known and not state.obstacle:
            self.allowances.conclude_none(state)
        elif not whole.partial and joint_fault(state.problem):
            state.prove(math.inf)

    def _rank(self, ledger: Ledger) -> tuple[float, ...]:
        moved, primaries = self.deployed.upheaval(ledger.embeddings)
        value, bandwidth = (float(f"{x:.9g}") for x in ledger.standing()[1:])
        if self.max_moves is None:
            return moved, primaries, value, bandwidth
        return max(moved, self.max_moves), value, moved, primaries, bandwidth

    def _offer(self, ledger: Ledger | None) -> None:
        if ledger and (self.best is None or self._rank(ledger) < self._rank(self.best)):
            self.best = ledger

    def _by_search(self) -> None:
        repair = Repair(self.state, self.deployed)
        self.least_moves += repair.keep()
        repair.place_all()
        if repair.ledger.waiting():
            self.state.offer(repair.ledger)
        else:
            self._finish(repair)

    def _finish(self, repair: Repair) -> None:
        free = (
            len(repair.ledger.embeddings) - len(self.deployed.sides) + self.least_moves
        )
        work = min(MEND.most_work, MEND.work_a_chain * (free + (self.max_moves or 0)))
        try:
            repair.send_home()
            repair.improve(self.max_moves, work)
        finally:
            repair.order_sides()
            self._offer(repair.ledger)

    def _by_proof(self) -> None:
        state, small = self.state, self.state.proof_is_near
        untouched = len(self.deployed.forms) == len(state.problem.demands)
        if untouched and self.best and not (self.max_moves or self._rank(self.best)[0]):
            return
        if small or (state.method == "ilp" and state.size <= MOST_VARIABLES):
            from planning.mend.exactly import fewest_moves

            budget = Budget(
                state.budget.deadline.share(MEND.exact_share if small else 1)
            )
            with suppress(OutOfTime):
                exact = state.about(state.problem, budget)
                ledger, least = fewest_moves(exact, self.deployed, self.max_moves)
                state.made_by = "exact" if small else "ilp"
                self._offer(ledger)
                if least < math.inf:
                    self.least_moves = max(self.least_moves, least)
                elif self.best is None and not state.problem.partial:
                    state.prove(math.inf)

    def _afresh(self) -> None:
        """With no room to be made, give something up or plan anew; then put back."""
        state, end = self.state, self.state.budget.deadline
        state.budget.deadline = end.share(MEND.afresh_share)
        if state.problem.partial:
            with suppress(OutOfTime):
                list(settle(state, state.placer(state.fullest)))
            run(state, PROTECTION if state.standing.left_out else ())
        else:
            search(state)
        state.budget.deadline = end
        if state.best is not None and state.value == math.inf:
            self.state = state = as_served(state, self.allowances)
            self.deployed.limit_to(state.problem)
            self.deployed.forms = {
                index: fits
                for index, fits in self.deployed.forms.items()
                if state.best and state.best.forms[index] in (fit.form for fit in fits)
            }
        if state.best is not None:
            repair = Repair(state, self.deployed)
            repair.ledger.restore(state.best)
            self._finish(repair)

    def _bound_on_all_plans(self, ledger: Ledger) -> float:
        """What a fresh plan could reach at best, as far as a little work proves."""
        budget = Budget(self.state.budget.deadline, MEND.most_work)
        fresh = self.state.about(ledger.problem, budget)
        fresh.offer(ledger)
        count(fresh)
        run(fresh, [BOUND_SITES] if ledger.problem.priced and has_floors(fresh) else [])
        return fresh.bound

    def _checked(self, ledger: Ledger) -> Plan:
        problem, shortfalls = ledger.problem, self.allowances.shortfalls
        ledger.drop_idle_instances()
        bound = self._bound_on_all_plans(ledger)
        bound_mbps = least_price(problem.minimising("bandwidth"))
        plan = assemble(problem, ledger.snapshot(), bound, bound_mbps, shortfalls)
        # Where chains may give more up, only the ones that could never stay must move.
        least = len(self.deployed.unusable) if shortfalls.caveat else self.least_moves
        moves = Moves(chains=moved_chains(self.old, plan), bound=int(least))
        if self.max_moves is None or len(moves.chains) <= self.max_moves:
            return replace(plan, moves=moves)
        proved = moves.bound > self.max_moves
        reason = (
            f"At least {counted(moves.bound, 'chain')} must move"
            if proved
            else f"The fewest moves found are {len(moves.chains)}"
        )
        return Plan(
            scheme=plan.scheme,
            scenario=plan.scenario,
            status="infeasible" if proved else "unknown",
            reason=f"{reason}, and the limit is {self.max_moves}.",
        )
