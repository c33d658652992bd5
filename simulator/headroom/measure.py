"""From a plan, or from its sweep, to its headroom.

Rates set loads in Mbit/s and nothing else: no latency, timer or count of requests
depends on them. So every peak grows in proportion, and one sweep gives the factor.
"""

import math
from collections.abc import Iterator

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
from simulator.verdict.judge import judge

MOST_GROWTH = 1e12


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
    results = simulate_to_verify(
        plan, mode=mode, jobs=jobs, scheduler=scheduler, progress=progress
    )
    return headroom_of(results, growth=growth)


@collector_paused()
def headroom_of(results: Results, *, growth: float | None = None) -> Headroom:
    """The same from a sweep, fresh or saved, without simulating again."""
    _check(results.plan, growth)
    peaks, verdict = Peaks(results), judge(results)
    by_rate = [r.name for r in peaks.wiring.resources if r.carries_mbps]
    lasting = verdict.breaches[~verdict.breaches["resource"].isin(by_rate)]
    declared = lasting["declared"]
    limits = sorted(_limit_rows(peaks), key=lambda row: row[2])
    return Headroom(
        plan=results.plan,
        modes=results.modes,
        limits=table(LIMITS, limits),
        upgrades=table(UPGRADES, list(upgrade_rows(peaks, growth)) if growth else []),
        growth=growth,
        breaches=tuple(lasting["sentence"][~declared].unique()),
        declared=lasting["sentence"][declared].nunique(),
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
