"""Why there is no plan: which chains, and for want of what."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations
from operator import attrgetter
from typing import TypeVar

from planning.bounds.screen import (
    joint_fault,
    listing,
    plainly_infeasible,
    topology_fault,
)
from planning.clock import Budget, Deadline, OutOfTime
from planning.diagnosis.lifts import LIMITS, Lift, rules_of, without_capacity
from planning.exact.probe import least_latency_ms, probe
from planning.model.demand import Demand, Solution
from planning.model.ledger import Ledger
from planning.model.problem import Problem
from planning.search.polish import polish

Item = TypeVar("Item")
MOST_CHAINS_NAMED = 5
NO_MIX = (
    "No choice of schemes meets every chain's targets within the limits on latency, "
    "bandwidth, resources and active nodes."
)
UNTRACED = "the cause was not traced within the time limit"


def explain(problem: Problem, deadline: Deadline) -> str:
    """The reason for a problem that is already proved infeasible."""
    if problem.mixed:
        # Without targets, and with the least protection that each chain may have.
        bare = (demand.without_targets() for demand in problem.demands)
        problem, impossible = problem.with_demands(bare, final=True), False
        with suppress(OutOfTime):
            impossible = probe(problem, Budget(deadline.share(0.5))).impossible
        if not impossible:
            return NO_MIX
    alone = [demand for demand in problem.demands if topology_fault(demand)]
    culprits = list(problem.demands)
    with suppress(OutOfTime):
        if not alone and joint_fault(problem):
            _shrink(
                culprits,
                lambda ds: bool(joint_fault(problem.with_demands(ds))),
                deadline,
            )
        for demand in list(culprits) if not alone else ():
            if len(alone) < MOST_CHAINS_NAMED and _impossible(
                problem, deadline, [demand]
            ):
                alone.append(demand)
        if not alone and not joint_fault(problem):
            _shrink(culprits, partial(_impossible, problem, deadline), deadline)
    if alone:
        said = [
            f"Chain {d.chain.id}: {cause(problem.with_demands([d]), deadline)}."
            for d in alone[:MOST_CHAINS_NAMED]
        ]
        if rest := [demand.chain.id for demand in alone[MOST_CHAINS_NAMED:]]:
            said.append(f"Likewise {listing(rest)}.")
        return " ".join(said)
    why = cause(problem.with_demands(culprits), deadline)
    if len(culprits) == 1:
        return f"Chain {culprits[0].chain.id}: {why}."
    return f"Chains {listing((d.chain.id for d in culprits), 12)} conflict: {why}."


def _shrink(
    demands: list[Demand],
    impossible: Callable[[list[Demand]], bool],
    deadline: Deadline,
) -> None:
    """Drop chains, in halves and then singly, while the rest stay impossible."""
    size = len(demands)
    while size > 1:
        size, start = math.ceil(size / 2), 0
        while start < len(demands) and len(demands) > size:
            deadline.check()
            rest = demands[:start] + demands[start + size :]
            if impossible(rest):
                demands[:] = rest
            else:
                start += size
        if len(demands) > 100 * size:
            return  # Nearly every chain matters, so no small set will come of it.


def _impossible(problem: Problem, deadline: Deadline, demands: list[Demand]) -> bool:
    return probe(problem.with_demands(demands), Budget(deadline)).impossible


def cause(problem: Problem, deadline: Deadline) -> str:
    """What an infeasible problem lacks, and the operator's rules that make it so."""
    problem = problem.under()
    rules = rules_of(problem.scenario)
    lack = _lack(problem, deadline.share(0.5 if rules else 1))
    # Where counting shows the lack, a rule is to blame if the count holds without it.
    cured = _passes_counting if plainly_infeasible(problem) else _has_plan
    if not (rules := _fewest(problem, rules, attrgetter("lift"), cured, deadline)):
        return lack
    keys = listing(dict.fromkeys(rule.key for rule in rules))
    says = "; ".join(listing(rule.says) for rule in rules)
    if lack == UNTRACED:
        return f"{keys}: {says}"
    return f"{keys}: {says}. With that, {lack.partition(': ')[2]}"


def _passes_counting(problem: Problem, _: Deadline) -> bool:
    return not plainly_infeasible(problem)


def _has_plan(problem: Problem, deadline: Deadline) -> bool:
    return probe(problem, Budget(deadline)).solution is not None


