"""A quick answer to "is there any plan at all?", for a few chains at a time."""

import math
from typing import NamedTuple

from planning.bounds.screen import plainly_infeasible
from planning.clock import Budget
from planning.exact.prover import Prover
from planning.ilp.size import model_size
from planning.model.demand import Demand, Solution
from planning.model.problem import Problem
from planning.model.reach import least_link_delay, possible_hosts
from planning.model.units import EPSILON
from planning.search.packing import Packing
from planning.settings import EXACT, LOOP


class Probe(NamedTuple):
    """A solution, or a proof that there is none, or neither."""

    solution: Solution | None
    impossible: bool


def least_latency_ms(problem: Problem, demand: Demand) -> float:
    """A floor on the chain's latency, from distances alone."""
    graph = demand.graph
    there, onward = graph.distances(demand.source), graph.distances(demand.target)
    delay = least_link_delay(problem, demand)
    for function in set(demand.functions):
        hosts = [v for v in problem.nodes if problem.can_host(demand, function, v)]
        delay = max(delay, min((there[v] + onward[v] for v in hosts), default=math.inf))
    return delay + problem.least_wait_ms(demand.functions)


def probe(problem: Problem, budget: Budget) -> Probe:
    if plainly_infeasible(problem) or any(
        least_latency_ms(problem, demand) > min(demand.budget_ms + EPSILON, 1e300)
        or (demand.functions and not possible_hosts(problem, demand))
        for demand in problem.demands
    ):
        return Probe(None, True)
    search = Packing(problem.minimising("nodes"), budget)
    search.construct(problem.most_nodes)
    search.improve(LOOP.turn * len(problem.demands), len(problem.nodes))
    if search.best is not None or model_size(problem) > EXACT.most_variables_probed:
        return Probe(search.best, False)
    prover = Prover(search, len(problem.nodes), 0)
    prover.ask(math.inf, EXACT.probing_effort)
    return Probe(search.best, prover.bound == math.inf)
