"""When to start and stop instances, around chain moves whose order is settled."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from planning.change.holdings import Pool
from planning.change.ledger import Ledger, exceeds, pool_counts
from planning.change.steps import Step
from planning.change.untangle import Move
from planning.plan import Plan
from scenarios.files.error_list import counted


class _Needs(NamedTuple):
    """The instances that a move needs where it adds load, and all that it changes."""

    raised: dict[Pool, int]
    after: dict[Pool, int]


def instance_steps(
    ledger: Ledger, old: Plan, moves: Sequence[Move]
) -> Iterator[list[Step]]:
    """The steps to take before each move, and lastly those after them all.

    Where a node has the cores, all its starts come first and all its stops last.
    Elsewhere an instance starts when it is needed, and idle ones stop to make room.
    """
    ledger.reset({mover: mover.start for mover in ledger.held})
    fleet = _Fleet(ledger, old)
    needs = [_needs(ledger, move) for move in moves]
    steps = fleet.start_early(needs)
    for need in needs:
        yield steps + fleet.provide(need.raised)
        fleet.in_use |= need.after
        steps = []
    yield steps + fleet.settle()


def _needs(ledger: Ledger, move: Move) -> _Needs:
    mover, held = move
    loads = {p: ledger.load(p) for p in (*ledger.held[mover].pools, *held.pools)}
    ledger.put(mover, held)
    after = {pool: ledger.needed(pool) for pool in loads}
    raised = {p: after[p] for p in held.pools if exceeds(ledger.load(p), loads[p])}
    return _Needs(raised, after)


class _Fleet:
    """The instances that run. Those of a site that is gone went with it."""

    def __init__(self, ledger: Ledger, old: Plan) -> None:
        self.ledger = ledger
        self.running: dict[str, dict[Pool, int]] = defaultdict(dict)
        for pool, count in pool_counts(old).items():
            if pool.node in ledger.today.node_by_id:
                self.running[pool.node][pool] = count
        pools = (pool for on_node in ledger.pools_on.values() for pool in on_node)
        self.in_use = {pool: ledger.needed(pool) for pool in pools}

    def _count(self, pool: Pool) -> int:
        return self.running[pool.node].get(pool, 0)

    def _fits(self, node: str, changes: Mapping[Pool, int]) -> bool:
        counts = {**self.running[node], **changes}
        cores = sum(self.ledger.cores(p) * n for p, n in counts.items())
        return cores <= self.ledger.core_limit[node]

    def _more(self, wanted: Mapping[Pool, int]) -> dict[str, dict[Pool, int]]:
        """By node, the wanted counts that are above those running."""
        by_node: dict[str, dict[Pool, int]] = defaultdict(dict)
        for pool, count in wanted.items():
            if count > self._count(pool):
                by_node[pool.node][pool] = count
        return by_node

    def start_early(self, needs: Sequence[_Needs]) -> list[Step]:
        peak = dict(self.ledger.counts)
        for need in needs:
            peak |= {p: max(n, peak.get(p, 0)) for p, n in need.raised.items()}
        roomy = [c for node, c in self._more(peak).items() if self._fits(node, c)]
        return [step for counts in roomy for step in self._set("start", counts)]

    def provide(self, wanted: Mapping[Pool, int]) -> list[Step]:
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

    def _stop_above(self, floors: Mapping[Pool, int]) -> list[Step]:
        return self._set(
            "stop", {p: n for p, n in floors.items() if n < self._count(p)}
        )

    def _set(
        self, action: Literal["start", "stop"], counts: Mapping[Pool, int]
    ) -> list[Step]:
        changes: dict[tuple[str, str], list[int]] = defaultdict(lambda: [0, 0])
        for pool, count in counts.items():
            changes[pool.function, pool.node][pool.standby] = abs(
                count - self._count(pool)
            )
            self.running[pool.node][pool] = count
        return [
            Step(
                action=action,
                sentence=f"{action.title()} {instances_in_words(name, node, *both)}.",
                function=name,
                node=node,
                count=both[0],
                standbys=both[1],
            )
            for (name, node), both in changes.items()
        ]


def instances_in_words(function: str, node: str, count: int, standbys: int) -> str:
    parts = [(count, "instance"), (standbys, "on-site standby")]
    words = " and ".join(counted(number, noun) for number, noun in parts if number)
    return f"{words} of {function} on {node}"
