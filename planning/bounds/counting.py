"""Lower bounds that counting proves."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from itertools import accumulate
from statistics import median

from planning.model.demand import Demand
from planning.model.problem import Problem
from planning.model.reach import least_link_delay
from planning.model.resources import Resource
from planning.model.units import EPSILON, ROUNDING


def nodes_per_chain(problem: Problem, demand: Demand) -> float:
    """The fewest nodes that could run each copy's functions."""
    if not demand.functions:
        return 0
    one = _fewest_nodes(problem, dict.fromkeys(demand.functions, 1))
    if not demand.hosts_apart:
        return one
    both = _fewest_nodes(problem, dict.fromkeys(demand.functions, 2))
    return max(both, 2 if problem.published else 2 * one)


def copies_span_nodes(problem: Problem) -> bool:
    """Whether the usual node is too small for all functions, or queues part them."""
    return problem.shared_processing or any(
        median(sizes) * (1 + ROUNDING) < sum(each.takes)
        for each in problem.resources
        if (sizes := [each.has[v] for v in problem.sites if each.has[v]])
    )


def _fewest_nodes(problem: Problem, counts: Mapping[int, int]) -> float:
    """For so many instances of each function."""
    most = max(_nodes_with(each, each.taken_by(counts)) for each in problem.usable)
    for f, count in counts.items():
        nodes = math.ceil(count / problem.functions[f].most_instances)
        most = max(most, nodes if nodes <= len(problem.hosts[f]) else math.inf)
    return most


def _nodes_with(resource: Resource, amount: float) -> float:
    totals = enumerate(accumulate(sorted(resource.has, reverse=True)), 1)
    enough = (k for k, total in totals if total * (1 + ROUNDING) + EPSILON >= amount)
    return next(enough, math.inf)


def instances_needed(problem: Problem, nodes: int | None = None) -> dict[int, int]:
    """The fewest instances of each function, in a plan with at most `nodes` nodes."""
    # For each function, the rate of each request: those always held, and those shared.
    firm: dict[int, list[float]] = defaultdict(list)
    shared: dict[int, list[float]] = defaultdict(list)
    twice: set[int] = set()
    for demand in problem.demands:
        for f, rate in zip(demand.functions, demand.rates, strict=False):
            firm[f].append(rate)
            if demand.copies == 2 and demand.backup != "none":
                (firm if demand.backup == "dedicated" else shared)[f].append(rate)
        if demand.hosts_apart:
            twice.update(demand.functions)
    # Some node serves at least its share of the primaries, and all of those switch
    # when it fails.
    spread = nodes or len(problem.nodes)
    return {
        f: max(
            problem.functions[f].instances_for(
                len(rates) + math.ceil(len(shared[f]) / spread),
                (sum(rates) + sum(shared[f]) / spread) * (1 - ROUNDING),
            ),
            1 + (f in twice),
        )
        for f, rates in firm.items()
    }


def least_nodes(problem: Problem) -> float:
    """A bound on the active nodes; infinite if all the nodes are too few."""
    kinds = {(d.functions, d.hosts_apart): d for d in problem.demands}
    first = max((nodes_per_chain(problem, d) for d in kinds.values()), default=0)
    if first in (0, math.inf):
        return first
    hosts = min(len(problem.sites), problem.most_nodes)
    loosest = instances_needed(problem)
    tied_to_size = any(demand.backup == "shared" for demand in problem.demands)
    queues = _queue_budgets(problem) if problem.shared_processing else []
    if problem.shared_processing:
        first = max(
            first, *(_nodes_for_queues(problem, ds) for ds in by_tightness(problem)), 0
        )
        if first == math.inf:
            return first
    for nodes in range(int(first), hosts + 1):
        if _fewest_nodes(problem, loosest) > nodes:
            continue
        needed = instances_needed(problem, nodes) if tied_to_size else loosest
        if _fewest_nodes(problem, needed) <= nodes and all(
            _least_waiting_ms(problem, requests, nodes) <= room_ms + EPSILON
            for requests, room_ms in queues
        ):
            return nodes
    return math.inf


def by_tightness(problem: Problem) -> list[list[Demand]]:
    """For a few budgets, the chains whose budget is no greater."""
    budgets = sorted({d.budget_ms for d in problem.demands} - {math.inf})
    return [
        [d for d in problem.demands if d.budget_ms <= budget]
        for budget in dict.fromkeys(budgets[:3] + budgets[-1:])
    ]


def served_copies(demand: Demand) -> int:
    """The copies whose requests must sit on instances."""
    return 1 if demand.backup == "none" else demand.copies


def _mean_room_ms(problem: Problem, demand: Demand) -> float:
    """The most that links leave of the budget, as a mean over the served copies."""
    if demand.backup != "none" and len(problem.demands) <= 1000:
        return demand.budget_ms - least_link_delay(problem, demand)
    return demand.budget_ms - problem.graph.distances(demand.source)[demand.target]


def _nodes_for_queues(problem: Problem, demands: list[Demand]) -> float:
    """A request in a queue of n takes 1/n of an instance, and budgets cap the queues.

    A chain takes least when its queues are as long, and as even, as its budget allows.
    """
    instances, each_ms = 0.0, min(problem.least_processing_ms, default=0.0)
    for demand in (d for d in demands if d.functions and each_ms):
        copies = served_copies(demand)
        requests = copies * len(demand.functions)
        total = math.floor(copies * _mean_room_ms(problem, demand) / each_ms + 1e-6)
        queue, longer = divmod(total, requests)
        if queue < 1:
            return math.inf
        instances += longer / (queue + 1) + (requests - longer) / queue
    if not instances:
        return 0
    used, whole = {f for d in demands for f in d.functions}, math.ceil(instances - 1e-6)
    return max(
        math.ceil(whole / sum(problem.functions[f].most_instances for f in used)),
        *(
            _nodes_with(r, whole * min(r.takes[f] for f in used))
            for r in problem.usable
        ),
    )


