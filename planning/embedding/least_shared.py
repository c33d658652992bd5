"""The embedding with the fewest single points of failure that a ledger has room for."""

from dataclasses import replace

import numpy as np

from planning.embedding.open_sites import OpenSites
from planning.embedding.placer import Placer
from planning.embedding.pricing import Terms
from planning.model.demand import Demand, Fit
from planning.model.ledger import Trial
from planning.model.risks import HOST, LINK, POSITION
from planning.model.route import Embedding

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


def least_shared(placer: Placer, demand: Demand, rounds: int) -> Fit | None:
    """The fewest single points that are found, and then the fewest sides."""
    best = _least_shared(placer, demand, rounds)
    if demand.sides == 2 and (not best or (fewest_alone(demand), 1) < rank(best)):
        lone = _least_shared(placer, replace(demand, sides=1), rounds)
        best = min(filter(None, (best, lone)), key=rank, default=None)
    return best


def _least_shared(placer: Placer, demand: Demand, rounds: int) -> Fit | None:
    ledger, graph, terms = placer.ledger, demand.graph, placer.anywhere
    if demand.sides == 2 or not fewest_alone(demand):
        if demand.on_site:  # No host is safer than one on the way.
            path = graph.shortest(demand.source, demand.target)
            near = [demand.source, *(graph.head[arc] for arc in path)]
            terms = Terms(sites=np.array(near, np.intp))
        # A dedicated backup is quicker to place, and what fits it fits a shared one.
        backup = "dedicated" if demand.backup == "shared" else demand.backup
        if embedding := found_by(
            placer, replace(demand, extra=0, backup=backup), terms
        ):
            return as_needed(demand, embedding)
    sites = OpenSites(
        ledger, ledger.active() or placer.problem.nodes, {}, may_open=True
    )
    loose, best = replace(demand, extra=ANY_SHARING), None
    for direct in (False, True):
        for embedding in placer.negotiator.proposals(
            loose, sites, rounds, direct=direct
        ):
            fit = as_needed(demand, embedding)
            if (not best or rank(fit) < rank(best)) and ledger.fits(*fit):
                best = fit
                if not best.form.extra:
                    return best
    return best
