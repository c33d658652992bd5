"""What a model minimises, in the units of the plan file."""

import math

from pulp import lpSum

from planning.bounds.counting import least_utilisation
from planning.ilp.model import Expr, Model
from planning.ilp.placement import instances_by_node
from planning.model.problem import Prices


def add_peak(model: Model) -> None:
    """The highest utilisation (12a), counted in a bound on it so as to be about 1."""
    problem = model.problem
    model.peak_unit = least = min(1.0, least_utilisation(problem))
    if not least:
        widest = max((c for c in problem.capacity if c < math.inf), default=1.0)
        model.peak_unit = min(1.0, min(min(d.rates) for d in problem.demands) / widest)
    model.peak = model.variable("peak", 1.001 / model.peak_unit, whole=False)
    model.peak.lowBound = float(least > 0)


def reserved_load(model: Model) -> None:
    """A link direction reserves the most that it may have to carry.

    reserved_load:  reserved[a] >= its firm load and the backups of each failure
    """
    for arc, loads in model.loads.items():
        if len(loads) > 1:
            most = max(sum(a * x.upBound for x, a in load.items()) for load in loads)
            reserved = model.variable(f"reserved_{arc}", most, whole=False)
            for load in loads:
                model.add("reserved_load", load <= reserved)
            model.loads[arc] = [lpSum([reserved])]


def priced(model: Model, prices: Prices) -> Expr:
    """Active nodes, cores and reserved rates, each at its price."""
    if any(prices.arc):
        reserved_load(model)
    return lpSum(
        [
            *(prices.site[v] * x for v, x in model.active.items() if prices.site[v]),
            *(
                prices.core[v] * model.problem.cores.takes[f] * count
                for v, counts in instances_by_node(model).items()
                for f, count in counts
                if prices.core[v]
            ),
            *(
                prices.arc[a] * load
                for a, (load, *_) in model.loads.items()
                if prices.arc[a]
            ),
        ]
    )


def cost_limit(model: Model) -> None:
    """While ties in cost are broken, a plan costs no more than the best.

    cost_limit:  cost <= the least cost
    """
    if model.problem.most_cost < math.inf:
        model.add(
            "cost_limit", priced(model, model.problem.costs) <= model.problem.most_cost
        )


def objective(model: Model) -> Expr:
    if model.peak is not None:
        return lpSum([model.peak_unit * model.peak])
    return priced(model, model.problem.prices)
