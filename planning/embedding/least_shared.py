"""The embedding with the fewest single points of failure that a ledger has room for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from planning.embedding.placer import Placer
from planning.embedding.pricing import Terms
from planning.model.demand import Demand, Fit
from planning.model.ledger import Trial
from planning.model.risks import HOST, LINK, POSITION, risk
from planning.model.route import Embedding
from planning.settings import EMBEDDING

ANY_SHARING = 10**6


def fewest_alone(demand: Demand) -> int:
    """A floor on the single points of a side with no backup, beyond the exempt."""
    risks, least = demand.risks, 0
    if demand.functions and HOST in risks.apart:
        least = 1 + len(set(demand.functions))
    elif POSITION in risks.apart:
        least = len(demand.functions)
    if LINK in risks.apart:
        path = risks.graph.shortest(demand.source, demand.target)
        least += any(arc >> 1 not in risks.graph.bridges for arc in path)
    return least


def as_needed(demand: Demand, embedding: Embedding) -> Fit:
    """With just the sides and allowance that it needs: a useless backup is dropped."""
    points = len(demand.single_points(embedding))
    if len(embedding) == 2 and fewest_alone(demand) <= points:
        lone = (r for r in embedding if len(demand.single_points((r,))) <= points)
        embedding = next(((route,) for route in lone), embedding)
    return Fit(replace(demand, sides=len(embedding), extra=points), embedding)


def rank(fit: Fit) -> tuple[int, int]:
    return fit.form.extra, fit.form.sides


def found_by(placer: Placer, form: Demand, terms: Terms) -> Embedding | None:
    """Where the placer would book the form. The ledger stays as it is."""
    with Trial(placer.ledger):
        placer.place_form([form], terms)
        return placer.ledger.embeddings.get(form.index)


def least_shared(placer: Placer, demand: Demand, quick: bool = False) -> Fit | None:
    """The fewest single points that are found, and then the fewest sides.

    It is `quick` where any such embedding will do, whatever its price.
    """
    best = _least_shared(placer, demand, quick)
    if demand.sides == 2 and (not best or (fewest_alone(demand), 1) < rank(best)):
        lone = _least_shared(placer, replace(demand, sides=1), quick)
        best = min(filter(None, (best, lone)), key=rank, default=None)
    return best


def _least_shared(placer: Placer, demand: Demand, quick: bool) -> Fit | None:
    graph, terms = demand.graph, placer.anywhere
    # A dedicated backup is quicker to place, and what fits it fits a shared one.
    firm = replace(demand, backup="dedicated") if demand.backup == "shared" else demand
    if demand.sides == 2 or not fewest_alone(demand):
        if demand.on_site:  # No host is safer than one on the way.
            path = graph.shortest(demand.source, demand.target)
            near = [demand.source, *(graph.head[arc] for arc in path)]
            terms = Terms(sites=np.array(near, np.intp))
        first = replace(terms, nearest=True, any_price=True)
        for each in (first, terms) if quick else (terms,):
            if embedding := found_by(placer, replace(firm, extra=0), each):
                return as_needed(demand, embedding)
    found = _proposals(placer, replace(demand, extra=ANY_SHARING))
    best = min((as_needed(demand, each) for each in found), key=rank, default=None)
    terms = replace(placer.anywhere, branches=EMBEDDING.thorough_branches)
    while best and best.form.extra > 1 and demand.sides == 2:
        fewer = replace(firm, extra=best.form.extra - 1)
        if not (embedding := found_by(placer, fewer, terms)):
            break
        best = as_needed(demand, embedding)
    return best


def _proposals(placer: Placer, loose: Demand) -> Iterator[Embedding]:
    """A first side that runs few risks or leaves room; then each clear of the other."""
    ledger, anywhere, risks = placer.ledger, placer.anywhere, loose.risks
    starts = [set(risks.every(loose)) - loose.exempt, *placer.router.halves(loose)]
    if loose.on_site:
        starts.append({risk(LINK, k) for k in loose.graph.bridges} - loose.exempt)
    for shunned in starts:
        terms = replace(anywhere, shunned=shunned)
        if not (embedding := found_by(placer, replace(loose, sides=1), terms)):
            continue
        if loose.sides == 1:
            yield embedding
        for side in (1, 0)[: 2 * (loose.sides - 1)]:
            broken = {(side, k) for k in range(len(loose.rates))}
            with Trial(ledger):
                if not placer.complete(loose, (embedding * 2)[:2], broken, anywhere):
                    break
                embedding = ledger.embeddings[loose.index]
            yield embedding
