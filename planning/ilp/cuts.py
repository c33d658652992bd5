"""Rows that every plan satisfies, or has a twin that does, and that speed up proofs.

They hold with or without flow variables, so they also make placement alone a
strong relaxation of the whole problem.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import product

import numpy as np
from numpy.typing import NDArray
from pulp import LpConstraint, lpSum

from planning.bounds.counting import (
    by_tightness,
    firm_sides,
    nodes_per_chain,
    served_copies,
)
from planning.ilp.model import Expr, Model, Var
from planning.model.demand import Demand
from planning.model.problem import Problem
from planning.model.reach import least_link_delay
from planning.model.risks import LINK
from planning.model.units import EPSILON, ROUNDING

# Past these sizes the rows cost more to build than they save; weaker ones stand in.
MOST_PAIRED_NODES = 45
MOST_FLOORS = 20


def least_delays(
    problem: Problem, demand: Demand, nodes: list[int]
) -> NDArray[np.float64]:
    """The least that a segment between two of `nodes` can hold against the budget."""
    graph = demand.graph
    paired = demand.on_site and demand.sides == 2
    if paired and not demand.extra and len(nodes) <= MOST_PAIRED_NODES:
        least = graph.pair_delay if problem.published else graph.slower_delay
        return np.array([[least(u, v) for v in nodes] for u in nodes])
    table = np.array([graph.distances(u) for u in nodes])[:, nodes]
    return table * (2 if paired and problem.published else 1)


def least_segment_delay(model: Model) -> None:
    """A segment is no quicker than the best route between its stops.

    For a start at u the row reads `delay >= least[u, end]`; for a start elsewhere
    it is loosened by just enough to hold wherever the end is.
    """
    problem = model.problem
    for demand in (d for d in problem.demands if d.budget_ms < math.inf):
        numbers = range(len(demand.rates) + 1)
        nodes = sorted(
            {
                v
                for k in range(demand.sides)
                for n in numbers
                for v in model.stop(demand, k, n)
            }
        )
        least = least_delays(problem, demand, nodes)
        for copy in range(demand.copies):
            for segment in range(len(demand.rates)):
                stops = [model.stop(demand, copy, segment + end) for end in (0, 1)]
                fewer, more = sorted(stops, key=len)
                floors = _floors(fewer, more, nodes, least)
                key = (demand.index, copy, segment)
                if key not in model.delay and len(floors) == 1:
                    model.delay[key] = floors[0]
                    continue
                delay = model.variable("least_delay", demand.budget_ms, whole=False)
                for floor in floors + (
                    [model.delay[key]] if key in model.delay else []
                ):
                    model.add("least_segment_delay", floor <= delay)
                model.delay[key] = lpSum([delay])


def _floors(
    starts: Mapping[int, Var | int],
    ends: Mapping[int, Var | int],
    nodes: list[int],
    least: NDArray[np.float64],
) -> list[Expr]:
    if not starts:
        return []
    place = {v: i for i, v in enumerate(nodes)}
    table = least[np.ix_([place[u] for u in starts], [place[v] for v in ends])]
    floors = []
    for row in table[:: math.ceil(len(starts) / MOST_FLOORS)]:
        floor = Expr()
        weights = [*row.tolist(), *(table - row).min(axis=1).tolist()]
        for ms, x in zip(weights, [*ends.values(), *starts.values()], strict=True):
            if isinstance(x, int):
                floor.constant += ms
            else:
                floor.addterm(x, ms)
        floors.append(floor)
    return floors


def disjoint_delay(model: Model) -> None:
    """Two disjoint copies are together no quicker than the best disjoint pair."""
    problem = model.problem
    for demand in problem.demands:
        if demand.copies < 2 or LINK not in demand.risks.apart:
            continue
        if demand.budget_ms < math.inf:
            waits = lpSum(
                model.wait[demand.index, copy, position]
                for copy in (0, 1)
                for position in range(len(demand.functions))
            )
            room = 2 * (demand.budget_ms - least_link_delay(problem, demand))
            model.add("disjoint_delay", waits <= room + EPSILON)


def enough_hosts(model: Model) -> None:
    """A chain's functions need so many active nodes, and its copies different ones."""
    problem = model.problem
    for demand in problem.demands:
        nodes: set[int] = set()
        for position, function in enumerate(demand.functions):
            first = model.placed[demand.index, 0, position]
            nodes.update(first)
            for v, x in first.items():
                if demand.hosts_apart:
                    x = x + model.placed[demand.index, 1, position][v]
                    model.add("enough_hosts", x <= model.instances[v, function])
                if model.instances[v, function].upBound > 1:
                    model.add("enough_hosts", x <= model.active[v])
        needed = min(nodes_per_chain(problem, demand), len(nodes) + 1)
        model.add(
            "enough_hosts", lpSum(model.active[v] for v in sorted(nodes)) >= needed
        )


