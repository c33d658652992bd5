"""What each chain of a partial plan may ask for, and the record of what it gave up.

Each chain is taken alone, to learn whether it can be served and how little its sides
can share. The search then aims at those allowances.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

from planning.assemble import Shortfalls
from planning.bounds.screen import connected, listing
from planning.clock import Budget, Deadline, OutOfTime
from planning.diagnosis.levels import Levels
from planning.embedding.least_shared import (
    ANY_SHARING,
    as_needed,
    fewest_alone,
    least_shared,
    rank,
)
from planning.embedding.placer import Placer
from planning.model.demand import Demand, Fit
from planning.model.ledger import Ledger
from planning.model.problem import Problem
from planning.plan import Miss, Unserved
from planning.search.state import SearchState

MOST_REASONS = 5
NO_ROOM = "it fits alone, but no room was found for it beside the other chains"
NO_ROUTE = "no route was found, though none is proved impossible"
CROWDED = "no room to meet it was found beside the other chains"


@dataclass
class Allowances:
    """The chains left out, the targets given up, and those whose fate is not proved."""

    unserved: list[Unserved] = field(default_factory=list)
    misses: dict[int, tuple[Miss, ...]] = field(default_factory=dict)
    unproved: list[str] = field(default_factory=list)

    @property
    def shortfalls(self) -> Shortfalls:
        caveat = (
            "The bound holds for the chains served and the protection given. Better "
            f"is not ruled out for {listing(dict.fromkeys(self.unproved))}."
        )
        return Shortfalls(self.unserved, self.misses, caveat if self.unproved else None)

    def conclude_none(self, state: SearchState) -> None:
        """Say why no chain is served, with those that share a reason together."""
        alike: dict[str, list[str]] = {}
        for chain in self.unserved:
            alike.setdefault(chain.reason, []).append(chain.id)
        said = [
            f"Chain{'s' if len(ids) > 1 else ''} {listing(ids, 12)}: {reason}."
            for reason, ids in list(alike.items())[:MOST_REASONS]
        ]
        if rest := [
            name for ids in list(alike.values())[MOST_REASONS:] for name in ids
        ]:
            said.append(f"Nor can {listing(rest, 12)} be served.")
        state.obstacle = state.proof = " ".join(said)
        state.prove(0.0 if self.unproved else math.inf)


def exempted(demand: Demand) -> Demand:
    """The demand, free to run the risks that no route avoids."""
    if demand.sides == 2 and connected(demand):
        return replace(demand, exempt=demand.risks.unavoidable(demand))
    return demand


def find_allowances(state: SearchState, proofs: Deadline) -> Allowances:
    """Set the state's problem and fallbacks. Proofs stop at their own deadline."""
    problem, found, asked = state.problem, Allowances(), []
    ledger = Ledger(problem.minimising("bandwidth"))
    placer = Placer(ledger, state.arc_costs, state.rng, state.budget)
    levels = Levels(problem, state.budget) if problem.mixed else None
    for demand in problem.demands:
        if levels:
            fit, stand_in = _allow_level(found, levels, placer, demand, proofs)
        else:
            demand = exempted(demand)
            fit = _alone(found, placer, demand, proofs)
            if not (stand_in := fit.form if fit else None):
                _leave_out(found, problem, demand, proofs)
        if fit and stand_in:
            state.fallbacks[demand.index] = fit
            asked.append(stand_in)
    state.problem = problem.with_demands(asked)
    return found


def _alone(
    found: Allowances, placer: Placer, demand: Demand, proofs: Deadline
) -> Fit | None:
    """The fit with the fewest single points, bettered until a proof says to stop."""
    if not connected(demand):
        return None
    fit = least_shared(placer, demand, quick=True)
    if fit and rank(fit) <= (0, 1 + (fewest_alone(demand) > 0)):
        return fit
    from planning.exact.probe import probe

    sides = 1
    with suppress(OutOfTime):
        while sides <= (demand.sides if fit else 1):
            extra = fit.form.extra - (sides >= fit.form.sides) if fit else ANY_SHARING
            impossible = extra < (fewest_alone(demand) if sides == 1 else 0)
            if not impossible:
                wanted = replace(demand, sides=sides, extra=extra)
                alone = placer.problem.with_demands([wanted], final=True)
                solution, impossible = probe(alone, Budget(proofs))
                if solution:
                    fit = as_needed(demand, solution.embeddings[demand.index])
                elif not impossible:
                    break
            sides += impossible
        else:
            return fit
    found.unproved.append(demand.chain.id)
    return fit


def _leave_out(
    found: Allowances, problem: Problem, demand: Demand, proofs: Deadline
) -> None:
    reason = NO_ROUTE
    if demand.chain.id not in found.unproved[-1:]:
        from planning.diagnosis.explain import cause

        bare = replace(demand, sides=1, extra=ANY_SHARING)
        reason = cause(problem.with_demands([bare], final=True), proofs)
    found.unserved.append(Unserved(id=demand.chain.id, reason=reason))


def _allow_level(
    found: Allowances, levels: Levels, placer: Placer, demand: Demand, proofs: Deadline
) -> tuple[Fit | None, Demand | None]:
    """Forms that keep their scheme's whole promise come first; then the best figure."""
    problem = levels.problem
    forms = list(problem.forms(demand))
    reach = levels.meet(forms)
    if reach.fit is None:
        eased = []
        for form in forms:
            bare = exempted(form.without_targets())
            if fit := _alone(found, placer, bare, proofs):
                sides, extra = fit.form.sides, fit.form.extra
                eased.append(
                    replace(form, exempt=bare.exempt, sides=sides, extra=extra)
                )
                levels.known[demand.index, form.scheme] = fit.embedding
        if not eased:
            _leave_out(found, problem, forms[0].without_targets(), proofs)
            return None, None
        reach = levels.best(eased)
    if reach.fit is None or not reach.proved:
        found.unproved.append(demand.chain.id)
    if reach.fit is None:
        found.unserved.append(Unserved(id=demand.chain.id, reason=NO_ROUTE))
        return None, None
    found.misses[demand.index] = reach.misses
    return reach.fit, problem.offer(reach.forms)


def as_served(state: SearchState, found: Allowances) -> SearchState:
    """A search among the plans that give just what the incumbent gives.

    What that lacks goes on record.
    """
    assert state.best is not None
    forms = dict(state.best.forms)
    for demand in state.problem.demands:
        form, name = forms.get(demand.index), demand.chain.id
        if form is None:
            found.unserved.append(Unserved(id=name, reason=NO_ROOM))
        elif form.shortfall:
            forms[demand.index] = replace(form, shortfall=0)
            asked = state.fallbacks[demand.index].form
            misses = {m.target: m for m in found.misses.get(demand.index, ())}
            if form.most_down != asked.most_down:
                misses["availability"] = Miss(
                    "availability", f"availability: {CROWDED}"
                )
            if form.most_outage_ms != asked.most_outage_ms:
                misses["outage"] = Miss("outage", f"outage: {CROWDED}")
            found.misses[demand.index] = tuple(misses.values())
        if form is None or form.shortfall:
            found.unproved.append(name)
    served = state.problem.with_demands(
        map(forms.__getitem__, sorted(forms)), final=True
    )
    served.partial = False
    other = state.about(served)
    other.method = "auto" if state.method == "ilp" else state.method
    other.offer(replace(state.best, forms=forms))
    return other
