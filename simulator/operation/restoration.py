"""Placing broken sides anew: when it is tried, when it is ready, when it is dropped."""

from collections.abc import Callable, Set
from dataclasses import dataclass
from typing import NamedTuple

from scenarios.model.arrivals import Restoration
from simulator.engine.clock import NS_PER_S
from simulator.engine.span import Side
from simulator.operation.active import ActiveChains
from simulator.operation.admission.control import AdmissionControl, Checked, Damage
from simulator.operation.admission.rules import moved_paths
from simulator.operation.protocol import Restorer
from simulator.operation.site_limit import SiteLimit
from simulator.operation.wiring import ActiveChain

# No departure helps a chain that is waiting for one of these causes.
NEEDS_A_REPAIR = ("endpoint", "failure", "route", "latency", "avoid", "hosts")
# What a move is for, by urgency. The last takes an intact chain off a retired site.
KINDS = TRAFFIC, PROTECTION, RELOCATION = ("traffic", "protection", "relocation")


class Move(NamedTuple):
    """A new placement on its way."""

    answer: Checked
    paths: Set[tuple[int, int]]
    boots: bool


@dataclass(slots=True)
class Pending:
    """A chain that has had to move since `since`. `cause` is why it found no room."""

    since: int
    kind: str
    cause: str | None = None
    move: Move | None = None


def _turn(chain: ActiveChain, pending: Pending) -> tuple[int, ...]:
    """By priority; then those that are cut, and those that have waited longest."""
    return -chain.spec.priority, KINDS.index(pending.kind), pending.since, chain.index


def _is_detected(side: Side) -> bool:
    return side.detected_at is not None


def damage_of(
    chain: ActiveChain, is_broken: Callable[[Side], bool] = _is_detected
) -> tuple[set[tuple[int, int]], bool]:
    """The paths of the broken sides, and whether a span has no other.

    An on-site span has no path. It can only be moved once it is cut.
    """
    broken: set[tuple[int, int]] = set()
    cut = False
    for span in chain.spans:
        if seen := [n for n, side in enumerate(span.sides) if is_broken(side)]:
            cut |= len(seen) == len(span.sides)
            what, _, number = span.name.partition("-")
            if what == "chain":
                segments = range(len(chain.spec.functions) + 1)
                broken.update((side, k) for side in seen for k in segments)
            elif what == "segment":
                broken.update((side, int(number)) for side in seen)
    return broken, cut


