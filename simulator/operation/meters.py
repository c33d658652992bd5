"""What one replication measures, as running sums that do not grow with its length."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from planning.plan import Failure
from scenarios.model.scenario import CORES
from simulator.engine.clock import NS_PER_HOUR, NS_PER_MS, NS_PER_S
from simulator.engine.downtime import CAUSE_NAMES, ENDPOINT, diagnose
from simulator.engine.lifetimes import Lifetime
from simulator.engine.loads import LATENCY_TOLERANCE_MS
from simulator.engine.span import LiveChain
from simulator.operation.admission.reservations import Reservations
from simulator.operation.exposure import Exposure
from simulator.operation.latency import LatencyMeter
from simulator.operation.wiring import ActiveChain, DynamicNetwork

# What is in use at an instant.
USE = ("chains", "active_nodes", "cores", "reserved_mbps", "cost")
# What one replication measured, as JSON values; times are in seconds.
#   services      sums by service and name; a blocking cause is named `blocked:CAUSE`
#   episodes      of each failure's downtime over all chains: sum of squares, the most
#   risk          the `Risk` to downtime, and `blocking_risks` by `service_key`
#   latency       with queues, what `LatencyMeter.close` gives
#   restorations  sums by kind and name, and `longest_s`
#   violations    by resource: count, seconds, and the highest load
#   use           the mean of each of `USE`, and `samples` of it, a row for each
Measured = dict[str, Any]


@dataclass(slots=True)
class _Record:
    """One chain's record, in measured nanoseconds. Outages leave out its own ends."""

    since: int
    exposed_since: int | None = None
    downtime: list[int] = field(default_factory=lambda: [0] * len(CAUSE_NAMES))
    outage_ended: int = -1
    outage: int = 0
    longest: int = 0


