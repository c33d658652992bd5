"""From a plan, or from its sweep, to its headroom.

Every peak grows in proportion to the rates, so one sweep gives the factor that capacity
allows. Only with `queues` does latency grow too; its factor is then found by bisection.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import pandas as pd

from planning.plan import Plan
from scenarios.collector import collector_paused
from scenarios.errors import InputError
from scenarios.model.settings import Mode
from simulator.headroom.peaks import Peaks
from simulator.headroom.result import LIMITS, UPGRADES, Headroom
from simulator.headroom.upgrades import upgrade_rows
from simulator.parallel.workers import Progress
from simulator.sweep.result import Results, table
from simulator.sweep.run import simulate_to_verify
from simulator.verdict.judge import Verdict, judge

MOST_GROWTH = 1e12
_PRECISION = 1e-4  # Of a bisected factor, which is printed to four digits.
_IDLE = 1e-9  # A share of capacity at which nothing waits.


def headroom(
    plan: Plan,
    *,
    growth: float | None = None,
    mode: Mode | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Headroom:
    """The largest factor on all rates that keeps the promise, and what sets it.

    With `growth`, such as 1.5 for half as much again, also what to buy for that.
    It tries the failures and modes that `verify` does.
    """
    _check(plan, growth)

    def sweep(factor: float) -> Results:
        return simulate_to_verify(
            plan if factor == 1 else _grown(plan, factor),
            mode=mode,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )

    room = headroom_of(sweep(1), growth=growth)
    return _with_waiting(room, sweep) if room.waiting_left_out else room


def _grown(plan: Plan, factor: float) -> Plan:
    chains = (
        replace(c, rate_mbps=c.rate_mbps * factor, return_mbps=c.return_mbps * factor)
        for c in plan.scenario.chains
    )
    return replace(plan, scenario=replace(plan.scenario, chains=tuple(chains)))


def _with_waiting(room: Headroom, sweep: Callable[[float], Results]) -> Headroom:
    """Lower the factor until the wait in queues breaks no latency budget."""

    def breaches_at(factor: float) -> tuple[str, ...]:
        results = sweep(factor)
        return _surprises(_beside_overloads(judge(results), Peaks(results)))

    low, high = _IDLE * room.capacity_factor, room.capacity_factor
    room = replace(room, waiting_left_out=False, breaches=())
    if not (first := breaches_at(high)):
        return room
    if lasting := breaches_at(low):
        return replace(room, breaches=lasting)
    while high - low > _PRECISION * high:
        middle = (low + high) / 2
        if found := breaches_at(middle):
            high, first = middle, found
        else:
            low = middle
    return replace(room, latency_factor=low, latency_breach=first[0])


def _beside_overloads(verdict: Verdict, peaks: Peaks) -> pd.DataFrame:
    by_rate = [r.name for r in peaks.wiring.resources if r.carries_mbps]
    return verdict.breaches[~verdict.breaches["resource"].isin(by_rate)]


def _surprises(breaches: pd.DataFrame) -> tuple[str, ...]:
    return tuple(breaches["sentence"][~breaches["declared"]].unique())


@collector_paused()
def headroom_of(results: Results, *, growth: float | None = None) -> Headroom:
    """The same from a sweep, fresh or saved, without simulating again.

    So it leaves out how the wait in queues grows with the rates.
    """
    _check(results.plan, growth)
    return judged_headroom(results, judge(results), growth)


@collector_paused()
def judged_headroom(
    results: Results, verdict: Verdict, growth: float | None = None
) -> Headroom:
    """The same, for a caller that has the sweep's verdict already."""
    peaks = Peaks(results)
    lasting = _beside_overloads(verdict, peaks)
    limits = sorted(_limit_rows(peaks), key=lambda row: row[2])
    return Headroom(
        plan=results.plan,
        modes=results.modes,
        limits=table(LIMITS, limits),
        upgrades=table(UPGRADES, list(upgrade_rows(peaks, growth)) if growth else []),
        growth=growth,
        breaches=_surprises(lasting),
        declared=lasting["sentence"][lasting["declared"]].nunique(),
        waiting_left_out=bool(results.plan.scenario.queues and limits),
        untested=verdict.untested,
    )


def _check(plan: Plan, growth: float | None) -> None:
    if not plan.found:
        raise InputError(f"plan: is {plan.status}, so it has no routes to load.")
    if growth is not None and not (
        isinstance(growth, int | float) and 0 < growth <= MOST_GROWTH
    ):
        raise InputError(
            f"growth: give a factor above 0 and up to {MOST_GROWTH:g}, such as 1.5 "
            f"for 50% more, not {growth!r}."
        )


def _limit_rows(peaks: Peaks) -> Iterator[tuple]:
    wiring = peaks.wiring
    # Outside a mixed plan, standbys only mirror their working instances.
    mirrors = {
        index
        for (_, _, standby), index in wiring.throughputs.items()
        if standby and wiring.plan.scheme != "mixed"
    }
    for index, resource in enumerate(wiring.resources):
        limited = resource.carries_mbps and resource.capacity < math.inf
        if limited and peaks.peak[index] > 0 and index not in mirrors:
            peak, healthy = peaks.peak[index], peaks.healthy[index]
            numbers = resource.capacity / peak, resource.capacity, peak, healthy
            rounded = (float(f"{number:.12g}") for number in numbers)
            yield resource.name, resource.type, *rounded, *peaks.set_by[index]
