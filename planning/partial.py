"""Protecting what can be protected, when `planning.partial` is set.

First each chain is taken alone, to learn whether it can be served and how little its
sides can share. The usual methods then plan the chains within those allowances. If
they do not all fit, the ones left over give up protection, and only then service.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from random import Random

from planning.clock import Deadline, OutOfTime
from planning.explain import cause
from planning.heuristic.embed import Embedder
from planning.heuristic.hosting import Sites
from planning.heuristic.ledger import Ledger
from planning.plan import Unserved
from planning.probe import probe
from planning.problem import Demand, Embedding, Problem, Solution
from planning.screen import connected, listing

ANY_SHARING = 10**6
ROUNDS = 16


@dataclass
class Allowances:
    """The chains to plan, those left out, and those whose fate is not proved."""

    problem: Problem
    fallbacks: dict[int, Embedding] = field(default_factory=dict)
    unserved: list[Unserved] = field(default_factory=list)
    unproved: list[str] = field(default_factory=list)

    @property
    def caveat(self) -> str | None:
        if not self.unproved:
            return None
        return (
            "The bound holds for the chains served and the protection given. It is not "
            f"proved that {listing(dict.fromkeys(self.unproved))} could not fare better."
        )


def _least_shared(
    embedder: Embedder, demand: Demand
) -> tuple[Demand, Embedding] | None:
    """The embedding that fits and shares least, with the allowance that it needs."""
    ledger, problem = embedder.ledger, embedder.problem
    sites = Sites(ledger, ledger.active() or problem.nodes, {}, may_open=True)
    loose = replace(demand, extra=ANY_SHARING)
    best, least, before = None, math.inf, None
    for direct in (False, True):
        for embedding in embedder.proposals(loose, sites, ROUNDS, direct=direct):
            shared = len(problem.risks.shared(demand, embedding))
            before = before or ledger.snapshot()
            if shared < least and embedder.book(loose, embedding):
                ledger.restore(before)
                best, least = (replace(demand, extra=shared), embedding), shared
                if not shared:
                    return best
    return best


def find_allowances(
    problem: Problem, deadline: Deadline, proofs: Deadline
) -> Allowances:
    """Take each chain alone. Proofs stop at their own, earlier deadline."""
    found = Allowances(problem)
    embedder = Embedder(Ledger(problem), Random(0), deadline)
    fits = {}
    for demand in problem.demands:
        if connected(problem, demand) and demand.sides == 2:
            demand = replace(demand, exempt=problem.risks.unavoidable(demand))
        fit = _least_shared(embedder, demand) if connected(problem, demand) else None
        fits[demand] = fit
    demands = []
    for demand, fit in fits.items():
        if fit is None or fit[0].extra:
            fit = _prove(found, embedder, demand, fit, proofs)
        if fit is not None:
            demands.append(fit[0])
            found.fallbacks[demand.index] = fit[1]
    found.problem = problem.with_demands(demands)
    return found


def _prove(
    found: Allowances,
    embedder: Embedder,
    demand: Demand,
    fit: tuple[Demand, Embedding] | None,
    deadline: Deadline,
) -> tuple[Demand, Embedding] | None:
    """Better the heuristic's result for a lone chain until a proof says to stop."""
    problem, single = found.problem, replace(demand, sides=1)
    if fit is None and connected(problem, demand):
        fit = _least_shared(embedder, single)
    proved = not connected(problem, demand)
    with suppress(OutOfTime):
        while not proved:
            if fit is None:
                wanted = single
            elif fit[0].sides < demand.sides:
                wanted = replace(demand, extra=ANY_SHARING)
            elif fit[0].extra:
                wanted = replace(demand, extra=fit[0].extra - 1)
            else:
                return fit
            solution, proved = probe(problem.with_demands([wanted]), deadline)
            if solution is None:
                break
            embedding = solution.embeddings[demand.index]
            fit = (
                replace(wanted, extra=len(problem.risks.shared(demand, embedding))),
                embedding,
            )
    if not proved:
        found.unproved.append(demand.chain.id)
    if fit is None:
        reason = "no route was found, though none is proved impossible"
        if proved:
            reason = cause(problem.with_demands([single]), deadline)
        found.unserved.append(Unserved(id=demand.chain.id, reason=reason))
    return fit


def squeeze_in(
    allowances: Allowances, fullest: Solution, deadline: Deadline
) -> Solution:
    """Add the chains that did not fit, with whatever protection there is room for."""
    problem = allowances.problem
    ledger = Ledger(problem)
    ledger.restore(fullest)
    embedder = Embedder(ledger, Random(0), deadline)
    for demand in problem.demands:
        if demand.index in ledger.embeddings:
            continue
        fit, reason = (
            None,
            "it fits alone, but no room was found for it beside the other chains",
        )
        try:
            fit = _least_shared(embedder, demand) or _least_shared(
                embedder, replace(demand, sides=1)
            )
        except OutOfTime:
            reason = "the time limit came before it was placed"
        allowances.unproved.append(demand.chain.id)
        if fit is not None and embedder.book(*fit):
            ledger.demands[demand.index] = fit[0]
        else:
            del ledger.demands[demand.index]
            allowances.unserved.append(Unserved(id=demand.chain.id, reason=reason))
    allowances.problem = problem.with_demands(ledger.demands.values())
    return ledger.snapshot()
