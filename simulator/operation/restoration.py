"""Placing broken sides anew: when it is tried, when it is ready, when it is moot."""

from collections.abc import Set
from dataclasses import dataclass
from typing import NamedTuple

from scenarios.model.arrivals import Restoration
from simulator.engine.clock import NS_PER_S
from simulator.operation.booking.claims import Claim
from simulator.operation.booking.desk import Checked, Damage, Desk
from simulator.operation.booking.rules import moved_paths
from simulator.operation.estate import Estate
from simulator.operation.protocol import Restorer
from simulator.operation.wiring import Guest

# No departure helps a chain that is waiting for one of these causes.
NEEDS_A_REPAIR = ("endpoint", "failure", "route", "latency")


class Move(NamedTuple):
    """A new placement on its way, and what the chain held before."""

    answer: Checked
    before: Claim
    paths: Set[tuple[int, int]]
    boots: bool


@dataclass(slots=True)
class Case:
    """A chain with detected damage since `since`. `cause` is why it found no room."""

    since: int
    kind: str = "protection"
    cause: str | None = None
    move: Move | None = None


def damage_of(chain: Guest) -> tuple[set[tuple[int, int]], bool]:
    """The paths of the sides seen to be broken, and whether a span has no other.

    An on-site span has no path. It can only be moved once it is cut.
    """
    broken: set[tuple[int, int]] = set()
    cut = False
    for span in chain.spans:
        seen = [n for n, side in enumerate(span.sides) if side.detected_at is not None]
        if seen:
            cut |= len(seen) == len(span.sides)
            what, _, number = span.name.partition("-")
            if what == "chain":
                segments = range(len(chain.spec.functions) + 1)
                broken.update((side, k) for side in seen for k in segments)
            elif what == "segment":
                broken.update((side, int(number)) for side in seen)
    return broken, cut


class Restorations:
    """A chain has one move under way at a time. Those that are cut go first."""

    def __init__(
        self, estate: Estate, desk: Desk, policy: Restorer, timers: Restoration
    ) -> None:
        self.estate, self.desk, self.policy = estate, desk, policy
        self.env, self.meters = estate.network.env, estate.meters
        self.decide_ns = round(timers.decide_s * NS_PER_S)
        self.boot_ns = round(timers.boot_s * NS_PER_S)
        self.cases: dict[Guest, Case] = {}
        self._booted_at: dict[int, int] = {}
        self._due: dict[Guest, None] = {}

    def review(self, chain: Guest) -> None:
        """Look again at a chain, one of whose sides has changed its state."""
        broken, cut = damage_of(chain)
        case = self.cases.get(chain)
        if case and case.move and not cut and not case.move.paths <= broken:
            self.estate.shrink(chain, case.move.before)
            case.move = None
            self.room_appears()
        if not (broken or cut):
            if case:
                self.meters.overtaken(self.cases.pop(chain).kind)
            return
        case = case or self.cases.setdefault(chain, Case(self.env.now))
        if not case.move:
            kind = "traffic" if cut else "protection"
            if cut and case.kind != kind:
                case.since, case.cause = self.env.now, None
            case.kind = kind
            self._try_soon(chain)

    def forget(self, chain: Guest) -> None:
        self.cases.pop(chain, None)

    def room_appears(self, *, by_repair: bool = False) -> None:
        for chain, case in self.cases.items():
            if not case.move and (by_repair or case.cause not in NEEDS_A_REPAIR):
                self._try_soon(chain)

    def _try_soon(self, chain: Guest) -> None:
        """At this instant, but once all that happens in it has been seen."""
        if not self._due:
            self.env.timeout(0).callbacks.append(lambda _: self._try_all())
        self._due[chain] = None

    def _try_all(self) -> None:
        due = [(chain, self.cases[chain]) for chain in self._due if chain in self.cases]
        self._due = {}
        due.sort(key=lambda x: (x[1].kind != "traffic", x[1].since, x[0].index))
        for chain, case in due:
            if not case.move:
                self._try(chain, case)

    def _try(self, chain: Guest, case: Case) -> None:
        if not self.desk.down.isdisjoint(chain.end_failures):
            case.cause = "endpoint"
            return
        books, claim = self.estate.books, self.estate.held[chain]
        broken, cut = damage_of(chain)
        books.enter(claim, -1)
        answer = self.desk.ask(
            chain.spec,
            lambda: self.policy.restore(chain.spec, chain.placed, broken, cut),
            Damage(chain, claim, frozenset(broken), cut),
        )
        books.enter(claim)
        if isinstance(answer, str):
            case.cause = answer
        elif paths := moved_paths(chain.placed, answer.placed):
            self._start(chain, case, answer, paths)
        else:
            case.cause = "unchanged"

    def _start(
        self, chain: Guest, case: Case, answer: Checked, paths: Set[tuple[int, int]]
    ) -> None:
        """Reserve the new side beside the old. It also waits for others' instances."""
        books, before = self.estate.books, self.estate.held[chain]
        slots, decided = answer.claim.present, self.env.now + self.decide_ns
        sizes = {slot: books.count[slot] + books.standbys[slot] for slot in slots}
        self.estate.grow(chain, answer.interim)
        ready = decided
        for slot, size in sizes.items():
            if books.count[slot] + books.standbys[slot] > size:
                self._booted_at[slot] = decided + self.boot_ns
            if slots[slot] > before.present.get(slot, 0):
                ready = max(ready, self._booted_at.get(slot, 0))
        move = case.move = Move(answer, before, paths, ready > decided)
        timer = self.env.timeout(ready - self.env.now)
        timer.callbacks.append(lambda _: self._finish(chain, move))

    def _finish(self, chain: Guest, move: Move) -> None:
        case = self.cases.get(chain)
        if case is None or case.move is not move:
            return
        del self.cases[chain]
        network = self.estate.network
        network.rewire(chain, move.answer.wired)
        chain.placed = move.answer.placed
        self.estate.shrink(chain, move.answer.claim)
        seconds = (self.env.now - case.since) / NS_PER_S
        waited = case.cause is not None
        self.meters.restored(case.kind, seconds, booted=move.boots, waited=waited)
        network.on_change([chain])
        self.room_appears()