class Restorations:
    """A chain has one move under way at a time. Higher priorities go first."""

    def __init__(
        self,
        active: ActiveChains,
        admission: AdmissionControl,
        policy: Restorer,
        timers: Restoration,
    ) -> None:
        self.active, self.admission, self.policy = active, admission, policy
        self.env, self.meters = active.network.env, active.meters
        self.decide_ns = round(timers.decide_s * NS_PER_S)
        self.boot_ns = round(timers.boot_s * NS_PER_S)
        self.pending: dict[ActiveChain, Pending] = {}
        self._limit = SiteLimit(active)
        self._booted_at: dict[int, int] = {}
        self._due: dict[ActiveChain, None] = {}

    def review(self, chain: ActiveChain) -> None:
        """Look again at a chain, one of whose sides has changed its state."""
        broken, cut = damage_of(chain)
        if not (broken or cut):
            self._review_intact(chain)
            return
        kind, pending = TRAFFIC if cut else PROTECTION, self.pending.get(chain)
        if pending is None or pending.kind == RELOCATION:
            self._drop_move(chain)
            pending = self.pending[chain] = Pending(self.env.now, kind)
        elif pending.move and not cut and not pending.move.paths <= broken:
            self._drop_move(chain)
        if not pending.move:
            if cut and pending.kind != kind:
                pending.since, pending.cause = self.env.now, None
            pending.kind = kind
            self._try_soon(chain)

    def _review_intact(self, chain: ActiveChain) -> None:
        pending = self.pending.get(chain)
        if pending and pending.kind != RELOCATION:
            self._drop_move(chain)
            self.meters.repaired_first(self.pending.pop(chain).kind)
        if self.active.reserved.retired and any(map(self._is_retired, chain.sides())):
            self.pending.setdefault(chain, Pending(self.env.now, RELOCATION))
            self._try_soon(chain)

    def _is_retired(self, side: Side) -> bool:
        return not side.route.broken_by.isdisjoint(self.active.reserved.retired)

    def _drop_move(self, chain: ActiveChain) -> None:
        if (pending := self.pending.get(chain)) and pending.move:
            pending.move = None
            self._free_unused(chain)

    def reverted(self, chain: ActiveChain, span: str) -> None:
        """A shared backup is no longer needed for the primaries that are gone."""
        del chain.former[span]
        pending = self.pending.get(chain)
        if self.active.held[chain].spare and not (pending and pending.move):
            self._free_unused(chain)

    def _free_unused(self, chain: ActiveChain) -> None:
        """Let a chain hold what it needs where it is, and no more."""
        claims = self.admission.claims
        claim = claims.of(chain.spec, chain.placed, chain.wired, chain.former)
        self.active.shrink(chain, claim)
        self.room_appears()

    def forget(self, chain: ActiveChain) -> None:
        self.pending.pop(chain, None)

    def room_appears(self, *, by_repair: bool = False) -> None:
        reinstated = self._limit.update()
        for chain, pending in self.pending.items():
            hopeful = by_repair or reinstated or pending.cause not in NEEDS_A_REPAIR
            if hopeful and not pending.move:
                self._try_soon(chain)

    def _try_soon(self, chain: ActiveChain) -> None:
        """At this instant, but once all that happens in it has been seen."""
        if not self._due:
            self.env.timeout(0).callbacks.append(lambda _: self._try_all())
        self._due[chain] = None

    def _try_all(self) -> None:
        due = [(c, self.pending[c]) for c in self._due if c in self.pending]
        self._due = {}
        for chain, pending in sorted(due, key=lambda each: _turn(*each)):
            if not pending.move:
                self._try(chain, pending)

    def _try(self, chain: ActiveChain, pending: Pending) -> None:
        if not self.admission.down.isdisjoint(chain.end_failures):
            pending.cause = "endpoint"
            return
        intact = pending.kind == RELOCATION
        broken, cut = damage_of(chain, self._is_retired if intact else _is_detected)
        if not (broken or cut):
            del self.pending[chain]
            return
        damage = Damage(chain, self.active.held[chain], frozenset(broken), cut)
        answer = self._ask(damage)
        if isinstance(answer, str) and not intact:
            moves = (each.move for each in self.pending.values())
            for _ in self._limit.retirements(m.answer.claim for m in moves if m):
                if not isinstance(found := self._ask(damage), str):
                    answer = found
                    break
        if isinstance(answer, str):
            pending.cause = answer
        else:
            self._start(chain, pending, answer)
        self._limit.update()

    def _ask(self, damage: Damage) -> Checked | str:
        chain, claim, broken, cut = damage
        with self.active.reserved.without(claim):
            answer = self.admission.ask(
                chain.spec,
                lambda: self.policy.restore(chain.spec, chain.placed, broken, cut),
                damage,
            )
        if isinstance(answer, str) or moved_paths(chain.placed, answer.placed):
            return answer
        return "unchanged"

    def _start(self, chain: ActiveChain, pending: Pending, answer: Checked) -> None:
        """Reserve the new side beside the old. It also waits for others' instances."""
        reserved, before = self.active.reserved, self.active.held[chain]
        slots, decided = answer.claim.present, self.env.now + self.decide_ns
        sizes = {slot: reserved.count[slot] + reserved.standbys[slot] for slot in slots}
        self.active.grow(chain, answer.interim)
        ready = decided
        for slot, size in sizes.items():
            if reserved.count[slot] + reserved.standbys[slot] > size:
                self._booted_at[slot] = decided + self.boot_ns
            if slots[slot] > before.present.get(slot, 0):
                ready = max(ready, self._booted_at.get(slot, 0))
        paths = moved_paths(chain.placed, answer.placed)
        move = pending.move = Move(answer, paths, ready > decided)
        timer = self.env.timeout(ready - self.env.now)
        timer.callbacks.append(lambda _: self._finish(chain, move))

    def _finish(self, chain: ActiveChain, move: Move) -> None:
        pending = self.pending.get(chain)
        if pending is None or pending.move is not move:
            return
        del self.pending[chain]
        self.active.move(chain, move.answer)
        self._free_unused(chain)
        if pending.kind != RELOCATION:
            seconds = (self.env.now - pending.since) / NS_PER_S
            waited = pending.cause is not None
            self.meters.restored(
                pending.kind, seconds, booted=move.boots, waited=waited
            )
        self.active.network.on_change([chain])
