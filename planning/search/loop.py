"""The one loop: it shares work out among operators, more to those that are paying."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from planning.clock import OutOfTime
from planning.search.state import SearchState
from planning.settings import EXACT, LOOP
from scenarios.collector import collector_paused

# An operator is a generator. It yields True after a little work, or False if it has
# nothing to do until another has changed the state. It returns when it never will.
Steps = Iterator[bool]


class Operator(NamedTuple):
    """A way to improve the plan, the bound or both.

    One with a costly start `waits` until the others have each done so much work. A
    `last_resort` starts at a stall, and the search then lasts as long as it does.
    Its `weight` scales its least share and its patience. One that `proves`
    a small case in the end may go on longer. The operators that it `supersedes` rest
    while it is at work, since its next plan would undo theirs.
    """

    name: str
    steps: Callable[[SearchState], Steps]
    waits: float = 0.0
    last_resort: bool = False
    weight: float = 1.0
    proves: bool = False
    supersedes: Sequence["Operator"] = ()


class _Running:
    """An operator under way. `due` is its work so far, each part over its share."""

    def __init__(self, operator: Operator, state: SearchState) -> None:
        self.operator, self.steps = operator, operator.steps(state)
        self.due, self.idle, self.finished = operator.waits, False, False
        self.in_vain, self.turns_in_vain = 0.0, 0
        self.give_credit(state)

    def give_credit(self, state: SearchState) -> None:
        """Some pay only at the end of a long task, so each task starts on credit."""
        self.work = 0.0
        self.gain = LOOP.credit * min(state.gap, 0.1) * min(self.operator.weight, 1)

    @property
    def rate(self) -> float:
        return self.gain / self.work if self.work else 0.0


class _Mark(NamedTuple):
    """How a search stands: what its plan lacks, its objective and its bound."""

    lacking: float
    value: float
    bound: float

    @classmethod
    def of(cls, state: SearchState) -> "_Mark":
        lacking: float = len(state.problem.demands) - len(state.fullest.embeddings)
        lacking += sum(state.standing.lacking) if state.best else 0
        return cls(lacking, state.standing.value, state.bound)

    def gain_over(self, old: "_Mark") -> float:
        """As a share of the objective, or of what was lacking."""
        if self.lacking != old.lacking:
            return abs(old.lacking - self.lacking) / max(old.lacking, self.lacking)
        if self.bound == math.inf:
            return float(old.bound < math.inf)
        scale = self.value if self.value < math.inf else self.bound
        moves = ((old.value, self.value), (self.bound, old.bound))
        return sum(min(1.0, (a - b) / (scale or 1)) for a, b in moves if a > b)


def patience(state: SearchState, operator: Operator) -> float:
    """The operator's work, with no gain by any, after which it has stalled."""
    part = min(operator.weight, 1.0)
    each = LOOP.patience_a_chain * len(state.problem.demands)
    usual = min(max(each, LOOP.least_patience), LOOP.most_patience) * part
    least, most = LOOP.patience_range
    if state.proof_is_near:
        return LOOP.most_patience if operator.proves else usual
    hopeful = state.method == "auto" and not state.problem.partial
    if state.best is None and hopeful and state.size > EXACT.most_variables:
        return math.inf  # There is nothing to fall back on.
    most = min(most, max(1.0, LOOP.patience_a_variable * state.size * part / usual))
    return usual * min(max(state.gap / LOOP.usual_gap, least), most)


class _Loop:
    def __init__(self, state: SearchState, operators: Sequence[Operator]) -> None:
        self.state, self.budget = state, state.budget
        self.running = [_Running(op, state) for op in operators if not op.last_resort]
        self.reserve = [each for each in operators if each.last_resort]
        self.mark, self.now = _Mark.of(state), 0.0

    def run(self) -> None:
        while not self.state.settled:
            ready = [each for each in self.running if not each.idle]
            if not any(each.operator.last_resort for each in ready):
                ready = self._not_stalled(ready)
            resting = {op.name for each in ready for op in each.operator.supersedes}
            if ready := [each for each in ready if each.operator.name not in resting]:
                self._turn(min(ready, key=lambda each: each.due))
            elif self.reserve:
                self.running.insert(0, _Running(self.reserve.pop(0), self.state))
            else:
                return

    def _not_stalled(self, ready: list[_Running]) -> list[_Running]:
        state, mark = self.state, _Mark.of(self.state)
        if mark.gain_over(self.mark) >= LOOP.least_gain:
            self.mark = mark
            for each in self.running:
                each.in_vain = each.turns_in_vain = 0
        if state.gap <= LOOP.small_gap and not state.proof_is_near:
            return []
        return [
            each
            for each in ready
            if each.turns_in_vain < LOOP.least_turns
            or each.in_vain < patience(state, each.operator)
        ]

    def _turn(self, chosen: _Running) -> None:
        state, before, start = self.state, _Mark.of(self.state), self.budget.work
        self.now, busy = max(self.now, chosen.due), False
        length = min(LOOP.turn, patience(state, chosen.operator) / LOOP.least_turns)
        try:
            while self.budget.work - start < length and not state.settled:
                self.budget.spend(1)
                step = next(chosen.steps, None)
                chosen.idle, chosen.finished = not step, step is None
                if not step:
                    break
                busy = True
        finally:
            if busy := busy or _Mark.of(state) != before:
                state.report(chosen.operator.name)
        self._account(
            chosen, self.budget.work - start, _Mark.of(state).gain_over(before)
        )
        if chosen.idle:
            chosen.give_credit(state)
        self.running = [each for each in self.running if not each.finished]
        for other in self.running if busy else ():
            other.idle = other.idle and other is chosen

    def _account(self, chosen: _Running, work: float, gain: float) -> None:
        """Stride scheduling, with shares in proportion to the recent rates of gain."""
        kept = 1 - 1 / LOOP.memory
        chosen.in_vain += work
        chosen.turns_in_vain += not chosen.idle
        chosen.work, chosen.gain = kept * chosen.work + work, kept * chosen.gain + gain
        best = max(
            each.rate for each in self.running if each is chosen or not each.idle
        )
        # A gain that would leave most of the gap open in the end counts for little.
        best = max(best, self.state.gap / LOOP.horizon)
        least = LOOP.least_share * chosen.operator.weight
        chosen.due = self.now + work / max(least, chosen.rate / best if best else 1.0)


@collector_paused()
def run(state: SearchState, operators: Sequence[Operator]) -> None:
    """Go on until a proof, a small gap, a long stall or the end of the budget."""
    with suppress(OutOfTime):
        _Loop(state, operators).run()
