"""Where a chain could be hosted at all, and the least delay that it could have."""

import math

from planning.model.demand import Demand
from planning.model.problem import Problem
from planning.model.risks import LINK, NODE
from planning.model.units import EPSILON, ROUNDING


def bridged_nodes(demand: Demand) -> list[int] | None:
    """Under `virtual-link`, the nodes behind no bridge that the chain could avoid."""
    graph = demand.graph
    if not (
        demand.on_site and demand.sides == 2 and not demand.extra and graph.bridges
    ):
        return None
    links = (code >> 3 for code in demand.exempt if code & 7 == LINK)
    ends = (demand.source, *(graph.tail[2 * k + way] for k in links for way in (0, 1)))
    return sorted(
        {v for island in {graph.islands[end] for end in ends} for v in island}
    )


def link_budget_ms(problem: Problem, demand: Demand) -> float:
    """The most that the functions leave of the budget."""
    waits_ms = problem.least_wait_ms(demand.functions)
    return demand.budget_ms * (1 + ROUNDING) + EPSILON - waits_ms


def possible_hosts(problem: Problem, demand: Demand) -> list[int]:
    """The nodes that a copy could reach, and leave again, within its budget."""
    graph, room = demand.graph, link_budget_ms(problem, demand)
    there, onward = graph.distances(demand.source), graph.distances(demand.target)
    near = bridged_nodes(demand) or problem.nodes
    return [
        v
        for v in near
        if there[v] + onward[v] <= room and there[v] < math.inf
        if problem.may_host(demand, v)
    ]


def least_link_delay(problem: Problem, demand: Demand) -> float:
    """A floor on the link delay of the chain's slower copy."""
    graph, ends = demand.graph, (demand.source, demand.target)
    least = graph.distances(demand.source)[demand.target]
    apart = demand.sides == 2 and not demand.extra and LINK in demand.risks.apart
    if not apart or least == math.inf:
        return least
    total = graph.pair_delay(*ends, nodes=NODE in demand.risks.apart)
    return total if demand.on_site and problem.published else total / 2
