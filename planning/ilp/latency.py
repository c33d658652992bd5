"""Constraint families for processing delay, link delay and the latency budget."""

import math
from collections import defaultdict

from pulp import lpSum

from planning.ilp.model import Model, Var
from planning.model.units import ROUNDING


def processing_delay(model: Model) -> None:
    """Each request waits for its host (7d, 7e), and if shared for its queue.

    processing_delay:  wait = processing_ms[f, v] * placed[v], or when shared
                       wait >= processing_ms[f, v] * (queue[v, f] - M * (1 - placed[v]))
    """
    problem = model.problem
    queues = queue_length(model) if problem.shared_processing else {}
    for demand, copy, position, placed in model.requests():
        key, function = (demand.index, copy, position), demand.functions[position]
        each = problem.processing_ms[function]
        model.wait[key] = lpSum(each[v] * x for v, x in placed.items())
        if not queues or demand.budget_ms == math.inf:
            continue
        longest = max(
            (each[v] * queues[v, function].upBound for v in placed), default=0
        )
        wait = model.variable("wait", longest, whole=False)
        model.add("processing_delay", model.wait[key] <= wait)
        for v, x in placed.items():
            queue = queues[v, function]
            model.add(
                "processing_delay", each[v] * (queue - queue.upBound * (1 - x)) <= wait
            )
        model.wait[key] = lpSum([wait])


def queue_length(model: Model) -> dict[tuple[int, int], Var]:
    """The queue is the requests per instance, rounded up; backups count too.

    queue_length:  requests[v, f] <= i * queue[v, f], unless instances[v, f] > i
    """
    present = defaultdict(list)
    for demand, _, position, placed in model.requests():
        for v, x in placed.items():
            present[v, demand.functions[position]].append(x)
    queues = {}
    for (v, function), requests in present.items():
        queue = queues[v, function] = model.variable(
            f"queue_{v}_{function}", len(requests)
        )
        # A backup that has nothing reserved may be on a node with no instances.
        count = model.instances.get((v, function), 1)
        most = 1 if isinstance(count, int) else int(count.upBound)
        for i in range(1, most):
            more = model.variable("more_instances")
            model.add("queue_length", (i + 1) * more <= count)
            model.add(
                "queue_length", lpSum(requests) <= i * queue + len(requests) * more
            )
        model.add("queue_length", lpSum(requests) <= most * queue)
    return queues


def segment_delay(model: Model) -> None:
    """A segment's delay is its path's; on site, the slower path's or both (8c).

    segment_delay:  delay[c, s] >= sum over a of latency[a] * flow[c, side, s, a]
    """
    problem, latency = model.problem, model.problem.graph.delay
    for demand in model.routed():
        for segment in range(len(demand.rates) if demand.budget_ms < math.inf else 0):
            paths = [
                lpSum(
                    latency[a] * x
                    for a, x in model.flow[demand.index, side, segment].items()
                )
                for side in range(demand.sides)
            ]
            if demand.on_site and problem.published:
                paths = [lpSum(paths)]
            elif demand.on_site:
                slower = model.variable(
                    "slower", demand.budget_ms * (1 + ROUNDING), whole=False
                )
                for path in paths:
                    model.add("segment_delay", path <= slower)
                paths = [lpSum([slower])]
            for copy, path in enumerate(paths):
                model.delay[demand.index, copy, segment] = path


def latency_budget(model: Model) -> None:
    """Every copy meets the chain's budget (6a, 6b).

    latency_budget:  sum of delay[c, k, s] + sum of wait[c, k, p] <= max_latency_ms[c]
    """
    for demand in model.demands:
        copies = demand.copies if demand.budget_ms < math.inf else 0
        for copy in range(copies):
            total = lpSum(
                model.delay[demand.index, copy, s] for s in range(len(demand.rates))
            )
            total += lpSum(
                model.wait[demand.index, copy, p] for p in range(len(demand.functions))
            )
            model.add("latency_budget", total <= demand.budget_ms * (1 + ROUNDING))
