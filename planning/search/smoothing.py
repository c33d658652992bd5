"""Placing shared backups against a reserve with log-sum-exp smoothing.

A link reserves the most that any failure calls up, so moving one chain seldom changes
it, and a search by true prices stalls early. Here the maximum is a soft one, which
every chain moves a little. It hardens from pass to pass.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import cycle

import numpy as np

from planning.bounds.counting import copies_span_nodes
from planning.embedding.layered_search import LayeredSearch
from planning.embedding.placer import Placer
from planning.embedding.pricing import Pricer, Terms
from planning.model.arc_costs import Floats
from planning.model.demand import Demand
from planning.model.ledger import Trial
from planning.model.route import Embedding, Route
from planning.search.loop import Steps
from planning.search.state import SearchState
from planning.settings import EMBEDDING, SHARED


class SmoothedPricer(Pricer):
    """`called[r, f]` is what failure f calls up on resource r: arcs, then nodes."""

    def __init__(self, placer: Placer) -> None:
        super().__init__(placer.ledger, placer.router)
        problem, graph = self.problem, self.problem.graph
        self.arcs, self.softness = len(graph.tail), 1.0
        self._column: dict[int, int] = {}
        failures = (
            2 * len(graph.names) + self.arcs // 2 + len(problem.widest_risks.groups)
        )
        self.called = np.zeros((self.arcs + len(graph.names), failures))
        self._odds = self.called
        kinds = problem.functions
        self._cores = [
            kind.cores / (kind.throughput_mbps or math.inf) for kind in kinds
        ]

    def _columns(self, form: Demand, primary: Route, segment: int) -> list[int]:
        codes, columns = sorted(form.calling(primary, segment)), self._column
        return [columns.setdefault(code, len(columns)) for code in codes]

    def count(self, form: Demand, embedding: Embedding, sign: int) -> None:
        primary, backup = embedding
        columns: list[int] = []
        for segment, path in enumerate(backup.paths):
            if not segment or (form.on_site and path):
                columns = self._columns(form, primary, segment)
            for way, load in form.flows(form.rates[segment]):
                for arc in path:
                    self.called[arc ^ way, columns] += sign * load
        if form.functions and not form.on_site:
            self.called[self.arcs + backup.hosts[0], columns] += sign * form.rates[0]

    def weigh_failures(self) -> None:
        """How much each failure counts towards each resource's soft maximum."""
        called = self.called[:, : len(self._column)] / self.softness
        odds = np.exp(called - called.max(axis=1, keepdims=True, initial=0))
        self._odds = odds / (odds.sum(axis=1, keepdims=True) + 1e-300)
        self.router.budget.spend(100 + odds.size / 300)

    def _parts(self, columns: list[int], rate: float) -> Floats:
        """The share of the rate by which each resource's soft maximum would rise."""
        known = [column for column in columns if column < self._odds.shape[1]]
        hit = np.clip(self._odds[:, known].sum(axis=1), 1e-200, 1 - 1e-16)
        steps = rate / self.softness
        return np.logaddexp(np.log1p(-hit), np.log(hit) + steps) / steps + 1e-6

    def shared_backup(
        self, demand: Demand, primary: Route, terms: Terms, room: list[float]
    ) -> LayeredSearch:
        parts = cache(partial(self._parts, self._columns(demand, primary, 0)))
        sized = zip(demand.functions, demand.rates, strict=False)
        cores = sum(self._cores[f] * rate for f, rate in sized)
        prices = (
            cores * np.array(self.prices.core) * parts(demand.rates[0])[self.arcs :]
        )
        stops = self.router.one_host(demand, terms.sites, prices[terms.sites])
        weights = self.weights_of(demand, lambda load: parts(load)[: self.arcs])
        # A reserve may cover the backup on a link with no room, so only a link that
        # has already refused it is closed.
        room = [math.inf if free else 0.0 for free in self.router.room or room]
        return self.router.side(demand, stops, weights=weights, room=room)


def _passes(state: SearchState, placer: Placer) -> Iterator[float | None]:
    """Yields nothing after each chain, and the objective after each pass."""
    ledger, problem, pricer = placer.ledger, placer.problem, SmoothedPricer(placer)
    placer.pricer = pricer
    forms = [
        d
        for d in ledger.booked()
        if d.backup == "shared" and d.sides == 2 and not d.extra
    ]
    for form in forms:
        pricer.count(form, ledger.embeddings[form.index], 1)
    if not (reserves := pricer.called[: pricer.arcs].max(axis=1, initial=0)).any():
        return
    unlimited = problem.most_nodes == len(problem.nodes)
    free = (v for v in problem.sites if unlimited and not problem.prices.site[v])
    sites = np.array(sorted(ledger.active().union(free)), np.intp)
    terms = Terms(sites=sites, whole=False, branches=3 * EMBEDDING.branches_a_primary)
    mean = sum(form.rates[0] ** 2 for form in forms) / sum(f.rates[0] for f in forms)
    for share in (x for n in SHARED.passes for x in np.geomspace(*SHARED.softness, n)):
        pricer.softness = share * reserves[reserves > 0].mean()
        # A light chain changes little, so it moves in only some of the passes.
        due = [d for d in forms if placer.rng.random() ** 2 * mean < d.rates[0]]
        for moves, form in enumerate(placer.rng.sample(due, len(due)), 1):
            with Trial(ledger) as trial:
                pricer.count(form, old := ledger.remove(form), -1)
                pricer.weigh_failures()
                trial.kept = placer.place_form([form], replace(terms, present=old))
            pricer.count(form, ledger.embeddings[form.index], 1)
            if moves == len(due) or not moves % SHARED.moves_an_offer:
                state.offer(ledger, tried=True)
            yield None
        yield ledger.value()


def smooth(state: SearchState) -> Steps:
    """Race the plans as they were built, since smoothing changes their order.

    Passes go in turn to a new plan, to the one that is furthest ahead of the leader's
    `record` for as many passes, and to the leader. One that falls behind drops out.
    """
    runs: dict[Iterator[float | None], list[float]] = {}
    record = [math.inf]

    def lead(run: Iterator[float | None]) -> float:
        passes, known = len(runs[run]), record[: len(runs[run])][-1]
        return (known - runs[run][-1]) / (known or 1) + SHARED.doubt / passes

    if not state.shares_backups or copies_span_nodes(state.problem):
        return
    while state.best is None:
        yield False
    state.starts = state.starts or [state.best]
    for turn in cycle(("new", "ahead", "leader")):
        while not (runs or state.starts):
            yield False
        if state.starts and (turn == "new" or not runs):
            runs[run := _passes(state, state.placer(state.starts.pop(0)))] = []
        else:
            leaders = [each for each in runs if runs[each] is record]
            run = leaders[0] if leaders and turn == "leader" else max(runs, key=lead)
        while (value := next(run, math.inf)) is None:
            yield True
        if value < math.inf:
            runs[run].append(value)
            record = min(record, runs[run], key=min)
        else:
            del runs[run]
        runs = {each: values for each, values in runs.items() if lead(each) > 0}