def order_copies(model: Model) -> list[LpConstraint]:
    """Dedicated copies are interchangeable: let the first have the lower first host.

    These rows are returned, not added, since they clash with hosts fixed elsewhere.
    """
    rows = []
    for demand in model.problem.demands:
        if demand.copies == 2 and demand.backup == "dedicated":
            first, second = (model.stop(demand, copy, 1) for copy in (0, 1))
            for v, x in second.items() if demand.functions else ():
                rows.append(x <= lpSum(y for u, y in first.items() if u <= v))
    return rows


def order_paths(model: Model) -> None:
    """A segment's dedicated paths are interchangeable: order them by first link."""
    out = model.problem.graph.out
    for demand in model.routed():
        if not demand.on_site or demand.sides < 2 or demand.backup != "dedicated":
            continue
        for segment in range(len(demand.rates)):
            first, second = (model.flow[demand.index, side, segment] for side in (0, 1))
            for v, starts in model.stop(demand, 0, segment).items():
                arcs = [arc for arc, _ in out[v] if arc in first]
                for number, arc in enumerate(arcs, 1):
                    earlier = lpSum(first[a] for a in arcs[:number])
                    model.add("order_paths", second[arc] + starts - 1 <= earlier)


def simple_paths(model: Model) -> None:
    """A loop-free path enters no node twice, and never the one that it starts from."""
    head = model.problem.graph.head
    for demand in model.routed():
        for side, segment in product(range(demand.sides), range(len(demand.rates))):
            entering = defaultdict(list)
            for arc, x in model.flow[demand.index, side, segment].items():
                entering[head[arc]].append(x)
            starts = model.stop(demand, side, segment)
            for v, arcs in entering.items():
                model.add("simple_paths", lpSum(arcs) + starts.get(v, 0) <= 1)


def queue_squares(model: Model) -> None:
    """The n requests on an instance wait n squared between them.

    The square is bounded below by its chords, one for each load level n.
    """
    problem = model.problem
    for demands in by_tightness(problem) if problem.shared_processing else ():
        requests, waits = defaultdict(list), defaultdict(list)
        for demand in demands:
            for copy in range(served_copies(demand)):
                for position, function in enumerate(demand.functions):
                    waits[function].append(model.wait[demand.index, copy, position])
                    for v, x in model.placed[demand.index, copy, position].items():
                        requests[v, function].append(x)
        totals = defaultdict(list)
        for (v, function), placed in requests.items():
            square = model.variable("square", len(placed) ** 2)
            load = model.variable("load", len(placed))
            model.add("queue_squares", lpSum(placed) == load)
            for n in range(len(placed)):
                chord = (2 * n + 1) * load - n * (n + 1) * model.instances[v, function]
                model.add("queue_squares", chord <= square)
            totals[function].append(problem.processing_ms[function][v] * square)
        for function, squares in totals.items():
            model.add("queue_squares", lpSum(squares) <= lpSum(waits[function]))


def node_bandwidth(model: Model) -> None:
    """The segments that start or end at a node fit its links, by volume and count."""
    problem = model.problem
    rooms = [x * (1 + 2 * ROUNDING) for x in problem.capacity_at(model.utilisation)]
    volume = sum(d.sides * sum(d.rates) for d in problem.demands) * (1 + ROUNDING)
    for v, entering in product(problem.nodes, (0, 1)):
        limits = [min(volume, rooms[arc ^ entering]) for arc, _ in problem.graph.out[v]]
        if volume > min(limits, default=0):
            flows = _flows_at(model, v, entering)
            rates = sorted({rate for rate, _ in flows})
            model.add("node_bandwidth", lpSum(r * x for r, x in flows) <= sum(limits))
            for fit in (1, 2, 3) if limits else ():
                large = [r for r in rates if r * (fit + 1) > max(limits)]
                if large:
                    room = sum(math.floor(limit / large[0]) for limit in limits)
                    crossing = lpSum(x for rate, x in flows if rate >= large[0])
                    model.add("node_bandwidth", crossing <= room)


def _flows_at(model: Model, v: int, entering: int) -> list[tuple[float, Expr]]:
    """The rate of each reserved path that may have just one end at the node."""
    flows = []
    for demand in model.problem.demands:
        for side in range(firm_sides(demand)):
            loads = enumerate(map(demand.flows, demand.rates))
            for segment, (way, rate) in ((k, x) for k, both in loads for x in both):
                near = model.stop(demand, side, segment + (entering ^ way)).get(v)
                far = model.stop(demand, side, segment + 1 - (entering ^ way)).get(v)
                if near is not None and far is not None:
                    crosses = model.variable("crosses")
                    model.add("node_bandwidth", near - far <= crosses)
                    near = crosses
                if near is not None:
                    flows.append((rate, lpSum([near])))
    return flows