def _queue_budgets(problem: Problem) -> list[tuple[Counter[int], float]]:
    """For sets of chains: their requests, and the time that their links leave them."""
    found = []
    for demands in by_tightness(problem):
        requests: Counter[int] = Counter()
        room_ms = 0.0
        for demand in demands:
            copies = served_copies(demand)
            requests.update(demand.functions * copies)
            room_ms += copies * _mean_room_ms(problem, demand)
        found.append((requests, room_ms))
    return found


def _least_waiting_ms(problem: Problem, requests: Counter[int], nodes: int) -> float:
    """The least total wait: n requests on an instance wait n squared between them."""

    def waiting(f: int, instances: int) -> float:
        each, fuller = divmod(requests[f], instances)
        squares = fuller * (each + 1) ** 2 + (instances - fuller) * each**2
        return squares * problem.least_processing_ms[f]

    kinds = problem.functions
    most = {
        f: int(min(nodes * kinds[f].most_instances, n)) for f, n in requests.items()
    }
    fit = sum(most.values())
    for each in problem.usable:
        if least := min((each.takes[f] for f in requests), default=0):
            has = sum(sorted(each.has, reverse=True)[:nodes])
            fit = min(fit, math.floor(has / least + EPSILON))
    # The wait is convex in the instances, so giving up the least useful is optimal.
    losses = sorted(
        waiting(f, n - 1) - waiting(f, n) for f in most for n in range(2, most[f] + 1)
    )
    total = sum(waiting(f, n) for f, n in most.items())
    return total + sum(losses[: sum(most.values()) - fit])


class QueueSlack:
    """What the budgets have to spare when the chains share a given few nodes."""

    def __init__(self, problem: Problem, nodes: int) -> None:
        self.problem = problem
        budgets = _queue_budgets(problem)
        self._sets = [
            (demands, room_ms - _least_waiting_ms(problem, requests, nodes))
            for demands, (requests, room_ms) in zip(
                by_tightness(problem), budgets, strict=True
            )
        ]

    def on(self, nodes: Collection[int]) -> float:
        """The least slack of any set of chains; below 0, no plan fits on the nodes."""
        return min(
            (
                slack_ms - sum(self._detour_ms(demand, nodes) for demand in demands)
                for demands, slack_ms in self._sets
            ),
            default=0.0,
        )

    def _detour_ms(self, demand: Demand, nodes: Collection[int]) -> float:
        """What reaching these nodes adds to the link delay already counted."""
        problem, ends = self.problem, (demand.source, demand.target)
        if not demand.functions:
            return 0.0
        there, onward = map(problem.graph.distances, ends)
        trips = sorted(
            there[v] + onward[v] for v in nodes if problem.may_host(demand, v)
        )
        trips += [math.inf, math.inf]
        copies = served_copies(demand)
        apart = demand.hosts_apart and not problem.published
        least_ms = sum(trips[:2]) if apart else copies * trips[0]
        counted_ms = copies * (demand.budget_ms - _mean_room_ms(problem, demand))
        return max(0.0, least_ms - counted_ms)


def firm_sides(demand: Demand) -> int:
    """The sides whose bandwidth is always reserved."""
    return demand.sides if demand.backup == "dedicated" else 1


def end_point_flows(
    problem: Problem, demands: Collection[Demand] | None = None
) -> dict[tuple[int, int], list[float]]:
    """The rates that must leave (0) or enter (1) each node, largest first."""
    flows: dict[tuple[int, int], list[float]] = defaultdict(list)
    for demand in problem.demands if demands is None else demands:
        for entering, end in enumerate((demand.source, demand.target)):
            # An end point that hosts may send or receive any of the segments.
            hosts = problem.may_host(demand, end)
            least = min(demand.rates) if hosts else demand.rates[-entering]
            for way, rate in demand.flows(least):
                flows[end, entering ^ way] += [rate] * firm_sides(demand)
    return {end: sorted(rates, reverse=True) for end, rates in flows.items()}


def least_utilisation(problem: Problem) -> float:
    """A bound on the highest link utilisation, from the links at the end points."""
    bound = 0.0
    for (v, entering), rates in end_point_flows(problem).items():
        limits = [problem.capacity[arc ^ entering] for arc, _ in problem.graph.out[v]]
        if not limits:
            return math.inf
        bound = max(bound, sum(rates) / sum(limits))
        # Of the m * links + 1 largest flows, some link carries m + 1.
        for m in range(min(4, math.ceil(len(rates) / len(limits)))):
            top = m * len(limits) + 1
            bound = max(bound, sum(rates[top - m - 1 : top]) / max(limits))
    return bound * problem.max_utilisation


def least_price(problem: Problem) -> float:
    """The fewest nodes, and each reserved side's least rate along the cheapest path."""
    prices = problem.prices
    nodes = least_nodes(problem)
    if nodes == math.inf:
        return nodes
    hosts = sorted(prices.site[v] for v in problem.sites)
    distances = problem.graph.weighted(prices.arc).distances
    return sum(hosts[: int(nodes)]) + sum(
        firm_sides(d) * min(d.rates) * distances(d.source)[d.target]
        for d in problem.demands
    )


def counting_bound(problem: Problem) -> float:
    """A quick bound on the objective; infinite if it shows that there is no plan."""
    if problem.objective == "nodes":
        return least_nodes(problem)
    if problem.objective == "load":
        bound = least_utilisation(problem)
        return (
            bound if bound <= problem.max_utilisation * (1 + 2 * ROUNDING) else math.inf
        )
    return least_price(problem)
