"""The operators for the `load` objective that place chains at congestion prices."""

import math
from dataclasses import replace

import numpy as np

from planning.bounds.counting import end_point_flows
from planning.embedding.placer import Placer
from planning.model.arc_costs import ArcCosts
from planning.model.demand import Demand
from planning.search import destroy
from planning.search.loop import Steps
from planning.search.state import SearchState
from planning.settings import BALANCE, EMBEDDING


def congestion_costs(
    placer: Placer, peak: float, due: dict[tuple[int, int], float]
) -> ArcCosts:
    """Prices that rise with an arc's load, and its share of what is `due` nearby."""
    graph, share = placer.problem.graph, placer.problem.max_utilisation
    capacity = np.array(placer.problem.capacity) / share
    used = np.array(placer.ledger.links.total) / capacity
    for (v, entering), rate in due.items():
        arcs = [arc ^ entering for arc, _ in graph.out[v]]
        used[arcs] += max(0.0, rate) / capacity[arcs].sum()
    curve = np.exp(BALANCE.steepness * (np.minimum(used / peak, 1.5) - 1))
    thin = np.divide(capacity.min(), capacity, where=capacity < np.inf, out=0 * curve)
    placer.budget.spend(len(graph.names) ** 2 / 20)
    return ArcCosts(graph, (1 + BALANCE.peak_price * curve * thin).tolist())


def can_balance(state: SearchState) -> bool:
    problem = state.problem
    return (
        (len(problem.demands) >= BALANCE.fewest_chains or problem.mixed)
        and problem.most_nodes == len(problem.nodes) <= EMBEDDING.most_nodes
        and 0 < state.bound < math.inf
    )


def spread_chains(state: SearchState) -> Steps:
    """A first plan: the heaviest chains first, at prices that rise as links fill."""
    placer, problem, peak = state.placer(), state.problem, state.bound
    demands, ledger = destroy.heaviest_first(problem.demands), placer.ledger
    due = {end: sum(rates) for end, rates in end_point_flows(problem).items()}
    total, placed = sum(max(d.rates) for d in demands), math.inf
    for demand in demands:
        # Pairs of paths take longer to tabulate than distances.
        if placed > BALANCE.renewal * total * (8 if demand.on_site else 1):
            peak, placed = max(peak, ledger.value()), 0.0
            placer.router.arc_costs = congestion_costs(placer, peak, due)
        placed += max(demand.rates)
        for end, rates in end_point_flows(problem, [demand]).items():
            due[end] -= sum(rates)
        if not _place_under(placer, demand, peak):
            break
        yield True
    ledger.limit_utilisation(1.0)
    state.offer(ledger)


def _place_under(placer: Placer, demand: Demand, peak: float) -> bool:
    near = replace(placer.anywhere, nearest=True, branches=4)
    for share, terms in (
        (peak * 1.02, near),
        (peak * 1.02, placer.anywhere),
        (peak * 1.1, near),
        (1.0, placer.anywhere),
    ):
        placer.ledger.limit_utilisation(share)
        if placer.place(demand, terms):
            return True
    return False


def lower_peak(state: SearchState) -> Steps:
    """Move chains off the fullest link directions, by ever smaller steps."""
    while state.best is None:
        yield False
    step = BALANCE.first_step
    while step > BALANCE.last_step and state.standing.value:
        moves = state.neighbourhood()
        ledger, peak = moves.ledger, moves.standing.value
        moves.placer.router.arc_costs = congestion_costs(moves.placer, peak, {})
        ledger.limit_utilisation(max(state.bound, peak * (1 - step)))
        try:
            heaviest = destroy.heaviest_first(moves.movable)
            for demand in filter(ledger.overloaded, heaviest):
                moves.move([demand], by_objective=True)
        finally:
            ledger.limit_utilisation(1.0)
            state.improved()
        step /= 1 if moves.standing.value < peak * (1 - step / 2) else 3
        yield True
