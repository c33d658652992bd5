"""Whether each chain of a mixed plan can meet its targets alone; if not, its best."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from random import Random
from typing import NamedTuple

from planning.bounds.screen import listing, topology_fault
from planning.clock import Budget, OutOfTime
from planning.embedding.least_shared import found_by
from planning.embedding.placer import Placer
from planning.embedding.router import ANY_PRICE
from planning.model.arc_costs import ArcCosts
from planning.model.demand import Demand, Fit
from planning.model.exposure import Span
from planning.model.ledger import Ledger
from planning.model.problem import Problem
from planning.model.risks import HOST, LINK, VNF
from planning.model.route import Embedding
from planning.plan import Miss
from planning.search.state import SearchState
from planning.settings import EMBEDDING, EXACT, LEVELS

MOST_CHAINS_NAMED = 5


class Reach(NamedTuple):
    """The forms left to a chain, one that fits, and the targets that they give up."""

    forms: list[Demand]
    fit: Fit | None
    misses: tuple[Miss, ...] = ()
    proved: bool = True


class Levels:
    """Searches by exposure rather than by price, on an empty ledger."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self.exposure = problem, problem.exposure
        hazards = self.exposure.hazard_graph.delay
        least = 1e-6 * min(filter(None, hazards), default=1.0)
        arc_costs = ArcCosts(problem.graph, [hazard + least for hazard in hazards])
        ledger = Ledger(problem.minimising("bandwidth"))
        self.placer = Placer(ledger, arc_costs, Random(0), budget)
        # Thorough searches cost much, so each makes the next less so.
        self.thorough = LEVELS.branches
        # By chain and scheme: an embedding that fits, whatever its targets.
        self.known: dict[tuple[int, str], Embedding] = {}

    def least_outage_ms(self, form: Demand) -> float:
        """A floor on the longest switchover that the form's promise covers."""
        exposure, problem = self.exposure, self.problem
        if form.sides < 2 or form.extra:
            return 0.0
        idle = form.mode == "1:1"
        wake_ms = idle * exposure.wake_ms(form.functions, form.on_site)
        kinds = (
            [VNF] * bool(form.functions)
            if form.on_site
            else [HOST, VNF] * bool(form.functions)
        )
        crossing_ms = 2 * form.graph.distances(form.source)[form.target]
        crossing_ms += problem.least_wait_ms(form.functions)
        crossing_ms *= idle * problem.units.time * (not form.on_site)
        floors = [exposure.notice_ms(kind) + wake_ms + crossing_ms for kind in kinds]
        if LINK in form.risks.apart and not form.exempt:
            floors.append(
                exposure.notice_ms(LINK)
                + (0 if form.on_site else wake_ms + crossing_ms)
            )
        return max(floors, default=0.0)

    def _hopeless(self, form: Demand) -> bool:
        if topology_fault(form):
            return True
        most_ms, exposure = form.most_outage_ms, self.exposure
        if most_ms is not None and self.least_outage_ms(form) > most_ms * (1 + 1e-9):
            return True
        if form.most_down is None:
            return False
        hosts = min(
            (exposure.element(v << 3 | HOST).hazard for v in self.problem.sites),
            default=0,
        )
        hazard = hosts * bool(form.functions)
        if not form.on_site:
            hazard += exposure.least_vnf_hazard(form) + exposure.least_path_hazard(
                form.source, form.target
            )
        return (-math.expm1(-hazard)) ** form.copies * (1 - 1e-9) > form.most_down

    def _embed(self, form: Demand, branches: int) -> tuple[Embedding | None, bool]:
        """An embedding that fits, or whether the router proves that there is none."""
        placer, router = self.placer, self.placer.router
        if len(self.problem.nodes) <= EMBEDDING.most_nodes:
            router.room = None
            stops = router.one_host(form, placer.anywhere.sites)
            found = router.cheapest(form, stops, branches, floor=ANY_PRICE)
            if found.embedding is None:
                return None, found.bound == math.inf and not form.extra
            if placer.ledger.fits(form, found.embedding):
                return found.embedding, False
        terms = replace(placer.anywhere, branches=EMBEDDING.thorough_branches)
        return found_by(placer, form, terms), False

    def meet(self, forms: Sequence[Demand]) -> Reach:
        """Drop the forms that provably miss a target, until one is seen to meet all."""
        left = [form for form in forms if not self._hopeless(form)]
        for branches in (EMBEDDING.branches, self.thorough):
            for form in sorted(left, key=lambda f: f.scheme != "end-to-end"):
                known = self.known.get((form.index, form.scheme))
                if known and self.placer.ledger.fits(form, known):
                    return Reach(left, Fit(form, known))
                embedding, impossible = self._embed(form, branches)
                if embedding:
                    return Reach(left, Fit(form, embedding))
                if impossible:
                    left.remove(form)
        self.thorough = max(2 * EMBEDDING.branches, int(0.98 * self.thorough))
        return Reach(left, None, proved=not left)

    def best(self, forms: Sequence[Demand]) -> Reach:
        """The forms with their targets eased to the best that the chain can have."""
        start = self.meet([replace(form, most_down=None) for form in forms])
        misses, proved = [], start.proved
        if start.fit is None and forms[0].most_outage_ms is not None:
            start, miss = self._least_outage(forms)
            misses += [miss] if miss else []
        if start.fit is None or forms[0].most_down is None:
            return Reach(start.forms, start.fit, tuple(misses), proved)
        fit, wanted = start.fit, forms[0].most_down
        while (down := self._down(fit)) > wanted:
            goal = max(wanted, down * (1 - LEVELS.step))
            better = self.meet([replace(form, most_down=goal) for form in start.forms])
            if better.fit is None:
                misses.append(
                    Miss("availability", self._limits(fit, wanted, better.proved))
                )
                proved, wanted = proved and better.proved, down * (1 + 1e-9)
                break
            fit = better.fit
        eased = [replace(form, most_down=wanted) for form in start.forms]
        return Reach(
            eased,
            Fit(replace(fit.form, most_down=wanted), fit.embedding),
            tuple(misses),
            proved,
        )

    def _least_outage(self, forms: Sequence[Demand]) -> tuple[Reach, Miss | None]:
        free = [replace(form, most_down=None, most_outage_ms=None) for form in forms]
        reach = self.meet(free)
        if reach.fit is None:
            return reach, None
        fit, wanted_ms = reach.fit, forms[0].most_outage_ms
        while True:
            spans = self._spans(fit)
            least_ms = self.exposure.longest_outage_ms(fit.form, spans)
            better = self.meet(
                [
                    replace(f, most_outage_ms=least_ms * (1 - LEVELS.step))
                    for f in reach.forms
                ]
            )
            if better.fit is None or not least_ms:
                break
            fit = better.fit
        kind = self.exposure.named(max(self.exposure.switchovers(fit.form, spans))[1])[
            0
        ]
        reason = (
            "outage: the shortest switchover "
            f"{'possible' if better.proved else 'found'} is "
            f"{least_ms:.6g} ms, against a limit of {wanted_ms:g} ms; "
            f"a {kind} failure takes "
            f"{self.problem.scenario.recovery.detection_of(kind):g} ms "
            "of that to detect"
        )
        eased = [replace(form, most_outage_ms=least_ms) for form in reach.forms]
        return Reach(
            eased, Fit(replace(fit.form, most_outage_ms=least_ms), fit.embedding)
        ), Miss("outage", reason)

    def _spans(self, fit: Fit) -> list[Span]:
        processing = self.problem.unqueued_ms(*fit)
        return self.exposure.spans(fit.form, fit.embedding, processing)

    def _down(self, fit: Fit) -> float:
        return self.exposure.down(self._spans(fit))

    def _limits(self, fit: Fit, wanted: float, proved: bool) -> str:
        exposure, spans = self.exposure, self._spans(fit)
        fatal = exposure.fatal(spans)
        alone = exposure.hazard(fatal) > self._down(fit) / 2
        codes = (
            fatal
            if alone
            else {code for span in spans for side in span.risks for code in side}
        )
        worst = sorted(codes, key=lambda code: (-exposure.element(code).hazard, code))[
            :3
        ]
        names = listing(" ".join(exposure.named(code)) for code in worst)
        how = (
            "each of which cuts the chain"
            if alone
            else "failing on both sides at once or causing switchovers"
        )
        return (
            f"availability: the best {'possible' if proved else 'found'} is "
            f"{_percent(self._down(fit))}, against a target of "
            f"{100 * (1 - wanted):.10g}%; it is limited most by {names}, {how}"
        )


