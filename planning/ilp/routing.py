"""Constraint families that route segments, keep sides apart and fill links."""

import math
from collections import defaultdict
from itertools import product

from pulp import lpSum

from planning.ilp.model import Expr, Model, Var
from planning.ilp.reserves import reserved_amounts
from planning.ilp.usage import spans, usage
from planning.model.demand import Demand
from planning.model.risks import HOST, LINK, NODE, VNF, kind_and_number, risk
from planning.model.units import ROUNDING


def flow_conservation(model: Model) -> None:
    """Each segment is a unit of flow between its two stops (3a to 3f, 4, 5).

    flow_conservation:  out[v] - in[v] = placed[s, v] - placed[s + 1, v]
    """
    graph = model.problem.graph
    for demand in model.routed():
        for side in range(demand.sides):
            for segment in range(len(demand.rates)):
                balance = defaultdict(list)
                for arc, x in model.flow[demand.index, side, segment].items():
                    balance[graph.tail[arc]].append(x)
                    balance[graph.head[arc]].append(-x)
                for v, x in model.stop(demand, side, segment).items():
                    balance[v].append(-x)
                for v, x in model.stop(demand, side, segment + 1).items():
                    balance[v].append(x)
                for terms in balance.values():
                    model.add("flow_conservation", lpSum(terms) == 0)


def keep_apart(model: Model) -> None:
    """Each risk belongs to one side of a span (2e, 3g).

    keep_apart:  primary runs r <= owner[r];  backup runs r <= 1 - owner[r] + shared[r]

    `shared` exists only for a chain of a partial plan that cannot avoid sharing. A
    side with no backup shares every risk that it runs.
    """
    for demand in model.demands:
        risks, shared = demand.risks, {}
        for span in spans(demand) if risks.apart else ():
            sides = [
                usage(model, demand, side, span, risks, risks.apart)
                for side in range(demand.sides)
            ]
            for code, ways in sides[0].items():
                if code not in sides[-1] or not _needs_row(model, demand, code):
                    continue
                if demand.extra and code not in shared:
                    shared[code] = model.variable("shared")
                part(
                    model,
                    "keep_apart",
                    ways,
                    sides[-1][code] if sides[1:] else None,
                    shared.get(code, 0),
                )
        model.add("keep_apart", lpSum(shared.values()) <= demand.extra)


def part(
    model: Model,
    family: str,
    primary: list[Expr],
    backup: list[Expr] | None,
    shared: Var | int,
) -> None:
    """Unless a risk is `shared`, at most one side runs it, and a lone side none."""
    if backup is None:
        for way in primary:
            model.add(family, way <= shared)
    elif len(primary) == len(backup) == 1:
        model.add(family, primary[0] + backup[0] <= 1 + shared)
    else:
        owner = model.variable("owner")
        for way in primary:
            model.add(family, way <= owner)
        for way in backup:
            model.add(family, way + owner <= 1 + shared)


def _needs_row(model: Model, demand: Demand, code: int) -> bool:
    """Sides that share no node share none of its links or functions either."""
    if code in demand.exempt:
        return False
    problem, (kind, number) = model.problem, kind_and_number(code)
    if demand.extra or demand.sides == 1 or kind not in (LINK, HOST, VNF):
        return True
    if kind == VNF or NODE not in demand.risks.apart:
        return kind != VNF
    graph = problem.graph
    nodes = (
        [number] if kind == HOST else [graph.tail[2 * number], graph.head[2 * number]]
    )
    ends = (demand.source, demand.target)
    return all(v in ends or risk(NODE, v) in demand.exempt for v in nodes)


def link_capacity(model: Model, *, metered: bool = False) -> None:
    """Every crossing counts against its direction's capacity (7c, 9c, 12b).

    Its replies count against the other direction's.

    link_capacity:  reserved load[a] <= capacity[a] * utilisation

    A direction that could never fill gets no row, and unless `metered` no `loads`.
    """
    problem, uses = model.problem, defaultdict(list)
    for demand in model.routed():
        for side in range(demand.sides):
            for segment, rate in enumerate(demand.rates):
                span = segment if demand.on_site else 0
                crossings = model.flow[demand.index, side, segment].items()
                for (arc, x), (way, load) in product(crossings, demand.flows(rate)):
                    uses[arc ^ way].append((demand, side, span, x, load))
    rooms = problem.capacity_at(model.utilisation)
    for arc, entries in sorted(uses.items()):
        most, limits = sum(entry[-1] for entry in entries), []
        if most > rooms[arc]:
            limits.append(rooms[arc] * (1 + ROUNDING))
        if model.peak is not None and rooms[arc] < math.inf:
            each = rooms[arc] / problem.max_utilisation * model.peak_unit
            limits += [each * model.peak] * (most > each * model.peak.lowBound)
        if limits or metered:
            model.loads[arc] = reserved_amounts(model, entries)
        for limit in limits:
            for load in model.loads[arc]:
                model.add("link_capacity", load <= limit)
