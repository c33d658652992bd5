"""What single failures did to blocking, and what those that never struck could do.

A run sees few failures, so its intervals have to allow for one that it missed. How
much harm that would be follows from the chains that depend on each element.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from math import fsum
from typing import NamedTuple

import numpy as np

from planning.plan import Failure
from scenarios.model.arrivals import Arrivals
from simulator.engine.clock import NS_PER_MS, NS_PER_S, S_PER_YEAR
from simulator.engine.lifetimes import Lifetime
from simulator.operation.wiring import ActiveChain

ALL_SERVICES = "all"


def service_key(service: str | None) -> str:
    return f"service:{service or ''}"


class Risk(NamedTuple):
    """The harm that failures can do to a total: seconds down, or arrivals blocked.

    `largest` is what one outage does if it takes all that depends on its element, by
    either side. `expected` is the most that all outages do in the mean. The rest are
    sums over those that struck, each of which saw `a` arrivals and `b` of them blocked.
    """

    largest: float = 0
    expected: float = 0
    bb: float = 0
    ab: float = 0
    aa: float = 0

    def joined(self, other: "Risk") -> "Risk":
        sums = (one + two for one, two in zip(self[1:], other[1:], strict=True))
        return Risk(max(self.largest, other.largest), *sums)

    @property
    def unseen(self) -> float:
        """The outage to allow for. More than the mean of them all is never needed."""
        return min(self.largest, self.expected)

    def burst_variance(self, share: float) -> float:
        """The sum of (b - share a)^2: each outage's excess blocking is one event."""
        return max(0.0, self.bb - 2 * share * self.ab + share**2 * self.aa)


class _Dependence(NamedTuple):
    """The elements that a chain uses, and a bound on its unavailability there."""

    elements: list[int]
    most_down: float
    since_s: float


def _longest_switch_s(chain: ActiveChain) -> float:
    """Every timer, wake and latency in turn, for each span."""
    network = chain.network
    timers_ns = (
        max(network.detection_ns.values()) + network.hold_off_ns + network.switch_ns
    )
    routes = [route for span in chain.wired for route in span[2:] if route]
    travel_ns = sum(r.wake_ns + 2 * NS_PER_MS * r.latency_ms for r in routes)
    return (len(chain.wired) * timers_ns + travel_ns) / NS_PER_S


class Exposure:
    """One replication's risks. It is `hours` long, and so is any outage at most."""

    def __init__(self, lives: Mapping[Failure, Lifetime], hours: float) -> None:
        self._numbers = {failure: number for number, failure in enumerate(lives)}
        self._unavailability = [x.unavailability for x in lives.values()]
        clumps = [x.clump_hours if x.failures_per_year else 0 for x in lives.values()]
        self._outage_hours = np.minimum(clumps, hours)
        self._per_s = [x.cycles_per_year / S_PER_YEAR for x in lives.values()]
        # By element: the chains that depend on it, now and at most. A chain uses
        # few elements, so lists are quicker than arrays.
        self._chains, self._most = [0] * len(lives), [0] * len(lives)
        self._expected_s = 0.0
        self._accepted: dict[str, list[int]] = defaultdict(lambda: [0] * len(lives))
        self._present: dict[ActiveChain, _Dependence] = {}
        self._arrivals: Counter[str] = Counter()
        self._blocked: Counter[str] = Counter()
        self._outages: dict[Failure, tuple[Counter[str], Counter[str]]] = {}
        self._bursts: dict[str, Risk] = defaultdict(Risk)

    def enter(self, chain: ActiveChain, now_s: float) -> None:
        """A chain is down if an element cuts it, two others are down, or it switches.

        So its unavailability is at most the sum of U over the first, the square of that
        over the others, and their failures a second times its longest switchover.
        """
        cutting: set[Failure] = set()
        others: set[Failure] = set()
        for _, _, primary, backup in chain.wired:
            if backup:
                cutting |= primary.broken_by & backup.broken_by
                others |= primary.broken_by ^ backup.broken_by
            else:
                cutting |= primary.broken_by
        number, down = self._numbers.__getitem__, self._unavailability.__getitem__
        elements = list(map(number, cutting))
        most_down = fsum(map(down, elements))
        if spared := list(map(number, others - cutting)):
            per_s = fsum(map(self._per_s.__getitem__, spared))
            most_down += fsum(map(down, spared)) ** 2 + per_s * _longest_switch_s(chain)
            elements += spared
        self._present[chain] = _Dependence(elements, most_down, now_s)
        chains, most = self._chains, self._most
        for element in elements:
            chains[element] += 1
            if chains[element] > most[element]:
                most[element] += 1

    def leave(self, chain: ActiveChain, now_s: float) -> None:
        elements, most_down, since_s = self._present.pop(chain)
        for element in elements:
            self._chains[element] -= 1
        self._expected_s += most_down * (now_s - since_s)

    def arrival(self, service: str | None, accepted: ActiveChain | None) -> None:
        for key in (ALL_SERVICES, service_key(service)):
            self._arrivals[key] += 1
            if accepted is None:
                self._blocked[key] += 1
                continue
            counts = self._accepted[key]
            for element in self._present[accepted].elements:
                counts[element] += 1

    def outage_starts(self, failure: Failure) -> None:
        self._outages[failure] = self._arrivals.copy(), self._blocked.copy()

    def outage_ends(self, failure: Failure) -> None:
        arrivals, blocked = self._outages.pop(failure)
        for key, count in self._arrivals.items():
            if a := count - arrivals[key]:
                b = self._blocked[key] - blocked[key]
                burst = Risk(bb=b * b, ab=a * b, aa=a * a)
                self._bursts[key] = self._bursts[key].joined(burst)

    def downtime(self) -> Risk:
        """In seconds, once every chain has left."""
        largest = 3600 * (self._outage_hours * self._most).max(initial=0)
        return Risk(float(largest), self._expected_s)

    def blocking(self, arrivals: Arrivals | None) -> dict[str, Risk]:
        """In arrivals, for each service and for all. It ends the open outages."""
        for failure in list(self._outages):
            self.outage_ends(failure)
        if not (arrivals and self._arrivals):
            return {}
        lengths, which = np.unique(self._outage_hours, return_inverse=True)
        during = np.array([arrivals.most_within(hours) for hours in lengths])[which]
        shares = np.minimum(1, during / self._arrivals[ALL_SERVICES])
        return {
            key: self._bursts[key]._replace(
                largest=float((shares * self._accepted[key]).max()),
                expected=float(np.dot(self._accepted[key], self._unavailability)),
            )
            for key in self._arrivals
        }
