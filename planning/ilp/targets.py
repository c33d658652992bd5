"""Rows for a mixed plan's targets.

Availability is not linear. The model starts with the failures that cut a chain by
themselves, and gains a row for each embedding that is then seen to miss a target.
"""

import math

from pulp import lpSum

from planning.ilp.model import Expr, Model, Var
from planning.ilp.routing import part
from planning.ilp.usage import spans, usage
from planning.model.demand import Demand
from planning.model.risks import GROUP, HOST, LINK, NODE, VNF, risk
from planning.model.route import Embedding
from planning.model.units import ROUNDING

_EVERY_KIND = {NODE, LINK, GROUP, HOST, VNF}


def single_failures(model: Model) -> None:
    """The risks that every side of a span runs fit the chain's allowance of downtime.

    single_failures:  sum over r of -log(availability[r]) * fatal[c, r] <= -log(target)
    """
    for demand in model.demands:
        if demand.most_down is None:
            continue
        fatal: dict[int, Var] = {}
        for code, primary, backup in _ways_to_share(model, demand):
            if code not in fatal:
                fatal[code] = model.variable("fatal")
            part(model, "single_failures", primary, backup, fatal[code])
        element = model.problem.exposure.element
        hazard = lpSum(element(code).hazard * x for code, x in fatal.items())
        model.add(
            "single_failures", hazard <= -math.log1p(-demand.most_down) * (1 + ROUNDING)
        )


def _ways_to_share(
    model: Model, demand: Demand
) -> list[tuple[int, list[Expr], list[Expr] | None]]:
    found = []
    for span in spans(demand):
        sides = [
            usage(model, demand, side, span, demand.alarms, _EVERY_KIND)
            for side in range(demand.sides)
        ]
        found += [
            (code, ways, sides[-1][code] if sides[1:] else None)
            for code, ways in sides[0].items()
            if code in sides[-1]
        ]
    for position in range(len(demand.functions) if demand.on_site else 0):
        for v, x in model.placed[demand.index, 0, position].items():
            found.append((risk(HOST, v), [lpSum([x])], None))
    return found


def missed_target(model: Model, demand: Demand, embedding: Embedding) -> None:
    """Rule out an embedding that misses a target.

    missed_target:  not all of its placements and crossings

    Where it is cut too often, so is any other whose sides run the same risks.
    """
    exposure, most_down = model.problem.exposure, demand.most_down
    marks: list[Var | int] = [model.pick(demand)]
    cut = exposure.cut(exposure.spans(demand, embedding))
    if (
        most_down is not None
        and cut > most_down * (1 + ROUNDING)
        and not demand.on_site
    ):
        for side, route in enumerate(embedding):
            ways = usage(model, demand, side, 0, demand.alarms, _EVERY_KIND)
            for code in sorted(exposure.of_copy(demand, route)):
                marks.append(_runs(model, demand, side, code, ways[code]))
    else:
        marks += of_embedding(model, demand, embedding)
    model.add("missed_target", lpSum(marks) <= len(marks) - 1)


def _runs(model: Model, demand: Demand, side: int, code: int, ways: list[Expr]) -> Var:
    key = (demand.index, side, code)
    if key not in model.runs:
        model.runs[key] = model.variable("runs")
        for way in ways:
            model.add("missed_target", way <= model.runs[key])
    return model.runs[key]


def of_embedding(model: Model, demand: Demand, embedding: Embedding) -> list[Var]:
    """The placements and crossings that the embedding's sides make."""
    marks = []
    for side, route in enumerate(embedding):
        for position, v in enumerate(route.hosts if side < demand.copies else ()):
            marks.append(model.placed[demand.index, side, position][v])
        for segment, path in enumerate(route.paths):
            marks += [model.flow[demand.index, side, segment][arc] for arc in path]
    return marks
