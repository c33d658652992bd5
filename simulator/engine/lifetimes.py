"""Each element's failure rate and repair time, and random draws of both."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from random import Random
from statistics import NormalDist

from planning.plan import Failure
from scenarios.model.operations import Law
from scenarios.model.scenario import Scenario
from simulator.engine.clock import HOURS_PER_YEAR


@dataclass(frozen=True, kw_only=True)
class Lifetime:
    """How one element alternates between working and being repaired."""

    failures_per_year: float
    repair_hours: float
    uptime: Law
    repair: Law

    @property
    def uptime_hours(self) -> float:
        rate = self.failures_per_year
        return HOURS_PER_YEAR / rate if rate else math.inf

    @property
    def unavailability(self) -> float:
        """The long-run share of time down, which holds for any laws."""
        return self.repair_hours / (self.uptime_hours + self.repair_hours)

    @property
    def cycles_per_year(self) -> float:
        """Failures per year on the calendar, repairs included."""
        return HOURS_PER_YEAR / (self.uptime_hours + self.repair_hours)

    @property
    def clump_hours(self) -> float:
        """The downtime that comes in one piece: a long repair, or a burst of failures.

        The variance of an element's downtime over its mean is the mean repair times
        the sum of both laws' squared coefficients of variation. That sum is 2 for
        exponential laws, whose clump is taken to be one mean repair.
        """
        spread = _variation(self.uptime) + _variation(self.repair)
        return self.repair_hours * max(1.0, spread / 2)

    def repaired_within(self, hours: float) -> float:
        """The odds that a repair takes less than this."""
        shape, ratio = self.repair.shape or 1.0, hours / self.repair_hours
        if not ratio:
            return 0.0
        if self.repair.distribution == "lognormal":
            return NormalDist(-(shape**2) / 2, shape).cdf(math.log(ratio))
        return -math.expm1(-((ratio * math.gamma(1 + 1 / shape)) ** shape))


def _variation(law: Law) -> float:
    """A law's variance over the square of its mean."""
    shape = law.shape or 1.0
    if law.distribution == "lognormal":
        return math.expm1(shape**2)
    return math.gamma(1 + 2 / shape) / math.gamma(1 + 1 / shape) ** 2 - 1


def lifetimes(scenario: Scenario, failures: Iterable[Failure]) -> list[Lifetime]:
    """The figures for each failure: its kind's, a link's by length, or its own."""
    reliability = scenario.reliability
    own = {(entry.kind, entry.element): entry for entry in reliability.elements}
    found = []
    for failure in failures:
        kind = getattr(reliability, failure.kind)
        values = {name: getattr(kind, name) for name in Lifetime.__annotations__}
        if failure.kind == "link":
            km = scenario.link_by_id[failure.element].fibre_km
            values["failures_per_year"] += kind.failures_per_1000km_year * km / 1000
        if failure in own:
            given = {name: getattr(own[failure], name) for name in values}
            values |= {name: v for name, v in given.items() if v is not None}
        found.append(Lifetime(**values))
    return found


def draw(law: Law, mean: float, rng: Random) -> float:
    """A duration of the given mean."""
    shape = law.shape or 1.0
    if law.distribution == "lognormal":
        return rng.lognormvariate(math.log(mean) - shape**2 / 2, shape)
    return rng.weibullvariate(mean / math.gamma(1 + 1 / shape), shape)


def draw_remaining(law: Law, mean: float, rng: Random) -> float:
    """What is left of the duration that is under way at a random moment.

    Such a moment falls in a duration with odds in proportion to its length, and
    anywhere within it. Starting from this keeps short runs free of bias.
    """
    shape = law.shape or 1.0
    if law.distribution == "lognormal":
        whole = rng.lognormvariate(math.log(mean) + shape**2 / 2, shape)
    else:
        scale = mean / math.gamma(1 + 1 / shape)
        whole = scale * rng.gammavariate(1 + 1 / shape, 1) ** (1 / shape)
    return whole * rng.random()
