"""One run's replications added up, with the intervals, as rows of the tables."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from simulator.availability.confidence import VARIANCE_MARGIN, downtime_interval
from simulator.availability.result import CONFIDENCE
from simulator.engine.clock import NS_PER_HOUR, NS_PER_S
from simulator.engine.downtime import CAUSE_NAMES
from simulator.engine.lifetimes import lifetimes
from simulator.operation.meters import USE, Measured
from simulator.operation.replication import Replicator
from simulator.operation.wiring import possible_failures

Row = dict[str, Any]
_TARGETS = ("with_targets", "missed_availability", "missed_outage")


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _spread(parts: Sequence[float], wholes: Sequence[float]) -> float:
    """The variance of the parts' sum about a fixed ratio, between replications."""
    count, ratio = len(parts), sum(parts) / sum(wholes)
    squares = sum((p - ratio * w) ** 2 for p, w in zip(parts, wholes, strict=True))
    return squares * count / (count - 1) if count > 1 else 0.0


def share_interval(parts: Sequence[int], wholes: Sequence[int]) -> tuple[float, float]:
    """Korn and Graubard's interval for a share that is counted in replications.

    Blocking comes in bursts, so arrivals are no independent trials. This is the exact
    binomial interval on as many trials as the spread between replications is worth,
    which still says something when no arrival was blocked.
    """
    from scipy.special import betaincinv, ndtri, stdtrit

    if not (trials := float(sum(wholes))):
        return math.nan, math.nan
    share, tail = sum(parts) / trials, (1 - CONFIDENCE) / 2
    if variance := _spread(parts, wholes) / trials**2:
        widening = stdtrit(len(parts) - 1, tail) / ndtri(tail)
        trials = min(trials, share * (1 - share) / variance / widening**2)
    good, bad = share * trials, (1 - share) * trials
    return (
        float(betaincinv(good, bad + 1, tail)) if good else 0.0,
        float(betaincinv(good + 1, bad, 1 - tail)) if bad else 1.0,
    )


def _downtime_s(sums: Counter) -> float:
    return sum(sums[f"{cause}_s"] for cause in CAUSE_NAMES)


def _added(counters: Sequence[Counter]) -> Counter:
    total: Counter = Counter()
    for each in counters:
        total.update(each)
    return total


def _served(replications: Sequence[Counter]) -> Row:
    """The columns that a service and the whole have in common."""
    sums = _added(replications)
    low, high = share_interval(
        [each["accepted"] for each in replications],
        [each["arrivals"] for each in replications],
    )
    return {
        **{name: sums[name] for name in ("arrivals", "accepted", *_TARGETS)},
        "acceptance": _ratio(sums["accepted"], sums["arrivals"]),
        "acceptance_low": low,
        "acceptance_high": high,
        "chain_hours": sums["service_s"] / 3600,
        "downtime_s": _downtime_s(sums),
        "availability": 1 - _ratio(_downtime_s(sums), sums["service_s"]),
    }