def _fewest(
    problem: Problem,
    items: list[Item],
    lift: Callable[[Item], Lift],
    cured: Callable[[Problem, Deadline], bool],
    deadline: Deadline,
) -> list[Item]:
    """Some whose lifting is seen to cure the problem, with none to spare; or none."""
    found: list[Item] = []
    with suppress(OutOfTime):
        for spared in (None, *items):
            fewer = [item for item in found or items if item is not spared]
            if fewer and cured(problem.under(*map(lift, fewer)), deadline):
                found = fewer
            elif not found:
                break
    return found


def _lack(problem: Problem, deadline: Deadline) -> str:
    """The fewest limits whose lifting cures it."""
    faults = map(topology_fault, problem.demands)
    fault = next(filter(None, faults), None) or joint_fault(problem)
    if fault and not (fault.startswith("latency") and len(problem.demands) == 1):
        return fault
    with suppress(OutOfTime):
        limits = list(LIMITS)[: 3 + (problem.most_nodes < len(problem.nodes))]
        for size in range(1, len(limits) + 1):
            for names in combinations(limits, size):
                lifted = problem.under(*(LIMITS[name] for name in names))
                found = probe(lifted, Budget(deadline))
                if found.solution is not None:
                    solution = polish(lifted, found.solution, deadline)
                    return _describe(problem, lifted, names, solution, deadline)
        if found.impossible:
            paired = any(demand.sides == 2 for demand in problem.demands)
            lack = "no two sides stay apart and reach" if paired else "no route reaches"
            ends = (
                ""
                if problem.ends_host
                else ", and a chain's own end points may not host"
            )
            return f"topology: {lack} a host{ends}"
    return fault or UNTRACED


def _describe(
    problem: Problem,
    lifted: Problem,
    names: Sequence[str],
    solution: Solution,
    deadline: Deadline,
) -> str:
    ledger = Ledger(lifted, solution)
    parts = []
    if "latency" in names and len(names) == len(problem.demands) == 1:
        parts.append(
            _least_latency(
                problem, max(ledger.latencies_ms(lifted.demands[0])), deadline
            )
        )
    elif "latency" in names:
        late = [
            f"{d.chain.id} takes {ms * problem.units.time:g} ms "
            f"against {d.chain.max_latency_ms:g}"
            for d in problem.demands
            if (ms := max(ledger.latencies_ms(d))) > d.budget_ms
        ]
        parts.append(f"in the plan found without budgets, {listing(late)}")
    if "bandwidth" in names:
        loads = zip(ledger.links.total, problem.capacity, strict=True)
        full = sorted({arc >> 1 for arc, (x, most) in enumerate(loads) if x > most})
        links = [problem.graph.link_ids[link] for link in full]
        if len(names) == 1:
            links = _fewest(problem, links, _widening, _has_plan, deadline) or links
        parts.append(
            f"more capacity on {listing(links) or 'some links'} would allow a plan"
        )
    if "cores" in names:
        parts.append("the nodes within reach cannot run enough instances")
    if "max_active_nodes" in names:
        parts.append(
            f"there is a plan on {len(ledger.active())} nodes, "
            f"but none on {problem.most_nodes}"
        )
    return f"{listing(names)}: {'; '.join(parts)}"


def _least_latency(problem: Problem, known_ms: float, deadline: Deadline) -> str:
    """Tighten the budget of a lone chain until nothing meets it."""
    (demand,) = problem.demands
    budget = f"against a budget of {demand.chain.max_latency_ms:g} ms"
    unit = problem.units.time
    with suppress(OutOfTime):
        while True:
            tighter = problem.with_demands([replace(demand, budget_ms=known_ms - 1e-3)])
            solution, impossible = probe(tighter, Budget(deadline))
            if impossible:
                return f"the least possible is {known_ms * unit:g} ms, {budget}"
            if solution is None:
                break
            ledger = Ledger(tighter, polish(tighter, solution, deadline))
            known_ms = max(ledger.latencies_ms(demand))
    floor = max(demand.budget_ms, least_latency_ms(problem, demand))
    between = f"between {floor * unit:g} and {known_ms * unit:g} ms"
    return f"the least possible is {between}, {budget}"


def _widening(link: str) -> Lift:
    return partial(without_capacity, only=[link])