def _percent(down: float) -> str:
    """An availability with three figures of its downtime, rounded down."""
    places = max(1, -math.floor(math.log10(100 * down)) + 2) if down else 1
    return f"{math.floor(100 * (1 - down) * 10**places) / 10**places:.{places}f}%"


def screen_levels(state: SearchState) -> None:
    """Narrow each chain's forms. One that cannot meet its targets ends the state."""
    problem, proved = state.problem, False
    reasons: list[tuple[str, str]] = []
    with suppress(OutOfTime):
        levels, demands = Levels(problem, state.budget), []
        for demand in problem.demands:
            forms = problem.forms(demand)
            reach = levels.meet(forms)
            demands.append(problem.offer(reach.forms or list(forms)))
            if reach.fit is not None:
                state.fallbacks[demand.index] = reach.fit
                continue
            proved = proved or reach.proved
            if len(reasons) < MOST_CHAINS_NAMED or reach.proved:
                misses = (
                    levels.best(forms).misses
                    if len(reasons) < MOST_CHAINS_NAMED
                    else ()
                )
                reasons.append((demand.chain.id, "; ".join(m.reason for m in misses)))
        state.problem = problem.with_demands(demands)
    said = [f"Chain {name}: {why}." for name, why in reasons if why]
    rest = [name for name, _ in reasons[MOST_CHAINS_NAMED:]]
    text = " ".join(said + [f"Likewise {listing(rest)}."] * bool(rest and said)) or None
    state.proof = text
    if proved:
        state.prove(math.inf)
    elif (
        text
        and state.method != "ilp"
        and not state.has_model_within(EXACT.most_variables)
    ):
        state.obstacle = text