class Totals:
    """The replications of one policy and mode, with or without restoration."""

    def __init__(self, setup: Replicator) -> None:
        self.setup, self.scenario = setup, setup.plan.scenario
        self.services: list[dict[str, Counter]] = []
        self.restorations: dict[str, Counter] = defaultdict(Counter)
        self.violations: dict[str, list[float]] = defaultdict(lambda: [0, 0.0, 0.0])
        self.use = np.zeros(len(USE))
        self.samples = np.zeros((len(setup.sample_times()), len(USE)))
        self.squares = self.largest = 0.0
        self.failures = 0

    def add(self, measured: Measured) -> None:
        self.services.append({k: Counter(v) for k, v in measured["services"].items()})
        for kind, own in measured["restorations"].items():
            sums = self.restorations[kind]
            longest_s = max(sums["longest_s"], own.get("longest_s", 0))
            sums.update(own)
            sums["longest_s"] = longest_s
        for name, (count, seconds, peak) in measured["violations"].items():
            old = self.violations[name]
            old[:] = old[0] + count, old[1] + seconds, max(old[2], peak)
        self.use += measured["use"]
        self.samples += measured["samples"]
        self.squares += measured["episodes"][0]
        self.largest = max(self.largest, measured["episodes"][1])
        self.failures += measured["failures"]

    def _in_use(self, sums: np.ndarray) -> Row:
        means = dict(zip(USE, sums / max(1, len(self.services)), strict=True))
        return means | ({} if self.scenario.costs else {"cost": math.nan})

    def summary(self) -> Iterator[Row]:
        wholes = [_added(list(each.values())) for each in self.services]
        sums, moves = _added(wholes), _added(list(self.restorations.values()))
        longest = [
            k["longest_s"] for k in self.restorations.values() if k["restorations"]
        ]
        use = self._in_use(self.use if wholes else self.use * math.nan)
        low, high = self._availability_interval(wholes, use["chains"])
        yield {
            **_served(wholes),
            "status": self.setup.plan.status or "",
            "restorations": moves["restorations"],
            "availability_low": low,
            "availability_high": high,
            **{f"{cause}_s": sums[f"{cause}_s"] for cause in CAUSE_NAMES},
            "without_backup_s": sums["exposed_s"],
            "without_backup_share": _ratio(sums["exposed_s"], sums["protected_s"]),
            "restoration_mean_s": _ratio(moves["seconds"], moves["restorations"]),
            "restoration_longest_s": max(longest, default=math.nan),
            **{f"mean_{name}": value for name, value in use.items()},
            "violations": sum(each[0] for each in self.violations.values()),
            "violation_s": sum(each[1] for each in self.violations.values()),
            "failures": self.failures,
        }

    def _availability_interval(
        self, wholes: Sequence[Counter], chains: float
    ) -> tuple[float, float]:
        """As for years of failures, with all that one failure does as one outage.

        The outage that may have been missed is the longest repair, suffered by as many
        chains as end at the mean node.
        """
        downs, ups = list(map(_downtime_s, wholes)), [w["service_s"] for w in wholes]
        if not sum(ups):
            return math.nan, math.nan
        scenario = self.scenario
        lives = lifetimes(scenario, possible_failures(scenario))
        hours = max((x.clump_hours for x in lives if x.failures_per_year), default=0)
        hit = max(min(1.0, chains), 2 * chains / len(scenario.nodes))
        unseen = hit * min(3600 * hours, self.setup.length_ns / NS_PER_S)
        variance = VARIANCE_MARGIN * max(self.squares, _spread(downs, ups))
        given = np.array([[sum(downs)], [variance], [max(unseen, self.largest)]])
        least, most = downtime_interval(given[0], given[1], given[2], CONFIDENCE)
        return max(0.0, 1 - most[0] / sum(ups)), 1 - least[0] / sum(ups)

    def _by_service(self) -> Iterator[tuple[str, list[Counter]]]:
        for name in sorted({name for each in self.services for name in each}):
            yield name, [each.get(name, Counter()) for each in self.services]

    def service_rows(self) -> Iterator[Row]:
        return ({"service": name, **_served(own)} for name, own in self._by_service())

    def blocking_rows(self) -> Iterator[Row]:
        for name, own in self._by_service():
            sums = _added(own)
            for key in sorted(key for key in sums if key.startswith("blocked:")):
                cause, share = key.partition(":")[2], sums[key] / sums["arrivals"]
                yield {
                    "service": name,
                    "cause": cause,
                    "blocked": sums[key],
                    "share": share,
                }

    def restoration_rows(self) -> Iterator[Row]:
        counts = ("restorations", "booted", "waited", "repaired_first")
        for kind, sums in sorted(self.restorations.items(), reverse=True):
            yield {
                "kind": kind,
                **{name: sums[name] for name in counts},
                "mean_s": _ratio(sums["seconds"], sums["restorations"]),
                "longest_s": sums["longest_s"] if sums["restorations"] else math.nan,
            }

    def use_rows(self) -> Iterator[Row]:
        times = self.setup.sample_times() if self.services else []
        for time, sums in zip(times, self.samples, strict=False):
            hour = round((time - self.setup.warm_up_ns) / NS_PER_HOUR, 9)
            yield {"hour": hour, **self._in_use(sums)}

    def violation_rows(self) -> Iterator[Row]:
        for name, (count, seconds, peak) in sorted(self.violations.items()):
            yield {
                "resource": name,
                "violations": count,
                "duration_s": seconds,
                "peak_load": round(peak, 6),
            }
