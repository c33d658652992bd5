"""Constraint families that route segments, keep sides apart and fill links."""

import math
from collections import defaultdict

from pulp import lpSum

from planning.ilp.model import Model
from planning.ilp.reserves import reserved_amounts
from planning.ilp.usage import spans, usage
from planning.problem.demand import Demand
from planning.problem.risks import HOST, LINK, NODE, VNF, kind_and_number, risk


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

    `shared` exists only for a chain of a partial plan that cannot avoid sharing.
    """
    kinds = model.problem.risks.apart
    for demand in model.problem.demands:
        shared = {}
        for span in spans(model, demand) if demand.sides == 2 else ():
            backup = usage(model, demand, 1, span, kinds)
            for code, ways in usage(model, demand, 0, span, kinds).items():
                if code not in backup or not _needs_row(model, demand, code):
                    continue
                if demand.extra and code not in shared:
                    shared[code] = model.variable("shared")
                leave = 1 + shared[code] if demand.extra else 1
                if len(ways) == len(backup[code]) == 1:
                    model.add("keep_apart", ways[0] + backup[code][0] <= leave)
                    continue
                owner = model.variable("owner")
                for way in ways:
                    model.add("keep_apart", way <= owner)
                for way in backup[code]:
                    model.add("keep_apart", way + owner <= leave)
        model.add("keep_apart", lpSum(shared.values()) <= demand.extra)


def _needs_row(model: Model, demand: Demand, code: int) -> bool:
    """Sides that share no node share none of its links or functions either."""
    if code in demand.exempt:
        return False
    problem, (kind, number) = model.problem, kind_and_number(code)
    if demand.extra or kind not in (LINK, HOST, VNF):
        return True
    if kind == VNF or NODE not in problem.risks.apart:
        return kind != VNF
    graph = problem.graph
    nodes = (
        [number] if kind == HOST else [graph.tail[2 * number], graph.head[2 * number]]
    )
    ends = (demand.source, demand.target)
    return all(v in ends or risk(NODE, v) in demand.exempt for v in nodes)


def link_capacity(model: Model) -> None:
    """Every crossing counts against its direction's capacity (7c, 9c, 12b).

    link_capacity:  reserved load[a] <= capacity[a] * utilisation
    """
    problem, uses = model.problem, defaultdict(list)
    # Tiny rates are counted in a smaller unit, to stay clear of solver tolerances.
    top = max((demand.rates[0] for demand in problem.demands), default=1.0)
    scale = 10 ** max(0, 2 - math.floor(math.log10(top)))
    for demand in model.routed():
        for side in range(demand.sides):
            for segment, rate in enumerate(demand.rates):
                span = segment if problem.on_site else 0
                for arc, x in model.flow[demand.index, side, segment].items():
                    uses[arc].append((demand, side, span, x, scale * rate))
    for arc, entries in sorted(uses.items()):
        room = scale * problem.capacity[arc] * model.utilisation
        if isinstance(room, float) and sum(entry[-1] for entry in entries) <= room:
            continue
        for load in reserved_amounts(model, entries):
            model.add("link_capacity", load <= room)
