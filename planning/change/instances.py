"""When to start and stop instances, around chain moves whose order is settled."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from planning.change.holdings import Pool
from planning.change.ledger import Counts, Ledger, by_node, exceeds, pool_counts
from planning.change.steps import Action, Step
from planning.change.untangle import Move
from planning.plan import Plan
from scenarios.files.error_list import counted


def instance_steps(
    ledger: Ledger, old: Plan, moves: Sequence[Move]
) -> Iterator[list[Step]]:
    """The steps to take before each move, and lastly those after them all.

    Where a node has room, all its starts come first and all its stops last.
    Elsewhere an instance starts when it is needed, and idle ones stop to make room.
    """
    ledger.reset({mover: mover.start for mover in ledger.held})
    fleet = _Fleet(ledger, old)
    needs = [_needs(ledger, move) for move in moves]
    steps = fleet.start_early([raised for raised, _ in needs])
    for raised, after in needs:
        yield steps + fleet.provide(raised)
        fleet.in_use |= after
        steps = []
    yield steps + fleet.settle()


def _needs(ledger: Ledger, move: Move) -> tuple[Counts, Counts]:
    """The instances that a move needs where it adds load, and all that it changes."""
    mover, held = move
    loads = {p: ledger.load(p) for p in (*ledger.held[mover].pools, *held.pools)}
    ledger.put(mover, held)
    after = {pool: ledger.needed(pool) for pool in loads}
    return {p: after[p] for p in held.pools if exceeds(ledger.load(p), loads[p])}, after


class _Fleet:
    """The instances that run. Those of a site that is gone went with it."""

    def __init__(self, ledger: Ledger, old: Plan) -> None:
        self.ledger, self.in_use = ledger, ledger.in_use()
        counts, sites = pool_counts(old).items(), ledger.today.node_by_id
        self.running = by_node({pool: n for pool, n in counts if pool.node in sites})

    def _count(self, pool: Pool) -> int:
        return self.running[pool.node].get(pool, 0)

    def _fits(self, node: str, grown: Counts) -> bool:
        return self.ledger.fits(node, self.running[node], grown)

    def _more(self, wanted: Counts) -> dict[str, dict[Pool, int]]:
        """By node, the wanted counts that are above those running."""
        return by_node({p: n for p, n in wanted.items() if n > self._count(p)})

    def start_early(self, needs: Sequence[Counts]) -> list[Step]:
        peak = dict(self.ledger.counts)
        for need in needs:
            peak |= {p: max(n, peak.get(p, 0)) for p, n in need.items()}
        roomy = [c for node, c in self._more(peak).items() if self._fits(node, c)]
        return [step for counts in roomy for step in self._set("start", counts)]

    def provide(self, wanted: Counts) -> list[Step]:
        steps = []
        for node, counts in self._more(wanted).items():
            # First stop what the new plan has no use for, and only then the rest.
            for kept in (self.ledger.counts, {}):
                if not self._fits(node, counts):
                    floors = {
                        p: max(self.in_use.get(p, 0), wanted.get(p, 0), kept.get(p, 0))
                        for p in self.running[node]
                    }
                    steps += self._stop_above(floors)
            steps += self._set("start", counts)
        return steps

    def settle(self) -> list[Step]:
        final = self.ledger.counts
        pools = [pool for on_node in self.running.values() for pool in on_node]
        steps = self._stop_above({pool: final.get(pool, 0) for pool in pools})
        for counts in self._more(final).values():
            steps += self._set("start", counts)
        return steps

    def _stop_above(self, floors: Counts) -> list[Step]:
        fewer = {pool: n for pool, n in floors.items() if n < self._count(pool)}
        return self._set("stop", fewer)

    def _set(self, action: Action, counts: Counts) -> list[Step]:
        changes: dict[tuple[str, str], list[int]] = defaultdict(lambda: [0, 0])
        for pool, count in counts.items():
            change = abs(count - self._count(pool))
            changes[pool.function, pool.node][pool.standby] = change
            self.running[pool.node][pool] = count
        return [_step(action, *where, *both) for where, both in changes.items()]


def _step(action: Action, name: str, node: str, count: int, standbys: int) -> Step:
    parts = [(count, "instance"), (standbys, "on-site standby")]
    words = " and ".join(counted(number, noun) for number, noun in parts if number)
    step = Step(
        action=action, sentence=f"{action.title()} {words} of {name} on {node}."
    )
    return replace(step, function=name, node=node, count=count, standbys=standbys)
