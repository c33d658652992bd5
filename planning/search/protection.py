"""The operators of a partial plan, for when the chains do not all fit together.

Within a priority, chains give up protection first, and only then service. What is given
up is part of a plan's standing, so the other operators see it too.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, product

from planning.embedding.least_shared import ANY_SHARING, least_shared
from planning.embedding.placer import Placer
from planning.model.demand import Demand, Fit
from planning.model.ledger import Ledger, Trial
from planning.search import destroy
from planning.search.loop import Operator, Steps
from planning.search.state import SearchState


def _asked(state: SearchState, index: int) -> Demand:
    """The form that the chain has when it is alone."""
    return state.fallbacks[index].form


def _book_lesser(placer: Placer, asked: Demand, fit: Fit) -> bool:
    """Book an embedding in a form that says what it gives up."""
    ledger, embedding = placer.ledger, fit.embedding
    more = max(0, fit.form.extra - asked.extra)
    form = replace(asked, sides=len(embedding), extra=asked.extra + more)
    lesser = [form]
    if form.has_targets:
        lesser += [replace(form, most_down=None), replace(form, most_outage_ms=None)]
        lesser.append(form.without_targets())
    for form in lesser:
        missed = (form.most_down != asked.most_down) + (
            form.most_outage_ms != asked.most_outage_ms
        )
        if ledger.book(replace(form, shortfall=more + missed), embedding):
            return True
    return False


def _place_whole(placer: Placer, index: int) -> bool:
    wanted = placer.ledger.wanted[index]
    return any(placer.place(wanted, t) for t in (placer.on_active(), placer.anywhere))


def _place_best(state: SearchState, placer: Placer, index: int) -> bool:
    """With all that the chain asks, or else with the fewest single points that fit."""
    if _place_whole(placer, index):
        return True
    asked = _asked(state, index)
    fit = least_shared(placer, asked.without_targets())
    return fit is not None and _book_lesser(placer, asked, fit)


def _place_bare(state: SearchState, placer: Placer, index: int) -> bool:
    """One side, whatever its single points, with no detour to spare a site."""
    asked, ledger = _asked(state, index), placer.ledger
    bare = replace(asked.without_targets(), sides=1, extra=ANY_SHARING)
    with Trial(ledger):
        if not placer.place_form([bare], replace(placer.anywhere, whole=False)):
            return False
        embedding = ledger.embeddings[index]
    points = len(bare.single_points(embedding))
    return _book_lesser(placer, asked, Fit(replace(bare, extra=points), embedding))


def _upgrade(state: SearchState, placer: Placer, index: int) -> None:
    ledger = placer.ledger
    if index in ledger.embeddings and (form := ledger.demands[index]).shortfall:
        with Trial(ledger) as trial:
            ledger.remove(form)
            trial.kept = (
                _place_best(state, placer, index)
                and ledger.demands[index].shortfall < form.shortfall
            )


def _by_priority(demands: Iterable[Demand]) -> Iterator[list[Demand]]:
    """The chains of each priority, from the highest, in the order given."""
    ranked = sorted(demands, key=lambda demand: -demand.chain.priority)
    return (list(same) for _, same in groupby(ranked, lambda d: d.chain.priority))


def _serve_first(
    state: SearchState, placer: Placer, demands: Sequence[Demand]
) -> Iterator[bool]:
    """Give every chain one side before any of its priority gets more."""
    for same in _by_priority(demands):
        for step, demand in product((_place_bare, _upgrade), same):
            step(state, placer, demand.index)
            yield True


def settle(state: SearchState, placer: Placer) -> Steps:
    """Give each chain that waits the best that still fits, and offer the plan.

    Lower priorities make way for it, and come back to their places where they can.
    """
    ledger, aside = placer.ledger, dict[int, Fit]()
    for same in _by_priority(ledger.wanted.values()):
        for fit in (aside[d.index] for d in same if d.index in aside):
            placer.book(*fit)
        for demand in (d for d in same if d.index not in ledger.embeddings):
            level = demand.chain.priority
            lower = [d for d in ledger.booked() if d.chain.priority < level]
            if not (lower and _place_whole(placer, demand.index)):
                aside |= {form.index: Fit(form, ledger.remove(form)) for form in lower}
                _place_best(state, placer, demand.index)
            yield True
    state.offer(ledger, tried=True)


def serve_all(state: SearchState) -> Steps:
    """Where chains were left out, start again from service, the lightest first."""
    while state.best is not None and not state.standing.left_out:
        yield False
    placer = state.placer()
    lightest = destroy.heaviest_first(state.problem.demands)[::-1]
    yield from _serve_first(state, placer, lightest)
    state.offer(placer.ledger, tried=True)


def _in_the_way(state: SearchState, ledger: Ledger, index: int) -> list[Demand]:
    """A few chains on the full links, or else the hosts, of its embedding alone."""
    form, embedding = state.fallbacks[index]
    room, booked, rng = ledger.room(), ledger.booked(), state.rng
    full = {a for a in form.loaded(embedding) if room[a] < form.sides * max(form.rates)}
    found = destroy.crossing(ledger, rng, full, booked) if rng.random() < 0.7 else []
    return found or destroy.at_random(rng, booked, 3)


def protect(state: SearchState) -> Steps:
    """Make room for a chain that lacks something, if the others then lack less."""
    while state.value == float("inf"):
        if state.best is None:
            yield False
            continue
        moves = state.neighbourhood()
        ledger, placer, waiting = moves.ledger, moves.placer, moves.ledger.waiting()
        lacking = waiting + [form for form in ledger.booked() if form.shortfall]
        index = state.rng.choice(lacking).index
        others = (d.index for d in _in_the_way(state, ledger, index))
        moved = [ledger.wanted[i] for i in dict.fromkeys([index, *others])]
        state.budget.spend(len(ledger.embeddings) / 4)
        with Trial(ledger) as trial:
            for demand in (d for d in moved if d.index in ledger.embeddings):
                ledger.remove(demand)
            if index in (demand.index for demand in waiting):
                list(_serve_first(state, placer, moved))
            else:
                ranked = (demand for same in _by_priority(moved) for demand in same)
                all(_place_best(state, placer, demand.index) for demand in ranked)
            trial.kept = not moves.standing.beats(ledger.standing())
        moves.standing, moves.movable = ledger.standing(), ledger.booked()
        state.improved()
        yield True


PROTECTION = (Operator("serve all", serve_all), Operator("protect", protect))
