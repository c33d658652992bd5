"""The operators that choose sites: one bounds the choice, one swaps, one builds."""

import math
from collections.abc import Generator, Mapping
from dataclasses import replace

from planning.bounds.assignment import AssignmentCosts
from planning.bounds.column_generation import ColumnGeneration
from planning.bounds.counting import copies_span_nodes
from planning.bounds.shared.by_count import ByCount
from planning.bounds.shared.ranking import SharedListing
from planning.bounds.site_branching import SiteBranching
from planning.bounds.site_floors import Sites, as_indices
from planning.bounds.site_sets import Listing, can_list
from planning.bounds.swapping import best_near, one_more
from planning.embedding.pricing import Terms
from planning.model.arc_costs import Indices
from planning.model.demand import Fit
from planning.search.destroy import heaviest_first
from planning.search.loop import Operator, Steps
from planning.search.milp import solve_on, suits_one_set
from planning.search.state import SearchState
from planning.settings import EMBEDDING, EXACT, SHARED, SITES, WEIGHTS


def has_floors(state: SearchState) -> bool:
    """Under `nodes` only a mixed plan needs prices, to weigh its schemes."""
    problem = state.problem
    priced = problem.priced or (problem.mixed and problem.objective == "nodes")
    return priced and len(problem.nodes) <= EMBEDDING.most_nodes


def build(
    state: SearchState,
    table: AssignmentCosts,
    chosen: Indices,
    fits: Mapping[int, Fit],
    together: bool = False,
) -> Steps:
    """A plan on these sites; others open only for chains that fit nowhere here.

    The heaviest chain goes first; but if the `fits` were made to hold `together`, all
    of them go before any chain that needs a search. Only then, and with no plan yet,
    does it go on past a chain that fits nowhere.
    """
    placer = state.placer()
    ledger, placer.router.arc_costs = placer.ledger, table.router.arc_costs
    here = Terms(sites=table.sites[chosen], whole=False)
    anywhere = replace(placer.anywhere, branches=EMBEDDING.thorough_branches)
    for fit in fits.values() if together else ():
        placer.book(*fit)
    for demand in heaviest_first(ledger.waiting()):
        known, alone = fits.get(demand.index), state.fallbacks.get(demand.index)
        placed = (
            (known and placer.book(*known))
            or placer.place(demand, here)
            or placer.place(demand, anywhere)
            or (alone and placer.book(*alone))
        )
        if not placed and (state.best or not together):
            return
        yield True
    state.offer_built(ledger)


def first_plan(state: SearchState) -> Steps:
    """Sites by local search, and each chain's cheapest embedding on them.

    If those do not fit together, sites are added until the chains can be shared out.
    """
    floors, table = state.floors, state.guide
    state.without_sites = floors.table.without_sites()
    state.prove(floors.table.plain_bound())
    if state.settled or state.best is not None:
        return
    sites: Sites = ()
    if table.demands and table.fewest <= table.most:
        sites = yield from best_near(table, ())
    table.refine(chosen := as_indices(sites), EMBEDDING.thorough_branches)
    yield from build(state, table, chosen, table.fits(chosen))
    for _ in range(SITES.descents if _shares_out(state) else 0):
        if state.best is not None:
            break
        columns = ColumnGeneration(floors.table, chosen)
        yield from columns.steps(table.fits(chosen))
        priced = columns.priced()
        if not columns.overloaded or (more := one_more(priced, sites)) == sites:
            yield from build(state, priced, chosen, columns.rounded(), together=True)
            floors.examined[sites] = columns.bound
            floors.add(columns.cut(floors.table.value(chosen), state.cutoff()))
            break
        table.refine(chosen := as_indices(sites := more), EMBEDDING.thorough_branches)
    if table.sharing and state.best:  # A second look would build the same plan.
        floors.examined[sites] = floors.table.value(chosen)
    floors.propose(sites, floors.table.value(chosen))


def _shares_out(state: SearchState) -> bool:
    """Column generation needs copies that fit a node, and suits large models."""
    return not (state.proof_is_near or copies_span_nodes(state.problem))


