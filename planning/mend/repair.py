"""Keeping what can stay, and finding room for the rest."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from planning.clock import Budget, OutOfTime
from planning.embedding.least_shared import found_by
from planning.mend.deployed import Deployed
from planning.model.demand import Demand, Fit, Solution
from planning.model.ledger import Trial
from planning.model.route import Route
from planning.search.balance import lower_peak
from planning.search.destroy import heaviest_first
from planning.search.loop import Operator, run
from planning.search.moves import MOVES
from planning.search.neighbourhood import Neighbourhood
from planning.search.state import SearchState
from planning.settings import EMBEDDING, MEND


def _leanest(fits: list[Fit]) -> Fit:
    """The form that reserves least for the same embedding."""
    order = ("none", "shared", "dedicated")
    return min(fits, key=lambda fit: order.index(fit.form.backup))


class Repair:
    def __init__(self, state: SearchState, deployed: Deployed) -> None:
        self.state, self.problem, self.deployed = state, state.problem, deployed
        self.placer = state.placer()
        self.ledger, self.rng = self.placer.ledger, self.placer.rng
        self.terms = replace(self.placer.anywhere, branches=EMBEDDING.thorough_branches)

    def keep(self) -> int:
        """Book as many intact chains as fit together; so many of them must move.

        A change of scheme or mode is no move, so each may take its leanest form.
        """
        ledger, intact = self.ledger, self.deployed.intact
        lean = {index: _leanest(fits) for index, fits in self.deployed.forms.items()}
        if self._hold_together(intact):
            return 0
        if not self._hold_together(lean):
            from planning.mend.crowding import fewest_evicted

            deadline = self.state.budget.deadline.share(MEND.evicting_share)
            evicted, least = fewest_evicted(ledger, lean, deadline)
            ledger.restore(Solution())
            for index in sorted(lean, key=lambda index: index in evicted):
                ledger.try_add(*lean[index])
            # Other forms, or with queues other counts, might have let them all stay.
            one_way = all(len(fits) == 1 for fits in self.deployed.forms.values())
            return max(least, one_way and not self.problem.shared_processing)
        for index in (index for index in intact if intact[index] is not lean[index]):
            self._swap_for(intact[index])
        return 0

    def _hold_together(self, fits: dict[int, Fit]) -> bool:
        ledger = self.ledger
        ledger.restore(Solution())
        for fit in fits.values():
            ledger.add(*fit)
        for (v, f), count in self.deployed.counts.items():
            slot = v * ledger.width + f
            if self.problem.shared_processing and ledger.count[slot]:
                ledger.set_count(slot, max(ledger.count[slot], count))
        ledger.drop_idle_instances()
        return ledger.keeps_limits()

    def _swap_for(self, fit: Fit) -> bool:
        """Give a booked chain this form and embedding, if they fit."""
        with Trial(self.ledger) as trial:
            self.ledger.remove(fit.form)
            trial.kept = self.ledger.try_add(*fit) is None
        return trial.kept

    def place_all(self) -> None:
        """First beside primaries that can stay, then in free room, then make some."""
        for place in (self._beside_primary, self._anywhere):
            for demand in heaviest_first(self.ledger.waiting()):
                any(place(demand) for _ in self._limits())
                self.ledger.limit_utilisation(1.0)
        all(map(self._make_room, heaviest_first(self.ledger.waiting())))

    def _limits(self) -> Iterator[None]:
        peak = self.ledger.value() if self.problem.objective == "load" else 0.0
        for step in MEND.peak_steps if peak else (math.inf,):
            self.ledger.limit_utilisation(peak * step if peak else 1.0)
            yield

    def _beside_primary(self, demand: Demand) -> bool:
        """Keep the primary, and find the cheapest backup for it."""
        primary, *others = self.deployed.sides.get(demand.index) or (None,)
        if primary is None or not self.problem.can_host_all(demand, (primary,)):
            return False
        old = others[0] if others else None
        return any(
            self._with_backup(f, primary, old) for f in self.problem.forms(demand)
        )

    def _with_backup(self, form: Demand, primary: Route, old: Route | None) -> bool:
        """Under `virtual-link`, an old backup path stays if it still serves."""
        if form.sides == 1:
            return self.placer.book(form, (primary,))
        backup = old if old and old.hosts == primary.hosts else primary
        room, broken = form.passable(self.ledger.room()), set()
        for k, (one, other) in enumerate(zip(primary.paths, backup.paths, strict=True)):
            spans = Route((), (one,)), Route((), (other,))
            full = any(room[arc] < form.rates[k] for arc in other)
            if not form.on_site or full or form.single_points(spans):
                broken.add((1, k))
        with Trial(self.ledger) as trial:
            trial.kept = self.placer.complete(
                form, (primary, backup), broken, self.terms
            )
            trial.kept = trial.kept and form.allows(self.ledger.embeddings[form.index])
        return trial.kept

    def _anywhere(self, demand: Demand) -> bool:
        placer, known = self.placer, self.state.fallbacks.get(demand.index)
        near = replace(self.terms, sites=placer.on_active().sites)
        return (
            (self.problem.objective == "nodes" and placer.place(demand, near))
            or placer.place(demand, self.terms)
            or bool(known and placer.book(*known))
        )

    def _make_room(self, demand: Demand) -> bool:
        """Take out ever more of the chains in the way, until all fit again."""
        in_the_way = self._in_the_way(demand)
        for turn in range(MEND.tries * MEND.most_disturbed if in_the_way else 0):
            number = min(len(in_the_way), 1 + turn // MEND.tries)
            victims = self.rng.sample(in_the_way, number)
            victims = in_the_way[turn : turn + 1] if turn < MEND.tries else victims
            with Trial(self.ledger) as trial:
                trial.kept = (
                    bool([self.ledger.remove(victim) for victim in victims])
                    and self._anywhere(demand)
                    and all(map(self._back_or_elsewhere, victims))
                )
            if trial.kept:
                return True
        return False

    def _back_or_elsewhere(self, demand: Demand) -> bool:
        homes = self.deployed.forms.get(demand.index, ())
        stays = any(self.ledger.try_add(*home) is None for home in homes)
        return stays or self._beside_primary(demand) or self._anywhere(demand)

    def _in_the_way(self, demand: Demand) -> list[Demand]:
        """The chains on the full links and hosts of a way that would suit it alone."""
        ledger, empty, room = self.ledger, self.state.placer(), self.ledger.room()
        ways = (
            found_by(empty, form, self.terms) for form in self.problem.forms(demand)
        )
        rate, routes = max(demand.rates), [route for way in ways for route in way or ()]
        hosts = {v for route in routes for v in route.hosts}
        arcs = {arc for arc in demand.loaded(tuple(routes)) if room[arc] < rate}

        def rank(other: Demand) -> tuple[bool, bool, bool, bool, float]:
            theirs, heavy = ledger.embeddings[other.index], max(other.rates)
            crosses = bool(arcs & other.loaded(theirs))
            shares = crosses or any(not hosts.isdisjoint(r.hosts) for r in theirs)
            # Those that have moved already cost nothing to move again.
            settled = self.deployed.sides.get(other.index) == theirs
            return not crosses, not shares, settled, heavy < rate, heavy

        return sorted(ledger.booked(), key=rank)[: 2 * MEND.tries] if routes else []

    def send_home(self) -> None:
        """Put back each moved chain whose old place is free after all."""
        booked, again = self.ledger.embeddings, True
        while again:
            again = False
            for index, homes in self.deployed.forms.items():
                if booked[index] != homes[0].embedding:
                    self.state.budget.spend(100)
                    again |= any(map(self._swap_for, homes))

    def improve(self, most_moves: int | None, work: float) -> None:
        """Lower the objective by the chains that move anyway, then by `most_moves`."""
        ledger = self.ledger
        sides = self.deployed.sides
        deadline = self.state.budget.deadline
        free = {
            i
            for i, new in ledger.embeddings.items()
            if new[0] != sides.get(i, (None,))[0]
        }
        if not free and most_moves is None:
            return
        state = self.state.about(self.problem, Budget(deadline, work))
        state.offer(ledger)
        moves = state.neighbourhood(only=free)
        with suppress(OutOfTime):
            run(state, MOVES if free else ())
            if most_moves is not None:
                state.budget.most_work += 10 * MEND.most_work
                self._spend_moves(state, moves, most_moves)
                state.budget.most_work = state.budget.work + work
                run(state, MOVES)
        ledger.restore(state.best or ledger.snapshot())

    def _spend_moves(self, state: SearchState, moves: Neighbourhood, most: int) -> None:
        """On whole nodes first, and then on the chains that gain most by themselves."""
        ledger, deployed, values = moves.ledger, self.deployed, {}
        moves.only = None
        moves.start_from(state.best or ledger.snapshot())
        moved = deployed.upheaval(ledger.embeddings)[0]

        def affordable(trial: Trial, gained: bool) -> bool:
            nonlocal moved
            more = sum(
                deployed.has_moved(i, ledger.embeddings[i])
                - deployed.has_moved(i, old[1])
                for i, old in trial.chains.items()
                if old
            )
            allowed = more <= 0 or (gained and moved + more <= most)
            moved += more * allowed
            return allowed

        def noted(trial: Trial, gained: bool) -> bool:
            values.update(dict.fromkeys(trial.chains if gained else (), ledger.value()))
            return False

        moves.admits = affordable
        if self.problem.objective == "load":
            run(state, [Operator("lower peak", lower_peak)])
        for v in sorted(ledger.running, key=lambda v: (len(ledger.residents(v)), v)):
            if self.problem.prices.site[v] and len(ledger.residents(v)) <= most + moved:
                moves.move(heaviest_first(ledger.residents(v)), closing=v)
                state.improved()
        moves.admits = noted
        for demand in moves.movable:
            moves.move([demand])
        moves.admits = affordable
        for index in sorted(values, key=values.__getitem__):
            moves.move([ledger.demands[index]])
            state.improved()

    def order_sides(self) -> None:
        """An old primary stays the primary; otherwise the quicker side becomes it."""
        ledger = self.ledger
        for form in ledger.booked():
            embedding = ledger.embeddings[form.index]
            old, *_ = self.deployed.sides.get(form.index, (None,))
            if form.sides < 2 or form.backup != "dedicated" or old == embedding[0]:
                continue
            first, *second = ledger.latencies_ms(form)
            if old == embedding[1] or min(second, default=first) < first:
                self._swap_for(Fit(form, embedding[::-1]))