class Meters:
    """Counts what happens between `opens` and `closes`."""

    def __init__(
        self,
        network: DynamicNetwork,
        reserved: Reservations,
        lives: Mapping[Failure, Lifetime],
        opens: int,
        closes: int,
    ) -> None:
        self.network, self.reserved = network, reserved
        self.env, self.opens, self.closes = network.env, opens, closes
        self.exposure = Exposure(lives, (closes - opens) / NS_PER_HOUR)
        self.latency = None
        if network.loads.queueing:
            self.latency = LatencyMeter(network, opens, closes)
        self.services: dict[str, Any] = defaultdict(Counter)
        self.restorations: dict[str, Any] = defaultdict(Counter)
        self.violations: dict[str, list[float]] = {}
        self.samples: list[list[float]] = []
        self.replaced_sites = 0  # Down, and no longer counted as active.
        self._records: dict[LiveChain, _Record] = {}
        self._episodes: dict[Failure, float] = defaultdict(float)
        self._squares = self._largest = 0.0
        self._used, self._used_at = [0.0] * len(USE), opens
        scenario = reserved.scenario
        self._arcs = np.frombuffer(reserved.total)[: reserved.arcs]
        self._cores = np.frombuffer(reserved.taken[CORES])
        self._arc_prices = np.repeat(
            [scenario.mbps_price(k) for k in scenario.links], 2
        )
        self._core_prices = np.array([scenario.core_price(n) for n in scenario.nodes])
        self._site_prices = [scenario.site_price(node) for node in scenario.nodes]

    @property
    def _now(self) -> int:
        return min(max(self.env.now, self.opens), self.closes)

    def arrival(self, service: str | None, outcome: ActiveChain | str) -> None:
        """Count the chain that was admitted, or the cause for which none was."""
        if self.env.now >= self.opens:
            blocked = isinstance(outcome, str)
            sums = self.services[service or ""]
            sums["arrivals"] += 1
            sums[f"blocked:{outcome}" if blocked else "accepted"] += 1
            self.exposure.arrival(
                service, None if isinstance(outcome, str) else outcome
            )

    def admit(self, chain: ActiveChain) -> None:
        self._records[chain] = _Record(self._now)
        self.exposure.enter(chain, self._now / NS_PER_S)
        if self.latency:
            self.latency.admit(chain)

    def moved(self, chain: ActiveChain) -> None:
        self.exposure.leave(chain, self._now / NS_PER_S)
        self.exposure.enter(chain, self._now / NS_PER_S)
        self.traffic_changed(chain)

    def traffic_changed(self, chain: LiveChain | None = None) -> None:
        if self.latency:
            self.latency.changed(chain)

    def failure(self, failure: Failure, starts: bool) -> None:
        self.traffic_changed()
        if starts:
            self._end_episode(failure)
            self.exposure.outage_starts(failure)
        else:
            self.exposure.outage_ends(failure)

    def expose(self, chain: ActiveChain, exposed: bool) -> None:
        """Note whether a protected chain has a broken side, and so no backup."""
        record = self._records[chain]
        if record.exposed_since is not None:
            sums = self.services[chain.spec.service or ""]
            sums["exposed_s"] += (self._now - record.exposed_since) / NS_PER_S
        record.exposed_since = self._now if exposed else None

    def outage(self, chain: LiveChain, start: int, end: int) -> None:
        start, end = max(start, self.opens), min(end, self.closes)
        if end <= start:
            return
        record = self._records[chain]
        cause, culprits = diagnose(chain)
        record.downtime[cause] += end - start
        for failure in culprits:
            self._episodes[failure] += (end - start) / NS_PER_S / len(culprits)
        if cause != ENDPOINT:
            record.outage = end - start + record.outage * (start == record.outage_ended)
            record.outage_ended = end
            record.longest = max(record.longest, record.outage)

    def _end_episode(self, failure: Failure) -> None:
        """One failure's downtime is one event, however many chains it hit."""
        seconds = self._episodes.pop(failure, 0.0)
        self._squares += seconds**2
        self._largest = max(self._largest, seconds)

    def release(self, chain: ActiveChain) -> None:
        chain.book(self.env.now)
        self.expose(chain, False)
        self.exposure.leave(chain, self._now / NS_PER_S)
        if self.latency:
            self.latency.release(chain)
        record, spec = self._records.pop(chain), chain.spec
        if not (lasted := self._now - record.since):
            return
        sums = self.services[spec.service or ""]
        sums["service_s"] += lasted / NS_PER_S
        sums["protected_s"] += lasted / NS_PER_S * (chain.scheme != "unprotected")
        sums["with_targets"] += bool(
            spec.min_availability or spec.max_outage_ms is not None
        )
        if not any(record.downtime):
            return
        for name, ns in zip(CAUSE_NAMES, record.downtime, strict=True):
            sums[f"{name}_s"] += ns / NS_PER_S
        if least := spec.min_availability:
            allowed = (1 - least) * (lasted - record.downtime[ENDPOINT])
            sums["missed_availability"] += sum(record.downtime[:ENDPOINT]) > allowed
        if (most_ms := spec.max_outage_ms) is not None:
            longest_ms = record.longest / NS_PER_MS
            sums["missed_outage"] += longest_ms > most_ms + LATENCY_TOLERANCE_MS

    def restored(self, kind: str, seconds: float, **flags: bool) -> None:
        if self.env.now >= self.opens:
            sums = self.restorations[kind]
            sums.update({"restorations": 1, "seconds": seconds, **flags})
            sums["longest_s"] = max(sums["longest_s"], seconds)

    def repaired_first(self, kind: str) -> None:
        self.restorations[kind]["repaired_first"] += self.env.now >= self.opens

    def _in_use(self) -> list[float]:
        running, cost = self.reserved.running, 0.0
        if self.reserved.scenario.costs:
            cost = sum(map(self._site_prices.__getitem__, running))
            cost += self._arcs @ self._arc_prices + self._cores @ self._core_prices
        cores, mbps = sum(self._cores.data), sum(self._arcs.data)
        return [
            len(self._records),
            len(running) - self.replaced_sites,
            cores,
            mbps,
            float(cost),
        ]

    def before_change(self) -> None:
        """Call this before the reservations or the chains in service change."""
        if lasted := self._now - self._used_at:
            pairs = zip(self._used, self._in_use(), strict=True)
            self._used = [total + lasted * value for total, value in pairs]
            self._used_at += lasted

    def sample(self) -> None:
        self.samples.append(self._in_use())
        self._take_violations()

    def _take_violations(self, final: bool = False) -> None:
        loads, resources = self.network.loads, self.network.wiring.resources
        loads.settle()
        for each in loads.overloads:
            if each.end is None and not final:
                continue
            end = self.closes if each.end is None else each.end
            if (lasted := end - max(each.start, self.opens)) > 0:
                name = resources[each.resource].name
                record = self.violations.setdefault(name, [0, 0.0, 0.0])
                record[:] = (
                    record[0] + 1,
                    record[1] + lasted / NS_PER_S,
                    max(record[2], each.peak),
                )
        loads.overloads = list(loads.open.values())

    def close(self) -> Measured:
        self.before_change()
        self._take_violations(final=True)
        for chain in list(self._records):
            assert isinstance(chain, ActiveChain)
            self.release(chain)
        for failure in list(self._episodes):
            self._end_episode(failure)
        return {
            "services": {name: dict(sums) for name, sums in self.services.items()},
            "episodes": [self._squares, self._largest],
            "risk": self.exposure.downtime(),
            "blocking_risks": self.exposure.blocking(self.reserved.scenario.arrivals),
            "latency": self.latency and self.latency.close(),
            "restorations": {k: dict(sums) for k, sums in self.restorations.items()},
            "violations": self.violations,
            "use": [total / (self.closes - self.opens) for total in self._used],
            "samples": np.array(self.samples),
        }
