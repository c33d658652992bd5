"""The fewest intact chains that must go, for the rest to fit where they are."""

import math
from collections import defaultdict
from collections.abc import Mapping

from pulp import lpSum

from planning.clock import Deadline
from planning.ilp.model import Expr, Model, Var
from planning.ilp.placement import node_limit, node_resources
from planning.model.demand import Fit
from planning.model.ledger import Ledger
from planning.model.units import ROUNDING
from planning.solvers.milp import solve_milp


def fewest_evicted(
    ledger: Ledger, intact: Mapping[int, Fit], deadline: Deadline
) -> tuple[set[int], int]:
    """Chains to evict from an overfull ledger, and a bound on how many must be.

    Shared backups and queues are left out, so the rest may still not fit.
    """
    problem = ledger.problem
    model, stays = Model(problem.with_demands([]), deadline), {}
    full = {
        arc for arc, load in enumerate(ledger.links.total) if load > ledger.limit[arc]
    }
    crowded = {
        slot // ledger.width
        for slot in range(len(ledger.count))
        if not ledger.holds(slot)
    }
    too_many = len(ledger.active()) > problem.most_nodes
    crowded |= ledger.active() if too_many else set()
    loads: dict[int, list[Expr]] = defaultdict(list)
    requests: dict[int, list[tuple[Var, float]]] = defaultdict(list)
    for index, (form, embedding) in intact.items():
        stay = stays[index] = model.variable("stay")
        for side, route in enumerate(embedding[: 1 + (form.backup == "dedicated")]):
            for arc, load in form.loads(route.paths):
                if arc in full:
                    loads[arc].append(load * stay)
            slots = ledger.slots(form, route.hosts) if side < form.copies else []
            for slot, rate in zip(slots, form.rates, strict=False):
                if slot // ledger.width in crowded:
                    requests[slot].append((stay, rate))
    for arc, terms in loads.items():
        model.add("link", lpSum(terms) <= ledger.limit[arc])
    _fit_instances(model, ledger, requests)
    # Of as many chains, the lighter ones are the easier to place again.
    total = 2 * sum(form.rates[0] for form, _ in intact.values())
    model.lp.setObjective(
        lpSum((1 + intact[i].form.rates[0] / total) * (1 - x) for i, x in stays.items())
    )
    answer = solve_milp(model.lp, "HiGHS", deadline)
    evicted = {
        index for index, x in stays.items() if answer.values.get(x.name, 1) < 0.5
    }
    return evicted, math.ceil(max(answer.bound, 0) - 0.5 - 1e-6)


def _fit_instances(
    model: Model,
    ledger: Ledger,
    requests: Mapping[int, list[tuple[Var, float]]],
) -> None:
    problem, at, active = ledger.problem, defaultdict(list), model.active
    active |= {slot // ledger.width: model.variable("active") for slot in requests}
    for slot, users in requests.items():
        v, f = divmod(slot, ledger.width)
        kind = problem.functions[f]
        count = model.variable(
            "instances", min(kind.most_instances, ledger.count[slot])
        )
        at[v].append((f, count))
        model.add("active", count <= count.upBound * active[v])
        model.add(
            "requests",
            lpSum(x for x, _ in users) <= (kind.max_requests or len(users)) * count,
        )
        if kind.throughput_mbps:
            model.add(
                "rate",
                lpSum(rate * x for x, rate in users)
                <= kind.throughput_mbps * (1 + ROUNDING) * count,
            )
    node_resources(model, at)
    node_limit(model)
