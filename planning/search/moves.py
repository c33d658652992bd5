"""The operators of large neighbourhood search: one for each way to pick chains."""

from collections.abc import Callable

from planning.model.demand import Demand
from planning.search import destroy
from planning.search.loop import Operator, Steps
from planning.search.neighbourhood import Neighbourhood
from planning.search.state import SearchState
from planning.settings import NEIGHBOURHOOD, WEIGHTS


def each_chain(state: SearchState) -> Steps:
    """Every chain by itself, the heaviest first; again when another plan has come."""
    done = None
    while True:
        if state.best is None or state.best is done:
            yield False
            continue
        for demand in destroy.heaviest_first(state.neighbourhood().movable):
            moves = state.neighbourhood()
            if not moves.move([demand]) and state.problem.shared_processing:
                moves.move([demand], same_hosts=True)
            state.improved()
            yield True
        done = state.best


def _repeat(pick: Callable[[Neighbourhood], list[Demand]], state: SearchState) -> Steps:
    while True:
        if state.best is not None:
            moves = state.neighbourhood()
            state.budget.spend(30 + len(moves.ledger.running) * 3)
            chains = pick(moves)
            state.rng.shuffle(chains)
            heavy_first = state.rng.random() < 0.5
            moves.move(destroy.heaviest_first(chains) if heavy_first else chains)
            state.improved()
        yield state.best is not None


def thin_instance(state: SearchState) -> Steps:
    """Stop an instance that is nearly idle, where cores have a price."""

    def pick(moves: Neighbourhood) -> list[Demand]:
        slot = destroy.thin_slot(moves.ledger, moves.rng, moves.needed)
        return destroy.on_slot(moves.ledger, moves.rng, slot)

    if any(state.problem.prices.core):
        yield from _repeat(pick, state)


def close_node(state: SearchState) -> Steps:
    """Empty a node that has few chains, where nodes have a price or a limit."""
    problem = state.problem
    while any(problem.prices.site) or problem.most_nodes < len(problem.sites):
        moves, plan = state.neighbourhood(), state.best
        for v in destroy.emptiest_nodes(moves.ledger, moves.rng, moves.ledger.running):
            residents = state.neighbourhood().ledger.residents(v)
            if len(residents) <= NEIGHBOURHOOD.most_residents:
                moves.move(destroy.heaviest_first(residents), closing=v)
                state.improved()
                yield True
        stamp = state.budget.work
        while state.best is plan or state.budget.work < stamp + len(moves.movable) * 20:
            yield False


def full_link(state: SearchState) -> Steps:
    return _repeat(lambda m: destroy.on_full_link(m.ledger, m.rng, m.movable), state)


def random_chains(state: SearchState) -> Steps:
    return _repeat(lambda m: destroy.at_random(m.rng, m.movable, 3), state)


MOVES = (
    Operator("each chain", each_chain, weight=WEIGHTS.each_chain),
    Operator("thin instance", thin_instance, weight=WEIGHTS.thin_instance),
    Operator("full link", full_link, weight=WEIGHTS.other_moves),
    Operator("random chains", random_chains, weight=WEIGHTS.other_moves),
    Operator("close node", close_node, weight=WEIGHTS.other_moves),
)
