"""A chain goes where it adds the least bandwidth or, under `cost`, the least cost."""

import math
from collections.abc import Callable, Collection, Sequence, Set
from dataclasses import replace
from functools import cache

from planning.admission.residual import RESOURCE, OpenProblem, ResidualNetwork, View
from planning.bounds.screen import connected
from planning.clock import Budget, Deadline
from planning.diagnosis.lifts import rules_of
from planning.embedding.placer import Placer
from planning.model.arc_costs import ArcCosts
from planning.model.demand import Demand
from planning.model.names import route_of
from planning.model.route import Embedding
from planning.plan import ChainPlan
from planning.settings import EMBEDDING
from scenarios.model.scenario import Avoid, Chain, Scenario

# The cause of blocking is the first of these which, set aside together with those
# before it, lets the chain in. With none it is one of `RULES`, or else `route`.
ROOM = ("max_utilisation", "bandwidth", "cores")
CAUSES = (*ROOM, "failure", "target", "latency")
RULES = ("avoid", "hosts", "resources")
Search = Callable[[Sequence[Demand]], bool]


class Cheapest:
    """The default policy. It keeps nothing between questions but shortest paths."""

    def __init__(self, network: View, scenario: Scenario | None = None) -> None:
        self.network = network
        self.problem = OpenProblem(scenario or network.scenario, network.scheme)
        self.residual = ResidualNetwork(self.problem, network)
        costs, budget = ArcCosts.of(self.problem), Budget(Deadline(math.inf))
        self.placer = Placer(self.residual, costs, network.rng, budget)
        self.terms = replace(self.placer.anywhere, branches=EMBEDDING.quick_branches)
        self._unruled = cache(self._without)

    def place(self, chain: Chain) -> ChainPlan | str:
        forms = self._forms(chain)
        answer = self._answer(forms, self._find, CAUSES) if forms else None
        return answer or self._rule_against(chain) or "route"

    def _without(self, keys: Sequence[str]) -> "Cheapest":
        """The policy for a scenario that lacks these rules."""
        scenario = ruled = self.network.scenario
        for rule in rules_of(ruled):
            scenario = rule.lift(scenario) if rule.key in keys else scenario
        return self if scenario is ruled else Cheapest(self.network, scenario)

    def _rule_against(self, chain: Chain) -> str:
        """The one of `RULES` that keeps the chain out, or else the first of several."""
        for keys in (*[(key,) for key in RULES], RULES):
            other = self._unruled(keys)
            free = replace(chain, avoid=Avoid()) if "avoid" in keys else chain
            if other is self and free == chain:
                continue
            other.residual.read((*ROOM, *keys))
            if other._find(other._forms(free)):
                return other.residual.objected
        return ""

    def restore(
        self, chain: Chain, placed: ChainPlan, broken: Set[tuple[int, int]], cut: bool
    ) -> ChainPlan | str:
        asked = replace(chain, scheme=placed.scheme, mode=chain.mode or placed.mode)
        form = replace(
            _unbounded(self._forms(asked)[0], ["target"]),
            mode=placed.mode,
            sides=1 + bool(placed.backup),
        )
        copies = filter(None, (placed.primary, placed.backup))
        old = tuple(filter(None, (route_of(self.problem, form, c) for c in copies)))
        if placed.single_points:
            form = replace(form, exempt=form.exempt | form.single_points(old))

        def search(forms: Sequence[Demand]) -> bool:
            if cut and self._find(forms):
                return True
            if form.sides == 1:
                return False
            if form.on_site:
                return self._mend_segments(form, old, broken)
            sides = ({(side, 0)} for side in sorted({side for side, _ in broken}))
            return any(self.placer.complete(form, old, s, self.terms) for s in sides)

        return self._answer([form], search, ROOM) or "failure"

    def _forms(self, chain: Chain) -> Sequence[Demand]:
        """The ways in which the chain may be protected; none if it is cut off."""
        problem = self.problem
        demand = problem.demand(0, chain)
        if not connected(demand):
            return ()
        forms = problem.forms(demand)
        if problem.scenario.planning.partial:
            return [replace(f, exempt=f.risks.unavoidable(f)) for f in forms]
        return forms

    def _answer(
        self, forms: Sequence[Demand], search: Search, causes: Sequence[str]
    ) -> ChainPlan | str | None:
        residual = self.residual
        cannot_block = {
            "max_utilisation": self.problem.max_utilisation == 1,
            "failure": not self.network.down,
            "target": not forms[0].has_targets,
        }
        for count in range(len(causes) + 1):
            lifted = causes[:count]
            if lifted and cannot_block.get(lifted[-1]):
                continue
            residual.read(lifted)
            if search([_unbounded(form, lifted) for form in forms]):
                if "cores" in lifted[-1:] and residual.objected.startswith(RESOURCE):
                    return residual.objected
                return lifted[-1] if lifted else residual.found
        return None

    def _find(self, forms: Sequence[Demand]) -> bool:
        """Whether some form fits; the residual network then has the placement."""
        return self.placer.place_form(forms, self.terms)

    def _mend_segments(
        self, form: Demand, old: Embedding, broken: Set[tuple[int, int]]
    ) -> bool:
        """Mend as many of a `virtual-link` chain's paths as can be, one by one."""
        new = old
        for path in sorted(broken):
            if self.placer.complete(form, new, {path}, self.terms):
                new = self.residual.embedding
        return new != old


def _unbounded(form: Demand, lifted: Collection[str]) -> Demand:
    """The form without the limits of its own that are `lifted`."""
    form = replace(form, budget_ms=math.inf) if "latency" in lifted else form
    return form.without_targets() if "target" in lifted else form
