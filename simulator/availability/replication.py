"""One stretch of operation: each element fails and is repaired by its own stream."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from random import Random
from typing import Any

import numpy as np

from planning.plan import Failure, Plan
from simulator.engine.clock import NS_PER_HOUR, NS_PER_S
from simulator.engine.downtime import CAUSE_NAMES, ENDPOINT, diagnose
from simulator.engine.failures import single_failures
from simulator.engine.lifetimes import Lifetime, draw, draw_remaining, lifetimes
from simulator.engine.network import Network
from simulator.engine.span import LiveChain, Steps
from simulator.engine.wiring import Wiring

# What one replication measured, in seconds.
#   downtime  a row for each chain, a column for each cause
#   outages   a row for each chain: their count, the sum of their squares, the longest
#   inner     the same, of the outages while both end points are up
#   blame     rows of chain, element, downtime
#   failures  how often each element failed
Measured = dict[str, Any]
# Unmeasured time for the spans to react to whatever is down at the start.
WARM_UP_NS = NS_PER_HOUR


class Tally:
    """One chain's outages, in seconds. Stretches that touch make one outage."""

    __slots__ = ("_ended", "_length", "count", "longest", "squares")

    def __init__(self) -> None:
        self.count, self._ended = 0, -1
        self.squares = self.longest = self._length = 0.0

    def add(self, start: int, end: int, seconds: float) -> None:
        if start != self._ended:
            self.count += 1
            self._length = 0.0
        self.squares += seconds * (seconds + 2 * self._length)
        self._length += seconds
        if self._length > self.longest:
            self.longest = self._length
        self._ended = end


class Ledger:
    """Adds up the downtime between two instants, by chain, cause and element."""

    def __init__(self, chains: int, opens: int, closes: int) -> None:
        self.opens, self.closes = opens, closes
        self.downtime = [[0] * len(CAUSE_NAMES) for _ in range(chains)]
        self.outages, self.inner = ([Tally() for _ in range(chains)] for _ in "ab")
        self.blame: dict[tuple[int, Failure], float] = defaultdict(float)

    def note(self, chain: LiveChain, start: int, end: int) -> None:
        if start < self.opens or end > self.closes:
            start, end = max(start, self.opens), min(end, self.closes)
            if end <= start:
                return
        index, seconds = chain.index, (end - start) / NS_PER_S
        cause, culprits = diagnose(chain)
        self.downtime[index][cause] += end - start
        for failure in culprits:
            self.blame[index, failure] += seconds / len(culprits)
        self.outages[index].add(start, end, seconds)
        if cause != ENDPOINT:
            self.inner[index].add(start, end, seconds)


class Operation:
    """Runs replications of `length_ns`, each from a random moment of steady service.

    An element's stream is seeded by the run, the replication and its own name. So
    every mode and scheme meets the same failures, and adding an element moves none.
    """

    def __init__(self, plan: Plan, seed: int, length_ns: int) -> None:
        self.plan, self.seed, self.length_ns = plan, seed, length_ns
        self.elements = single_failures(plan)
        self.lifetimes = lifetimes(plan.scenario, self.elements)
        self._numbers = {failure: n for n, failure in enumerate(self.elements)}
        self._networks: dict[str, Network] = {}

    def __reduce__(self) -> tuple:
        return Operation, (self.plan, self.seed, self.length_ns)

    @cached_property
    def wiring(self) -> Wiring:
        return Wiring(self.plan)

    def network(self, mode: str) -> Network:
        if mode not in self._networks:
            self._networks[mode] = Network(self.wiring, mode, measuring=False)
        return self._networks[mode]

    def __call__(self, task: tuple[str, int]) -> Measured:
        mode, number = task
        network = self.network(mode)
        ledger = Ledger(len(network.chains), WARM_UP_NS, WARM_UP_NS + self.length_ns)
        network.on_outage = ledger.note
        lives = zip(self.elements, self.lifetimes, strict=True)
        counts = fail_at_random(
            network, lives, f"{self.seed}:{number}", ledger.opens, ledger.closes
        )
        network.env.run()
        network.restore(network.chains)
        blame = [(c, self._numbers[f], s) for (c, f), s in ledger.blame.items()]
        return {
            "downtime": _array(ledger.downtime, len(CAUSE_NAMES)) / NS_PER_S,
            "outages": _tallies(ledger.outages),
            "inner": _tallies(ledger.inner),
            "blame": _array(blame, 3),
            "failures": np.array(counts),
        }


def fail_at_random(
    network: Network,
    lives: Iterable[tuple[Failure, Lifetime]],
    stream: str,
    opens: int,
    closes: int,
) -> list[int]:
    """Start each element failing and being repaired; a crew is always free.

    As the clock runs, the list counts each one's failures from `opens` to `closes`.
    """
    env, counts = network.env, list[int]()

    def live(index: int, failure: Failure, life: Lifetime) -> Steps:
        rng = Random(f"{stream}:{failure.kind}:{failure.element}")
        up_hours, down_hours = _first_cycle(life, rng)
        while up_hours * NS_PER_HOUR < closes - env.now:
            yield env.timeout(round(up_hours * NS_PER_HOUR))
            network.fail(failure)
            counts[index] += env.now >= opens
            left_ns = closes - env.now
            yield env.timeout(round(min(down_hours * NS_PER_HOUR, left_ns + NS_PER_S)))
            network.repair([failure])
            up_hours = draw(life.uptime, life.uptime_hours, rng)
            down_hours = draw(life.repair, life.repair_hours, rng)

    for index, (failure, life) in enumerate(lives):
        counts.append(0)
        if life.failures_per_year:
            env.process(live(index, failure, life))
    return counts


def _first_cycle(life: Lifetime, rng: Random) -> tuple[float, float]:
    """The hours to the first failure and of its repair, seen from a random moment."""
    if rng.random() < life.unavailability:
        return 0.0, draw_remaining(life.repair, life.repair_hours, rng)
    up_hours = draw_remaining(life.uptime, life.uptime_hours, rng)
    return up_hours, draw(life.repair, life.repair_hours, rng)


def _tallies(tallies: Sequence[Tally]) -> np.ndarray:
    return _array([(each.count, each.squares, each.longest) for each in tallies], 3)


def _array(rows: Sequence[Sequence[float]], width: int) -> np.ndarray:
    return np.array(rows, dtype=float).reshape(-1, width)
