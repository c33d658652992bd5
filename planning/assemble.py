"""From a solution by index to a checked plan by name."""

import math
from collections.abc import Sequence
from dataclasses import replace

from planning.check import CAPACITY_TOLERANCE, LATENCY_TOLERANCE_MS, Audit
from planning.heuristic.ledger import Ledger
from planning.plan import ChainPlan, Copy, Instance, Plan, Unserved
from planning.problem.demand import Route, Solution
from planning.problem.indexed import Problem


class InvalidPlan(RuntimeError):
    """A method made a plan that breaks a rule: a defect in the planner."""


def _named(problem: Problem, solution: Solution, unserved: Sequence[Unserved]) -> Plan:
    graph, scenario = problem.graph, problem.scenario

    def named(route: Route) -> Copy:
        return Copy(
            hosts=tuple(graph.names[v] for v in route.hosts),
            segments=tuple(
                tuple(graph.link_ids[a >> 1] for a in p) for p in route.paths
            ),
        )

    chains = tuple(
        ChainPlan(
            id=scenario.chains[index].id,
            primary=named(routes[0]),
            backup=named(routes[1]) if len(routes) > 1 else None,
        )
        for index, routes in sorted(solution.embeddings.items())
    )
    instances = tuple(
        Instance(function=problem.function_names[f], node=graph.names[v], count=count)
        for (v, f), count in sorted(solution.counts.items())
    )
    return Plan(
        scheme=problem.scheme,
        scenario=scenario,
        chains=chains,
        instances=instances,
        unserved=tuple(unserved),
    )


def is_valid(ledger: Ledger) -> bool:
    """Whether a solver's answer keeps every limit once its tolerances are gone."""
    problem = ledger.problem
    return all(
        ledger.slack_ms(demand) >= -LATENCY_TOLERANCE_MS for demand in problem.demands
    ) and all(
        load <= capacity * (1 + CAPACITY_TOLERANCE)
        for load, capacity in zip(ledger.links.total, problem.capacity, strict=True)
    )


def assemble(
    problem: Problem,
    solution: Solution,
    bound: float,
    unserved: Sequence[Unserved] = (),
    caveat: str | None = None,
) -> Plan:
    """The plan, `optimal` if it meets the bound and there is no `caveat` to that."""
    plan = _named(problem, solution, unserved)
    if problem.scenario.planning.partial:
        audit = Audit(plan)
        chains = [
            replace(routed, single_points=audit.single_points(chain, routed))
            for chain, routed in audit.chains
        ]
        plan = replace(plan, chains=tuple(chains))
    audit = Audit(plan)
    if problems := audit.problems():
        raise InvalidPlan("; ".join(problems[:5]))
    objective: float = len(plan.active_nodes)
    if problem.objective == "load":
        objective = round(max(audit.utilisations, default=0.0), 12)
    else:
        bound = math.ceil(bound - 1e-6)
    proved = meets(objective, bound)
    if bound > objective * (1 + 1e-5) + 1e-9:
        raise InvalidPlan(f"the bound {bound} is above the objective {objective}")
    return replace(
        plan,
        status="optimal" if proved and not caveat else "feasible",
        objective=objective,
        bound=objective if proved else round(bound, 12),
        reason=caveat,
        reserved=audit.reserved,
    )


def meets(objective: float, bound: float) -> bool:
    """Whether a bound proves an objective, to one part in a million."""
    return objective * (1 - 1.5e-6) <= bound
