"""Constraint families that put requests on instances and instances on nodes."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import product

from pulp import lpSum

from planning.ilp.model import Model, Var
from planning.ilp.reserves import reserved_amounts
from planning.model.units import ROUNDING
from scenarios.model.scenario import Function


def one_form(model: Model) -> None:
    """In a mixed plan, a chain takes one scheme and mode.

    one_form:  sum over the chain's forms of picked[c] = 1
    """
    forms = defaultdict(list)
    for index, picked in model.picked.items():
        forms[model.form[index].index].append(picked)
    for choices in forms.values():
        model.add("one_form", lpSum(choices) == 1)


def assign_requests(model: Model) -> None:
    """Give every request one host (2a, 2b).

    assign_requests:  sum over v of placed[c, k, p, v] = 1
    """
    for demand, _, _, placed in model.requests():
        model.add("assign_requests", lpSum(placed.values()) == model.pick(demand))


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
    _pooled(model, "request_limit", lambda kind: kind.max_requests, lambda rate: 1.0)


def throughput_limit(model: Model) -> None:
    """A function's instances on a node pool their throughput.

    throughput_limit:  reserved rate into f on v <= throughput[f] * instances[v, f]
    """
    _pooled(
        model,
        "throughput_limit",
        lambda kind: kind.throughput_mbps and kind.throughput_mbps * (1 + ROUNDING),
        lambda rate: rate,
    )


def _pooled(
    model: Model,
    family: str,
    each: Callable[[Function], float | None],
    amount: Callable[[float], float],
) -> None:
    """Rows for the instances, and for standbys, which serve on-site chains alone."""
    functions, uses = model.problem.functions, defaultdict(list)
    for demand, copy, position, placed in model.requests():
        function = demand.functions[position]
        if each(functions[function]) and demand.reserves(copy) != "none":
            for v, x in placed.items():
                uses[v, function].append(
                    (demand, copy, 0, x, amount(demand.rates[position]))
                )
    for key, entries in uses.items():
        # An instance that takes more than there is might as well take just that.
        limit = min(each(functions[key[1]]) or 0, sum(entry[-1] for entry in entries))
        for held in reserved_amounts(model, entries):
            model.add(family, held <= limit * model.instances[key])
        if key in model.standbys:
            held = lpSum(a * x for demand, _, _, x, a in entries if demand.on_site)
            model.add(family, held <= limit * model.standbys[key])


def open_standbys(model: Model) -> None:
    """In a mixed plan that counts them, a `virtual-link` request needs a standby.

    open_standbys:  placed[c, 0, p, v] <= standbys[v, f]

    Under shared processing every instance there has one, so that no queue grows.
    """
    for demand, _, position, placed in model.requests() if model.standbys else ():
        for v, x in placed.items() if demand.on_site else ():
            key = v, demand.functions[position]
            model.add("open_standbys", x <= model.standbys[key])
            if model.problem.shared_processing:
                count = model.instances[key]
                model.add(
                    "open_standbys",
                    count - count.upBound * (1 - x) <= model.standbys[key],
                )


def instances_by_node(model: Model) -> dict[int, list[tuple[int, Var]]]:
    """Each function there with its number of instances, and again of standbys."""
    at = defaultdict(list)
    for (v, function), count in (*model.instances.items(), *model.standbys.items()):
        at[v].append((function, count))
    return at


def node_resources(model: Model, at: Mapping[int, list[tuple[int, Var]]]) -> None:
    """A node's instances fit its cores (6c), and each of its other resources.

    node_resources:  sum over f of takes[f] * instances[v, f] <= has[v] * active[v]
    """
    for each, (v, counts) in product(model.problem.resources, at.items()):
        used = lpSum(each.takes[f] * count for f, count in counts)
        room = min(each.has[v], sum(each.takes[f] * x.upBound for f, x in counts))
        room *= 1 if float(room).is_integer() else 1 + ROUNDING
        model.add("node_resources", used <= room * model.active[v])


def node_limit(model: Model) -> None:
    """No more nodes are active than are allowed.

    node_limit:  sum over v of active[v] <= max_active_nodes
    """
    if model.problem.most_nodes < len(model.active):
        model.add(
            "node_limit", lpSum(model.active.values()) <= model.problem.most_nodes
        )


def active_nodes(model: Model) -> None:
    """A node with an instance is active (7a).

    active_nodes:  instances[v, f] <= max_instances[f] * active[v]
    """
    for (v, _), count in model.instances.items():
        model.add("active_nodes", count <= count.upBound * model.active[v])
