"""Constraint families that put requests on instances and instances on nodes."""

from collections import defaultdict

from pulp import lpSum

from planning.ilp.model import Model
from planning.ilp.reserves import reserved_amounts


def assign_requests(model: Model) -> None:
    """Give every request one host (2a, 2b).

    assign_requests:  sum over v of placed[c, k, p, v] = 1
    """
    for *_, placed in model.requests():
        model.add("assign_requests", lpSum(placed.values()) == 1)


def open_instances(model: Model) -> None:
    """A reserved request needs an instance of its function on its host (2d, 9b).

    open_instances:  placed[c, k, p, v] <= instances[v, f]
    """
    for demand, copy, position, placed in model.requests():
        for v, x in placed.items() if demand.reserves(copy) != "none" else ():
            model.add(
                "open_instances", x <= model.instances[v, demand.functions[position]]
            )


def request_limit(model: Model) -> None:
    """Each instance serves at most `max_requests` (6d).

    request_limit:  reserved requests[v, f] <= max_requests[f] * instances[v, f]
    """
    functions, uses = model.problem.functions, defaultdict(list)
    for demand, copy, position, placed in model.requests():
        function = demand.functions[position]
        if not functions[function].max_requests or demand.reserves(copy) == "none":
            continue
        for v, x in placed.items():
            uses[v, function].append((demand, copy, 0, x, 1.0))
    for (v, function), entries in uses.items():
        room = model.instances[v, function] * functions[function].max_requests
        for requests in reserved_amounts(model, entries):
            model.add("request_limit", requests <= room)


def node_cores(model: Model) -> None:
    """A node's instances fit its cores (6c).

    node_cores:  sum over f of cores[f] * instances[v, f] <= cores[v] * active[v]
    """
    problem, used = model.problem, defaultdict(list)
    for (v, function), count in model.instances.items():
        used[v].append(problem.functions[function].cores * count)
    for v, terms in used.items():
        model.add("node_cores", lpSum(terms) <= problem.cores[v] * model.active[v])


def active_nodes(model: Model) -> None:
    """A node with an instance is active (7a).

    active_nodes:  instances[v, f] <= max_instances[f] * active[v]
    """
    for (v, _), count in model.instances.items():
        model.add("active_nodes", count <= count.upBound * model.active[v])
