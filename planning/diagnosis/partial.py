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
from planning.diagnosis.explain import cause
from planning.exact.probe import probe
from planning.heuristic.embed import Embedder
from planning.heuristic.hosting import Sites
from planning.heuristic.ledger import Ledger
from planning.heuristic.search import Search
from planning.plan import Unserved
from planning.problem.demand import Demand, Embedding, Solution
from planning.problem.indexed import Problem
from planning.problem.screen import connected, listing

ANY_SHARING = 10**6
ROUNDS = 16
SERVING_WORK = 100_000
NO_ROOM = "it fits alone, but no room beside the other chains was found in the time"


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
            "The bound holds for the chains served and the protection given. Better "
            f"is not ruled out for {listing(dict.fromkeys(self.unproved))}."
        )


def _least_shared(
    embedder: Embedder, demand: Demand
) -> tuple[Demand, Embedding] | None:
    """The embedding that fits and shares least, with the allowance that it needs."""
    ledger, problem = embedder.ledger, embedder.problem
    sites = Sites(ledger, ledger.active() or problem.nodes, {}, may_open=True)
    loose = replace(demand, extra=ANY_SHARING)
    best, least, before = None, math.inf, ledger.snapshot()
    for direct in (False, True):
        for embedding in embedder.proposals(loose, sites, ROUNDS, direct=direct):
            shared = len(problem.risks.shared(demand, embedding))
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
    fits = []
    for demand in problem.demands:
        if connected(problem, demand) and demand.sides == 2:
            demand = replace(demand, exempt=problem.risks.unavoidable(demand))
        fit = _least_shared(embedder, demand) if connected(problem, demand) else None
        fits.append((demand, fit))
    demands = []
    for demand, fit in fits:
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
    """Serve as many chains as there is room for, then protect as many as can be."""
    problem = allowances.problem
    ledger = _fill(problem, fullest, deadline.share(0.4))
    if len(ledger.embeddings) < len(problem.demands):
        bare = problem.with_demands(replace(d, sides=1) for d in problem.demands)
        search = Search(bare, 0, deadline.share(0.5))
        with suppress(OutOfTime):
            search.construct(len(problem.nodes))
            search.improve(
                SERVING_WORK, len(problem.nodes) if problem.objective == "nodes" else 1
            )
        if len(search.fullest.embeddings) > len(ledger.embeddings):
            ledger = _fill(problem, search.fullest, deadline)
    served = []
    for demand in problem.demands:
        embedding = ledger.embeddings.get(demand.index)
        if embedding is None:
            allowances.unserved.append(Unserved(id=demand.chain.id, reason=NO_ROOM))
        else:
            extra = max(demand.extra, len(problem.risks.shared(demand, embedding)))
            served.append(replace(demand, sides=len(embedding), extra=extra))
        if embedding is None or served[-1] != demand:
            allowances.unproved.append(demand.chain.id)
    allowances.problem = problem.with_demands(served)
    return ledger.snapshot()


def _fill(problem: Problem, start: Solution, deadline: Deadline) -> Ledger:
    """Give each chain that lacks a side the best that still fits."""
    ledger = Ledger(problem, start)
    embedder = Embedder(ledger, Random(0), deadline)
    with suppress(OutOfTime):
        for demand in problem.demands:
            if demand.index not in ledger.embeddings:
                fit = _least_shared(embedder, demand)
                if fit := fit or _least_shared(embedder, replace(demand, sides=1)):
                    embedder.book(*fit)
            elif len(ledger.embeddings[demand.index]) < demand.sides:
                held = ledger.take_out(demand)
                try:
                    if fit := _least_shared(embedder, demand):
                        embedder.book(*fit)
                finally:
                    if demand.index not in ledger.embeddings:
                        ledger.put_back(demand, *held)
    return ledger
