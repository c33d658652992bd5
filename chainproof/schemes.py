"""Planning several schemes within one time limit, in turn or side by side."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

from chainproof.watching import StepLog
from planning.plan import Plan
from planning.solve import Interrupted, solve
from scenarios.model.scenario import Scenario
from scenarios.model.settings import PlanScheme
from simulator.parallel.workers import processes, run_tasks


def rounds(schemes: int, jobs: int) -> int:
    """How many schemes one process plans, at most."""
    return math.ceil(schemes / processes(jobs))


@dataclass(frozen=True)
class _Planner:
    """`end` is on the wall clock, which workers share."""

    scenario: Scenario
    end: float
    options: dict[str, Any]
    log: StepLog | None
    parent: int

    def __call__(self, task: tuple[PlanScheme, int]) -> Plan | None:
        """A scheme has its share of the time that is left, and passes on the rest."""
        scheme, rounds_left = task
        options = dict(self.options)
        options["time_limit_s"] = max(0, self.end - time.time()) / rounds_left
        if self.log is None:
            return solve(self.scenario, scheme, **options)
        if self.log.stopped:
            return None
        try:
            with self._interruptible():
                return solve(
                    self.scenario, scheme, watch=self.log.watcher(scheme), **options
                )
        except KeyboardInterrupt as interrupt:
            self.log.stop()
            return interrupt.plan if isinstance(interrupt, Interrupted) else None

    @contextmanager
    def _interruptible(self) -> Iterator[None]:
        """A worker takes Ctrl-C only while it plans, or its pool would break."""
        if os.getpid() == self.parent:
            yield
            return
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _stopping(log: StepLog) -> Iterator[None]:
    """While workers plan, a first Ctrl-C asks them for their best so far."""

    def stop(*_: object) -> None:
        signal.signal(signal.SIGINT, before)
        log.stop()

    before = signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def plan_schemes(
    scenario: Scenario,
    schemes: Sequence[PlanScheme],
    time_limit_s: float,
    options: dict[str, Any],
    jobs: int = 1,
    log: StepLog | None = None,
    planned: Callable[[Plan], None] = lambda plan: None,
) -> list[Plan]:
    """With a `log`, Ctrl-C stops it, and leaves the plans found by then."""
    planner = _Planner(scenario, time.time() + time_limit_s, options, log, os.getpid())
    tasks = [
        (scheme, rounds(len(schemes) - k, jobs)) for k, scheme in enumerate(schemes)
    ]
    apart = (
        tasks[0][1] < len(tasks)
        and threading.current_thread() is threading.main_thread()
    )
    plans = []
    with _stopping(log) if log and apart else nullcontext():
        for plan in filter(None, run_tasks(planner, tasks, jobs=jobs)):
            # A worker sends back a copy of the scenario, and one is enough.
            plans.append(replace(plan, scenario=scenario))
            planned(plan)
    if not plans:
        raise KeyboardInterrupt
    return plans
