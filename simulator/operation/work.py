"""How long a run will take, known roughly before it starts."""

from collections.abc import Iterable
from typing import NamedTuple

from planning.plan import Plan
from scenarios.errors import InputError
from scenarios.model.scenario import Scenario
from scenarios.model.settings import Mode
from simulator.engine.clock import HOURS_PER_YEAR
from simulator.engine.failures import modes_of
from simulator.engine.lifetimes import lifetimes
from simulator.operation.wiring import possible_failures
from simulator.parallel.workers import processes

# Seconds of one core, to a factor of about four on networks of 4 to 50 nodes. A
# failure costs more for each chain in service, and ten times that with restoration.
ARRIVAL_S, FAILURE_S, FAILURE_S_PER_CHAIN, RESTORING_FACTOR = 1e-3, 1e-4, 2e-5, 10
# Longer than this is taken for a slip in the hours, unless a cluster is named.
MOST_DAYS = 7
_UNITS = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}


class Timing(NamedTuple):
    """`hours` are measured in all, over `replications` that each warm up first."""

    hours: float
    replications: int
    warm_up_hours: float


class Work(NamedTuple):
    """The events of all the runs, and the time that they take on `cores`."""

    arrivals: float
    failures: float
    seconds: float
    cores: int

    def __str__(self) -> str:
        unit = next((u for u in _UNITS if self.seconds >= 2 * _UNITS[u]), "seconds")
        arrivals = f"{_rough(self.arrivals)} arrivals and " if self.arrivals else ""
        cores = "one core" if self.cores == 1 else f"{self.cores} cores"
        return (
            f"{arrivals}{_rough(self.failures)} failures, roughly "
            f"{_rough(self.seconds / _UNITS[unit])} {unit} on {cores}"
        )


def _rough(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.0f}"


def events_in(scenario: Scenario, timing: Timing) -> tuple[float, float]:
    """The mean arrivals and failures of one run, with its warm-ups."""
    hours = timing.hours + timing.replications * timing.warm_up_hours
    lives = lifetimes(scenario, possible_failures(scenario))
    failures = hours / HOURS_PER_YEAR * sum(life.cycles_per_year for life in lives)
    if (arrivals := scenario.arrivals) is None:
        return 0, failures
    at_each_start = arrivals.erlangs + len(arrivals.visits)
    return hours * arrivals.per_hour + timing.replications * at_each_start, failures


def restoration_settings(scenario: Scenario, compare: bool) -> tuple[bool, ...]:
    """Whether each run of a policy and mode restores."""
    restores = scenario.restoration is not None
    return (True, False) if restores and compare else (restores,)


def checked_work(
    plans: Iterable[Plan],
    timing: Timing,
    policies: int,
    *,
    mode: Mode | None,
    compare: bool,
    jobs: int,
    scheduler: str | None,
) -> Work:
    """The work of operating these plans, which need no chains yet; or a refusal."""
    all_arrivals = all_failures = seconds = 0.0
    for plan in plans:
        scenario, runs = plan.scenario, policies * len(modes_of(plan, mode))
        arrivals, failures = (runs * count for count in events_in(scenario, timing))
        visiting = scenario.arrivals.erlangs if scenario.arrivals else 0
        chains_s = FAILURE_S_PER_CHAIN * (len(scenario.chains) + visiting)
        for restoring in restoration_settings(scenario, compare):
            failure_s = FAILURE_S + chains_s * (RESTORING_FACTOR if restoring else 1)
            seconds += arrivals * ARRIVAL_S + failures * failure_s
            all_arrivals += arrivals
            all_failures += failures
    asked = processes(jobs)
    cores = 1 if scheduler or asked == 1 else min(asked, processes(-1))
    work = Work(all_arrivals, all_failures, seconds / cores, cores)
    if work.seconds > MOST_DAYS * _UNITS["days"] and not scheduler:
        raise InputError(
            f"hours: {timing.hours:,g} hours would bring {work}, and the limit is "
            f"{MOST_DAYS} days. Give fewer hours or schemes, more jobs, or a scheduler."
        )
    return work