def bound_sites(state: SearchState) -> Steps:
    """List the sets of sites where they are few, and otherwise branch on sites."""
    floors, table, problem = state.floors, state.floors.table, state.problem
    if not table.demands or state.bound == math.inf:
        return
    lookups = 2 * len(problem.nodes) * len(table.sites) * len(problem.capacity)
    few = lookups * SHARED.paths[0] <= SHARED.most_lookups
    if table.sharing and problem.scheme == "virtual-link" and few:
        from planning.bounds.shared.by_link import LinkFailures

        yield from LinkFailures(table).steps()
    search: Listing | ByCount | SiteBranching
    if can_list(table):
        small = len(problem.nodes) <= SHARED.most_nodes
        by_host = table.sharing and table.has_shared_copies and small
        search = (SharedListing if by_host else Listing)(floors)
    else:
        search = (ByCount if table.has_shared_copies else SiteBranching)(floors)
    for busy in search.steps():
        state.prove(search.bound)
        yield busy
    state.prove(search.bound)


def swap_sites(state: SearchState) -> Steps:
    """Local search from the sets that the bound leans to, or else near the best."""
    floors, rng, seen = state.floors, state.rng, set()
    if (
        copies_span_nodes(state.problem)
        or can_list(floors.table)
        or floors.table.has_shared_copies
    ):
        return
    number = {v: i for i, v in enumerate(floors.table.sites.tolist())}
    while True:
        if floors.leanings:
            start = floors.leanings.pop()
        else:
            used = sorted({number[v] for v, _ in state.fullest.counts})
            kept = rng.sample(used, max(0, len(used) - SITES.kick))
            start = tuple(sorted({*kept, rng.randrange(len(number))}))[
                : floors.table.most
            ]
        if start not in seen:
            own = state.guide is floors.table
            table = floors.highest(start)[1] if own else state.guide
            sites = yield from best_near(table, start)
            seen |= {start, sites}
            floors.propose(sites, floors.highest(sites)[0])
        yield True


def plan_on_sites(state: SearchState) -> Steps:
    """Examine the most promising set that waits."""
    floors = state.floors
    # The floors take each copy to fit one node: where none does, they are no guide.
    while state.value == math.inf or not copies_span_nodes(state.problem):
        if not floors.waiting:
            yield False
            continue
        sites = min(floors.waiting, key=floors.waiting.__getitem__)
        floor = yield from _examine(state, sites)
        floors.examined[sites] = floor
        del floors.waiting[sites]
        yield True


def _examine(state: SearchState, sites: Sites) -> Generator[bool, None, float]:
    """Try a plan on the set, and return a floor on all of its plans."""
    floors, chosen = state.floors, as_indices(sites)
    table, guide = floors.table, state.guide
    if (floor := floors.highest(sites)[0]) >= state.cutoff():
        return floor
    enough = state.cutoff() if guide is table else math.inf
    guide.refine(chosen, EMBEDDING.thorough_branches, enough)
    if (floor := floors.highest(sites)[0]) >= state.cutoff():
        return floor
    fits, columns = guide.fits(chosen), ColumnGeneration(table, chosen)
    if _shares_out(state) and not table.sharing and columns.overloads(fits):
        yield from columns.steps(fits, state.cutoff())
        floors.add(table := columns.cut(table.value(chosen), state.cutoff()))
        if (floor := max(floor, columns.bound)) < state.cutoff():
            yield from build(state, table, chosen, columns.rounded(), together=True)
    else:
        yield from build(state, guide, chosen, fits)
    if floor < state.cutoff() and suits_one_set(state, floor):
        floor = max(
            floor, solve_on(state, table.sites[chosen].tolist(), EXACT.set_share)
        )
    return floor


BOUND_SITES = Operator("bound sites", bound_sites, weight=WEIGHTS.sites, proves=True)
SITE_OPERATORS = (
    Operator("plan on sites", plan_on_sites, weight=WEIGHTS.sites, proves=True),
    BOUND_SITES,
    Operator("swap sites", swap_sites),
)
